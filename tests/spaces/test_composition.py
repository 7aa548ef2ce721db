import numpy as np
import pytest
from numpy.testing import assert_allclose

import metricdepth as md


def test_the_distance_is_aitchisons_sum_over_log_ratios():
    x, y = np.array([1, 2, 7, 3]), np.array([0.4, 0.1, 0.3, 0.2])
    gaps = np.log(x[:, None] / x) - np.log(y[:, None] / y)
    assert_allclose(md.get_space("composition").distance(x, y), np.sqrt((gaps**2).sum() / 8))
    assert md.get_space("composition").distance(x, 30 * x) == 0


def test_a_zero_part_is_refused():
    with pytest.raises(md.DataError, match="object 1 has a part that is zero"):
        md.pairwise_distances([[1, 2], [0, 3]], space="composition")
