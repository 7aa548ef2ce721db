"""The tie rule: numbers within a relative 1e-9 are equal, so no result depends on the unit."""

from typing import Any

import numpy as np

from metricdepth._base.protocols import Array

TIE_RTOL = 1e-9
"""Two distances, scores or test statistics within this relative tolerance are equal."""

_ROUNDING_RTOL, _SUM_RTOL = 1e-12, 1e-14


def at_least(values: Any, threshold: Any) -> Any:
    """Return ``values >= threshold``, with ties counted as equal."""
    return values >= threshold - TIE_RTOL * abs(threshold)


def typical_distance(matrix: Array) -> float:
    """Return the median positive distance among a few rows, which outliers cannot move; or 1."""
    rows = matrix[:: max(1, len(matrix) // 32)]
    positive = rows[rows > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _runs(values: Array, rtol: float) -> tuple[Array, Array, Array]:
    """Sort into runs of equal values; return the order, and each run's start and length."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    edges = np.ones(len(values) + 1, dtype=bool)
    edges[1:-1] = ordered[1:] > ordered[:-1] + rtol * np.abs(ordered[:-1])
    starts = edges.nonzero()[0]
    if len(starts) <= len(values):  # a run holds what ties with its first value: ties do not chain
        reach = ordered + rtol * np.abs(ordered)
        for run in np.flatnonzero(ordered[starts[1:] - 1] > reach[starts[:-1]]):
            start = starts[run]
            while (start := ordered.searchsorted(reach[start], "right")) < starts[run + 1]:
                edges[start] = True
        starts = edges.nonzero()[0]
    return order, starts[:-1], starts[1:] - starts[:-1]


def depth_order(scores: Array) -> Array:
    """Rank scores: 1 for the highest, and midranks for ties."""
    order, starts, lengths = _runs(-scores, TIE_RTOL)
    ranks = np.empty(len(scores))
    ranks[order] = np.repeat(starts + (lengths + 1) / 2, lengths)
    return ranks


def equalize(scores: Array) -> Array:
    """Give one value to scores that differ by rounding alone, as those of duplicates do."""
    if len(scores) == 1:
        return scores.copy()
    order, starts, lengths = _runs(scores, _ROUNDING_RTOL)
    equalized = np.empty(len(scores))
    equalized[order] = np.repeat(scores[order[starts]], lengths)
    return equalized


def top_scorers(scores: Array) -> Array:
    """Return the positions that share the highest score."""
    tied: Array = at_least(scores, scores[scores.argmax()]).nonzero()[0]
    return tied


def most_central(tied: Array, distances: Array) -> Array:
    """Narrow a tie for the deepest object to those with the smallest mean distance."""
    if len(tied) == 1:
        return tied
    totals = distances.take(tied, axis=0)[:, : len(distances)].sum(axis=1)
    best = totals.argmin()
    if np.count_nonzero(totals <= totals[best] * (1 + TIE_RTOL)) == 1:
        return tied[best : best + 1]
    # One far outlier adds about as much to every total, and must not widen the tolerance.
    row = np.sort(distances[tied[best], : len(distances)])
    tolerance = TIE_RTOL * row[len(row) // 2] * len(row) + _SUM_RTOL * totals[best]
    return np.asarray(tied[totals <= totals[best] + tolerance])
