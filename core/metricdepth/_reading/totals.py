"""Finding an object or a feature that only sums the others up.

A match counts only where chance could hardly give it. Each value that matches to its last digit
adds the log of the number of other values that it could as well have had. So small counts and the
zeros of a sparse table are no evidence.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from metricdepth._base.protocols import Array

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median):?", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(count|n|std|sd|se|sem|stdev|var|variance|range|min|max|(min|max)imum|q[13]|\d\d?%|cv ?%?):?",
    re.IGNORECASE,
)
_SURE_STATISTIC = re.compile(r"(count|std|stdev|variance|(min|max)imum|cv ?%):?", re.IGNORECASE)
_SIZE = re.compile(r"\D*(size|total|length|count|reads|abund|freq|sum)\D*", re.IGNORECASE)
_MOST_SUMMARIES = 4  # objects at either end, such as a mean and then a deviation
_FEWEST_SUMMED = 4  # objects
_MANY_OBJECTS = 50  # of which none outweighs all the others by chance
_PROBED = 64  # features that speak for all
_SURE = 11  # the log of the odds against a chance match
_FAR = 5  # standard deviations
_AT_ONCE = 2048  # rows


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def summary_block(names: Sequence[str]) -> list[str]:
    """Return the last names, if they are those of statistics. Alone, Max or SD may be an object."""
    block = list(takewhile(lambda name: is_total(name) or _STATISTIC.fullmatch(name), names[::-1]))
    are_percentiles = all(name[0].isdigit() for name in block)  # as doses are
    if len(block) == len(names) or are_percentiles:
        return []
    return block[::-1] if len(block) > 1 or _SURE_STATISTIC.fullmatch(block[0]) else []


def _last_digit(values: Array) -> float:
    """Return the unit to which numbers are rounded."""
    for digits in range(7):
        scaled = values * 10.0**digits
        if abs(scaled - np.round(scaled)).max() < 1e-6:
            return float(10.0**-digits)
    return float(1e-6 * abs(values).max())


def summary_object(
    values: Array, names: Sequence[str], are_columns: bool
) -> tuple[int, str] | None:
    """Return the position of an object at either end that sums the others up, and what it is."""
    n = len(values)
    suspects = range(len(names)) if are_columns else range(len(names))[-_MOST_SUMMARIES:]
    for position in suspects:
        if is_total(names[position]) and names.count(names[position]) == 1:
            return position, "a total or an average"
    probed = np.argsort(-abs(values[[0, -1]]).sum(axis=0))[:_PROBED]
    if n <= _FEWEST_SUMMED or len(probed) < 2:
        return None

    for position, row, others in _end_rows(values, probed):
        kind = _kind_of_summary(row, others)
        if kind is not None:
            return position, f"a total or an average: the {kind} of the others"
        totals = others.count * others.mean
        is_named_as_size = bool(names) and _SIZE.fullmatch(names[position])
        may_be_size = are_columns and (is_named_as_size or n >= _MANY_OBJECTS) and len(row) > 2
        outweighs_all = totals.any() and (row >= totals).all()
        if may_be_size and outweighs_all and values[:, probed].min() >= 0:
            return position, "larger than all the others together, as a size is"
    return None


class _Moments:
    """The mean and the spread of some rows, from their offsets from any ``origin``."""

    def __init__(self, count: int, origin: Array, sums: Array) -> None:
        offset, square = sums / count
        self.count = count
        self.mean = origin + offset
        self.spread = np.sqrt(np.maximum(square - offset**2, 0))


def _end_rows(values: Array, probed: Array) -> Iterator[tuple[int, Array, _Moments]]:
    """Yield each row near an end, with the moments of all rows on its inner side."""
    n = len(values)
    origin = values[n // 2, probed].astype(float)

    def sums(rows: Array) -> Array:
        offsets = rows[:, probed] - origin
        return np.array([offsets.sum(axis=0), np.einsum("ij,ij->j", offsets, offsets)])

    depth = min(_MOST_SUMMARIES, n - _FEWEST_SUMMED, n // 2)
    inner = sum(map(sums, np.array_split(values[depth : n - depth], 1 + n // _AT_ONCE)))
    for position in range(n - 1, n - 1 - depth, -1):
        before = inner + sums(values[:depth]) + sums(values[n - depth : position])
        yield position, values[position, probed].astype(float), _Moments(position, origin, before)
    for position in range(depth):
        after = inner + sums(values[position + 1 : depth]) + sums(values[n - depth :])
        moments = _Moments(n - 1 - position, origin, after)
        yield position, values[position, probed].astype(float), moments


def _kind_of_summary(row: Array, others: _Moments) -> str | None:
    """Return the name of the statistic of the others that a row equals, beyond chance."""
    m = others.count
    deviation = others.spread * np.sqrt(m / (m - 1))
    unit = _last_digit(row)
    trials = [
        ("sum", m * others.mean, 1e-6 * abs(row).max()),
        ("sum", m * others.mean, unit * (1 + np.sqrt(m))),  # of terms that were rounded
        ("mean", others.mean, unit),
        ("deviation", deviation, unit),
        ("deviation", others.spread, unit),
        ("standard error", deviation / np.sqrt(m), unit),
    ]
    for kind, expected, slack in trials:
        if (abs(row - expected) <= slack).all():
            reach = np.maximum(others.spread, abs(expected - others.mean))
            choices = np.maximum(reach / max(2 * slack, unit), 1)
            if np.log(choices).sum() > _SURE:
                return kind
    # A few small totals give low odds too, but no object lies so far out by chance.
    is_far = abs(row - others.mean) > np.maximum(_FAR * others.spread, _FAR * unit / 2)
    if np.allclose(row, m * others.mean, 1e-6, 0) and is_far.sum() >= 2:
        return "sum"
    return None


def summing_feature(values: Array, names: Sequence[str], are_rows: bool) -> int | None:
    """Return a feature that holds others: by its name, or as the sum of all or of the next."""
    if are_rows and is_total(str(names[-1])):
        return len(names) - 1
    if min(values.shape) < _FEWEST_SUMMED:
        return None
    unit = _last_digit(values[:, :_PROBED])
    halves = values.sum(axis=1, keepdims=True) / 2
    is_half = (abs(values - halves) <= 1e-3 * halves).all(axis=0)
    if is_half.sum() == 1 and np.log(np.maximum(halves / unit, 1)).sum() > _SURE:
        return int(is_half.argmax())
    return None if values.min() < 0 else _subtotal(values, unit)


def _subtotal(values: Array, unit: float) -> int | None:
    """Return a feature that is the sum of the run of features after it, as a taxon's parent is."""
    totals = values.sum(axis=0)
    odds = np.log(np.maximum(values / unit / 8, 1)).sum(axis=0)
    starts = np.flatnonzero(odds > 2.25 * _SURE + np.log(len(totals)))
    running = np.cumsum(totals)
    targets = running[starts] + totals[starts]
    stops = running.searchsorted(targets - 1e-3 * totals[starts]).clip(0, len(totals) - 1)
    is_near = abs(running[stops] - targets) <= 1e-3 * totals[starts]
    for start, stop in zip(starts[is_near], stops[is_near], strict=True):
        run = values[:, start + 1 : stop + 1]
        has_several = np.count_nonzero(run.any(axis=0)) > 1
        if has_several and abs(run.sum(axis=1) - values[:, start]).max() <= 2 * unit:
            return int(start)
    return None
