"""Piecewise-linear quantile functions: the L2 distance between them, and a chart.

A batch is ``(n, 2, knots)``: each function's levels, from 0 to 1, and its values there. Shorter
functions repeat their last knot.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from metricdepth.plugin import Array, kernel
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces._merging import Routes, in_turn, merge

# Levels this close are one. Otherwise the rounding in cumulative sums, times the jump across an
# empty bin, would put counts and shares of one histogram 1e-8 apart.
_SAME_LEVEL = 2e-15
_LEAST_UNIT = 1e-300  # its reciprocal is finite
_MAX_CHART_LEVELS = 4096


@kernel(exact=True)
def _l2_compiled(xs: Array, ys: Array) -> Array:
    """Integrate the squared gap, which is linear between the merged levels of two functions."""
    distances = np.empty((len(xs), len(ys)))
    one = np.uint64(1)
    for x in range(len(xs)):
        for y in range(len(ys)):
            s, u, t, v = xs[x, 0], xs[x, 1], ys[y, 0], ys[y, 1]
            unit = max(max(u[-1], v[-1]) - min(u[0], v[0]), _LEAST_UNIT)
            scale = 1 / unit
            i = j = np.uint64(0)
            done_i = done_j = level = total = 0.0  # done: the share of the current bin behind us
            while level < 1:
                ends_i, ends_j = s[i + one] <= t[j + one], t[j + one] <= s[i + one]
                end = min(s[i + one], t[j + one])
                next_i, next_j = _share(end, s[i], s[i + one]), _share(end, t[j], t[j + one])
                offset, width_i, width_j = u[i] - v[j], u[i + one] - u[i], v[j + one] - v[j]
                before = (offset + (done_i * width_i - done_j * width_j)) * scale
                after = (offset + (next_i * width_i - next_j * width_j)) * scale
                if end - level > _SAME_LEVEL:
                    total += (end - level) * (before * before + before * after + after * after)
                level = end
                i, done_i = (i + one, 0.0) if ends_i else (i, next_i)
                j, done_j = (j + one, 0.0) if ends_j else (j, next_j)
            distances[x, y] = unit * math.sqrt(total / 3)
    return distances


@kernel(exact=True)
def _share(level: float, low: float, high: float) -> float:
    """Return the share of a bin that lies below a level."""
    share = (level - low) / (high - low)  # ahead of the tests, so that they need no branches
    share = share if level - low > _SAME_LEVEL else 0.0
    return share if high - level > _SAME_LEVEL else 1.0


def _l2_plain(xs: Array, ys: Array) -> Array:
    """Do the arithmetic of `_l2_compiled` in NumPy, in the same order."""
    ends, i, j = merge(xs[:, 0, 1:], ys[:, 0, 1:])
    left_x, start_x, end_x = _rises(xs, i, ends)
    left_y, start_y, end_y = _rises(ys, j, ends)
    u = xs[:, 1]
    v = ys[:, 1]
    unit = np.maximum.outer(u[:, -1], v[:, -1]) - np.minimum.outer(u[:, 0], v[:, 0])
    scale = 1 / np.maximum(unit, _LEAST_UNIT, out=unit)

    # The gap between the two functions, at the start and at the end of each segment.
    offset = left_x - left_y
    before = (offset + (start_x - start_y)) * scale
    after = (offset + (end_x - end_y)) * scale
    masses = np.diff(ends, axis=0, prepend=0)
    masses *= masses > _SAME_LEVEL
    terms = masses * (before * before + before * after + after * after)
    return np.asarray(unit * np.sqrt(in_turn(terms) / 3))


def _rises(batch: Array, bins: Array, ends: Array) -> tuple[Array, Array, Array]:
    """For each segment, return its bin's left edge, and how far past that it starts and ends."""
    levels = batch[:, 0]
    values = batch[:, 1]
    # As `_share` does: 0 at a bin's start, 1 at its end, and in proportion between them.
    shares = ends - levels[:, :-1].take(bins)
    shares *= shares > _SAME_LEVEL
    shares /= np.maximum(levels[:, 1:] - levels[:, :-1], _SAME_LEVEL).take(bins)
    np.maximum(shares, levels[:, 1:].take(bins) - ends <= _SAME_LEVEL, out=shares)
    at_end = shares * (values[:, 1:] - values[:, :-1]).take(bins)
    at_start = np.zeros_like(at_end)
    np.multiply(at_end[:-1], bins[1:] == bins[:-1], out=at_start[1:])
    return values[:, :-1].take(bins), at_start, at_end


l2_distances = Routes(_l2_plain, _l2_compiled)


class QuantileChart:
    """A quantile function's values at the levels where the sample's functions bend or jump.

    It is exact for the sample and its averages, unless there are over 4,096 such levels, which are
    then thinned. Values are weighted so that lengths are close to distances.
    """

    def __init__(self, batch: Array, prepare: Callable[[Objects], Array]) -> None:
        self._prepare = prepare
        levels = np.unique(batch[:, 0])
        levels = levels[np.diff(levels, append=2) > _SAME_LEVEL]
        levels[0] = 0
        if len(levels) > _MAX_CHART_LEVELS:
            levels = levels[np.linspace(0, len(levels) - 1, _MAX_CHART_LEVELS).astype(int)]
        self._levels = levels
        # Each segment has a start and an end. An end is kept only before a jump, and at level 1.
        ends = self._ends(batch)
        self._unit = np.median(ends[:, -1] - ends[:, 0])
        self._kept = np.ones(ends.shape[1], dtype=bool)
        self._kept[1:-1:2] = (ends[:, 2::2] - ends[:, 1:-1:2] > 1e-10 * self._unit).any(axis=0)
        self._masses = np.diff(np.repeat(levels, 2)[1:-1][self._kept])
        self._weights = np.sqrt(np.convolve(self._masses, [0.5, 0.5])) / self._unit

    def _ends(self, batch: Array) -> Array:
        """Return each function's values at the start and the end of each segment, in turn."""
        bounds = np.column_stack([self._levels[:-1], self._levels[1:]])
        ends = np.empty((len(batch), bounds.size))
        for row, (levels, values) in zip(ends, batch, strict=True):
            start_bins = np.searchsorted(levels, bounds[:, 0] + _SAME_LEVEL / 2, "right")
            end_bins = np.searchsorted(levels, bounds[:, 1] - _SAME_LEVEL, "right")
            bins = np.column_stack([start_bins, end_bins]).clip(1, len(levels) - 1)
            mass = np.maximum(levels[bins] - levels[bins - 1], 1e-300)
            share = np.clip((bounds - levels[bins - 1]) / mass, 0, 1)
            row[:] = (values[bins - 1] + share * (values[bins] - values[bins - 1])).ravel()
        return ends

    def encode(self, objects: Objects) -> Array:
        return np.asarray(self._ends(self._prepare(objects))[:, self._kept] * self._weights)

    def mean(self, batch: Array, weights: Array) -> tuple[Array, Array]:
        """Return the increasing function that is nearest to a weighted mean."""
        from scipy.optimize import isotonic_regression

        values = (weights @ self._ends(batch))[self._kept]
        values = isotonic_regression(values, weights=(self._weights * self._unit) ** 2 + 1e-300).x
        if not np.ptp(batch[:, 1], axis=0).any():  # stay within the bins that all share
            values = np.clip(values, batch[0, 1, 0], batch[0, 1, -1])
        return self.decode(values * self._weights)

    def decode(self, vector: Array) -> tuple[Array, Array]:
        edges = np.sort(np.clip(vector, -1e100, 1e100) / self._weights)
        # Edges must increase strictly, so part equal ones by a few units in the last place.
        ramp = np.arange(len(edges)) * 4 * np.spacing(max(abs(edges).max(), self._unit))
        return self._masses.copy(), np.maximum.accumulate(edges - ramp) + ramp
