"""Short recordings, Fisher's z, and the forms in which programs write correlations."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform

import metricdepth as md

R = md.datasets.correlation_sample(8, 4, contamination=0, rng=0)
D, EYE = md.pairwise_distances(R, space="correlation"), np.eye(4, dtype=bool)


def distances(objects, name="correlation", **options):
    return np.asarray(md.pairwise_distances(objects, space=md.get_space(name, **options)))


def test_the_advice_for_short_recordings_finds_a_global_artefact():
    series = np.random.default_rng(0).standard_normal((20, 40, 30))
    series[7] += 1.6 * series[7, 0]
    scans = [np.corrcoef(own) for own in series]
    with pytest.raises(md.DataError, match="is singular") as caught:
        distances(scans)
    metrics = re.findall(r"metric=([\w-]+)", str(caught.value))
    assert metrics == ["pattern", "euclidean"]
    for metric in ("euclidean", "bures-wasserstein"):
        assert md.depth_ranks(scans, space=md.get_space("correlation", metric=metric))[7] == 20
    with pytest.raises(md.DataError, match="decides the distances"):
        distances(scans, metric="log-euclidean", shrinkage=0.05)


def test_bures_wasserstein_on_singular_matrices_follows_from_their_factors():
    a, b = np.random.default_rng(0).standard_normal((2, 6, 2))
    expected = np.sqrt((a**2 + b**2).sum() - 2 * np.linalg.svdvals(a.T @ b).sum())
    found = distances([a @ a.T, b @ b.T, a @ a.T], "spd", metric="bures-wasserstein")
    assert_allclose(found[0], [0, expected, 0], rtol=1e-7)


def test_the_euclidean_metric_is_that_of_the_entries():
    assert_allclose(distances(R, metric="euclidean"), squareform(pdist(R.reshape(8, -1))))


def test_shrinkage_that_drowns_a_channel_is_refused_and_its_remedy_is_right():
    matrices = [np.diag([1e-26, 1e-10]), np.diag([1e-24, 1e-10])]
    with pytest.raises(md.DataError, match=r"drowns.*leave the shrinkage out"):
        distances(matrices, "spd", shrinkage=0.05)
    assert_allclose(distances(matrices, "spd")[0, 1], np.log(100))


@pytest.mark.parametrize("diagonal", [0, np.inf, np.nan, np.arctanh(0.999)])
def test_fisher_z_values_are_turned_back(diagonal):
    z = np.where(EYE, diagonal, np.arctanh(R * ~EYE))
    assert_allclose(distances(z, fisher_z=True), D)
    upper = pd.DataFrame(z[:, ~np.tri(4, k=-1, dtype=bool)])
    assert_allclose(distances(upper, fisher_z=True, layout="upper"), D)


def test_correlations_are_not_taken_for_z_values():
    with pytest.raises(md.DataError, match="no z values"):
        distances(R, fisher_z=True)


def test_z_values_conform_and_their_centre_is_in_z():
    space, z = md.get_space("correlation", fisher_z=True), np.arctanh(R * ~EYE)
    md.testing.check_space(space, z)
    found = md.deepest(z, space=space, method="optimize").object
    expected = md.deepest(R, space="correlation", method="optimize").object
    assert_allclose(np.tanh(found) + EYE, expected, atol=1e-3)


@pytest.mark.parametrize("diagonal", [0, np.nan])
def test_a_diagonal_is_filled_only_when_asked(diagonal):
    with pytest.raises(md.DataError, match="fill_diagonal=True"):
        distances(np.where(EYE, diagonal, R))
    assert_allclose(distances(np.where(EYE, diagonal, R), fill_diagonal=True), D)


def test_a_triangle_with_a_zero_diagonal_is_not_taken_for_a_larger_matrix():
    rows = pd.DataFrame((R * ~EYE)[:, np.tri(4, dtype=bool)])
    with pytest.raises(md.DataError, match="fill_diagonal=True"):
        distances(rows, layout="lower")
    assert_allclose(distances(rows, layout="lower", fill_diagonal=True), D)


def test_nilearns_vectors_are_recognised():
    rows = pd.DataFrame(np.where(EYE, 0.5**0.5, R)[:, np.tri(4, dtype=bool)])
    with pytest.raises(md.DataError, match="layout=nilearn"):
        distances(rows, layout="lower")
    assert_allclose(distances(rows, layout="nilearn"), D)


@pytest.mark.parametrize("joint", ["-", "_", ".", " vs "])
def test_a_header_of_pairs_places_the_entries(joint):
    names, pairs = ["PCC", "mPFC", "LIPL", "RIPL"], np.argwhere(np.tri(4, k=-1))
    rows = pd.DataFrame({names[i] + joint + names[j]: R[:, i, j] for i, j in pairs})
    with pytest.raises(md.DataError, match="leave the option layout out"):
        distances(rows, layout="upper")
    assert_allclose(distances(rows), D)


def test_a_layout_applies_to_plain_rows_too():
    rows = R[:, np.tri(4, k=-1, dtype=bool)]
    assert_allclose(distances(rows, layout="lower"), D)
    assert_allclose(distances(rows.tolist(), layout="lower"), D)


def test_rounding_on_a_zeroed_diagonal_is_still_a_diagonal():
    zeroed = R * ~EYE + 1e-16 * EYE
    assert_allclose(
        distances(zeroed[:, np.tri(4, dtype=bool)], layout="lower", fill_diagonal=True), D
    )
    assert_allclose(distances(np.arctanh(zeroed), fisher_z=True), D)


def test_matrices_that_were_shrunk_beforehand_are_refused():
    scans = np.array([*map(np.corrcoef, np.random.default_rng(0).standard_normal((4, 50, 30)))])
    with pytest.raises(md.DataError, match="were shrunk"):
        distances(0.95 * scans + 0.05 * np.eye(50))
