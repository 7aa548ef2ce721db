"""Files that could be misread in silence, or refused although they are ordinary."""

import io
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metricdepth as md

FILES = Path(__file__).parents[1] / "files"


@pytest.fixture(autouse=True)
def among_the_files(monkeypatch):
    monkeypatch.chdir(FILES)


def read(text, **options):
    return md.read_table(io.StringIO(text), **options)


def flagged(done):
    assert done.status == 0, done.err
    table = pd.read_csv(io.StringIO(done.out), index_col=0)
    return list(table.index[table.outlier])


def streamed(path, reference):
    return pd.concat([table.data for table in md.read_stream(path, reference)])


# Tables that people type or export.


def test_a_stream_is_read_as_a_file_is():
    members = pd.read_csv("defaults/watch_reference.csv", index_col=0)
    reference = md.Reference(members, space="euclidean")
    expected = pd.read_csv("defaults/watch_thousands.tsv", sep="\t", thousands=",", index_col=0)
    assert_array_equal(streamed("defaults/watch_thousands.tsv", reference), expected)
    expected = pd.read_csv("defaults/watch_title_rows.csv", skiprows=2, index_col=0)
    assert_array_equal(streamed("defaults/watch_title_rows.csv", reference), expected)


def test_an_assay_is_no_point_of_a_spectrum(cli):
    command = ["outliers", "assay-in-spectrum/spectra.csv", "--space", "curves"]
    refused = cli(*command)
    assert (refused.status, "'Sugar'" in refused.err, "ignore" in refused.err) == (2, True, True)
    assert flagged(cli(*command, "--ignore", "Sugar")) == [5]


def test_a_column_of_wavelengths_is_the_grid_of_the_others():
    expected = pd.read_csv("axis-as-object/scans.csv", index_col=1).iloc[:, 1:].T
    found = md.read_table("axis-as-object/scans.csv", transpose=True).data
    assert_array_equal(found, expected)
    assert_array_equal(found.columns.astype(float), expected.columns)


@pytest.mark.parametrize(
    ("header", "message"),
    [("baseline,day1,day2,day24", "uneven grid"), ("pre,day1,day2,day3", "'pre' gives no point")],
)
def test_a_word_among_numbered_headers_hides_no_uneven_grid(header, message):
    curves = pd.DataFrame(np.eye(4), columns=header.split(","))
    with pytest.raises(md.DataError, match=message):
        md.pairwise_distances(curves, space="curves")
    on_grid = md.pairwise_distances(curves, space=md.get_space("curves", grid=[0, 1, 2, 24]))
    assert on_grid.iloc[0, 3] == pytest.approx(np.sqrt(0.5 + 11))


def test_a_baseline_starts_an_even_grid():
    curves = pd.DataFrame(np.eye(4), columns=["Baseline", "day1", "day2", "day3"])
    assert md.pairwise_distances(curves, space="curves").iloc[0, 3] == pytest.approx(3**-0.5)


def test_a_title_may_span_the_header_of_wavelengths():
    rows = "".join(f"s{k},0.{k}1,0.{k}5,0.{k}2,0.{k}7,0.{k}3\n" for k in range(6))
    found = read("sample,Wavelength (nm),,,,\n,400,410,420,440,480\n" + rows).data
    assert list(found.columns) == ["400", "410", "420", "440", "480"]
    assert list(found.index) == [f"s{k}" for k in range(6)]


@pytest.mark.parametrize("options", ["--drop-missing", "--where id!=m003"])
def test_rows_are_dropped_before_their_cells_are_judged(cli, options):
    command = "outliers incomplete-rows/table.csv --space euclidean --space-option scale=true"
    done = cli(*command.split(), *options.split())
    assert flagged(done) == ["m020"]
    assert len(done.out.splitlines()) == 1 + len(pd.read_csv("incomplete-rows/table.csv").dropna())


@pytest.mark.parametrize("skip", [0, 7])
def test_an_instruments_settings_stand_above_the_table(skip):
    expected = pd.read_csv("preamble/plate.csv", skiprows=7, index_col="Time").iloc[:, 2:].T
    found = md.read_table("preamble/plate.csv", transpose=True, ignore="Temp 595", skip=skip).data
    assert list(found.index) == list(expected.index)
    assert_array_equal(found, expected)


def test_skip_drops_lines_that_look_like_data(cli, tmp_path):
    (tmp_path / "x.csv").write_text("run,7,8\nlot,1,2\nid,x,y\nunit,mm,kg\na,0,0\nb,3,4\nc,6,8\n")
    done = cli(
        "distances", tmp_path / "x.csv", "--space", "euclidean", "--skip", 2, "--skip-rows", 1
    )
    assert done.out.splitlines()[1].split(",") == ["a", "0.0", "5.0", "10.0"]


def test_a_row_of_units_names_its_remedy():
    with pytest.raises(md.DataError, match="skip_rows"):
        read("id,x,y\nunit,mm,kg\na,0.5,0\nb,3,4.5\nc,6,8\nd,2,2\n")


def test_a_sparse_table_has_no_row_of_totals():
    expected = pd.read_csv("sparse-taken-for-total/presences.csv", index_col=0)
    assert_array_equal(md.read_table("sparse-taken-for-total/presences.csv").data, expected)


def test_a_header_may_have_another_letter_case():
    table = read("ID,Diet,X,Y\na,p,1.5,2\nb,q,3,4.5\nc,q,0,1\n", id="id", group="diet")
    assert list(table.groups) == ["p", "q", "q"]
    members = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["x", "y"])
    queries = members[:5] * [1, 3]
    reference = md.Reference(members, space="euclidean")
    assert_array_equal(
        reference.values(queries[["y", "x"]].rename(columns=str.upper)), reference.values(queries)
    )


@pytest.mark.filterwarnings("ignore::metricdepth.InputWarning")
def test_an_accent_may_be_a_separate_mark_in_one_label():
    options = {"metadata": "defaults/meta_nfd_once.csv", "group": "diet"}
    assert md.read_table("defaults/meta_nfd_once_table.csv", **options).groups.nunique() == 2


def test_where_compares_numbers_as_numbers():
    text = "id,month,x,y\na,6.0,1.5,2\nb,7.0,3,4.5\nc,6.0,0,1\n"
    assert list(read(text, where="month=6").data.index) == ["a", "c"]


def test_an_array_in_another_byte_order_serves_landmarks(cli, tmp_path):
    points = np.random.default_rng(0).normal(size=(300, 4))
    outputs = []
    for order in "<>":
        np.save(tmp_path / "x.npy", points.astype(f"{order}f8"))
        options = ["--space", "euclidean", "--landmarks", 50, "--seed", 0]
        outputs.append(cli("outliers", tmp_path / "x.npy", *options))
    assert (outputs[1].status, outputs[1].out) == (0, outputs[0].out)


# Parquet.


def vectors_in(path, column):
    return np.array(pq.read_table(path)[column].to_pylist(), float)


@pytest.mark.parametrize(
    ("path", "options", "column"),
    [
        ("parquet-arrow-dtype/pd_arrow.parquet", {}, "emb"),
        ("parquet-folder/shards", {}, "emb"),
        ("parquet-folder/shards", {"pattern": "*.parquet"}, "emb"),
        ("parquet-folder/hive.parquet", {}, "emb"),
        ("parquet-list-choice/tokens.parquet", {"ignore": "input_ids"}, "emb"),
        ("parquet-list-choice/tokens.parquet", {"columns": "emb"}, "emb"),
        ("parquet-list-choice/two.parquet", {"columns": "body_emb"}, "body_emb"),
        ("parquet-multiindex/pd_multi.parquet", {}, "emb"),
        ("parquet-other-vectors/boolvec.parquet", {}, "fp"),
        ("parquet-other-vectors/tensor.parquet", {}, "emb"),
    ],
)
def test_the_objects_of_a_parquet_table_are_its_vectors(path, options, column):
    assert_array_equal(md.read_table(path, **options).data, vectors_in(path, column))


def test_the_folders_of_a_partitioned_table_are_a_column():
    table = md.read_table("parquet-folder/hive.parquet", group="src")
    expected = pd.read_parquet("parquet-folder/hive.parquet").set_index("id").src
    assert table.groups.to_dict() == expected.to_dict()


def test_two_columns_of_vectors_are_joined_only_by_name():
    path = "parquet-list-choice/two.parquet"
    with pytest.raises(md.DataError, match="several columns hold vectors"):
        md.read_table(path)
    assert md.read_table(path, columns=["title_emb", "body_emb"]).data.shape[1] == sum(
        vectors_in(path, name).shape[1] for name in ("title_emb", "body_emb")
    )


def test_a_number_beside_a_vector_only_describes_it(tmp_path):
    vectors = np.random.default_rng(0).normal(size=(20, 3))
    views = np.arange(20) ** 2 % 17
    pd.DataFrame({"views": views, "emb": list(vectors)}).to_parquet(tmp_path / "x.parquet")
    assert_array_equal(md.read_table(tmp_path / "x.parquet").data, vectors)
    assert_array_equal(md.read_table(tmp_path / "x.parquet", weight="views").weights, views)
    assert_array_equal(md.read_table(tmp_path / "x.parquet", keep="views").data.views, views)


# The tables of tools.


def samples(pattern, **options):
    return md.read_table(sorted(FILES.glob(pattern)), **options).data


@pytest.mark.parametrize(
    ("pattern", "options", "total"),
    [
        ("kraken-mpa-domain/*", {"rank": "domain"}, 19_434),
        ("kraken-mpa-domain/*", {"rank": "kingdom"}, 19_298),
        ("kraken-mpa-no-domain/*.vmpa", {"rank": "species"}, 1100),
        ("kraken-mpa-no-domain/*.wmpa", {"rank": "species"}, 3000),
        ("metaphlan-gtdb/g?_gtdb.txt", {"rank": "species"}, 100),
        ("metaphlan-gtdb/g?_gtdb.txt", {"rank": "domain"}, 100),
        ("star-stranded/*", {"columns": "4"}, 20_312),
    ],
)
def test_each_read_counts_once(pattern, options, total):
    assert samples(pattern, **options).iloc[0].sum() == pytest.approx(total, abs=1e-3)


def test_gtdb_profiles_read_alike_apart_and_merged():
    with pytest.warns(md.InputWarning, match="only species"):
        apart = samples("metaphlan-gtdb/g?_gtdb.txt")
    merged = md.read_table("metaphlan-gtdb/merged_gtdb.tsv", rank="species").data
    assert_allclose(apart[merged.columns], merged)


def test_reactions_are_not_split_among_species():
    assert samples("humann4-reactions/*").shape == (3, 6)


def test_combined_reports_are_refused():
    with pytest.raises(md.DataError, match="samples' own reports"):
        md.read_table("combine-kreports/combk.tsv")


def test_counts_may_have_attributes_and_a_header():
    merged = md.read_table("htseq-attr-header/htm_ens11.txt").data
    assert merged.shape == samples("htseq-attr-header/ht[0-2]_ens11.txt").shape
    assert merged.shape == (3, 30)
    assert merged.iloc[0, :2].tolist() == [194, 491]


def test_genomes_may_have_numbers_for_names():
    distances = md.read_table("mash-numeric-names/mash_num.tsv").data
    assert (distances.shape, distances.loc["563.2", "562.1"]) == ((5, 5), 0.0418337)
    pairs = [("1.1", "1.1", 100), ("1.1", "2.1", 95), ("1.1", "3.1", 90), ("2.1", "3.1", 80)]
    text = "".join(f"{x}\t{y}\t{identity}\t900\t1000\n" for x, y, identity in pairs)
    assert read(text, similarity=100).data.loc["2.1"].tolist() == [5, 0, 20]


@pytest.mark.parametrize(
    "text",
    [
        "k__B\t100\nk__B|p__F\t100\nerror: disk full\t7\n",
        "50.0\t5\t0\tD\t2\tBacteria\n50.0\t5\t5\tS\t9\tE coli\n1\t1\t1\tspecies\t7\tOther\n",
        "# Pathway\ta\tb\nP1\t1\t2\nP2\t3\n",
        "@@TAXID\tRANK\tPERCENTAGE\n2\tphylum\t9\n3\tgenus\t9\n4\tgenus\t1\n5\tgenus\t1\n"
        "6\tphylum\t2\n@SampleID:next\n7\tgenus\t9\n8\tgenus\t1\n",
    ],
)
@pytest.mark.filterwarnings("ignore::metricdepth.InputWarning")
def test_a_line_that_a_format_does_not_understand_is_an_error(text):
    with pytest.raises(md.DataError, match="the line that starts with"):
        read(text)


def test_the_checks_by_content_see_a_folder_too(tmp_path):
    counts = np.random.default_rng(0).poisson(500, (6, 5))
    for number, row in enumerate(counts):
        genes = pd.Series([*row, row.sum()], [*"abcde", "all"], name="count")
        genes.to_csv(tmp_path / f"s{number}.csv", index_label="gene")
    with pytest.raises(md.DataError, match="'all' is the sum"):
        md.read_table(tmp_path, pattern="*.csv")


# AnnData, BIOM and R.


def test_a_column_of_obs_may_have_a_genes_name():
    path = "anndata-obs-named-as-gene/tumours.h5ad"
    table = md.read_table(path, group="TP53")
    assert list(table.groups) == list(md.read_table(path, group="status").groups)
    assert "TP53" in table.data


@pytest.mark.parametrize(
    ("name", "options", "width"),
    [
        ("boolobs", {}, 6),
        ("space", {}, 6),
        ("full", {"key": "prot"}, 2),
        ("full", {"id": "barcode"}, 6),
    ],
)
def test_ordinary_anndata_is_read(name, options, width):
    data = md.read_table(f"anndata-refusals/{name}.h5ad", **options).data
    assert (data.shape, data.index[0]) == ((30, width), "AAC0-1")


def test_a_large_anndata_may_repeat_a_genes_name(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("metricdepth._reading.sheets._LARGE", 10)
    path = shutil.copy("anndata-obs-named-as-gene/tumours.h5ad", tmp_path)
    expected = md.read_table(path).data
    with h5py.File(path, "r+") as file:
        names = file["var"][file["var"].attrs["_index"]]
        names[1] = names[0]
    assert_array_equal(md.read_table(path).data, expected)
    assert cli("outliers", path, "--space", "euclidean", "--landmarks", 10).status == 0


@pytest.mark.parametrize("version", [0, 1])
def test_a_biom_table_has_its_samples_metadata(version):
    groups = md.read_table(f"biom-metadata/meta{version}.biom", group="site").groups
    expected = next(
        json.loads(path.read_bytes())
        for path in Path("biom-metadata").iterdir()
        if path.read_bytes().startswith(b"{")
    )
    assert list(groups) == [sample["metadata"]["site"] for sample in expected["columns"]]


def test_large_integers_from_r_keep_their_values():
    expected = pd.read_csv("r-integer64/runs.csv").bases
    assert_array_equal(md.read_table("r-integer64/int64.rds", columns="bases").data.bases, expected)


def test_a_level_na_is_a_missing_label():
    with pytest.warns(md.InputWarning, match="'s3'"):
        groups = md.read_table("r-addna/addNA.rds", group="g", drop_missing=True).groups
    assert set(groups) == {"a", "b"}


def test_a_tree_from_r_serves_unifrac():
    space = md.get_space("unifrac", tree="r-single-phylo/phylo.rds")
    assert space.distance({"g2": 1}, {"g3": 1}) == pytest.approx(0.2396294 + 0.0589344)


@pytest.mark.parametrize("tree", ["(a:1,b:1,(c:1,d:1):5);", "((a:1,b:1):5,c:1,d:1);"])
def test_an_unrooted_tree_serves_only_the_variant_without_a_root(tree):
    assert md.get_space("unifrac", tree=tree).distance({"a": 1}, {"b": 1}) == 2
    for variant in ("unweighted", "normalized"):
        with pytest.raises(md.DataError, match="unrooted"):
            md.get_space("unifrac", tree=tree, variant=variant)
    with md.confirm("rooted"):
        space = md.get_space("unifrac", tree=tree, variant="unweighted")
    assert space.distance({"a": 1}, {"c": 1}) == 1


def test_a_blank_column_of_notes_is_no_data():
    assert read("id,x,y,Notes\na,1.5,2,\nb,3,4.5,\nc,0,1,\n").data.shape == (3, 2)


def test_a_name_in_a_long_table_may_be_typed_in_two_ways():
    text = "site,mass\nnorth,1.5\nNorth,2\nnorth,3\nsouth,4\nsouth,5\n"
    with pytest.warns(md.InputWarning, match="'North'"):
        data = read(text, id="site", value="mass").data
    assert data.map(list).to_dict() == {"north": [1.5, 2, 3], "south": [4, 5]}


def test_a_very_wide_table_keeps_its_names_and_its_gaps():
    names = ["NA", "007", "nan", *(f"s{k}" for k in range(20))]
    table = pd.DataFrame(np.random.default_rng(0).random((23, 1200)), names).add_prefix("v")
    table.iloc[15, 3] = np.nan
    found = read(table.to_csv(), absent="zero").data
    assert list(found.index) == names
    assert_array_equal(found, table.fillna(0))


@pytest.mark.parametrize("rows", [slice(None), ["min", "max"], ["count"]])
def test_a_block_of_statistics_is_refused_as_a_whole(rows):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 3)), columns=[*"xyz"])
    block = table.describe().loc[rows]
    text = pd.concat([table.add_prefix("s", axis=0), block]).to_csv()
    with pytest.raises(md.DataError, match=f"'id!={block.index[-1]}'"):
        read(text)
    assert_array_equal(read(text, where=[f"id!={name}" for name in block.index]).data, table)


def test_max_may_be_a_name():
    assert len(read("name,x,y\nAnn,1.5,2\nBob,3,1.5\nMax,0,1\n").data) == 3


@pytest.mark.parametrize(
    "note", ["Measured in May 2024", "(30 rows)", ">>>>>End<<<<<", "* checked,,", "Quelle: Labor,,"]
)
def test_a_last_line_of_words_is_a_note(note):
    table = read(f"id,x,y\na,1.5,2\nb,3,4.5\nc,0,1\n\n{note}\n")
    assert (len(table.data), "note: line 6" in table.summary) == (3, True)


@pytest.mark.parametrize("written", [list, np.array])
def test_a_cell_may_hold_a_whole_vector(written):
    vectors = np.random.default_rng(0).normal(size=(12, 20)).round(4)
    cells = [str(written(vector)) for vector in vectors.tolist()]
    table = pd.DataFrame({"text": [f"doc {k}" for k in range(12)], "n": 7, "embedding": cells})
    found = read(table.to_csv(index=False)).data
    assert_array_equal(found, vectors)
    assert list(found.index) == list(table.text)


def test_vectors_that_cannot_be_read_are_not_passed_over(tmp_path):
    pd.DataFrame({"n": [1.5, 2, 4], "embedding": [b"ab"] * 3}).to_parquet(tmp_path / "x.parquet")
    with pytest.raises(md.DataError, match="packed in a form"):
        md.read_table(tmp_path / "x.parquet")


def test_spectra_in_a_folder_are_matched_by_their_wavelengths(tmp_path):
    spectra = np.random.default_rng(0).random((4, 6))
    for k, name in enumerate(["a.csv", "b.csv", "c.csv", "d.CSV"]):
        table = pd.DataFrame({"nm": np.arange(400.0, 406), "abs": spectra[k]})
        table[:: -1 if k == 2 else 1].to_csv(tmp_path / name, index=False)
    found = md.read_table(tmp_path, pattern="*.csv", columns="abs").data
    assert list(found.index) == [*"abcd"]
    assert_array_equal(found, spectra)


def test_a_triangle_of_distances_may_be_padded_with_zeros():
    found = read("id,a,b,c\na,0,1,5\nb,0,0,4\nc,0,0,0\n", space="precomputed").data
    assert found.loc["c"].tolist() == [5, 4, 0]


def test_a_file_may_follow_a_flag(cli, tmp_path):
    cli("fit", "defaults/watch_reference.csv", "--space", "euclidean", "-o", tmp_path / "ref")
    done = cli("watch", tmp_path / "ref", "--seed", 0, "defaults/watch_thousands.tsv")
    assert (done.status, len(done.out.splitlines())) == (0, 5)
