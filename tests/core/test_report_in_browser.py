"""The report, used as a co-author would use it."""

import re

import numpy as np
import pandas as pd
import pytest

import metricdepth as md
from metricdepth._cli.main import main
from metricdepth._report.columns import sort_keys

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
ODD = ["</script><script>document.title='x'</script>", '"><b>bold', "{{ 7 * 7 }}", "試料 नमूना"]
NAMES = [*ODD, *(f"sample_{i}" for i in range(4, 60))]
DOSES = ["-20", "-5", "0.05", "0.1", "0.5", "1", "2", "4", "10", "100"]
VALUES = np.random.default_rng(0).standard_normal((60, 3)).round(2)
VALUES[0, 1] = 25


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    frame = pd.DataFrame(VALUES, pd.Index(NAMES, name="id"), [*"xyz"])
    frame.assign(dose=DOSES[::-1] * 6, lab=["<i>a", "b", "c"] * 20).to_csv(folder / "data.csv")
    flags = ["--space", "euclidean", "--group", "dose", "--n-resamples", "99", "--seed", "0"]
    assert (
        main(
            [
                "report",
                str(folder / "data.csv"),
                *flags,
                "--show",
                "lab",
                "-o",
                str(folder / "page.html"),
            ]
        )
        == 0
    )
    return folder / "page.html"


def column(page, k):
    return page.locator(f"#ranks td:nth-child({k})").all_text_contents()


def picked(page):
    return page.text_content("#portrait h3")


def middle_of(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_a_name_is_found_on_the_map_in_the_table_and_in_its_own_form(visit, file):
    page = visit(file)
    page.fill("#search", "SAMPLE_17")
    assert picked(page) == page.text_content("#ranks [aria-current] td") == "sample_17"
    assert "sample_17" in page.locator("#marks text").all_text_contents()
    peers = VALUES[7::10]
    typical = peers[np.linalg.norm(peers[:, None] - peers, axis=2).sum(axis=1).argmin()]
    shown = page.locator("#portrait .bar-words :last-child").all_text_contents()
    numbers = [own.replace("−", "-").split(" | ") for own in shown]
    assert np.array(numbers, float).T.tolist() == [VALUES[17].tolist(), typical.tolist()]
    assert f"It lies {np.linalg.norm(VALUES[17] - typical):.3g} from" in page.inner_text(
        "#portrait"
    )
    page.dblclick("#zoom-in")
    page.locator("#ring").scroll_into_view_if_needed()
    place = middle_of(page.locator("#ring"))
    page.keyboard.press("Escape")
    page.mouse.click(*place)
    assert picked(page) == "sample_17"
    page.click("#outliers td")
    assert picked(page) == ODD[0]


def test_the_map_zooms_and_takes_any_columns_colours(visit, file):
    page = visit(file)
    places = "dots => dots.map(own => +own.getAttribute('cx'))"
    before = np.ptp(page.locator("circle").evaluate_all(places))
    page.click("#zoom-in")
    assert np.ptp(page.locator("circle").evaluate_all(places)) == pytest.approx(2 * before)
    fills = "dots => new Set(dots.map(own => own.style.fill)).size"
    assert page.locator("circle").evaluate_all(fills) == 10
    page.select_option("#color", "lab")
    assert page.locator("circle").evaluate_all(fills) == 3
    assert page.locator("#legend > span").all_text_contents() == ["lab:", "<i>a", "b", "c"]


def test_the_table_sorts_and_names_stay_text(visit, file):
    page = visit(file)
    assert sorted(column(page, 1)) == sorted(NAMES)
    page.click("#ranks [data-key=group] button")
    assert column(page, 2)[::6] == DOSES
    page.click("#ranks [data-key=rank] button")
    assert column(page, 3) == [*map(str, range(1, 61))]
    for name in ODD:
        page.fill("#search", name)
        assert picked(page) == name
    assert page.title() == "data.csv: a metricdepth report"
    assert page.locator("i, td b, aside b, #matches b").count() == 0


@pytest.mark.parametrize(
    "cells",
    [
        ["−20", "−5", "4", "1e3"],
        ["02.01.2013", "01.12.2013", "01.01.2014"],
        ["31 Jan 2021", "03 Feb 2021"],
        ["0.05", "0.5", "10", "none"],
        ["sub-2", "Sub-10", "x"],
    ],
)
def test_cells_sort_as_people_expect(cells):
    assert sort_keys(cells) == [*range(len(cells))]


def test_print_has_every_row(visit, file):
    page = visit(file)
    is_cut = "boxes => boxes.some(own => own.scrollHeight > own.clientHeight + 1)"
    assert page.locator(".scroll").evaluate_all(is_cut)
    page.emulate_media(media="print")
    assert not page.locator(".scroll").evaluate_all(is_cut)
    assert page.locator("#gallery .bar").first.is_visible()


def test_a_phone_cuts_nothing_off_and_a_tap_shows_an_object(visit, file):
    page = visit(file, width=390)
    is_cut = "boxes => boxes.some(own => own.scrollWidth > own.clientWidth + 1)"
    assert not page.locator("html, .scroll").evaluate_all(is_cut)
    assert page.locator("#marks text").first.bounding_box()["height"] >= 12
    assert not page.is_visible("#portrait")
    page.locator("circle.flagged").last.tap()
    assert (page.is_visible("#portrait"), picked(page)) == (True, ODD[0])


def test_the_keyboard_does_it_all(visit, file):
    page = visit(file)
    page.keyboard.press("Tab")
    page.keyboard.type("ple_3")
    page.keyboard.press("Enter")
    assert picked(page) == "sample_30"
    page.focus("#map")
    page.keyboard.press("+")
    assert page.get_attribute("#map", "class") == "zoomed"
    page.focus("#ranks [data-key=depth] button")
    for key in ["Enter", "Tab", "Tab", "ArrowDown"]:
        page.keyboard.press(key)
    assert (picked(page), column(page, 3)[1]) == (column(page, 1)[1], "59")


def test_curves_matrices_and_text_are_drawn_as_such(visit, report, tmp_path):
    curves = np.random.default_rng(0).uniform(size=(12, 9))
    curves[4, 6] = 40
    np.save("curves.npy", curves)
    report("curves.npy", "--space", "curves")
    points = visit("report.html").locator("#portrait polyline").last.get_attribute("points")
    assert np.argmin([float(own) for own in re.findall(r",(\S+)", points)]) == 6

    scans = md.datasets.correlation_sample(7, 4, contamination=0, rng=0)
    scans[3] = np.eye(4)
    scans[3, 0, 2] = scans[3, 2, 0] = -0.99
    np.save("scans.npy", scans)
    report("scans.npy", "--space", "correlation", "--space-option", "metric=euclidean")
    pixels = "own => [...own.getContext('2d').getImageData(0, 0, 4, 4).data]"
    reds = visit("report.html").locator("#portrait canvas").first.evaluate(pixels)[::4]
    assert np.flatnonzero(np.less(reds, 255)).tolist() == [2, 8]

    words = ["abcdef", "abcdef", "abcdeg", "abcdef", "bbcdef", "abXYZW<b>ef"]
    (tmp_path / "words.txt").write_text("\n".join(["sequence", *words]))
    report("words.txt", "--space", "string")
    assert "".join(visit("report.html").locator("#portrait mark").all_text_contents()) == "XYZW<b>"
