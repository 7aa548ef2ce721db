"""The report, used as a co-author would use it."""

import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import metricdepth as md
from metricdepth._report.columns import sort_keys

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
FILES = Path(__file__).parents[1] / "files" / "report"
ODD = ["</script><script>document.title='x'</script>", '"><b>bold', "{{ 7 * 7 }}", "試料 नमूना"]
ODD += ["=1+1", "$x$ & %{y}"]
NAMES = [*ODD, *(f"sample_{i}" for i in range(len(ODD), 60))]
DOSES = ["-20", "-5", "0.05", "0.1", "0.5", "1", "2", "4", "10", "100"]
VALUES = np.random.default_rng(0).standard_normal((60, 3)).round(2)
VALUES[0, 1] = 25
RANKS = "table[aria-label=Ranks]"


@pytest.fixture(scope="module")
def result():
    frame = pd.DataFrame(VALUES, NAMES, [*"xyz"])
    frame = frame.assign(dose=DOSES[::-1] * 6, lab=["<i>a", "b", "c"] * 20)
    return md.report(frame, space="euclidean", groups="dose", show="lab", n_resamples=99, rng=0)


@pytest.fixture(scope="module")
def file(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    result.save(path)
    return path


def column(page, k):
    return page.locator(f"{RANKS} td:nth-child({k})").all_text_contents()


def sort_by(page, heading):
    page.locator(RANKS).get_by_role("button", name=heading).click()


def picked(page):
    return page.text_content("#portrait h3")


def ring(page):
    return page.locator("#map .scatterlayer .point").last


def middle_of(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def traces(page, selector="#portrait"):
    return page.locator(f"{selector} .js-plotly-plot").first.evaluate("plot => plot.data")


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return Path(download.value.path()).read_text("utf-8-sig")


def test_a_name_is_found_on_the_map_in_the_table_and_in_its_own_form(visit, file):
    page = visit(file)
    page.fill("#search", "SAMPLE_17")
    assert picked(page) == page.text_content(f"{RANKS} [aria-current] td") == "sample_17"
    peers = VALUES[7::10]
    typical = peers[np.linalg.norm(peers[:, None] - peers, axis=2).sum(axis=1).argmin()]
    _, *marks = traces(page)
    np.testing.assert_allclose([mark["customdata"] for mark in marks], [typical, VALUES[17]], 1e-6)
    distance = np.linalg.norm(VALUES[17] - typical)
    assert f"It lies {distance:.3g} from" in page.inner_text("#portrait")
    page.click("table[aria-label=Outliers] td")
    assert picked(page) == ODD[0]
    ring(page).scroll_into_view_if_needed()
    place = middle_of(ring(page))
    page.fill("#search", "sample_18")
    page.mouse.click(*place, delay=50)
    assert picked(page) == ODD[0]


def test_a_link_opens_one_object(visit, file):
    page = visit(file)
    for name in (ODD[3], ODD[5]):
        page.fill("#search", name)
        other = visit(file)
        other.goto(page.url)
        other.reload()
        assert picked(other) == name
    page.goto(f"{file.as_uri()}#object=nobody")
    assert "No object on this page is called nobody" in page.inner_text("#matches")


def test_a_figure_and_a_table_are_saved_with_their_text_as_text(visit, file):
    page = visit(file)
    page.select_option("#color", "lab")
    picture = ElementTree.fromstring(saved(page, page.locator("#map .save")))
    assert {"<i>a", "b", "c"} <= set(picture.itertext())
    text = saved(page, page.locator(f".table:has({RANKS}) .save"))
    table = pd.read_csv(io.StringIO(text)).set_index("Name")
    assert set(table.index) == {*NAMES, "'=1+1"} - {"=1+1"}
    expected = 1 / (1 + np.linalg.norm(VALUES - VALUES[17], axis=1).mean())
    assert table.Depth["sample_17"] == pytest.approx(expected)


def test_the_table_sorts_and_names_stay_text(visit, file):
    page = visit(file)
    assert sorted(column(page, 1)) == sorted(NAMES)
    sort_by(page, "dose")
    assert column(page, 2)[::6] == DOSES
    sort_by(page, "Rank")
    assert column(page, 3) == [*map(str, range(1, 61))]
    for name in ODD:
        page.fill("#search", name)
        assert picked(page) == name
        assert name in page.locator("#portrait .legendtext").all_text_contents()
    assert page.title() == "Report: a metricdepth report"
    assert page.locator("i, td b, aside b, #matches b").count() == 0


def test_a_drag_over_a_table_picks_nothing(visit, file):
    page = visit(file)
    page.locator(f"{RANKS} td").nth(6).drag_to(page.locator(f"{RANKS} td").nth(16))
    assert picked(page) == ODD[0]


def test_months_sort_by_time(visit, report):
    report(FILES / "months.csv", "--space", "euclidean")
    page = visit("report.html")
    sort_by(page, "Name")
    assert column(page, 1) == pd.read_csv(FILES / "months.csv").month.tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ["−20", "−5", "4", "1e3"],
        ["02.01.2013", "01.12.2013", "01.01.2014"],
        ["31 Jan 2021", "03 Feb 2021"],
        ["0.05", "0.5", "10", "none"],
        ["sub-2", "Sub-10", "x"],
        ["12:30 AM", "9 am", "12:00 PM", "1:15 PM"],
        ["Jan", "February", "Dec"],
        ["Mon", "Fri"],
        ["Ana", "Émile", "Fay"],
    ],
)
def test_cells_sort_as_people_expect(cells):
    assert sort_keys(cells) == [*range(len(cells))]


def test_print_has_every_row_and_the_picked_object(visit, file):
    page = visit(file)
    page.fill("#search", "sample_17")
    is_cut = "boxes => boxes.some(box => box.scrollHeight > box.clientHeight + 1)"
    assert page.locator(".scroll").evaluate_all(is_cut)
    page.emulate_media(media="print")
    assert not page.locator(".scroll").evaluate_all(is_cut)
    assert page.locator("#portrait .main-svg").first.is_visible()
    assert picked(page) == "sample_17"
    assert page.pdf().startswith(b"%PDF")


def test_on_a_phone_the_dot_that_was_found_stays_in_sight(visit, file):
    page = visit(file, width=390)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert not page.is_visible("#portrait")
    for name in ("sample_17", ODD[0]):
        page.fill("#search", name)
        assert (page.is_visible("#portrait"), picked(page)) == (True, name)
        assert 0 < middle_of(ring(page))[1] < page.locator("#object").bounding_box()["y"]


def test_the_keyboard_finds_and_picks(visit, file):
    page = visit(file)
    page.keyboard.press("Tab")
    page.keyboard.type("ple_3")
    page.keyboard.press("Enter")
    assert picked(page) == "sample_30"
    page.locator(RANKS).get_by_role("button", name="Depth").focus()
    for key in ["Enter", "Tab", "Tab", "ArrowDown"]:
        page.keyboard.press(key)
    assert (picked(page), column(page, 3)[1]) == (column(page, 1)[1], "59")


def test_a_notebook_shows_the_page(visit, result, tmp_path):
    (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{result._repr_html_()}", "utf-8")
    frame = visit(tmp_path / "cell.html").frame_locator("iframe")
    frame.locator("#search").fill("sample_17")
    assert frame.locator("#portrait h3").text_content() == "sample_17"


def test_curves_and_matrices_are_drawn_as_such(visit, report):
    curves = np.random.default_rng(0).uniform(size=(12, 9))
    curves[4, 6] = 40
    np.save("curves.npy", curves)
    report("curves.npy", "--space", "curves")
    np.testing.assert_allclose(traces(visit("report.html"))[-1]["y"], curves[4], 1e-6)

    scans = md.datasets.correlation_sample(7, 4, contamination=0, rng=0)
    scans[3] = np.eye(4)
    scans[3, 0, 2] = scans[3, 2, 0] = -0.99
    regions = ["V1", "M1", "ACC", "PCC"]
    space = md.get_space("correlation", metric="euclidean")
    md.report([pd.DataFrame(scan, regions, regions) for scan in scans], space=space).save("m.html")
    page = visit("m.html")
    assert np.flatnonzero(traces(page)[0]["z"]).tolist() == [2, 8]
    assert page.locator("#portrait .ytick text").all_text_contents()[3::-1] == regions


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("gps.csv", "sphere", r"latitude 53\.48, longitude -2\.24"),
        ("dlong.csv", "curves --id shop --position date --value sales", "2024-01-16"),
        ("logb.csv", "histogram", "10–100"),
        (
            "taxa.tsv",
            "composition --space-option pseudocount=0.5 --transpose",
            "g__Escherichia s__coli",
        ),
    ],
)
def test_each_kind_is_shown_in_its_own_terms(visit, report, name, flags, words):
    report(FILES / name, "--space", *flags.split())
    assert re.search(
        words, " ".join(visit("report.html").locator("#portrait figure").all_text_contents())
    )


def test_times_around_midnight_have_a_narrow_band(visit, report):
    report(FILES / "bed.csv", "--space", "circle", "--space-option", "period=24")
    assert traces(visit("report.html"))[0]["x"][0] < 2


def test_what_a_text_gained_and_lost_is_marked(visit, report, tmp_path):
    words = ["abcdefgh", "abcdefgh", "abcdefgi", "abcdefgh", "bbcdefgh", "abXYZW<b>cdefgh"]
    (tmp_path / "words.txt").write_text("\n".join(["sequence", *words]))
    report("words.txt", "--space", "string")
    assert "".join(visit("report.html").locator("#portrait mark").all_text_contents()) == "XYZW<b>"
    report(FILES / "seq.fasta", "--space", "string")
    assert len("".join(visit("report.html").locator("#portrait del").all_text_contents())) == 120
