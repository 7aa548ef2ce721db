"""Metric Oja depth from random triples, by a ratio estimator.

Each term is close to a multiple of p = a_i a_j a_k, whose exact mean e takes O(n). So the mean
term is estimated as e · Σ terms / Σ p, and only the ratio carries Monte Carlo error.
"""

from __future__ import annotations

import math

import numpy as np

from metricdepth.plugin import Array, Seed, kernel
from metricdepth_depths._shared import as_rows, row_scales, tuple_weight


class SampledOja:
    """The scorer. All queries share one set of triples, so their errors largely cancel in ranks."""

    def __init__(self, distances: Array, weights: Array, triples: int, rng: Seed) -> None:
        n = len(distances)
        i, j, k = np.random.default_rng(rng).integers([[n], [n - 1], [n - 2]], size=(3, triples))
        j += j >= i
        k += k >= np.minimum(i, j)
        k += k >= np.maximum(i, j)
        # Numbering members by mean distance makes the draw independent of the input's order.
        self._members = np.argsort(distances.sum(axis=1), kind="stable")[np.array([i, j, k])]
        i, j, k = self._members
        self._weights = weights if np.ptp(weights) else None
        self._counts = weights[i] * weights[j] * weights[k]
        self._mean_count = tuple_weight(weights, 3) / math.comb(n, 3)
        self._sides = np.array([distances[i, j], distances[i, k], distances[j, k]])

    def __call__(self, distances: Array) -> Array:
        return self.with_errors(distances)[0]

    def with_errors(self, distances: Array) -> tuple[Array, Array]:
        a = as_rows(distances)
        scales = row_scales(a)
        ratios, relative_errors = _ratios(a, scales, self._members, self._sides, self._counts)
        a = a if self._weights is None else as_rows(a * self._weights)
        lengths = scales * np.cbrt(mean_products(a, scales) * ratios / self._mean_count)
        return -lengths, lengths * relative_errors / 3


@kernel()
def mean_products(queries: Array, scales: Array) -> Array:
    """Return each query's mean of a_i a_j a_k over i<j<k, with a in units of its scale."""
    m, n = queries.shape
    means = np.empty(m)
    for q in range(m):
        unit = 1 / scales[q]
        singles = pairs = triples = 0.0
        for i in range(n):
            a = queries[q, i] * unit
            triples += a * pairs
            pairs += a * singles
            singles += a
        means[q] = triples / max(n * (n - 1.0) * (n - 2.0) / 6, 1.0)
    return means


@kernel()
def _ratios(
    queries: Array, scales: Array, members: Array, sides: Array, counts: Array
) -> tuple[Array, Array]:
    """Return each query's Σ terms / Σ p, and its relative standard error by the delta method."""
    count = members.shape[1]
    # If every sampled p is 0, the ratio is unknown: take that of flat data, with an error of 100%.
    ratios, errors = np.full(len(queries), 2.0), np.ones(len(queries))
    terms, products = np.empty(count), np.empty(count)
    for q in range(len(queries)):
        unit = 1 / scales[q]
        for t in range(count):
            a = queries[q, members[0, t]] * unit
            b = queries[q, members[1, t]] * unit
            c = queries[q, members[2, t]] * unit
            x = (a * a + b * b - (sides[0, t] * unit) ** 2) / 2
            y = (a * a + c * c - (sides[1, t] * unit) ** 2) / 2
            z = (b * b + c * c - (sides[2, t] * unit) ** 2) / 2
            p = a * b * c
            radicand = 5 * p * p + 2 * x * y * z - (x * c) ** 2 - (y * b) ** 2 - (z * a) ** 2
            terms[t] = counts[t] * math.sqrt(
                radicand if radicand > 1e-13 * p * p and p > 0 else 0.0
            )
            products[t] = counts[t] * p
        total, weight = terms.sum(), products.sum()
        if weight > 0:
            ratios[q] = total / weight
            squares = 0.0
            for t in range(count):
                squares += (terms[t] - ratios[q] * products[t]) ** 2
            errors[q] = math.sqrt(squares * count / (count - 1)) / total if total > 0 else 0.0
    return ratios, errors
