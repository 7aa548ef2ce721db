"""The Wasserstein distance is right or refused, and weights never pass for raw samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import metricdepth as md


def assigned(x, y, p):
    """Clouds of one size are matched one to one. The cap keeps the far costs' digits out."""
    ground = cdist(x, y)
    best = ground.max()
    for _ in range(30):
        rows, columns = linear_sum_assignment(np.minimum(ground / best, 1e9 ** (1 / p)) ** p)
        best = np.mean(ground[rows, columns] ** p) ** (1 / p)
    return best


@pytest.mark.parametrize("seed", range(60))
def test_clouds_agree_with_the_best_assignment(seed):
    rng = np.random.default_rng(seed)
    p, size = rng.choice([1, 1.5, 2, 4, 8, 13, 20]), (2, rng.choice([5, 30, 200]), seed % 3 + 1)
    x, y = rng.standard_normal(size) if seed % 2 else rng.random(size)
    if seed % 5:
        x[0] = 10.0 ** rng.integers(2, 9)
        y[0] = x[0] + seed % 5 // 3
    assert_allclose(md.get_space("wasserstein", p=p).distance(x, y), assigned(x, y, p), rtol=1e-6)


def test_rows_of_shares_are_refused_and_the_remedy_is_right():
    shares = np.array([[0.7, 0.2, 0.1], [0.1, 0.2, 0.7]])
    with pytest.raises(md.DataError, match=r"look like weights.*support"):
        md.pairwise_distances(shares, space="wasserstein")
    assert_allclose(md.get_space("wasserstein", p=1, support=[0, 1, 2]).distance(*shares), 1.2)


@pytest.mark.parametrize(
    "objects",
    [
        [([0, 1, 2], [0.7, 0.2, 0.1]), ([0, 1, 2], [0.1, 0.2, 0.7])],
        [pd.Series([3, 3, 5]).value_counts(), pd.Series([3, 5, 5]).value_counts()],
    ],
)
def test_values_with_weights_are_refused(objects):
    with pytest.raises(md.DataError, match="support"):
        md.pairwise_distances(objects, space="wasserstein")


def test_densities_on_unequal_bins_equal_their_counts():
    samples, edges = np.random.default_rng(0).exponential([[1], [4]], (2, 200)), [0, 1, 3, 10, 40]
    counts, densities = ([np.histogram(x, edges, density=d) for x in samples] for d in (0, 1))
    with pytest.warns(md.DepthWarning, match="read as densities"):
        found = md.pairwise_distances(densities, space="histogram")
    assert_allclose(found, md.pairwise_distances(counts, space="histogram"))


def test_series_on_one_index_are_refused():
    with pytest.raises(md.DataError, match="share an index"):
        md.pairwise_distances(
            [pd.Series([9, 1], [0, 10]), pd.Series([1, 9], [0, 10])], space="wasserstein"
        )
