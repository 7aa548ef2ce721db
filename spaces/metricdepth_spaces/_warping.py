"""Kernels that align two series. Importing this module imports numba.

A cell of the table of alignments depends on its left neighbor, so one table cannot be filled on
vector lanes. Each lane therefore fills the table of another series.
"""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, kernel
from metricdepth_spaces._vectors import WIDTH, full, if_above, load, spread, store

_LANES = 16  # series that meet another at once


@kernel(exact=True)
def _band(step: int, length: int, other_length: int, window: int) -> tuple[int, int]:
    """Return the range of the other series' steps that a step may be matched with."""
    start = step - max(0, length - other_length) - window + 1
    stop = step + max(0, other_length - length) + window
    return max(start, 0), min(stop, other_length)


@kernel(exact=True)
def _fill_row(
    x: Array, step: int, ys: Array, above: Array, row: Array, start: int, stop: int, is_sum: bool
) -> None:
    """Fill some cells of the row for one step of ``x``. Cell j + 1 belongs to step j of ``ys``."""
    for j in range(start, stop):
        for lane in range(0, _LANES, WIDTH):
            gap = spread(x, (step, 0)) - load(ys, (0, j, lane))
            cost = gap * gap
            for channel in range(1, x.shape[1]):
                gap = spread(x, (step, channel)) - load(ys, (channel, j, lane))
                cost = cost + gap * gap
            diagonal = load(above, (j, lane))
            up = load(above, (j + 1, lane))
            left = load(row, (j, lane))
            best = if_above(diagonal, up, up, diagonal)
            best = if_above(best, left, left, best)
            store(row, (j + 1, lane), best + cost if is_sum else if_above(best, cost, best, cost))


@kernel(exact=True)
def _against_lanes(x: Array, ys: Array, lengths: Array, window: int, is_sum: bool) -> Array:
    """Return the cost of the best alignment of ``x`` with the series in each lane."""
    above = np.full((ys.shape[1] + 1, _LANES), np.inf)
    row = above.copy()
    above[0] = 0
    shortest, longest = lengths[0], lengths[-1]
    for step in range(len(x)):
        start = _band(step, len(x), shortest, window)[0]
        stop = _band(step, len(x), longest, window)[1]
        for lane in range(0, _LANES, WIDTH):
            store(row, (start, lane), full(np.inf))
        _fill_row(x, step, ys, above, row, start, stop, is_sum)
        above, row = row, above
    return np.array([above[lengths[lane], lane] for lane in range(_LANES)])


@kernel(exact=True)
def alignment_costs(
    xs: Array, x_spans: Array, ys: Array, y_spans: Array, window: int, is_sum: bool
) -> Array:
    """Return, for each pair, the sum or the largest of the squared gaps along the best alignment.

    Series stand end to end in ``xs`` and ``ys``, and a span is the start and the stop of one.
    """
    costs = np.empty((len(x_spans), len(y_spans)))
    lengths = y_spans[:, 1] - y_spans[:, 0]
    order = np.argsort(lengths)
    has_window = window < max(lengths.max(), (x_spans[:, 1] - x_spans[:, 0]).max())
    first = 0
    while first < len(order):
        count = min(_LANES, len(order) - first)
        if has_window:  # the band depends on the length, and all lanes must share it
            count = (lengths[order[first : first + count]] == lengths[order[first]]).sum()
        members = order[first + np.minimum(np.arange(_LANES), count - 1)]
        lanes = np.zeros((ys.shape[1], lengths[members[-1]], _LANES))
        for lane, member in enumerate(members):
            for step in range(lengths[member]):
                for channel in range(ys.shape[1]):
                    lanes[channel, step, lane] = ys[y_spans[member, 0] + step, channel]
        for i, (start, stop) in enumerate(x_spans):
            found = _against_lanes(xs[start:stop], lanes, lengths[members], window, is_sum)
            for lane in range(count):
                costs[i, members[lane]] = found[lane]
        first += count
    return costs


@kernel(exact=True)
def warping_path(x: Array, y: Array, window: int) -> Array:
    """Return the pairs of steps that dynamic time warping matches, from the last."""
    table = np.full((len(x) + 1, len(y) + 1), np.inf)
    table[0, 0] = 0
    for i in range(len(x)):
        start, stop = _band(i, len(x), len(y), window)
        for j in range(start, stop):
            cost = 0.0
            for channel in range(x.shape[1]):
                cost += (x[i, channel] - y[j, channel]) ** 2
            table[i + 1, j + 1] = cost + min(table[i, j], table[i, j + 1], table[i + 1, j])

    path = np.zeros((len(x) + len(y), 2), np.int64)
    i, j = len(x) - 1, len(y) - 1
    count = 0
    while i >= 0 and j >= 0:
        path[count, 0], path[count, 1] = i, j
        count += 1
        diagonal, up, left = table[i, j], table[i, j + 1], table[i + 1, j]
        if diagonal <= min(up, left):
            i, j = i - 1, j - 1
        elif up <= left:
            i -= 1
        else:
            j -= 1
    return path[:count]
