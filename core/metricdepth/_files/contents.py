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
from metricdepth._files.layout import Layout, find_layout
from metricdepth._files.numbers import is_missing, read_numbers
from metricdepth._files.roles import assign_roles, find_column, text_roles, titles

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median):?", re.IGNORECASE)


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


def _mirrored(columns: list[Sequence[str]]) -> list[Sequence[str]] | None:
    """Return the whole of a square matrix, if just one side of its diagonal is filled in."""
    n = len(columns)
    if n != len(columns[0]) or n < 3 or is_missing(columns[0][-1]) == is_missing(columns[-1][0]):
        return None
    cells = np.array(columns, dtype=object)
    empty = np.vectorize(is_missing)(cells)
    if (empty == empty.T).sum() > n or (np.triu(empty, 1).any() and np.tril(empty, -1).any()):
        return None
    whole: list[Sequence[str]] = np.where(empty, cells.T, cells).tolist()
    return whole


def _ends_in_summary(columns: list[Sequence[str]], values: Array) -> bool:
    """Whether the last row is named as a summary, or is plainly the sum of the others."""
    if any(_TOTAL.fullmatch(cells[-1]) and cells.count(cells[-1]) == 1 for cells in columns):
        return True
    last, rest = values[-1], values[:-1]
    if len(rest) < 4 or len(last) < 2 or abs(last).max() / 2 <= abs(rest).max():
        return False
    return bool(abs(rest.mean(axis=0) - last / len(rest)).max() <= 1e-6 * abs(rest).max())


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
        if mirrored := _mirrored(cells):
            layout.notes.append("one triangle of a matrix, mirrored")
        values, mark = read_numbers(mirrored or cells, decimal, grid.points_are_decimal, place)
        if _ends_in_summary(layout.columns, values):
            raise DataError(f"line {layout.lines[-1]} looks like a total or an average; remove it")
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


def _names_among(layout: Layout, found: Content, labels: list[str]) -> int | None:
    """Return the metadata's column of names. The rows' numbers, without a header, come last."""
    known, header = titles(layout), layout.header or []
    if found.names_title in known:
        return find_column(known, found.names_title)
    free = sorted((i for i, t in enumerate(known) if t not in labels), key=lambda i: not header[i])
    if names := set(found.names or ()):
        return max(free, key=lambda i: len(names.intersection(layout.columns[i])), default=None)
    return next((i for i in free if len(set(layout.columns[i])) == len(layout.lines)), None)


def add_metadata(
    found: Content, grid: Grid | dict[str, Array], id: str | None, labels: list[str]
) -> None:
    if not isinstance(grid, Grid):
        raise DataError("the metadata must be a table of text or a worksheet")
    layout = find_layout(grid.rows, True, [])
    known = titles(layout)
    position = _names_among(layout, found, labels) if id is None else find_column(known, id)
    order: Any = range(len(layout.lines))
    if found.names is not None:
        order = align(layout.columns[position or 0], found.names, "the metadata")
    elif position is not None:
        found.names, found.names_title = layout.columns[position], known[position]
    found.labels = {n: [layout.columns[find_column(known, n)][i] for i in order] for n in labels}
