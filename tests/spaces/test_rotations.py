import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import metricdepth as md

TURNS = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.6, (10, 3)))
SIGNED = TURNS.as_quat() * np.array([1, -1] * 5)[:, None]


@pytest.mark.parametrize(
    "objects", [TURNS.as_matrix(), SIGNED, np.roll(SIGNED, 1, axis=1), pd.DataFrame(SIGNED)]
)
def test_the_distance_is_the_angle_between_rotations(objects):
    expected = [(TURNS * own.inv()).magnitude() for own in TURNS]
    assert_allclose(md.pairwise_distances(objects, space="rotations"), expected, atol=1e-14)


def test_quaternions_conform():
    md.testing.check_space("rotations", SIGNED)


def test_quaternions_do_not_mix_with_matrices():
    with pytest.raises(md.DataError, match=r"shape \(4,\).*\(3, 3\)"):
        md.depth_values(SIGNED, reference=TURNS.as_matrix(), space="rotations")
