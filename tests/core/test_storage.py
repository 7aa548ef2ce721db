"""A saved reference opens whole, or is refused with the cause."""

import gzip
import io
import json
import os
import pickle
import signal
import zipfile
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import registered_spaces, sample

import metricdepth as md

POINTS = sample("euclidean")[1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sample.ref"


def assert_survives(path, reference, queries, **given):
    reference.save(path)
    loaded = md.Reference.load(path, **given)
    assert_array_equal(loaded.distances, reference.distances)
    assert_array_equal(loaded.values(queries), reference.values(queries))
    assert_array_equal(loaded.pvalues(queries), reference.pvalues(queries))
    return loaded


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members["reference.json"])
    change(index)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"reference.json": json.dumps(index)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize("name", registered_spaces())
def test_every_space_is_saved_with_its_options(path, name):
    space, objects = sample(name)
    given = {"space": space} if name == "geomstats" else {}  # a manifold is no plain option
    assert_survives(path, md.Reference(objects[:12], space=space), objects[12:], **given)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in md.list_depths()),
        ("oja", {"triples": 30}),
        ("halfspace", {"jiggle": 2}),
        ("halfspace", {"anchors": 2 * POINTS}),
        ("skeleton", {"beta": np.inf}),
    ],
)
def test_every_depth_is_saved_with_its_options_and_its_draws(path, name, options):
    depth = pickle.loads(pickle.dumps(md.get_depth(name, **options)))
    assert_survives(path, md.Reference(POINTS[:12], space="euclidean", depth=depth), POINTS[12:])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["NA", "007", "=1", "é"], name="who"),
        pd.Index([1, "1", (2, 3), None], tupleize_cols=False),
        pd.Index([0.5, np.nan, 2, np.inf]),
        pd.RangeIndex(4),
        pd.date_range("2024-03-30", periods=4, tz="Europe/Helsinki")._with_freq(None),
        pd.period_range("2024-01", periods=4, freq="M"),
        pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["subject", "visit"]),
    ],
)
def test_labels_keep_their_types(path, index):
    reference = md.Reference(pd.DataFrame(POINTS[:4], index), space="euclidean")
    pd.testing.assert_index_equal(assert_survives(path, reference, POINTS).values().index, index)


def test_the_names_of_features_are_kept(path):
    table = pd.DataFrame(abs(POINTS), columns=list("xyz"))
    support = md.get_space("wasserstein", support=pd.Series([5, 0, 1], list("zxy")))
    for objects, space in [
        (table, "euclidean"),
        (dict(table.T.items()), "euclidean"),
        (table, support),
    ]:
        reference = md.Reference(objects, space=space)
        assert_survives(path, reference, table[list("yzx")] + 0.5)


def test_objects_of_other_classes_are_saved_in_the_spaces_own_form(path):
    graphs = [nx.relabel_nodes(nx.gnp_random_graph(6, 0.5, seed), str) for seed in range(12)]
    assert_survives(path, md.Reference(graphs[:8], space="graph"), graphs[8:])


@dataclass
class Length:
    metres: float


class Lengths:
    def distance(self, x, y):
        return abs(x.metres - y.metres)


class Tabulated(Lengths):
    def to_rows(self, objects):
        return np.array([[x.metres] for x in objects]), ["metres"]

    def from_rows(self, values, columns):
        return [Length(row[0]) for row in values]


def test_objects_that_need_a_pickle_are_refused_unless_they_fit_rows(path):
    lengths = [Length(x) for x in (0, 1, 3, 7, 9)]
    with pytest.raises(md.DataError, match=r"type Length cannot be saved.*to_rows"):
        md.Reference(lengths, space=Lengths()).save(path)
    assert os.listdir(path.parent) == []
    assert_survives(path, md.Reference(lengths, space=Tabulated()), lengths, space=Tabulated())


def test_a_function_is_passed_again_and_loading_calls_it_not_at_all(path):
    calls = []

    def jaccard(a, b):
        calls.append(1)
        return 1 - len(a & b) / len(a | b)

    words = [set(word) for word in ["stone", "tones", "stove", "store", "quick"]]
    assert_survives(path, md.Reference(words, space=jaccard), words, space=jaccard)
    with pytest.raises(md.DataError, match=r"its space, jaccard, .*space=\.\.\."):
        md.Reference.load(path)
    calls.clear()
    loaded = md.Reference.load(path, space=jaccard)
    assert not calls
    loaded.pvalues([set("stork")])
    assert len(calls) == 5 + 1  # and one, once, to check the function
    with pytest.raises(md.DataError, match="load with the space that was saved"):
        md.Reference.load(path, space=lambda a, b: len(a ^ b)).values(words)


def test_a_space_that_contradicts_the_file_is_refused(path):
    md.Reference(POINTS, space="euclidean").save(path)
    assert len(md.Reference.load(path, space="euclidean")) == len(POINTS)
    with pytest.raises(md.DataError, match="saved with the space Euclidean"):
        md.Reference.load(path, space="curves")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda index: index.update(format=4), md.DataError, "format 4.*upgrade"),
        (lambda index: index["depth"].update(name="gone"), md.PluginError, "install.*'gone'"),
        (lambda index: index.update(labels={"eval": ["1"]}), md.DataError, "not a readable"),
        (lambda index: index.update(labels={"range": [0, 3, 1, None]}), md.DataError, "not fit"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(path, change, error, message):
    md.Reference(POINTS, space="euclidean").save(path)
    rewrite(path, change)
    with pytest.raises(error, match=message):
        md.Reference.load(path)


def test_a_cut_or_damaged_file_is_refused_or_gives_the_same_answers(path):
    reference, rng = md.Reference(POINTS[:6], space="euclidean"), np.random.default_rng(0)
    reference.save(path)
    whole, expected = path.read_bytes(), reference.values(POINTS)
    for size in range(0, len(whole), 37):
        path.write_bytes(whole[:size])
        with pytest.raises(md.DataError, match="not a readable reference"):
            md.Reference.load(path)
    for place in rng.integers(len(whole), size=200):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            loaded = md.Reference.load(path)
        except md.DataError:
            continue
        assert_array_equal(loaded.values(POINTS), expected)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    md.Reference(POINTS[:5], space="euclidean").save(path)
    monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
    with pytest.raises(OSError, match=path.name):
        md.Reference(POINTS, space="euclidean").save(path)
    assert (len(md.Reference.load(path)), os.listdir(path.parent)) == (5, [path.name])


def test_the_first_format_opens(monkeypatch):
    """Points 0 to 9 on the x axis, named a to j, under mean-distance with the power 2."""
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("it was unpickled"))
    reference = md.Reference.load(Path(__file__).parents[1] / "released" / "reference_format_1.zip")
    queries = pd.DataFrame({"y": [0, 0], "x": [4.5, 20]})
    assert_allclose(reference.values(queries), 1 / (1 + 8.25 + np.array([0, 15.5]) ** 2))
    assert_allclose(reference.pvalues(queries), [1, 1 / 11])
    assert reference.distances.loc["a", "j"] == 9


def test_a_space_that_has_changed_under_its_name_is_refused(tmp_path, monkeypatch):
    X, space = np.random.default_rng(0).standard_normal((9, 2)), md.get_space("euclidean")
    md.Reference(X, space="euclidean").save(tmp_path / "x.ref")
    monkeypatch.setattr(type(space), "validate", lambda self, objects: 2 * np.asarray(objects))
    with pytest.raises(md.DataError, match="fit the reference again"):
        md.Reference.load(tmp_path / "x.ref").pvalues(X)


def test_an_upgraded_depth_holds_its_members_out_again(tmp_path, monkeypatch, register):
    kind = type(md.get_depth("mean-distance"))

    class Package:
        @md.plugin.hookimpl
        def metricdepth_depths(self):
            return {"theirs": kind}

    register(Package())
    X = np.random.default_rng(0).standard_normal((19, 2))
    md.Reference(X, space="euclidean", depth="theirs").save(tmp_path / "x.ref")
    rewrite(tmp_path / "x.ref", lambda index: index["depth"].update(version="0.1"))
    monkeypatch.setattr(kind, "fit", lambda self, d: lambda rows: -100 * rows.mean(axis=1))
    expected = md.Reference(X, space="euclidean", depth="theirs").pvalues(X / 2)
    assert_array_equal(md.Reference.load(tmp_path / "x.ref").pvalues(X / 2), expected)


def test_the_command_takes_a_space_that_was_saved_without_a_name(cli, tmp_path):
    X = np.random.default_rng(0).standard_normal((9, 2))
    reference = md.Reference(X, space=lambda a, b: np.linalg.norm(a - b))
    reference.save(path := tmp_path / "x.ref")
    np.save(tmp_path / "x.npy", X / 2)
    command = ["depth", tmp_path / "x.npy", "--reference", path, "--json"]
    assert "by --space" in cli(*command).err
    found = json.loads(cli(*command, "--space", "euclidean").out)
    assert_allclose([row["depth"] for row in found], reference.values(X / 2))


def test_a_read_only_file_is_not_replaced(path, cli):
    np.save(points := path.with_name("x.npy"), POINTS)
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        md.Reference(POINTS, space="euclidean").save(path)
    assert "read-only" in cli("depth", points, "--space", "euclidean", "-o", path).err
    assert path.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_during_a_write_leaves_no_part_of_it(path, python):
    path.write_text("old")
    code = f"""if True:
        import os, signal, metricdepth as md
        os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)
        md.Reference(range(9), space="euclidean", depth="mean-distance").save({str(path)!r})
    """
    assert python("-c", code, check=False).returncode == -signal.SIGTERM
    assert (os.listdir(path.parent), path.read_text()) == ([path.name], "old")


@pytest.mark.parametrize("size", [0, 2, 4, 30, 40, 500])
def test_the_command_calls_a_cut_reference_damaged(path, cli, size):
    np.save(points := path.with_name("x.npy"), POINTS)
    md.Reference(POINTS, space="euclidean").save(path)
    path.write_bytes(path.read_bytes()[:size])
    message = cli("outliers", points, "--reference", path).err
    assert "damaged" in message
    assert ("give --space" in message) == (size < 4)


def test_a_reference_and_a_monitor_go_through_an_open_file(tmp_path):
    points = np.random.default_rng(0).standard_normal((60, 2))
    reference = md.Reference(points, space="euclidean", depth="mean-distance")
    reference.save(file := io.BytesIO())
    loaded = md.Reference.load(io.BytesIO(file.getvalue()))
    assert_allclose(loaded.values(points + 1), reference.values(points + 1))
    monitor = md.Monitor(reference, rng=0)
    monitor.update(points + 5)
    monitor.save(file := io.BytesIO())
    assert md.Monitor.load(io.BytesIO(file.getvalue())).alarm
    with gzip.open(tmp_path / "x.gz", "wb") as packed:
        reference.save(packed)
    with gzip.open(tmp_path / "x.gz") as packed:
        assert len(md.Reference.load(packed)) == 60
    with pytest.raises(md.DataError, match="the mode 'wb'"):
        reference.save(io.StringIO())
