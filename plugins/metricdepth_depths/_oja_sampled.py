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
        # Numbering members by mean distance makes the draw independent of the input's order.
        by_mean_distance = np.argsort(distances.sum(axis=1), kind="stable")
        self._members = by_mean_distance[_draw_triples(n, triples, rng)]
        i, j, k = self._members
        self._weights = weights if np.ptp(weights) else None
        self._triple_weights = weights[i] * weights[j] * weights[k]
        self._mean_triple_weight = tuple_weight(weights, 3) / math.comb(n, 3)
        self._edges = np.array([distances[i, j], distances[i, k], distances[j, k]])

    def __call__(self, distances: Array) -> Array:
        return self.with_errors(distances)[0]

    def with_errors(self, distances: Array) -> tuple[Array, Array]:
        """Return the scores, and their Monte Carlo standard errors."""
        a = as_rows(distances)
        scales = row_scales(a)
        ratios, relative_errors = _ratios(
            a, scales, self._members, self._edges, self._triple_weights
        )
        if self._weights is not None:
            a = as_rows(a * self._weights)
        mean_terms = mean_products(a, scales) * ratios / self._mean_triple_weight
        lengths = scales * np.cbrt(mean_terms)
        return -lengths, lengths * relative_errors / 3  # a cube root has a third of the error


def _draw_triples(n: int, count: int, rng: Seed) -> Array:
    """Return ``(3, count)`` indices below ``n``. The three in each column are distinct."""
    i, j, k = np.random.default_rng(rng).integers([[n], [n - 1], [n - 2]], size=(3, count))
    # Step over the indices that are already taken.
    j[j >= i] += 1
    k[k >= np.minimum(i, j)] += 1
    k[k >= np.maximum(i, j)] += 1
    return np.array([i, j, k])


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
    queries: Array, scales: Array, members: Array, edges: Array, triple_weights: Array
) -> tuple[Array, Array]:
    """Return each query's Σ terms / Σ p, and its relative standard error by the delta method.

    Column t of ``members`` is a triple i, j, k, and column t of ``edges`` is d_ij, d_ik, d_jk.
    """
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
            x = (a * a + b * b - (edges[0, t] * unit) ** 2) / 2
            y = (a * a + c * c - (edges[1, t] * unit) ** 2) / 2
            z = (b * b + c * c - (edges[2, t] * unit) ** 2) / 2
            p = a * b * c
            radicand = 5 * p * p + 2 * x * y * z - (x * c) ** 2 - (y * b) ** 2 - (z * a) ** 2
            terms[t] = triple_weights[t] * math.sqrt(
                radicand if radicand > 1e-13 * p * p and p > 0 else 0.0
            )
            products[t] = triple_weights[t] * p
        term_sum, product_sum = terms.sum(), products.sum()
        if product_sum > 0:
            ratios[q] = term_sum / product_sum
            squares = 0.0
            for t in range(count):
                squares += (terms[t] - ratios[q] * products[t]) ** 2
            errors[q] = math.sqrt(squares * count / (count - 1)) / term_sum if term_sum > 0 else 0.0
    return ratios, errors
