"""Programs written against a release keep working, and what it stored keeps opening."""

import json
import pickle
import pkgutil
import re
import zipfile

import numpy as np
import pytest
import release
from numpy.testing import assert_allclose, assert_array_equal
from release import RELEASED
from samples import BRIDGED, HAS_GEOMSTATS
from sklearn.linear_model import LogisticRegression
from surface import surface

import metricdepth as md

ANSWERS = json.loads((RELEASED / "results_6fb16e8.json").read_text())
NUMBER = re.compile(r"-?\d+\.\d+(?:e-?\d+)?")


def stored(pattern, ending):
    return pytest.mark.parametrize(
        ("archive", "name"),
        [
            (path.name, member.name)
            for path in sorted(RELEASED.glob(pattern))
            for member in zipfile.Path(path).iterdir()
            if member.name.endswith(ending)
        ],
    )


def content(archive, name):
    if name.startswith(tuple(BRIDGED)) and not HAS_GEOMSTATS:
        pytest.skip("geomstats is not installed")
    return zipfile.Path(RELEASED / archive, name).read_bytes()


def breaks(released, current):
    """Yield what is gone, moved or changed, and what is newly required."""
    for name, promised in released.items():
        if name.startswith("class ") and pkgutil.resolve_name(name.removeprefix("class ")):
            continue
        if "._" in name.replace(".__call__", "") or name == "metricdepth.plugin.Grid":
            continue  # private fields of dataclasses; all of Grid's constructor took only those
        if name not in current:
            yield f"{name} is gone"
            continue
        for argument, old in promised.items():
            new = current[name].get(argument, "gone")
            is_optional_now = new.startswith(f"{old} = ") or (old, new[:4]) == ("required", "flag")
            if new != old and not is_optional_now:
                yield f"{name}: {argument} was {old}, and is {new}"
        for argument, new in current[name].items():
            if argument not in promised and " = " not in new and not new.startswith("var"):
                yield f"{name} needs {argument}"


@pytest.mark.parametrize("path", sorted(RELEASED.glob("surface_*.json")), ids=lambda p: p.stem)
def test_the_released_surface_stands(path):
    assert list(breaks(json.loads(path.read_text()), surface())) == []


@pytest.mark.parametrize(
    "changed",
    [{}, {"f": {}}, {"f": {"x": "keyword = 2"}}, {"f": {"x": "keyword = 1", "y": "keyword"}}],
)
def test_a_break_would_be_seen(changed):
    assert list(breaks({"f": {"x": "keyword = 1"}}, changed))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@stored("estimators_*.zip", "")
def test_released_estimators_answer_as_they_did(archive, name):
    estimator, queries, answers = pickle.loads(content(archive, name))
    if hasattr(estimator, "classifier_") and hasattr(LogisticRegression(), "multi_class"):
        pytest.skip("this scikit-learn is older than the one that pickled its classifier")
    for loaded in (estimator, pickle.loads(pickle.dumps(estimator))):
        for method, expected in answers.items():
            if method == "predict":
                assert_array_equal(loaded.predict(queries), expected)
            else:
                assert_allclose(getattr(loaded, method)(queries), expected, rtol=1e-9, atol=1e-12)


def test_the_first_pickle_format_opens():
    detector = pickle.loads((RELEASED / "detector_format_1.pickle").read_bytes())
    assert_allclose(detector.score_samples([[4.5], [20]]), [-2.5, -15.5], rtol=1e-5)
    assert_array_equal(detector.predict([[4.5], [20]]), [1, -1])


@pytest.mark.filterwarnings("ignore::metricdepth.DepthWarning")
@pytest.mark.parametrize("name", release.RESULTS)
def test_functions_answer_as_released(name):
    assert_allclose(release.RESULTS[name](), ANSWERS[name], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("command", release.COMMANDS)
def test_piped_output_is_as_released(command):
    found, released = release.piped(command), ANSWERS[command]
    assert NUMBER.sub("#", found) == NUMBER.sub("#", released)
    numbers = (np.array(NUMBER.findall(text), float) for text in (found, released))
    assert_allclose(*numbers, rtol=1e-9, atol=1e-12)


@pytest.mark.filterwarnings("ignore::metricdepth.DepthWarning")
@stored("references_*.zip", (".ref", ".pickle"))
def test_released_references_answer_as_they_did(archive, name, tmp_path):
    (path := tmp_path / name).write_bytes(content(archive, name))
    queries, answers = pickle.loads(content(archive, f"{path.stem}.answers"))
    own = md.Reference.load(path) if path.suffix == ".ref" else pickle.loads(path.read_bytes())
    found = np.concatenate([own.values(), own.values(queries), own.pvalues(queries)])
    assert_allclose(found, answers, rtol=1e-9, atol=1e-12)


@pytest.mark.filterwarnings("ignore::metricdepth.DepthWarning")
@stored("results_*.zip", "")
def test_released_results_open_whole(archive, name):
    result = pickle.loads(content(archive, name))
    assert repr(result) == repr(release.stored_results()[name.removesuffix(".pickle")])
    if isinstance(result, md.GroupTestResult):
        assert result.deepest["b"].index == 18 + md.deepest(release.X[18:], **release.FLAT).index
