"""What users stored with any release opens, and answers as it did then."""

import json
import pickle
import zipfile

import numpy as np
import pytest
import release
from numpy.testing import assert_allclose, assert_array_equal
from release import RELEASED
from samples import BRIDGED, HAS_GEOMSTATS
from sklearn.linear_model import LogisticRegression

import metricdepth as md

pytestmark = pytest.mark.filterwarnings("ignore::metricdepth.DepthWarning")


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


def unpacked(archive, name, folder):
    path = folder / name
    path.write_bytes(content(archive, name))
    return path


def loaded_and_saved_again(kind, path):
    """A file must also survive being saved in today's format."""
    first = kind.load(path)
    first.save(path.with_suffix(".again"))
    return first, kind.load(path.with_suffix(".again"))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@stored("estimators_*.zip", "")
def test_released_estimators_answer_as_they_did(archive, name):
    estimator, queries, answers = pickle.loads(content(archive, name))
    if hasattr(estimator, "classifier_") and hasattr(LogisticRegression(), "multi_class"):
        pytest.skip("this scikit-learn is older than the one that pickled its classifier")
    assert estimator.get_params()["space"] == estimator.space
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


@stored("references_*.zip", (".ref", ".pickle"))
def test_released_references_answer_as_they_did(archive, name, tmp_path):
    path = unpacked(archive, name, tmp_path)
    queries, answers = pickle.loads(content(archive, f"{path.stem}.answers"))
    if path.suffix == ".ref":
        references = loaded_and_saved_again(md.Reference, path)
    else:
        references = [pickle.loads(path.read_bytes())]
    for reference in references:
        found = [reference.values(), reference.values(queries), reference.pvalues(queries)]
        assert_allclose(np.concatenate(found), answers, rtol=1e-9, atol=1e-12)


@stored("options_*.zip", ".ref")
def test_released_references_with_options_answer_as_they_did(archive, name, tmp_path):
    path = unpacked(archive, name, tmp_path)
    expected = json.loads(content(archive, f"{path.stem}.json"))
    for reference in loaded_and_saved_again(md.Reference, path):
        found = release.answers_of_reference(path.stem, reference)
        assert found.keys() >= expected.keys()
        expected.pop("flags", None)  # those follow today's rule, and are no part of the file
        for question, answers in expected.items():
            assert_allclose(found[question], answers, rtol=1e-9, atol=1e-12, err_msg=question)


@stored("monitors_*.zip", ".state")
def test_released_monitors_go_on_as_they_did(archive, name, tmp_path):
    path = unpacked(archive, name, tmp_path)
    record = json.loads(content(archive, f"{path.stem}.json"))
    assert any(record["rows"]["alarm"])
    for monitor in loaded_and_saved_again(md.Monitor, path):
        found = release.answers_of_monitor(path.stem, monitor, record["start"])
        assert found.keys() == record["rows"].keys()
        for column, expected in record["rows"].items():
            is_number = column in ("pvalue", "drift")
            assert found[column] == (pytest.approx(expected, abs=2e-8) if is_number else expected)
