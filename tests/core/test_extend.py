"""A reference gives its members back, and grows into a new one."""

import pickle

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_equal
from samples import registered_spaces, sample
from scipy.spatial.distance import cdist

import metricdepth as md

POINTS = abs(np.random.default_rng(0).standard_normal((14, 3)))
NAMES, D = [*"abcdefghijklmn"], cdist(POINTS, POINTS)
FORMS = {
    "array": (lambda rows: POINTS[rows], "euclidean"),
    "list": (lambda rows: POINTS[rows].tolist(), "euclidean"),
    "dict": (lambda rows: dict(zip(NAMES[rows], POINTS[rows], strict=True)), "euclidean"),
    "series": (lambda rows: pd.Series(POINTS[rows, 0], NAMES[rows]), "euclidean"),
    "table": (lambda rows: pd.DataFrame(POINTS[rows], NAMES[rows], [*"xyz"]), "euclidean"),
    "numbered": (lambda rows: pd.DataFrame(POINTS[rows], columns=[*"xyz"]), "euclidean"),
    "bins": (lambda rows: pd.DataFrame(POINTS[rows], None, ["3-4", "0-1", "1-3"]), "histogram"),
}
every_form = pytest.mark.parametrize(("form", "space"), FORMS.values(), ids=FORMS)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if hasattr(expected, "iloc"):
        assert found.equals(expected)
    else:
        assert_equal(found, expected)


@every_form
def test_the_members_come_back_in_their_form(form, space, tmp_path):
    reference = md.Reference(form(slice(9)), space=space).extend(form(slice(9, None)))
    reference.save(tmp_path / "x.ref")
    for own in (
        reference,
        md.Reference.load(tmp_path / "x.ref"),
        pickle.loads(pickle.dumps(reference)),
    ):
        assert_same(own.objects, form(slice(None)))
    assert_allclose(reference.distances, md.pairwise_distances(form(slice(None)), space=space))


def test_changing_what_comes_back_or_was_added_changes_no_reference():
    first, added = md.Reference(POINTS[:9], space="euclidean"), POINTS[9:].copy()
    second = first.extend(added)
    first.objects[:], added[:] = 0, 0
    assert_allclose(first.values(POINTS), twins.depths("oja", D[:9, :9], D[:, :9]))
    assert_equal(second.objects, POINTS)


@pytest.mark.parametrize("name", registered_spaces())
def test_an_extended_reference_is_that_of_all_the_objects(name):
    space, objects = sample(name)
    grown = md.Reference(objects[:9], space=space, depth="lens").extend(objects[9:10])
    grown = grown.extend(objects[10:13])
    whole = md.Reference(objects[:13], space=space, depth="lens")
    assert_allclose(grown.distances, whole.distances, rtol=1e-9)
    assert_allclose(grown.pvalues(objects[13:]), whole.pvalues(objects[13:]))


def test_only_the_new_distances_are_measured():
    pairs = []
    reference = md.Reference(range(10), space=lambda a, b: pairs.append({a, b}) or abs(a - b))
    pairs.clear()
    assert reference.extend([20, 30]).distances[3, 11] == 27
    assert len(pairs) == 2 * 10 + 1


def test_new_columns_are_aligned_and_old_distances_take_a_row_each():
    table = pd.DataFrame(POINTS, NAMES, [*"xyz"])
    assert_allclose(
        md.Reference(table[:9], space="euclidean").extend(table[9:][[*"zxy"]]).distances, D
    )
    matrix = pd.DataFrame(D, NAMES, NAMES)
    reference = md.Reference(matrix.iloc[:9, :9], space="precomputed")
    assert reference.objects is None
    assert reference.extend(matrix.iloc[9:, ::-1]).distances.equals(matrix)
    assert_equal(md.Reference(D[:9, :9], space="precomputed").extend(D[9:]).distances, D)
    with pytest.raises(md.DataError, match=r"shape \(m, 9 \+ m\)"):
        reference.extend(matrix.iloc[9:, :9])


@pytest.mark.parametrize(
    ("added", "message"),
    [
        (POINTS[9:], "name the new objects"),
        ({"c": POINTS[9]}, "'c' already"),
        ({"z": [1, 2]}, "shape"),
    ],
)
def test_what_cannot_be_a_member_is_refused(added, message):
    with pytest.raises(md.DataError, match=message):
        md.Reference(FORMS["dict"][0](slice(9)), space="euclidean").extend(added)
