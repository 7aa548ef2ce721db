"""Metric lens depth.

With a_i the distance from the query to member i, the lens of a pair holds the query if
d_ij > max(a_i, a_j). Large samples compare 16-bit ranks in place of the distances.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel
from metricdepth_depths._ranks import (
    MIN_SIZE_FOR_RANKS,
    RANK,
    RANK_COST,
    TIED_RANK,
    as_members,
    count_at_most,
    rank_rows,
)
from metricdepth_depths._shared import as_rows, tuple_weight
from metricdepth_depths._subsets import SubsetScorer, pair_means

_BATCH = 256  # queries that are counted together


@dataclass(frozen=True)
class Lens:
    """The share of pairs that are farther from each other than from the query.

    See Also
    --------
    metricdepth_depths.skeleton.Skeleton : A family of regions that includes the lens.
    metricdepth_depths.fermat_lens.FermatLens : Lens depth along paths through the sample.

    Notes
    -----
    With a_i the distance from the query to member i, and d_ij that between two members:

        depth = share of pairs i<j with d_ij > max(a_i, a_j)

    Only the order of the distances matters. A tie does not count as greater. For n members, a
    query costs O(n²).

    References
    ----------
    Kleindessner and von Luxburg; Cholaquidis et al.; Geenens et al.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="lens").round(2)
    array([0. , 0.3, 0.4, 0.3, 0. ])
    """

    min_objects = 2
    query_batch = _BATCH
    working_matrices = 1.3

    def fit(self, distances: Array) -> Scorer:
        d = as_rows(distances)
        n = len(d)
        if n < MIN_SIZE_FOR_RANKS:
            return partial(_plain_scores, d)
        ranks = rank_rows(d)
        rank_in_row = np.ascontiguousarray(ranks[:, RANK])
        rank_in_column = np.ascontiguousarray(rank_in_row.T)
        return partial(_ranked_scores, d, ranks, rank_in_row, rank_in_column)

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        return partial(_weighted_scores, as_rows(distances), np.array(weights))

    def fit_subsets(self, distances: Array) -> SubsetScorer:
        d = as_rows(distances)
        return pair_means(partial(_tabulate, _widened(d)), d, np.uint8)

    def query_cost(self, n: int) -> float:
        pair_cost = 1e-10 if n < MIN_SIZE_FOR_RANKS else 1.5e-11
        return n * n * pair_cost + RANK_COST / 2 * n


def _widened(distances: Array) -> Array:
    """Return a column for each query, enlarged so that a tie does not count as less."""
    columns = distances.T.astype(np.float64, order="C")
    columns *= 1 + TIE_RTOL
    return columns


def _plain_scores(d: Array, distances: Array) -> Array:
    counts = np.empty(_BATCH, np.int64)
    return _pair_counts(d, d, _widened(distances), counts) / math.comb(len(d), 2)


def _ranked_scores(
    d: Array, ranks: Array, rank_in_row: Array, rank_in_column: Array, distances: Array
) -> Array:
    """Score by ranks. ``query_ranks[i, q]`` is the rank of query q's a_i within row i of ``d``."""
    n = len(d)
    members = as_members(d, as_rows(distances))
    if members is None:
        query_ranks = count_at_most(d, ranks, _widened(distances))
    else:
        # This is ranks[:, TIED_RANK, members], in C order.
        query_ranks = ranks.reshape(n, -1).take(TIED_RANK * n + members, axis=1)
    counts = np.empty(_BATCH, np.uint16)
    return _pair_counts(rank_in_row, rank_in_column, query_ranks, counts) / math.comb(n, 2)


@kernel()
def _in_lens(a_i: float, a_j: float, from_i: float, from_j: float) -> bool:
    """Whether the lens of i and j holds the query.

    ``from_i`` and ``from_j`` both stand for d_ij: as it is, or by its rank in row i and in row j.
    """
    return (a_i < from_i) & (a_j < from_j)


def _weighted_scores(d: Array, weights: Array, distances: Array) -> Array:
    return _pair_weights(d, weights, distances * (1 + TIE_RTOL)) / tuple_weight(weights, 2)


@kernel()
def _pair_weights(d: Array, weights: Array, a: Array) -> Array:
    """For each query, a row of a, sum the weights of the pairs whose lens holds it."""
    totals = np.zeros(len(a))
    for i in range(len(d)):
        for q in range(len(a)):
            total = 0.0
            for j in range(np.uint64(i)):
                total += weights[j] * _in_lens(a[q, i], a[q, j], d[i, j], d[i, j])
            totals[q] += weights[i] * total
    return totals


@kernel()
def _tabulate(a: Array, d: Array, terms: Array) -> None:
    """Set ``terms[i, j, q]`` to whether the lens of j<i holds member q."""
    for i in range(len(d)):
        for j in range(i):
            d_ij = d[i, j]
            for q in range(len(d)):
                terms[i, j, q] = _in_lens(a[i, q], a[j, q], d_ij, d_ij)


@kernel()
def _pair_counts(from_i: Array, from_j: Array, a: Array, counts: Array) -> Array:
    """For each query q, a column of a, count the pairs i<j whose lens holds it.

    ``counts`` is room for a batch of queries, as narrow as the entries, so that they share vector
    lanes.
    """
    n, m = a.shape
    totals = np.zeros(m)
    size, one, two, three = np.uint64(n), np.uint64(1), np.uint64(2), np.uint64(3)
    for first in range(0, m, len(counts)):
        width, offset = np.uint64(min(len(counts), m - first)), np.uint64(first)
        for i in range(size):
            for q in range(width):
                counts[q] = 0
            j = i + one
            while j + three < size:  # four at a time, to load and store the counts less often
                j1, j2, j3 = j + one, j + two, j + three
                x0, x1, x2, x3 = from_i[i, j], from_i[i, j1], from_i[i, j2], from_i[i, j3]
                y0, y1, y2, y3 = from_j[i, j], from_j[i, j1], from_j[i, j2], from_j[i, j3]
                for q in range(width):
                    k = offset + q
                    a_i = a[i, k]
                    counts[q] += (
                        _in_lens(a_i, a[j, k], x0, y0)
                        + _in_lens(a_i, a[j1, k], x1, y1)
                        + _in_lens(a_i, a[j2, k], x2, y2)
                        + _in_lens(a_i, a[j3, k], x3, y3)
                    )
                j = j3 + one
            for rest in range(j, size):
                x0, y0 = from_i[i, rest], from_j[i, rest]
                for q in range(width):
                    counts[q] += _in_lens(a[i, offset + q], a[rest, offset + q], x0, y0)
            for q in range(width):
                totals[offset + q] += counts[q]
    return totals
