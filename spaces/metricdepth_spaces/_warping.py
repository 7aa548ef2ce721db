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
def _against_lanes(
    x: Array, ys: Array, lengths: Array, window: int, is_sum: bool, above: Array, row: Array
) -> Array:
    """Return the cost of the best alignment of ``x`` with each lane's series, from the shortest.

    ``above`` and ``row`` are room for two rows. Cell j + 1 belongs to step j of ``ys``.
    """
    infinite = full(np.inf)
    above[:] = np.inf
    row[:] = np.inf
    above[0] = 0
    bands = np.empty((2, _LANES))
    has_own_bands = lengths[0] < lengths[-1] and window < max(len(x), lengths[-1])
    for step in range(len(x)):
        start = _band(step, len(x), lengths[0], window)[0]
        stop = _band(step, len(x), lengths[-1], window)[1]
        if has_own_bands:
            for lane in range(_LANES):
                bands[0, lane], bands[1, lane] = _band(step, len(x), lengths[lane], window)
        for lane in range(0, _LANES, WIDTH):
            store(row, (start, lane), infinite)
        for j in range(start, stop):
            for lane in range(0, _LANES, WIDTH):
                gap = spread(x, (step, 0)) - load(ys, (0, j, lane))
                cost = gap * gap
                for channel in range(1, x.shape[1]):
                    gap = spread(x, (step, channel)) - load(ys, (channel, j, lane))
                    cost = cost + gap * gap
                if has_own_bands:
                    cost = if_above(load(bands, (0, lane)), full(float(j)), infinite, cost)
                    cost = if_above(load(bands, (1, lane)), full(float(j)), cost, infinite)
                diagonal = load(above, (j, lane))
                up = load(above, (j + 1, lane))
                left = load(row, (j, lane))
                best = if_above(diagonal, up, up, diagonal)
                best = if_above(best, left, left, best)
                cell = best + cost if is_sum else if_above(best, cost, best, cost)
                store(row, (j + 1, lane), cell)
        above, row = row, above
    return np.array([above[lengths[lane], lane] for lane in range(_LANES)])


@kernel(exact=True)
def _in_lanes(count: int, steps: int) -> Array:
    """Return ``(count, steps, lanes)`` zeros, of which no vector straddles two cache lines."""
    size = count * steps * _LANES
    room = np.zeros(size + WIDTH)
    start = WIDTH - np.int64(room.ctypes.data) // room.itemsize % WIDTH
    return room[start : start + size].reshape(count, steps, _LANES)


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
    for first in range(0, len(order), _LANES):
        count = min(_LANES, len(order) - first)
        members = order[first + np.minimum(np.arange(_LANES), count - 1)]
        own_lengths = lengths[members]
        lanes = _in_lanes(ys.shape[1], own_lengths[-1])
        rows = _in_lanes(2, own_lengths[-1] + 1)
        for lane, member in enumerate(members):
            for step in range(lengths[member]):
                for channel in range(ys.shape[1]):
                    lanes[channel, step, lane] = ys[y_spans[member, 0] + step, channel]
        for i, (start, stop) in enumerate(x_spans):
            found = _against_lanes(
                xs[start:stop], lanes, own_lengths, window, is_sum, rows[0], rows[1]
            )
            for lane in range(count):
                costs[i, members[lane]] = found[lane]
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
