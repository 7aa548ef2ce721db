"""Metric spatial depth (Virta).

With a_i the distance from the query to member i, and B_ij = (a_i² + a_j² − d_ij²) / 2:

    depth = 1 − (1/n²) Σ B_ij / (a_i a_j), over all i and j with a_i, a_j > 0
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import Array, Scorer, kernel
from metricdepth_depths._shared import as_rows
from metricdepth_depths._subsets import SubsetScorer, is_moderate, pair_means

_PANEL = 128  # rows of squared distances in one matrix product
_WORST_CANCELLATION = 1e4  # a difference may lose four digits, and no more


@dataclass(frozen=True)
class Spatial:
    """Metric spatial depth: directions to the sample that cancel. Its range is 0 to 2.

    See Also
    --------
    metricdepth_depths.kernel_spatial.KernelSpatial : A local form, for clustered data.

    Notes
    -----
    Let a_i be the distance from the query to member i of n, d_ij that between two members, and
    B_ij = (a_i² + a_j² − d_ij²) / 2. Then:

        depth = 1 − (1/n²) Σ B_ij / (a_i a_j), over all i and j with a_i, a_j > 0

    Each term is the cosine of the angle at the query between two members, so the distances must
    obey the triangle inequality. In a Euclidean space, the depth is 1 minus the squared length of
    the mean unit vector from the query to the members. A query costs O(n²).

    References
    ----------
    Virta.

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="spatial").round(2)
    array([0.36, 0.84, 1.  , 0.84, 0.36])
    """

    needs_metric = True
    query_batch = 128
    working_matrices = 0.5

    def fit(self, distances: Array) -> Scorer:
        return self.fit_weighted(distances, np.ones(len(distances)))

    def fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        return _SpatialScorer(as_rows(distances), np.array(weights))

    def fit_subsets(self, distances: Array) -> SubsetScorer | None:
        if not is_moderate(distances, _WORST_CANCELLATION):
            return None
        d = distances / distances.max()
        apart = (d > 0).astype(np.float64)
        return partial(_subset_scores, pair_means(_tabulate, d), apart)

    def query_cost(self, n: int) -> float:
        return 3e-11 * n * n + 5e-9 * n


@kernel(exact=True)
def _cosine(a: float, b: float, d_ij: float) -> float:
    """The term B/(a b), in a form that keeps its digits; or 0 if the query is one of the two."""
    near, far = min(a, b), max(a, b)
    twice = ((far - d_ij) / near * (far + d_ij) + near) / far
    return twice / 2 if near > 0 else 0.0


@kernel(exact=True)
def _tabulate(d: Array, terms: Array) -> None:
    """Set ``terms[i, j, q]`` to the cosine of the pair j<i, with member q as the query."""
    for i in range(len(d)):
        for j in range(i):
            d_ij = d[i, j]
            for q in range(len(d)):
                terms[i, j, q] = _cosine(d[i, q], d[j, q], d_ij)


def _subset_scores(mean_cosines: SubsetScorer, apart: Array, chosen: Array) -> Array:
    """Add the terms with i = j, which are 1 for each member that is apart from the query."""
    n = chosen.sum(axis=1, keepdims=True)
    off_diagonal = n * (n - 1) * mean_cosines(chosen)
    diagonal = chosen @ apart
    return np.asarray(1 - (off_diagonal + diagonal) / n**2)


class _SpatialScorer:
    """Sum the cosines by matrix products.

    With w = 1/a and D² the squared distances between members, the sum is Σa·Σw − w'D²w / 2. D² is
    symmetric, so only its lower triangle is kept, as panels of rows. A member's weight, its count,
    multiplies its a and its w.
    """

    def __init__(self, distances: Array, counts: Array) -> None:
        self._distances = distances
        self._counts = counts
        self._unit = distances[0].max() or 1.0
        self._panels = []
        for start in range(0, len(distances), _PANEL):
            panel = distances[start : start + _PANEL, : start + _PANEL] / self._unit
            panel *= panel
            panel[:, start:] /= 2  # the block on the diagonal holds each pair twice
            self._panels.append((start, panel))

    def __call__(self, distances: Array) -> Array:
        a = as_rows(distances)
        pairs = a.shape[1] ** 2
        w, sums = _reciprocals(a, self._counts, self._unit)
        # The two parts cancel if some members are far nearer than others: sum those rows directly.
        ill_conditioned = ~(sums <= _WORST_CANCELLATION * pairs)
        w[ill_conditioned] = 0
        for start, panel in self._panels:
            stop = panel.shape[1]
            sums -= np.vecdot(w[:, :stop] @ panel.T, w[:, start:stop])
        if ill_conditioned.any():
            sums[ill_conditioned] = _cosine_sums(self._distances, self._counts, a[ill_conditioned])
        depths: Array = 1 - sums / pairs
        depths[abs(depths) < 1e-13] = 0  # so that queries beyond the ends of a line tie
        return depths


@kernel()
def _reciprocals(a: Array, counts: Array, unit: float) -> tuple[Array, Array]:
    """Return w = unit/a, with 0 where a is 0, and each row's Σ(a/unit)·Σw."""
    w, products = np.empty(a.shape), np.empty(len(a))
    for q in range(len(a)):
        lengths = weights = 0.0
        for i in range(a.shape[1]):
            w[q, i] = counts[i] * unit / a[q, i] if a[q, i] > 0 else 0.0
            lengths += counts[i] * a[q, i]
            weights += w[q, i]
        products[q] = lengths / unit * weights
    return w, products


@kernel(exact=True)
def _cosine_sums(d: Array, counts: Array, a: Array) -> Array:
    """Sum the terms one by one, each held to [−1, 1]."""
    m, n = a.shape
    sums, row = np.zeros(m), np.empty(n)
    for q in range(m):
        row[:] = 0
        for i in range(n):
            if a[q, i] > 0:
                sums[q] += counts[i] ** 2
                for j in range(np.uint64(i)):
                    row[j] += counts[i] * min(max(_cosine(a[q, i], a[q, j], d[i, j]), -1.0), 1.0)
        sums[q] += 2 * (row * counts).sum()
    return sums
