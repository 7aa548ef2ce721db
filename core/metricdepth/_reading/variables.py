"""Columns that describe the objects: labels, or numbers, with what is missing marked."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.dates import DATE, date_readings
from metricdepth._reading.numbers import is_missing, is_number, read_numbers

_NO_LABEL = re.compile(
    r"|NA|NaN|nan|N/A|n/a|#N/A|<NA>|NULL"
    r"|(?i:not[ _](?:applicable|available|collected|provided)|missing(?:: .*)?|restricted access)"
)


def _as_dates(cells: Array, name: str) -> Array | None:
    """Return the dates under the one form that fits them all, with NaT for what is missing."""
    is_known = np.array([cell is not None and not is_missing(cell) for cell in cells])
    readings = date_readings(cells[is_known].tolist())
    if len(readings) > 1:
        raise DataError(
            f"in the dates of {name!r}, such as {cells[is_known][0]!r}, day and month could be "
            "either way round; write them as 2021-03-01, or give the column to the option factor"
        )
    if not readings:
        return None
    dates = np.full(len(cells), "NaT", "datetime64[s]")
    dates[is_known] = readings[0]
    return dates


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


def parse_column(cells: Iterable[str], *, name: str = "", decimal: str | None = None) -> Array:
    """Read a column of text as the reader reads a covariate: as numbers, dates or labels.

    Parameters
    ----------
    cells : iterable of str
        Such as a column of `metricdepth.Table.labels`.
    name : str, optional
        The column's name, for messages.
    decimal : {".", ","}, optional
        The decimal mark. By default, the one that fits the cells.

    Returns
    -------
    ndarray
        Numbers, with NaN for what is missing; dates, with NaT; or else the text, with None.

    Raises
    ------
    DataError
        If numbers are mixed with words, or could be read in two ways, or dates could.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.parse_column(["1,5", "NA", "20"]).tolist()
    [1.5, nan, 20.0]
    """
    return typed_column(list(cells), name, True, decimal)
