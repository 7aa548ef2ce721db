"""The columns that describe the objects, in the order in which people would sort them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._cli.job import Job
from metricdepth._cli.page.privacy import named_columns
from metricdepth._reading.numbers import is_missing
from metricdepth._reading.table import Described
from metricdepth._reading.variables import typed_column

_MOST_LETTERS, _LONGEST = 1_500_000, 80  # of all columns, so that the page stays small; of a cell
_DOTTED = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")  # no country puts the month first in these
_NUMBER = re.compile(r"((?:(?<![^\W_])[-−])?\d+(?:\.\d+(?![.\d]))?)")


def sort_keys(cells: Sequence[str]) -> list[int]:
    """Return each cell's place among the distinct ones."""
    places = {own: k for k, own in enumerate(_levels(cells)[0])}
    return [places[own] for own in cells]


def _levels(cells: Sequence[str]) -> tuple[list[str], bool]:
    """Return the distinct cells in order, and whether all are numbers or dates, or missing."""
    import pandas as pd

    levels = sorted(set(cells), key=_natural)
    with suppress(DataError):
        values = typed_column([_DOTTED.sub(r"\3-\2-\1", own) for own in levels], "", True, None)
        if values.dtype != object:
            return [levels[k] for k in pd.Series(values).sort_values(kind="stable").index], True
    return levels, False


def _natural(cell: str) -> tuple[list[Any], str]:
    """Numbers within words count as numbers, so that day 2 comes before day 10."""
    pieces: list[Any] = _NUMBER.split(cell.casefold())
    pieces[1::2] = (float(own.replace("−", "-")) for own in pieces[1::2])
    return pieces, cell


def as_word(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    return re.sub("[T ]00:00:00$", "", str(value))


def columns_of(job: Job, shown: Array) -> list[dict[str, Any]]:
    """Return what can colour the map. The first is the colour that was asked for, or the groups."""
    table, first = job.table, job.arguments.color
    assert isinstance(table, Described)
    names = named_columns(job.arguments)
    if table.groups is not None and table.groups.name not in names:  # the objects' files
        names.append(table.groups.name)
    labels = {own.name for own in (table.groups, table.strata, table.subjects) if own is not None}
    columns, room = list[dict[str, Any]](), _MOST_LETTERS
    for name in names:
        cells = [table.columns[name][k][:_LONGEST] for k in shown]
        levels, is_ordered = _levels(cells)
        known = typed_column(levels, name, False, None)
        levels = [own for own in known if own is not None and not (is_ordered and is_missing(own))]
        is_ordered &= name not in {*labels, *job.arguments.factor} or name == first
        places = {own: k for k, own in enumerate(levels)}
        cost = 4 * len(cells) + sum(len(own.encode(errors="replace")) + 4 for own in levels)
        if levels and (cost < room or name == first or name in labels):
            room -= cost
            ends = (
                [f"{name} {levels[k]}" for k in (0, -1)] if is_ordered and len(levels) > 2 else None
            )
            codes = [places.get(own, -1) for own in cells]
            columns.append({"name": name, "levels": levels, "codes": codes, "ends": ends})
    return columns
