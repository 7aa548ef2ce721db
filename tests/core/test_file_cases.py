"""The cases in tests/files: each command gives the expected distances, or may be refused."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

FILES = Path(__file__).parents[1] / "files"
CASES = {
    path.parent.name: json.loads(path.read_text()) for path in sorted(FILES.glob("*/expected.json"))
}


@pytest.mark.parametrize(
    ("folder", "kind", "command"),
    [
        (folder, kind, command)
        for folder, case in CASES.items()
        for kind in ("right", "right_or_refused")
        for command in case[kind]
    ],
)
def test_the_distances_are_right(cli, monkeypatch, folder, kind, command):
    monkeypatch.chdir(FILES / folder)
    run, case = cli("distances", *command.split()), CASES[folder]
    if kind == "right_or_refused" and run.status == 2:
        assert run.err.startswith("metricdepth: error:")
        return
    assert run.status == 0, run.err
    found = pd.read_csv(io.StringIO(run.out), dtype=str)
    found = found.set_index(found.columns[0])
    labels = case["labels"] or [*found.index]
    assert sorted(found.index) == sorted(labels)
    assert_allclose(np.array(found.loc[labels, labels], float), case["distances"], rtol=1e-8)


@pytest.mark.parametrize(
    ("folder", "source", "metadata", "options"),
    [
        (
            "feature-table",
            "feature-table.tsv",
            "metadata.tsv",
            {"group": "habitat", "transpose": True},
        ),
        ("folder-relmat", ".", "participants.tsv", {"group": "group", "pattern": "*.tsv"}),
        ("pairs-lower", "pairs.dist", "metadata.csv", {"group": "soil"}),
        ("curves-long", "growth.csv", None, {"group": "diet", "id": "animal", "value": "weight"}),
    ],
)
def test_the_groups_are_right(monkeypatch, folder, source, metadata, options):
    monkeypatch.chdir(FILES / folder)
    groups = md.read_table(source, metadata=metadata, **options).groups
    assert groups[CASES[folder]["labels"]].tolist() == CASES[folder]["groups"]


@pytest.mark.parametrize(
    ("folder", "command", "advice"),
    [
        ("curves-long", "growth.csv --id animal --space curves", "id and value, and position"),
        ("curves-long", "growth.csv --id animal --value weight --space curves", "--position"),
        ("feature-table", "feature-table.tsv --space composition", "transpose"),
        ("folder-edgelist", ". --space graph", "'*_dti.edgelist'"),
        ("latlon-xy", "points.csv --space sphere", "angles=degrees"),
        (
            "padded-ids",
            "distances.csv --space precomputed --metadata phenotypes.csv",
            "has '70011'",
        ),
        ("pairs-plink", "plink.genome --space precomputed --value DST", "similarity"),
        ("stack-ppn", "stack.npy --space correlation", "transpose"),
    ],
)
def test_a_refusal_names_the_way_out(cli, monkeypatch, folder, command, advice):
    monkeypatch.chdir(FILES / folder)
    run = cli("distances", *command.split())
    assert run.status == 2
    assert advice in run.err
