"""Objects, distance matrices and labels, as people have them."""

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from samples import distances
from scipy.spatial.distance import cdist, squareform

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((12, 3))
D, NAMES = cdist(POINTS, POINTS), list("abcdefghijkl")
LABELLED, EXPECTED = pd.DataFrame(D, NAMES, NAMES), twins.depths("oja", D)


def precomputed(d, **settings):
    return md.depth_values(d, space="precomputed", **settings)


def spoilt(array, index, value):
    copy = np.array(array)
    copy[index] = value
    return copy


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        (spoilt(POINTS, (4, 1), np.nan), "object 4 has a NaN"),
        (pd.DataFrame(spoilt(POINTS, (4, 1), np.inf), NAMES), "object 'e' has a NaN or an inf"),
        (np.ma.masked_equal(spoilt(POINTS, (2, 0), -999), -999), "object 2 has masked"),
        ([*POINTS, np.ma.masked_all(3)], "object 12 has masked"),
        ({"a": [1, 2], "b": [1, 2, 3], "c": [0, 1]}, "object 'b' does not have the shape"),
        (POINTS[:2], "too few objects"),
        ([], "empty"),
        (POINTS + 1j, "real numbers"),
        (["1", "2", "3"], "real numbers"),
        (pd.DataFrame({"x": [1, 2, "n/a"]}), "row 2, column 'x'"),
        ("data.csv", "read_table"),
    ],
)
def test_bad_objects_are_named(objects, message):
    with pytest.raises(md.DataError, match=message):
        md.depth_values(objects, space="euclidean")


@pytest.mark.parametrize(
    "form",
    [frozen, np.asfortranarray, lambda a: np.repeat(a, 2, 1)[:, ::2], np.ndarray.tolist],
)
def test_the_memory_layout_changes_nothing(form):
    assert_allclose(precomputed(form(D)), EXPECTED, rtol=1e-12)
    assert_allclose(precomputed(form(D), reference=form(D)), EXPECTED, rtol=1e-12)
    assert_allclose(md.depth_values(form(POINTS), space="euclidean"), EXPECTED, rtol=1e-12)


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_integer_distances_give_the_same_depths(dtype):
    d = (200 * distances("grid", 12)).round()
    assert_array_equal(precomputed(d.astype(dtype)), precomputed(d))


def test_a_condensed_vector_and_a_distance_function_are_accepted():
    assert_allclose(precomputed(squareform(D)), EXPECTED, rtol=1e-12)
    assert_allclose(md.depth_values(POINTS, space=lambda x, y: np.linalg.norm(x - y)), EXPECTED)


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_rounding_is_cleaned_on_a_copy(unit):
    noisy = unit * (D + 1e-8 * np.random.default_rng(0).random(D.shape))
    before = noisy.copy()
    assert_allclose(md.pairwise_distances(noisy, space="precomputed"), unit * D, rtol=1e-6)
    assert_array_equal(noisy, before)


def test_distances_rounded_to_three_decimals_are_accepted():
    assert_allclose(precomputed(D.round(3)), EXPECTED, rtol=1e-2)
    line = abs(POINTS[:, :1] - POINTS[:, 0])
    assert_allclose(precomputed(line.round(3)), precomputed(line), rtol=1e-2)


@pytest.mark.parametrize(
    ("d", "message"),
    [
        (np.exp(-LABELLED), r"entry \('a', 'a'\).*similarity"),
        (spoilt(D, (1, 2), -1), r"entry \(1, 2\).*negative"),
        (1e-20 * spoilt(D, (1, 2), 9), r"not symmetric: entry \(1, 2\)"),
        (spoilt(D, (3, 2), np.nan), r"entry \(3, 2\).*nan"),
        (D[:5], "square"),
        (np.ones(4), "condensed"),
        (LABELLED.rename(columns={"c": "z"}), "'c' is missing"),
    ],
)
def test_bad_distances_are_named(d, message):
    with pytest.raises(md.DataError, match=message):
        precomputed(d)


@pytest.mark.parametrize("depth", ["oja", "oja2", "spatial"])
def test_squared_distances_warn_where_a_metric_is_needed(depth):
    with pytest.warns(md.DepthWarning, match=r"triangle inequality: object '.', object '.' and"):
        assert np.isfinite(precomputed(LABELLED**2, depth=depth)).all()


@pytest.mark.parametrize("depth", ["lens", "halfspace"])
def test_depths_by_order_take_squared_distances(depth):
    assert_array_equal(precomputed(D**2, depth=depth), precomputed(D, depth=depth))


def test_a_distance_matrix_given_as_vectors_is_refused():
    with pytest.raises(md.DataError, match="precomputed"):
        md.depth_values(D, space="euclidean")


@pytest.mark.parametrize(
    ("distance", "message"),
    [
        (lambda x, y: np.nan, "is nan"),
        (lambda x, y: x - y, "one real number"),
        (lambda x, y: np.exp(-abs(x - y).sum()), "similarity"),
        (lambda x, y: abs(x - y).sum() * (1 + (x[0] > y[0])), "not symmetric"),
    ],
)
def test_a_function_that_is_no_distance_is_refused(distance, message):
    with pytest.raises(md.DataError, match=message):
        md.depth_values(POINTS, space=distance)


@pytest.mark.parametrize(
    "labelled",
    [
        pd.DataFrame(POINTS, NAMES),
        dict(zip(NAMES, POINTS, strict=True)),
        pd.Series([*POINTS], NAMES),
    ],
)
def test_labels_come_back_on_the_results(labelled):
    values = md.depth_values(labelled, space="euclidean")
    pd.testing.assert_series_equal(values, pd.Series(EXPECTED, NAMES, name="depth"))
    pd.testing.assert_frame_equal(md.pairwise_distances(labelled, space="euclidean"), LABELLED)
    assert md.deepest(labelled, space="euclidean").index == NAMES[EXPECTED.argmax()]


def test_scikit_bios_distance_matrix_keeps_its_ids():
    skbio = pytest.importorskip("skbio")
    found = precomputed(skbio.DistanceMatrix(D, NAMES))
    pd.testing.assert_series_equal(found, pd.Series(EXPECTED, NAMES, name="depth"))


def test_columns_are_aligned_by_label():
    reordered, frame = LABELLED[NAMES[::-1]], pd.DataFrame(POINTS, columns=list("xyz"))
    assert_allclose(precomputed(reordered), EXPECTED)
    assert_allclose(precomputed(reordered[:4], reference=LABELLED), EXPECTED[:4])
    found = md.depth_values(frame[list("zxy")], reference=frame, space="euclidean")
    assert_allclose(found, EXPECTED)


def test_group_labels_are_aligned_by_name():
    groups, settings = pd.Series(list("xxxxxyyyyyyy"), NAMES), {"space": "precomputed", "rng": 0}
    expected = md.rank_test(D, groups.to_numpy(), **settings).statistic
    for given in (groups.sample(frac=1, random_state=0), groups[::-1].to_dict()):
        assert md.rank_test(LABELLED, given, **settings).statistic == expected
    with pytest.raises(md.DataError, match="'c' is missing"):
        md.rank_test(LABELLED, groups.drop("c"), **settings)


def test_series_are_aligned_with_a_reference_table():
    table = pd.DataFrame(POINTS, columns=list("xyz"))
    queries = [row[::-1] for _, row in table.iterrows()]
    assert_allclose(md.depth_values(queries, reference=table, space="euclidean"), EXPECTED)
