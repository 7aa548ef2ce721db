"""The tie rule: numbers within a relative 1e-9 are equal, so no result depends on the unit."""

from typing import Any

import numpy as np

from metricdepth._base.protocols import Array

TIE_RTOL = 1e-9
"""Two distances, scores or test statistics within this relative tolerance are equal."""

_ROUNDING_RTOL = 1e-12  # scores this close differ by rounding alone
_SUM_RTOL = 1e-14  # the rounding error of a sum of distances
_TYPICAL_ROWS = 32  # about as many rows of a matrix give its typical distance


def at_least(values: Any, threshold: Any) -> Any:
    """Return ``values >= threshold``, with ties counted as equal."""
    return values >= threshold - TIE_RTOL * abs(threshold)


def typical_distance(matrix: Array) -> float:
    """Return a scale for some distances, which a few outliers cannot move.

    Parameters
    ----------
    matrix : ndarray of shape (m, n)
        Distances.

    Returns
    -------
    float
        The median of the positive distances in every k-th row, where ``k = max(1, m // 32)``.
        It is 1 if none is positive.

    Examples
    --------
    >>> import numpy as np
    >>> import metricdepth as md
    >>> md.plugin.typical_distance(np.array([[0, 1, 3], [1, 0, 2], [3, 2, 0]]))
    2.0
    """
    rows = matrix[:: max(1, len(matrix) // _TYPICAL_ROWS)]
    positive = rows[rows > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _runs(values: Array, rtol: float) -> tuple[Array, Array, Array]:
    """Sort into runs of equal values; return the order, and each run's start and length."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    is_start = np.ones(len(values) + 1, dtype=bool)  # the last entry ends the last run
    is_start[1:-1] = ordered[1:] > ordered[:-1] + rtol * np.abs(ordered[:-1])
    starts = is_start.nonzero()[0]
    has_ties = len(starts) <= len(values)
    if has_ties:
        # Ties do not chain: split each run whose last value does not tie with its first.
        largest_tie = ordered + rtol * np.abs(ordered)
        is_chain = ordered[starts[1:] - 1] > largest_tie[starts[:-1]]
        for run in np.flatnonzero(is_chain):
            start = ordered.searchsorted(largest_tie[starts[run]], "right")
            while start < starts[run + 1]:
                is_start[start] = True
                start = ordered.searchsorted(largest_tie[start], "right")
        starts = is_start.nonzero()[0]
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
    # So the tolerance comes from the median distance, and not from the total.
    row = np.sort(distances[tied[best], : len(distances)])
    median = row[len(row) // 2]
    tolerance = TIE_RTOL * median * len(row) + _SUM_RTOL * totals[best]
    return np.asarray(tied[totals <= totals[best] + tolerance])
