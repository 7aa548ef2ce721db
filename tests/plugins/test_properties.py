"""The paper's theorems, and what follows from the tie rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, PAPER_DEPTHS, distances
from scipy.stats import ortho_group

import metricdepth as md

every_depth = pytest.mark.parametrize("depth", md.list_depths())
every_kind = pytest.mark.parametrize("kind", KINDS)


@every_depth
@every_kind
def test_values_lie_in_their_range(kind, depth):
    for seed in range(5):
        values = md.depth_values(distances(kind, 20, seed), space="precomputed", depth=depth)
        assert 0 <= values.min() <= values.max() <= (2 if "spatial" in depth else 1)


@pytest.mark.parametrize("depth", sorted({*md.list_depths()} - {"pald", "kernel-spatial"}))
def test_depth_vanishes_far_from_the_sample(depth):
    sample = np.random.default_rng(0).standard_normal((30, 3))
    if depth == "halfspace":  # a halfspace holds its own anchor, so it needs one out there
        depth = md.get_depth(depth, anchors=[[1e3, 0, 0]])
    assert md.depth_values([[1e7, 0, 0]], reference=sample, space="euclidean", depth=depth) < 1e-6


@every_depth
def test_isometries_change_nothing(depth):
    points = np.random.default_rng(0).standard_normal((25, 3))
    moved = points @ ortho_group.rvs(3, random_state=0) + 7
    before, after = (md.depth_values(x, space="euclidean", depth=depth) for x in (points, moved))
    assert_allclose(after, before, rtol=1e-10)


@every_depth
@every_kind
@pytest.mark.parametrize("unit", [1e-30, 1e30, 1e-200, 1e200])
def test_ranks_are_the_same_in_any_unit(unit, kind, depth):
    d, settings = distances(kind, 25), {"space": "precomputed", "depth": depth}
    assert_array_equal(md.depth_ranks(unit * d, **settings), md.depth_ranks(d, **settings))
    assert md.deepest(unit * d, **settings).tied == md.deepest(d, **settings).tied


@every_depth
@every_kind
def test_shuffling_changes_nothing(kind, depth):
    d, settings = distances(kind, 30), {"space": "precomputed", "depth": depth}
    order = np.random.default_rng(1).permutation(30)
    before, after = (md.depth_summary(m, **settings) for m in (d, d[np.ix_(order, order)]))
    assert_allclose(after.values, before.values[order], rtol=1e-12)
    assert_array_equal(after.ranks, before.ranks[order])


@every_depth
def test_duplicates_tie(depth):
    matrices = md.datasets.correlation_sample(20, 4, rng=0)[[*range(20), 3, 3, 11]]
    found = md.depth_summary(matrices, space="correlation", depth=depth)
    for column in (found.values, found.ranks):
        assert_array_equal(column[20:], column[[3, 3, 11]])


@every_depth
def test_results_do_not_depend_on_the_number_of_threads(depth):
    points = np.random.default_rng(0).standard_normal((90 if depth == "oja" else 600, 3))
    one, three = (md.depth_values(points, space="euclidean", depth=depth, n_jobs=n) for n in (1, 3))
    assert_array_equal(one, three)


def test_oja2_is_one_on_a_line():
    with pytest.warns(md.DepthWarning, match="tie"):
        values = md.depth_values([0.1, 0.7, 1.9, 5.3, 11], space="euclidean", depth="oja2")
    assert_array_equal(values, 1)


def test_oja_in_space_adds_the_volume_of_each_simplex():
    points = np.random.default_rng(0).standard_normal((4, 3))
    edges = points[1:] - points[0]
    term = np.sqrt(np.linalg.det(edges) ** 2 + 4 * np.prod((edges**2).sum(axis=1)))
    found = md.depth_values(points[:1], reference=points[1:], space="euclidean")
    assert_allclose(found, 1 / (1 + term), rtol=1e-12)


@pytest.mark.parametrize("depth", PAPER_DEPTHS)
def test_the_centre_of_a_symmetric_sample_is_deepest(depth):
    half = np.random.default_rng(0).standard_normal((15, 3))
    assert md.deepest([*half, *-half, [0, 0, 0]], space="euclidean", depth=depth).index == 30


@every_depth
def test_copies_of_one_object_tie_with_a_warning(depth):
    with pytest.warns(md.DepthWarning, match="all 6 objects tie"):
        found = md.depth_summary(np.ones((6, 2)), space="euclidean", depth=depth)
    assert np.isfinite(found.values).all()
    assert_array_equal(found.ranks, 3.5)


@pytest.mark.parametrize("reach", [1e6, 1e14, 1e20, 1e38])
@pytest.mark.parametrize("depth", ["oja", "oja2", "mean-distance"])
def test_a_fill_value_is_the_least_deep_object(depth, reach):
    points = np.vstack([np.random.default_rng(0).standard_normal((20, 3)), [reach, 0, 0]])
    assert md.depth_ranks(points, space="euclidean", depth=depth)[-1] == 21
