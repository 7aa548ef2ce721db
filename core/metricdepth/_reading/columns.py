"""A column that describes the objects: as text, or as the numbers or dates that it holds."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.dates import DATE, date_readings
from metricdepth._reading.numbers import decimal_mark, is_missing, is_number, to_numbers

_NO_LABEL = re.compile(
    r"|NA|NaN|nan|N/A|n/a|#N/A|<NA>|NULL"
    r"|(?i:not[ _](?:applicable|available|collected|provided)|missing(?:: .*)?|restricted access)"
)
_LARGEST_WHOLE = 1e15  # floats below it hold whole numbers exactly


def is_label(cell: str) -> bool:
    """Whether a cell is anything but a mark for a missing label."""
    return not _NO_LABEL.fullmatch(cell)


def as_cell(value: object) -> str:
    """Write a value as it would be typed: 3 for 3.0, a date without midnight, nothing for NaN."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        is_exactly_whole = abs(float(value)) < _LARGEST_WHOLE and value % 1 == 0
        return str(int(value)) if is_exactly_whole else str(value)
    text = str(value).strip().removesuffix(" 00:00:00")
    return "" if text in ("NaT", "<NA>") else text


def as_cells(values: object) -> Array:
    """Return a Series, an Index or an array as a vector that keeps each value's type."""
    import pandas as pd

    if not isinstance(values, pd.Series | pd.Index):
        values = pd.Series(np.ravel(np.asarray(values)))
    is_plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufO"
    return values.to_numpy() if is_plain else values.astype(object).to_numpy()


@dataclass(frozen=True, eq=False)
class Column:
    """A vector of ``cells``, each of which is text, or whatever its file holds it as."""

    cells: Array
    is_factor: bool = False  # whether its file declares any numbers to be labels
    decimal: str | None = None  # its file's mark, for cells that do not show theirs
    points_are_decimal: bool = True

    @classmethod
    def of(cls, cells: Iterable[object]) -> Column:
        return cls(np.fromiter(cells, object))

    @lazy
    def text(self) -> list[str]:
        cells = self.cells.tolist()
        is_typed = set(map(type, cells)) != {str}
        return list(map(as_cell if is_typed else str.strip, cells))

    def take(self, positions: Array) -> Column:
        return replace(self, cells=self.cells[positions])

    def as_labels(self) -> Array:
        """Return the text, with None for what is missing."""
        gaps = {cell for cell in set(self.text) if not is_label(cell)}
        return np.array([None if cell in gaps else cell for cell in self.text], object)

    def parsed(self, name: str) -> Array:
        """Return numbers or dates where the cells allow, and otherwise labels."""
        labels = self.as_labels()
        known = {cell for cell in set(labels) if cell is not None and not is_missing(cell)}
        if self.is_factor or not known:
            return labels
        is_known = np.array([cell in known for cell in labels])
        if all(map(DATE.fullmatch, known)):
            dates = _as_dates(labels, is_known, name)
            if dates is not None:
                return dates

        words = {cell for cell in known if not is_number(cell)}
        is_word = np.array([cell in words for cell in labels])
        if 2 * is_word.sum() >= is_known.sum():
            return labels
        if words:
            raise DataError(
                f"the column {name!r} holds numbers, and also {labels[is_word.argmax()]!r}; make "
                "that a number or a blank. Only if the column holds labels, give it to the option "
                "factor"
            )
        if is_known.all() and all(re.fullmatch(r"-?\d{1,15}", cell) for cell in known):
            return np.array(self.text, np.int64)
        return self._as_numbers(is_known, name)

    def _as_numbers(self, is_known: Array, name: str) -> Array:
        cells = self.cells[is_known].astype(object)
        decimal = decimal_mark(set(cells)) or self.decimal
        place = f"the column {name!r}"
        numbers, _ = to_numbers(cells, decimal, self.points_are_decimal, lambda _: place)
        if np.isinf(numbers).any():
            raise DataError(
                f"{place} holds {cells[np.isinf(numbers).argmax()]!r}, but its decimal mark is "
                f"{decimal!r}; mend it"
            )
        values = np.full(len(is_known), np.nan)
        values[is_known] = numbers
        return values


def _as_dates(labels: Array, is_known: Array, name: str) -> Array | None:
    """Return the dates under the one form that fits them all, with NaT for what is missing."""
    readings = date_readings(labels[is_known].tolist())
    if len(readings) > 1:
        raise DataError(
            f"in the dates of {name!r}, such as {labels[is_known][0]!r}, day and month could be "
            "either way round; write them as 2021-03-01, or give the column to the option factor"
        )
    if not readings:
        return None
    dates = np.full(len(labels), "NaT", "datetime64[s]")
    dates[is_known] = readings[0]
    return dates


def parse_column(cells: Iterable[str], *, name: str = "", decimal: str | None = None) -> Array:
    """Read a column of text as the reader reads a covariate: as numbers, dates or labels.

    Parameters
    ----------
    cells : iterable of str
        Such as a column of `metricdepth.Table.labels`.
    name : str, optional
        The column's name, for messages.
    decimal : {".", ","}, optional
        The decimal mark, for cells such as 1,234 that do not show it.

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
    return replace(Column.of(cells), decimal=decimal).parsed(name)
