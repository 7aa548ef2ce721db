"""The fence against its definition in the manual, worked out in coordinates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import metricdepth as md
from metricdepth._reference.clusters import LocalFence
from metricdepth._reference.cutoff import _score_in_tail
from metricdepth._reference.fence import Fence, robust_spread


def fence_of(points, level, kind=Fence):
    points = np.reshape(points, (len(points), -1))
    distances = cdist(points, points)
    return kind(distances, np.argsort(distances.sum(axis=1), kind="stable"), level)


def excess_by_definition(points, queries, level):
    n = len(points)
    core = np.argsort(cdist(points, points).sum(axis=1))[: n // 2 + 1]
    centre = points[core].mean(axis=0)
    lengths = np.linalg.norm(points - centre, axis=1) ** (2 / 3)
    lengths[core] *= (len(core) / (len(core) - 1)) ** (2 / 3)
    middle = np.median(lengths)
    upper = np.quantile(lengths, 0.75, method="lower") - middle
    width = max(1.4826 * np.median(abs(lengths - middle)), 0.6 * upper)
    width *= stats.t.isf(level, 0.37 * n)
    for query in queries - centre:
        excess = (np.linalg.norm(query) ** (2 / 3) - middle) / width
        along = (points - centre)[lengths <= middle + width] @ query / np.linalg.norm(query)
        ahead = along[along > np.median(along)] - np.median(along)
        reach = (5 + 20 / n) * stats.norm.isf(level) / stats.norm.isf(0.05 / n)
        second = (np.linalg.norm(query) - np.median(along)) / np.sqrt(np.mean(ahead**2)) / reach
        yield excess if excess <= 1 else np.clip(second, 1, excess)


@pytest.mark.parametrize(("n", "level"), [(13, 0.004), (201, 1e-5)])
def test_the_excess_is_that_of_the_definition(n, level):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((n, 3)) * [6, 1, 1]
    queries = rng.standard_normal((80, 3)) * [40, 9, 9]
    found = fence_of(points, level)(cdist(queries, points))
    assert (found < 1).any()
    assert (found > 1).any()
    assert_allclose(found, [*excess_by_definition(points, queries, level)], rtol=1e-9)


@pytest.mark.parametrize(
    ("values", "spread"),
    [
        ([1, 2, 3, 4, 5], 1.4826),
        ([0] * 6 + [5] * 3, 0.6 * 5),  # most tie, so the upper quartile serves
        ([0] * 979 + [7] * 21, 7),  # it ties too, but over 2% lie above
        ([0] * 980 + [7] * 20, 1e-6),
    ],
)
def test_the_spread_does_not_collapse_where_values_tie(values, spread):
    assert robust_spread(np.array(values, float)) == pytest.approx(spread, rel=1e-12)


def test_alpha_moves_the_fence_of_a_reference_and_back():
    points = np.random.default_rng(0).standard_normal((101, 3))
    reference = md.Reference(points, space="euclidean", depth="mean-distance")
    queries = np.outer(np.linspace(3, 9, 40), [1, 0, 0])
    flags = []
    for alpha in (0.001, 0.4, 0.001):
        flags.append(md.outliers(queries, reference=reference, alpha=alpha).outlier.tolist())
        beyond = [own > 1 for own in excess_by_definition(points, queries, alpha / 101)]
        assert flags[-1] == sorted(flags[-1])
        assert abs(sum(flags[-1]) - sum(beyond)) <= 6  # one depth serves all directions
    assert flags[0] != flags[1]


@pytest.mark.parametrize("seed", range(6))
def test_the_cutoff_is_the_depth_of_the_outer_members_when_moved_to_the_fence(seed):
    points = np.random.default_rng(seed).standard_normal((101, 20))
    distances, fence = cdist(points, points), fence_of(points, 0.05 / 101)
    order = np.argsort(distances.sum(axis=1))
    centre = points[order[:51]].mean(axis=0)

    def mean_distance_at_fence(k):
        def moved(t):
            row = cdist([centre + t * (points[k] - centre)], points)
            row[0, k] = max(row[0, k], row[0, np.argsort(distances[k])[1]])
            return row

        return moved(optimize.brentq(lambda t: fence(moved(t))[0] - 1 - 1e-9, 1, 100)).mean()

    cutoff, ray = sorted(map(mean_distance_at_fence, order[-16:]))[-4], np.eye(20)[0]
    edge = optimize.brentq(lambda t: cdist([centre + t * ray], points).mean() - cutoff, 0, 100)
    reference = md.Reference(points, space="euclidean", depth="mean-distance")
    queries = centre + np.outer([0.999, 1.001], edge * ray)
    assert md.outliers(queries, reference=reference).outlier.tolist() == [False, True]


def is_crowd(near, far):
    points = np.r_[near, far][:, None]
    crowd = fence_of(points, 0.05 / len(points)).crowd(cdist(points, points))
    return crowd.tolist() == [*range(len(near), len(points))]


@pytest.mark.parametrize(
    ("near", "far", "named"), [(56, 45, True), (55, 46, False), (5, 3, True), (4, 3, False)]
)
def test_a_crowd_is_named_beside_five_others_that_are_55_percent(near, far, named):
    assert is_crowd(np.linspace(-1, 1, near), 1000 + np.linspace(0, 900, far)) == named


@pytest.mark.parametrize(("deviations", "named"), [(4.2, True), (3.8, False)])
def test_and_only_beyond_a_gap_of_four_deviations(deviations, named):
    points = np.r_[np.linspace(-1, 1, 56), 1000 + np.linspace(0, 900, 45)][:, None]
    fence = fence_of(points, 0.05 / 101)
    near = np.linspace(0, 4, 56)  # a median absolute deviation of about 1
    fence._lengths = np.r_[near, 4 + deviations + np.linspace(0, 1, 45)]
    assert bool(len(fence.crowd(cdist(points, points)))) == named


def blobs(count, size, gap=60):
    shape = stats.norm.ppf((np.arange(size) + 0.5) / size)
    return (gap * np.arange(count)[:, None] + shape).ravel()


def clusters_in(points):
    points = points[:, None]
    distances = cdist(points, points)
    order = np.argsort(np.sort(distances, axis=1)[:, 1:4].sum(axis=1).round(6), kind="stable")
    return LocalFence(distances, order, 0.001).clusters.max() + 1


@pytest.mark.parametrize(
    ("points", "count"),
    [
        (blobs(10, 21), 10),
        (blobs(2, 5), 2),
        (np.r_[blobs(1, 5), 60 + 0.5 * blobs(1, 4), 2], 1),
        (blobs(2, 101, gap=5.3), 2),
        (blobs(2, 101, gap=4.6), 1),
    ],
)
def test_up_to_ten_clusters_of_five_count_if_their_gap_is_five_spreads(points, count):
    assert clusters_in(points) == count


def test_there_are_no_more_than_ten():
    assert clusters_in(blobs(11, 21)) <= 10


@pytest.mark.parametrize(("n", "seeds"), [(1996, 999), (1998, 500)])
def test_wards_tree_is_grown_from_under_a_thousand_of_the_deeper_half(n, seeds):
    assert len(fence_of(blobs(1, n), 0.001, LocalFence)._seeds) == seeds


def test_sequences_with_one_more_mutation_are_no_crowd():
    base, counts = "A" * 200, np.repeat([1, 2, 3, 4], [3, 7, 19, 11])
    starts = np.cumsum(counts) - counts
    words = [base[:k] + "C" * n + base[k + n :] for k, n in zip(starts, counts, strict=True)]
    space = md.get_space("string", metric="hamming")
    assert not md.outliers(words, space=space).outlier.any()


def test_the_fence_is_15_percent_tighter_between_clusters():
    points = blobs(2, 21)[:, None]
    distances = cdist(points, points)
    order = np.argsort(abs(points[:, 0] - 60 * (points[:, 0] > 30)), kind="stable")
    outside, between = LocalFence(distances, order, 0.001)(cdist([[-3], [3]], points))
    assert 0 < outside == pytest.approx(0.85 * between)


def test_the_tail_of_a_local_depth_is_fitted_between_two_percentiles():
    logs = np.random.default_rng(0).standard_normal(201)
    inner, outer = np.sort(logs)[[80, 20]]
    spacings = 0.3 * 201
    scales = stats.lomax.isf(0.001 / 0.4, spacings, scale=spacings)
    wanted = inner - scales * (inner - outer) / np.log(4)
    assert np.log(_score_in_tail(np.exp(logs), 0.001)) == pytest.approx(wanted)
    assert np.log(_score_in_tail(np.exp(logs / 1e6), 0.001)) == pytest.approx(-0.25, abs=1e-5)


def test_an_object_is_at_the_bound_with_under_a_tenth_of_the_usual_room():
    distances = abs(np.subtract.outer(*[np.linspace(0, 1, 101)] * 2))
    usual = np.median(1 - (distances**2).sum(axis=1) / 100)
    queries = np.sqrt(1 - np.outer([0.095, 0.105], np.full(101, usual)))
    reference = md.Reference(distances, space="precomputed", depth="mean-distance")
    assert md.outliers(queries, reference=reference).outlier.tolist() == [True, False]
