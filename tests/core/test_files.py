"""Files as people save them give the same numbers, or a message that names the cause."""

import csv
import gzip
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import metricdepth as md

seeded = settings(derandomize=True, deadline=None, max_examples=300, database=None)


def read(content, **options):
    return md.read_table(
        io.BytesIO(content.encode() if hasattr(content, "encode") else content), **options
    )


def workbook(frame):
    content = io.BytesIO()
    frame.to_excel(content, startrow=2, startcol=1)
    return content.getvalue()


def write_table(frame):
    """R's write.table, which gives the row names no header."""
    return frame.to_csv(sep=" ", quoting=csv.QUOTE_NONNUMERIC, index_label=False)


FORMS = {
    "byte-order mark": lambda f: f.to_csv().encode("utf-8-sig"),
    "UTF-16": lambda f: f.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda f: f.to_csv().encode("utf-16-be"),
    "Windows-1252": lambda f: f.to_csv().encode("cp1252"),
    "semicolons": lambda f: f.to_csv(sep=";"),
    "decimal commas": lambda f: f.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda f: f.to_csv(decimal=","),
    "a title": lambda f: "Age pyramids, 2014\n\n" + f.to_csv(),
    "empty rows": lambda f: f.to_csv().replace("\n", "\n\n,,\n"),
    "write.csv": lambda f: f.to_csv(quoting=csv.QUOTE_NONNUMERIC, index_label=""),
    "write.table": write_table,
    "xlsx": workbook,
    "gzip": lambda f: gzip.compress(f.to_csv().encode()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("space", ["histogram", "precomputed"])
def test_the_age_pyramids_give_the_same_depths_in_every_form(pyramids, space, form):
    frame = pyramids.shares if space == "histogram" else pyramids.distances
    frame = frame.rename(index={"Algeria": "Algérie"}, columns={"Algeria": "Algérie"})
    found = md.depth_values(read(FORMS[form](frame)).data, space=space)
    assert list(found.index) == list(frame.index)
    assert_allclose(found, pyramids.expected["oja"]["pooled"], rtol=1e-9)


@pytest.mark.parametrize(("grouping", "sep"), [(",", ","), (" ", ";"), ("'", "\t"), (".", ";")])
def test_thousands_separators_are_read(pyramids, grouping, sep):
    counts = (1e12 * pyramids.shares).round()
    cells = counts.map(lambda count: f"{count:,.0f}".replace(",", grouping))
    assert_array_equal(read(cells.to_csv(sep=sep)).data, counts)


NAME = st.text("abcé ,;\"'-", max_size=6).map(lambda text: f"n{text}x")
VALUE = st.floats(-1e7, 1e7, allow_subnormal=False) | st.sampled_from([0.5, 1.234, 12.0, 1e-9])


@pytest.mark.slow
@seeded
@given(
    names=st.lists(NAME, min_size=2, max_size=7, unique=True),
    width=st.integers(1, 4),
    data=st.data(),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    lineterminator=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Measurements\n", "\n\n"]),
)
def test_tables_in_random_dialects_read_back(names, width, data, encoding, title, **dialect):
    row = st.lists(VALUE, min_size=width, max_size=width)
    frame = pd.DataFrame([data.draw(row) for _ in names], names).add_prefix("v")
    content = (title + frame.to_csv(index_label="name", **dialect)).encode(encoding)
    try:
        found = read(content).data
    except md.DataError as error:
        if "set the option decimal" not in str(error):
            raise
        found = read(content, decimal=dialect["decimal"]).data
    assert (list(found.index), list(found.columns)) == (names, list(frame.columns))
    assert_array_equal(found, frame)


PIECES = st.sampled_from(
    [*b'0 1.5 -2 1e999 , , ; " a id NA % # \x00 \xff'.split(), b"\n", b"\n", b" "]
)
MAGIC = st.sampled_from([b"", b"", b"\x93NUMPY\x01\x00", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe"])


@pytest.mark.slow
@settings(seeded, max_examples=1500)
@given(MAGIC, st.binary(max_size=60) | st.lists(PIECES, max_size=30).map(b"".join))
def test_any_bytes_give_finite_numbers_or_our_own_error(start, content):
    try:
        table = read(start + content)
    except md.DataError:
        return
    assert np.isfinite(table.data.to_numpy()).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,x,y\na,1.5,2\nb,oops,3\nc,2.5,4\n", r"row 2 \('b'\) on line 3, column 'x'.*'oops'"),
        ("name,x,y\na,1.5,2\nb,,3\nc,2.5,4\n", "line 3, column 'x' is empty"),
        ("name,x,y\na,1.5,2\nb,3.5\nc,2.5,4\n", "line 3.* has 2 cells"),
        ("name;x\na;1.234\nb;2.500\n", r"could be 1\.234 or 1234; set the option decimal"),
        ("code,x\n17,0.5\n4,0.1\n23,0.7\n8,0.2\n11,0.9\n", "'code'.*id, group or ignore"),
        ("0,1,2\n0.5,0.1,0.3\n", "header or data; set the option header"),
        ("name,x\na,1.5\nb,2.5\nTotal,4.0\n", "looks like a total"),
        ("name,x\na,1.5\nb,2.5\nMean,2.0\n", "total or an average"),
        ("name,x,y\na,1,2\nb,2,1\nc,3,2\nd,1,1\nGesamt,7,6\n", "total or an average"),
        ("country,1990,2000,2015\nA,5,7,9\nB,3,4,8\nC,6,6,7\nD,2,9,9\n", "header or data"),
        ("0.5,1.5,4.5\n0.1234,0.7123,0.3001\n", "header or data"),
        ("id,x\n1.0,0.5\n2.0,0.1\n", "'id'.*labels or data"),
        ("x,SEQN\n0.5,17\n0.1,4\n0.7,23\n0.2,8\n0.9,11\n", "'SEQN'.*labels or data"),
        ("rat,x\n7,0.5\n7,0.1\n7,0.7\n9,0.2\n9,0.9\n", "'rat'.*labels or data"),
        ("x,mass\n0.5,0.64 kg\n0.1,0.7 kg\n", "column 'mass' holds '0.64 kg'"),
        ("0,1\n1,0,2\n5,4,0,3\n6,5,1,0,7\n", "triangle"),
        ("", "empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(content, message):
    with pytest.raises(md.DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "0,1,5\n1,0,4\n5,4,0\n",
        "0.0 1.0 5.0\n1.0 0.0 4.0\n5.0 4.0 0.0\n",
        '"","V1","V2","V3"\n"1",0,1,5\n"2",1,0,4\n"3",5,4,0\n',
        ",c,a.b,X2\na b,5,0,1\n2,4,1,0\nc,0,5,4\n",
        "id,1,2,3\n1,0,1,5\n2,1,0,4\n3,5,4,0\n",
        ",a,b,c\na,0,,\nb,1,0,\nc,5,4,0\n",
        ",a,b,c\na,0,1,5\nb,NA,0,4\nc,NA,NA,0\n",
        "# a b c\n0 1 5\n1 0 4\n5 4 0\n",
        "a,b,c\n0,1,5\n1,0,4\n5,4,0\nSource: a survey, 2014\n",
        "distance\n1\n5\n4\n",
        "0\n1,0\n5,4,0\n",
        "a\nb,1\nc,5,4\n",
        "a,0,1,5\nb,0,4\nc,0\n",
        ",a,b,c\na,-,1,5\nb,,-,4\nc,,,-\n",
        ",7.01,7.02,7.1\n7.01,0,1,5\n7.02,1,0,4\n7.1,5,4,0\n",
    ],
)
def test_a_distance_matrix_keeps_every_object_in_any_layout(content):
    found = md.pairwise_distances(read(content).data, space="precomputed")
    assert_array_equal(found, [[0, 1, 5], [1, 0, 4], [5, 4, 0]])


def test_a_triangle_padded_with_zeros_is_not_told_to_be_averaged():
    with pytest.raises(md.DataError, match="add the matrix to its transpose"):
        md.depth_values([[0, 0, 0], [1, 0, 0], [5, 4, 0]], space="precomputed")


@pytest.mark.parametrize("metadata", [",who,g\n0,v,q\n1,u,p\n", "g,label\nq,v\np,u\n"])
def test_the_names_in_metadata_need_not_come_first(metadata):
    table = read("who,x\nu,0.5\nv,1.5\n", group="g", metadata=io.StringIO(metadata))
    assert table.groups.to_dict() == {"u": "p", "v": "q"}


def test_decimal_commas_are_not_taken_for_delimiters():
    assert read("name;x\na;0,5\nb;1,25\n").data.to_dict() == {"x": {"a": 0.5, "b": 1.25}}


def test_names_are_kept_as_typed():
    assert list(read("country,x\nNA,0.5\nNO,1.5\nnull,2\n").data.index) == ["NA", "NO", "null"]
    table = read("id,x\n007,0.5\n010,1.5\n")
    assert (list(table.data.index), list(table.data.columns)) == (["007", "010"], ["x"])


def test_the_summary_says_what_each_column_became():
    table = read("who,site,note,x\nu,p,ok,0.5\nv,q,ok,1.5\n", group="site")
    for part in ["2 objects", "names: 'who'", "groups: 'site'", "('x')", "ignored: 'note'"]:
        assert part in table.summary


@pytest.mark.filterwarnings("ignore:the objects have no names")
def test_arrays_take_their_labels_from_an_archive_or_from_metadata(tmp_path):
    stack = np.arange(12.0).reshape(3, 2, 2)
    np.savez(tmp_path / "x.npz", x=stack, who=["u", "v", "w"], site=[1, 1, 2])
    np.save(tmp_path / "x.npy", stack)
    (tmp_path / "m.csv").write_text("who,site\nu,1\nv,1\nw,2\n")
    for name, metadata in [("x.npz", None), ("x.npy", tmp_path / "m.csv")]:
        with md.confirm("position"):
            table = md.read_table(tmp_path / name, id="who", group="site", metadata=metadata)
        assert table.groups.to_dict() == {"u": "1", "v": "1", "w": "2"}
        assert_array_equal(table.data["w"], stack[2])


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_pickles_are_never_loaded(monkeypatch, save):
    content = io.BytesIO()
    save(content, np.array([{"a": 1}]))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("it was unpickled"))
    with pytest.raises(md.DataError, match="pickled"):
        read(content.getvalue())


def test_a_covariate_from_the_metadata_is_no_data():
    metadata = io.StringIO("who,age\nv,40.5\nu,30.5\n")
    table = read("who,age,x\nu,30.5,0.5\nv,40.5,1.5\n", covariate="age", metadata=metadata)
    assert (list(table.data), table.covariates.age.tolist()) == (["x"], [30.5, 40.5])


@pytest.mark.parametrize("group", [None, "arm"])
def test_objects_without_a_row_of_metadata_can_be_dropped_but_not_misspelt_ones(tmp_path, group):
    (tmp_path / "x.csv").write_text("id,x,y\ns1,1,2\ns2,3,4\ns3,5,7\n")
    (metadata := tmp_path / "m.csv").write_text("id,arm\ns3,b\ns1,a\n")
    options = {"metadata": metadata, "group": group}
    with pytest.raises(md.DataError, match="or set the option drop_missing"):
        md.read_table(tmp_path / "x.csv", **options)
    with pytest.warns(md.DepthWarning, match="lack a row of the metadata, and are left out: 's2'"):
        table = md.read_table(tmp_path / "x.csv", drop_missing=True, **options)
    assert table.data.y.to_dict() == {"s1": 2, "s3": 7}
    assert group is None or table.groups.tolist() == ["a", "b"]
    metadata.write_text("id,arm\nS-03,b\ns1,a\n")
    with pytest.raises(md.DataError, match="it has 'S-03'"):
        md.read_table(tmp_path / "x.csv", drop_missing=True, **options)


def test_an_empty_array_can_be_one_of_a_folders_objects(tmp_path):
    for name, own in {"a": [1.0, 2.0], "b": []}.items():
        np.save(tmp_path / name, own)
    assert md.read_table(tmp_path, pattern="*.npy").data.map(len).to_dict() == {"a": 2, "b": 0}


@pytest.mark.parametrize("top", ["", "sep=,\n", "Our study,\n,\n"])
def test_metadata_may_have_a_title_and_spell_accents_otherwise(tmp_path, top):
    (tmp_path / "x.csv").write_text("id,x,y\nZo\xeb,1,2\nAl,3,4\n", "utf-8")
    (tmp_path / "m.csv").write_text(f"{top}id,arm\nAl,b\nZoe\u0308,a\n", "utf-8")
    table = md.read_table(tmp_path / "x.csv", metadata=tmp_path / "m.csv", group="arm")
    assert table.groups.to_dict() == {"Zo\xeb": "a", "Al": "b"}


def test_a_row_for_each_session_still_shows_repeated_measures(tmp_path):
    (tmp_path / "x.csv").write_text("id,x,y\nsub-1_ses-1,1,2\nsub-1_ses-2,3,4\nsub-2_ses-1,5,7\n")
    (tmp_path / "m.csv").write_text(
        "participant_id,session_id,arm\nsub-1,1,a\nsub-1,2,a\nsub-2,1,b\n"
    )
    with pytest.raises(md.DataError, match=r"'participant_id'.*repeated measures"):
        md.read_table(tmp_path / "x.csv", metadata=tmp_path / "m.csv", group="arm")
