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


@pytest.mark.filterwarnings("ignore:.*both an outlier and extreme")
@pytest.mark.parametrize("code", [-999, -99, 999, 5000])
def test_a_value_far_from_the_others_warns(code):
    with pytest.warns(md.DepthWarning, match=f"object 3 has {code} for 'age'"):
        anova(X, "age", {"age": np.where(np.arange(36) == 3, code, AGE)})


@pytest.mark.parametrize(("code", "count"), [(-999, 12), (-999, 24), (-9, 4), (99, 4)])
def test_so_does_a_heap_of_nines(code, count):
    with pytest.warns(md.DepthWarning, match=f"object 0 has {code} for 'age'"):
        anova(X, "age", {"age": np.where(np.arange(36) < count, code, AGE)})


def test_an_age_of_99_and_the_logarithm_of_a_skewed_number_do_not():
    data = {"age": np.r_[99, AGE[1:]], "load": np.exp(AGE[::-1] / 3)}
    assert len(anova(X, "age + np.log(load)", data)) == 2


@pytest.mark.parametrize("codes", [[1, 2, 4], [10, 20, 50], [101, 102, 103]])
def test_a_few_whole_numbers_may_be_labels(codes):
    with pytest.warns(md.DepthWarning, match="If these are labels"):
        anova(X, "diet", {"diet": codes * 12})
    assert anova(X, "diet", {"diet": [*map(str, codes)] * 12}).df.item() == 2
    assert anova(X, "diet", {"diet": [*map(float, codes)] * 12}).df.item() == 1


@pytest.mark.parametrize("gap", ["", "NA"])
def test_a_gap_does_not_hide_that(cli, tmp_path, gap):
    frame = pd.DataFrame(X, columns=[*"wxyz"]).assign(diet=[gap, *([1, 2, 3] * 12)[1:]])
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    done = cli("anova", path, "--space", "euclidean", "--formula", "diet", "--drop-missing")
    assert "If these are labels" in done.err


def test_a_group_that_missed_visits_is_compared_at_those_that_it_shares():
    visits = FULL[(FULL.arm == "b") | (FULL.time < "2")]
    Y, shared = objects(visits, 5), (visits.time < "2").to_numpy()
    with pytest.raises(md.DataError, match="keep only the visits that the groups share"):
        anova(Y, "arm + time", visits, subjects="who")
    table = anova(Y[shared], "arm + time", visits[shared], subjects="who")
    assert table.pvalue["arm"] > 0.05 > table.pvalue["time"]


def test_other_confounding_between_subjects_is_not_blamed_on_the_visits():
    data = FULL.assign(site=FULL.arm)
    with pytest.raises(md.DataError, match="confounded with site: the data cannot tell"):
        anova(objects(FULL, 0), "arm + site + time", data, subjects="who")


@pytest.mark.parametrize("statistic", ["spread", "any", "permanova"])
def test_fewer_visits_in_one_group_warn(statistic):
    visits = FULL[(FULL.arm == "b") | (FULL.time == "0")]
    with pytest.warns(md.DepthWarning, match="number of visits differs"):
        anova(objects(visits, 0), "arm", visits, subjects="who", statistic=statistic)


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
    assert "only the last --strata counts" in cli("anova", path, *flags).err
