import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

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


def test_in_many_dimensions_a_wider_stretch_is_no_shift():
    wider = np.where(np.arange(60) < 45, 1, 2)[:, None]
    found = [changes(normal(60, 2000, s) * wider, n_resamples=99).index for s in range(20)]
    assert np.mean([*map(bool, found)]) <= 0.25


def test_in_many_dimensions_outliers_hide_no_shift():
    X = normal(60, 2000)
    X[5::10] *= 10
    X[30:] += 0.2
    assert changes(X).index == [30]


@pytest.mark.slow
@pytest.mark.parametrize("p", [1, 2000])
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


def test_the_pvalue_is_the_share_of_orders_that_are_as_clear():
    """Of the 252 ways to place five ones among ten, two part them from the zeros."""
    found = changes([0] * 5 + [1] * 5, n_resamples=19_999)
    assert found.index == [5]
    assert_allclose(found.pvalues, 2 / 252, atol=0.002)


def test_frequent_switches_are_all_found():
    X = normal(240, 1, 1) + 16 * (np.arange(240) // 12 % 2)[:, None]
    assert changes(X).index == [*range(12, 240, 12)]


@pytest.mark.slow
def test_each_statistic_finds_its_own_kind_of_change():
    X = normal(300, 8, 3)
    X[200:] *= 3
    X[100:] += 3
    found = [changes(X, statistic=own).index for own in ("location", "spread", "any")]
    assert found == [[100], [200], [100, 200]]


@pytest.mark.slow
def test_a_long_signal_needs_no_matrix():
    X = normal(30_000, 2, 1)
    X[10_000:12_000, 0] += 3
    assert_allclose(changes(X, n_resamples=99).index, [10_000, 12_000], atol=3)


def test_noise_with_memory_has_no_change():
    path = Path(__file__).parents[1] / "files" / "defaults" / "ar_no_change.csv"
    assert not changes(md.read_table(path, time=True).data).index


@pytest.mark.slow
@pytest.mark.parametrize(
    ("memories", "most"),
    [([0.5], 0.08), ([0.7] * 10, 0.08), ([0.9] * 10, 0.15), ([0.9, 0, 0, 0], 0.15)],
)
def test_false_changes_are_few_under_memory(memories, most):
    found = []
    for rng in np.random.default_rng(0).spawn(100):
        noise = [lfilter([np.sqrt(1 - r**2)], [1, -r], rng.normal(size=260)) for r in memories]
        found.append(bool(changes(np.transpose(noise)[100:], n_resamples=99).index))
    assert np.mean(found) <= most


def test_copies_have_no_change_but_a_step_between_them_does():
    assert repr(changes([1] * 20)) == "No changes"
    assert changes([1] * 12 + [2] * 8).index == [12]


def test_min_size_and_alpha_are_kept():
    X = normal(40, 3) + 9 * (np.arange(40) >= 33)[:, None]
    assert (changes(X).index, changes(X, min_size=10).index) == ([33], [30])
    with pytest.raises(md.DataError, match="raise n_resamples"):
        changes(X, alpha=1e-4)


def test_a_change_is_found_alone_under_memory():
    X = lfilter([1], [1, -0.6], normal(200, 8), axis=0)
    X[120:] += 2
    assert_allclose(changes(X).index, [120], atol=2)


def test_blocks_take_the_place_of_the_estimate():
    X = lfilter([1], [1, -0.9], normal(200, 8), axis=0)
    assert changes(X, block=2).index
    assert not changes(X).index


MONTHS = pd.date_range("2019-06-02", periods=12, freq="31D")
FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%Y%m%d"]
FORMATS += ["%B %d, %Y", "%b %d %Y", "%b %Y", "%B-%Y"]


@pytest.mark.parametrize(
    "times",
    [
        *(MONTHS, MONTHS.to_period("M"), MONTHS - MONTHS[0], *map(MONTHS.strftime, FORMATS)),
        *(pd.Index(range(1990, 2002), name="year"), pd.Index([f"day{i}" for i in range(12)])),
    ],
)
def test_objects_are_sorted_by_their_times(times):
    assert changes(pd.DataFrame(np.ones((12, 2)), times)).index == []
    step = pd.Series(np.repeat([0.0, 1.0], 6), times)
    with pytest.warns(md.InputWarning, match="sorted by the times"):
        assert changes(step.iloc[np.r_[0:12:2, 1:12:2]]).index == [times[6]]


def test_other_numbers_are_times_only_if_sorted_as_text():
    names = [f"scan{i}" for i in range(12)]
    for fine in (names[::-1], range(12, 0, -1)):
        assert changes(pd.DataFrame(np.ones((12, 2)), fine)).index == []
    step = pd.Series(np.repeat([0.0, 1.0], 6), names)
    with pytest.warns(md.InputWarning, match="sorted by the times"):
        assert changes(step.sort_index()).index == ["scan6"]


@pytest.mark.parametrize(("shift", "expected"), [(0, []), (9, ["t15"])])
def test_the_command_lists_the_changes(cli, tmp_path, shift, expected):
    X = normal(30, 2) + shift * (np.arange(30) >= 15)[:, None]
    pd.DataFrame(X, [f"t{i}" for i in range(30)], ["x", "y"]).to_csv(path := tmp_path / "x.csv")
    run = cli(
        "changes",
        path,
        "--space",
        "euclidean",
        "--seed",
        0,
        "--statistic",
        "any",
        "--plot",
        tmp_path / "x.png",
    )
    assert pd.read_csv(io.StringIO(run.out)).id.tolist() == expected


def test_each_change_says_what_it_is():
    rows = pd.DataFrame(normal(600, 3), columns=["flow", "heat", "load"])
    rows.loc[200:, "heat"] += 3
    rows.loc[400:, "load"] *= 4
    found = changes(rows, statistic="any", n_resamples=199)
    assert found.kinds == ["shift", "wider"]
    assert found.sizes[0] == pytest.approx(3, rel=0.2)
    assert found.sizes[1] > 1.5
    assert [why[:6] for why in found.why] == ["heat +", "load ×"]
    assert changes(rows[:199:-1].to_numpy(), statistic="spread").kinds == ["narrower"]


def test_covariates_explain_a_change():
    shift = np.where(np.arange(120) // 30 % 2, "night", "day")
    rows = normal(120, 2) + 4 * (shift == "night")[:, None]
    assert changes(rows).index == [30, 60, 90]
    assert not changes(rows, covariates={"shift": shift}).index


@pytest.mark.slow
def test_a_long_staircase_does_not_pass_for_memory():
    rng = np.random.default_rng(0)
    levels = np.cumsum(rng.choice([-2, 2], 100))
    found = changes(np.repeat(levels, 150) + rng.normal(size=15_000), n_resamples=99).positions
    assert np.isin(np.arange(1, 100), np.round(found / 150)).mean() > 0.95


@pytest.mark.slow
def test_a_channel_that_wanders_under_noise_is_no_series_of_steps():
    rows = normal(1000, 4)
    rows[:, 0] += 20 * np.sin(np.arange(1000) / 70)
    rows[600:, 1] += 8
    assert changes(rows, n_resamples=199).index == [600]


@pytest.mark.slow
def test_one_channel_that_widens_is_no_shift():
    count = 0
    for seed in range(100):
        X = normal(200, 20, seed)
        X[100:, 0] *= 6
        count += len(changes(X, n_resamples=199, rng=seed).positions) > 0
    assert count <= 10


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 10])
def test_a_slow_signal_under_noise_is_no_series_of_steps(width):
    count = 0
    for seed in range(40):
        innovations, noise = np.split(normal(1000, width, seed), 2)
        X = lfilter([0.44], [1, -0.9], innovations, axis=0) + noise
        count += len(changes(X, n_resamples=99, rng=seed).positions) > 0
    assert count <= 5


def test_a_step_is_found_in_a_slow_signal_under_noise():
    innovations, noise = np.split(normal(1000, 1), 2)
    X = lfilter([0.44], [1, -0.9], innovations, axis=0) + noise
    X[250:] += 8
    assert_allclose(changes(X, n_resamples=99).positions, [250], atol=3)


@pytest.mark.slow
def test_many_steps_never_pass_for_memory():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        levels = np.cumsum(rng.choice([-3, 3], 21))
        X = np.repeat(levels, 24) + rng.normal(size=21 * 24)
        assert len(changes(X, n_resamples=99, rng=seed).positions) >= 18, seed


@pytest.mark.parametrize("rise", [3, 10, 30])
def test_a_steady_drift_is_no_memory(rise):
    X = normal(500, 1) + np.linspace(0, rise, 500)[:, None]
    assert changes(X, n_resamples=99).index


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 10])
def test_a_random_walk_is_no_series_of_steps(width):
    walks = (normal(300, width, seed).cumsum(axis=0) for seed in range(40))
    assert sum(len(changes(walk, n_resamples=99).positions) > 0 for walk in walks) <= 6
