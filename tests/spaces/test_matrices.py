import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import needs_geomstats, sample
from scipy.linalg import eigvalsh, sqrtm

import metricdepth as md
from metricdepth_spaces import _spd_metrics

PAIRS = json.loads((Path(__file__).parents[1] / "reference" / "distances.json").read_text())["spd"]
METRICS = ["affine-invariant", "log-euclidean", "log-cholesky", "bures-wasserstein", "euclidean"]
CORRELATIONS = md.datasets.correlation_sample(12, 4, contamination=0, rng=0)
CURVED = ["affine-invariant", "bures-wasserstein"]


@pytest.fixture(params=[np.inf, 0], ids=["plain", "compiled"])
def _either_route(request, monkeypatch):
    monkeypatch.setattr(_spd_metrics, "_BRIEF_JOB_SECONDS", request.param)


either_route = pytest.mark.usefixtures("_either_route")


def covariances(n, p):
    factors = np.random.default_rng(p).standard_normal((n, p, 3 * p))
    return factors @ factors.mT


def output(program, **environment):
    command = [sys.executable, "-c", f"import sys, numpy as np, metricdepth as md\n{program}"]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


@pytest.mark.slow
@either_route
@pytest.mark.parametrize("pair", PAIRS, ids=range(len(PAIRS)))
def test_distances_match_exact_arithmetic_and_pyriemann(pair):
    for metric, expected in pair["distance"].items():
        found = md.get_space("spd", metric=metric).distance(pair["a"], pair["b"])
        assert_allclose(found, expected, rtol=pair["rtol"])


@pytest.mark.slow
@either_route
@pytest.mark.parametrize("p", [*range(1, 18), 28, 64, 70, 130])
def test_affine_invariant_distances_follow_from_generalised_eigenvalues(p):
    matrices = np.array([*covariances(9, p), np.eye(p), 2 * np.eye(p)])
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
    found = md.get_space("spd", shrinkage=0.3).distance(*matrices.values())
    assert_allclose(found, np.linalg.norm(np.log([0.2, 0.9, 0.9])), rtol=1e-12)


@either_route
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


@either_route
@pytest.mark.parametrize(("p", "n"), [(5, 2), (5, 40), (80, 3)])
def test_every_route_keeps_its_digits_at_condition_1e10(p, n):
    axes, values = (
        np.linalg.qr(np.random.default_rng(0).standard_normal((p, p))).Q,
        np.logspace(0, -10, p),
    )
    a, b = (axes * own @ axes.T for own in (values, values[::-1]))
    space = md.get_space("spd", metric="affine-invariant")
    found = md.pairwise_distances([a, *[b] * (n - 1)], space=space)
    assert_allclose(found[0, 1], np.linalg.norm(np.log(values / values[::-1])), rtol=1e-6)
    assert found[1, -1] == 0


@either_route
@pytest.mark.parametrize("p", [1, 3, 8, 13, 64])
def test_bures_wasserstein_distances_follow_from_matrix_roots(p):
    a, *others = covariances(4, p)
    expected = [np.trace(a + b - 2 * sqrtm(sqrtm(a) @ b @ sqrtm(a))) ** 0.5 for b in others]
    found = md.get_space("spd", metric="bures-wasserstein").pairwise([a], others)
    assert_allclose(found[0], expected, rtol=1e-10)


@either_route
@pytest.mark.parametrize("p", [3, 10, 70])
def test_a_tiny_distance_keeps_its_digits(p):
    a, u = covariances(1, p)[0], np.random.default_rng(0).standard_normal(p)
    found = md.get_space("spd").distance(a, a + 1e-7 * np.outer(u, u))
    assert_allclose(found, np.log1p(1e-7 * u @ np.linalg.solve(a, u)), rtol=1e-6)


@either_route
@pytest.mark.parametrize("p", [3, 20])
def test_matrices_far_apart_in_scale_do_not_overflow(p):
    a = covariances(1, p)[0]
    found = md.get_space("spd").distance(1e-200 * a, 1e200 * a)
    assert_allclose(found, np.sqrt(p) * 400 * np.log(10), rtol=1e-13)


@either_route
@pytest.mark.parametrize("p", [2, 11, 70])
def test_a_pair_has_one_distance_in_any_order_and_block(p):
    space, matrices = md.get_space("spd"), covariances(11, p)
    whole = space.pairwise(matrices, matrices)
    assert_array_equal(whole, whole.T)
    assert_array_equal(np.diag(whole), 0)
    assert_array_equal(space.pairwise(matrices[3:4], matrices[5:]), whole[3:4, 5:])


@pytest.mark.parametrize("metric", CURVED)
@pytest.mark.parametrize("n", [40, 320])
def test_all_blocks_of_a_job_take_one_route(metric, n):
    space, matrices = md.get_space("spd", metric=metric), covariances(n, 10)
    found = md.pairwise_distances(matrices, space=space, n_jobs=2)
    assert_array_equal(np.triu(found), np.triu(space.pairwise(matrices, matrices)))


@pytest.mark.parametrize("metric", CURVED)
def test_brief_and_long_jobs_agree(metric):
    space, matrices = md.get_space("spd", metric=metric), covariances(320, 10)
    brief, long = (md.pairwise_distances(own, space=space) for own in (matrices[:40], matrices))
    assert_allclose(brief, long[:40, :40], rtol=1e-12)


@pytest.mark.slow
def test_only_a_long_job_or_a_large_reference_imports_the_compiler():
    program = f"""
def sample(n, p):
    return np.array([*map(np.corrcoef, np.random.default_rng(0).normal(size=(n, p, 3 * p)))])
for metric in {METRICS}:
    for name, n, p in [("spd", 100, 3), ("correlation", 50, 10), ("spd", 5, 60)]:
        md.pairwise_distances(sample(n, p), space=md.get_space(name, metric=metric))
md.pairwise_distances(sample(200, 10), space="spd")
md.get_space("spd").pairwise(sample(1000, 10), sample(5, 10))
print("numba" in sys.modules)
md.get_space("spd").pairwise(sample(1, 10), sample(300, 10))
print("numba" in sys.modules)
"""
    assert output(program) == ["False", "True"]


def test_the_kernels_also_run_as_plain_python():
    a, b = covariances(2, 10)
    program = f"print(md.get_space('spd').pairwise([{a.tolist()}], [{b.tolist()}])[0, 0])"
    forced = "from metricdepth_spaces import _spd_metrics; _spd_metrics._BRIEF_JOB_SECONDS = 0"
    (found,) = output(f"{forced}\n{program}", NUMBA_DISABLE_JIT="1")
    assert_allclose(float(found), np.linalg.norm(np.log(eigvalsh(a, b))), rtol=1e-12)
