"""The one reader of users' files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._files import numpy_files
from metricdepth._files.contents import Content, add_metadata, from_arrays, from_grid
from metricdepth._files.grids import Grid, sheet_grid, text_grid
from metricdepth._files.sources import Source, archive_members, decode, read_bytes

_NO_LABEL = ("", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>")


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
    text: bool = False,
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
        Another table, which holds the columns ``id``, ``group`` and ``strata``. Its rows are
        matched by name if the objects have names, or else by position.
    header, delimiter, decimal, encoding
        Whether there is a header; the cell separator; ``"."`` or ``","``; the text encoding.
    sheet, key
        The worksheet of a .xlsx file, and the array of a .npz file, that holds the objects.
    text
        Keep the cells as strings, for a space of text. The first row is then a header, unless
        ``header`` is False.
    """
    if decimal is not None:
        check_choice("decimal mark", decimal, [".", ","])
    ignore, keep = ([c] if isinstance(c, str) else list(map(str, c)) for c in (ignore, keep))
    wanted = [name for name in (group, strata) if name is not None]
    own_id, own_labels = (id, wanted) if metadata is None else (None, [])
    title = _title(source)
    try:
        opened = _open(read_bytes(source), encoding, delimiter, decimal, sheet, text)
        if isinstance(opened, Grid):
            found = from_grid(opened, own_id, own_labels, ignore, keep, header, decimal, text)
        elif ignore or keep:
            raise DataError("a NumPy file has no named columns to ignore or keep; slice the array")
        else:
            found = from_arrays(opened, own_id, own_labels, key)
        if metadata is not None:
            title = _title(metadata)
            add_metadata(found, _open(read_bytes(metadata), encoding), id, wanted)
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
    wordy: bool = False,
) -> Grid | dict[str, Array]:
    if content.startswith(numpy_files.MAGIC):
        return {"": numpy_files.read_array(content)}
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if any(name.startswith("xl/") for name in archive_members(content)):
            return sheet_grid(content, sheet)
        return numpy_files.read_archive(content)
    text, notes = decode(content, encoding)
    grid = text_grid(text, delimiter, decimal, wordy)
    grid.notes.extend(notes)
    return grid


def _table(found: Content, title: str, group: str | None, strata: str | None) -> Table:
    import pandas as pd

    values, given = found.values, [found.names, *found.labels.values()]
    counts = {len(labels) for labels in given if labels is not None}
    if values.ndim == 1 and any(n * (n - 1) == 2 * len(values) != 2 * n for n in counts):
        from scipy.spatial.distance import squareform

        values = squareform(values)  # condensed distances
    for count in counts - {len(values)}:
        raise DataError(f"there are {count} names or labels for {len(values)} objects")
    index = None if found.names is None else pd.Index(found.names, name=found.names_title)
    if values.ndim == 2 and values.dtype.kind in "biufO":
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
