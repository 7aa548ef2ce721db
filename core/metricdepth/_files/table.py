"""The one reader of users' files."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._data.labels import align
from metricdepth._files import numpy_files
from metricdepth._files.grids import Grid, sheet_grid, text_grid
from metricdepth._files.layout import find_layout
from metricdepth._files.numbers import read_numbers
from metricdepth._files.roles import assign_roles, find_column, titles
from metricdepth._files.sources import Source, archive_members, decode, read_bytes

_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_NO_LABEL = ("", "NA", "NaN", "N/A", "#N/A")


@dataclass(frozen=True, eq=False)
class Table:
    """The result of `read_table`.

    Attributes
    ----------
    data
        The objects, ready for any function here: a DataFrame of numbers with one object a row,
        or, from a NumPy file, the array or a Series of arrays.
    groups, strata
        A Series of labels, as text, or None.
    summary
        How the file was read.
    """

    data: Any = field(repr=False)
    groups: Any = field(repr=False)
    strata: Any = field(repr=False)
    summary: str


@dataclass
class _Content:
    """What a file holds. ``labels`` are its columns of groups and strata, by name."""

    values: Array
    notes: list[str]
    columns: list[str] | None = None
    names: Sequence[str] | None = None
    names_title: str | None = None
    labels: dict[str, Sequence[str]] = field(default_factory=dict)


def read_table(
    source: Source,
    *,
    id: str | None = None,
    group: str | None = None,
    strata: str | None = None,
    ignore: str | Sequence[str] = (),
    keep: str | Sequence[str] = (),
    metadata: Source | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    key: str | None = None,
) -> Table:
    """Read objects, or a distance matrix, from CSV, TSV, .xlsx, .npy or .npz.

    The file's form is found from its content. Where it could be read in two ways, this raises
    `DataError` and names the option that settles it.

    Parameters
    ----------
    source
        A path, an open file, or ``"-"`` for standard input.
    id, group, strata
        The columns, or the arrays of a .npz file, that hold the objects' names, groups and
        strata. A column without a header goes by its number, from 1. By default, names come
        from the first column of distinct words.
    ignore, keep
        Columns that are not data, and columns that are data although they look like labels.
    metadata
        Another table, which holds the columns ``id`` (by default, its first), ``group`` and
        ``strata``. Its rows are matched by name if the objects have names, or else by position.
    header, delimiter, decimal, encoding
        Whether there is a header; the cell separator; ``"."`` or ``","``; the text encoding.
    sheet, key
        The worksheet of a .xlsx file, and the array of a .npz file, that holds the objects.
    """
    if decimal is not None:
        check_choice("decimal mark", decimal, [".", ","])
    ignore, keep = ([c] if isinstance(c, str) else list(map(str, c)) for c in (ignore, keep))
    wanted = [name for name in (group, strata) if name is not None]
    own_id, own_labels = (id, wanted) if metadata is None else (None, [])
    title = _title(source)
    try:
        opened = _open(read_bytes(source), encoding, delimiter, decimal, sheet)
        if isinstance(opened, Grid):
            found = _from_grid(opened, own_id, own_labels, ignore, keep, header, decimal)
        else:
            found = _from_arrays(opened, own_id, own_labels, key)
        if metadata is not None:
            title = _title(metadata)
            _add_metadata(found, _open(read_bytes(metadata), encoding), id, wanted)
        return _table(found, _title(source), group, strata)
    except DataError as error:
        raise type(error)(f"{title}: {error}") from error.__cause__


def _title(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) and source != "-" else "input"


def _open(
    content: bytes,
    encoding: str | None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Grid | dict[str, Array]:
    if content.startswith(numpy_files.MAGIC):
        return {"": numpy_files.read_array(content)}
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if any(name.startswith("xl/") for name in archive_members(content)):
            return sheet_grid(content, sheet)
        return numpy_files.read_archive(content)
    text, notes = decode(content, encoding)
    grid = text_grid(text, delimiter, decimal)
    grid.notes.extend(notes)
    return grid


def _listing(names: Sequence[str]) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted if len(quoted) <= 8 else [*quoted[:3], "...", *quoted[-3:]])


def _from_grid(
    grid: Grid,
    id: str | None,
    labels: list[str],
    ignore: list[str],
    keep: list[str],
    header: bool | None,
    decimal: str | None,
) -> _Content:
    named = [name for name in (id, *labels, *ignore, *keep) if name and not name.isdigit()]
    layout = find_layout(grid.rows, header, named)
    roles, known = assign_roles(layout, id, labels, ignore, keep), titles(layout)
    names = None if roles.names is None else layout.columns[roles.names]

    def place(row: int, column: int) -> str:
        who = f" ({names[row]!r})" if names else ""
        return (
            f"row {row + 1}{who} on line {layout.lines[row]}, column {known[roles.data[column]]!r}"
        )

    cells = [layout.columns[i] for i in roles.data]
    values, mark = read_numbers(cells, decimal, grid.points_are_decimal, place)
    if any(_TOTAL.fullmatch(column[-1]) for column in layout.columns):
        raise DataError(f"line {layout.lines[-1]} looks like a total; remove it, or rename it")
    notes = [f"data: {len(cells)} columns ({_listing([known[i] for i in roles.data])})"]
    if roles.ignored:
        notes.append(f"ignored: {', '.join(repr(known[i]) for i in roles.ignored)}")
    if form := grid.notes + ["decimal commas"] * (mark == ",") + layout.notes:
        notes.append(f"form: {'; '.join(form)}")
    return _Content(
        values,
        notes,
        layout.header and [layout.header[i] for i in roles.data],
        names,
        None if roles.names is None else (layout.header and layout.header[roles.names]) or None,
        {name: layout.columns[find_column(known, name)] for name in labels},
    )


def _from_arrays(
    arrays: dict[str, Array], id: str | None, labels: list[str], key: str | None
) -> _Content:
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
    return _Content(arrays[key], notes, None, None if id is None else texts[id], id, texts)


def _add_metadata(
    found: _Content, grid: Grid | dict[str, Array], id: str | None, labels: list[str]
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


def _table(found: _Content, title: str, group: str | None, strata: str | None) -> Table:
    import pandas as pd

    values, given = found.values, [found.names, *found.labels.values()]
    counts = {len(labels) for labels in given if labels is not None}
    if values.ndim == 1 and any(n * (n - 1) == 2 * len(values) != 2 * n for n in counts):
        from scipy.spatial.distance import squareform

        values = squareform(values)  # condensed distances
    for count in counts - {len(values)}:
        raise DataError(f"there are {count} names or labels for {len(values)} objects")
    index = None if found.names is None else pd.Index(found.names, name=found.names_title)
    if values.ndim == 2 and values.dtype.kind in "biuf":
        data = pd.DataFrame(values, index=index, columns=found.columns, copy=False)
    else:
        data = values if index is None else pd.Series(list(values), index=index)
    source = repr(found.names_title) if found.names_title else "the column without a header"
    notes = [f"names: {'none, so numbered from 0' if index is None else source}"]
    series: list[Any] = []
    for role, name in (("groups", group), ("strata", strata)):
        if name is None:
            series.append(None)
            continue
        labels = np.array(found.labels[name], dtype=object)
        labels[np.isin(labels, _NO_LABEL)] = None
        series.append(pd.Series(labels, index=index, name=name))
        notes.append(f"{role}: {name!r}")
    what = "numbers" if values.ndim == 1 else "objects"
    summary = "\n  ".join([f"read {len(values):,} {what} from {title}", *notes, *found.notes])
    return Table(data, series[0], series[1], summary)
