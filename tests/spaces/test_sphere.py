import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import needs_geomstats

import metricdepth as md

SPHERE, DIRECTIONS = md.get_space("sphere"), md.datasets.sphere_sample(20, 4, rng=0)


def test_equal_and_opposite_directions_are_exact():
    unit = np.array([1, 1, 2]) / np.sqrt(6)
    assert SPHERE.distance(unit, unit) == 0
    assert SPHERE.distance([0, 1, 0], [0, -1, 0]) == np.pi


def test_tiny_angles_keep_their_digits():
    assert_allclose(SPHERE.distance([1, 0], [1, 1e-12]), 1e-12, rtol=1e-12)


@needs_geomstats
def test_distances_agree_with_geomstats():
    from geomstats.geometry.hypersphere import Hypersphere

    expected = Hypersphere(3).metric.dist(DIRECTIONS[0], DIRECTIONS[1:])
    assert_allclose(SPHERE.pairwise(DIRECTIONS[:1], DIRECTIONS[1:])[0], expected, rtol=1e-9)


@pytest.mark.parametrize("rounded", [DIRECTIONS.astype(np.float32), DIRECTIONS.round(4)])
def test_rounded_vectors_are_accepted(rounded):
    found = md.pairwise_distances(rounded, space="sphere")
    assert found.dtype == np.float64
    assert_allclose(found, md.pairwise_distances(DIRECTIONS, space="sphere"), atol=3e-4)


def test_other_lengths_need_normalize_and_zero_is_always_refused():
    normalizing = md.get_space("sphere", normalize=True)
    with pytest.raises(md.DataError, match=r"object 1 has length 3.*normalize"):
        SPHERE.distance([1, 0], [0, 3])
    assert_allclose(normalizing.distance([1e-200, 0], [0, 3e200]), np.pi / 2)
    with pytest.raises(md.DataError, match="object 1 is the zero vector"):
        normalizing.distance([1, 0], [0, 0])


def test_tables_may_give_latitude_and_longitude():
    places = pd.DataFrame({"Longitude": [0, 90, 10], "lat": [0, 0, 90]})
    assert_allclose(md.pairwise_distances(places, space="sphere"), np.pi / 2 * (1 - np.eye(3)))
    with pytest.raises(md.DataError, match="degrees or in radians"):
        md.pairwise_distances(places / 100, space="sphere")


def test_the_chart_is_projected_from_the_far_side():
    for center in ([0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0]):
        vectors = np.random.default_rng(0).normal(center, 0.1, (20, 3))
        units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        assert abs(SPHERE.chart(units).encode(units)).max() < 0.5


@pytest.mark.parametrize("form", [list, np.array, lambda a: pd.DataFrame(a, columns=["X", "Y"])])
def test_angles_apply_to_every_form(form):
    places, (a, b) = form([[10, 10], [50, 50]]), np.radians([10, 50])
    with pytest.raises(md.DataError, match="angles=degrees"):
        md.pairwise_distances(places, space="sphere")
    found = md.pairwise_distances(places, space=md.get_space("sphere", angles="degrees"))
    cosine = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(a - b)
    assert_allclose(np.asarray(found)[0, 1], np.arccos(cosine))


def test_x_is_the_longitude():
    places = pd.DataFrame({"X": [0, 120], "Y": [90, 90]})
    found = md.pairwise_distances(places, space=md.get_space("sphere", angles="degrees"))
    assert found.iloc[0, 1] < 1e-15


def test_a_code_for_a_missing_longitude_is_refused():
    with pytest.raises(md.DataError, match=r"^-999 looks like a code"):
        md.pairwise_distances(
            [[10, 99], [12, -999]], space=md.get_space("sphere", angles="degrees")
        )
