"""Input that could mislead is read in its one clear way, or is refused with a remedy that works."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import metricdepth as md

FILES = Path(__file__).parents[1] / "files" / "defaults"
FLAT = {"space": "euclidean"}
SEEDED = {"space": "euclidean", "n_resamples": 199, "rng": 0}
EUCLIDEAN = ["--space", "euclidean"]


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def printed(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


def refusal(done):
    assert (done.status, done.out) == (2, "")
    return done.err


def read(frame, **options):
    return md.read_table(io.StringIO(frame.to_csv(index=False)), **options)


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="data.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


def test_a_confirmation_settles_its_own_reading_within_its_block():
    similarities = np.exp(-cdist(normal(20, 2), normal(20, 2))) - np.eye(20)
    with md.confirm("distances"):
        md.depth_values(similarities, space="precomputed", depth="lens")
    with md.confirm("position"), pytest.raises(md.DataError, match="look like similarities"):
        md.depth_values(similarities, space="precomputed", depth="lens")


# Matching by position


def test_nameless_objects_are_matched_with_named_metadata_only_on_the_users_word(cli, saved):
    data, metadata = (FILES / f"by_position{ending}.csv" for ending in ("", "_meta"))
    test = ["test", *EUCLIDEAN, "--group", "g", "--seed", 0, "--metadata"]
    assert "--confirm position" in refusal(cli(*test, metadata, data))
    in_order = pd.read_csv(metadata).sort_values("id", key=lambda ids: ids.str[1:].astype(int))
    confirmed = cli(*test, saved(in_order), data, "--confirm", "position")
    assert printed(confirmed).pvalue[0] == 0.001
    named = saved(pd.read_csv(data).assign(id=in_order.id.to_numpy()), "named.csv")
    assert printed(cli(*test, metadata, named)).pvalue[0] == 0.001
    assert printed(cli(*test, saved(in_order[["g"]]), data)).pvalue[0] == 0.001


def test_a_reset_index_and_an_index_in_two_orders_are_refused():
    study = pd.DataFrame({"g": [*"ab"] * 10, "age": normal(20)}).sample(frac=1, random_state=0)
    points = normal(20, 2) + 4 * (study.g == "a").to_numpy()[:, None]
    with pytest.raises(md.DataError, match="to_numpy"):
        md.group_test(pd.DataFrame(points), study.g, **SEEDED)
    assert md.group_test(pd.DataFrame(points), study.g.to_numpy(), **SEEDED).pvalue == 0.005
    with pytest.raises(md.DataError, match="one index in different orders"):
        md.group_test(points, study.g, covariates=study.age.sort_index(), **SEEDED)
    labelled = pd.DataFrame(points, study.index)
    assert md.group_test(labelled, study.g.loc[labelled.index], **SEEDED).pvalue == 0.005


# What is no data


def test_an_unnamed_row_of_totals_is_refused_and_can_be_left_out():
    table = pd.DataFrame(50 + 10 * normal(12, 4), columns=[*"abcd"]).round(2)
    with_total = pd.concat([table, table.sum().to_frame().T])
    with pytest.raises(md.DataError, match=r"row 13 looks like a total.*'id!=12'"):
        read(with_total)
    assert_allclose(read(with_total, where="id!=12").data, table)


@pytest.mark.parametrize("seed", range(10))
def test_a_sparse_table_has_no_row_of_totals(seed):
    presences = pd.DataFrame(normal(200, 300, seed=seed) > 1.9).astype(int).add_prefix("t")
    assert read(presences).data.shape == (200, 300)


@pytest.mark.parametrize(
    ("name", "column", "cause"),
    [
        ("all", lambda table: table.sum(axis=1), "sum of the others"),
        ("step", lambda table: 0.5 * np.arange(20), "only rises"),
        ("time", lambda table: np.cumsum(1 + normal(20) ** 2), "only rises"),
    ],
)
def test_a_column_that_is_no_data_is_refused_until_it_is_ignored_or_kept(name, column, cause):
    table = pd.DataFrame(50 + 10 * normal(20, 4), columns=[*"abcd"]).round(2)
    longer = table.assign(**{name: column(table)})
    with pytest.raises(md.DataError, match=cause):
        read(longer)
    assert_allclose(read(longer, ignore=name).data, table)
    assert_allclose(read(longer, keep=name).data, longer)


def test_rows_that_stand_twice_in_a_file_are_refused():
    table = pd.DataFrame(normal(9, 5), columns=[*"abcde"]).assign(id=[*"ABCDEFGHI"])
    with pytest.raises(md.DataError, match="the row of 'A' stands twice"):
        read(pd.concat([table, table[:2]]))


@pytest.mark.parametrize("n", [50, 200])
def test_members_that_were_entered_twice_leave_the_p_values_right(n):
    shares = []
    for seed in range(8):
        points = normal(n + 200, 300, seed=seed)
        reference = md.Reference(np.vstack([points[:n]] * 2), **FLAT)
        shares.append(np.mean(reference.pvalues(points[n:]) <= 0.05))
    assert 0.02 < np.mean(shares) < 0.09


def test_a_word_above_words_is_refused_until_header_is_set():
    words = "surname\nsmith\nsmyth\nschmidt\n"
    with pytest.raises(md.DataError, match="option header"):
        md.read_table(io.StringIO(words), text=True)
    assert len(md.read_table(io.StringIO(words), text=True, header=True).data) == 3
    assert len(md.read_table(io.StringIO("acgt\naggt\nacct\n"), text=True).data) == 3


def test_a_long_table_is_not_read_as_a_wide_one():
    long = pd.DataFrame({"rat": np.repeat([*"ABCDE"], 4), "day": [0.5, 1, 2, 4] * 5})
    long["grams"] = 40 + normal(20)
    with pytest.raises(md.DataError, match="options id and value"):
        read(long)
    assert read(long, id="rat", position="day", value="grams").data.shape == (5, 4)
    assert read(long, ignore="rat", keep="day").data.shape == (20, 2)


# Misreadings


def test_angles_past_a_turn_need_their_period():
    degrees = [350, 10, 20, 340, 0]
    with pytest.raises(md.DataError, match="period=360"):
        md.deepest(degrees, space="circle")
    assert md.deepest(degrees, space=md.get_space("circle", period=360)).object == 0
    radians = md.get_space("circle", period=2 * np.pi)
    assert md.pairwise_distances([0, 4 * np.pi + 1], space=radians)[0, 1] == pytest.approx(1)
    assert radians == md.get_space("circle")


def test_times_without_a_colon_and_codes_are_no_angles():
    hours = md.get_space("circle", period=24)
    with pytest.raises(md.DataError, match="write them as 23:30"):
        md.pairwise_distances([2330, 30], space=hours)
    assert md.pairwise_distances(["23:30", "0:30"], space=hours)[0, 1] == 1
    with pytest.raises(md.DataError, match=r"999 looks like a code.*write it as 279"):
        md.depth_values([10, 20, 999], space=md.get_space("circle", period=360))


def test_weights_are_not_read_as_raw_samples():
    shares = np.eye(4) * 0.6 + 0.1
    with pytest.raises(md.DataError, match="option support"):
        md.pairwise_distances(shares, space="wasserstein")
    on_points = md.get_space("wasserstein", support=[0, 1, 2, 3], p=1)
    assert md.pairwise_distances(shares, space=on_points)[0, 3] == pytest.approx(0.6 * 3)
    with md.confirm("samples"):
        assert not md.pairwise_distances(shares, space="wasserstein").any()


def test_of_stacked_ranks_the_lowest_is_kept():
    with pytest.warns(md.InputWarning, match="only phylum is kept"):
        phyla = md.read_table(FILES / "stacked_ranks.tsv").data
    assert_array_equal(phyla, [[90, 10], [10, 90], [50, 50], [40, 60]])
    stacked = pd.DataFrame({"B": [9.5, 7.5], "B|F": [4.5, 7], "B|G": [5, 0.5], "A": [1.5, 2.5]})
    with pytest.warns(md.InputWarning, match="only the lowest are kept"):
        assert [*read(stacked).data] == ["B|F", "B|G", "A"]


# Units and scales


@pytest.mark.parametrize(
    ("name", "wide"),
    [("unlike_units", "'mass_g'"), ("age_read_as_data", "'age'"), ("cortex", "'area_")],
)
def test_columns_in_unlike_units_are_refused_until_scale_is_set(cli, name, wide):
    command = ["outliers", FILES / f"{name}.csv", *EUCLIDEAN]
    message = refusal(cli(*command))
    assert wide in message
    assert "scale=true" in message
    assert cli(*command, "--space-option", "scale=false").status == 0
    scaled = printed(cli(*command, "--space-option", "scale=true"))
    assert name != "cortex" or scaled.id[scaled.outlier].tolist() == ["s007"]
    assert "metric=euclidean" in refusal(cli(*command[:2], "--space", "vector"))


def test_clusters_faults_flags_and_small_samples_are_no_unlike_units():
    def passes(values):
        return len(md.Reference(pd.DataFrame(values).add_prefix("x"), **FLAT)) == len(values)

    assert passes(normal(60, 2) + np.outer(np.arange(60) % 2, [40, 0]))
    assert passes(np.vstack([normal(30, 3), [1e6, 0, 0]]))
    assert passes(np.column_stack([normal(60, 2), np.arange(60) == 0]))
    assert all(passes(normal(n, 4, seed=seed)) for n in (5, 10, 20) for seed in range(50))


@pytest.mark.parametrize("fill", [-9999, 1e10, 1e20, -3.4e38, 1e300])
def test_a_fill_value_hides_neither_an_outlier_nor_a_shift(fill):
    table = pd.read_csv(FILES / "fill_1e20.csv", index_col=0)
    groups, points, ages = table.pop("g"), table.replace(1e20, fill), 40 + 9 * normal(40)
    for options in ({}, {"covariates": ages}, {"landmarks": 30, "rng": 0}, {"depth": "oja"}):
        assert md.outliers(points, **options, **FLAT).query("outlier").index.tolist() == [
            "s0",
            "s5",
        ]
    assert md.group_test(points, groups, **SEEDED).pvalue <= 0.01
    assert md.group_test(points, groups, covariates=ages, **SEEDED).pvalue <= 0.05
    assert md.group_test(points, groups, statistic="spread", **SEEDED).pvalue > 0.1
    new = pd.DataFrame([[0.8, 0, 0.4], [0.8, 9, 0.4]], columns=points.columns)
    usual, odd = md.Reference(points, **FLAT).pvalues(new)
    assert usual > 0.5 > 0.1 > odd


def test_absurdly_remote_objects_keep_their_order():
    ranks = md.depth_ranks([*normal(20), 1e30, 1e10, 1e20], depth="mean-distance", **FLAT)
    assert ranks[20:].tolist() == [23, 21, 22]


def correlations(time_points):
    """Scans of 30 regions that correlate by 0.36; the first is mere noise."""
    series = 0.8 * normal(30, time_points, 30) + 0.6 * normal(30, time_points, 1, seed=1)
    series[0] = normal(time_points, 30, seed=2)
    return np.array([np.corrcoef(scan.T) for scan in series])


def test_nearly_singular_matrices_are_refused_until_a_metric_is_given():
    with pytest.raises(md.DataError, match=r"nearly singular.*metric=euclidean"):
        md.outliers(correlations(33), space="correlation")
    assert md.outliers(
        correlations(33), space=md.get_space("correlation", metric="euclidean")
    ).outlier[0]
    named = md.get_space("correlation", metric="affine-invariant")
    assert len(md.outliers(correlations(33), space=named)) == 30
    assert md.outliers(correlations(150), space="correlation").outlier[0]


@pytest.mark.parametrize("draw", ["binomial", "poisson"])
def test_regress_gives_the_rate_of_a_rare_event(draw):
    rng = np.random.default_rng(0)
    ages = rng.uniform(20, 80, 1500)
    rates = 0.0015 * ages
    events = rng.binomial(1, rates) if draw == "binomial" else rng.poisson(rates)
    found = md.regress(events, ages, **FLAT).predict([30.0, 50.0, 70.0])
    assert_allclose(np.ravel(found), [0.045, 0.075, 0.105], atol=0.02)


# Metadata


def confounded():
    """The middle site is shifted, and has most of the cases."""
    sites = np.repeat([1, 2, 3], 20)
    groups = np.where(np.arange(60) % 20 < np.where(sites == 2, 17, 3), "case", "control")
    return normal(60, 2) + 4 * (sites == 2)[:, None], groups, sites


def test_sites_that_have_numbers_are_labels(cli, saved):
    points, groups, sites = confounded()
    wanted = md.group_test(points, groups, covariates=sites.astype(str), **SEEDED)
    assert wanted.pvalue > 0.05
    for column in (pd.Series(sites, name="site"), pd.Series(sites * 1.0, name="BatchID")):
        found = md.group_test(points, groups, covariates=column, **SEEDED)
        assert found.statistic == pytest.approx(wanted.statistic)
    metadata = saved(pd.DataFrame({"g": groups, "site": sites}), "about.csv")
    command = ["test", saved(pd.DataFrame(points, columns=[*"xy"])), *EUCLIDEAN, "--group", "g"]
    done = cli(*command, "--metadata", metadata, "--covariate", "site")
    assert printed(done).statistic[0] == pytest.approx(wanted.statistic)
    assert "'site' (labels)" in done.err


def test_other_codes_are_refused_until_they_are_labels_or_numbers():
    points, groups, sites = confounded()

    def statistic(values, name="kind"):
        return md.group_test(points, groups, covariates={name: values}, **SEEDED).statistic

    with pytest.raises(md.DataError, match=r"labels or numbers.*--factor kind"):
        statistic(sites)
    with md.confirm("numbers"):
        assert statistic(sites) == statistic(sites, "site") == statistic(sites * 1.0)
    assert statistic(sites, "week") == statistic(sites * 1.0) != statistic(sites.astype(str))


def test_a_nested_term_of_whole_numbers_is_labels_unless_it_is_a_quantity():
    study = pd.DataFrame({"diet": np.repeat([*"ab"], 24), "dam": 101 + np.arange(48) // 4})
    study["week"] = np.arange(48) % 4
    points = normal(48, 3) + 2 * normal(12, 3, seed=1)[study.dam - 101]
    found = md.anova(points, "diet/dam", study, **SEEDED)
    assert found.equals(md.anova(points, "diet/dam", study.astype({"dam": str}), **SEEDED))
    assert md.anova(points, "diet/week", study, **SEEDED).df.tolist() == [1, 2]


def test_ages_as_text_and_codes_for_missing_ages_are_refused():
    points, groups, _ = confounded()
    ages = np.round(45 + 12 * normal(60), 1)
    with pytest.raises(md.DataError, match=r"astype\(float\)"):
        md.group_test(points, groups, covariates=ages.astype(str), **SEEDED)
    reference = md.Reference(points, covariates={"age": ages}, **FLAT)
    for code in (-999, 999, 888, -99):
        with pytest.raises(md.DataError, match="code for a missing value"):
            md.group_test(points, groups, covariates=np.r_[code, ages[1:]], **SEEDED)
        with pytest.raises(md.DataError, match="code for a missing value"):
            reference.pvalues(points[:1], covariates={"age": [code]})
    assert md.group_test(points, groups, covariates=np.r_[99, ages[1:]], **SEEDED).pvalue < 1


@pytest.mark.parametrize("stray", ["Ctl", "CTL", "ctl.", " ctl"])
def test_a_label_typed_in_two_ways_is_one(stray):
    groups = [stray] * 3 + ["ctl"] * 7 + ["case"] * 10
    with pytest.warns(md.InputWarning, match="read as one"):
        assert md.group_test(normal(20, 2), groups, **SEEDED).sizes == {"ctl": 10, "case": 10}


def test_a_file_is_filtered_by_every_spelling_of_a_label():
    table = pd.DataFrame({"x": normal(6), "g": ["ctl", "Ctl", "ctl", "case", "case", "case"]})
    with pytest.warns(md.InputWarning, match="'Ctl' as 'ctl'"):
        assert len(read(table, group="g", where="g=ctl").data) == 3


def test_genotypes_stay_apart_and_symbols_are_refused():
    assert len(md.group_test(normal(12), ["AA", "Aa", "aa"] * 4, **SEEDED).sizes) == 3
    with pytest.raises(md.DataError, match="differ only in their case"):
        md.group_test(normal(12), ["F", "f", "M"] * 4, **SEEDED)


# Designs


@pytest.mark.parametrize("name", ["mouse", "tag"])
def test_repeated_measures_that_the_file_shows_need_their_subjects(cli, saved, tmp_path, name):
    mice = np.arange(60) // 6
    table = pd.DataFrame(normal(60, 4) + 2 * normal(10, 4, seed=1)[mice], columns=[*"wxyz"])
    table = table.assign(id=[f"r{i}" for i in range(60)], diet=np.where(mice < 5, "a", "b"))
    file = [saved(table.assign(**{name: [f"m{k}" for k in mice]})), *EUCLIDEAN, "--seed", 0]
    test, page = ["test", *file, "--group", "diet"], tmp_path / "page.html"
    for command in (test, ["anova", *file, "--formula", "diet"], ["report", *test[1:], "-o", page]):
        assert f"--subject {name}" in refusal(cli(*command))
    assert printed(cli(*test, "--subject", name)).pvalue[0] > 0.05
    assert printed(cli(*test, "--confirm", "independent")).pvalue[0] < 0.05
    assert cli("anova", *file, "--formula", f"diet/{name}").status == 0
    assert cli("outliers", *file).status == 0


def test_scans_that_are_named_for_one_participant_need_their_subjects():
    people = [f"sub-{k // 2}" for k in range(24)]
    scans = pd.DataFrame(normal(24, 2), [f"{who}_ses-{k % 2}" for k, who in enumerate(people)])
    groups = np.repeat([*"ab"], 12)
    with pytest.raises(md.DataError, match="sub-0 has 2 objects"):
        md.group_test(scans, groups, **SEEDED)
    assert md.group_test(scans, groups, subjects=people, **SEEDED).pvalue > 0.05


def test_samples_whose_size_goes_with_the_group_are_compared_at_one_size():
    def study(seed):
        rng = np.random.default_rng(seed)
        return [rng.normal(size=size) for size in [8] * 15 + [300] * 15], np.repeat([*"ab"], 15)

    with pytest.raises(md.DataError, match="subsample=8"):
        md.group_test(*study(0), space="wasserstein")
    even = md.get_space("wasserstein", subsample=8)
    pvalues = [md.group_test(*study(k), **SEEDED | {"space": even}).pvalue for k in range(40)]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.125
    sample = study(0)[0][-1]
    assert md.pairwise_distances([sample, sample[::-1]], space=even)[0, 1] == 0


def test_one_lone_site_costs_the_report_no_other_covariate(report, saved):
    ages = np.random.default_rng(0).uniform(20, 80, 60).round(1)
    table = pd.DataFrame(normal(60, 3) + ages[:, None] / 3, columns=[*"xyz"])
    young = int(ages.argmin())
    table.iloc[young] += 12
    sites = [*"AB"] * 30
    sites[young - 1] = "lone"
    table = table.assign(id=[f"s{i}" for i in range(60)], age=ages, site=sites)
    page = report(saved(table), *EUCLIDEAN, "--covariate", "age", "--covariate", "site")
    assert f"1 of the 60 objects is an outlier given age and site: s{young}." in page


# The order of time


def test_changes_are_sought_in_the_order_of_the_dates(cli, saved):
    shuffled = pd.read_csv(FILES / "changes_unsorted_dates.csv")
    flags = [*EUCLIDEAN, "--seed", 0]
    as_text = pd.read_csv(FILES / "changes_unsorted_dates.csv", dtype=str)
    wanted = printed(cli("changes", saved(as_text.sort_values("date")), *flags))
    assert len(wanted) == 1
    assert printed(cli("changes", FILES / "changes_unsorted_dates.csv", *flags)).equals(wanted)
    named = shuffled.assign(id=[f"r{k}x" for k in np.argsort(normal(len(shuffled)))])
    assert printed(cli("changes", saved(named), *flags)).position.equals(wanted.position)
    other = saved(named.rename(columns={"date": "born"}))
    assert "--time born" in refusal(cli("changes", other, *flags))
    assert printed(cli("changes", other, *flags, "--time", "born")).position.equals(wanted.position)
    assert printed(cli("changes", other, *flags, "--confirm", "order")).empty
    with pytest.warns(md.InputWarning, match="sorted by the times"):
        found = md.change_points(shuffled.set_index("date"), rng=0, **FLAT)
    assert found.index == wanted.date.tolist()


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S"])
def test_the_time_of_day_counts_in_that_order(form):
    names = pd.date_range("2021-03-20", periods=24, freq="h").strftime(form)
    readings = pd.Series(normal(24, seed=1) + 9 * (np.arange(24) >= 14), names)
    with pytest.warns(md.InputWarning, match="sorted by the times"):
        found = md.change_points(readings.sample(frac=1, random_state=0), rng=0, **FLAT)
    assert found.index == [names[14]]


def test_weeks_that_start_again_are_not_sorted():
    readings = pd.Series(normal(24, seed=1) + 9 * (np.arange(24) >= 16))
    readings.index = [f"week {(40 + k) % 52 + 1}" for k in range(24)]
    with pytest.raises(md.DataError, match="week 52 comes before week 1"):
        md.change_points(readings, rng=0, **FLAT)
    with md.confirm("order"):
        assert md.change_points(readings, rng=0, **FLAT).positions.tolist() == [16]


def sequence(times, name="date"):
    """Sixty shuffled readings, which step up at s30."""
    table = pd.DataFrame(
        normal(60, 3, seed=1) + 3 * (np.arange(60) >= 30)[:, None], columns=[*"abc"]
    )
    table = table.assign(**{name: times}).rename(index="s{}".format).rename_axis("id")
    return table.sample(frac=1, random_state=0)


MONTHS = pd.date_range("2015-01-01", periods=60, freq="MS")
CHANGES = ["--space", "euclidean", "--seed", 0, "--n-resamples", 99]


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%B %Y", "%B %d, %Y", "%Y-%m-%d %I:%M %p"])
def test_a_column_of_months_gives_the_order(cli, tmp_path, form):
    sequence(MONTHS.strftime(form)).to_csv(path := tmp_path / "x.csv")
    assert "\ns30," in cli("changes", path, *CHANGES).out


@pytest.mark.parametrize("odd", ["2015-02-30", "01.02.2015", "unknown"])
def test_a_date_that_cannot_be_read_is_named(cli, tmp_path, odd):
    dates = [*MONTHS.strftime("%Y-%m-%d")]
    sequence([dates[0], odd, *dates[2:]]).to_csv(path := tmp_path / "x.csv")
    for flags in ([], ["--time", "date"]):
        assert f"{odd!r} cannot be read" in cli("changes", path, *CHANGES, *flags).err


@pytest.mark.parametrize("times", [np.arange(60) // 2, MONTHS.strftime("%Y%m%d")])
def test_numbers_under_the_name_of_a_time_are_no_data(cli, tmp_path, times):
    sequence(times, "day").to_csv(path := tmp_path / "x.csv")
    assert "add --time day" in cli("changes", path, *CHANGES).err
    assert "\ns3" in cli("changes", path, *CHANGES, "--time", "day").out


def test_numbered_mice_after_the_measurements_are_no_data():
    table = pd.DataFrame(normal(24, 3), columns=[*"abc"]).assign(mouse=np.arange(24) // 3)
    with pytest.raises(md.DataError, match="'mouse' holds numbers that could be labels"):
        md.read_table(io.StringIO(table.to_csv(index=False)))


@pytest.mark.parametrize("smokers", [4, 13])
def test_a_rare_flag_makes_no_outlier_once_the_columns_are_scaled(smokers):
    people = np.column_stack([normal(200, 3) * [9, 15, 9000], np.arange(200) < smokers])
    assert not md.outliers(people, space=md.get_space("euclidean", scale=True)).outlier.any()


@pytest.mark.parametrize("width", [0.1, 1])
def test_regress_gives_the_rate_of_an_event_beside_a_measurement(width):
    doses, events = np.repeat([0.0, 1.0], 200), np.r_[np.arange(200) < 4, np.arange(200) < 40]
    fit = md.regress(np.column_stack([events, width * normal(400)]), doses, **FLAT)
    assert fit.predict([0, 1])[:, 0] == pytest.approx([0.02, 0.2], abs=0.02)


def test_ages_of_minus_one_or_with_a_unit_are_refused():
    ages, groups = np.linspace(21, 71, 40).round(), [*"ab"] * 20
    with pytest.raises(md.DataError, match="has -1 for 'age'"):
        md.group_test(normal(40), groups, covariates={"age": np.r_[-1, ages[1:]]}, **SEEDED)
    with pytest.raises(md.DataError, match="numbers as text"):
        md.group_test(normal(40), groups, covariates={"age": [f"{a:g} y" for a in ages]}, **SEEDED)


def test_replicates_of_mice_and_rows_that_stand_twice_are_not_independent():
    groups = np.repeat([*"ab"], 12)
    mice = pd.Series(normal(24), [f"M{k // 3}_rep{k % 3}" for k in range(24)])
    with pytest.raises(md.DataError, match="M0 has 3 objects"):
        md.group_test(mice, groups, **SEEDED)
    cultures = mice.set_axis([f"{group}_rep{k}" for k, group in enumerate(groups)])
    assert md.group_test(cultures, groups, **SEEDED).sizes == {"a": 12, "b": 12}
    with pytest.raises(md.DataError, match="every object stands 2 times"):
        md.group_test(np.repeat(normal(12), 2), groups, **SEEDED)
