"""What is written holds only what was asked for, and what is read loses nothing in silence."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import metricdepth as md

EUCLIDEAN = ["--space", "euclidean"]
IDS = [f"s{i}" for i in range(40)]
POINTS = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), IDS, [*"wxyz"])
ABOUT = pd.DataFrame(
    {
        "dx": ["case", "control"] * 20,
        "surname": [f"Secretname{i}" for i in range(40)],
        "born": pd.date_range("1931-01-05", periods=40, freq="97D").strftime("%Y-%m-%d"),
        "ward": ["Hiddenward"] * 2 + ["Hiddenward", "Otherward"] * 19,
        "height": np.linspace(150.25, 190.25, 40),
    },
    IDS,
)


@pytest.fixture
def files(tmp_path):
    folder = tmp_path / "private folder"
    folder.mkdir()
    data = POINTS.assign(remark=[f"Confidential{i}" for i in range(40)], badge=np.arange(40) * 7919)
    data.loc[ABOUT.dx == "case", "w"] += 3
    data.to_csv(folder / "data.csv", index_label="id")
    ABOUT.to_csv(folder / "about.csv", index_label="id")
    return [folder / "data.csv", f"--metadata={folder / 'about.csv'}", "--ignore", "badge"]


def test_a_report_holds_no_column_that_was_not_named(report, files, tmp_path):
    page = report(*files, *EUCLIDEAN, "--group", "dx")
    assert "control" in page
    private = ["Secretname", "surname", "1931-", "Hiddenward", "Confidential", "remark'", "15838"]
    assert [text for text in [*private, "private folder", str(tmp_path)] if text in page] == []


def test_show_adds_a_column_of_either_file_to_a_report(report, files):
    page = report(*files[:2], *EUCLIDEAN, "--group", "dx", "--show", "ward", "badge")
    assert [text in page for text in ("Hiddenward", "15838", "Secretname")] == [True, True, False]
    assert "data: 4 columns" in page


def test_show_refuses_an_unknown_column(cli, files, tmp_path):
    done = cli("report", *files, *EUCLIDEAN, "--show", "wart", "-o", tmp_path / "page.html")
    assert "did you mean 'ward'" in done.err


def test_a_confounder_that_the_page_may_not_hold_is_named_at_the_terminal(cli, files, tmp_path):
    command = ["report", *files, *EUCLIDEAN, "--group", "dx", "-o", tmp_path / "page.html"]
    assert "ward differs by dx too" in cli(*command).err
    page = (tmp_path / "page.html").read_text()
    assert "a column that this page does not hold differs by dx" in page
    assert "ward differs" not in page


def test_a_report_names_no_folder_of_its_inputs_options_or_output(cli, tmp_path):
    folder = tmp_path / "confidential"
    (folder / "samples").mkdir(parents=True)
    (folder / "tree.nwk").write_text("((w:1,x:1):1,(y:1,z:1):1);")
    for name, row in abs(POINTS[:8]).iterrows():
        row.to_frame("count").to_csv(folder / "samples" / f"{name}.csv", index_label="taxon")
    space = ["--space", "unifrac", "--space-option", f"tree={folder / 'tree.nwk'}"]
    output = folder / "page.html"
    done = cli("report", f"{folder}/samples/", "--pattern", "*.csv", *space, "-o", output)
    assert done.status == 0, done.err
    assert "tree=tree.nwk" in output.read_text()
    assert "confidential" not in output.read_text()


def test_fit_says_what_its_file_holds(cli, files, tmp_path):
    done = cli("fit", *files, *EUCLIDEAN, "--covariate", "height", "-o", tmp_path / "ref")
    assert "the data of 40 members, their names and their covariates (height)" in done.err


def test_distances_that_are_quick_to_compute_are_not_stored(tmp_path):
    points = np.random.default_rng(0).normal(size=(2000, 8))
    md.Reference(points, space="euclidean").save(tmp_path / "ref")
    assert (tmp_path / "ref").stat().st_size < 2 * points.nbytes
    assert_allclose(md.Reference.load(tmp_path / "ref").distances, cdist(points, points))


def test_a_space_that_now_gives_other_distances_is_refused_on_loading(tmp_path, monkeypatch):
    md.Reference(POINTS, space="euclidean").save(tmp_path / "ref")
    monkeypatch.setattr(type(md.get_space("euclidean")), "prepare", lambda self, rows: 2 * rows)
    with pytest.raises(md.DataError, match="fit the reference again"):
        md.Reference.load(tmp_path / "ref")


@pytest.mark.parametrize("kept", [[], ["z"]])
def test_blank_rows_cost_those_rows_and_not_the_columns(kept):
    table = POINTS.copy()
    table.loc[["s3", "s8"], POINTS.columns.difference(kept)] = np.nan
    text = table.to_csv(index_label="id")
    with pytest.raises(md.DataError, match="drop_missing") as refusal:
        md.read_table(io.StringIO(text))
    assert "to drop" not in str(refusal.value)
    with pytest.raises(md.DataError, match="drop_missing"):
        md.read_table(io.StringIO(text), absent="drop")
    with pytest.warns(md.InputWarning, match="2 of the objects lack data.*'s3', 's8'"):
        found = md.read_table(io.StringIO(text), drop_missing=True).data
    assert_allclose(found, POINTS.drop(["s3", "s8"]))


def test_a_column_with_blanks_may_be_dropped_and_most_columns_on_the_users_word():
    table = POINTS.copy()
    table.loc["s3", "w"] = np.nan
    with pytest.raises(md.DataError, match="set it to drop"):
        md.read_table(io.StringIO(table.to_csv()))
    assert [*md.read_table(io.StringIO(table.to_csv()), absent="drop").data] == [*"xyz"]
    table.loc["s4", ["x", "y"]] = np.nan
    with md.confirm("drop"):
        assert [*md.read_table(io.StringIO(table.to_csv()), absent="drop").data] == ["z"]


@pytest.mark.parametrize("title", ["fullname", "Patient Name", "date_of_birth"])
def test_personal_data_names_no_object_on_a_page_unasked(cli, tmp_path, title):
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((20, 3)), columns=[*"xyz"])
    table.assign(**{title: [f"secret{k}x" for k in range(20)]}).to_csv(
        tmp_path / "x.csv", index=False
    )
    command = ["report", tmp_path / "x.csv", "--space", "euclidean", "-o", tmp_path / "page.html"]
    assert "the page would call each object by" in cli(*command).err
    for flag, is_held in [("--ignore", False), ("--id", True)]:
        assert cli(*command, flag, title).status == 0
        assert ("secret7x" in (tmp_path / "page.html").read_text("utf-8")) == is_held
