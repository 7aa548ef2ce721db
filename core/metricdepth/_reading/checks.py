"""Checks by content, for cells, rows and columns that are no data, whichever tool wrote them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, warn
from metricdepth._base.protocols import Array
from metricdepth._data.column_names import names_the_time
from metricdepth._data.labels import is_pandas
from metricdepth._data.lineages import parent_of
from metricdepth._reading.completion import MOST_DROPPED
from metricdepth._reading.contents import Content, some
from metricdepth._reading.request import Request
from metricdepth._reading.totals import summary_block, summary_object, summing_feature

_DESCRIBING = re.compile(r".+[ _.-](length|var|variance|stdev)", re.IGNORECASE)
_PROBED = 64  # objects that speak for all
_ROUNDING = 1.001  # times a parent's amount, which its rounded children may sum to
_RISING = 12  # rows, in which a column of measurements hardly ever only rises


def refuse_bad_cells(found: Content, request: Request) -> None:
    """Refuse a cell that is no number; and a missing one, unless an option deals with those."""
    if found.origins is None:
        return
    values = found.values
    with np.errstate(all="ignore"):  # sums need no second table
        rows = np.flatnonzero(~np.isfinite(values.sum(axis=1)))
    may_lack = request.absent or (request.drop_missing and request.is_one_object)
    may_lack = may_lack or request.mixed or (request.ragged and not request.is_one_object)
    is_bad = np.isinf(values[rows])
    remedy = ""
    if not is_bad.any() and not may_lack:
        is_bad = np.isnan(values[rows])
        remedy = _remedy_for_gaps(is_bad, len(values), request)
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        objects, features, describe = found.origins
        raise DataError(describe(objects[rows[row]], features[column]) + remedy)


def _remedy_for_gaps(gaps: Array, n_objects: int, request: Request) -> str:
    """Advise only what keeps most of the data. ``gaps`` has a row for each object with any."""
    if request.is_one_object:
        return "; for blanks, there are the options absent and drop_missing"
    if request.distances or request.is_arriving or not gaps.any():
        return ""
    remedy = ""
    if len(gaps) <= MOST_DROPPED * n_objects:
        remedy += "; the option drop_missing leaves out the objects that have blanks"
    if gaps.all(axis=1).any():
        return remedy or "; delete the objects that are blank throughout"
    remedy += "; if a blank is a count of 0, set the option absent to zero"
    if gaps.any(axis=0).mean() <= MOST_DROPPED:
        remedy += "; set it to drop to leave out the features that have blanks"
    return remedy


def without_parents(found: Content, request: Request) -> Content:
    """Of features in stacked ranks, such as ``k__B`` and ``k__B|p__F``, keep the lowest."""
    places = {name: place for place, name in enumerate(found.columns or ())}
    if len(places) < found.values.shape[1]:
        return found
    children: dict[str, list[int]] = {}
    for name, place in places.items():
        parent = parent_of(str(name))
        if parent is not None and parent in places and not _is_chosen(parent, request):
            children.setdefault(parent, []).append(place)
    rows = found.values[:_PROBED]
    parents = [
        parent
        for parent, below in children.items()
        if (rows[:, below].sum(axis=1) <= _ROUNDING * rows[:, places[parent]] + len(below)).all()
    ]
    if not parents:
        return found
    warn(f"the table stacks several ranks, so only the lowest are kept, and not {some(parents)}")
    kept = sorted(places.keys() - parents, key=places.__getitem__)
    return replace(found, values=found.values[:, [places[name] for name in kept]], columns=kept)


def _is_chosen(name: str, request: Request) -> bool:
    """Whether the user has said that a column is data."""
    return name in request.keep or name in request.columns


@np.errstate(all="ignore")
def check_table(found: Content, request: Request) -> None:
    """Look at a table of numbers, with an object in each row of ``values``."""
    if found.objects_are_columns and not request.columns:
        _refuse_describing_columns(found.names or (), request)
    _refuse_summary_object(found, request)
    if not found.columns:
        return
    if len(found.columns) > 1 and len(found.values) >= _RISING:
        _refuse_times(found.values, found.columns, request)
    position = summing_feature(found.values[:_PROBED], found.columns, found.features_are_rows)
    if position is not None and not _is_chosen(found.columns[position], request):
        remedy = "remove its row" if found.features_are_rows else "give it to the option ignore"
        refuse_ambiguous(
            f"{found.columns[position]!r} is the sum of the others or of some, so that would count "
            f"twice; {remedy}. If it is meant to count",
            "sum",
        )


def _refuse_describing_columns(names: Sequence[str], request: Request) -> None:
    describing = [
        name for name in names if _DESCRIBING.fullmatch(name) and name not in request.keep
    ]
    if 1 < len(describing) < len(names):
        raise DataError(
            f"the columns {some(describing)} may only describe others, and be no objects; name "
            "the objects by the option columns, or give these to keep"
        )


def _refuse_summary_object(found: Content, request: Request) -> None:
    block = [] if found.objects_are_columns else summary_block(found.names or ())
    if block:
        conditions = ", ".join(f"'id!={name}'" for name in block)
        refuse_ambiguous(
            f"{block[0]!r} looks like a total or another statistic, as do any rows below it; "
            f"remove them, or set where to each of {conditions}. If they are objects",
            "object",
        )
    summary = summary_object(found.values, found.names or (), found.objects_are_columns)
    if summary is None:
        return
    position, kind = summary
    name = found.names_or_numbers[position]
    if not found.objects_are_columns:
        row = repr(name) if found.names else f"row {position + 1}"
        refuse_ambiguous(
            f"{row} looks like {kind}; remove it, or set where to 'id!={name}'. If it is an object",
            "object",
        )
    elif name not in request.keep:
        refuse_ambiguous(
            f"the column {name!r} looks like no object, but {kind}; give it to the option "
            "ignore, or keep. If it is an object",
            "object",
        )


def _refuse_times(values: Array, columns: Sequence[str], request: Request) -> None:
    """Refuse the one column that only rises, if it does so evenly or is named as a time."""
    rising = np.flatnonzero((np.diff(values[:_RISING], axis=0) > 0).all(axis=0))
    if len(rising) != 1 or _is_chosen(columns[rising[0]], request):
        return
    name = columns[rising[0]]
    steps = np.diff(values[:, rising[0]])
    is_even = np.ptp(steps) <= 1e-6 * steps.max()
    may_be_time = request.is_sequence or names_the_time(name)
    if is_even or (may_be_time and (steps > 0).all()):
        raise DataError(
            f"the column {name!r} only rises, as times do; give it to id, ignore or keep"
        )


def check_files(objects: Sequence[Any], request: Request) -> None:
    """Look at the tables of several files, each of which is read as one matrix."""
    first, *others = objects
    if len(others) < 2 or request.ragged or request.columns or not is_pandas(first, "DataFrame"):
        return
    if first.shape[0] == first.shape[1] or not first.columns.is_unique:
        return
    for name in first:
        if name in request.keep or first[name].nunique() <= 2:
            continue
        values = np.sort(first[name])
        if all(
            name in getattr(other, "columns", ()) and np.array_equal(np.sort(other[name]), values)
            for other in others
        ):
            raise DataError(
                f"the column {name!r} is the same in all files, as lengths or positions are; if it "
                "holds times or wavelengths, give it to the option position, and the data to "
                "value. Otherwise name the data by the option columns, or if each file is a "
                "matrix, give it to keep"
            )
