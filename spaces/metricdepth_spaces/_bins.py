"""Bin edges from a table's header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, warn

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012–—−", "-"))
_NUMBER = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)"
_PREFIX = r"(?:age[sd]?[ _]*)?"
_UNIT = r"(?: ?(?:years?|yrs?|y))?"
_RANGE = re.compile(rf"{_PREFIX}{_NUMBER} ?(?:-|to) ?{_NUMBER}{_UNIT}")
_INTERVAL = re.compile(rf"[\[(\]] ?{_NUMBER} ?[,;] ?{_NUMBER} ?[\])\[]")
_OPEN = re.compile(
    rf"{_PREFIX}(?:{_NUMBER}{_UNIT} ?(?:\+|plus|(?:and|or) (?:over|more|older|above)){_UNIT}"
    rf"|(?:>=?|≥|over|above|more than) ?{_NUMBER}{_UNIT}|[\[(] ?{_NUMBER} ?[,;] ?\+?inf ?[\])])"
)
_BELOW = re.compile(
    rf"{_PREFIX}(?:(?:<=?|≤|under|below|less than|up to) ?{_NUMBER}{_UNIT}"
    rf"|{_NUMBER}{_UNIT} (?:and|or) (?:under|less|younger|below))"
    rf"|[\[(] ?-inf ?[,;] ?{_NUMBER} ?[\])]"
)
_SINGLE = re.compile(rf"{_PREFIX}{_NUMBER}{_UNIT}")
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(rf"\d+[-./ ]+{_MONTH}.*|{_MONTH}[-./ ]+\d+|\d+([-./])\d+\1\d+(?:[ t].*)?")
_REMEDY = "write headers such as 0-5, [0,5) or 0-4, or set the option edges"


class Bin(NamedTuple):
    """The bin that a header names, and the position of its column."""

    low: float  # infinite for an open first bin
    high: float  # infinite for an open last bin
    name: str
    column: int


def _parse(name: str, column: int) -> Bin | None:
    """Read a header such as 0-5, [0,5), <5, 85+ or 5. A single number has no width."""
    text = " ".join(name.translate(_DASHES).lower().split())
    if not text.startswith(("[", "(", "]")) or ";" in text:
        # Read decimal commas. 1,000 stays unread: it is ambiguous.
        text = re.sub(r"(?<=\d),(?=\d{1,2}(?!\d))", ".", text)

    found = _RANGE.fullmatch(text) or _INTERVAL.fullmatch(text)
    if found:
        low = float(found[1])
        high = float(found[2])
        return Bin(low, high, name, column) if np.isfinite([low, high]).all() else None

    found = _BELOW.fullmatch(text)
    if found:
        return Bin(-np.inf, _matched_number(found), name, column)

    found = _OPEN.fullmatch(text) or _SINGLE.fullmatch(text)
    if not found:
        return None
    low = _matched_number(found)
    high = np.inf if found.re is _OPEN else low
    return Bin(low, high, name, column) if np.isfinite(low) else None


def _matched_number(found: re.Match[str]) -> float:
    """Return the number in whichever of a pattern's alternatives matched."""
    return float(found[found.lastindex or 1])


def parse_bins(columns: Sequence[str]) -> list[Bin] | None:
    """Return the bins in increasing order, or None unless every header names one."""
    parsed = [_parse(name, column) for column, name in enumerate(columns)]
    bins = [found for found in parsed if found]
    return sorted(bins) if len(bins) == len(columns) else None


def _closed_below(bins: list[Bin]) -> list[Bin]:
    """Start an open first bin at 0, as ages and amounts do, and end it in the others' style."""
    if len(bins) < 3 or bins[0].low > -np.inf:
        return bins
    first, second, third, *_ = bins
    is_census = third.low == second.high + 1
    gap = 1 if is_census else 0  # between one bin's last number and the next bin's first
    if second.low - first.high not in (0, gap):
        return bins
    low = 0.0 if second.low > 0 else 2 * second.low - third.low
    if not re.search(r"age|year|yr", first.name.lower()):
        warn(f"the open first bin {first.name!r} starts at {low:g}; set the option edges otherwise")
    last = bins[-1]
    if is_census and last.high == np.inf and last.low == bins[-2].high:  # as >14 follows 10-14
        last = last._replace(low=last.low + 1)
    return [first._replace(low=low, high=second.low - gap), *bins[1:-1], last]


def _unread_header_error(columns: Sequence[str]) -> DataError:
    """Return the error for a header that names no bin, with its likeliest cause."""
    unread = [name for name in columns if not _parse(name, 0)]
    dates = [name for name in unread if _DATE.fullmatch(name.strip().lower())]
    if dates:
        return DataError(
            f"the header {dates[0]!r} is a date: a spreadsheet has probably converted a bin "
            "such as 5-9. Type the bins again as text, or set the option edges"
        )
    if re.fullmatch(r"X[\d.]+", unread[0]):
        return DataError(
            f"R seems to have rewritten a bin as {unread[0]!r}; read the table there with "
            "check.names = FALSE, or set the option edges"
        )
    return DataError(
        f"the header {unread[0]!r} is not a bin; if the column is not data, name it as the id "
        f"or ignore it; otherwise {_REMEDY}"
    )


def read_edges(columns: Sequence[str]) -> tuple[Array, list[int]]:
    """Return the edges, and the columns in the order of their bins."""
    bins = parse_bins(columns)
    if bins is None:
        raise _unread_header_error(columns)
    if all(b.high in (b.low, np.inf) for b in bins):
        raise DataError(f"the headers could be the bins' centres or their edges; {_REMEDY}")
    bins = _closed_below(bins)
    # In census style, 0-4 and 5-9 name whole years: the first bin ends where the second begins.
    is_census = len(bins) > 1 and all(
        a.low % 1 == 0 and a.high % 1 == 0 and b.low == a.high + 1 for a, b in pairwise(bins)
    )
    for a, b in pairwise(bins):
        if not is_census and a.high != b.low:
            raise DataError(f"the bins {a.name!r} and {b.name!r} leave a gap or overlap; {_REMEDY}")
    gap = 1 if is_census else 0
    edges = [b.low for b in bins] + [bins[-1].high + gap]
    if edges[-1] == np.inf:
        edges[-1] = 2 * edges[-2] - edges[-3]
        warn(
            f"the open last bin {bins[-1].name!r} is closed at {edges[-1]:g}, to be as wide as the "
            "bin before it; set the option edges to choose otherwise"
        )
    for b, high in zip(bins, edges[1:], strict=True):
        if not -np.inf < b.low < high < np.inf:
            raise DataError(f"the bin {b.name!r} has no width; {_REMEDY}")
    return np.array(edges), [b.column for b in bins]
