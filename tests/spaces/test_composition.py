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


def test_a_pseudocount_is_added_in_the_datas_unit():
    counts, space = (
        np.array([[0, 3, 9], [4, 1, 0], [2, 2, 5]]),
        md.get_space("composition", pseudocount=0.5),
    )
    expected = md.pairwise_distances(counts + 0.5, space="composition")
    assert_allclose(md.pairwise_distances(counts, space=space), expected)
    md.testing.check_space(space, counts)


def test_the_advice_for_zeros_fits_shares():
    shares = [[0, 0.02, 0.98], [0.3, 0.2, 0.1]]
    with pytest.raises(md.DataError, match=r"pseudocount=0\.01,"):
        md.pairwise_distances(shares, space="composition")
    with pytest.raises(md.DataError, match="drowns"):
        md.pairwise_distances(shares, space=md.get_space("composition", pseudocount=0.5))
