import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import metricdepth as md

rng = np.random.default_rng(0)
COUNTS = rng.poisson(rng.exponential(2, (30, 12)) * rng.uniform(0.5, 6, (30, 1))).astype(float)
ROOTS = np.sqrt(COUNTS / COUNTS.sum(axis=1, keepdims=True))
PLAIN = "braycurtis canberra chebyshev cityblock correlation cosine euclidean hamming jensenshannon"
EXPECTED = (
    {metric: pdist(COUNTS, metric) for metric in [*PLAIN.split(), "sqeuclidean"]}
    | {metric: pdist(COUNTS > 0, metric) for metric in ["jaccard", "dice", "sokalsneath"]}
    | {"hellinger": pdist(ROOTS)}
)


@pytest.mark.parametrize("metric", EXPECTED)
def test_distances_are_scipys(metric):
    space = md.get_space("vector", metric=metric)
    found = md.pairwise_distances(COUNTS, space=space)
    assert_allclose(found, squareform(EXPECTED[metric]), rtol=1e-10)
    md.testing.check_space(space, COUNTS[:12])


def test_bray_curtis_warns_once_and_only_under_depths_that_assume_a_metric():
    rows, space = (
        [[1, 0], [0, 1], [1, 1], *COUNTS[:, :2] + 1],
        md.get_space("vector", metric="braycurtis"),
    )
    for depth in ("lens", "halfspace", "mean-distance"):
        md.depth_values(rows, space=space, depth=depth)
    with warnings.catch_warnings(record=True, action="always") as caught:
        md.compare_depths(rows, space=space, depths=["oja", "oja2", "spatial"])
    (only,) = caught
    assert "oja, oja2 and spatial" in str(only.message)


@pytest.mark.parametrize(
    ("metric", "rows", "cause"),
    [
        ("braycurtis", [[1, 2], [0, 0]], "object 1 is all zero"),
        ("braycurtis", [[1, 2], [-1, 3]], "object 1 has a negative"),
        ("correlation", [[1, 2], [3, 3]], "object 1 is constant"),
        ("mahalanobis", [[1, 2], [3, 3]], "whiten"),
        ("bray", [[1, 2], [3, 3]], "braycurtis"),
    ],
)
def test_what_a_metric_cannot_place_is_refused(metric, rows, cause):
    with pytest.raises(md.DataError, match=cause):
        md.pairwise_distances(rows, space=md.get_space("vector", metric=metric))
