"""The two classical rivals, against their definitions in Euclidean space."""

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose
from samples import distances
from scipy.stats import spearmanr

import metricdepth as md

POINTS = np.random.default_rng(0).normal(size=(120, 3)) @ [[3, 1, 0], [0, 1, 1], [0, 0, 0.5]]


def values(depth, queries=POINTS, members=POINTS[:100], **options):
    depth = md.get_depth(depth, **options)
    return md.depth_values(queries, reference=members, space="euclidean", depth=depth)


@pytest.mark.parametrize("ridge", [0, 0.5])
def test_plain_mahalanobis_is_the_classical_depth(ridge):
    offsets, covariance = POINTS - POINTS[:100].mean(axis=0), np.cov(POINTS[:100].T)
    covariance += ridge * np.trace(covariance) / 3 * np.eye(3)
    expected = 1 / (1 + np.vecdot(offsets @ np.linalg.inv(covariance), offsets))
    assert_allclose(values("mahalanobis", robust=False, ridge=ridge), expected)


def test_a_clump_does_not_hide_from_the_robust_estimate():
    members = np.vstack([POINTS[:85], [0, 0, 30] + POINTS[85:100] / 10])
    robust, plain = (values("mahalanobis", members, members, robust=own) for own in (True, False))
    assert robust[85:].max() < robust[:85].min()
    assert plain[85:].max() > plain[:85].min()


@pytest.mark.parametrize(
    ("spreads", "least", "error"),
    [([3, 1], 0.999, 0.01), ([1] * 3, 0.99, 0.05), ([10, 3, 1], 0.97, 0.1)],
)
def test_projection_ranks_as_a_search_over_directions_does(spreads, least, error):
    """The lines through pairs seldom run along a cloud's thin side."""
    rng = np.random.default_rng(1)
    points = rng.normal(size=(120, len(spreads))) * spreads
    places = points / spreads @ rng.normal(size=(len(spreads), 20_000))
    offsets = abs(places - np.median(places[:100], axis=0))
    expected = 1 / (1 + (offsets / np.median(offsets[:100], axis=0)).max(axis=1))
    found = values("projection", points, points[:100])
    assert spearmanr(found, expected).statistic > least
    assert np.median(abs(found / expected - 1)) < error


def test_projection_on_all_pairs_equals_its_twin():
    d = distances("sphere", 60)
    found = md.depth_values(d, space="precomputed", depth=md.get_depth("projection", pairs=1770))
    assert_allclose(found, twins.depths("projection", d))
    assert (md.depth_values(d, space="precomputed", depth="projection") > found + 1e-9).any()
