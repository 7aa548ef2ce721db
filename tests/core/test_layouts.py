"""Pairs, long tables, columns, folders and metadata; and long files, which are read in blocks."""

import io
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((6, 2))
D = pd.DataFrame(cdist(POINTS, POINTS), [*"abcdef"], [*"abcdef"])


def read(content, metadata=None, **options):
    return md.read_table(
        io.StringIO(content), metadata=metadata and io.StringIO(metadata), **options
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_list_of_pairs_is_matched_by_name(seed):
    rng = np.random.default_rng(seed)
    ways = [itertools.combinations, itertools.permutations, itertools.combinations_with_replacement]
    pairs = rng.permutation([*ways[seed % 3](D.index, 2)])
    rows = pd.DataFrame(
        [(a, b, D.loc[a, b], 0.5) for a, b in pairs], columns=["x", "y", "dist", "p"]
    )
    has_header, has_more = seed % 2 == 0, seed % 4 == 0
    content = rows.iloc[:, : 3 + has_more].to_csv(
        sep=" ,\t"[seed // 8], header=has_header, index=seed % 8 == 0 and seed > 0
    )
    assert_array_equal(read(content).data.loc[D.index, D.index], D)


def test_pairs_may_be_numbered_and_their_value_named():
    rows = "".join(f"{i},{j},7,{D.iloc[i, j]}\n" for i, j in itertools.combinations(range(6), 2))
    assert_array_equal(read("i,j,n,gap\n" + rows, value="gap").data, D)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b,1\na,c,2\nb,c,3\nb,d,1\nc,d,1\n", {}, "no distance between 'a' and 'd'"),
        ("a,b,1\na,c,2\nb,c,3\nb,a,4\n", {}, "'a', 'b' has both 1 and 4"),
        ("a,b,1,5\na,c,2,5\nb,c,3,5\n", {}, "the option value, one of"),
        (
            "k,t,y\nA,0,1\nA,1,2\nB,0,3\n",
            {"id": "k", "value": "y", "position": "t"},
            "'B' has no row at '1'",
        ),
        (
            "k,t,y\nA,0,1\nA,0,2\n",
            {"id": "k", "value": "y", "position": "t"},
            "'A' has 2 rows at '0'",
        ),
        ("k,g,y\nA,p,1\nA,q,2\n", {"id": "k", "value": "y", "group": "g"}, "holds 'q', but"),
        (
            "x,y,400,410,420,430\n.1,.2,.5,.4,.3,.1\n.2,.1,.6,.4,.2,.1\n",
            {"header": True},
            r"\['x', 'y'\] stand",
        ),
        ("t0,A,B\n0,.5,.1\n1,.4,.2\n2,.7,.1\n", {"transpose": True}, "option keep, or to id"),
        (
            "k,A,B,C\nu,.5,.1,.3\nv,.4,.2,.1\n",
            {"metadata": "s,g\nC,p\nB,q\nA,p\n"},
            "set the option transpose",
        ),
    ],
)
def test_a_doubtful_layout_is_refused(content, options, message):
    with pytest.raises(md.DataError, match=message):
        read(content, **options)


def test_two_factors_beside_a_number_are_no_pairs():
    content = "smokes,drinks,x\n" + "".join(
        f"{a},{b},0.5\n" for a in ("y", "n") for b in ("y", "n")
    )
    assert read(content).data.shape == (4, 1)


def test_a_long_table_is_placed_or_gives_raw_samples():
    content = "k,t,y\nB,t10,4\nA,t2,1\nA,t10,2\nB,t2,3\n"
    placed = read(content, id="k", value="y", position="t").data
    assert (placed.to_numpy().tolist(), [*placed]) == ([[3, 4], [1, 2]], ["t2", "t10"])
    assert read(content, id="k", value="y").data["B"].tolist() == [4, 3]


def test_objects_in_columns_take_their_grid_from_the_first():
    found = read("day,A,B\n0,.5,.1\n1,.4,.2\n7,.7,.1\n", transpose=True).data
    assert found.loc["B"].to_dict() == {"0": 0.1, "1": 0.2, "7": 0.1}


def test_chosen_columns_come_in_their_order():
    assert read("k,x,y,z\nu,1,,3\nv,4,5,6\n", columns=["z", "x"]).data.loc["v"].tolist() == [6, 4]


def test_times_of_day_reach_the_circle():
    times = read("who,bed\nu,23:30\nv,00:15\n").data
    assert md.pairwise_distances(times, space=md.get_space("circle", period=24))["u"]["v"] == 0.75


@pytest.mark.parametrize("options", [{"id": "plot"}, {"ignore": "plot"}, {}])
def test_numbered_objects_are_matched_by_name(options):
    table = read("plot,x\n101,.5\n108,.1\n", "plot,g\n108,q\n101,p\n", group="g", **options)
    assert table.groups.to_dict() == {"101": "p", "108": "q"}


def test_a_mapping_file_keeps_its_names_and_loses_its_comments():
    metadata = "#SampleID\tg\n#a comment, in words\n1.010\tNULL\n1.001\tp\n1.002\tnot applicable\n"
    table = read("#SampleID\tx\n1.001\t.5\n1.002\t.1\n1.010\t.7\n", metadata, group="g")
    assert table.groups.fillna("?").to_dict() == {"1.001": "p", "1.002": "?", "1.010": "?"}


def test_two_files_without_names_are_matched_by_position():
    assert read("x\n.5\n.1\n", "g\np\np\n", group="g").groups.tolist() == ["p", "p"]


def test_dropping_what_is_missing_shrinks_a_matrix_both_ways(cli, tmp_path):
    D.to_csv(matrix := tmp_path / "d.csv")
    (metadata := tmp_path / "m.csv").write_text("id,g\na,p\nb,NA\nc,q\nd,p\ne,q\nf,p\n")
    command = ["test", matrix, "--space", "precomputed", "--metadata", metadata, "--group", "g"]
    assert "--drop-missing" in cli(*command).err
    run = cli(*command, "--drop-missing", "--statistic", "permanova")
    assert (run.status, "left out: 'b'" in run.err) == (0, True)
    with pytest.warns(md.DepthWarning, match="left out: 'b'"):
        table = md.read_table(matrix, metadata=metadata, group="g", drop_missing=True)
    assert table.data.equals(D.drop(index="b", columns="b"))


def test_sessions_in_folders_belong_to_their_participants(tmp_path, capsys):
    for subject, session in itertools.product((1, 2), repeat=2):
        (folder := tmp_path / f"sub-{subject}").mkdir(exist_ok=True)
        np.savetxt(
            folder / f"sub-{subject}_ses-{session}_fc.txt",
            [[np.inf, subject, 3], [subject, np.inf, session], [3, session, np.inf]],
        )
    metadata = io.StringIO("participant_id,age\nsub-2,40\nsub-1,30\n")
    options = {"subject": "participant_id", "covariate": "age", "progress": True}
    table = md.read_table(tmp_path, pattern="*.txt", metadata=metadata, **options)
    assert (table.subjects["sub-2_ses-1"], table.covariates.age["sub-2_ses-1"]) == ("sub-2", 40)
    assert_array_equal(table.data["sub-2_ses-1"], [[0, 2, 3], [2, 0, 1], [3, 1, 0]])
    assert "4/4" in capsys.readouterr().err


def test_files_of_one_name_go_by_their_folders(tmp_path):
    for name in "uv":
        (tmp_path / name).mkdir()
        (tmp_path / name / "scan.csv").write_text("nm,y\n410,0.5\n400,0.25\n")
    table = md.read_table([*tmp_path.glob("*/*")], position="nm", value="y")
    assert table.data.sort_index().to_dict("index") == {
        key: {"400": 0.25, "410": 0.5} for key in "uv"
    }


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("ACGT\nACGA\nTTGA\n", ["ACGT", "ACGA", "TTGA"]),
        ("sequence\nACGT\nACGA\n", ["ACGT", "ACGA"]),
        ("city\nParis\nOslo\n", ["Paris", "Oslo"]),
        ("Well, yes.\nNo.\nNotes: none\n", ["Well, yes.", "No.", "Notes: none"]),
        ("id\ttree\nu\t(A,B,C);\nv\t(A,C,B);\n", ["(A,B,C);", "(A,C,B);"]),
    ],
)
def test_text_keeps_every_object(content, expected):
    assert read(content, text=True).data.iloc[:, 0].tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_a_long_file_is_read_as_a_short_one_is(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    numbers = rng.normal(0, 50, (120, 30 if seed % 2 else 3))
    frame = pd.DataFrame(numbers).add_prefix("v").assign(g="p")
    frame.index = [
        f"n{i}{rng.choice(['', '.', ',', ' x', chr(34), chr(10) + 'y'])}" for i in range(120)
    ]
    sep, decimal = [(",", "."), (";", ","), ("\t", "."), (" ", "."), (",", ",")][seed % 5]
    content = frame.to_csv(sep=sep, decimal=decimal, index_label="name")
    content = "Title\n\n" + content.replace("\nn70", "\n\nn70") + "Source: none\n"
    monkeypatch.setattr("metricdepth._reading.grids._HEAD_ROWS", int(rng.integers(10, 200)))
    table = read(content, group="g")
    assert ([*table.data.index], {*table.groups}) == ([*frame.index], {"p"})
    assert_array_equal(table.data, numbers)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("oops", "holds 'oops'"), ("", "is empty"), ("1.234", "could be 1.234 or 1234")],
)
def test_a_fault_deep_in_a_long_file_is_placed(monkeypatch, cell, message):
    monkeypatch.setattr("metricdepth._reading.grids._HEAD_ROWS", 10)
    rows = [f"n{i};{i % 7};{cell if i == 150 else i % 3}\n" for i in range(200)]
    with pytest.raises(
        md.DataError, match=rf"row 151 \('n150'\) on line 152, column 'y'.* {message}"
    ):
        read("name;x;y\n" + "".join(rows))


@pytest.mark.parametrize(("extra", "lost"), [(",1", ",0.5"), (",inf", ",0.5"), (",", "")])
def test_a_long_row_and_a_short_one_do_not_cancel_in_a_wide_file(extra, lost):
    rows = [f"n{i}," + ",".join(["0.5"] * 30) for i in range(300)]
    rows[150] = rows[150].replace(",", f"{extra},", 1)
    rows[151] = rows[151].removesuffix(lost)
    with pytest.raises(md.DataError, match=r"line 15[23]"):
        read("\n".join(["name," + ",".join(f"v{k}" for k in range(30)), *rows]))


def test_a_long_triangle_is_mirrored(monkeypatch):
    monkeypatch.setattr("metricdepth._reading.grids._HEAD_ROWS", 10)
    whole = pd.DataFrame(cdist(*[np.random.default_rng(0).random((30, 2))] * 2)).add_prefix("s")
    padded = whole.set_axis(whole.columns).where(np.tri(30, dtype=bool)).to_csv()
    for content in (padded, "\n".join(line.rstrip(",") for line in padded.splitlines())):
        assert_array_equal(read(content).data, whole)


def test_what_is_written_reads_back(cli, tmp_path):
    names = ["=1+1", "a;=1+1", "'=x", "-y", "e", "f"]
    (source := tmp_path / "x.csv").write_text(
        pd.DataFrame(POINTS, [f"'{n}" if n[0] == "'" else n for n in names], ["x", "y"]).to_csv()
    )
    assert cli("distances", source, "--space", "euclidean", "-o", tmp_path / "d.tsv").status == 0
    assert (tmp_path / "d.tsv").read_text().startswith('id\t\'=1+1\t"a;=1+1"\t')
    found = md.read_table(tmp_path / "d.tsv").data
    assert [*found.index] == [*found.columns] == names
    assert_allclose(found, D)
    assert cli("deepest", source, "--space", "euclidean", "--save", tmp_path / "c.tsv").status == 0
    assert (tmp_path / "c.tsv").read_text().startswith("id\tx\ty\n")


def test_an_option_that_cannot_apply_warns():
    with warnings.catch_warnings(record=True, action="always") as caught:
        read("x\n.5\n.1\n", sheet="Data", key="x")
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("content", "options"), [("7\n8,.1\n9,.2,.3\n", {}), ("7\n8,1\n9,2,3\n", {"id": "1"})]
)
def test_a_triangle_may_have_numbers_for_names(content, options):
    assert [*read(content + "Table 1. Estimates of divergence between them\n", **options).data] == [
        *"789"
    ]


def test_a_melted_triangle_may_have_na_in_its_other_half():
    melted = (
        D.where(np.tri(6, dtype=bool)).reset_index().melt("index").to_csv(index=False, na_rep="NA")
    )
    assert_array_equal(read(melted).data, D)


def test_a_declared_category_is_no_number():
    metadata = "id\tsite\n#q2:types\tcategorical\nu\t305\nv\t47\n"
    assert read("id,x\nu,.5\nv,.1\n", metadata, covariate="site").covariates.site.tolist() == [
        "305",
        "47",
    ]


def test_rs_row_numbers_on_both_sides_are_names():
    table = read('"","1","2"\n"1",0,.5\n"2",.5,0\n', '"","g"\n"2","q"\n"1","p"\n', group="g")
    assert table.groups.to_dict() == {"1": "p", "2": "q"}


def test_sessions_find_their_own_rows_and_numbered_features_their_places(tmp_path):
    (tmp_path / "sub-1_ses-1_x.txt").write_text("gene,n\n17,5\n4,6\n")
    (tmp_path / "sub-1_ses-2_x.txt").write_text("gene,n\n4,6\n17,5\n")
    options = {"pattern": "*.txt", "columns": "n", "group": "g"}
    metadata = io.StringIO("participant_id,session_id,g\nsub-1,ses-2,q\nsub-1,ses-1,p\n")
    table = md.read_table(tmp_path, metadata=metadata, subject="participant_id", **options)
    assert table.groups.tolist() == ["p", "q"]
    assert md.pairwise_distances(table.data, space="euclidean").iloc[0, 1] == 0
    with pytest.raises(md.DataError, match="repeated measures"):
        md.read_table(tmp_path, metadata=io.StringIO("id,g\nsub-1,p\n"), **options)


def test_a_column_of_totals_is_refused():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(9, (6, 4)), columns=[*"abcd"])
    content = counts.assign(reads=counts.sum(axis=1)).to_csv(index=False)
    with pytest.raises(md.DataError, match="'reads' is the sum of the others"):
        read(content)
    assert_array_equal(read(content, ignore=["reads"]).data, counts)
    assert read(content, keep=["reads"]).data.shape == (6, 5)
