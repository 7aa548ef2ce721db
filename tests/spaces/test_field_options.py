"""Scaled columns, time series, patterns of edges, and Hermitian matrices."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyriemann.geometry.distance import distance
from scipy.spatial.distance import cdist

import metricdepth as md

rng = np.random.default_rng(0)


def test_scales_come_from_the_reference_and_are_saved(tmp_path):
    X, Y = rng.normal(0, [1, 1e4], (30, 2)), rng.normal(0, [5, 1], (4, 2))
    units = X.clip(*np.percentile(X, [2.5, 97.5], axis=0)).std(axis=0)
    space = md.get_space("euclidean", scale=True)
    md.Reference(X, space=space, depth="mean-distance").save(tmp_path / "ref")
    found = md.depth_values(Y, reference=md.Reference.load(tmp_path / "ref"), space=space)
    assert_allclose(found, 1 / (1 + cdist(Y / units, X / units).mean(axis=1)))


def test_series_of_any_length_are_their_correlations():
    series = [pd.DataFrame(rng.standard_normal((40 + k, 4)), columns=[*"ABCD"]) for k in range(20)]
    series[5]["D"] = series[5].B + series[5].D / 9
    wanted = md.pairwise_distances([own.corr() for own in series], space="correlation")
    series[3], space = series[3].iloc[:, ::-1], md.get_space("correlation", series=True)
    assert_allclose(md.pairwise_distances(series, space=space), wanted)
    assert md.outliers(series, space=space).why[5].startswith("B–D +")


def test_the_pattern_is_a_correlation_of_edges_and_finds_a_scan_of_noise():
    mixing = rng.standard_normal((3, 40))
    series = rng.standard_normal((25, 30, 3)) @ mixing + 2 * rng.standard_normal((25, 30, 40))
    series[9] = rng.standard_normal((30, 40))
    space = pickle.loads(pickle.dumps(md.get_space("correlation", series=True, metric="pattern")))
    edges = [np.corrcoef(own.T)[np.triu_indices(40, 1)] for own in series]
    assert_allclose(
        md.pairwise_distances(series, space=space) ** 2, 2 - 2 * np.corrcoef(edges), atol=1e-12
    )
    assert np.flatnonzero(md.outliers(series, space=space).outlier).tolist() == [9]


@pytest.mark.parametrize(
    ("metric", "theirs"),
    [
        ("affine-invariant", "riemann"),
        ("log-euclidean", "logeuclid"),
        ("log-cholesky", "logchol"),
        ("bures-wasserstein", "wasserstein"),
        ("euclidean", "euclid"),
    ],
)
def test_hermitian_distances_equal_pyriemann(metric, theirs):
    factors = rng.standard_normal((8, 3, 9)) + 1j * rng.standard_normal((8, 3, 9))
    X, space = factors @ factors.conj().mT, md.get_space("spd", metric=metric)
    found = md.pairwise_distances(X, space=space)[0, 1:]
    assert_allclose(found, [distance(X[0], own, metric=theirs) for own in X[1:]], rtol=1e-9)
    assert_allclose(space.exp(X[0], space.log(X[0], X[1:2])[0]), X[1], atol=1e-8)
    assert md.deepest(X, space=space, method="optimize").depth > md.deepest(X, space=space).depth
    with pytest.raises(md.DataError, match="not Hermitian"):
        md.outliers(factors @ factors.mT, space=space)


def test_time_series_given_as_matrices_are_told_their_option():
    with pytest.raises(md.DataError, match="series=true"):
        md.pairwise_distances([np.ones((30, 4)), np.ones((40, 4))], space="correlation")
