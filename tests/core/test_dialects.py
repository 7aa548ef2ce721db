"""Random tables, as people save them: each reads back equal, and no check refuses a clean one."""

import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import metricdepth as md

NAMES = ["Côte", "Müller, A.", "São Paulo", "plot 7", "x;y", 'the "big" one', "Ørsted", "s"]
TITLES = ["length", "Größe", "mass (kg)", "pH", "flow, peak", "depth", "width", "a/b"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_table(rng):
    n_rows = pick(rng, [4, 9, 40, 450])
    titles = rng.permutation(TITLES)[: rng.integers(2, 7)]
    names = [f"{pick(rng, NAMES)}{row}" for row in range(n_rows)]
    values = rng.normal(pick(rng, [0, 50, 5000]), pick(rng, [1, 700]), (n_rows, len(titles)))
    return pd.DataFrame(values.round(pick(rng, [1, 2, 5])), names, titles)


def saved(table, rng):
    """Return a table's bytes in a random dialect."""
    delimiter = pick(rng, ",;\t|")
    marks = pick(rng, [("", "."), ("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")])
    spelling = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [
        [name, *(f"{value:,}".translate(spelling) for value in row)]
        for name, row in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    rows.insert(0, [pick(rng, ["name", "ID", ""]), *table.columns])
    blank = pick(rng, [[], [""] * len(rows[0])])
    if rng.random() < 0.3:
        rows.insert(rng.integers(2, len(rows)), blank)
    if rng.random() < 0.3:
        rows[:0] = [["Field survey 2024", *blank[1:]], blank]
    if rng.random() < 0.2:
        rows += [blank, ["Source: our own", *blank[1:]]]

    text = io.StringIO()
    quoting = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = pick(rng, ["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    content = text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return pick(rng, [bytes, bytes, bytes, gzip.compress, bz2.compress, lzma.compress])(content)


def assert_same(found, table):
    assert (list(found.index), list(found.columns)) == (list(table.index), list(table.columns))
    assert_array_equal(found, table)


@pytest.mark.parametrize("seed", range(10))
def test_a_random_table_in_a_random_dialect_reads_back(seed):
    rng = np.random.default_rng(seed)
    for _ in range(30):
        table = random_table(rng)
        assert_same(md.read_table(io.BytesIO(saved(table, rng))).data, table)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_stream_in_a_random_dialect_reads_back(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        table = random_table(rng)
        (tmp_path / "new.csv").write_bytes(saved(table, rng))
        reference = md.Reference(table[:4], space=md.get_space("euclidean", scale=False))
        batches = [batch.data for batch in md.read_stream(tmp_path / "new.csv", reference)]
        assert_same(pd.concat(batches), table)


CLEAN = {
    "presences": lambda rng, shape: rng.random(shape) < pick(rng, [0.01, 0.03, 0.3]),
    "rare counts": lambda rng, shape: rng.poisson(pick(rng, [0.01, 0.2, 2]), shape),
    "skewed counts": lambda rng, shape: rng.poisson(rng.lognormal(1, 2, shape[1]), shape),
    "ratings": lambda rng, shape: rng.integers(1, 6, shape),
    "shares": lambda rng, shape: rng.dirichlet([0.3] * shape[1], shape[0]).round(3),
    "measurements": lambda rng, shape: rng.normal(20, 3, shape).round(1),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_the_checks_by_content_pass_clean_tables(kind):
    rng = np.random.default_rng(0)
    for _ in range(60):
        shape = pick(rng, [3, 5, 8, 20, 200]), pick(rng, [2, 4, 12, 300])
        values = CLEAN[kind](rng, shape) + 0
        table = pd.DataFrame(values).add_prefix("taxon").add_prefix("s", axis=0)
        is_turned = rng.random() < 0.3
        text = (table.T if is_turned else table).to_csv()
        assert_same(md.read_table(io.StringIO(text), transpose=is_turned).data, table)
