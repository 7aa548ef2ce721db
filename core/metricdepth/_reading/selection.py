"""Keeping some of a file's objects: by the options where and drop_missing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from metricdepth._base.errors import DataError, check_choice, warn
from metricdepth._base.protocols import Array
from metricdepth._data.spellings import tidied
from metricdepth._reading.contents import Content, some
from metricdepth._reading.numbers import is_number, to_number
from metricdepth._reading.request import Condition, Request


def is_matrix(found: Content, request: Request) -> bool:
    """Whether the objects are both the rows and the columns."""
    values = found.values
    if values.shape[1:] != (len(values),) or request.distances is False:
        return False
    if request.distances or (found.names and set(found.names) == set(found.columns or ())):
        return True
    return values.dtype.kind in "biuf" and np.allclose(values, values.T, 0.05, equal_nan=True)


def taken(found: Content, positions: Array, request: Request) -> Content:
    """Return some of the objects, in the order of their ``positions``."""
    all_names = found.names_or_numbers
    kept = replace(
        found,
        values=found.values[positions],
        names=[all_names[position] for position in positions],
        labels={title: column.take(positions) for title, column in found.labels.items()},
    )
    if found.is_listed is not None:
        kept.is_listed = found.is_listed[positions]
    if found.origins is not None:
        kept.origins = found.origins._replace(objects=found.origins.objects[positions])
    if is_matrix(found, request):
        places = positions
        if found.columns and set(found.columns) == set(all_names):
            by_name = {name: place for place, name in enumerate(found.columns)}
            places = np.array([by_name[name] for name in kept.names or ()])
        kept.values = kept.values[:, places]
        kept.columns = kept.names
        if kept.origins is not None:
            kept.origins = kept.origins._replace(features=kept.origins.features[places])
    return kept


def meeting(conditions: Sequence[Condition], cells: Mapping[str, Sequence[str]]) -> Array:
    """Say which rows meet all conditions. Several values for one column are alternatives."""
    wanted: dict[str, Array] = {}
    required = []
    for column, value, is_negated in conditions:
        matches = _equal(cells[column], value, column)
        if is_negated:
            required.append(~matches)
        else:
            wanted[column] = matches | wanted.get(column, False)
    kept = np.all([*required, *wanted.values()], axis=0)
    if not kept.any():
        raise DataError("no object meets all the conditions of the option where")
    return np.asarray(kept)


def _equal(cells: Sequence[str], value: str, column: str) -> Array:
    """Find a value as it is typed; or else in another letter case, or as the same number."""
    distinct = dict.fromkeys(cells)
    for key in (tidied, _loosely):
        matches = {cell for cell in distinct if key(cell) == key(value)}
        if matches:
            return np.array([cell in matches for cell in cells])
    check_choice(f"value of {column}", value, distinct)
    return np.zeros(len(cells), bool)


def _loosely(cell: str) -> str | float:
    if not is_number(cell):
        return tidied(cell).casefold()
    number = to_number(cell, ".")
    return number if np.isfinite(number) else to_number(cell, ",")


def selected(found: Content, request: Request) -> Content:
    """Keep the objects that meet ``where``."""
    conditions = [entry for entry in request.conditions if entry.column not in found.filtered]
    if not conditions:
        return found
    cells = {}
    for column, _, _ in conditions:
        check_choice(
            "column", column, dict.fromkeys([*found.labels, "id", found.names_title or "id"])
        )
        cells[column] = (
            found.labels[column].text if column in found.labels else found.names_or_numbers
        )
    kept = meeting(conditions, cells)
    found.notes.append(f"where: {kept.sum():,} of {len(kept):,} objects kept")
    return taken(found, np.flatnonzero(kept), request)


def complete(found: Content, request: Request) -> Content:
    """Leave out the objects that lack a label, and then those that lack some of their data."""
    import pandas as pd

    n = len(found.values)
    is_listed = np.ones(n, bool) if found.is_listed is None else found.is_listed
    has_labels = np.ones(n, bool)
    for title in request.labels:
        column = found.labels[title]
        is_covariate = title in request.covariate and title not in request.factor
        has_labels &= pd.notna(column.parsed(title) if is_covariate else column.as_labels())
    lacking = {
        "a row of the metadata": ~is_listed,
        "a group or a covariate": is_listed & ~has_labels,
        "data": _lack_data(found, request, is_listed & has_labels),
    }
    reasons = " or ".join(reason for reason, lacks in lacking.items() if lacks.any())
    is_dropped = np.any(list(lacking.values()), axis=0)
    if is_dropped.all():
        raise DataError(f"every object lacks {reasons}; check those columns")
    if not is_dropped.any():
        return found
    names = some(list(compress(found.names or range(n), is_dropped)))
    warn(f"{is_dropped.sum()} of the objects lack {reasons}, and are left out: {names}")
    return taken(found, np.flatnonzero(~is_dropped), request)


def _lack_data(found: Content, request: Request, are_described: Array) -> Array:
    values = found.values
    if values.dtype == object and values.ndim == 1:
        return np.array([_lacks_data(item, request) for item in values])
    if values.dtype.kind != "f":
        return np.zeros(len(values), bool)
    gaps = np.isnan(values).reshape(len(values), -1)
    if is_matrix(found, request):
        return fewest_with_all_gaps(gaps & are_described[:, None] & are_described)
    return np.asarray(gaps.all(axis=1) if request.absent else gaps.any(axis=1))


def _lacks_data(item: object, request: Request) -> bool:
    """The option absent mends gaps, so with it only an object without any data lacks them."""
    if not hasattr(item, "shape") or np.asarray(item).dtype.kind != "f":
        return False
    gaps = np.isnan(np.asarray(item))
    return bool(gaps.all() or (gaps.any() and not request.absent))


def fewest_with_all_gaps(gaps: Array) -> Array:
    """Pick the rows and columns of a matrix to drop: in turn, the one with the most gaps left."""
    gaps = gaps | gaps.T
    is_dropped = np.zeros(len(gaps), bool)
    counts = gaps.sum(axis=1)
    while counts.any():
        worst = counts.argmax()
        is_dropped[worst] = True
        counts = np.where(is_dropped, 0, counts - gaps[worst])
    return is_dropped
