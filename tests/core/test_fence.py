"""The fence against its definition in the manual, worked out in coordinates."""

import numpy as np
import pytest
import twins
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import metricdepth as md
from metricdepth._reference.fence import beyond_a_gap


def fence_by_definition(points, alpha):
    n = len(points)
    gaps = np.array([twins.neighbor_distance(row) for row in cdist(points, points)])
    middle = np.median(gaps)
    logs = np.log(gaps) - np.median(np.log(gaps))
    upper = np.quantile(logs, 0.75, method="lower")
    spread = 1.1 * max(1.4826 * np.median(abs(logs)), 0.6 * upper)
    first = middle * np.exp(spread * stats.t.isf(alpha / n, 0.37 * n))

    is_usual = gaps <= min(first, 1.5 * middle * np.exp(spread * stats.norm.isf(alpha / n)))
    usual = [k for k in np.argsort(gaps) if is_usual[k]]
    centred = points - points[usual[: (len(usual) + 1) // 2]].mean(axis=0)
    reach = (4.5 + 25 / (n - 2)) * stats.norm.isf(alpha / n) / stats.norm.isf(0.05 / n)
    reach = max(reach, 1.24 * stats.norm.isf(alpha / n))
    moved = []
    for k in usual[len(usual) // 2 :][-16:]:
        length = np.linalg.norm(centred[k])
        along = centred[[j for j in usual if j != k]] @ centred[k] / length
        offsets = along - np.median(along)
        deviation = np.sqrt(max(np.mean(offsets[offsets > 0] ** 2), np.mean(offsets**2)))
        moved.append(gaps[k] + max(np.median(along) + reach * deviation - length, 0))
    second = np.median(moved)
    return np.clip(first, second, second + 2 * middle)


@pytest.mark.parametrize(
    ("n", "scales", "alpha"), [(13, [6, 1, 1], 0.05), (101, [1] * 40, 0.05), (101, [2, 1], 0.3)]
)
def test_the_fence_is_that_of_the_definition(n, scales, alpha):
    points = np.random.default_rng(0).standard_normal((n, len(scales))) * scales
    fence = fence_by_definition(points, alpha)
    ray = np.eye(len(scales))[1]
    edge = optimize.brentq(
        lambda t: twins.neighbor_distance(cdist([t * ray], points)[0]) - fence, 0, 1000
    )
    queries = np.outer([0.999, 1.001], edge * ray)
    found = md.outliers(queries, reference=points, space="euclidean", alpha=alpha)
    assert found.outlier.tolist() == [False, True]


def test_sequences_with_one_more_mutation_are_no_outliers():
    base, counts = "A" * 200, np.repeat([1, 2, 3, 4], [3, 7, 19, 11])
    starts = np.cumsum(counts) - counts
    words = [base[:k] + "C" * n + base[k + n :] for k, n in zip(starts, counts, strict=True)]
    space = md.get_space("string", metric="hamming")
    assert not md.outliers(words, space=space).outlier.any()


def test_an_exponential_tail_has_a_gap_with_the_chance_alpha():
    samples = np.random.default_rng(0).exponential(size=(2000, 100))
    rate = np.mean([logs.max() > beyond_a_gap(logs, 0.1) for logs in samples])
    assert rate == pytest.approx(0.1, abs=0.02)


def test_an_object_is_at_the_bound_nine_tenths_of_the_way_to_the_largest_distance():
    points = np.random.default_rng(0).standard_normal((60, 2))
    distances = np.minimum(cdist(points, points), 1.5)
    middle = np.median([twins.neighbor_distance(row) for row in distances])
    queries = np.outer(middle + np.array([0.91, 0.89]) * (1.5 - middle), np.ones(60))
    found = md.outliers(queries, reference=distances, space="precomputed")
    assert found.outlier.tolist() == [True, False]
