"""Designs as people give them, and those that cannot be tested."""

import dataclasses
import io
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metricdepth as md

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "diet": np.repeat(["a", "b"], 12),
        "site": ["north", "south", "east"] * 8,
        "age": RNG.uniform(20, 70, 24),
        "who": np.repeat([*"ABCDEFGHIJKL"], 2),
        "time": ["before", "after"] * 12,
    },
    [f"s{i}" for i in range(24)],
)
X = pd.DataFrame(RNG.standard_normal((24, 3)), DATA.index, list("xyz"))


def run(groups=DATA.diet, **settings):
    return md.group_test(X, groups, **{"space": "euclidean", "rng": 0} | settings)


def anova(formula, data=DATA, **settings):
    return md.anova(X, formula, data, **{"space": "euclidean", "rng": 0} | settings)


@pytest.mark.parametrize(
    "covariates",
    [
        DATA[["age", "site"]][::-1],
        {"age": DATA.age.to_dict(), "site": DATA.site.tolist()},
        [DATA.age[::-1], DATA.site],
        DATA[["age", "site"]].to_numpy(),
        np.column_stack([1e9 + 1e3 * DATA.age, pd.get_dummies(DATA.site)]),
        {
            "born": pd.Timestamp(0) + pd.to_timedelta(DATA.age, "D"),
            "site": DATA.site.factorize()[0].astype(str),
        },
    ],
)
def test_covariates_in_any_form_give_the_term_of_the_formula(covariates):
    found, row = run(covariates=covariates), anova("diet + age + site").loc["diet"]
    assert_allclose([found.statistic, found.pvalue], [row.statistic, row.pvalue])
    assert found.statistic != pytest.approx(run().statistic)


def test_a_result_reads_as_a_finding():
    text = repr(run(covariates=DATA.age, strata=DATA.site))
    assert text.startswith("Test of location by diet, given age, within site\n")
    assert "999 random relabellings" in text


def test_each_term_of_repeated_measures_is_tested_at_its_own_level():
    table = anova("diet * time", subjects="who", n_resamples=5000)
    assert table.test.tolist() == [
        "location by diet, given time, between 12 subjects",
        "location by time, given diet, within who",
        "location by diet:time, given diet, time, within who, between 12 subjects",
    ]
    assert table.relabellings.tolist() == [924, 2**12, 924]
    assert table.statistic["time"] == pytest.approx(run(DATA.time, subjects=DATA.who).statistic)


def test_strata_and_the_seed_reach_anova():
    assert anova("time", strata="who", n_resamples=5000).relabellings["time"] == 2**12
    assert anova("diet").equals(anova("diet"))
    assert not anova("diet").equals(anova("diet", rng=1))


def test_a_formula_may_transform_in_python():
    coded = DATA.assign(code=DATA.site.factorize()[0], logs=np.log(DATA.age))
    assert_allclose(
        anova("C(code) + np.log(age)", coded).statistic, anova("site + logs", coded).statistic
    )
    with pytest.raises(md.DataError, match=r"'code' runs from 0 to 2.*as strings"):
        anova("code", coded)
    assert anova("code", coded.astype({"code": str})).df["code"] == 2
    assert anova("code", coded.astype({"code": float})).df["code"] == 1


def test_a_function_is_a_statistic_and_whole_subjects_move_together():
    seen = []

    def gap(distances, codes):
        seen.append(codes)
        return distances[np.ix_(codes == 0, codes == 1)].mean()

    found = run(statistic=gap, subjects=DATA.who)
    assert found.statistic == pytest.approx(
        np.asarray(md.pairwise_distances(X[:12], X[12:], space="euclidean")).mean()
    )
    assert len({codes.tobytes() for codes in seen}) == 924
    assert all((codes[::2] == codes[1::2]).all() for codes in seen)


def test_a_third_partys_name_wins_over_a_later_built_in(register):
    class Family:
        @md.plugin.hookimpl
        def metricdepth_statistics(self):
            return {"Energy": lambda: lambda distances, codes: 7.0}

    register(Family())
    assert run(statistic="energy").statistic == 7


def test_the_deepest_members_are_found_only_when_asked_for():
    fits = []

    class Counted:
        def fit(self, distances):
            fits.append(len(distances))
            return lambda queries: -queries.mean(axis=1)

    result = run(depth=Counted())
    assert (repr(result) and list(result.deepest), fits) == (["a", "b"], [])
    expected = md.deepest(X[12:], space="euclidean", depth="mean-distance").index
    assert (result.deepest["b"].index, fits) == (expected, [12])
    assert pickle.loads(pickle.dumps(run(depth="mean-distance"))).deepest["b"].index == expected


def test_pairs_keep_the_covariates():
    table = run(DATA.site, covariates=DATA.age, pairwise=True).pairwise
    kept = DATA.site != "east"
    alone = md.group_test(X[kept], DATA.site[kept], space="euclidean", covariates=DATA.age)
    assert table.statistic[0] == pytest.approx(alone.statistic)


@pytest.mark.parametrize("test", [md.group_test, md.rank_test, md.permutation_test])
def test_a_pair_that_shares_no_stratum_is_untestable(test):
    groups, sites = np.repeat([*"abbc"], 6), np.repeat([0, 1], 12)
    with pytest.warns(md.DepthWarning, match="'a' and 'c' is untestable"):
        result = test(X, groups, space="euclidean", strata=sites, pairwise=True, rng=0)
    table = result.pairwise.sort_values("pvalue")
    assert_array_equal(table.pvalue.isna(), [False, False, True])
    assert table.pvalue_holm.iloc[0] == min(1, 2 * table.pvalue.iloc[0])
    assert "untestable" in repr(result)


def test_a_level_out_of_reach_is_announced_and_the_remedy_works():
    groups = np.repeat(np.arange(11), 9)
    values, settings = np.arange(99.0), {"space": "euclidean", "pairwise": True, "rng": 0}
    with pytest.warns(md.DepthWarning, match=r"at least 0\.055\. Set n_resamples to 11,000"):
        md.group_test(values, groups, **settings)
    assert (
        md.group_test(values, groups, n_resamples=11_000, **settings).pairwise.pvalue_holm.max()
        < 0.05
    )
    with pytest.warns(md.DepthWarning, match=r"below 0\.1, .*too few objects"):
        md.group_test(values[:6], [0, 0, 0, 1, 1, 1], space="euclidean")


def test_ages_as_strata_are_pointed_to_the_covariates():
    with pytest.warns(md.DepthWarning, match="among the covariates"):
        run(strata=[*range(12), *range(6, 18)])


def test_a_subject_with_a_stray_label_is_refused():
    with pytest.raises(md.DataError, match="varies in only 1 of 12 subjects"):
        run(["b", *DATA.diet[1:]], subjects=DATA.who, statistic="permanova")


@pytest.mark.parametrize(("statistic", "count"), [("K", 10**12), ("location", 10**8), ("H", 10**8)])
def test_too_many_relabellings_are_refused_before_any_distance(statistic, count):
    with pytest.raises(md.LimitError, match="fewer resamples"):
        md.group_test(
            range(60), [0, 1] * 30, space=pytest.fail, statistic=statistic, n_resamples=count
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *(
            (lambda s=s: run(statistic=s, covariates=DATA.age), "cannot test diet, given age")
            for s in ["deepest", "H", "K", "energy", lambda d, codes: 0.0]
        ),
        (lambda: anova("age", statistic="K"), "cannot test age"),
        (lambda: anova("diet + who"), "diet is confounded with who"),
        (lambda: anova("site + diet", strata="site"), "site cannot be tested"),
        (lambda: anova("who * time"), "no residual freedom is left to test who:time"),
        (lambda: run(DATA.time, strata=DATA.who, statistic="spread"), "no valid test"),
        (lambda: run(subjects=DATA.who, strata=DATA.time), "as a covariate"),
        (lambda: run(covariates=DATA.age.mask(DATA.index.isin(["s3", "s9"]))), "'s3'.*'age'.*'s9'"),
        (lambda: anova("site", DATA.assign(site=[None, *DATA.site[1:]])), "'s0' has a missing"),
        (lambda: run(covariates=[*DATA.age[1:], "old"]), "'s23' has 'old'"),
        (lambda: run(covariates="age"), "not the name 'age'"),
        (lambda: anova("deit"), "did you mean 'diet'"),
        (lambda: anova("np.log(age - 99)"), "not a finite number for object 's0'"),
        (lambda: anova("x ~ diet"), "nothing before a ~"),
        (lambda: anova("diet - 1"), "intercept"),
        (lambda: anova("diet +"), "cannot be used"),
        (lambda: run(statistic=lambda d, codes: np.nan), "NaN"),
        (lambda: run(statistic=lambda d, codes: d), "one real number"),
    ],
)
def test_what_cannot_be_tested_is_refused_by_name(call, message):
    with pytest.raises(md.DataError, match=message):
        call()


@pytest.fixture
def command(cli, tmp_path):
    X.join(DATA).assign(code=DATA.site.factorize()[0]).to_csv(
        tmp_path / "all.csv", index_label="id"
    )
    X.to_csv(tmp_path / "x.csv", index_label="id")

    def call(name, *flags):
        source = [tmp_path / "x.csv", "--metadata", tmp_path / "all.csv", "--space", "euclidean"]
        done = cli(name, *source, "--confirm", "independent", "--seed", 0, *flags)
        done.table = pd.read_csv(io.StringIO(done.out)) if done.status == 0 else None
        return done

    return call


def test_the_anova_command_shows_each_factors_spread_beside_its_location(command):
    found = command("anova", "--formula", "diet + code + age", "--factor", "code").table
    assert_allclose(
        found[["df", "statistic", "pvalue"]],
        anova("diet + site + age")[["df", "statistic", "pvalue"]],
    )
    spread = anova("diet + site + age", statistic="spread")
    assert_allclose(found.spread_pvalue, [*spread.pvalue[:2], np.nan])


def test_the_anova_command_leaves_out_a_spread_that_has_no_test(command):
    done = command("anova", "--formula", "time", "--strata", "who")
    assert_allclose(done.table.pvalue, anova("time", strata="who").pvalue)
    assert_array_equal(done.table.spread_pvalue.isna(), [True])
    assert "the spread of time is left out" in done.err


@pytest.mark.parametrize("formula", ["open('ran', 'w')", "diet + {open('ran', 'w')}", "C(site)"])
def test_a_commands_formula_runs_no_code(command, formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "column names and operators only" in command("anova", "--formula", formula).err
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        *((["--statistic", name], {"statistic": name}) for name in md.list_statistics()),
        (["--covariate", "age", "--covariate", "site"], {"covariates": DATA[["age", "site"]]}),
        (["--subject", "who"], {"subjects": DATA.who}),
        (
            ["--statistic", "H", "--statistic-option", "held_out=true"],
            {"statistic": md.get_statistic("H", held_out=True)},
        ),
    ],
)
def test_the_test_command_has_every_statistic_and_design(command, flags, settings):
    found = command("test", "--group", "diet", "--n-resamples", 49, *flags).table
    expected = run(n_resamples=49, **settings)
    assert_allclose([found.statistic[0], found.pvalue[0]], [expected.statistic, expected.pvalue])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--statistic", "location", "--depth", "lens"], "uses no depth"),
        (["--factor", "code"], "is neither"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(command, flags, message):
    assert message in command("test", "--group", "diet", *flags).err


def test_a_covariate_in_a_file_keeps_its_kind():
    text = (
        "id;x;age;day;note\na;1,5;31,5;2024-01-02;p\nb;2,5;NA;2024-01-05;q\nc;0,5;40;2024-02-01;7\n"
    )
    found = md.read_table(io.StringIO(text), covariate=["age", "day", "note"])
    assert_array_equal(found.covariates.age, [31.5, np.nan, 40])
    assert (found.covariates.day.dt.month.tolist(), list(found.data)) == ([1, 1, 2], ["x"])
    with pytest.raises(md.DataError, match="'age' holds numbers, and also 'old'"):
        md.read_table(io.StringIO(text.replace("NA", "old")), covariate=["age", "day", "note"])


def test_a_stateful_term_finds_its_column():
    age = np.random.default_rng(0).normal(size=20)
    data, values = {"age": age, "square": age**2}, age**2 + np.sin(np.arange(20))
    settings = {"space": "euclidean", "statistic": "permanova"}
    table = md.anova(values, "poly(age, 2)", data, **settings)
    fit = np.polyval(np.polyfit(age, values, 2), age)
    assert (table.df.item(), table.r2.item()) == (2, pytest.approx(fit.var() / values.var()))


def test_a_number_far_from_zero_is_tested_as_if_centred():
    rng = np.random.default_rng(0)
    X, seconds = rng.standard_normal((60, 3)), rng.normal(0, 100, 60)
    near, far = (
        md.anova(X, "g * a", {"g": [*"ab"] * 30, "a": own}, space="euclidean", rng=0).statistic
        for own in (seconds, seconds + 1.7e9)
    )
    assert np.allclose(near, far, rtol=1e-6)


@pytest.mark.parametrize("levels", [3, 80])
def test_any_number_of_levels_gives_the_classical_f_and_its_null(levels):
    from scipy.stats import f_oneway

    x, codes = np.random.default_rng(0).standard_normal(4 * levels), np.arange(4 * levels) % levels
    result = md.group_test(x, codes, space="euclidean", statistic="permanova", rng=0)
    wanted = f_oneway(*x.reshape(4, levels).T)
    assert result.statistic == pytest.approx(wanted.statistic)
    assert result.pvalue == pytest.approx(wanted.pvalue, abs=0.05)


@pytest.mark.parametrize(
    ("visits", "subjects", "landmarks"), [(96, None, None), (96, "mouse", None), (1200, None, 32)]
)
def test_an_interaction_in_the_means_is_no_difference_in_spread(visits, subjects, landmarks):
    data = pd.DataFrame({"week": np.arange(visits) % 4.0, "diet": np.repeat([*"abc"], visits // 3)})
    if subjects:
        data[subjects] = np.arange(visits) // 4
    noise = np.random.default_rng(0).standard_normal((visits, 3))
    trend = np.outer(3 * data.week * (data.diet == "c"), [1, 0, 0])

    def pvalue(X):
        sample = md.Reference(X, space="euclidean", landmarks=landmarks, rng=0)
        settings = {"statistic": "spread", "subjects": subjects, "n_resamples": 199, "rng": 0}
        return md.anova(sample, "diet * week", data, **settings).pvalue["diet"]

    assert pvalue(noise + trend) > 0.05
    assert pvalue(noise * np.where(data.diet == "a", 2, 1)[:, None] + trend) < 0.05


def test_a_result_becomes_strict_json():
    result = run(DATA.site, pairwise=True, parts=True)
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert set(plain) == {field.name for field in dataclasses.fields(result)}
    assert plain["pvalue"] == result.pvalue
    assert len(plain["null_distribution"]) == 999
    assert plain["sizes"] == {"north": 8, "south": 8, "east": 8}
    assert plain["deepest"] == {
        site: md.deepest(X[DATA.site == site], space="euclidean").index for site in plain["sizes"]
    }
    assert plain["pairwise"]["data"][0][:2] == ["north", "south"]
    assert plain["parts"]["index"] == ["x", "y", "z"]


def test_json_has_none_for_an_infinite_statistic_and_a_group_without_a_deepest_member():
    values = [0.0] * 9 + [1.0] * 2  # two objects are too few for the Oja depth
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", md.DepthWarning)
        result = md.group_test(values, [1] * 9 + [2] * 2, space="euclidean", statistic="permanova")
        plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert plain["statistic"] is None
    assert plain["deepest"] == {"1": 0, "2": None}
    assert plain["pairwise"] is None
    assert plain["parts"] is None
