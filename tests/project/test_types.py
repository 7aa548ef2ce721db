"""What a user's type checker sees. With --strict, an ignore that is not needed is an error."""

import ast
import re
from pathlib import Path

import pytest

PROGRAM = """
from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import metricdepth as md
from metricdepth.plugin import Array

stack, table = np.zeros((5, 2)), pd.DataFrame()
assert_type(md.depth_values(stack, space="euclidean"), Array)
assert_type(md.depth_ranks([1, 2], space="euclidean"), Array)
assert_type(md.depth_values(table, space="euclidean"), "pd.Series[float]")
assert_type(md.depth_summary({"a": stack}, space="spd").ranks, "pd.Series[float]")
assert_type(md.pairwise_distances(stack, space="euclidean"), Array)
assert_type(md.pairwise_distances(stack, table, space="euclidean"), pd.DataFrame)
reference = md.Reference(table, space="euclidean")
assert_type(reference.values(held_out=True), "pd.Series[float]")
assert_type(reference.pvalues(stack), Array)
assert_type(md.depth_values(md.Reference(stack, space="euclidean")), Array)
assert_type(md.plot.depth_map(reference), Axes)

assert_type(md.read_table("x.csv", group="site", ignore=["a"]), md.Table)
md.read_table("x.csv", gruop="site")  # type: ignore[call-arg]
md.depth_valeus  # type: ignore[attr-defined]
md.plot.depth_mpa  # type: ignore[attr-defined]
md.deepest(reference, method="optimise")  # type: ignore[arg-type]
md.depth_values(stack, spcae="euclidean")  # type: ignore[call-overload]
"""


@pytest.mark.slow
def test_types_follow_the_input_and_misspellings_are_errors(python, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    checked = python("-m", "mypy", "--strict", "program.py", check=False)
    assert checked.stdout.startswith("Success"), checked.stdout


def test_no_module_imports_anothers_private_name():
    """Ruff's SLF001 holds attributes to the same rule, but passes over imports within a package."""
    root = Path(__file__).parents[2]
    files = [own for top in ("core", "spaces", "plugins") for own in (root / top).rglob("*.py")]
    private = [
        f"{path.name}: {alias.name}"
        for path in files
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if re.match("_[a-zA-Z]", alias.name) and alias.name not in {own.stem for own in files}
    ]
    assert (len(files) > 100, private) == (True, [])
