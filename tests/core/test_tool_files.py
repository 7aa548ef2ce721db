"""Files as real tools write them: only data gets in as data."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

FILES = Path(__file__).parents[1] / "files"
BC = "--space vector --space-option metric=braycurtis"


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(FILES)
    return lambda line: cli(*line.replace("BC", BC).split())


def table_of(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), index_col=0)


@pytest.mark.parametrize(
    ("arguments", "count", "first_row"),
    [
        ("tabs-taken-for-bars/taxa.tsv --transpose --ignore tax_path BC", 4, [0.3783]),
        ("stacked-rank-columns/tidy.tsv --transpose --rank species BC", 5, [0.0804]),
        ("transpose-tax-summary/final.tax.summary --transpose --rank class BC", 8, [26 / 922]),
        ("transpose-size-column/otus.xlsx --transpose --ignore Size BC", 8, []),
        ("two-header-rows/supplement.xlsx --transpose BC", 6, [None, 0.3714]),
        (
            "mean-and-sd-rows/leaves.csv --space euclidean --where id!=Mean --where sample!=SD",
            12,
            [],
        ),
        ("fdata-argvals/curves.rds --space curves", 4, [9.9499]),
        (
            "profile-folder --pattern mouse*.tsv --position name --value reads --absent zero BC",
            5,
            [0.4793],
        ),
        (
            "relmat-missing-parcel/scans --pattern *.tsv --space correlation --absent drop",
            6,
            [0.5771],
        ),
        (
            "relmat-missing-parcel/scans --pattern *.tsv --space correlation --ignore tempL",
            6,
            [0.5771],
        ),
        ("ape-multiphylo/genes.rds --space tree", 4, [4, 2, 0]),
        ("nexus-link-taxa/sim.nex --space tree", 3, [4, 2]),
        ("saved-by-tools/utree_mix.nex --space tree", 3, [0, 0]),
        ("saved-by-tools/boot.nwk --space tree", None, []),
        ("saved-by-tools/dupcov.rds --space spd", 8, []),
        ("saved-by-tools/string_v7.mat --space euclidean", 5, []),
        ("saved-by-tools/ws_f.RData --space euclidean", 10, []),
        ("saved-by-tools/df_scalecol.rds --space euclidean", 6, []),
        ("saved-by-tools/mat_logical.rds --space euclidean", 6, [2**0.5]),
        ("saved-by-tools/bool.parquet --space euclidean", 5, [3**0.5, 2**0.5]),
        ("saved-by-tools/list.parquet --space euclidean", 5, [np.linalg.norm([0.62, 0.54, 0.87])]),
        ("saved-by-tools/table.rds --space euclidean", None, []),
    ],
)
def test_the_distances_are_right_and_nothing_is_doubted(run, arguments, count, first_row):
    found = table_of(done := run(f"distances {arguments}"))
    assert count in (None, len(found))
    assert "warning" not in done.err
    for own, wanted in zip(found.iloc[0, 1:], first_row, strict=False):
        assert wanted is None or own == pytest.approx(wanted, abs=6e-5)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("depth pairs-incomplete/pairs.csv --space precomputed", 2, "between 'A' and 'C'"),
        ("outliers identity-triangle/ani.matrix --space precomputed", 2, "look like similarities"),
        ("outliers identity-both-ways/ani.out --space precomputed", 2, "similarity to 100"),
        ("depth transpose-size-column/otus.xlsx --transpose BC", 2, "'Size'"),
        ("distances stacked-rank-columns/tidy.tsv --transpose BC", 0, "option rank"),
        ("depth mean-and-sd-rows/leaves.csv --space euclidean", 2, "'Mean' looks like a total"),
        ("depth mean-and-sd-rows/leaves.csv --space euclidean --where id!=Mean", 2, "'SD' looks"),
        ("changes changes-time-column/log.csv --space euclidean", 2, "add --time time"),
        ("outliers unequal-units/hosts.csv --space euclidean", 2, "'kilobytes' would make"),
        ("depth saved-by-tools/formula.xlsx --space euclidean", 2, "never been computed"),
        ("depth saved-by-tools/m5_four.mat --space spd", 2, "(3, 3, 4, 2)"),
        ("depth date-with-spaces/sizes.csv --space euclidean --rank genus", 2, "taxonomic ranks"),
        ("depth date-with-spaces/sizes.csv --space euclidean --where name=Z", 2, "unknown value"),
    ],
)
def test_a_doubt_names_its_cause(run, line, status, words):
    done = run(line)
    assert (done.status, words in done.err) == (status, True), done.err


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("identity-triangle/ani.matrix --space precomputed --similarity 100", "iso06.fna"),
        ("identity-both-ways/ani.out --space precomputed --similarity 100", "iso06.fna"),
        ("unequal-units/hosts.csv --space euclidean --space-option scale=true", "host7"),
    ],
)
def test_the_one_outlier_is_found(run, arguments, name):
    assert table_of(run(f"outliers {arguments}")).query("outlier").index.tolist() == [name]


def test_dates_are_no_data_and_no_delimiter(run):
    assert (
        table_of(run("outliers date-with-spaces/sizes.csv --space euclidean"))["rank"].idxmax()
        == "E"
    )
    assert list(md.read_table(FILES / "saved-by-tools/coll.rds").data) == ["X1", "X2", "X3", "X4"]
    path = FILES / "date-with-spaces/sizes.csv"
    dates = md.read_table(path, metadata=path, covariate="date").covariates.date
    assert dates["B"] == pd.Timestamp("2022-02-06")


def test_day_and_month_are_told_apart_or_refused():
    text = "id,x,when\na,1.5,03/01/2021\nb,2.5,{}/02/2021\n"
    found = md.read_table(io.StringIO(text.format(13)), covariate="when").covariates.when
    assert found["a"] == pd.Timestamp("2021-01-03")
    with pytest.raises(md.DataError, match="either way round"):
        md.read_table(io.StringIO(text.format(11)), covariate="when")


@pytest.mark.slow
def test_changes_in_the_examples(run):
    def positions(line):
        return table_of(
            run(f"changes {line} --space euclidean --seed 0 --n-resamples 199")
        ).position

    assert positions("changes-time-column/log.csv --ignore time").empty
    assert positions("changes-on-off/pump.txt").tolist() == [*range(12, 240, 12)]
    assert_allclose(positions("long-signal/signal.txt"), [10_000, 12_000], atol=10)


def test_metadata_in_a_second_sheet(run):
    line = "anova metadata-in-second-sheet/study.xlsx --metadata-sheet samples --formula diet"
    found = table_of(run(f"{line} --statistic permanova BC"))
    assert found.statistic.iloc[0] == pytest.approx(1.2833, abs=6e-5)


def test_where_keeps_objects_by_their_metadata_and_a_matrix_its_columns():
    matrix = io.StringIO(",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n")
    metadata = io.StringIO("id,visit\nc,1\nb,2\na,3\n")
    found = md.read_table(matrix, metadata=metadata, where=["visit=1", "visit=3"]).data
    assert found.to_dict() == {"a": {"a": 0, "c": 2}, "c": {"a": 2, "c": 0}}


def test_absent_fills_or_drops_and_one_name_is_one_object():
    text = "who,taxon,n\nJos\u00e9,a,1\nJose\u0301,b,2\nAnn,a,3\n"
    options = {"id": "who", "position": "taxon", "value": "n"}
    for absent, wanted in {"zero": [[1, 2], [3, 0]], "drop": [[1], [3]]}.items():
        assert_allclose(md.read_table(io.StringIO(text), absent=absent, **options).data, wanted)


def test_several_tree_files_are_groups_and_trees_may_be_named_or_deep(tmp_path):
    shutil.copy(FILES / "nexus-link-taxa/sim.nex", tmp_path / "run1.t")
    (tmp_path / "run2.t").write_text("x((ant,bee),(cod,doe),eel);\ny((ant,cod),(bee,doe),eel);\n")
    table = md.read_table([tmp_path / "run1.t", tmp_path / "run2.t"])
    assert table.groups.tolist() == ["run1"] * 3 + ["run2"] * 2
    assert md.pairwise_distances(table.data, space="tree").loc["run1:two", "run2:y"] == 0
    ladder = "(" * 2999 + "t0" + "".join(f",t{k})" for k in range(1, 3000))
    text = f"#NEXUS\nbegin trees;\ntree a = [&U] {ladder};\nend;"
    assert md.read_table(io.StringIO(text)).data["a"] == ladder + ";"


TOOLS = {  # each holds the samples s1 = (1, 3) and s2 = (2, 4), or the first alone
    "metaphlan": (
        "#mpa_vJan21\nclade_name\tNCBI_tax_id\ts1\ts2\nk__B\t2\t4\t6\nk__B|s__x\t2|5\t1\t2\nk__B|s__y\t2|6\t3\t4",
        {"rank": "species"},
    ),
    "metaphlan, one": (
        "#mpa\n#clade_name\tNCBI_tax_id\trelative_abundance\nk__B\t2\t4\nk__B|s__x\t2|5\t1\nk__B|s__y\t2|6\t3",
        {"rank": "species"},
    ),
    "kraken, one": (
        "20.00\t1\t1\tU\t0\tunclassified\n80.00\t4\t0\tG\t9\t  E\n20.00\t1\t1\tS\t5\t    E x\n60.00\t3\t2\tS\t6\t    E y\n20.00\t1\t1\tS1\t7\t      E y k",
        {},
    ),
    "bracken, one": (
        "name\ttaxonomy_id\ttaxonomy_lvl\tkraken_assigned_reads\tadded_reads\tnew_est_reads\tfraction_total_reads\nE x\t5\tS\t1\t0\t1\t0.25\nE y\t6\tS\t2\t1\t3\t0.75",
        {},
    ),
    "bracken": (
        "name\ttaxonomy_id\ttaxonomy_lvl\ts1_num\ts1_frac\ts2_num\ts2_frac\nE x\t5\tS\t1\t0.25\t2\t0.3\nE y\t6\tS\t3\t0.75\t4\t0.7",
        {},
    ),
    "featurecounts": (
        "# Program:featureCounts v2\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ts1\ts2\n7\t1\t10\t90\t+\t81\t1\t2\n8\t1\t100\t190\t-\t91\t3\t4",
        {},
    ),
    "featurecounts' summary": ("Status\ts1\ts2\nAssigned\t1\t2\nUnassigned_Unmapped\t3\t4", {}),
    "salmon, one": ("Name\tLength\tEffectiveLength\tTPM\tNumReads\nt1\t607\t385.36\t1\t24.2\nt2\t405\t195.34\t3\t36.8", {"ignore": "NumReads"}),
    "salmon, one, retyped": ("name\tTPM\tLength\tEffective Length\tNum Reads\nt1\t1\t607\t385.36\t24.2\nt2\t3\t405\t195.34\t36.8", {"ignore": "Num Reads"}),
    "kallisto, one": ("target_id\tlength\teff_length\test_counts\ttpm\nt1\t607\t385.36\t24.2\t1\nt2\t405\t195.34\t36.8\t3", {"ignore": "est_counts"}),
    "rsem, one": ("transcript_id\tgene_id\tlength\teffective_length\texpected_count\tTPM\tFPKM\tIsoPct\n11\t7\t607\t385.36\t24.2\t1\t0.8\t25\n12\t7\t405\t195.34\t36.8\t3\t2.4\t75", {"ignore": ["expected_count", "FPKM"]}),
    "ganon, one": ("unclassified\t-\t-\tunclassified\t0\t0\t0\t1\t20\nroot\t1\t1\troot\t0\t0\t4\t4\t80\ngenus\t9\t1|9\tE\t0\t0\t4\t4\t80\nspecies\t5\t1|9|5\tE x\t1\t0\t0\t1\t20\nspecies\t6\t1|9|6\tE y\t0\t1\t2\t3\t60", {}),
    "htseq": ("\ts1\ts2\ng1\t1\t2\ng2\t3\t4\n__no_feature\t90\t80\n__alignment_not_unique\t7\t6", {}),
    "htseq, one": ("g1\t1\ng2\t3\n__no_feature\t90\n__alignment_not_unique\t7", {}),
    "star, one": ("N_unmapped\t9\t9\t9\nN_noFeature\t5\t7\t6\ng1\t1\t0\t1\ng2\t3\t2\t1", {}),
    "humann": ("# Pathway\ts1\ts2\nP1: x\t1\t2\nP1: x|g__E.s__x\t1\t1\nP2: y\t3\t4", {}),
    "kaiju": ("file\tpercent\treads\ttaxon_id\ttaxon_name\ns1\t25\t1\t5\tE x\ns1\t75\t3\t6\tE y\ns2\t67\t4\t6\tE y\ns2\t33\t2\t5\tE x", {}),
    "krakenuniq, one": ("# KrakenUniq\n%\treads\ttaxReads\tkmers\tdup\tcov\ttaxID\trank\ttaxName\n100\t4\t0\t9\t1\tNA\t9\tgenus\tE\n25\t1\t1\t4\t1\tNA\t5\tspecies\tE x\n75\t3\t3\t5\t1\tNA\t6\tspecies\tE y", {}),
    "shared, two labels": ("label\tGroup\tnumOtus\tO1\tO2\tO3\nunique\ts1\t3\t1\t2\t1\nunique\ts2\t3\t2\t2\t2\n0.03\ts1\t2\t1\t3\n0.03\ts2\t2\t2\t4", {"key": "0.03"}),
    "means and deviations": ("label\tgroup\tmethod\tsobs\tchao\n0.03\ts1\tave\t1\t3\n0.03\ts2\tave\t2\t4\n0.03\ts1\tstd\t0.1\t0.2\n0.03\ts2\tstd\t0.3\t0.1", {}),
    "count table": ("Representative_Sequence\ttotal\ts1\ts2\nq1\t3\t1\t2\nq2\t7\t3\t4", {}),
    "barplot": ("index\tk__B|p__x\tk__B|p__y\tage\tsite\ns1\t1\t3\t30\tgut\ns2\t2\t4\t41\tgut", {}),
}  # fmt: skip


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize(
    ("mark", "end", "encoding"),
    [("\t", "\n", "utf-8"), (",", "\r\n", "utf-8-sig"), (";", "\r", "utf-16")],
)
def test_a_tools_table_gives_its_samples_in_any_dialect(tool, mark, end, encoding):
    text, options = TOOLS[tool]
    content = (text.replace("\t", mark).replace("\n", end) + end).encode(encoding)
    found = md.read_table(io.BytesIO(content), **options).data
    assert_allclose(found, [[1, 3]] if "one" in tool else [[1, 3], [2, 4]])
    assert "one" in tool or found.index.tolist() == ["s1", "s2"]
    with pytest.raises(md.LimitError), md.limits(file_bytes=20):
        md.read_table(io.BytesIO(content), **options)


def test_a_folder_of_reports_gets_zeros_for_absent_taxa(tmp_path):
    (tmp_path / "a.kreport").write_text(TOOLS["kraken, one"][0])
    (tmp_path / "b.kreport").write_text(TOOLS["kraken, one"][0].replace("E x", "E z"))
    assert_allclose(md.read_table(tmp_path, pattern="*.kreport").data, [[1, 3, 0], [0, 3, 1]])


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"columns": "TPM"}, [1, 3]),
        ({"columns": "NumReads"}, [24.2, 36.8]),
        ({"ignore": ["Length", "EffectiveLength", "TPM"]}, [24.2, 36.8]),
        ({"ignore": ["Length", "EffectiveLength", "NumReads"]}, [1, 3]),
    ],
)
def test_a_folder_of_transcripts_gives_one_measure(tmp_path, options, wanted):
    for sample in ("s1", "s2"):
        (tmp_path / sample).mkdir()
        (tmp_path / sample / "quant.sf").write_text(TOOLS["salmon, one"][0])
    found = md.read_table(tmp_path, pattern="quant.sf", **options).data
    assert found.T.to_dict("list") == {"s1": wanted, "s2": wanted}
    assert found.columns.tolist() == ["t1", "t2"]


def test_no_measure_of_transcripts_is_guessed():
    with pytest.raises(md.DataError, match="columns to one of TPM, NumReads"):
        md.read_table(io.StringIO(TOOLS["salmon, one"][0]))


def folder_of(path, *texts):
    for k, text in enumerate(texts):
        (path / f"s{k}.txt").write_text(text, newline="")
    return sorted(path.iterdir())


CAMI = "@SampleID:a\n@@TAXID\tRANK\tPERCENTAGE\n2\tsuperkingdom\t4\n9\tgenus\t4\n5\tspecies\t1\n6\tspecies\t3\n"


@pytest.mark.parametrize(("mark", "end"), [("\t", "\n"), (",", "\r\n"), (";", "\r")])
@pytest.mark.parametrize(
    ("text", "options", "wanted"),
    [
        (CAMI, {"columns": "PERCENTAGE"}, [1, 3]),
        (CAMI, {"position": "@@TAXID", "value": "PERCENTAGE"}, [1, 3]),
        (
            TOOLS["ganon, one"][0] + "\nphylum\t8\t1|8\tP\t0\t0\t4\t4\t80",
            {"columns": "9"},
            [20, 60],
        ),
    ],
)
def test_of_any_column_of_ranks_the_lowest_is_kept(tmp_path, text, options, wanted, mark, end):
    paths = folder_of(tmp_path, *[text.replace("\t", mark).replace("\n", end)] * 2)
    with pytest.warns(md.InputWarning, match="only species is kept"):
        assert_allclose(md.read_table(paths, **options).data, [wanted] * 2)
    assert_allclose(md.read_table(paths, rank="species", **options).data, [wanted] * 2)


def test_a_summary_that_r_printed_has_samples_for_objects():
    text = '"Status" "s1" "s2"\n"Assigned" 1 2\n"Unassigned_Unmapped" 3 4\n'
    assert md.read_table(io.StringIO(text)).data.T.to_dict("list") == {"s1": [1, 3], "s2": [2, 4]}


def test_variances_beside_the_samples_are_refused():
    text = "contig,a,a-var,b,b-var\nk1,5.5,11.5,7.1,6.2\nk2,2.5,3.7,3.5,5.1\n"
    with pytest.raises(md.DataError, match="'a-var', 'b-var' may only describe"):
        md.read_table(io.StringIO(text), transpose=True)
    for options, count in [({"columns": ["a", "b"]}, 2), ({"keep": ["a-var", "b-var"]}, 4)]:
        assert len(md.read_table(io.StringIO(text), transpose=True, **options).data) == count


def test_a_column_that_all_files_share_is_refused(tmp_path):
    texts = (f"gene,bp,amount\na,900.0,{k}.5\nb,40.0,2.5\nc,310.0,1.5\n" for k in range(3))
    paths = folder_of(tmp_path, *texts)
    with pytest.raises(md.DataError, match="'bp' is the same in all"):
        md.read_table(paths)
    with pytest.raises(md.DataError, match="by the option columns"):
        md.depth_values(md.read_table(paths, keep="bp").data, space="euclidean")
    assert md.read_table(paths, columns="amount").data["a"].tolist() == [0.5, 1.5, 2.5]


def test_files_that_name_their_features_in_another_way_are_refused(tmp_path):
    rows = [("a", 0), ("a", 9), ("a", 18), ("b", 0)]
    texts = ("".join(f"{x}{start + k},{k}.5\n" for k in range(10)) for x, start in rows)
    paths = folder_of(tmp_path, *texts)
    with pytest.raises(md.DataError, match="no feature of 's3' is in the other"):
        md.read_table(paths, absent="zero")
    assert md.read_table(paths[:3], absent="zero").data.shape == (3, 28)


def test_a_feature_that_a_file_names_twice_cannot_be_matched(tmp_path):
    paths = folder_of(tmp_path, "id,x\na,1.5\na,2.5\nb,1.5\n", "id,x\na,1.5\nc,2.5\n")
    with pytest.raises(md.DataError, match="'a' stands twice"):
        md.read_table(paths, absent="zero")


def test_a_profile_starts_below_its_header_whatever_its_first_taxon():
    text = "#SampleID\tx\ty\nclade_name\trelative_abundance\tani\nNO_TAXONOMY\t100\tNA\n"
    assert md.read_table(io.StringIO(text)).data.iloc[0].to_dict() == {"NO_TAXONOMY": 100}


def test_ganons_report_at_another_rank():
    found = md.read_table(io.StringIO(TOOLS["ganon, one"][0]), rank="genus").data
    assert found.iloc[0].to_dict() == {"E": 4}


def test_mash_needs_no_flags():
    pairs = [("a", "a", 0), ("b", "a", 0.1), ("c", "a", 0.2), ("c", "b", 0.3)]
    text = "".join(f"{x}.fa\t{y}.fa\t{d}\t1e-9\t456/1000\n" for x, y, d in pairs)
    assert_allclose(md.read_table(io.StringIO(text)).data["c.fa"], [0.2, 0.3, 0])


@pytest.mark.parametrize("is_sparse", [False, True])
def test_anndata_comes_with_its_metadata(tmp_path, is_sparse):
    import h5py
    from scipy.sparse import csr_array

    with h5py.File(tmp_path / "x.h5ad", "w") as file:
        file["obs/_index"], file["obs/age"], file["var/_index"] = (
            ["c1", "c2"],
            [30.5, 41],
            ["g1", "g2"],
        )
        file["obs/kind/codes"], file["obs/kind/categories"] = [1, 0], ["B", "T"]
        file["obs"].attrs.update({"_index": "_index", "column-order": ["age", "kind"]})
        file["var"].attrs.update({"_index": "_index", "column-order": []})
        file["obsm/X_pca"], counts = [[0.5], [1.5]], csr_array([[1.0, 0], [2, 4]])
        if is_sparse:
            file.update({f"X/{own}": getattr(counts, own) for own in ("data", "indices", "indptr")})
            file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": [2, 2]})
        else:
            file["X"] = counts.toarray()
    table = md.read_table(tmp_path / "x.h5ad", group="kind")
    assert table.data.to_dict() == {"g1": {"c1": 1, "c2": 2}, "g2": {"c1": 0, "c2": 4}}
    assert table.groups.tolist() == ["T", "B"]
    assert_allclose(md.read_table(tmp_path / "x.h5ad", key="X_pca").data, [[0.5], [1.5]])


def test_reasons_and_parts_use_the_taxonomy(tmp_path):
    counts = np.random.default_rng(0).poisson(100, (3, 20))
    counts[1, 7] = 900
    rows = [
        {"id": f"o{k}", "metadata": {"taxonomy": ["k__B", f"g__G{k}", "s__"]}} for k in range(3)
    ]
    biom = {"id": "x", "matrix_type": "dense", "rows": rows, "data": counts.tolist()}
    biom["columns"] = [{"id": f"s{k}"} for k in range(20)]
    data = md.read_table(io.StringIO(json.dumps(biom))).data
    md.Reference(data.drop("s7"), space="euclidean").save(tmp_path / "ref")
    found = md.outliers(data, reference=md.Reference.load(tmp_path / "ref"))
    assert found.why["s7"].startswith("o1 (g__G1) +")
    assert (
        md.group_test(data, [0, 1] * 10, space="euclidean", parts=True).parts.taxon["o2"] == "g__G2"
    )


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("title", ["Table S1", "# From the lab\nTable S1", "# Run 1\n# Lane 2"])
def test_a_title_above_a_tools_table_changes_nothing(tool, title):
    text, options = TOOLS[tool]
    found = md.read_table(io.StringIO(f"{title}\n{text}\n"), **options).data
    assert found.iloc[0].tolist() == [1, 3]


def test_a_row_of_totals_below_the_genes_is_refused():
    with pytest.raises(md.DataError, match="'Total' is the sum"):
        md.read_table(io.StringIO(TOOLS["htseq"][0] + "\nTotal\t101\t92"))


def test_krakens_counts_are_whole_numbers():
    report = "20.0\t1,200\t1,200\tS\t5\tE x\n80.0\t4,800\t4,800\tS\t6\tE y\n"
    assert md.read_table(io.StringIO(report)).data.iloc[0].tolist() == [1200, 4800]


def test_an_ending_that_all_names_share_need_not_be_in_the_metadata():
    table, about = "id,x\na1_profile,1.5\nb1_profile,2.5", "id,arm\nb1,v\na1,u"
    found = md.read_table(io.StringIO(table), metadata=io.StringIO(about), group="arm")
    assert found.groups.tolist() == ["u", "v"]


def test_a_profile_with_no_known_taxon_blocks_no_other(tmp_path):
    (tmp_path / "a.txt").write_text(TOOLS["metaphlan, one"][0])
    (tmp_path / "b.txt").write_text(
        "#clade_name\tNCBI_tax_id\trelative_abundance\nUNKNOWN\t-1\t100"
    )
    found = md.read_table(tmp_path, pattern="*.txt", rank="species").data
    assert_allclose(found, [[1, 3, 0], [0, 0, 100]])


def test_a_raw_vector_in_an_r_file_blocks_nothing():
    def words(*numbers):
        return np.array(numbers, ">i4").tobytes()

    def named(name, value):
        return words(0x402, 1, 0x40009, len(name)) + name + value

    raw, numbers = words(24, 3) + b"ACG", words(14, 3) + np.array([1.5, 2, 4], ">f8").tobytes()
    content = b"RDX2\nX\n" + words(2, 0x40300, 0x20300) + named(b"dna", raw) + named(b"x", numbers)
    assert_allclose(md.read_table(io.BytesIO(content + words(254))).data, [1.5, 2, 4])
