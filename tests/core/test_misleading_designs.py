"""Studies that can be computed, but whose plain answer would mislead."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

X = np.random.default_rng(0).standard_normal((36, 4))
AGE = np.random.default_rng(1).normal(45, 12, 36)
FULL = pd.DataFrame({"who": np.repeat(range(16), 4), "time": [*"0123"] * 16})
FULL["arm"] = np.where(FULL.who < 8, "a", "b")


def anova(X, formula, data, **settings):
    return md.anova(X, formula, data, space="euclidean", n_resamples=99, rng=0, **settings)


def objects(visits, effect):
    rng = np.random.default_rng(2)
    noise, times = rng.standard_normal((len(visits), 5)), rng.standard_normal((4, 5))
    return noise + effect * times[visits.time.astype(int)]


def test_a_value_far_from_the_others_warns():
    with pytest.warns(md.DepthWarning, match="object 3 has 5000 for 'age'"):
        anova(X, "age", {"age": np.where(np.arange(36) == 3, 5000, AGE)})


@pytest.mark.parametrize("code", [-999, -99, 999])
def test_a_code_for_a_missing_value_is_refused(code):
    with pytest.raises(md.DataError, match=f"object 3 has {code} for 'age'"):
        anova(X, "age", {"age": np.where(np.arange(36) == 3, code, AGE)})


@pytest.mark.parametrize(("code", "count"), [(-999, 12), (-999, 24), (-9, 4), (99, 4)])
def test_so_is_a_heap_of_nines(code, count):
    with pytest.raises(md.DataError, match=f"object 0 has {code} for 'age'"):
        anova(X, "age", {"age": np.where(np.arange(36) < count, code, AGE)})


def test_an_age_of_99_and_the_logarithm_of_a_skewed_number_are_not():
    data = {"age": np.r_[99, AGE[1:]], "load": np.exp(AGE[::-1] / 3)}
    assert len(anova(X, "age + np.log(load)", data)) == 2


@pytest.mark.parametrize("codes", [[1, 2, 4], [10, 20, 50], [101, 102, 103]])
def test_a_few_whole_numbers_may_be_labels(codes):
    with pytest.raises(md.DataError, match="If they are labels"):
        anova(X, "diet", {"diet": codes * 12})
    assert anova(X, "diet", {"diet": [*map(str, codes)] * 12}).df.item() == 2
    assert anova(X, "diet", {"diet": [*map(float, codes)] * 12}).df.item() == 1


@pytest.mark.parametrize("gap", ["", "NA"])
def test_a_gap_does_not_hide_that(cli, tmp_path, gap):
    frame = pd.DataFrame(X, columns=[*"wxyz"]).assign(diet=[gap, *([1, 2, 3] * 12)[1:]])
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    done = cli("anova", path, "--space", "euclidean", "--formula", "diet", "--drop-missing")
    assert "If they are labels" in done.err


def test_other_confounding_between_subjects_is_not_blamed_on_the_visits():
    data = FULL.assign(site=FULL.arm)
    with pytest.raises(md.DataError, match="confounded with site: the data cannot tell"):
        anova(objects(FULL, 0), "arm + site + time", data, subjects="who")


def test_an_effect_of_time_does_not_change_the_spread_between_subjects():
    visits = FULL[np.random.default_rng(3).random(64) < 0.7]
    design = {"covariates": visits.time, "subjects": visits.who, "statistic": "spread", "rng": 0}
    none, strong = (
        md.group_test(objects(visits, effect), visits.arm, space="euclidean", **design).statistic
        for effect in (0, 10)
    )
    assert_allclose(strong, none, rtol=1e-3)


def test_names_in_a_column_are_to_become_the_index():
    named = pd.DataFrame(X).rename(index="s{}".format)
    data = pd.DataFrame({"name": named.index[::-1], "age": AGE[::-1]})
    with pytest.raises(md.DataError, match="set_index"):
        anova(named, "age", data)
    found, wanted = anova(named, "age", data.set_index("name")), anova(X, "age", {"age": AGE})
    assert_allclose(found.statistic, wanted.statistic)


def test_a_second_column_of_strata_is_not_dropped_in_silence(cli, tmp_path):
    frame = pd.DataFrame(X, columns=[*"wxyz"]).assign(g=[*"ab"] * 18, s=[*"uvw"] * 12, t="k")
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    flags = ["--space", "euclidean", "--formula", "g", "--strata", "t", "--strata=s"]
    assert "error: --strata is given more than once" in cli("anova", path, *flags).err


DAYS = pd.to_timedelta(np.arange(36) // 2, unit="D")
DATES = pd.Timestamp("2024") + DAYS


@pytest.mark.parametrize("times", [DAYS, DAYS.as_unit("s"), DATES, DATES.to_period("D")])
def test_durations_and_periods_are_linear(times):
    expected = anova(X, "t", {"t": np.arange(36) // 2 * 1.0})
    pd.testing.assert_frame_equal(anova(X, "t", {"t": pd.Series(times)}), expected)


def test_dates_as_categories_are_a_factor():
    assert anova(X, "t", {"t": pd.Series(DATES, dtype="category")}).df["t"] == 17


@pytest.mark.parametrize("square", ["age**2", "age ^ 2", "age*age", "age:age"])
def test_a_power_that_would_vanish_is_refused(square):
    with pytest.raises(md.DataError, match=r"write I\(age\*\*2\)"):
        anova(X, f"age + {square}", {"age": AGE})


def test_the_advised_square_and_a_power_of_several_terms_serve():
    data = {"age": AGE, "square": AGE**2}
    assert_allclose(anova(X, "age + I(age**2)", data).r2, anova(X, "age + square", data).r2)
    assert "age:square" in anova(X, "(age + square)**2", data).index


def test_columns_in_different_orders_are_refused_if_the_objects_have_no_labels():
    groups, age = pd.Series([*"ab"] * 18), pd.Series(AGE)[::-1]
    with pytest.raises(md.DataError, match="one index in different orders"):
        md.group_test(X, groups, covariates=age, space="euclidean")
    with pytest.raises(md.DataError, match="one index in different orders"):
        anova(X, "g + age", {"g": groups, "age": age})


def test_a_number_that_hardly_changes_within_subjects_warns():
    data = FULL.assign(first=AGE[FULL.who], age=AGE[FULL.who] + FULL.time.astype(int) / 10)
    aged = objects(FULL, 0) + data.age.to_numpy()[:, None]
    with pytest.warns(md.DepthWarning, match="its first or its mean"):
        anova(aged, "age", data, subjects="who")
    assert anova(aged, "first", data, subjects="who").pvalue["first"] == 0.01


def test_one_wrong_label_is_traced_to_its_subject():
    data = FULL[FULL.time < "2"].reset_index(drop=True)
    data.loc[5, "arm"] = "b"
    with pytest.raises(md.DataError, match="only 1 of 16 subjects, such as that of object 4"):
        anova(objects(data, 0), "arm", data, subjects="who")


def test_numbers_as_text_are_refused_and_the_remedies_work():
    with pytest.raises(md.DataError, match=r"numbers as text.*astype\(float\)"):
        anova(X, "age", {"age": (AGE // 4 + 0.5).astype(str)}, statistic="permanova")
    text = pd.Series((AGE // 4 + 0.5).astype(str))
    assert anova(X, "age", {"age": text.astype(float)}).df["age"] == 1
    labels = {"age": text.astype("category")}
    assert anova(X, "age", labels, statistic="permanova").df["age"] == text.nunique() - 1


@pytest.mark.filterwarnings("ignore:the spread differs")
def test_samples_of_unequal_size_are_refused_and_the_remedy_works():
    def draw(seed):
        rng = np.random.default_rng(seed)
        sizes = np.r_[rng.integers(3, 20, 20), rng.integers(10, 189, 20)]
        return [rng.standard_normal(size) for size in sizes], sizes

    settings = {"groups": [*"a" * 20, *"b" * 20], "space": "wasserstein", "rng": 0}
    with pytest.raises(md.DataError, match="size as a covariate"):
        md.group_test(draw(0)[0], statistic="any", **settings)
    adjusted = (
        md.group_test(samples, covariates=np.log(sizes), n_resamples=99, **settings).pvalue
        for samples, sizes in map(draw, range(20))
    )
    assert sum(pvalue <= 0.05 for pvalue in adjusted) <= 3
