"""Putting a file's objects in order of time, for the commands that seek changes."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from metricdepth._base.ambiguity import confirmed, refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.column_names import names_the_time
from metricdepth._data.dates import DATE, first_misfit
from metricdepth._data.time_order import is_sorted, order_of_names
from metricdepth._reading.columns import is_label
from metricdepth._reading.contents import Content
from metricdepth._reading.request import Request
from metricdepth._reading.selection import taken

_DAY_OR_MONTH = re.compile(r"\d[-./]\d+[-./]\d|[A-Za-z]{3}[-./ ]+\d|\d[-./ ][A-Za-z]{3}")


def in_order_of_time(found: Content, request: Request) -> Content:
    """Sort by the option ``time``; or else by names or a column of dates, or by numbered names."""
    import pandas as pd

    names = found.names
    are_dates = names is not None and DATE.match(names[0])
    column = request.time or (None if are_dates else _column_of_dates(found))
    if column is not None:
        order: Array | None = _order_of(found, column)
    elif names is not None:
        order = order_of_names(pd.Index(names, name=found.names_title))
    else:
        return found
    if order is None or is_sorted(order):
        return found
    found.notes.append(f"order: sorted by {repr(column) if column else 'their names'}")
    return taken(found, order, request)


def _order_of(found: Content, column: str) -> Array:
    import pandas as pd

    times = replace(found.labels[column], is_factor=False).parsed(column)
    is_known = pd.notna(times)
    if times.dtype != object and is_sorted(times[is_known]):
        return np.arange(len(times))
    if times.dtype == object and is_known.any():
        raise DataError(_misread(times[is_known].tolist(), column))
    if not is_known.all():
        raise DataError(
            f"the column {column!r} must give each object a number or a date, to sort them by "
            "time; fill in what is missing, or drop those objects"
        )
    return np.argsort(times, kind="stable")


def _misread(cells: list[str], column: str) -> str:
    return (
        f"in the column {column!r}, {first_misfit(cells)!r} cannot be read as a time; give each "
        "object a number, or a date written as 2021-03-01"
    )


def _column_of_dates(found: Content) -> str | None:
    """Return the column of dates that gives the order of time, if there is one."""
    if "order" in confirmed.get():
        return None
    dates = {}
    for name, column in found.labels.items():
        with suppress(DataError):
            if any(map(DATE.fullmatch, column.text[:5])):
                values = replace(column, is_factor=False).parsed(name)
                if values.dtype.kind == "M" and len(set(column.text)) > 1:
                    dates[name] = values[~np.isnat(values)]
    likely = [name for name in dates if names_the_time(name)]
    if len(likely) == 1:
        return likely[0]
    followed = [name for name in dates if is_sorted(dates[name])]
    if followed:
        return followed[0]
    if dates:
        name = (likely or [*dates])[0]
        refuse_ambiguous(
            f"the objects are not in the order of their dates in {name!r}; to sort by those, add "
            f"--time {name}. If the objects are in order of time as they stand",
            "order",
        )
    _refuse_unread_times(found)
    return None


def _refuse_unread_times(found: Content) -> None:
    """Refuse a column such as ``date`` that holds no order which could be checked."""
    for name in filter(names_the_time, found.labels):
        cells = list(filter(is_label, found.labels[name].text))
        are_dated = 2 * sum(bool(_DAY_OR_MONTH.search(cell)) for cell in cells) > len(cells)
        if are_dated and len(set(cells)) > 1:
            refuse_ambiguous(
                f"{_misread(cells, name)}. If the objects are in order of time as they stand",
                "order",
            )
