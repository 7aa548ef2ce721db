import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

ANGLES = np.random.default_rng(0).uniform(-6, 6, 12)


@pytest.mark.parametrize("period", [2 * np.pi, 360, 24])
@pytest.mark.parametrize("axial", [False, True])
def test_the_distance_is_the_argument_of_a_quotient(period, axial):
    turns, unit = 1 + axial, period / (2 * np.pi)
    expected = abs(np.angle(np.exp(1j * turns * np.subtract.outer(ANGLES, ANGLES)))) / turns
    space = md.get_space("circle", period=period, axial=axial)
    assert_allclose(md.pairwise_distances(ANGLES * unit, space=space), expected * unit)
    md.testing.check_space(space, ANGLES * unit)


def test_times_of_day_go_round_midnight():
    times = ["23:30", datetime.time(0, 15), "24:00"]
    found = md.pairwise_distances(times, space=md.get_space("circle", period=24))
    assert_allclose(found[0], [0, 0.75, 0.5])
    with pytest.raises(md.DataError, match="period=24"):
        md.pairwise_distances(times, space=md.get_space("circle", period=7))


@pytest.mark.parametrize("angles", [[10, 350], [3, 9.3]])
def test_degrees_or_hours_are_not_read_as_radians(angles):
    with pytest.raises(md.DataError, match="period=360"):
        md.pairwise_distances(angles, space="circle")


@pytest.mark.parametrize(
    ("period", "code"), [(360, 999), (360, -9999), (360, 999.9), (24, 99), (2 * np.pi, -99)]
)
def test_a_code_for_a_missing_angle_is_refused(period, code):
    with pytest.raises(md.DataError, match=f"^{code} looks like a code"):
        md.pairwise_distances([1, 2, code], space=md.get_space("circle", period=period))


@pytest.mark.parametrize(("angles", "gap"), [([99, 9], 90), ([999, 1000], 1)])
def test_nines_among_their_like_are_angles(angles, gap):
    found = md.pairwise_distances(angles, space=md.get_space("circle", period=360))
    assert_allclose(found[0, 1], gap)


def test_the_centre_is_found_across_the_seam():
    space, depth = md.get_space("circle", period=24), md.get_depth("mean-distance", power=2)
    found = md.deepest([23, 0, 4], space=space, depth=depth, method="optimize")
    assert_allclose(found.object, 1, atol=1e-4)


def test_the_sphere_sends_angles_here():
    with pytest.raises(md.DataError, match="'circle'"):
        md.pairwise_distances(ANGLES, space="sphere")
