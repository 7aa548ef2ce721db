"""The report, read as HTML; and the data set of the demo."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import metricdepth as md

NAMES = ["<script>document.title='x'</script>", '"><b>bold', "{{ 7 * 7 }}", "$x$ & y"]


@pytest.fixture
def points(tmp_path):
    """Two groups that lie apart, an age that moves nothing, and one far object."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((40, 3)), columns=[*"xyz"])
    frame.index = pd.Index([*NAMES, *(f"p{i}" for i in range(36))], name="id")
    frame.iloc[20:, 0] += 2
    frame.iloc[0, 1] = 25
    frame.assign(arm=["<i>a"] * 20 + ["b"] * 20).to_csv(tmp_path / "points.csv")
    return frame


def flagged(page):
    table = re.search(r'<table aria-label="Outliers">.*?</table>', page, re.DOTALL)
    return [html.unescape(own) for own in re.findall("<tr><td>(.*?)<", table[0] if table else "")]


def test_a_report_has_the_findings_and_fetches_nothing(report, points):
    page = report("points.csv", "--space", "euclidean", "--group", "arm", "--seed", 3)
    assert flagged(page) == [NAMES[0]]
    assert ">y +" in page
    assert "The groups differ by arm" in page
    assert "no clear sign that some groups vary more than others, by arm" in page
    assert not re.search(r"""(src|href)=["'](?!data:)|url\(|<i>""", page)


def test_the_command_in_a_report_writes_the_same_report(report, points):
    sampled = ["--depth", "oja", "--depth-option", "triples=20"]
    page = report("points.csv", "--space", "euclidean", *sampled)
    command = shlex.split(html.unescape(re.search("<pre>metricdepth report (.*?)</pre>", page)[1]))
    assert report(*command[:-2]) == page
    assert re.search(r"ranked by the depth Oja\(.*triples=20", page)


def test_a_report_shows_the_warnings(report, points):
    page = report("points.csv", "--space", "euclidean", "--group", "arm", "--n-resamples", 9)
    assert re.search('class="warning">.*0.05', page)


def test_the_map_takes_its_colours_from_a_column(report, points):
    pd.read_csv("points.csv").assign(age=np.arange(40) + 20.5).to_csv("aged.csv", index=False)
    page = report("aged.csv", "--space", "euclidean", "--color", "age")
    assert '"59.5"],"codes"' in page
    assert "given age" not in page


def test_a_report_takes_distances_and_text(report, points, tmp_path):
    md.pairwise_distances(points, space="euclidean").to_csv("distances.csv")
    assert flagged(report("distances.csv", "--space", "precomputed")) == [NAMES[0]]
    words = ["stone", "tones", "stove", "store", "stony", "shone", "atone", "q" * 30]
    (tmp_path / "words.fasta").write_text("".join(f">w{i}\n{w}\n" for i, w in enumerate(words)))
    page = report("words.fasta", "--space", "string")
    assert flagged(page) == ["w7"]
    assert "most central object is w0." in page


@pytest.mark.slow
def test_a_report_takes_five_thousand_objects(report):
    X = np.random.default_rng(0).standard_normal((5000, 3))
    X[17] = 12
    np.save("many.npy", md.pairwise_distances(X, space="euclidean").astype("float32"))
    page = report("many.npy", "--space", "precomputed")
    assert (flagged(page), page.count("<td>no</td>")) == (["17"], 4999)


def test_the_departures_are_those_of_the_flights_that_left():
    days = md.datasets.departures()
    assert days.data.to_numpy().sum() == 336_776 - 8_255  # nycflights13's rows, less the cancelled
    assert [*days.covariates["day"]] == [*pd.to_datetime(days.data.index).strftime("%a")]
    assert days.groups.value_counts()["weekend"] == 104


def test_the_demo_flags_the_blizzard_and_thanksgiving(cli, tmp_path):
    cli("example", "-o", days := tmp_path / "days.csv")
    found = json.loads(cli("outliers", days, "--space", "histogram", "--json").out)
    dates = {own["date"] for own in found if own["outlier"]}
    assert dates >= {"2013-02-08", "2013-02-09", "2013-11-28"}
    assert len(dates) <= 5


def noise(n):
    return pd.DataFrame(np.random.default_rng(0).standard_normal((n, 3)), columns=[*"xyz"])


def by_site(report, frame):
    frame.rename(index="p{}".format).to_csv("sites.csv", index_label="id")
    return report("sites.csv", "--space", "euclidean", "--group", "arm", "--strata", "site")


def test_outliers_are_sought_within_the_strata(report):
    frame = noise(40)
    frame["site"], frame["arm"] = np.repeat([*"uv"], 20), np.repeat([*"abab"], [18, 2, 2, 18])
    frame["x"] += 30 * (frame.site == "v")
    frame.loc[0, "y"] = 12
    page = by_site(report, frame)
    assert flagged(page) == ["p0"]
    assert "spread, not adjusted" in page


def test_the_report_names_the_default_metric_and_its_bias(report):
    np.save("x.npy", md.datasets.correlation_sample(12, 3, rng=0))
    page = report("x.npy", "--space", "correlation")
    assert "metric=affine-invariant" in page
    assert "larger correlations" in page
    assert "<h2>Warnings" not in page
    remedy = ["--space-option", re.search(r"set the space\S+ option (\S+)\.", page)[1]]
    assert "larger correlations" not in report("x.npy", "--space", "correlation", *remedy)


def test_one_small_site_does_not_undo_the_strata(report):
    frame = noise(44)
    frame["site"] = np.repeat([*"uvw"], [20, 20, 4])
    frame["arm"] = np.repeat([*"ababab"], [18, 2, 2, 18, 2, 2])
    frame["x"] += 30 * (frame.site == "v")
    frame.loc[0, "y"], frame.loc[43, "z"] = 12, 500
    page = by_site(report, frame)
    assert sorted(flagged(page)) == ["p0", "p43"]
    assert "too few for 8 of the 44 objects" in page
    assert "compares with those of their site" in page


def test_a_few_patients_at_each_site_are_not_outliers_for_being_patients(report):
    frame = noise(72)
    frame["site"], frame["arm"] = np.repeat([*"uv"], 36), np.repeat([*"abab"], [30, 6, 30, 6])
    frame["x"] += 12 * (frame.arm == "b")
    frame.loc[0, "y"], frame.loc[71, "z"] = 15, 40
    page = by_site(report, frame)
    assert sorted(flagged(page)) == ["p0", "p71"]
    assert "among those with the same site and arm" in page


def test_the_report_flags_what_outliers_flags(report):
    frame = noise(60) ** 3
    frame.loc[[4, 47], "x"] = 300
    frame["site"], frame["arm"] = np.repeat([*"uv"], 30), [*"aab"] * 20
    found = md.outliers(frame[[*"xyz"]], groups=frame.site + frame.arm, space="euclidean")
    assert found.outlier.any()
    assert sorted(flagged(by_site(report, frame))) == sorted(
        f"p{i}" for i in found.index[found.outlier]
    )


def test_an_object_with_no_peers_is_judged_among_all(report):
    frame = noise(41).assign(site=[*"uv"] * 20 + ["w"], arm=[*"aabb"] * 10 + ["c"])
    frame.loc[40, "z"] = 30
    page = by_site(report, frame)
    assert flagged(page) == ["p40"]
    assert "too few for 1 of the 41 objects" in page
    assert "compares with all objects" in page


def text_of(page, id):
    return html.unescape(re.search(f'id="{id}">(.*?)</(ul|p)>', page, re.DOTALL)[1])


def test_methods_claim_no_test_that_did_not_run(report):
    frame = noise(24).assign(arm=[*"ab"] * 12, site=[*"uv"] * 12)
    page = by_site(report, frame)
    assert "tested" not in text_of(page, "methods")
    assert "could not be run" in text_of(page, "findings")
    assert "Freedman" not in page


def test_among_many_groups_the_odd_one_and_its_part_are_named(report):
    frame = noise(72).assign(arm=[*"abcdef"] * 12)
    frame.loc[frame.arm == "d", "y"] += 4
    frame.to_csv("arms.csv", index=False)
    found = text_of(
        report("arms.csv", "--space", "euclidean", "--group", "arm", "--seed", 0), "findings"
    )
    assert "By arm, d differs from 5 of the 5 others" in found
    assert re.search(r"1 of the 3 parts differs by arm: y \(4", found)
    alone = md.group_test(frame[[*"xyz"]], frame.arm, space="euclidean", rng=0)
    assert f"accounts for {alone.effect_size:.0%} of the variation" in found


def test_a_covariate_adjusts_the_outliers_and_gets_a_trajectory(report):
    frame = noise(80).assign(age=np.linspace(0.5, 80, 80))
    frame["x"] += frame.age / 2
    frame.loc[5, "x"] = 20
    frame.to_csv("aged.csv", index=False)
    flags = ["aged.csv", "--space", "euclidean", "--space-option", "scale=false"]
    assert not flagged(report(*flags, "--ignore", "age"))
    page = report(*flags, "--covariate", "age")
    assert flagged(page) == ["5"]
    assert "The typical object by age" in page


def test_a_formula_with_subjects_gives_the_pvalues_of_anova(report):
    data = pd.DataFrame({"mouse": [f"m{i // 4}" for i in range(48)], "week": np.arange(48) % 4.0})
    data["diet"] = np.repeat([*"ab"], 24)
    X = noise(48) / 2 + np.repeat(noise(12).to_numpy(), 4, axis=0)
    X["z"] += 0.5 * data.week * (data.diet == "b")
    X.join(data).to_csv("mice.csv", index=False)
    design = ["--formula", "diet * week", "--subject", "mouse", "--seed", 1]
    found = text_of(report("mice.csv", "--space", "euclidean", *design), "findings")
    table = md.anova(X, "diet * week", data, space="euclidean", subjects="mouse", rng=1)
    assert f"week depends on diet (p = {table.pvalue['diet:week']:.2g})" in found
    assert f"differ by diet, on average (p = {table.pvalue['diet']:.2g})" in found


def test_changes_are_sought_when_asked_for(report, cli):
    frame = noise(60).rename(index="day{}".format)
    frame.iloc[35:] += 5
    frame.to_csv("days.csv")
    assert "from day35 on" in report("days.csv", "--space", "euclidean", "--changes")
    assert "runs of 3" in report("days.csv", "--space", "euclidean", "--changes", "--block", 3)
    assert (
        "--changes"
        in cli("report", "days.csv", "--space", "euclidean", "--block", 3, "-o", "x.html").err
    )


def test_in_tiny_units_the_depths_can_be_told_apart(report):
    (noise(30) * 1e-6).to_csv("tiny.csv", index=False)
    page = report("tiny.csv", "--space", "euclidean")
    assert len(set(re.findall(r"<td>([^<]*)</td><td>no<", page))) > 25


def test_with_landmarks_the_page_stays_small_and_keeps_the_outliers(report):
    X = np.random.default_rng(0).standard_normal((12_000, 200), np.float32)
    X[[7, 11_111]] += 3
    np.save("many.npy", X)
    page = report("many.npy", "--space", "curves", "--landmarks", 64, "--seed", 0)
    assert {"7", "11111"} <= set(flagged(page))
    assert len(page.encode()) < 12e6


@pytest.mark.slow
def test_a_change_hides_no_outlier_and_dates_out_of_order_are_sorted(report):
    frame = noise(60).assign(when=pd.date_range("2020-01-01", periods=60))
    frame.loc[30:, "x"] += 40
    frame.loc[7, "y"] = 15
    frame = frame.rename(index="p{}".format)
    frame.to_csv("lots.csv")
    page = report("lots.csv", "--space", "euclidean", "--changes", "--seed", 0)
    assert flagged(page) == ["p7"]
    frame.sample(frac=1, random_state=0).to_csv("lots.csv")
    shuffled = report("lots.csv", "--space", "euclidean", "--changes", "--seed", 0)
    assert flagged(shuffled) == ["p7"]
    assert "p30" in text_of(shuffled, "findings")


@pytest.mark.slow
def test_a_column_that_could_explain_a_difference_is_named(report):
    frame = noise(60).assign(site=np.repeat([*"uv"], 30), lot=[*"klm"] * 20)
    frame["arm"] = np.repeat([*"abab"], [26, 4, 4, 26])
    frame["x"] += 4 * (frame.site == "v")
    frame.to_csv("sites.csv", index=False)
    flags = ["sites.csv", "--space", "euclidean", "--group", "arm", "--seed", 0]
    page = report(*flags, "--show", "site")
    (remedy,) = re.findall(r"allow for it, add (.*)\.", text_of(page, "findings"))
    assert "no clear sign that the groups differ by arm" in report(*flags, *remedy.split())


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--group arm --formula age", "--formula arm --covariate age"])
def test_each_test_allows_for_all_the_variables_that_were_named(report, flags):
    frame = noise(80).assign(arm=np.repeat([*"ab"], 40))
    frame["age"] = np.random.default_rng(5).uniform(0, 40, 80) + 25 * (frame.arm == "b")
    frame["z"] += frame.age / 3
    frame.to_csv("aged.csv", index=False)
    page = report("aged.csv", "--space", "euclidean", "--seed", 0, *flags.split())
    found = text_of(page, "findings")
    assert re.search(
        r"no clear sign that the groups differ by arm \S+ = \S+ allowing for age", found
    )
