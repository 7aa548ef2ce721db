"""Checks, of bounded cost, for numbers that are clearly no metric."""

from collections.abc import Callable

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import warn
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._running.kernels import kernel

_TRIPLE_BUDGET = 2**18  # triangles to test, beyond one pass over the matrix
_SLACK = 0.03  # of the longest side and of a typical distance, so that rounded files pass

_MIN_PROBED = 8  # objects; fewer cannot show that their numbers are similarities
_MAX_PROBED = 40  # objects, spread evenly over the sample
_MAX_NEGATIVE_EIGENVALUE = 1.5  # in size, as a multiple of the largest positive one
_MIN_ROW_CORRELATION = -0.58  # for distances, it stayed above −0.51 in trials


def refuse_similarities(distances: Array) -> None:
    """Refuse numbers by which like objects are far apart.

    There are two signs of that. The dominant eigenvalue of classical scaling is negative. Or two
    objects with a small entry have unlike rows, where close objects would have like ones.
    """
    n = len(distances)
    probed = np.linspace(0, n - 1, min(n, _MAX_PROBED)).astype(int)
    probe = distances[np.ix_(probed, probed)]
    if len(probed) < _MIN_PROBED or not probe.any():
        return
    scaled = probe / probe.max()
    squares = scaled**2
    squares -= squares.mean(axis=0)
    eigenvalues = np.linalg.eigvalsh(squares.mean(axis=1, keepdims=True) - squares)
    is_mainly_negative = -eigenvalues[0] > _MAX_NEGATIVE_EIGENVALUE * eigenvalues[-1]
    if is_mainly_negative or _row_correlation(scaled) < _MIN_ROW_CORRELATION:
        refuse_ambiguous(
            "these numbers look like similarities, which are larger for objects that are alike; "
            "turn them into distances, or for a file, give their top to the option similarity. If "
            "they are distances",
            "distances",
        )


def _row_correlation(distances: Array) -> float:
    """Return the rank correlation of entry (i, j) with the distance between rows i and j.

    Columns i and j are left out of that distance, because they hold the entry itself.
    """
    i, j = np.triu_indices(len(distances), 1)
    entries = distances[i, j]
    row_gaps = ((distances[i] - distances[j]) ** 2).sum(axis=1) - 2 * entries**2
    entry_ranks = _centred_ranks(entries)
    gap_ranks = _centred_ranks(row_gaps.round(14))
    norms = np.linalg.norm(entry_ranks) * np.linalg.norm(gap_ranks)
    if norms == 0:
        return 0.0
    return float(entry_ranks @ gap_ranks / norms)


def _centred_ranks(values: Array) -> Array:
    ranks = depth_order(values)
    return np.asarray(ranks - ranks.mean())


def check_triangles(
    queries: Array,
    distances: Array,
    query_name: Callable[[int], str],
    name: Callable[[int], str],
    is_expected: bool = False,
) -> bool:
    """Warn about a broken triangle of a query and two members; return whether there is one.

    ``queries`` has the distances from the queries to the members, and ``distances`` those among
    the members. ``is_expected`` says that the space does not claim to be a metric.
    """
    rounds = min(len(distances), max(1, _TRIPLE_BUDGET // queries.size))
    q, i, j = _broken_triangle(queries, distances, rounds, _SLACK)
    if q < 0:
        return False
    if is_expected:
        warn(
            "this distance is not a metric, and here breaks the triangle inequality, which the "
            "depths oja, oja2 and spatial assume. They still rank, but lose their guarantees; "
            "lens, halfspace and mean-distance need no metric"
        )
    else:
        warn(
            f"the distances break the triangle inequality: {query_name(q)}, {name(i)} and "
            f"{name(j)} are {queries[q, i]:.4g}, {queries[q, j]:.4g} and {distances[i, j]:.4g} "
            "apart. This depth assumes a metric: take square roots if the distances are squared, "
            "or use a depth that needs only their order"
        )
    return True


@kernel()
def _broken_triangle(
    queries: Array, distances: Array, rounds: int, slack: float
) -> tuple[int, int, int]:
    """Test each query q with ``rounds`` members i, against every j: all entries take part.

    Return the first (q, i, j) that breaks the triangle inequality, or (−1, −1, −1). The first loop
    over j only counts, so that it has no branch; the second runs only to find a break.
    """
    m, n = queries.shape
    floor = slack * min(distances[0].mean(), distances[n // 2].mean())
    for q in range(m):
        for step in range(rounds):
            i = (q + 1 + step) % n
            broken = 0
            for j in range(n):
                broken += _breaks(queries[q, i], queries[q, j], distances[i, j], slack, floor)
            for j in range(n if broken else 0):
                if _breaks(queries[q, i], queries[q, j], distances[i, j], slack, floor):
                    return q, i, j
    return -1, -1, -1


@kernel()
def _breaks(x: float, y: float, z: float, slack: float, floor: float) -> bool:
    """Whether the longest side exceeds the sum of the others by over slack × longest + floor."""
    return (2 - slack) * max(x, y, z) > x + y + z + floor
