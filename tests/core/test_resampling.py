"""The p-value's definition, counted by hand."""

import numpy as np
import pytest

import metricdepth as md

X, GROUPS = np.r_[0:15, 100:115], np.repeat([*"ab"], 15)


@pytest.mark.parametrize("count", [19, 99])
def test_the_observed_labelling_counts_as_one_more_draw(count):
    assert md.group_test(X, GROUPS, space="euclidean", n_resamples=count, rng=0).pvalue == 1 / (
        count + 1
    )
    result = md.group_test(X, [*"abb"] * 10, space="euclidean", n_resamples=count, rng=0)
    beaten = np.count_nonzero(result.null_distribution >= result.statistic * (1 - 1e-9))
    assert 0 < beaten < count
    assert result.pvalue == (beaten + 1) / (count + 1)


def test_it_is_not_counted_again_among_all_labellings():
    assert md.group_test(X[11:19], GROUPS[11:19], space="euclidean").pvalue == 2 / 70
