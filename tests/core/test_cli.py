import io
import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from samples import registered_spaces, sample
from scipy.spatial.distance import cdist

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((10, 2))
D, NAMES = cdist(POINTS, POINTS), ["=1+1", "$x_1$", *"cdefghij"]
FILE = ["points.csv", "--space", "euclidean"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values, columns in [("points", POINTS, ["x", "y"]), ("distances", D, NAMES)]:
        frame = pd.DataFrame(values, NAMES, columns).assign(site=["p", "q"] * 5)
        frame.to_csv(f"{name}.csv", index_label="name")


def table(run):
    assert run.status == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_the_deepest_age_pyramids_are_the_papers(cli, pyramids):
    found = table(cli("deepest", pyramids.path, "--space", "histogram", "--group", "continent"))
    assert dict(found[["continent", "country"]].values) == {
        "Africa": "Madagascar",
        "Europe": "Switzerland",
    }


def test_depth_writes_csv_and_says_how_it_read_the_file(cli):
    run = cli("depth", *FILE)
    found = table(run)
    assert list(found.columns) == ["name", "depth", "rank"]
    assert list(found.name) == ["'=1+1", *NAMES[1:]]  # a spreadsheet would run the formula
    assert_allclose(found.depth, twins.depths("oja", D), rtol=1e-12)
    assert "read 10 objects" in run.err


@pytest.mark.parametrize("file", [FILE, ["distances.csv", "--space", "precomputed"]])
def test_groups_are_ranked_apart_in_the_files_order(cli, file):
    found = pd.DataFrame(json.loads(cli("depth", *file, "--group", "site", "--json").out))
    assert list(found.name) == NAMES
    assert_allclose(found.depth[1::2], twins.depths("oja", D[1::2, 1::2]))


def test_options_and_a_reference_reach_the_plugins(cli):
    np.save("weights.npy", [[1, 0, 0], [0, 1, 0]])
    np.save("reference.npy", [[0, 0, 1]])
    Path("support.csv").write_text("position\n0\n1.5\n3\n")
    command = ["depth", "weights.npy", "--reference", "reference.npy", "--space", "wasserstein"]
    command += ["--depth", "mean-distance", "--depth-option", "power=2", "--space-option"]
    for support in ("0,1.5,3", "[0, 1.5, 3]", "@support.csv"):
        assert_allclose(table(cli(*command, f"support={support}")).depth, [1 / 10, 1 / 3.25])


def test_standard_input_is_read(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(Path("points.csv").read_text()))
    assert cli("depth", "-", *FILE[1:]).out == cli("depth", *FILE).out


def test_a_terminal_gets_aligned_text(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert cli("depth", *FILE).out.split("\n")[0].split() == ["name", "depth", "rank"]
    assert "geomstats" in cli("plugins").out


def test_text_has_few_digits_and_whole_ranks(cli):
    np.save("line.npy", np.r_[0:1200, 1199] ** 1.5)
    flags = ["--space", "euclidean", "--depth", "mean-distance", "--text"]
    rows = [line.split() for line in cli("depth", "line.npy", *flags).out.splitlines()[1:]]
    assert rows[-1] == [
        "1200",
        f"{1 / (1 + np.mean(1199**1.5 - np.load('line.npy'))):.4g}",
        "1200.5",
    ]
    assert sum("." in rank for _, _, rank in rows) == 2
    assert cli("distances", *FILE, "--text").out.split("\n")[1].split()[:3] == [
        "=1+1",
        "0",
        f"{D[0, 1]:.4g}",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["d.csv", "d.json", "d.csv.gz"])
def test_distances_are_written_a_row_at_a_time(cli, name):
    np.save("many.npy", points := np.random.default_rng(0).integers(9, size=(500, 1)))
    cli("distances", *FILE)
    tracemalloc.start()
    assert (
        cli("distances", "many.npy", "--space", "euclidean", "-o", name, "--n-jobs", 1).status == 0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4.5 * 8 * 500**2  # the matrix and a block; Python's floats take four matrices
    found = (
        json.loads(Path(name).read_text())["distances"]
        if "json" in name
        else pd.read_csv(name, index_col=0)
    )
    assert_allclose(found, abs(points - points.T))


@pytest.mark.parametrize(
    ("flags", "test"),
    [
        ([], md.group_test),
        (["--statistic", "deepest"], md.permutation_test),
        (["--statistic", "h"], md.rank_test),
    ],
)
def test_the_test_command_gives_the_librarys_result(cli, flags, test):
    command = ["test", *FILE, "--group", "site", *flags]
    expected = test(POINTS, ["p", "q"] * 5, space="euclidean")
    found = json.loads(cli(*command, "--json").out)
    assert (found["statistic"], found["pvalue"]) == (expected.statistic, expected.pvalue)
    assert_allclose(table(cli(*command, "--pairwise")).pvalue, [expected.pvalue] * 2)


def test_the_test_command_shuffles_within_strata(cli):
    frame = pd.read_csv("points.csv").assign(pair=np.repeat([*"uvwxy"], 2))
    frame.to_csv("pairs.csv", index=False)
    found = table(cli("test", "pairs.csv", *FILE[1:], "--group", "site", "--strata", "pair"))
    assert found.n_resamples[0] == 2**5


def test_the_seed_reaches_the_relabellings_and_the_search(cli):
    for seed in range(4):
        found = table(cli("test", *FILE, "--group", "site", "--n-resamples", 99, "--seed", seed))
        settings = {"space": "euclidean", "rng": seed}
        expected = md.group_test(POINTS, ["p", "q"] * 5, n_resamples=99, **settings)
        assert found.pvalue[0] == expected.pvalue
    search = ["deepest", *FILE, "--depth", "lens", "--method", "optimize", "--json", "--seed"]
    assert cli(*search, 1).out == cli(*search, 1).out != cli(*search, 2).out


def test_compare_has_columns_for_each_depth(cli):
    options = ["--depth", "lens,skeleton", "--depth-option", "skeleton.beta=2"]
    found = table(cli("compare", *FILE, *options))
    assert_allclose(found[["lens", "skeleton"]].T, [twins.depths("lens", D)] * 2)
    assert json.loads(cli("compare", *FILE, *options, "--json").out)["agreement"]["lens"] == (
        pytest.approx({"lens": 1, "skeleton": 1})
    )


@pytest.mark.parametrize("name", ["found.csv", "found.npy"])
def test_a_saved_object_reads_back_with_its_depth(cli, name):
    found = table(cli("deepest", *FILE, "--method", "optimize", "--save", name))
    again = table(cli("depth", name, *FILE[1:], "--reference", "points.csv"))
    assert_allclose(again.depth, found.depth, rtol=1e-12)


def test_histograms_of_several_groups_are_saved_together(cli, pyramids):
    command = ["deepest", pyramids.path, "--space", "histogram", "--group", "continent"]
    found = table(cli(*command, "--method", "l-bfgs-b", "--save", "found.csv"))
    saved = md.read_table("found.csv").data
    for (name, own), row in zip(pyramids.shares.groupby(pyramids.continents), (0, 1), strict=True):
        depths = md.depth_values(saved, reference=own, space="histogram")
        assert_allclose(depths[f"deepest of {name}"], found.depth[row], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", registered_spaces())
def test_every_space_saves_its_objects(name):
    space, objects = sample(name)
    path = "x.npy" if name == "kendall-shape" else "x.csv"  # whose rows need an option
    md.output.write_objects(path, {"one": objects[1]}, space=space, like=objects)
    saved = md.read_table(path, space=space).data
    distances = md.pairwise_distances(saved, objects, space=space)
    assert np.asarray(distances)[0, 1] < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("command", ["depth", "deepest", "test", "compare"])
def test_every_command_plots(cli, command):
    assert cli(command, *FILE, "--group", "site", "--plot", "figure.png").status == 0
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["depth", "absent.csv", "--space", "spd"], "absent.csv: No such file"),
        (["depth", "points.csv", "--space", "sphere"], "object '=1+1' has length"),
        (["depth", "points.csv", "--space", "euclidian"], "did you mean 'euclidean'"),
        (["depth", "points.csv"], "--space"),
        (["depth", *FILE, "--space-option", "p"], "KEY=VALUE"),
        (["depth", *FILE, "--depth-option", "tripels=9"], "it takes: triples, rng"),
        (["depth", *FILE, "--group", "sight"], "did you mean 'site'"),
        (["depth", *FILE, "--group", "name"], "in group '=1+1': too few objects"),
        (["depth", *FILE, "--output", "points.csv"], "would replace"),
        (["depth", *FILE, "--output", "absent/x.csv"], "folder"),
        (["depth", *FILE, "--plot", "x.txt"], ".png"),
        (["test", *FILE, "--group", "site", "--calibration", "chi-square"], "statistic H or K"),
        (["deepest", "distances.csv", "--space", "precomputed", "--save", "x.csv"], "no object"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(cli, arguments, message):
    run = cli(*arguments)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert sorted(os.listdir()) == ["distances.csv", "points.csv"]


def test_a_failed_write_leaves_the_old_file(cli, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    assert cli("depth", *FILE, "--output", "out.csv").out == ""
    monkeypatch.setattr(os, "fsync", full)
    assert cli("deepest", *FILE, "--output", "out.csv").status == 2
    assert Path("out.csv").read_text() == cli("depth", *FILE).out
    assert len(os.listdir()) == 3


def test_the_module_runs_and_knows_its_version(python):
    assert python("-m", "metricdepth", "--version").stdout == f"metricdepth {md.__version__}\n"


def test_distances_are_a_labelled_matrix_that_reads_back(cli):
    assert cli("distances", *FILE, "-o", "d.csv").status == 0
    found = pd.read_csv("d.csv", index_col=0)
    assert list(found.index) == list(found.columns) == ["'=1+1", *NAMES[1:]]
    assert_allclose(found, D, rtol=1e-12)
    assert_allclose(
        table(cli("depth", "d.csv", "--space", "precomputed")).depth, twins.depths("oja", D)
    )
    assert json.loads(cli("distances", *FILE, "--json").out)["names"] == NAMES


def test_a_fitted_reference_brings_its_space_and_its_depth(cli):
    assert cli("fit", *FILE, "--depth", "spatial", "-o", "points.ref").out == ""
    Path("new.csv").write_text("name,y,x\nfar,50.5,70.5\nnear,0.1,0.2\n")
    command, to_new = (
        ["depth", "new.csv", "--reference", "points.ref"],
        cdist([[70.5, 50.5], [0.2, 0.1]], POINTS),
    )
    found = table(cli(*command))
    assert_allclose(found.depth, twins.depths("spatial", D, to_new))
    assert found.pvalue[0] == pytest.approx(1 / 11) != found.pvalue[1]
    assert_allclose(table(cli(*command, "--depth", "oja")).depth, twins.depths("oja", D, to_new))
    assert "leave the space out" in cli(*command, "--space", "curves").err
    assert "give --depth" in cli(*command, "--depth-option", "triples=9").err
    Path("points.ref").write_bytes(Path("points.ref").read_bytes()[:900])
    assert "not a readable reference" in cli(*command).err


@pytest.mark.parametrize("command", [["test", "--group", "site", "--statistic", "K"], ["depth"]])
def test_one_seed_fixes_the_depths_draws_too(cli, command):
    frame = pd.DataFrame(sample("euclidean", 30)[1]).add_prefix("x").assign(site=["p", "q"] * 15)
    frame.to_csv("points.csv", index=False)
    line = [command[0], *FILE, *command[1:], "--depth-option", "triples=5", "--json", "--seed"]
    assert cli(*line, 1).out == cli(*line, 1).out != cli(*line, 2).out


@pytest.mark.parametrize(
    "command", [["depth"], ["deepest"], ["depth", "--reference", "points.csv"]]
)
def test_a_plot_computes_nothing_again(cli, register, command):
    pairs, rows = [], []

    class Counting:
        @md.plugin.hookimpl
        def metricdepth_spaces(self):
            return {"counting": Counting}

        @md.plugin.hookimpl
        def metricdepth_depths(self):
            return {"counting": Counting}

        def pairwise(self, xs, ys):
            pairs.append(1)
            return cdist(xs, ys)

        distance = pairwise

        def fit(self, distances):
            return lambda queries: rows.extend(queries) or -queries.mean(axis=1)

    register(Counting())
    flags = ["--space", "counting", "--depth", "counting", "--plot", "map.png"]
    assert cli(command[0], "points.csv", *command[1:], *flags).status == 0
    assert (len(pairs), len(rows)) == (len(command), 10)  # with a reference, three matrices


def test_a_saved_centre_keeps_the_names_of_its_regions(cli, tmp_path):
    X, regions = md.datasets.correlation_sample(7, 3, rng=0), ["PCC", "ACC", "V1"]
    for i, own in enumerate(X):
        pd.DataFrame(own, regions, regions).to_csv(tmp_path / f"s{i}.csv")
    files, saved = sorted(tmp_path.glob("s?.csv")), tmp_path / "centre.csv"
    cli("deepest", *files, "--space", "correlation", "--save", saved)
    expected = X[md.deepest(X, space="correlation").index]
    assert pd.read_csv(saved)["PCC–V1"].item() == pytest.approx(expected[0, 2])
