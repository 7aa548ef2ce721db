import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import metricdepth as md
from metricdepth._base import protocols
from metricdepth._base.capabilities import CAPABILITIES, declared, methods_of, offers

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
LINE = "class Line:\n    def distance(self, x, y):\n        return abs(x - y)\n"


def distribution(folder, name, group, entry, source):
    """Write what pip would install."""
    info = folder / f"{name}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{entry}\n")
    (folder / f"{name}.py").write_text(source)


def on_path(*folders):
    """Return the environment that puts folders ahead of the present PYTHONPATH."""
    paths = [*map(str, folders), os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def test_names_ignore_case_and_the_papers_are_aliases():
    aliases = {"MOD3": "oja", "MOD2": "OJA2", "MLD": "Lens", "MHD": "halfspace", "msd": "spatial"}
    for alias, name in aliases.items():
        assert type(md.get_depth(alias)) is type(md.get_depth(name))
    assert md.list_depths() == sorted(set(md.list_depths()) - {"mod3"})


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(md.PluginError, match=r"did you mean 'sphere'\? Choose from: circle"):
        md.get_space("shpere")


def test_a_plugin_registers_at_run_time_and_keeps_its_name(register):
    class Family:
        def __init__(self, name):
            self.name = name

        @md.plugin.hookimpl
        def metricdepth_depths(self):
            return {self.name: lambda: md.get_depth("mean-distance", power=2)}

    register(Family("Squares"))
    assert md.deepest([0, 1, 2, 3, 14], space="euclidean", depth="squares").index == 3
    with pytest.raises(md.PluginError, match="already registered by Family"):
        register(Family("squares"))
    register(Family("lens"))
    assert md.deepest([0, 1, 2, 3, 14], space="euclidean", depth="lens").index == 3


@pytest.mark.slow
def test_faulty_plugins_are_isolated(tmp_path, python):
    one = tmp_path / "one"
    two = tmp_path / "two"
    spaces = "metricdepth.spaces"
    distribution(one, "raises", spaces, "broken = raises:Line", "raise OSError('no driver')")
    distribution(one, "exits", "metricdepth", "family = exits", "raise SystemExit('bye')")
    distribution(one, "first", spaces, "clash = first:Line", LINE)
    distribution(one, "second", spaces, "clash = second:Line", LINE)
    for folder in (one, two):
        distribution(folder, "twice", spaces, "line = twice:Line", LINE)
    env = on_path(one, two)
    listed = json.loads(python("-m", "metricdepth", "plugins", "--json", env=env).stdout)
    faults = {record["name"]: record["fault"] for record in listed if record["fault"]}
    assert "no driver" in faults["broken"]
    assert "bye" in faults["family"]
    assert "ambiguous" in faults["clash"]
    assert "installed twice" in faults["line"]
    code = """if True:
        import metricdepth as md
        for space in ("euclidean", "line", "broken", "clash"):
            try:
                print(md.deepest([0, 1, 5], space=space, depth="mean-distance").index)
            except md.PluginError as error:
                print(error)
    """
    built_in, twice, broken, clash = python("-c", code, env=env).stdout.splitlines()
    assert (built_in, twice) == ("1", "1")
    assert "OSError: no driver" in broken
    assert "first 1.0" in clash
    assert "second 1.0" in clash
    off = python("-c", code, env=env | {"METRICDEPTH_DISABLE_PLUGINS": "1"}).stdout.splitlines()
    assert off[0] == "1"
    assert all(line.startswith("unknown space") for line in off[1:])


@pytest.mark.slow
def test_the_example_plugin_installs_and_works(tmp_path, python):
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "site"]
    python("-m", "pip", "install", *flags, EXAMPLE)
    env = on_path(tmp_path / "site")
    words = ["b>a>c", "a>b>c", "a>c>b", "a>b>c"]
    code = f"import metricdepth as md; print(md.deepest({words}, space='rankings').object)"
    assert python("-c", code, env=env).stdout == "a>b>c\n"
    (tmp_path / "words.csv").write_text("\n".join(["word", *words]))
    command = ["depth", "words.csv", "--space", "rankings", "--depth", "median-distance", "--json"]
    records = json.loads(python("-m", "metricdepth", *command, env=env).stdout)
    assert [record["depth"] for record in records] == [1 / 2, 1 / 1.5, 1 / 2, 1 / 1.5]
    tested = python("-m", "pytest", "-p", "no:cacheprovider", EXAMPLE / "tests", env=env)
    assert "passed" in tested.stdout


def test_each_optional_protocol_is_a_capability():
    named = {protocol for kind in CAPABILITIES.values() for protocol in kind.values()}
    optional = {value for name, value in vars(protocols).items() if name.startswith("Supports")}
    assert optional - named == {md.plugin.SupportsStandardErrors}  # that of a scorer


def test_a_plugin_that_states_nothing_has_the_defaults():
    numbers = {"min_objects": 1, "query_batch": 1, "working_matrices": 0}
    for kind in CAPABILITIES.values():
        for name, protocol in kind.items():
            assert not offers(object(), name)
            if not methods_of(protocol):
                assert declared(object(), name) == numbers.get(name, False)
    assert declared(SimpleNamespace(working_matrices=1.5), "working_matrices") == 1.5


def test_the_command_lists_capabilities(cli):
    records = json.loads(cli("plugins", "--json").out)
    listed = {record["name"]: record["capabilities"] for record in records}
    assert {"tangent", "preparation", "hilbert"} & {*listed["sphere"]} == {"tangent", "preparation"}
    assert listed["multiscale"] == ["cost", "follows_clusters"]


def test_an_unknown_option_is_answered_with_those_that_the_constructor_takes():
    with pytest.raises(md.PluginError, match=r"it takes: spaces, weights\)"):
        md.get_space("product", wieghts=[1, 2])


@pytest.mark.parametrize(
    ("metric", "space", "objects", "distance"),
    [
        ("cosine", "vector", [[1, 0], [0, 2]], 1),
        ("log-euclidean", "spd", [[[1.0]], [[math.e]]], 1),
        ("levenshtein", "string", ["kitten", "sitting"], 3),
    ],
)
def test_a_metric_given_as_a_space_is_traced_to_its_space(metric, space, objects, distance):
    with pytest.raises(md.PluginError, match=f"metric of .*'{space}'.* option metric={metric}"):
        md.pairwise_distances(objects, space=metric)
    assert md.get_space(space, metric=metric).distance(*objects) == pytest.approx(distance)


@dataclass(frozen=True)
class Annotated:
    factor: float = 1

    def distance(self, x, y):
        return self.factor * abs(x - y).sum()


class Storing:
    def __init__(self, factor=1):
        self.factor = factor

    distance = Annotated.distance

    def fit(self, distances):
        return lambda rows: -rows.mean(axis=1) / self.factor


class Converting(Storing):
    def __init__(self, factor=1):
        self.factor = float(factor)


@pytest.mark.parametrize("kind", [Annotated, Storing, Converting])
def test_an_option_of_the_wrong_type_is_the_plugins_error(kind, register, cli, tmp_path):
    class Family:
        @md.plugin.hookimpl
        def metricdepth_spaces(self):
            return {"scaled": kind}

        @md.plugin.hookimpl
        def metricdepth_depths(self):
            return {"scaled": Storing}

    register(Family())
    path = tmp_path / "x.npy"
    points = np.array([[0.5], [1.5], [4.5]])
    np.save(path, points)
    assert md.pairwise_distances(points, space=md.get_space("scaled", factor=2))[0, 1] == 2
    with pytest.raises(md.PluginError, match=r"'scaled'.*(factor|big)"):
        md.pairwise_distances(points, space=md.get_space("scaled", factor="big"))
    for flag in ("--space-option", "--depth-option"):
        done = cli("depth", path, "--space", "scaled", "--depth", "scaled", flag, "factor=big")
        assert (done.status, "'scaled'" in done.err) == (2, True)
