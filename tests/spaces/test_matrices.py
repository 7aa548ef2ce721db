import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import needs_geomstats, sample
from scipy.linalg import eigvalsh

import metricdepth as md

PAIRS = json.loads((Path(__file__).parents[1] / "reference" / "distances.json").read_text())["spd"]
METRICS = ["affine-invariant", "log-euclidean", "log-cholesky", "bures-wasserstein", "euclidean"]
CORRELATIONS = md.datasets.correlation_sample(12, 4, contamination=0, rng=0)


@pytest.mark.parametrize("pair", PAIRS, ids=range(len(PAIRS)))
def test_distances_match_exact_arithmetic_and_pyriemann(pair):
    for metric, expected in pair["distance"].items():
        found = md.get_space("spd", metric=metric).distance(pair["a"], pair["b"])
        assert_allclose(found, expected, rtol=pair["rtol"])


@pytest.mark.parametrize("p", [1, 2, 3, 5, 10, 28, 64, 70, 130])
def test_affine_invariant_distances_follow_from_generalised_eigenvalues(p):
    factors = np.random.default_rng(p).standard_normal((9, p, 3 * p))
    matrices = np.array([*(factors @ factors.mT), np.eye(p), 2 * np.eye(p)])
    expected = [[np.linalg.norm(np.log(eigvalsh(a, b))) for a in matrices] for b in matrices]
    assert_allclose(md.pairwise_distances(matrices, space="spd"), expected, rtol=1e-9, atol=1e-12)


@needs_geomstats
@pytest.mark.parametrize(
    ("metric", "peer"),
    [
        ("affine-invariant", "SPDAffineMetric"),
        ("log-euclidean", "SPDLogEuclideanMetric"),
        ("bures-wasserstein", "SPDBuresWassersteinMetric"),
    ],
)
def test_distances_agree_with_geomstats(metric, peer):
    from geomstats.geometry import spd_matrices

    manifold, matrices = spd_matrices.SPDMatrices(3), sample("spd")[1]
    manifold.equip_with_metric(getattr(spd_matrices, peer))
    found = md.get_space("spd", metric=metric).pairwise(matrices[:1], matrices[1:])[0]
    assert_allclose(found, manifold.metric.dist(matrices[0], matrices[1:]), rtol=1e-9)


@pytest.mark.parametrize("name", ["spd", "correlation"])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shrinkage", [0, 0.1])
@pytest.mark.filterwarnings("ignore:the shrinkage, not the data")
def test_every_metric_conforms(name, metric, shrinkage):
    md.testing.check_space(md.get_space(name, metric=metric, shrinkage=shrinkage), sample(name)[1])


def test_a_singular_matrix_is_refused_and_works_with_shrinkage():
    matrices = {"fine": np.eye(3), "centring": np.eye(3) - 1 / 3}
    with pytest.raises(md.DataError, match=r"'centring' is singular.*shrinkage"):
        md.pairwise_distances(matrices, space="spd")
    with pytest.warns(md.DepthWarning, match="decides the distances"):
        found = md.get_space("spd", shrinkage=0.3).distance(*matrices.values())
    assert_allclose(found, np.linalg.norm(np.log([0.2, 0.9, 0.9])), rtol=1e-12)


@pytest.mark.parametrize("s", [1, 1e-26, 1e26])
def test_matrices_are_accepted_in_any_unit(s):
    assert_allclose(md.get_space("spd").distance(s * np.eye(2), s * np.diag([4, 1])), np.log(4))


def test_asymmetry_is_refused_in_any_unit():
    with pytest.raises(md.DataError, match="object 1 is asymmetric"):
        md.pairwise_distances(1e-26 * np.array([np.eye(2), [[2, 1.9], [0, 2]]]), space="spd")


@pytest.mark.parametrize("rounded", [CORRELATIONS.astype(np.float32), CORRELATIONS.round(4)])
def test_rounded_matrices_are_computed_in_float64(rounded):
    found = md.pairwise_distances(rounded, space="correlation")
    assert_array_equal(found, md.pairwise_distances(rounded.astype(float), space="correlation"))
    assert_allclose(found, md.pairwise_distances(CORRELATIONS, space="correlation"), rtol=1e-2)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        (CORRELATIONS - np.eye(4), "zero diagonal"),
        (np.arctanh(CORRELATIONS - np.eye(4)), "Fisher z"),
        (np.where(np.eye(4), np.inf, CORRELATIONS), "Fisher z"),
        (np.arctanh(0.999 * CORRELATIONS), "Fisher z"),
        (2 * CORRELATIONS, "'spd'"),
        (np.moveaxis(CORRELATIONS, 0, -1), r"axis order.*\(p, p, n\)"),
        (np.moveaxis(CORRELATIONS[:4], 0, -1), "axis order"),
    ],
)
def test_the_likely_cause_is_named(matrices, message):
    with pytest.raises(md.DataError, match=message):
        md.depth_values(matrices, space="correlation")


@pytest.mark.parametrize(
    ("layout", "kept"),
    [
        (None, np.ones((4, 4))),
        ("upper", np.triu(np.ones((4, 4)))),
        ("upper", np.triu(np.ones((4, 4)), 1)),
        ("lower", np.tri(4)),
        ("lower", np.tri(4, k=-1)),
    ],
)
def test_rows_hold_whole_matrices_or_triangles(layout, kept):
    rows = pd.DataFrame(CORRELATIONS[:, kept > 0])
    found = md.pairwise_distances(rows, space=md.get_space("correlation", layout=layout))
    assert_allclose(found, md.pairwise_distances(CORRELATIONS, space="correlation"), rtol=1e-12)
    if layout:
        with pytest.raises(md.DataError, match="layout=upper or layout=lower"):
            md.pairwise_distances(rows, space="correlation")


def test_labelled_matrices_are_aligned_by_variable():
    frames = [pd.DataFrame(m, list("abcd"), list("abcd")) for m in CORRELATIONS[:2]]
    shuffled = frames[1].loc[list("cadb"), list("dcab")]
    found = md.pairwise_distances([frames[0], shuffled], space="correlation")
    assert_allclose(found, md.pairwise_distances(CORRELATIONS[:2], space="correlation"))


def test_a_header_that_contradicts_the_layout_is_refused():
    rows = pd.DataFrame(np.eye(6) / 2, columns=["r21", "r31", "r32", "r41", "r42", "r43"])
    with pytest.raises(md.DataError, match="layout=lower"):
        md.pairwise_distances(rows, space=md.get_space("correlation", layout="upper"))


@pytest.mark.parametrize(("p", "n"), [(5, 2), (5, 40), (80, 3)])
def test_every_route_keeps_its_digits_at_condition_1e10(p, n):
    axes, values = (
        np.linalg.qr(np.random.default_rng(0).standard_normal((p, p))).Q,
        np.logspace(0, -10, p),
    )
    a, b = (axes * own @ axes.T for own in (values, values[::-1]))
    found = md.pairwise_distances([a, *[b] * (n - 1)], space="spd")
    assert_allclose(found[0, 1], np.linalg.norm(np.log(values / values[::-1])), rtol=1e-6)
    assert found[1, -1] == 0
