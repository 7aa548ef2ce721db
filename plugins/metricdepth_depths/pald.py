"""Partitioned local depth (Berenhaut, Moore and Melvin, 2022).

The focus of the query x and a member y holds x, and each member z that is as near to one of them
as they are to each other. Then:

    depth = the mean, over the other members y, of the share of that focus that is nearer to x

A tie counts half. A query at distance 0 from a member takes that member's place.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel
from metricdepth_depths._shared import as_rows


@dataclass(frozen=True)
class Pald:
    """Partitioned local depth: support among the neighbours. It uses only the distances' order."""

    follows_clusters = True
    min_objects = 2

    def fit(self, distances: Array) -> Scorer:
        return partial(_score, as_rows(distances))

    def query_cost(self, n: int) -> float:
        return 4e-10 * n * n


def _score(distances: Array, queries: Array) -> Array:
    return _support(distances, as_rows(queries), 1 + TIE_RTOL)


@kernel(exact=True)
def _support(d: Array, a: Array, slack: float) -> Array:
    m, n = a.shape
    depths = np.zeros(m)
    for q in range(m):
        row = a[q]
        itself = row.argmin() if row.min() == 0 else -1
        for y in range(n):
            other, reach = d[y], row[y] * slack
            focus, halves = (1, 2) if itself < 0 else (0, 0)
            for z in range(n):
                inside = min(row[z], other[z]) <= reach
                focus += inside
                halves += inside * ((row[z] <= other[z] * slack) + (row[z] * slack < other[z]))
            depths[q] += (y != itself) * halves / (2 * focus)
        depths[q] /= n - (itself >= 0)
    return depths
