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

_RISK = 5e-7  # the chance that any bound fails
_FIRST_DRAWS = 512  # triples for each member, in the first round
_GROWTH = 4  # each round draws this many times as many as the last
_MAX_ROUNDS = 12
_CHUNK_SIZE = 2**17  # the most triples that are drawn at once
_DRAW_COST = 2e-7  # seconds for one triple


def screen(d: Array, exact_cost: float) -> Array:
    """Return the members that may be deepest.

    Each round draws more triples for those that are left, until that would cost about as much as
    their exact depths. ``exact_cost`` is the seconds for one exact depth.
    """
    candidates = np.arange(len(d))
    scales = row_scales(d)
    lengths = scales * np.cbrt(mean_products(d, scales))  # the cube root of e
    log_inverse_risk = math.log(4 * len(d) * _MAX_ROUNDS / _RISK)
    draws = _FIRST_DRAWS
    for round_number in range(_MAX_ROUNDS):
        if len(candidates) == 1 or draws * _DRAW_COST > exact_cost / 3:
            break
        mean, mean_square, largest = _sample_moments(d, scales, candidates, round_number, draws)
        span = max(math.sqrt(5), largest)  # more only where the distances are no metric
        variance = np.maximum(mean_square - mean**2, 0) * draws / (draws - 1)
        variance_term = np.sqrt(2 * variance * log_inverse_risk / draws)
        range_term = 7 * span * log_inverse_risk / (3 * (draws - 1))
        margin = variance_term + range_term
        # These bound minus the score, so the deepest member has the least.
        low = lengths[candidates] * np.cbrt(mean - margin)
        high = lengths[candidates] * np.cbrt(mean + margin)
        candidates = candidates[low <= high.min() * (1 + 2 * TIE_RTOL)]
        draws *= _GROWTH
    return candidates


def _sample_moments(
    d: Array, scales: Array, candidates: Array, round_number: int, draws: int
) -> tuple[Array, Array, float]:
    """Return each candidate's mean of g and of g², and the largest g of them all."""
    chunks = max(1, draws // _CHUNK_SIZE)
    chunk_size = min(draws, _CHUNK_SIZE)
    task = partial(_chunk_moments, d, scales, candidates, round_number, chunks, chunk_size)
    cost = chunk_size * _DRAW_COST + 3e-9 * len(d)
    moments = map_blocks(task, len(candidates) * chunks, cost=cost, name="screening")
    mean, mean_square, _ = moments.reshape(len(candidates), chunks, 3).mean(axis=1).T
    return mean, mean_square, moments[:, 2].max()


def _chunk_moments(
    d: Array,
    scales: Array,
    candidates: Array,
    round_number: int,
    chunks: int,
    chunk_size: int,
    start: int,
    stop: int,
) -> Array:
    """Return the result of `_draw` for each chunk. Each candidate has ``chunks`` in a row."""
    moments = np.empty((stop - start, 3))
    for chunk in range(start, stop):
        member = candidates[chunk // chunks]
        uniforms = np.random.default_rng([round_number, chunk]).random((chunk_size, 3))
        a = as_rows(d[member] / scales[member])
        moments[chunk - start] = _draw(d, a, scales[member], uniforms)
    return moments


@kernel(exact=True)
def _draw(d: Array, a: Array, scale: float, uniforms: Array) -> tuple[float, float, float]:
    """Return the mean of g, of its square, and its largest. Draw k, then j < k, then i < j."""
    n = len(a)
    ones, twos, threes = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n + 1)
    for i in range(n):  # the sums of products of one, two and three of the first entries
        ones[i + 1] = ones[i] + a[i]
        twos[i + 1] = twos[i] + a[i] * ones[i]
        threes[i + 1] = threes[i] + a[i] * twos[i]
    total = squares = largest = 0.0
    for t in range(len(uniforms) if threes[n] > 0 else 0):
        k = _inverse_cdf(threes, n, uniforms[t, 0])
        j = _inverse_cdf(twos, k, uniforms[t, 1])
        i = _inverse_cdf(ones, j, uniforms[t, 2])
        x = (a[i] ** 2 + a[j] ** 2 - (d[j, i] / scale) ** 2) / (2 * a[i] * a[j])
        y = (a[i] ** 2 + a[k] ** 2 - (d[k, i] / scale) ** 2) / (2 * a[i] * a[k])
        z = (a[j] ** 2 + a[k] ** 2 - (d[k, j] / scale) ** 2) / (2 * a[j] * a[k])
        square = max(5 + 2 * x * y * z - x * x - y * y - z * z, 0.0)
        total, squares, largest = total + math.sqrt(square), squares + square, max(largest, square)
    return total / len(uniforms), squares / len(uniforms), math.sqrt(largest)


@kernel(exact=True)
def _inverse_cdf(sums: Array, count: int, share: float) -> int:
    """Return the entry at which the running ``sums`` pass a share of ``sums[count]``."""
    target, place = share * sums[count], 0
    while count > 1:
        half = count // 2
        place += half * (sums[place + half] <= target)
        count -= half
    return place
