"""Repeated visits and nested units: the definitions, exactness, and the level."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import metricdepth as md


def study(sizes=(10, 10), visits=5):
    who = np.arange(sum(sizes)).repeat(visits)
    times = np.tile(np.arange(float(visits)), sum(sizes))
    return pd.DataFrame({"who": who, "g": np.where(who < sizes[0], "a", "b"), "t": times})


def own_slopes(data, rng, p=30):
    level, slope = rng.standard_normal((2, data.who.max() + 1, p))[:, data.who]
    return level + slope * data[["t"]].to_numpy() + rng.standard_normal((len(data), p))


def anova(X, formula, data, **settings):
    settings = {"space": "euclidean", "subjects": "who", "rng": 0} | settings
    return md.anova(X, formula, data, **settings)


def level(draw, formula, data, term, samples=100, **settings):
    tables = (
        anova(draw(data, rng), formula, data, n_resamples=99, rng=rng, n_jobs=1, **settings)
        for rng in map(np.random.default_rng, range(samples))
    )
    return np.mean([table.pvalue[term] <= 0.05 for table in tables])


FULL = study()
MISSED = FULL.query("g == 'a' or t < 2")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "data", "term", "statistic"),
    [
        ("g * t", FULL, "g:t", "location"),
        ("g * t", MISSED, "g:t", "location"),
        ("g * t", FULL, "g:t", "permanova"),
        ("C(t)", FULL, "C(t)", "any"),
    ],
)
def test_own_slopes_leave_the_level(formula, data, term, statistic):
    def draw(data, rng):
        return own_slopes(data.assign(t=data.t - 2), rng) if term != "C(t)" else walk(data, rng)

    def walk(data, rng):
        X = rng.standard_normal((20, 5, 30))
        return (X + np.roll(X, 1, axis=1) + np.roll(X, 2, axis=1)).reshape(-1, 30)

    assert level(draw, formula, data, term, statistic=statistic) <= 0.1


@pytest.mark.slow
def test_a_group_that_missed_visits_is_compared_even_in_high_dimensions():
    def draw(data, rng, shift=0):
        X = rng.standard_normal((20, 2000))[data.who] + rng.standard_normal((len(data), 2000))
        return X + data[["t"]].to_numpy() + shift * (data[["g"]].to_numpy() == "a")

    assert 0.01 <= level(draw, "g + t", MISSED, "g") <= 0.1
    assert anova(draw(MISSED, np.random.default_rng(0), 0.2), "g + t", MISSED).pvalue["g"] < 0.01


def level_noise(count):
    """Noise without a slope, so large and even that no visit is weighed down."""
    return np.outer(np.resize([1, 2, 3, 3, 1, 2, 3, 1, 2], count), [1, -1, -1, 1]).ravel()


def test_a_trend_is_tested_by_flipping_each_subjects_own():
    data = study((4, 4), 4)
    noise = level_noise(8)
    slopes = np.random.default_rng(0).normal(0.02, 0.03, 8)
    found = anova(noise + slopes[data.who] * data.t.to_numpy(), "t", data).loc["t"]
    flips = np.array([*itertools.product([1, -1], repeat=8)])
    assert found.statistic == pytest.approx(stats.ttest_1samp(slopes, 0).statistic ** 2)
    assert found.pvalue == np.mean(abs(flips @ slopes) >= abs(slopes.sum()) - 1e-12)


def test_an_interaction_among_few_is_the_exact_test_of_their_slopes():
    data, noise = study((4, 5), 4), level_noise(9)
    slopes = np.array([1, 4, 2, 6, 5, 8, 3.5, 9, 7]) / 100
    found = anova(noise + slopes[data.who] * data.t.to_numpy(), "g * t", data).loc["g:t"]

    def welch(a, b, axis=0):
        return stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic ** 2

    wanted = stats.permutation_test([slopes[:4], slopes[4:]], welch, alternative="greater")
    assert_allclose([found.statistic, found.pvalue], [wanted.statistic, wanted.pvalue])


def test_four_subjects_can_show_a_clear_trend():
    data = study((2, 2))
    X = np.random.default_rng(0).standard_normal((20, 3)) + 2 * data[["t"]].to_numpy()
    assert anova(X, "t", data).pvalue["t"] < 0.05


def test_permanova_keeps_the_classical_f_within_subjects():
    y = np.random.default_rng(0).standard_normal((20, 5))
    times = 20 * y.mean(axis=0).var() * 5 / 4
    residual = ((y - y.mean(axis=0) - y.mean(axis=1, keepdims=True) + y.mean()) ** 2).sum() / 76
    found = anova(y.ravel(), "C(t)", FULL, statistic="permanova").statistic["C(t)"]
    assert found == pytest.approx(times / residual)


def test_a_statistic_that_shuffles_visits_is_refused():
    X, settings = own_slopes(FULL, np.random.default_rng(0)), {"depth": "mean-distance"}
    with pytest.raises(md.DataError, match="shuffles each subject's objects"):
        anova(X, "C(t)", FULL, statistic="K", **settings)


def test_spread_over_visits_is_that_between_subjects():
    data, rng = study((30, 30), 3), np.random.default_rng(0)
    X = rng.standard_normal((60, 200))[data.who] * (1 + data[["t"]].to_numpy())
    found = md.group_test(X, data.t, subjects=data.who, space="euclidean", statistic="spread")
    assert found.remarks[0].endswith("0.0 0.333, 1.0 0.667, 2.0 1.000")
    assert found.pvalue == 0.001


@pytest.mark.parametrize("statistic", ["location", "permanova", "spread"])
@pytest.mark.parametrize("subjects", ["who", None])
def test_r2_has_one_denominator(statistic, subjects):
    codes = np.column_stack([FULL.g == "a", FULL.t, (FULL.g == "a") * FULL.t])
    X = 3 * codes + np.random.default_rng(0).standard_normal((100, 3)) * (1 + codes[:, 2:] / 4)
    r2 = anova(X, "g * t", FULL, statistic=statistic, subjects=subjects).r2
    assert r2.sum() < 1
    if statistic == "permanova":
        between = 25 * ((X[:50].mean(axis=0) - X[50:].mean(axis=0)) ** 2).sum()
        assert r2["g"] == pytest.approx(between / (100 * X.var(axis=0).sum()))


def litters():
    sow = np.arange(40) // 5
    y = np.random.default_rng(0).standard_normal(40) + np.array([0, 3, 1, 5, 2, 7, 4, 6])[sow]
    return y, pd.DataFrame({"diet": sow // 4 == 0, "sow": (sow % 4).astype(str)})


def test_a_formula_that_nests_tests_diet_against_sows():
    y, data = litters()
    table = anova(y, "diet/sow", data, subjects=None, statistic="permanova")
    means = y.reshape(2, 4, 5).mean(axis=2)
    assert table.statistic["diet"] == pytest.approx(stats.f_oneway(*means).statistic)
    assert table.test["diet"] == "PERMANOVA by diet, between 8 levels of sow"
    assert (table.relabellings["diet"], table.pvalue["diet:sow"]) == (70, 0.001)


def test_sows_that_have_numbers_are_labels():
    y, data = litters()
    numbered = data.assign(sow=np.arange(40) // 5 + 100)
    table = anova(y, "diet/sow", numbered, subjects=None, statistic="permanova")
    means = y.reshape(2, 4, 5).mean(axis=2)
    assert table.statistic["diet"] == pytest.approx(stats.f_oneway(*means).statistic)


@pytest.mark.parametrize(
    ("formula", "subjects"),
    [
        ("diet * t + sex", ["cage", "mouse"]),
        ("diet/cage + diet * t + sex", "id"),
        ("diet/cage/mouse + diet * t", None),
    ],
)
def test_visits_within_mice_within_cages(formula, subjects):
    k = np.arange(96)
    data = {"diet": k < 48, "cage": (k // 12).astype(str), "mouse": (k // 3 % 4).astype(str)}
    data |= {"id": k // 3, "sex": k // 3 % 2 == 0, "t": k % 3.0}
    X = np.random.default_rng(0).standard_normal((96, 3))
    table = anova(X, formula, data, subjects=subjects)
    assert table.relabellings[["diet", "diet:t", "t"]].tolist() == [70, 70, 2**8]
    assert "sex" not in formula or "between 32" in table.test["sex"]


def test_the_command_tests_a_nest(cli, tmp_path):
    y, data = litters()
    data.assign(y=y, sow="s" + data.sow).to_csv(path := tmp_path / "pigs.csv", index=False)
    run = cli("anova", path, "--space", "euclidean", "--formula", "diet/sow")
    assert pd.read_csv(io.StringIO(run.out)).relabellings[0] == 70


class Globe:
    """A third party's sphere, with nothing but a distance and the two maps."""

    def distance(self, x, y):
        return 2 * np.arcsin(np.linalg.norm(x - y) / 2)

    def pairwise(self, xs, ys):
        return 2 * np.arcsin(np.linalg.norm(np.asarray(xs)[:, None] - ys, axis=2) / 2)

    def log(self, base, objects):
        across = objects - np.outer(objects @ base, base)
        return across / np.sinc(self.pairwise([base], objects).T / np.pi)

    def exp(self, base, vector):
        length = np.linalg.norm(vector)
        return np.cos(length) * base + np.sinc(length / np.pi) * vector


@pytest.mark.slow
@pytest.mark.parametrize("space", ["sphere", Globe()])
def test_a_wider_group_on_a_sphere_is_no_shift(space):
    def draw(data, rng, shift=0):
        X = rng.standard_normal((40, 30)) * np.repeat([0.07, 0.25], 20)[:, None] + np.eye(30)[0]
        X[:20, 1] += shift
        return X / np.linalg.norm(X, axis=1, keepdims=True)

    data, settings = {"g": np.arange(40) < 20}, {"space": space, "subjects": None}
    assert level(draw, "g", data, "g", **settings) <= 0.1
    assert (
        anova(draw(data, np.random.default_rng(0), 0.5), "g", data, **settings).pvalue["g"] < 0.01
    )


@pytest.mark.parametrize("formula", ["age", "g + age"])
def test_an_outlier_that_is_extreme_in_a_number_is_left_out(formula):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 20))
    data = pd.DataFrame({"age": rng.normal(40, 9, 40), "g": np.arange(40) % 2 == 0})
    X[7] *= 6
    assert "without" not in anova(X, formula, data, subjects=None).test.iloc[0]
    data.loc[7, "age"] = 99.5
    found = anova(X, formula, data, subjects=None)
    wanted = anova(np.delete(X, 7, axis=0), formula, data.drop(7), subjects=None)
    assert_allclose(found[["statistic", "pvalue"]], wanted[["statistic", "pvalue"]])
    assert "without object 7" in found.test.iloc[0]


def test_in_many_dimensions_a_smaller_leverage_is_enough_to_be_left_out():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"age": np.linspace(-1.7, 1.7, 40), "g": np.arange(40) % 2 == 0})
    data.loc[7, "age"] = 2.6  # a leverage of 0.15
    for dimensions, is_left_out in ((3, False), (1000, True)):
        X = rng.standard_normal((40, dimensions))
        X[7] = 8
        words = anova(X, "g + age", data, subjects=None).test["g"]
        assert ("without object 7" in words) == is_left_out


def test_groups_that_widen_differently_over_the_visits_are_not_shifted():
    def draw(data, rng):
        widths = 1 + np.where(data.g == "a", data.t, 4 - data.t)
        return rng.standard_normal((len(data), 500)) * widths[:, None]

    assert level(draw, "g + t", FULL, "g", samples=30) < 0.17


def test_a_litter_of_one_costs_no_row():
    data = study((5, 5), 3)[2:].astype({"who": str}).reset_index(drop=True)
    X = np.random.default_rng(0).standard_normal((len(data), 4))
    found = anova(X, "g/who", data, subjects=None)
    assert found.statistic["g"] == pytest.approx(anova(X, "g", data).statistic["g"])
    assert found.pvalue["g:who"] > 0.05
    assert "only one member" in found.test["g:who"]


@pytest.mark.slow
def test_visits_that_are_missed_at_random_do_not_make_a_wider_group_differ():
    pvalues = []
    for rng in np.random.default_rng(0).spawn(300):
        data = study((15, 5))
        X = rng.standard_normal((100, 3)) + rng.standard_normal((20, 3))[data.who]
        X[data.g == "b"] *= 2.5
        kept = (rng.random(100) > 0.3) | (data.t == 0).to_numpy()
        tests = md.TermTests(X[kept], "g * t", data[kept], space="euclidean", subjects="who")
        pvalues.append(tests.run("g:t", n_resamples=99, rng=rng).pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.08
