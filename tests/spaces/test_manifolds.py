import importlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import HAS_GEOMSTATS, needs_geomstats, rotations, sample

import metricdepth as md


def manifold(module, name, *sizes):
    return getattr(importlib.import_module(f"geomstats.geometry.{module}"), name)(*sizes)


def expect_agreement(peer, points, name=None, given=None, **options):
    expected = [[float(peer.metric.dist(points[0], point)) for point in points[1:]]]
    bridge = md.get_space("geomstats", manifold=peer)
    assert_allclose(md.pairwise_distances(points[:1], points[1:], space=bridge), expected, 1e-9)
    if name:
        given = points if given is None else given
        assert_allclose(
            md.get_space(name, **options).pairwise(given[:1], given[1:]), expected, 1e-9
        )


@needs_geomstats
def test_hand_shapes_agree_with_geomstats():
    from geomstats.datasets.utils import load_hands

    hands, shapes = load_hands()[0], manifold("pre_shape", "PreShapeSpace", 22, 3)
    shapes.equip_with_group_action("rotations")
    expect_agreement(shapes.equip_with_quotient(), shapes.projection(hands), "kendall-shape", hands)
    moved = 3 * hands[0] @ rotations(np.random.default_rng(0), 1, 3)[0] + 1
    assert md.get_space("kendall-shape").distance(hands[0], moved) == 0


@needs_geomstats
@pytest.mark.parametrize("p", [2, 3, 4, 5])
def test_rotations_agree_with_geomstats(p):
    peer = manifold("special_orthogonal", "SpecialOrthogonal", p)
    expect_agreement(peer, rotations(np.random.default_rng(p), 5, p), "rotations")


@needs_geomstats
@pytest.mark.parametrize("k", [1, 2, 4])
def test_subspaces_agree_with_geomstats(k):
    bases = rotations(np.random.default_rng(k), 5, 5)[:, :, :k]
    peer = manifold("grassmannian", "Grassmannian", 5, k)
    expect_agreement(peer, bases @ bases.mT, "grassmann")
    expect_agreement(peer, bases @ bases.mT, "grassmann", 2 * bases)


@needs_geomstats
def test_both_hyperbolic_models_agree_with_geomstats():
    points = sample("hyperbolic")[1]
    expect_agreement(manifold("hyperboloid", "Hyperboloid", 3), points, "hyperbolic")
    ball = points[:, 1:] / (1 + points[:, :1])
    expect_agreement(manifold("poincare_ball", "PoincareBall", 3), ball, "hyperbolic", model="ball")
    md.testing.check_space(md.get_space("hyperbolic", model="ball"), ball)


@needs_geomstats
def test_the_bridge_takes_rounded_points_but_repairs_no_singular_matrix():
    space, points = sample("geomstats")
    assert_allclose(
        space.pairwise(points.round(4), points), space.pairwise(points, points), 0, 2e-4
    )
    matrices = md.get_space("geomstats", manifold=manifold("spd_matrices", "SPDMatrices", 3))
    md.testing.check_space(matrices, sample("spd", 6)[1])
    with pytest.raises(md.DataError, match="object 1 does not lie on the manifold"):
        matrices.distance(np.eye(3), np.diag([1, 1, -1e-9]))


@needs_geomstats
@pytest.mark.parametrize(
    ("name", "point", "cause"),
    [
        ("rotations", np.diag([1, -1]), "reflection"),
        ("rotations", 2 * np.eye(2), "not orthogonal"),
        ("grassmann", np.ones((3, 2)), "dependent"),
        ("grassmann", np.ones((2, 2)), "not an orthogonal projection"),
        ("hyperbolic", [0.1, 0.2], "model=ball"),
        ("kendall-shape", np.ones((3, 2)), "no shape"),
    ],
)
def test_points_off_the_manifold_are_refused(name, point, cause):
    with pytest.raises(md.DataError, match=cause):
        md.pairwise_distances([point], space=name)


@needs_geomstats
def test_the_hosts_logging_is_left_alone(python):
    code = "import logging, metricdepth as md; md.get_space('rotations'); r = logging.root"
    assert python("-c", f"{code}; print(r.level, r.handlers)").stdout == "30 []\n"


@pytest.mark.skipif(HAS_GEOMSTATS, reason="geomstats is installed")
def test_without_geomstats_the_error_gives_the_install_command():
    with pytest.raises(ImportError, match=r"pip install geomstats 'numpy<2\.4'"):
        md.get_space("hyperbolic")


@needs_geomstats
def test_a_header_places_the_landmarks():
    shape = np.random.default_rng(0).standard_normal((2, 4))
    moved = 3 * np.array([[0, -1], [1, 0]]) @ shape + 5
    header = [f"lm{i}_{axis}" for axis in "xy" for i in range(1, 5)]
    rows = pd.DataFrame([shape.ravel(), moved.ravel()], columns=header)
    space = md.get_space("kendall-shape", dimensions=2)
    assert md.pairwise_distances(rows, space=space).iloc[0, 1] == 0
    solid = pd.DataFrame(np.eye(2, 12), columns=[f"{a}{i}" for i in range(4) for a in "xyz"])
    with pytest.raises(md.DataError, match="3 coordinates, but the option dimensions is 2"):
        md.pairwise_distances(solid, space=space)
