"""The two-dimensional analogue of metric Oja depth (Zamanifarizhandi and Virta).

With a_i the distance from the query to member i, and B_ij = (a_i² + a_j² − d_ij²) / 2:

    depth = 1 / (1 + mean over i<j of sqrt(a_i² a_j² − B_ij²))

The score is minus the square root of that mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import Array, Scorer, kernel
from metricdepth_depths._shared import as_rows, reciprocal, row_scales, tuple_weight
from metricdepth_depths._subsets import SubsetScorer, is_moderate, pair_means

_BATCH = 32  # queries that are summed together
_TILE = 1024  # columns; a batch of queries this wide stays in the cache


@dataclass(frozen=True)
class Oja2:
    """Small triangles with pairs of the sample. Not a true depth: it is 1 all along a line.

    See Also
    --------
    metricdepth_depths.oja.Oja : Metric Oja depth, with triples of members.

    Notes
    -----
    Let a_i be the distance from the query to member i, d_ij that between two members, and
    B_ij = (a_i² + a_j² − d_ij²) / 2. Then:

        depth = 1 / (1 + mean over i<j of sqrt(a_i² a_j² − B_ij²))

    Each term is twice the area of a flat triangle with the edges a_i, a_j and d_ij, so the
    distances must obey the triangle inequality. The values depend on the unit of distance, but
    their order does not. For n members, a query costs O(n²).

    References
    ----------
    Zamanifarizhandi and Virta, *Metric Oja depth, new statistical tool for estimating the most
    central objects*.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [[0, 0], [2, 0], [0, 2], [1, 1], [5, 5]]
    >>> md.depth_values(x, space="euclidean", depth="oja2").round(2)
    array([0.26, 0.2 , 0.2 , 0.33, 0.16])
    """

    min_objects = 2
    needs_metric = True
    query_batch = 4

    def fit(self, distances: Array) -> Scorer:
        return self.fit_weighted(distances, np.ones(len(distances)))

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        return partial(_scores, as_rows(distances), np.array(weights), tuple_weight(weights, 2))

    def fit_subsets(self, distances: Array) -> SubsetScorer | None:
        if not is_moderate(distances, 1e30):  # in one unit for all, small areas would underflow
            return None
        unit = distances.max()
        return partial(_subset_scores, pair_means(_tabulate, distances / unit), unit)

    def to_depth(self, scores: Array) -> Array:
        return reciprocal(scores, 2)

    def query_cost(self, n: int) -> float:
        return 2e-10 * n * n + 1e-8 * n


def _scores(d: Array, weights: Array, total_weight: float, distances: Array) -> Array:
    a = as_rows(distances)
    scales = row_scales(a)
    scores: Array = -scales * np.sqrt(_area_sums(d, weights, a, scales) / total_weight)
    return scores


def _subset_scores(mean_areas: SubsetScorer, unit: float, chosen: Array) -> Array:
    return np.asarray(-unit * np.sqrt(mean_areas(chosen)))


@kernel()
def _area(a: float, b: float, d_ij: float) -> float:
    """Return the term, twice the area of the triangle with these three edges.

    By Heron's formula, 4(a²b² − B²) = ((a + b)² − d²)(d² − (a − b)²), which keeps its digits for
    a far query. A radicand at rounding level is 0, since its root would be noise of 1e-8;
    but a query so far away that rounding hides its direction is not taken to be in line.
    """
    wide, narrow = a + b, a - b
    radicand = (wide * wide - d_ij * d_ij) * (d_ij * d_ij - narrow * narrow)
    noise = d_ij * wide * min(1e-13 * a * b, 1e-2 * d_ij * wide)
    return math.sqrt(radicand if radicand > noise else 0.0) / 2


@kernel()
def _tabulate(d: Array, terms: Array) -> None:
    """Set ``terms[i, j, q]`` to the term of the pair j<i, with member q as the query."""
    for i in range(len(d)):
        for j in range(i):
            d_ij = d[i, j]
            for q in range(len(d)):
                terms[i, j, q] = _area(d[i, q], d[j, q], d_ij)


@kernel()
def _area_sums(d: Array, weights: Array, queries: Array, scales: Array) -> Array:
    """Sum the terms, in units of each query's scale."""
    m, n = queries.shape
    sums = np.zeros(m)
    for first in range(0, m, _BATCH):
        units = 1 / scales[first : first + _BATCH]
        scaled = np.empty((len(units), n))
        for q in range(len(units)):
            for j in range(n):
                scaled[q, j] = queries[first + q, j] * units[q]
        for left in range(0, n, _TILE):
            right = min(left + _TILE, n)
            for i in range(right - 1):
                for q in range(len(units)):
                    a, unit, total = scaled[q, i], units[q], 0.0
                    for j in range(np.uint64(max(left, i + 1)), np.uint64(right)):
                        total += weights[j] * _area(a, scaled[q, j], d[i, j] * unit)
                    sums[first + q] += weights[i] * total
    return sums
