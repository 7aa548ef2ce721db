"""Each kind of sentence and picture in a report, against a truth that was planted."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import registered_spaces, sample

import metricdepth as md


def noise(n, seed=0):
    values = np.random.default_rng(seed).normal(size=(n, 4))
    return pd.DataFrame(values, [f"s{k}" for k in range(n)], [*"wxyz"])


def report(table, **options):
    space = md.get_space("euclidean", scale=False)
    return md.report(table, **{"space": space, "n_resamples": 199, "rng": 0} | options)


def finding(page, words):
    (sentence,) = [sentence for sentence in page.findings if words in sentence]
    return sentence


def number_after(words, sentence):
    return float(re.search(rf"{re.escape(words)}([-+]?[\d.]+\d|\d)", sentence)[1])


def lines(page, title):
    traces = page.to_dict()["figures"][title]["data"]
    return {trace["name"]: trace for trace in traces if trace["mode"] == "lines"}


def test_an_interaction_is_drawn_for_each_group():
    table = noise(120) / 2 + np.repeat(noise(24, 1).to_numpy(), 5, axis=0) / 2
    table = table.assign(
        mouse=np.repeat([f"m{k}" for k in range(24)], 5), week=[0, 2, 4, 6, 8] * 24
    )
    table["diet"] = np.repeat(["chow", "fat"], 60)
    table["x"] += table.week * (table.diet == "fat")
    page = report(table, formula="diet * week", subjects="mouse")
    assert number_after("(p = ", finding(page, "The effect of week depends on diet")) < 0.05
    assert number_after("x (", finding(page, "differs by diet:week")) == pytest.approx(1, abs=0.1)
    drawn = lines(page, "x by week")
    assert_allclose(drawn["chow"]["y"], 0, atol=0.5)
    assert_allclose(drawn["fat"]["y"], drawn["fat"]["x"], atol=0.5)
    assert "parts were" not in " ".join(page.left_out)


def test_a_paired_effect_is_a_share_of_all_variation():
    table = noise(60) / 4 + 4 * np.repeat(noise(30, 1).to_numpy(), 2, axis=0)
    table["x"] += np.tile([0, 1.5], 30)
    share = 100 * 0.75**2 / table.var(ddof=0).sum()
    person = np.repeat([f"p{k}" for k in range(30)], 2)
    page = report(
        table.assign(time=["a", "b"] * 30, person=person), groups="time", subjects="person"
    )
    stated = number_after("accounts for ", finding(page, "The groups differ by time"))
    assert share / 2 < stated < 2 * share < 3
    assert number_after("x (", finding(page, "differs by time")) == pytest.approx(1.5, abs=0.2)


def test_a_difference_between_groups_is_not_drawn_as_a_trend():
    is_patient = np.arange(120) >= 60
    age = np.random.default_rng(1).uniform(20, 50, 120) + 25 * is_patient
    table = noise(120).assign(age=age, dx=np.where(is_patient, "patient", "control"))
    table["x"] += 5 * is_patient
    page = report(table, groups="dx", covariates="age")
    assert page.findings[0].startswith("The groups differ by dx")
    for title in page.to_dict()["figures"]:
        if title.endswith("by age"):
            drawn = lines(page, title)
            assert_allclose(drawn["control"]["y"], 0, atol=0.8)
            assert_allclose(drawn["patient"]["y"], 5 * (title == "x by age"), atol=0.8)
            assert min(drawn["patient"]["x"]) >= 45


def test_a_curved_trend_is_not_denied():
    age = np.linspace(20, 80, 120)
    table = noise(120)
    table["y"] += ((age - 50) / 12) ** 2
    page = report(table.assign(age=age), formula="age")
    assert page.findings[0].startswith("The objects change with age along a curve")
    assert not any("no clear sign" in sentence for sentence in page.findings)
    share = 100 * np.var(((age - 50) / 12) ** 2) / table.var().sum()
    assert number_after("predicts ", finding(page, "predicts")) == pytest.approx(share, abs=8)
    (drawn,) = lines(page, "y by age").values()
    ages, heights = np.array([drawn["x"], drawn["y"]])[:, 1:-1]  # a natural spline ends straight
    assert_allclose(heights, ((ages - 50) / 12) ** 2, atol=0.7)


def test_a_change_of_spread_is_said_and_drawn_as_such():
    table = noise(200)
    table.iloc[100:, 2] *= 5
    page = report(table, changes=True)
    assert re.match(
        r"From s(9[5-9]|10[0-5]) on, they get wider.* most in y ×[456]", page.findings[1]
    )
    band, _, median = page.to_dict()["figures"]["Changes of width"]["data"]
    assert_allclose(np.abs(band["y"]), 1.28 * np.array([1, 1, 5, 5, 5, 5, 1, 1]), rtol=0.3)
    assert_allclose(median["y"], 0, atol=1)


def test_changes_allow_for_a_covariate():
    heat = np.random.default_rng(5).normal(np.repeat([5, 20], 30), 4)
    table = noise(60).assign(z=lambda own: own.z + heat)
    assert "change once" in report(table, changes=True).findings[0]
    page = report(table, changes=True, covariates={"heat": heat})
    assert page.findings[0] == "In order of time, there is no clear change, allowing for heat."


def test_a_formula_adjusts_the_outliers():
    table = noise(80).assign(age=np.linspace(1, 80, 80), dx=["a", "b"] * 40)
    table["x"] += table.age / 2
    table.loc["s5", "x"] = 20
    page = report(table, formula="dx + age")
    assert finding(page, "outlier") == "1 of the 80 objects is an outlier given dx and age: s5."


def test_the_wider_group_is_named_once():
    table = noise(80)
    table.iloc[40:] *= 2
    page = report(table, groups=["tight"] * 40 + ["wide"] * 40)
    assert number_after("tight ", finding(page, "vary more")) == pytest.approx(0.5, abs=0.1)
    assert [*page.to_dict()["tables"]["Centres"][0]][-1] == "Radius"


def test_wrong_labels_duplicates_and_separate_groups_are_named():
    table = noise(90)
    labels = np.repeat([*"abc"], 30)
    table.iloc[:, :3] += 8 * np.repeat(np.eye(3), 30, axis=0)
    table.loc["s70"] = table.loc["s71"] + 1e-6
    assert "form separate groups" in finding(report(table), "separate")
    labels[3] = "b"
    page = report(table, groups=labels)
    assert finding(page, "nearer to another group").endswith("may be wrong: s3.")
    assert page.to_dict()["tables"]["Suspect labels"][0]["Suggested"] == "a"
    assert finding(page, "equal").endswith("such as s70 and s71.")


def test_groups_that_overlap_have_no_suspect_labels():
    table = noise(200)
    table.iloc[100:, 0] += 1.5
    page = report(table, groups=["a"] * 100 + ["b"] * 100)
    assert not any("wrong" in sentence for sentence in page.findings)
    assert "overlap" in page.left_out[0]


def test_what_is_left_out_is_named():
    table = noise(300)
    table.iloc[:60] += 3
    groups = np.repeat([*"abcde"], 60)
    page = report(table[::5], groups=groups[::5])
    assert len(page.to_dict()["tables"]["Centres"]) == 6
    assert "more than 4 groups" in " ".join(page.left_out)
    left_out = " ".join(report(table, groups=groups, landmarks=100).left_out)
    assert re.search("which parts differ.*landmarks.*duplicates", left_out)


def test_the_page_holds_only_the_columns_that_were_named(tmp_path):
    table = noise(40)
    data = pd.DataFrame({"arm": ["u", "v"] * 20, "ward": ["Northwing", "East"] * 20}, table.index)
    data["nurse"] = [f"Hidden{k}" for k in range(40)]
    page = report(table, data=data[::-1], groups="arm", show="ward", title="Trial <1>")
    page.save(tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert ["Northwing" in text, "Hidden" in text.partition('id="plotly"')[0]] == [True, False]
    assert "<h1>Trial &lt;1&gt;</h1>" in text
    rows = json.loads(json.dumps(page.to_dict(), allow_nan=False))["tables"]["Ranks"]
    assert all(row["arm"] == data.arm[row["Name"]] for row in rows)
    with pytest.raises(md.DataError, match="personal"):
        report(table.rename_axis("Patient Name"))


def test_dates_are_drawn_as_dates():
    days = pd.date_range("2024-01-01", periods=40)
    table = noise(40).assign(x=lambda own: own.x + np.arange(40), day=days)
    (drawn,) = lines(report(table, formula="day"), "x by day").values()
    assert [drawn["x"][0][:10], drawn["x"][-1][:10]] == ["2024-01-01", "2024-02-09"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metricdepth.DepthWarning")
@pytest.mark.parametrize("name", registered_spaces())
def test_every_space_gets_a_page_that_draws_its_objects(name):
    space, objects = sample(name, 7)  # too few for the bootstrap, which is slow in some spaces
    text = md.report(objects, space=space, rng=0).to_html()
    data = json.loads(re.search('type="application/json">(.*?)</script>', text)[1])
    assert data.keys() & {"curves", "clouds", "matrices", "bars", "texts"}
