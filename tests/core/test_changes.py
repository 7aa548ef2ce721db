import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import permutation_test, rankdata

import metricdepth as md


def normal(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


def changes(X, **options):
    return md.change_points(X, space="euclidean", **{"rng": 0} | options)


def test_several_changes_are_found_among_outliers():
    X = normal(100, 5, 1) + np.repeat([0, 3, 0, -3], [20, 30, 25, 25])[:, None]
    X[[7, 33, 61, 90]] *= 50
    found = changes(pd.DataFrame(X, [f"t{i}" for i in range(100)]))
    assert (found.positions.tolist(), found.index) == ([20, 50, 75], ["t20", "t50", "t75"])
    assert found.pvalues.max() <= 0.01


def test_on_a_line_the_test_is_a_scan_of_ranks():
    def largest(x):
        sums, t = np.cumsum(rankdata(x) - 4), np.arange(1, 7)
        return (sums[:-1] ** 2 / (t * (7 - t)))[2:-2].max()

    x = np.array([2.0, 0, 1, 5, 3, 9, 4])
    expected = permutation_test([x], largest, permutation_type="pairings", alternative="greater")
    found = changes(x, min_size=3, n_resamples=5040, alpha=0.5)
    assert_allclose(found.pvalues[found.positions == 3], expected.pvalue)


@pytest.mark.parametrize("p", [1, 2000])
@pytest.mark.filterwarnings("ignore:neighbours are alike")
def test_steady_sequences_seldom_have_a_change(p):
    assert (
        np.mean([len(changes(normal(30, p, s), n_resamples=99).index) > 0 for s in range(100)])
        <= 0.1
    )


@pytest.mark.parametrize(("n", "start", "stop"), [(100, 45, 55), (365, 175, 189)])
def test_an_episode_that_comes_and_goes_has_both_its_ends(n, start, stop):
    X = normal(n, 5)
    X[start:stop, 0] += 20
    assert changes(X).index == [start, stop]


def test_with_episodes_the_pvalue_is_still_that_of_all_orders():
    x, m = np.array([2.0, 0, 1, 5, 3, 9, 4]), np.arange(8)
    orders = np.array([*itertools.permutations(rankdata(x) - 4)])  # the observed one is first
    sums = np.insert(orders.cumsum(axis=1), 0, 0, axis=1)

    def largest(ends):
        return np.max([(sums[:, t] - sums[:, s]) ** 2 / (m * (7 - m))[t - s] for s, t in ends], 0)

    cuts, episodes = largest((0, t) for t in range(2, 6)), largest([(2, 4), (2, 5), (3, 5)])
    either = np.maximum(cuts, episodes * np.quantile(cuts, 0.952) / np.quantile(episodes, 0.995))
    found = changes(x, min_size=2, n_resamples=5040, alpha=0.5)
    assert_allclose(found.pvalues[found.positions == 3], np.mean(either >= either[0] - 1e-9))


def test_where_no_block_is_long_enough_the_warning_says_so():
    X = lfilter([1], [1, -0.95], normal(160, 8), axis=0)
    with pytest.warns(md.DepthWarning, match="too short to tell"):
        assert changes(X, block=10).index


def test_copies_have_no_change_but_a_step_between_them_does():
    assert repr(changes([1] * 20)) == "No changes"
    assert changes([1] * 12 + [2] * 8).index == [12]


def test_min_size_and_alpha_are_kept():
    X = normal(40, 3) + 9 * (np.arange(40) >= 33)[:, None]
    assert (changes(X).index, changes(X, min_size=10).index) == ([33], [30])
    with pytest.raises(md.DataError, match="raise n_resamples"):
        changes(X, alpha=1e-4)


def test_alike_neighbours_warn_and_the_advised_block_mends_it():
    X = lfilter([1], [1, -0.6], normal(200, 8), axis=0)
    with pytest.warns(md.DepthWarning, match=r"set block=\d+") as caught:
        assert changes(X).index
    assert not changes(X, block=int(re.findall(r"\d+", str(caught[0].message))[-1])).index


def test_dates_out_of_order_warn():
    days = pd.date_range("2020-01-01", periods=12).astype(str)[::-1]
    with pytest.warns(md.DepthWarning, match="sort"):
        changes(pd.DataFrame(normal(12, 2), days))


@pytest.mark.parametrize(("shift", "expected"), [(0, []), (9, ["t15"])])
def test_the_command_lists_the_changes(cli, tmp_path, shift, expected):
    X = normal(30, 2) + shift * (np.arange(30) >= 15)[:, None]
    pd.DataFrame(X, [f"t{i}" for i in range(30)], ["x", "y"]).to_csv(path := tmp_path / "x.csv")
    run = cli("changes", path, "--space", "euclidean", "--seed", 0, "--plot", tmp_path / "x.png")
    assert pd.read_csv(io.StringIO(run.out)).id.tolist() == expected
