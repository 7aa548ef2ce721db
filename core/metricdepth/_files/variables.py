"""Columns that describe the objects: labels, or numbers, with what is missing marked."""

import re
from collections.abc import Sequence

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._files.numbers import is_missing, is_number, read_numbers

_NO_LABEL = re.compile(
    r"|NA|NaN|nan|N/A|n/a|#N/A|<NA>|NULL"
    r"|(?i:not[ _](?:applicable|available|collected|provided)|missing(?:: .*)?|restricted access)"
)


DATE = re.compile(
    r"(\d{1,4}|[A-Za-z]{3,9})([-./ ])(\d\d?,?|[A-Za-z]{3,9})\2\d{1,4}([ T]\d\d?:[\d:.]+Z?)?"
)
_DAYS = [
    f"{day} {year}"
    for day in ("%d %m", "%m %d", "%d %b", "%d %B", "%b %d", "%B %d")
    for year in ("%Y", "%y")
]


def _as_dates(cells: Array, name: str) -> Array | None:
    """Return the dates under the one form that fits them all."""
    import pandas as pd

    parts = pd.Series(cells, dtype=object).str.extract(r"^(.+?)(?:[ T](\d\d?:[\d:.]+)Z?)?$")
    days, readings = parts[0].str.replace(r"[-./, ]+", " ", regex=True), list[Array]()
    clocks = pd.to_timedelta(
        parts[1].fillna("0:00").map(lambda own: own + ":00" * (own.count(":") < 2))
    )
    for form in ["%Y %m %d", *_DAYS]:
        dates = pd.to_datetime(days, format=form, errors="coerce") + clocks
        if dates.count() == days.count() and not any(
            np.array_equal(dates, own, True) for own in readings
        ):
            readings.append(dates.to_numpy("datetime64[s]"))
    if len(readings) > 1:
        raise DataError(
            f"in the dates of {name!r}, such as {cells[days.notna()][0]!r}, day and month could be "
            "either way round; write them as 2021-03-01, or give the column to the option factor"
        )
    return readings[0] if readings else None


def is_label(cell: str) -> bool:
    return not _NO_LABEL.fullmatch(cell)


def typed_column(
    cells: Sequence[str], name: str, may_be_numbers: bool, decimal: str | None
) -> Array:
    """Return text with None for what is missing; or where the cells allow, numbers or dates."""
    labels = np.array(cells, dtype=object)
    labels[[not is_label(cell) for cell in cells]] = None
    filled = [cell for cell in labels if cell is not None and not is_missing(cell)]
    if (
        may_be_numbers
        and filled
        and all(map(DATE.fullmatch, filled))
        and (dates := _as_dates(labels, name)) is not None
    ):
        return dates
    if not may_be_numbers or sum(map(is_number, filled)) <= len(filled) / 2:
        return labels
    for word in [cell for cell in filled if not is_number(cell)][:1]:
        raise DataError(
            f"the column {name!r} holds numbers, and also {word!r}; make that a number or a blank. "
            "Only if the column holds labels, give it to the option factor"
        )
    if all(re.fullmatch(r"-?\d{1,15}", cell) for cell in cells):
        return np.array(cells, np.int64)
    read = read_numbers([filled], decimal, True, lambda row, _: f"the column {name!r}")[0]
    values = np.full(len(cells), np.nan)
    values[[is_number(cell) for cell in cells]] = read[:, 0]
    return values
