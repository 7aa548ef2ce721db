"""Ruling out members that cannot be deepest under the exact Oja depth, by sampled triples.

A query's mean term is e · E[g]. Here e is its exact mean of p = a_i a_j a_k; a triple is drawn with
a chance in proportion to p; and g = term / p lies in [0, √5] in any metric space. So the empirical
Bernstein inequality (Maurer and Pontil, 2009) bounds E[g], whatever the data. All bounds of all
rounds hold together, except with the chance `_RISK`. The seed is fixed.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, kernel, map_blocks
from metricdepth_depths._oja_sampled import mean_products
from metricdepth_depths._shared import as_rows, row_scales

_RISK = 5e-7
_FIRST, _GROWTH, _ROUNDS = 512, 4, 12
_CHUNK, _DRAW_COST = 2**17, 2e-7  # triples; seconds for one


def screen(d: Array, exact_cost: float) -> Array:
    """Sample more for those who are left, until that would cost as much as their exact depths."""
    members, scales, count = np.arange(len(d)), row_scales(d), _FIRST
    lengths = scales * np.cbrt(mean_products(d, scales))
    surprise = math.log(4 * len(d) * _ROUNDS / _RISK)
    for number in range(_ROUNDS):
        if len(members) == 1 or count * _DRAW_COST > exact_cost / 3:
            break
        chunks, size = max(1, count // _CHUNK), min(count, _CHUNK)
        task = partial(_moments, d, scales, members, number, chunks, size)
        sums = map_blocks(
            task, len(members) * chunks, cost=size * _DRAW_COST + 3e-9 * len(d), name="screening"
        )
        mean, square, _ = sums.reshape(len(members), chunks, 3).mean(axis=1).T
        span = max(math.sqrt(5), sums[:, 2].max())  # more only where the distances are no metric
        variance = np.maximum(square - mean**2, 0) * count / (count - 1)
        error = np.sqrt(2 * variance * surprise / count) + 7 * span * surprise / (3 * (count - 1))
        low, high = (lengths[members] * np.cbrt(mean + sign * error) for sign in (-1, 1))
        members, count = members[low <= high.min() * (1 + 2 * TIE_RTOL)], count * _GROWTH
    return members


def _moments(
    d: Array,
    scales: Array,
    members: Array,
    number: int,
    chunks: int,
    size: int,
    start: int,
    stop: int,
) -> Array:
    sums = np.empty((stop - start, 3))
    for item in range(start, stop):
        member = members[item // chunks]
        chances = np.random.default_rng([number, item]).random((size, 3))
        sums[item - start] = _draw(d, as_rows(d[member] / scales[member]), scales[member], chances)
    return sums


@kernel(exact=True)
def _draw(d: Array, a: Array, scale: float, chances: Array) -> tuple[float, float, float]:
    """Return the mean of g, of its square, and its largest. Draw k, then j < k, then i < j."""
    n = len(a)
    ones, twos, threes = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n + 1)
    for i in range(n):  # the sums of products of one, two and three of the first entries
        ones[i + 1] = ones[i] + a[i]
        twos[i + 1] = twos[i] + a[i] * ones[i]
        threes[i + 1] = threes[i] + a[i] * twos[i]
    total = squares = largest = 0.0
    for t in range(len(chances) if threes[n] > 0 else 0):
        k = _find(threes, n, chances[t, 0])
        j = _find(twos, k, chances[t, 1])
        i = _find(ones, j, chances[t, 2])
        x = (a[i] ** 2 + a[j] ** 2 - (d[j, i] / scale) ** 2) / (2 * a[i] * a[j])
        y = (a[i] ** 2 + a[k] ** 2 - (d[k, i] / scale) ** 2) / (2 * a[i] * a[k])
        z = (a[j] ** 2 + a[k] ** 2 - (d[k, j] / scale) ** 2) / (2 * a[j] * a[k])
        square = max(5 + 2 * x * y * z - x * x - y * y - z * z, 0.0)
        total, squares, largest = total + math.sqrt(square), squares + square, max(largest, square)
    return total / len(chances), squares / len(chances), math.sqrt(largest)


@kernel(exact=True)
def _find(sums: Array, count: int, chance: float) -> int:
    """Return the entry, among the first ``count``, within which a share of their sum is reached."""
    target, place = chance * sums[count], 0
    while count > 1:
        half = count // 2
        place += half * (sums[place + half] <= target)
        count -= half
    return place
