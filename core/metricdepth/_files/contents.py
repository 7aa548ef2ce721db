"""What a file holds: values, names and labels, from a grid of cells or from arrays."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._data.labels import align
from metricdepth._files import numpy_files
from metricdepth._files.grids import Grid
from metricdepth._files.layout import find_layout
from metricdepth._files.numbers import read_numbers
from metricdepth._files.roles import assign_roles, find_column, text_roles, titles

_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)


@dataclass
class Content:
    """What a file holds. ``labels`` are its columns of groups and strata, by name."""

    values: Array
    notes: list[str]
    columns: list[str] | None = None
    names: Sequence[str] | None = None
    names_title: str | None = None
    labels: dict[str, Sequence[str]] = field(default_factory=dict)


def _listing(names: Sequence[str]) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted if len(quoted) <= 8 else [*quoted[:3], "...", *quoted[-3:]])


def from_grid(
    grid: Grid,
    id: str | None,
    labels: list[str],
    ignore: list[str],
    keep: list[str],
    header: bool | None,
    decimal: str | None,
    text: bool,
) -> Content:
    named = [name for name in (id, *labels, *ignore, *keep) if name and not name.isdigit()]
    layout = find_layout(grid.rows, header is not False if text else header, named)
    roles = (text_roles if text else assign_roles)(layout, id, labels, ignore, keep)
    known = titles(layout)
    names = None if roles.names is None else layout.columns[roles.names]

    def place(row: int, column: int) -> str:
        who = f" ({names[row]!r})" if names else ""
        return (
            f"row {row + 1}{who} on line {layout.lines[row]}, column {known[roles.data[column]]!r}"
        )

    cells = [layout.columns[i] for i in roles.data]
    if text:
        values, mark = np.array(cells, dtype=object).T, "."
    else:
        values, mark = read_numbers(cells, decimal, grid.points_are_decimal, place)
    if not text and any(_TOTAL.fullmatch(column[-1]) for column in layout.columns):
        raise DataError(f"line {layout.lines[-1]} looks like a total; remove it, or rename it")
    notes = [f"data: {len(cells)} columns ({_listing([known[i] for i in roles.data])})"]
    if roles.ignored:
        notes.append(f"ignored: {', '.join(repr(known[i]) for i in roles.ignored)}")
    if form := grid.notes + ["decimal commas"] * (mark == ",") + layout.notes:
        notes.append(f"form: {'; '.join(form)}")
    return Content(
        values,
        notes,
        layout.header and [layout.header[i] for i in roles.data],
        names,
        None if roles.names is None else (layout.header and layout.header[roles.names]) or None,
        {name: layout.columns[find_column(known, name)] for name in labels},
    )


def from_arrays(
    arrays: dict[str, Array], id: str | None, labels: list[str], key: str | None
) -> Content:
    taken = [name for name in (id, *labels) if name is not None]
    if taken and "" in arrays:
        raise DataError(f"a .npy file has no column {taken[0]!r}; give it by the option metadata")
    for name in taken:
        check_choice("array", name, arrays)
    key = numpy_files.choose_array(arrays, key, taken)
    if arrays[key].ndim == 0:
        raise DataError("the array holds one number, not a stack of objects")
    notes = [f"data: an array of shape {arrays[key].shape}" + (f" ({key!r})" if key else "")]
    if ignored := [name for name in arrays if name != key and name not in taken]:
        notes.append(f"ignored: {_listing(ignored)}")
    texts: dict[str, Sequence[str]] = {
        name: [
            v.decode(errors="replace") if isinstance(v, bytes) else str(v)
            for v in arrays[name].ravel().tolist()
        ]
        for name in taken
    }
    return Content(arrays[key], notes, None, None if id is None else texts[id], id, texts)


def add_metadata(
    found: Content, grid: Grid | dict[str, Array], id: str | None, labels: list[str]
) -> None:
    if not isinstance(grid, Grid):
        raise DataError("the metadata must be a table of text or a worksheet")
    layout = find_layout(grid.rows, True, [])
    known = titles(layout)
    position = 0 if id is None else find_column(known, id)
    order: Any = range(len(layout.lines))
    if found.names is not None:
        order = align(layout.columns[position], found.names, "the metadata")
    elif id is not None or known[0] not in labels:
        found.names, found.names_title = layout.columns[position], known[position]
    found.labels = {n: [layout.columns[find_column(known, n)][i] for i in order] for n in labels}
