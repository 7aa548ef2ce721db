import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import needs_geomstats, sample

import metricdepth as md

SEARCHES = ["nelder-mead", "l-bfgs-b", "tangent", "optimize"]
MATRICES = md.datasets.correlation_sample(20, 3, rng=0)
MEAN = md.get_depth("mean-distance", power=2)


def test_a_tie_goes_to_the_least_mean_distance_and_then_to_the_first():
    with pytest.warns(md.DepthWarning, match="tie"):  # as all points of a line do under oja2
        found = md.deepest([9, 0, 1, 2, 4], space="euclidean", depth="oja2")
    assert (found.index, found.tied) == (3, [0, 1, 2, 3, 4])
    assert md.deepest([5, 0, 1, 1, 2], space="euclidean").tied == [2, 3]
    assert md.deepest([5, 0, 1, 1, 2], space="euclidean").index == 2


@pytest.mark.parametrize("name", ["euclidean", "histogram", "curves", "sphere", "correlation"])
def test_skipping_candidates_never_changes_the_answer(name):
    for seed in range(15):
        space, objects = sample(name, 8 + 3 * seed, seed)
        objects = [*objects, *objects[:seed]]
        ranks = md.depth_ranks(objects, space=space)
        assert_array_equal(
            md.deepest(objects, space=space).tied, np.flatnonzero(ranks == min(ranks))
        )


def test_bounds_skip_most_candidates_and_only_in_hilbert_spaces():
    space, objects = sample("euclidean", 200)
    assert md.deepest(objects, space=space).n_evaluations < 20
    assert md.deepest(sample("sphere", 40)[1], space="sphere").n_evaluations == 40


@pytest.mark.slow
@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("depth", ["oja", "halfspace"])
def test_a_search_returns_a_valid_object_with_its_true_depth(method, depth):
    settings = {"space": "correlation", "depth": depth}
    found = md.deepest(MATRICES, method=method, rng=0, **settings)
    assert_allclose(np.diag(found.object), 1)
    assert_allclose(md.depth_values([found.object], reference=MATRICES, **settings), found.depth)
    assert found.depth >= md.deepest(MATRICES, **settings).depth
    assert found.n_evaluations > len(MATRICES)


def test_optimize_is_at_least_as_deep_as_the_papers_recipes():
    depths = [md.deepest(MATRICES, space="correlation", method=name).depth for name in SEARCHES]
    assert depths[-1] >= max(depths) * (1 - 1e-9)
    assert depths[-1] > md.deepest(MATRICES, space="correlation").depth


@pytest.mark.parametrize("name", ["euclidean", "spd"])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_optimize_works_in_any_unit(name, unit):
    objects = sample(name)[1]
    plain, scaled = (md.deepest(u * objects, space=name, method="optimize") for u in (1, unit))
    assert_allclose(scaled.object / unit, plain.object, atol=1e-3)


def test_optimize_is_seeded_and_climbs_a_step_function():
    settings = {"space": "correlation", "depth": "halfspace"}
    first, again = (md.deepest(MATRICES, method="optimize", rng=1, **settings) for _ in range(2))
    assert_array_equal(first.object, again.object)
    assert first.depth > md.deepest(MATRICES, **settings).depth


@needs_geomstats
@pytest.mark.parametrize("name", ["sphere", "spd"])
def test_the_frechet_mean_agrees_with_geomstats(name):
    from geomstats.geometry.hypersphere import Hypersphere
    from geomstats.geometry.spd_matrices import SPDMatrices
    from geomstats.learning.frechet_mean import FrechetMean

    space, objects = sample(name)
    peer = FrechetMean(Hypersphere(2) if name == "sphere" else SPDMatrices(3))
    peer.set(max_iter=500, epsilon=1e-18, init_step_size=0.5)
    found = md.deepest(objects, space=space, depth=MEAN, method="optimize")
    assert found.converged
    assert space.distance(found.object, peer.fit(objects).estimate_) < 1e-4


def test_the_frechet_mean_of_histograms_averages_their_quantiles():
    histograms = [([1], [0, 1]), ([1, 0, 1], [2, 3, 4, 9]), ([1], [4, 5])]
    found = md.deepest(histograms, space="histogram", depth=MEAN, method="optimize")
    expected = [1, 0, 1], np.array([6, 8, 9, 15]) / 3
    assert md.get_space("histogram").distance(found.object, expected) < 1e-4


def test_the_sample_is_fitted_once_and_a_budget_is_kept():
    fits = []

    class Counted:
        def fit(self, distances):
            fits.append(1)
            return MEAN.fit(distances)

    options = {"max_evaluations": 30}
    found = md.deepest(
        MATRICES, space="correlation", depth=Counted(), method="nelder-mead", options=options
    )
    assert (len(fits), found.converged) == (1, False)
    assert found.n_evaluations <= len(MATRICES) + 30


@pytest.mark.parametrize("center", [True, False])
def test_a_wider_box_goes_deeper(center):
    options = {"center": center, "starts": 1, "variance": 1}
    narrow, wide = (
        md.deepest(MATRICES, space="correlation", method="l-bfgs-b", options=options | {"width": w})
        for w in (0.01, 1.0)
    )
    assert wide.depth > narrow.depth


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("space", ["precomputed", "sets", lambda x, y: abs(x - y).sum()])
def test_a_space_without_a_chart_is_told_what_works(space, method):
    with pytest.raises(
        md.DataError, match=r"(with chart|with log and exp|needs objects).*'in-sample' works"
    ):
        md.deepest(1 - np.eye(4), space=space, method=method)


def test_unknown_methods_and_options_get_suggestions():
    with pytest.raises(md.DataError, match="did you mean 'optimize'"):
        md.deepest(MATRICES, space="correlation", method="optimise")
    with pytest.raises(md.DataError, match="did you mean 'width'"):
        md.deepest(MATRICES, space="correlation", method="l-bfgs-b", options={"widht": 1})


def test_a_very_far_outlier_does_not_hide_the_most_central_member():
    assert (
        md.deepest([0, 1, 2, 3, 4, 1e12, -1e12], space="euclidean", depth="mean-distance").index
        == 2
    )


@pytest.mark.parametrize("p", [3, 12])
def test_the_frechet_mean_solves_its_equation_and_leaves_the_unit_diagonal(p):
    """At the mean, the tangent vectors to the sample sum to zero."""
    matrices, space = md.datasets.correlation_sample(12, p, rng=0), md.get_space("spd")
    found = md.deepest(matrices, space=space, depth=MEAN, method="optimize")
    assert found.converged
    assert np.linalg.norm(space.log(found.object, matrices).mean(axis=0)) < 1e-3


def test_ties_do_not_chain_so_ranks_and_the_tied_agree():
    values = np.append(np.random.default_rng(0).standard_normal(999), 999999999)
    settings = {"space": "euclidean", "depth": "mean-distance"}
    ranks, means = md.depth_ranks(values, **settings), abs(values - values[:, None]).mean(axis=1)
    assert_array_equal(md.deepest(values, **settings).tied, np.flatnonzero(ranks == ranks.min()))
    assert all(np.ptp(means[ranks == rank]) <= 1e-9 * means.min() * 1.001 for rank in set(ranks))
