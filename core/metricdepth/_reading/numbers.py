"""Numbers as people write them: decimal commas, thousands separators and percent signs."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array

_MISSING = {"", "-", "–", "—", ".", "..", "?", "na", "n/a", "nan", "null", "none", "inf", "-inf"}
_PLAIN = re.compile(r"[-+.0-9eE]*")
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}([{grouping}{_SPACES}])\d{{3}}(?:\1\d{{3}})*|\d+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+−]?{digits}(?:[eE][-+−]?\d+)?[{_SPACES}]?%?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans(decimal + "−", ".-", grouping + _SPACES + "%")
    for decimal, grouping in (".,", ",.")
}


class Typed(str):
    """A cell that its file holds as a number. It says nothing about the decimal mark."""

    __slots__ = ()


def is_whole(cells: Sequence[str]) -> bool:
    return all(cell.isascii() and cell.isdigit() and len(cell) < 100 for cell in cells)


def are_plain(cells: Sequence[str]) -> bool:
    """Whether each cell is a number or missing."""
    with contextlib.suppress(ValueError):
        if _PLAIN.fullmatch("".join(cells)) and [*map(float, cells)]:
            return True
    return all(is_number(cell) or is_missing(cell) for cell in cells)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is a usual mark for a missing value, or a spreadsheet's error."""
    return cell.lower() in _MISSING or (cell.startswith("#") and cell[-1] in "!?A")


def to_number(cell: str, decimal: str) -> float:
    """Return a cell's value, or NaN."""
    if isinstance(cell, Typed):
        return float(cell)
    if not _PATTERNS[decimal].fullmatch(cell):
        return math.nan
    return float(cell.translate(_TO_PLAIN[decimal])) / (100 if cell.endswith("%") else 1)


def _column_values(cells: Sequence[str], decimal: str) -> Array:
    if decimal == "." and _PLAIN.fullmatch("".join(cells)):
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    return np.array([to_number(cell, decimal) for cell in cells])


def read_numbers(
    columns: Sequence[Sequence[str]],
    decimal: str | None,
    points_are_decimal: bool,
    place: Callable[[int, int], str],
) -> tuple[Array, str]:
    """Return the ``(rows, columns)`` values, NaN where missing; and the cells' one decimal mark.

    ``points_are_decimal`` says that the file's form rules out 1.234 for a thousand and more.
    """

    def read(mark: str) -> Array:
        return np.column_stack([_column_values(cells, mark) for cells in columns])

    mark = decimal or "."
    values = read(mark)
    odd = [
        (i, j)
        for i, j in np.argwhere(~np.isfinite(values)).tolist()
        if not is_missing(columns[j][i])
    ]
    if decimal is None:
        texts = (cell for cells in columns for cell in cells if not isinstance(cell, Typed))
        if odd:
            if np.isnan(other := read(",")).sum() < np.isnan(values).sum():
                return read_numbers(columns, ",", points_are_decimal, place)
        elif _fit_commas_too(texts):
            other = read(",")
            in_doubt = abs(other) < abs(values) if points_are_decimal else abs(other - values) > 0
            for row, column in np.argwhere(in_doubt)[:1]:
                raise DataError(
                    f"{place(row, column)} holds {columns[column][row]!r}, which could be "
                    f"{values[row, column]:.10g} or {other[row, column]:.10g}; set the option "
                    "decimal to '.' or ','"
                )
    for row, column in odd[:1]:
        cell = columns[column][row]
        if is_number(cell) and np.isnan(values[row, column]):
            problem = f"holds {cell!r}, but the decimal mark in this file is {mark!r}"
            raise bad_cell(place(row, column), problem)
        raise bad_cell(place(row, column), f"holds {cell[:60]!r}, which is not a finite number")
    return values, mark


def _fit_commas_too(cells: Iterable[str]) -> bool:
    """Whether cells have a mark, and could all be numbers with a decimal comma."""
    marked = (cell for cell in cells if "." in cell or "," in cell)
    fits = (bool(_PATTERNS[","].fullmatch(cell)) or is_missing(cell) for cell in marked)
    return next(fits, False) and all(fits)


def bad_cell(place: str, problem: str, more: str = "") -> DataError:
    return DataError(
        f"{place} {problem}; mend it. If the column is not data, give it to the option id or "
        f"ignore, or name the data with the option columns{more}"
    )
