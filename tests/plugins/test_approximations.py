"""Sampled triples, and extra anchors."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import metricdepth as md


def test_sampled_oja_is_accurate_and_its_intervals_cover():
    d = md.pairwise_distances(md.datasets.correlation_sample(100, 5, rng=0), space="correlation")
    exact, errors, covered = md.depth_values(d, space="precomputed"), [], []
    for seed in range(40):
        depth = md.get_depth("oja", triples=10_000, rng=seed)
        found = md.depth_summary(d, space="precomputed", depth=depth)
        errors.append((1 / found.values - 1) / (1 / exact - 1) - 1)
        covered.append(abs(found.values - exact) <= 1.96 * found.standard_errors)
    assert np.sqrt(np.mean(np.square(errors))) <= 1e-3
    assert 0.92 <= np.mean(covered) <= 0.98


def test_enough_triples_give_the_exact_depth():
    points = np.random.default_rng(0).standard_normal((10, 2))
    found = md.depth_summary(points, space="euclidean", depth=md.get_depth("oja", triples=120))
    assert_array_equal(found.values, md.depth_values(points, space="euclidean"))
    assert not found.standard_errors.any()


def tukey_depth(query, points):
    """Turn a line about the query, stopping just past each point."""
    angles = np.arctan2(*(points - query).T[::-1])
    starts = np.concatenate([angles, angles + np.pi]) + 1e-9
    return ((angles - starts[:, None]) % (2 * np.pi) < np.pi).mean(axis=1).min()


def test_halfspace_approaches_tukey_depth_from_above():
    rng = np.random.default_rng(0)
    points, queries = rng.standard_normal((25, 2)), rng.standard_normal((40, 2))
    exact, anchors = [tukey_depth(query, points) for query in queries], rng.normal(0, 2, (1500, 2))
    gaps = []
    for count in (0, 100, 1500):
        depth = md.get_depth("halfspace", anchors=anchors[:count])
        found = md.depth_values(queries, reference=points, space="euclidean", depth=depth)
        assert (found >= np.array(exact) - 1e-12).all()
        gaps.append(np.mean(found - exact))
    assert gaps[0] > gaps[1] >= gaps[2]
    assert gaps[2] < 0.002


def test_jiggled_anchors_lower_the_depth_and_are_seeded():
    sample, settings = md.datasets.correlation_sample(20, 3, rng=0), {"space": "correlation"}
    depths = [md.get_depth("halfspace", jiggle=count, rng=0) for count in (0, 5, 5)]
    plain, jiggled, again = (md.depth_values(sample, depth=d, **settings) for d in depths)
    assert (jiggled <= plain).all()
    assert (jiggled < plain).any()
    assert_array_equal(jiggled, again)


def test_anchors_need_objects():
    with pytest.raises(md.DataError, match="precomputed"):
        md.depth_values([1, 2, 2], space="precomputed", depth=md.get_depth("halfspace", jiggle=1))
