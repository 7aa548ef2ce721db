"""Each format reads what its usual writer wrote, and a damaged file gives only our own error."""

import contextlib
import gzip
import io
import warnings
import zipfile
from pathlib import Path

import biom
import h5py
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import newick
from scipy import sparse
from scipy.io import savemat
from scipy.spatial.distance import cdist

import metricdepth as md

FILES = Path(__file__).parents[1] / "files"
STACK = md.datasets.correlation_sample(5, 3, rng=0)
COUNTS = biom.Table(np.arange(12.0).reshape(4, 3), [*"wxyz"], ["10.1", "10.10", "s3"])


def read(content, **options):
    return md.read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def written(write):
    write(content := io.BytesIO())
    return content.getvalue()


def biom_2(stream):
    with h5py.File(stream, "w") as file:
        COUNTS.to_hdf5(file, "test")


def qza(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for member, own in {
            "VERSION": "",
            "metadata.yaml": "type: Phylogeny",
            f"data/{name}": content,
        }.items():
            archive.writestr(f"0000/{member}", own)
    return stream.getvalue()


def matlab_73(stream):
    """MATLAB puts its header before the HDF5, and reverses the axes."""
    with h5py.File(stream, "w", userblock_size=512) as file:
        file["fc"], file["tr"] = np.moveaxis(STACK, 0, -1).T, [[2.0]]
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def phylip(d, names, shape, style):
    parts = {
        "square": lambda i: d[i],
        "lower": lambda i: d[i, :i],
        "diagonal": lambda i: d[i, : i + 1],
        "upper": lambda i: d[i, i + 1 :],
    }
    lines = [f"{len(d):5}"]
    for i, name in enumerate(names):
        cells = [f"{value:.6f}" for value in parts[shape](i)]
        wrapped = "\n ".join(" ".join(cells[j : j + 7]) for j in range(0, len(cells), 7))
        lines.append("\t".join([name, *cells]) if style == "mothur" else f"{name:10}{wrapped}")
    return "\n".join(lines)


@pytest.mark.parametrize("shape", ["square", "lower", "diagonal", "upper"])
@pytest.mark.parametrize("style", ["mothur", "strict"])
@pytest.mark.parametrize("name", ["s{}", "{}", "Homo s {}", "ten_long{:02}"])
def test_phylip_matrices_read_back(shape, style, name):
    rng = np.random.default_rng(len(shape + style + name))
    d = cdist(*[rng.random((rng.integers(4, 20), 2))] * 2).round(6)
    names = [name.format(i + 1) for i in range(len(d))]
    found = read(phylip(d, names, shape, style)).data
    assert [*found.index] == [*found.columns] == names
    assert_array_equal(found, d)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
def test_edge_lists_read_back_on_all_their_nodes(tmp_path, write):
    rng = np.random.default_rng(0)
    upper = np.triu(rng.random((4, 12, 12)) * (rng.random((4, 12, 12)) < 0.2), 1)
    for i, own in enumerate(upper):
        write(nx.from_numpy_array(own), tmp_path / f"g{i}.txt")
    graphs = md.read_table(tmp_path, pattern="*.txt", format="edgelist").data
    assert_allclose(np.stack(graphs), upper + upper.mT)


@pytest.mark.parametrize(
    "write",
    [
        matlab_73,
        lambda f: savemat(f, {"fc": np.moveaxis(STACK, 0, -1), "tr": 2}, do_compression=True),
        lambda f: savemat(f, {"fc": STACK}),
        lambda f: savemat(f, {"study": {"fc": np.fromiter(map(sparse.csc_array, STACK), object)}}),
    ],
)
def test_matlab_stacks_and_cells_give_their_matrices(write):
    assert_array_equal(np.stack(read(written(write)).data), STACK)


def test_matlab_variables_give_names_and_groups():
    variables = {
        "fc": np.moveaxis(STACK, 0, -1),
        "who": np.array([*"abcde"], object),
        "g": [1.0, 2, 1, 2, 2],
    }
    content = written(lambda f: savemat(f, variables))
    assert read(content, id="who", group="g").groups.to_dict() == dict(
        zip("abcde", "12122", strict=True)
    )
    with pytest.raises(md.DataError, match=r"key to one of \['fc', 'g'\]"):
        read(content)
    assert read(content, key="fc", transpose=True).data.shape == (3, 3, 5)


def test_r_objects_keep_their_names():
    def variable(key, **options):
        return md.read_table(FILES / "rdata" / "kinds.RData", key=key, **options)

    assert variable("d").data.loc["b"].to_dict() == {"a": 3, "b": 0, "c": 4}
    assert variable("d", group="named").groups.to_dict() == {"a": "p", "b": "p", "c": "q"}
    assert variable("stack").data["s2"].loc["y", "x"] == 6
    assert variable("listed").data["c"].tolist() == [[3, 0], [0, 3]]
    assert variable("frame", group="g").groups.fillna("?").to_dict() == {
        "u": "p",
        "v": "?",
        "w": "q",
    }
    with pytest.raises(md.DataError, match="is empty"):
        variable("gaps")


@pytest.mark.parametrize(
    "content",
    [COUNTS.to_json("test"), written(biom_2), qza("feature-table.biom", written(biom_2))],
    ids=["json", "hdf5", "qza"],
)
def test_the_objects_of_a_biom_table_are_its_samples(content):
    assert read(content).data.equals(COUNTS.to_dataframe(dense=True).T)


def test_an_artifact_gives_its_distances_or_its_type():
    found = read(qza("distance-matrix.tsv", "\t1.1\t1.10\n1.1\t0.0\t0.5\n1.10\t0.5\t0.0\n")).data
    assert found.loc["1.1", "1.10"] == 0.5
    assert read(qza("tree.nwk", "(A,B);")).data == ["(A,B);"]
    with pytest.raises(md.DataError, match="is a Phylogeny"):
        read(qza("other.txt", ""))


def test_parquet_keeps_its_index_and_types():
    frame = pd.DataFrame({"x": [0.1, 0.2], "site": [1, 2]}, pd.Index(["007", "NA"], name="who"))
    assert read(frame.to_parquet(), group="site").groups.to_dict() == {"007": "1", "NA": "2"}


def test_nexus_trees_are_translated():
    content = """#NEXUS
    begin trees; translate 1 A, 2 'B b', 3 C_c, 4 D;
    tree one = [&U] ((1:1,2:1):2,3:1,4:1); tree two = ((1:1,3:1):2,2:1,4:1); end;"""
    trees, space = read(content).data, md.get_space("tree", metric="branch-score")
    assert space.distance(trees["two"], "((A:1,C_c:1):2,B_b:1,D:1);") == 0
    assert space.distance(*trees) == 8**0.5


@pytest.mark.parametrize("name", ["newick", "fasta"])
def test_saved_text_reads_back(cli, tmp_path, name):
    rng, path = np.random.default_rng(0), tmp_path / f"x.{name}"
    trees = [newick(rng, 7, 3).replace("t1", "'t;1'") for _ in range(9)]
    objects = (
        trees if name == "newick" else ["".join(own) for own in rng.choice([*"ACGT-"], (9, 99))]
    )
    path.write_text(
        "".join(
            f">s{i} x\n{own[:60]}\n{own[60:].lower()}\n" if name == "fasta" else f"{own}\n"
            for i, own in enumerate(objects)
        )
    )
    assert list(md.read_table(path).data) == objects
    md.testing.check_format(name, path.read_bytes())
    space = {"newick": "tree", "fasta": "string"}[name]
    assert cli("deepest", path, "--space", space, "--save", tmp_path / f"c.{name}").status == 0
    assert list(md.read_table(tmp_path / f"c.{name}").data) == [
        md.deepest(objects, space=space).object
    ]


def sheet(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["XFD1"].fill = openpyxl.styles.PatternFill("solid", fgColor="FF0000")
    return written(book.save)


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_typed_cell_is_never_parsed_again(decimal):
    assert read(sheet(["x"], [1.234], [1.412], ["1,3"]), decimal=decimal).data.x.tolist() == [
        1.234,
        1.412,
        1.3,
    ]


def test_a_formula_with_no_value_is_refused():
    with pytest.raises(md.DataError, match="A3 has a formula with no stored value"):
        read(sheet(["x"], [1.5], ["=A2+1"], [2.5]))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"\x80\x04K\x01.", "pickle"),
        (b"ARROW1\0\0", "Feather"),
        (b"2 5\nu  ACGTA\nv  ACGTT\n", "PHYLIP alignment"),
    ],
)
def test_a_format_that_cannot_be_read_is_named(content, kind):
    with pytest.raises(md.DataError, match=kind):
        read(content)


def test_a_small_archive_that_unpacks_past_the_limit_is_refused():
    with md.limits(file_bytes=10**6), pytest.raises(md.LimitError, match="unpacked"):
        read(gzip.compress(b"0,1\n" * 10**5))
    with md.limits(file_bytes=10**5), pytest.raises(md.LimitError, match="unpacked"):
        read(sheet(["x"], [1.5]))


def test_more_rows_than_a_sample_may_hold_are_refused_early(cli, tmp_path):
    (path := tmp_path / "x.csv").write_text("x,y\n" + "0.5,0.25\n" * 200_000 + "oops\n")
    assert "more rows than the limit of 20,000" in cli("depth", path, "--space", "euclidean").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "format"),
    [
        ("fasta/aligned.fasta", "fasta"),
        ("folder-edgelist/sub-01_dti.edgelist", "edgelist"),
        ("newick/trees.nwk", "newick"),
        ("pairs-lower/pairs.csv", "text"),
        ("phylip-square/phylip.dist", "phylip"),
        ("ragged-lower/distances.tab", "text"),
    ],
)
def test_a_damaged_file_gives_a_result_or_our_own_error(path, format):
    whole, rng, results = (FILES / path).read_bytes(), np.random.default_rng(0), 0
    md.testing.check_format(format, whole)
    for _ in range(200):
        start, piece = rng.integers(len(whole)), rng.choice(["", *"\n\t,;>(' -0é", "\n\n", "nan"])
        content = whole[:start] + piece.encode() + whole[start + rng.choice([0, 1, 9, 99]) :]
        with contextlib.suppress(md.DataError), warnings.catch_warnings(action="ignore"):
            results += len(read(content, format=rng.choice([format, None])).data) > 0
    assert 0 < results < 200


class Rankings:
    """A third party's format, known by its extension alone."""

    extensions = (".votes",)

    def read(self, stream):
        return [np.array(line.split(b">"), float) for line in stream]

    def write(self, objects):
        return "\n".join(">".join(map(str, own)) for own in objects.values()).encode()

    @md.plugin.hookimpl
    def metricdepth_formats(self):
        return {"votes": Rankings, "broken": lambda: 1 / 0}


def test_a_third_party_format_is_read_and_saved_beside_a_broken_one(cli, register, tmp_path):
    register(Rankings())
    (path := tmp_path / "x.votes").write_text("1>1\n2>2\n3>3\n4>4\n9>9\n")
    assert cli("deepest", path, "--space", "euclidean", "--save", tmp_path / "c.votes").status == 0
    assert (tmp_path / "c.votes").read_text() == "3.0>3.0"
    assert "votes" in md.list_formats()
