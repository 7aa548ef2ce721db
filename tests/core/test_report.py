"""The report, read as HTML and used in a browser; and the data set of the demo."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import metricdepth as md

NAMES = ["<script>document.title='x'</script>", '"><b>bold', "{{ 7 * 7 }}", "$x$ & y"]
USER = """<pre id="seen"></pre><script>
const column = k => [...table.tBodies[0].rows].map(row => row.cells[k].textContent);
const seen = {first: column(0), title: document.title, bold: table.querySelectorAll("b").length};
for (const key of ["up", "down"]) {
  table.querySelectorAll("button")[2].click();
  seen[key] = column(2);
}
const dot = [...map.querySelectorAll("circle")].at(-1);
dot.scrollIntoView();
const box = dot.getBoundingClientRect();
document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2)
  .dispatchEvent(new PointerEvent("pointermove", {bubbles: true}));
seen.tip = tip.hidden ? null : tip.textContent;
document.getElementById("seen").textContent = JSON.stringify(seen);
</script>"""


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


@pytest.fixture
def report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*arguments):
        done = cli("report", *arguments, "-o", "report.html")
        assert done.status == 0, done.err
        return (tmp_path / "report.html").read_text("utf-8")

    return write


def flagged(page):
    table = re.search(r'<table id="outliers">.*?</table>', page, re.DOTALL)
    return [html.unescape(own) for own in re.findall("<tr><td>(.*?)<", table[0] if table else "")]


def test_a_report_has_the_findings_and_fetches_nothing(report, points):
    page = report("points.csv", "--space", "euclidean", "--group", "arm", "--seed", 3)
    assert flagged(page) == [NAMES[0]]
    assert "<td>y +" in page
    assert "The groups differ in location" in page
    assert "no clear sign that the groups differ in spread" in page
    assert page.count("With 95% confidence") == 3
    assert not re.search(r"""(src|href)=["'](?!data:)|url\(|<i>""", page)


def test_the_command_in_a_report_writes_the_same_report(report, points):
    page = report("points.csv", "--space", "euclidean", "--group", "arm")
    command = shlex.split(html.unescape(re.search("<pre>metricdepth report (.*?)</pre>", page)[1]))
    pattern = "<pre>metricdepth report .*?</pre>"
    assert re.sub(pattern, "", report(*command)) == re.sub(pattern, "", page)


def test_a_report_shows_the_warnings(report, points):
    page = report("points.csv", "--space", "euclidean", "--group", "arm", "--n-resamples", 9)
    assert re.search('class="warning">.*0.05', page)


def test_the_map_takes_its_colours_from_a_column(report, points):
    pd.read_csv("points.csv").assign(age=np.arange(40) + 20.5).to_csv("aged.csv", index=False)
    assert "age 59.5" in report("aged.csv", "--space", "euclidean", "--color", "age")


def test_a_report_takes_distances_and_text(report, points, tmp_path):
    md.pairwise_distances(points, space="euclidean").to_csv("distances.csv")
    assert flagged(report("distances.csv", "--space", "precomputed")) == [NAMES[0]]
    words = ["stone", "tones", "stove", "store", "stony", "shone", "atone", "q" * 30]
    (tmp_path / "words.fasta").write_text("".join(f">w{i}\n{w}\n" for i, w in enumerate(words)))
    page = report("words.fasta", "--space", "string")
    assert flagged(page) == ["w7"]
    assert "most central member is <b>w0</b>" in page


def test_a_report_takes_five_thousand_objects(report):
    X = np.random.default_rng(0).standard_normal((5000, 3))
    X[17] = 12
    np.save("many.npy", md.pairwise_distances(X, space="euclidean").astype("float32"))
    page = report("many.npy", "--space", "precomputed")
    assert (flagged(page), page.count("<circle")) == (["17"], 5000)


def test_in_a_browser_the_table_sorts_a_dot_has_its_name_and_names_stay_text(
    report, points, tmp_path
):
    if (browser := shutil.which("chromium")) is None:
        (pytest.fail if os.environ.get("REQUIRE_CHROMIUM") else pytest.skip)("no chromium")
    page = report("points.csv", "--space", "euclidean", "--group", "arm")
    (used := tmp_path / "used.html").write_text(page.replace("</body>", USER), "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    shown = subprocess.run(
        [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", used.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    seen = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', shown)[1]))
    assert sorted(seen["first"]) == sorted(points.index)
    assert (seen["title"], seen["bold"]) == ("points.csv: a metricdepth report", 0)
    assert seen["up"] == seen["down"][::-1] == [str(rank) for rank in range(1, 41)]
    assert seen["tip"] == NAMES[0]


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
    remedy = re.search("<code>(.*?)</code>", page)[1].split()
    assert "larger correlations" not in report("x.npy", "--space", "correlation", *remedy)


def test_one_small_site_does_not_undo_the_strata(report):
    frame = noise(44)
    frame["site"] = np.repeat([*"uvw"], [20, 20, 4])
    frame["arm"] = np.repeat([*"ababab"], [18, 2, 2, 18, 2, 2])
    frame["x"] += 30 * (frame.site == "v")
    frame.loc[0, "y"], frame.loc[43, "z"] = 12, 500
    page = by_site(report, frame)
    assert sorted(flagged(page)) == ["p0", "p43"]
    assert "judged as outliers among those of their site: 8 of 44" in page


def test_a_few_patients_at_each_site_are_not_outliers_for_being_patients(report):
    frame = noise(72)
    frame["site"], frame["arm"] = np.repeat([*"uv"], 36), np.repeat([*"abab"], [30, 6, 30, 6])
    frame["x"] += 12 * (frame.arm == "b")
    frame.loc[0, "y"], frame.loc[71, "z"] = 15, 40
    page = by_site(report, frame)
    assert sorted(flagged(page)) == ["p0", "p71"]
    assert "of those with the same site and arm" in page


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
    assert "judged as outliers among all objects: 1 of 41" in page
