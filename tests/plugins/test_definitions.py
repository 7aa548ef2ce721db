"""Every kernel gives what its definition gives, and what the authors' code gives."""

import json
from pathlib import Path

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, PAPER_DEPTHS, distances
from scipy.spatial.distance import cdist

import metricdepth as md

CASES = json.loads((Path(__file__).parents[1] / "reference" / "depths.json").read_text())


def relative(d, n, depth, queries=slice(None)):
    return md.depth_values(d[queries, :n], reference=d[:n, :n], space="precomputed", depth=depth)


@pytest.mark.filterwarnings("ignore:all .* objects tie")
@pytest.mark.parametrize("depth", PAPER_DEPTHS)
@pytest.mark.parametrize("name", CASES)
def test_depths_match_the_authors_code(name, depth):
    case = CASES[name]
    d, tolerance = np.array(case["distances"]), {"rtol": case["rtol"], "atol": 1e-12}
    found = md.depth_values(d, space="precomputed", depth=depth)
    assert_allclose(found, case["in_sample"][depth], **tolerance)
    assert_allclose(relative(d, case["n_reference"], depth), case["relative"][depth], **tolerance)


@pytest.mark.parametrize("depth", PAPER_DEPTHS)
def test_age_pyramids_match_the_authors_code(pyramids, depth):
    expected, settings = pyramids.expected[depth], {"space": "histogram", "depth": depth}
    assert_allclose(md.depth_values(pyramids.shares, **settings), expected["pooled"], rtol=1e-9)
    for name, own in pyramids.shares.groupby(pyramids.continents.str.lower()):
        found = md.depth_values(pyramids.shares, reference=own, **settings)
        assert_allclose(found, expected[f"relative_to_{name}"], rtol=1e-9, atol=1e-12)
        assert set(md.deepest(own, **settings).tied) == set(expected[f"deepest_{name}"])


@pytest.mark.slow
@pytest.mark.parametrize("depth", md.list_depths())
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [3, 4, 9, 17, 33])
def test_kernels_equal_their_twins(n, kind, depth):
    d = distances(kind, n + 5, seed=n)
    # Where a simplex is flat, the twin takes the root of rounding noise.
    rtol = 1e-7 if kind in ("grid", "bits") and "oja" in depth else 1e-10
    assert_allclose(relative(d, n, depth), twins.depths(depth, d[:n, :n], d[:, :n]), rtol, 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("depth", sorted(set(md.list_depths()) - {"oja", "projection"}))
@pytest.mark.parametrize("kind", [*KINDS, "two scales"])
def test_kernels_for_large_samples_equal_their_twins(kind, depth):
    n, picked = 203, [0, 77, 202]
    if kind == "two scales":  # which the leading bits of the distances cannot sort
        d = distances("euclidean", n + 3) + 1e4 * (1 - np.eye(n + 3))
        d[5, 6] = d[6, 5] = 1e-3
        d[6], d[:, 6] = d[5] + d[5, 6], d[5] + d[5, 6]
        d[5, 6], d[6, 5], d[6, 6] = 1e-3, 1e-3, 0
    else:
        d = distances(kind, n + 3)
    expected = twins.depths(depth, d[:n, :n], d[[*picked, n, n + 1, n + 2], :n])
    within = md.depth_values(d[:n, :n], space="precomputed", depth=depth)[picked]
    rtol = 1e-7 if kind in ("grid", "bits") and depth == "oja2" else 1e-10
    assert_allclose([*within, *relative(d, n, depth, slice(n, None))], expected, rtol, 1e-13)


@pytest.mark.parametrize(("depth", "tile"), [("oja", "oja._TILE"), ("spatial", "spatial._PANEL")])
def test_tiles_do_not_change_the_result(monkeypatch, depth, tile):
    monkeypatch.setattr(f"metricdepth_depths.{tile}", 8)
    d = distances("sphere", 45)
    assert_allclose(relative(d, 45, depth), twins.depths(depth, d), rtol=1e-10)


def test_oja2_beyond_one_tile_equals_its_twin():
    d = distances("euclidean", 1103)
    expected = twins.depths("oja2", d[:1100, :1100], d[1098:, :1100])
    assert_allclose(relative(d, 1100, "oja2", slice(1098, None)), expected, rtol=1e-10)


def test_spatial_keeps_its_digits_beside_a_near_duplicate():
    points = np.random.default_rng(0).standard_normal((12, 3))
    query = points[0] + 1e-7
    directions = (points - query) / np.linalg.norm(points - query, axis=1, keepdims=True)
    found = md.depth_values([query], reference=points, space="euclidean", depth="spatial")
    assert_allclose(found, 1 - (directions.mean(axis=0) ** 2).sum(), rtol=1e-7)


@pytest.mark.parametrize("beta", [1, 1.3, 2, 5])
def test_skeleton_is_the_share_of_intersections_of_two_balls(beta):
    points = np.random.default_rng(0).standard_normal((40, 3))
    sample, queries = points[:25], points[25:]
    x, y = (sample[index] for index in np.triu_indices(25, 1))
    radii = beta / 2 * np.linalg.norm(x - y, axis=1)
    inside = [cdist(queries, u + beta / 2 * (v - u)) < radii for u, v in ((x, y), (y, x))]
    depth = md.get_depth("skeleton", beta=beta)
    found = md.depth_values(queries, reference=sample, space="euclidean", depth=depth)
    assert_allclose(found, (inside[0] & inside[1]).mean(axis=1), rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_lens_is_a_case_of_skeleton_and_of_fermat_lens(kind):
    d = distances(kind, 40)
    for depth in (md.get_depth("skeleton", beta=2), md.get_depth("fermat-lens", alpha=1)):
        assert_array_equal(relative(d, 30, depth), relative(d, 30, "lens"))


def test_fermat_lens_finds_the_gap_between_clusters_shallow():
    points = np.random.default_rng(0).normal(0, 0.3, (60, 2)) + np.repeat([[-3, 0], [3, 0]], 30, 0)
    ring = np.column_stack([f(np.linspace(0, 6.2, 60)) for f in (np.cos, np.sin)])
    for depth, center_is_deeper in [("lens", True), ("fermat-lens", False)]:
        settings = {"space": "euclidean", "depth": depth}
        center, on_ring = md.depth_values([[0, 0], [0, 1]], reference=ring, **settings)
        assert (center > on_ring) == center_is_deeper
    assert md.depth_values([[0, 30]], reference=points, **settings) == 0


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_mean_distance_takes_a_power(power):
    d = distances("euclidean", 9)
    found = relative(d, 9, md.get_depth("mean-distance", power=power))
    assert_allclose(found, 1 / (1 + (d**power).mean(axis=1)), rtol=1e-12)


@pytest.mark.parametrize(
    ("depth", "options"),
    [
        ("oja", {"triples": 0.5}),
        ("skeleton", {"beta": 0.9}),
        ("fermat-lens", {"alpha": float("nan")}),
        ("mean-distance", {"power": 0}),
        ("halfspace", {"jiggle": -1}),
        ("lens", {"beta": 2}),
    ],
)
def test_bad_options_are_named(depth, options):
    with pytest.raises(md.DataError, match=next(iter(options))):
        md.get_depth(depth, **options)
