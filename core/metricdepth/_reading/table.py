"""From files to a table of objects, with their names and labels."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, check_choice, placed, warn
from metricdepth._base.plain import to_plain
from metricdepth._data.spellings import respellings
from metricdepth._data.variables import are_codes
from metricdepth._reading.checks import check_table, without_parents
from metricdepth._reading.contents import Content, some
from metricdepth._reading.folders import find_files, from_files
from metricdepth._reading.formats import Formats
from metricdepth._reading.metadata import add_metadata, keys_of, read_metadata
from metricdepth._reading.numbers import is_number
from metricdepth._reading.request import Request
from metricdepth._reading.selection import as_distances, completed, is_matrix, selected, subset
from metricdepth._reading.sequences import in_order_of_time
from metricdepth._reading.sources import Source, title_of
from metricdepth._reading.variables import is_label, typed_column

Sources: TypeAlias = Source | Sequence[Source]

_ORIGINS = {
    f"the {own}"
    for own in ("header", "pairs", "triangle", "file", "files", "column without a header")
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
    formats, described = Formats(), None
    if request.metadata_sheet is not None and request.metadata is None:
        request = replace(request, metadata=source)
    if request.metadata is not None:
        with placed(title_of(request.metadata)):
            described = read_metadata(request, formats)
        request = replace(request, described=described.titles, keys=keys_of(described, request))
    is_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)
    if is_folder or request.pattern or isinstance(source, list | tuple):
        paths = find_files(source if isinstance(source, list | tuple) else [source], request)
        found, title = from_files(paths, request, formats), f"{len(paths):,} files"
    else:
        with placed(title := title_of(source)):
            found = formats.read(source, request)[1]
    with placed(title if described is None else title_of(request.metadata)):
        if described is not None:
            add_metadata(found, described, request)
        found = _squared(found)
    with placed(title):
        return _table(_refined(found, request), title, request)


def _squared(found: Content) -> Content:
    """Make a matrix of condensed distances, and see that each object has its name and labels."""
    values, given = found.values, [found.names, *found.labels.values()]
    counts = {len(labels) for labels in given if labels is not None}
    is_vector = values.size == len(values) and values.dtype.kind in "iuf"
    if is_vector and any(n * (n - 1) == 2 * len(values) != 2 * n for n in counts):
        from scipy.spatial.distance import squareform

        values, found.columns = squareform(values.ravel()), None  # condensed distances
    for count in counts - {len(values)}:
        hint = "; if the objects lie along the other axis, set the option transpose"
        hint *= values.ndim > 1 and count == values.shape[-1]
        raise DataError(f"there are {count} names or labels for {len(values)} objects{hint}")
    return replace(found, values=values)


def _refined(found: Content, request: Request) -> Content:
    found = as_distances(found, request) if request.similarity is not None else found
    found = _with_one_spelling(found, request)
    found = _complete(found, request) if request.drop_missing else found
    found = selected(found, request) if request.where else found
    found = completed(found, request.absent) if request.absent else found
    if (
        found.values.ndim == 2
        and found.is_table
        and not (request.distances or is_matrix(found, request))
    ):
        found = without_parents(found, request)
        check_table(found, request)
    return in_order_of_time(found, request) if request.is_sequence else found


def _with_one_spelling(found: Content, request: Request) -> Content:
    """Give each label that the options name its most common spelling."""
    labels = dict(found.labels)
    for name in labels.keys() & {*request.labels, *request.filters, *request.shown}:
        words = [cell for cell in labels[name] if is_label(cell) and not is_number(cell)]
        if changes := respellings(words, repr(name)):
            labels[name] = [changes.get(cell, cell) for cell in labels[name]]
    return replace(found, labels=labels)


def _data(found: Content) -> tuple[Any, Any]:
    """Return the objects in a container, and the index of their names."""
    import pandas as pd

    values = found.values
    title = None if found.names_title in _ORIGINS else found.names_title
    index = None if found.names is None else pd.Index(found.names, name=title)
    if values.ndim == 2 and values.dtype.kind in "biufO":
        columns = None if found.columns is None else [*found.columns]
        frame = pd.DataFrame(values, index=index, columns=columns, copy=False)
        if found.taxonomy:  # as text, which pandas need not copy at each step
            frame.attrs["taxonomy"] = json.dumps(found.taxonomy)
        return frame, index
    if values.dtype == object:
        return list(values) if index is None else pd.Series(values, index, object), index
    return values if index is None else pd.Series(list(values), index=index), index


def _table(found: Content, title: str, request: Request) -> Table:
    import pandas as pd

    data, index = _data(found)
    source = found.names_title or "the column without a header"
    source = source if source in _ORIGINS else repr(source)
    notes = [f"names: {'none, so numbered from 0' if index is None else source}"]

    def column(name: str, may_be_numbers: bool = False) -> Any:
        cells = typed_column(found.labels[name], name, may_be_numbers, request.decimal)
        if cells.dtype.kind in "if" and name not in request.beside and are_codes(name, cells):
            return column(name)
        return pd.Series(cells, index, name=name)

    described = {role: column(name) for role, name in request.roles.items() if name is not None}
    if found.names_title == "the files" and "file" in found.labels and request.distances is None:
        described.setdefault("groups", column("file"))
    notes += [f"{role}: {own.name!r}" for role, own in described.items()]
    variables = {name: name not in found.factors for name in request.covariate}
    variables |= dict.fromkeys(request.factor, False)
    if variables:
        described["covariates"] = table = pd.concat([column(*v) for v in variables.items()], axis=1)
        for role, is_beside in (("covariates", False), ("also read", True)):
            kinds = ", ".join(
                f"{name!r} ({'numbers' if own.kind in 'ifM' else 'labels'})"
                for name, own in table.dtypes.items()
                if (name in request.beside) == is_beside
            )
            notes += [f"{role}: {kinds}"] * bool(kinds)
    what = "numbers" if isinstance(data, np.ndarray) and data.ndim == 1 else "objects"
    summary = "\n  ".join([f"read {len(data):,} {what} from {title}", *notes, *found.notes])
    if variables:
        if request.weight is not None:
            described["weights"] = table[request.weight]
        table = table.drop(columns=list(request.beside))
        factors = [name for name, dtype in table.dtypes.items() if dtype.kind == "O"]
        table = table.astype(dict.fromkeys(factors, "category"))
        described["covariates"] = table if table.shape[1] else None
    described = dict.fromkeys(request.roles) | described
    for name in request.shown:
        check_choice("column to show", name, found.labels)
    labels = pd.DataFrame(found.labels, range(len(data)) if index is None else index, dtype=object)
    return Table(data, summary=summary, labels=labels, **described)


def _complete(found: Content, request: Request) -> Content:
    """Leave out the objects that lack a label, or some of their data."""
    import pandas as pd

    n = len(found.values)
    is_listed = np.array(found.is_listed or [True] * n)
    has_labels = np.ones(n, bool)
    for name in request.labels:
        may_be_numbers = name in request.covariate and name not in {*found.factors, *request.factor}
        cells = typed_column(found.labels[name], name, may_be_numbers, request.decimal)
        has_labels &= pd.notna(cells)
    has_data: Any = np.ones(n, bool)
    if found.is_table and found.values.ndim == 2:
        known = np.isfinite(found.values)
        has_data = known.any(axis=1) if request.absent else known.all(axis=1)  # absent mends gaps
    lacking = {
        "a row of the metadata": ~is_listed,
        "a group or a covariate": ~has_labels & is_listed,
        "data": ~has_data,
    }
    reasons = " or ".join(reason for reason, lacks in lacking.items() if lacks.any())
    kept = is_listed & has_labels & has_data
    if not kept.any():
        raise DataError(f"every object lacks {reasons}; check those columns")
    if kept.all():
        return found
    gone = some([*compress(found.names or range(n), ~kept)])
    warn(f"{(~kept).sum()} of the objects lack {reasons}, and are left out: {gone}")
    return subset(found, kept, request)
