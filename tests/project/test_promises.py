"""Programs written against a release keep working, and what it stored keeps opening."""

import json
import pickle
import pkgutil
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import BRIDGED, HAS_GEOMSTATS
from surface import surface

RELEASED = Path(__file__).parents[1] / "released"


def breaks(released, current):
    """Yield what is gone, moved or changed, and what is newly required."""
    for name, promised in released.items():
        if name.startswith("class ") and pkgutil.resolve_name(name.removeprefix("class ")):
            continue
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
@pytest.mark.parametrize(
    ("archive", "name"),
    [
        (path.name, member.name)
        for path in sorted(RELEASED.glob("estimators_*.zip"))
        for member in zipfile.Path(path).iterdir()
    ],
)
def test_released_estimators_answer_as_they_did(archive, name):
    if name.startswith(tuple(BRIDGED)) and not HAS_GEOMSTATS:
        pytest.skip("geomstats is not installed")
    estimator, queries, answers = pickle.loads(zipfile.Path(RELEASED / archive, name).read_bytes())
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
