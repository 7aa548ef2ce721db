"""Checks, of bounded cost, for numbers that are clearly no metric."""

from collections.abc import Callable

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import warn
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._running.kernels import kernel

_TRIPLES = 2**18  # the budget, beyond one pass over the matrix
_SLACK = 0.03  # of the longest side and of a typical distance, so that rounded files pass
_UNLIKE = -0.58
_FEWEST, _PROBED, _REVERSED = 8, 40, 1.5


def refuse_similarities(distances: Array) -> None:
    """Refuse numbers by which like objects are far apart.

    Classical scaling's main eigenvalue is then negative; or objects with a small entry have unlike
    rows. For distances, that rank correlation stayed above −0.51 in trials.
    """
    some = np.linspace(0, len(distances) - 1, min(len(distances), _PROBED)).astype(int)
    probe = distances[np.ix_(some, some)]
    if len(some) < _FEWEST or not probe.any():
        return
    squares = (probe / probe.max()) ** 2
    squares -= squares.mean(axis=0)
    values = np.linalg.eigvalsh(squares.mean(axis=1, keepdims=True) - squares)
    if -values[0] > _REVERSED * values[-1] or _agreement(probe / probe.max()) < _UNLIKE:
        refuse_ambiguous(
            "these numbers look like similarities, which are larger for objects that are alike; "
            "turn them into distances, or for a file, give their top to the option similarity. If "
            "they are distances",
            "distances",
        )


def _agreement(d: Array) -> float:
    """Correlate, by ranks, each entry with the gap between its two rows, less their own columns."""
    i, j = np.triu_indices(len(d), 1)
    gaps = ((d[i] - d[j]) ** 2).sum(axis=1) - 2 * d[i, j] ** 2
    first, second = (own - own.mean() for own in map(depth_order, (d[i, j], gaps.round(14))))
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or np.inf))


def check_triangles(
    queries: Array,
    distances: Array,
    query_name: Callable[[int], str],
    name: Callable[[int], str],
    is_expected: bool = False,
) -> bool:
    """Warn about a broken triangle of a query and two sample members; return whether one was."""
    rounds = min(len(distances), max(1, _TRIPLES // queries.size))
    q, i, j = _broken_triangle(queries, distances, rounds, _SLACK)
    if q >= 0 and is_expected:
        warn(
            "this distance is not a metric, and here breaks the triangle inequality, which the "
            "depths oja, oja2 and spatial assume. They still rank, but lose their guarantees; "
            "lens, halfspace and mean-distance need no metric"
        )
    elif q >= 0:
        warn(
            f"the distances break the triangle inequality: {query_name(q)}, {name(i)} and "
            f"{name(j)} are {queries[q, i]:.4g}, {queries[q, j]:.4g} and {distances[i, j]:.4g} "
            "apart. This depth assumes a metric: take square roots if the distances are squared, "
            "or use a depth that needs only their order"
        )
    return bool(q >= 0)


@kernel()
def _broken_triangle(a: Array, d: Array, rounds: int, slack: float) -> tuple[int, int, int]:
    """Test each query q with ``rounds`` members i, against every j: all entries take part."""
    m, n = a.shape
    floor = slack * min(d[0].mean(), d[n // 2].mean())
    for q in range(m):
        for step in range(rounds):
            i = (q + 1 + step) % n
            broken = 0
            for j in range(n):
                broken += _breaks(a[q, i], a[q, j], d[i, j], slack, floor)
            for j in range(n if broken else 0):
                if _breaks(a[q, i], a[q, j], d[i, j], slack, floor):
                    return q, i, j
    return -1, -1, -1


@kernel()
def _breaks(x: float, y: float, z: float, slack: float, floor: float) -> bool:
    return (2 - slack) * max(x, y, z) > x + y + z + floor
