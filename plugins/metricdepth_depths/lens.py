"""Metric lens depth (Kleindessner and von Luxburg; Cholaquidis et al.; Geenens et al.).

With a_i the distance from the query to member i:

    depth = share of pairs i<j with d_ij > max(a_i, a_j)
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel, map_blocks
from metricdepth_depths._ranks import RANK_COST, WORTHWHILE, check_rank_range, count_at_most
from metricdepth_depths._shared import as_rows

_BATCH = 256


@dataclass(frozen=True)
class Lens:
    """The share of pairs that are farther from each other than from the query."""

    min_objects = 2
    query_batch = _BATCH

    def fit(self, distances: Array) -> Scorer:
        d = as_rows(distances)
        n = len(d)
        if n < WORTHWHILE:
            return partial(_plain_scores, d)
        check_rank_range(n)
        ordered = np.empty((n, n))

        def rank(start: int, stop: int) -> Array:
            ordered[start:stop] = d[start:stop]
            ordered[start:stop].sort(axis=1)
            return count_at_most(ordered[start:stop], d[start:stop], 1.0)

        ranks = map_blocks(rank, n, cost=RANK_COST * n, remote=False)
        return partial(_ranked_scores, ordered, ranks, np.ascontiguousarray(ranks.T))

    def query_cost(self, n: int) -> float:
        return n * n * (1e-10 if n < WORTHWHILE else 1.5e-11) + RANK_COST / 2 * n


def _plain_scores(d: Array, distances: Array) -> Array:
    a = np.multiply(distances.T, 1 + TIE_RTOL, dtype=np.float64, order="C")
    return _pair_counts(d, d, a, np.empty(_BATCH)) / math.comb(len(d), 2)


def _ranked_scores(ordered: Array, ranks: Array, mirrored: Array, distances: Array) -> Array:
    a = count_at_most(ordered, as_rows(distances.T), 1 + TIE_RTOL)
    return _pair_counts(ranks, mirrored, a, np.empty(_BATCH, np.uint16)) / math.comb(len(ranks), 2)


@kernel()
def _pair_counts(from_i: Array, from_j: Array, a: Array, counts: Array) -> Array:
    """For each query q, count the pairs i<j with a[i, q] < from_i[i, j], a[j, q] < from_j[i, j].

    Both matrices stand for d_ij: as it is, or by its rank in row i and in row j. ``counts`` is
    room for a batch of queries, as narrow as the entries, so that they share vector lanes.
    """
    n, m = a.shape
    totals = np.zeros(m)
    for first in range(0, m, len(counts)):
        width, offset = np.uint64(min(len(counts), m - first)), np.uint64(first)
        for i in range(np.uint64(n)):
            for q in range(width):
                counts[q] = 0
            for j in range(i + np.uint64(1), np.uint64(n)):
                limit_i, limit_j = from_i[i, j], from_j[i, j]
                for q in range(width):
                    counts[q] += (a[i, offset + q] < limit_i) & (a[j, offset + q] < limit_j)
            for q in range(width):
                totals[offset + q] += counts[q]
    return totals
