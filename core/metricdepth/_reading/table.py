"""From files to a table of objects, with their names and labels."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, check_choice, placed
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array
from metricdepth._data.cells import dates_among
from metricdepth._data.spellings import respellings
from metricdepth._data.variables import are_codes
from metricdepth._reading import contents
from metricdepth._reading.checks import check_table, refuse_bad_cells, without_parents
from metricdepth._reading.columns import Column, is_label
from metricdepth._reading.completion import as_distances, without_gaps
from metricdepth._reading.contents import Content
from metricdepth._reading.folders import find_files, from_files, object_names
from metricdepth._reading.formats import Formats, read_shards
from metricdepth._reading.metadata import add_metadata, keys_of, read_metadata
from metricdepth._reading.numbers import is_number
from metricdepth._reading.request import Request
from metricdepth._reading.selection import complete, is_matrix, selected
from metricdepth._reading.sequences import in_order_of_time
from metricdepth._reading.sheets import Sheet
from metricdepth._reading.sources import Source, title_of

Sources: TypeAlias = Source | Sequence[Source]

_NO_COLUMN = {
    contents.FROM_HEADER,
    contents.FROM_PAIRS,
    contents.FROM_TRIANGLE,
    contents.FROM_FILE,
    contents.FROM_FILES,
}


@dataclass(frozen=True, eq=False)
class Table:
    """The result of `read_table`.

    Attributes
    ----------
    data : DataFrame, Series, ndarray or list
        The objects, ready for any function here: a DataFrame with one object a row; or an array
        or a list of objects; or if those have names, a Series.
    groups, strata, subjects : Series or None
        Labels, as text.
    covariates : DataFrame or None
        The covariates, the factors and the columns of the formula. Labels are categories.
    weights : Series or None
        The numbers in the column ``weight``.
    labels : DataFrame
        Every column that describes the objects, in the file or its metadata, as text.
    summary : str
        How the file was read.
    """

    data: Any = field(repr=False)
    groups: Any = field(repr=False)
    strata: Any = field(repr=False)
    summary: str
    subjects: Any = field(default=None, repr=False)
    covariates: Any = field(default=None, repr=False)
    weights: Any = field(default=None, repr=False)
    labels: Any = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain data, without the ``labels`` that no option named.

        Returns
        -------
        dict
            What `json.dumps` accepts. A Series has the keys ``index`` and ``data``, and a
            DataFrame also ``columns``.
        """
        names = ("data", "groups", "strata", "subjects", "covariates", "weights", "summary")
        return {name: to_plain(getattr(self, name)) for name in names}


def read(source: Any, request: Request) -> Table:
    """Read the metadata and the files, and then select, check and wrap their objects."""
    formats = Formats()
    metadata = None
    if request.metadata_sheet is not None and request.metadata is None:
        request = replace(request, metadata=source)
    if request.metadata is not None:
        with placed(title_of(request.metadata)):
            metadata = read_metadata(request, formats)
        request = replace(request, described=metadata.titles, keys=keys_of(metadata, request))

    is_list = isinstance(source, list | tuple)
    is_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)
    if is_list or is_folder or request.pattern:
        paths, shard_format = find_files(source if is_list else [source], request, formats)
        title = f"{len(paths):,} files"
        if shard_format is None:
            found = _read_wanted_files(paths, metadata, request, formats)
        else:
            with placed(title):
                found = read_shards(shard_format, paths, request)
    else:
        title = title_of(source)
        with placed(title):
            _, found = formats.read(source, request)

    with placed(title if metadata is None else title_of(request.metadata)):
        if metadata is not None:
            add_metadata(found, metadata, request)
        found = _with_a_label_for_each(found)
    with placed(title):
        return table_of(_refined(found, request), title, request)


def _read_wanted_files(
    paths: list[Path], metadata: Sheet | None, request: Request, formats: Formats
) -> Content:
    """Leave unread the files that ``where`` drops, so that they may hold anything."""
    by_name = dict(zip(object_names(paths), paths, strict=True))
    listed = Content(np.arange(len(paths)), [], names=list(by_name))
    wanted = None
    with suppress(DataError):  # the conditions are on the trees or sequences within the files
        if request.where and metadata is not None:
            add_metadata(listed, metadata, request)
        wanted = selected(listed, request) if request.where else None
    if wanted is None:
        return from_files(by_name, request, formats)
    found = from_files({name: by_name[name] for name in wanted.names or ()}, request, formats)
    found.notes.append(wanted.notes[-1])
    found.filtered = set(request.filters)
    return found


def _with_a_label_for_each(found: Content) -> Content:
    """See that objects and labels are equally many. They may show distances to be condensed."""
    values = found.values
    counts = {len(column.cells) for column in found.labels.values()}
    if found.names is not None:
        counts.add(len(found.names))
    counts.discard(len(values))
    if not counts:
        return found
    n = counts.pop()
    is_vector = values.size == len(values) and values.dtype.kind in "iuf"
    if is_vector and not counts and n * (n - 1) == 2 * len(values):
        from scipy.spatial.distance import squareform

        return replace(found, values=squareform(values.ravel()), columns=None, origins=None)
    problem = f"there are {n} names or labels for {len(values)} objects"
    if values.ndim > 1 and n == values.shape[-1]:
        problem += "; if the objects lie along the other axis, set the option transpose"
    raise DataError(problem)


def _refined(found: Content, request: Request) -> Content:
    """Drop the objects that are not wanted, and only then judge the cells of the others."""
    found = selected(_with_one_spelling(found, request), request)
    if request.drop_missing:
        found = complete(found, request)
    refuse_bad_cells(found, request)
    if request.absent:
        found = without_gaps(found, request.absent)
    if request.similarity is not None:
        found = as_distances(found, float(request.similarity), request)
    is_table = found.is_table and found.values.ndim == 2
    if is_table and not (request.distances or is_matrix(found, request)):
        found = without_parents(found, request)
        check_table(found, request)
    return in_order_of_time(found, request) if request.is_sequence else found


def _with_one_spelling(found: Content, request: Request) -> Content:
    """Give each label that the options name its most common spelling."""
    labels = dict(found.labels)
    for title in labels.keys() & {*request.labels, *request.filters, *request.shown}:
        column = labels[title]
        words = {cell for cell in set(column.text) if is_label(cell) and not is_number(cell)}
        changes = respellings([cell for cell in column.text if cell in words], repr(title))
        if changes:
            cells = np.array([changes.get(cell, cell) for cell in column.text], object)
            labels[title] = replace(column, cells=cells)
    return replace(found, labels=labels)


def table_of(found: Content, title: str, request: Request) -> Table:
    """Wrap a content in pandas' containers, and sum up how the file with this title was read."""
    import pandas as pd

    index = None
    if found.names is not None:
        name = None if found.names_title in _NO_COLUMN else found.names_title
        index = pd.Index(found.names, name=name)
    data = _as_container(found, index)
    what = "numbers" if isinstance(data, np.ndarray) and data.ndim == 1 else "objects"
    lines = [f"read {len(data):,} {what} from {title}", f"names: {_source_of_names(found)}"]

    roles = request.roles
    are_in_files = found.names_title == contents.FROM_FILES and "file" in found.labels
    if are_in_files and request.distances is None:
        roles["groups"] = roles["groups"] or "file"
    described: dict[str, Any] = dict.fromkeys(roles)
    for role, column in roles.items():
        if column is not None:
            described[role] = pd.Series(found.labels[column].as_labels(), index, name=column)
            lines.append(f"{role}: {column!r}")

    variables = {
        name: _variable(found, name, request) for name in (*request.covariate, *request.factor)
    }
    covariates = {name: cells for name, cells in variables.items() if name not in request.beside}
    lines += _variables_line("covariates", covariates)
    lines += _variables_line("also read", {name: variables[name] for name in request.beside})
    if covariates:
        factors = [name for name, cells in covariates.items() if cells.dtype == object]
        table = pd.DataFrame(covariates, index)
        described["covariates"] = table.astype(dict.fromkeys(factors, "category"))
    if request.weight is not None:
        described["weights"] = pd.Series(variables[request.weight], index, name=request.weight)

    for name in request.shown:
        check_choice("column to show", name, found.labels)
    texts = {name: column.text for name, column in found.labels.items()}
    for name in found.worded.keys() - {*request.labels, *request.shown}:  # which are data
        del texts[name]
    labels = pd.DataFrame(texts, range(len(data)) if index is None else index, dtype=object)
    return Table(data, summary="\n  ".join([*lines, *found.notes]), labels=labels, **described)


def _as_container(found: Content, index: Any) -> Any:
    import pandas as pd

    values = found.values
    if values.ndim == 2 and values.dtype.kind in "biufO":
        columns = None if found.columns is None else list(found.columns)
        if not values.dtype.isnative:  # pandas cannot take another machine's order of bytes
            values = values.astype(values.dtype.newbyteorder("="))
        frame = pd.DataFrame(values, index=index, columns=columns, copy=False)
        for title, place in found.worded.items():
            frame.insert(place, title, _as_dates_or_category(found.labels[title], title))
        if found.taxonomy:  # as text, which pandas need not copy at each step
            frame.attrs["taxonomy"] = json.dumps(found.taxonomy)
        return frame
    if values.dtype == object:
        return list(values) if index is None else pd.Series(values, index, object)
    return values if index is None else pd.Series(list(values), index=index)


def _as_dates_or_category(column: Column, title: str) -> Any:
    import pandas as pd

    labels = column.as_labels()
    known = [cell for cell in labels if cell is not None]
    dates = None if column.is_factor else dates_among(title, known)
    if dates is None:
        return pd.Categorical(labels)
    cells = np.full(len(labels), "NaT", dates.dtype)
    cells[pd.notna(labels)] = dates
    return cells


def _source_of_names(found: Content) -> str:
    if found.names is None:
        return "none, so numbered from 0"
    if found.names_title is None:
        return "the column without a header"
    return found.names_title if found.names_title in _NO_COLUMN else repr(found.names_title)


def _variable(found: Content, name: str, request: Request) -> Array:
    """Return a covariate as numbers or dates; or as labels, if that is what its numbers are."""
    column = found.labels[name]
    if name in request.factor:
        return column.as_labels()
    values = column.parsed(name)
    if values.dtype.kind in "if" and name not in request.beside and are_codes(name, values):
        return column.as_labels()
    return values


def _variables_line(role: str, variables: dict[str, Array]) -> list[str]:
    kinds = [
        f"{name!r} ({'labels' if values.dtype == object else 'numbers'})"
        for name, values in variables.items()
    ]
    return [f"{role}: {', '.join(kinds)}"] if kinds else []
