"""Numbers as people write them: decimal commas, thousands separators and percent signs."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array

# Among the values that are read, NaN stands for a missing cell, and this for one that is no number.
SPOILT = math.inf

_MISSING = {"", "-", "–", "—", ".", "..", "?", "na", "n/a", "nan", "null", "none", "inf", "-inf"}
_PLAIN = re.compile(r"[-+.0-9eE]*")  # the characters of numbers that Python reads as they are
_CLEAR_LEAD = 500  # cells that need one decimal mark, over those that need the other
_SPACES = " \u00a0\u202f\u2009'’"  # any of which may separate thousands


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}([{grouping}{_SPACES}])\d{{3}}(?:\1\d{{3}})*|\d+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+−]?{digits}(?:[eE][-+−]?\d+)?[{_SPACES}]?%?", re.ASCII)


# Both are by the decimal mark.
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", f",{_SPACES}%"),
    ",": str.maketrans(",−", ".-", f".{_SPACES}%"),
}


def is_whole(cells: Iterable[str]) -> bool:
    """Whether all cells are digits alone."""
    return all(cell.isascii() and cell.isdigit() and len(cell) < 100 for cell in cells)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is a usual mark for a missing value, or a spreadsheet's error."""
    return cell.lower() in _MISSING or (cell.startswith("#") and cell[-1] in "!?A")


def to_number(cell: Any, decimal: str) -> float:
    """Return a cell's value, NaN or `SPOILT`. One that its file holds as a number stays that."""
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell) if -1e308 < cell < 1e308 else math.nan
    text = "" if cell is None else str(cell).strip()
    if _PATTERNS[decimal].fullmatch(text):
        value = float(text.translate(_TO_PLAIN[decimal]))
        return value / 100 if text.endswith("%") else value
    return math.nan if is_missing(text) else SPOILT


def decimal_mark(cells: Iterable[object]) -> str | None:
    """Return the mark that more cells need, or None if none shows it, as 12 and 1,234 do not."""
    votes = 0  # for the point, less those for the comma
    is_shown = False
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits_point = bool(_PATTERNS["."].fullmatch(cell))
            fits_comma = bool(_PATTERNS[","].fullmatch(cell))
            votes += fits_point - fits_comma
            is_shown |= fits_point != fits_comma
            if abs(votes) == _CLEAR_LEAD:
                break
    if not is_shown:
        return None
    return "." if votes >= 0 else ","


def to_numbers(
    cells: Array, decimal: str | None, points_are_decimal: bool, place: Callable[[int], str]
) -> tuple[Array, str | None]:
    """Return the values of a vector of cells, and the decimal mark if it is known.

    Without a ``decimal`` mark, the cells must show theirs, or not need one. ``points_are_decimal``
    says that the file's form rules out 1.234 for over a thousand. ``place`` names a cell.
    """
    import pandas as pd

    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    decimal = decimal or decimal_mark(distinct)
    values = _values(distinct.tolist(), decimal or ".")
    if decimal is None:
        for position, cell in enumerate(distinct):
            if not isinstance(cell, str) or not is_number(cell):
                continue
            if "," in cell or ("." in cell and not points_are_decimal):
                raise DataError(
                    f"{place(int((codes == position).argmax()))} holds {cell!r}, which could be "
                    f"{values[position]:.10g} or {to_number(cell, ','):.10g}; set the option "
                    "decimal to '.' or ','"
                )
    return values[codes], decimal


def _values(cells: Sequence[Any], decimal: str) -> Array:
    with suppress(ValueError, TypeError):  # several times as fast, for plain text
        if decimal == "." and _PLAIN.fullmatch("".join(cells)):
            return np.array(cells, float)
    return np.array([to_number(cell, decimal) for cell in cells], float)
