"""β-skeleton depth, by distances alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel
from metricdepth_depths._shared import as_rows

_BATCH = 8  # queries that are counted together


@dataclass(frozen=True, kw_only=True)
class Skeleton:
    """The share of pairs whose β-skeleton region holds the query.

    Parameters
    ----------
    beta : float, default 1.5
        At least 1. The regions grow with it, so that fewer objects have depth 0.

    Raises
    ------
    DataError
        If ``beta`` is not a number of at least 1.

    See Also
    --------
    metricdepth_depths.lens.Lens : The case β = 2.

    Notes
    -----
    With a_i the distance from the query to member i, d_ij that between two members, and
    c = 2/β − 1:

        depth = share of pairs i<j with a_i² + c·a_j² < d_ij² and a_j² + c·a_i² < d_ij²

    In a Euclidean space, the query then lies in two balls of radius β·d_ij/2, one through each of
    the pair. β = 2 is lens depth, and β = 1 is spherical depth. For n members, a query costs O(n²).

    References
    ----------
    Yang and Modarres.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [[0, 0], [2, 0], [0, 2], [1, 1], [5, 5]]
    >>> depth = md.get_depth("skeleton", beta=3)
    >>> md.depth_values(x, space="euclidean", depth=depth).round(2)
    array([0.1, 0.2, 0.2, 0.6, 0. ])
    """

    beta: float = 1.5

    min_objects = 2
    query_batch = _BATCH

    def __post_init__(self) -> None:
        if not (isinstance(self.beta, Real) and float(self.beta) >= 1):
            raise DataError(f"beta must be a number of at least 1, not {self.beta!r}")

    def fit(self, distances: Array) -> Scorer:
        d = as_rows(distances)
        longest = d.max() or 1.0
        c = 2 / self.beta - 1
        return partial(_scores, d, 1 / longest, c)

    def query_cost(self, n: int) -> float:
        return 1e-10 * n * n + 5e-9 * n


def _scores(d: Array, unit: float, c: float, distances: Array) -> Array:
    squares = np.minimum(as_rows(distances) * unit, 1e150) ** 2
    # Enlarge the positive terms, so that a tie does not count as less. c is negative for β > 2.
    tie_factor = (1 + TIE_RTOL) ** 2
    widened_c = max(c, tie_factor * c)
    counts = _pair_counts(d, unit, tie_factor * squares, widened_c * squares)
    return counts / math.comb(len(d), 2)


@kernel(exact=True)
def _pair_counts(d: Array, unit: float, u: Array, v: Array) -> Array:
    """For each query, count the pairs i<j with u_i + v_j and u_j + v_i below (unit·d_ij)²."""
    m, n = u.shape
    counts = np.zeros(m)
    for first in range(0, m, _BATCH):
        for i in range(n):
            for q in range(first, min(first + _BATCH, m)):
                u_i, v_i, count = u[q, i], v[q, i], 0
                for j in range(np.uint64(i)):
                    d_ij = d[i, j] * unit
                    count += (u_i + v[q, j] < d_ij * d_ij) & (u[q, j] + v_i < d_ij * d_ij)
                counts[q] += count
    return counts
