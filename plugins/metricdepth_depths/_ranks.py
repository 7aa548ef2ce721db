"""16-bit ranks in place of distances, for depths that only compare them.

Let c(t) count the entries of a row that are at most t. For an entry x of that row and any t,
x ≤ t exactly when c(x) ≤ c(t). A vector instruction compares four times as many ranks as floats.
"""

from __future__ import annotations

import numpy as np

from metricdepth import LimitError
from metricdepth.plugin import Array, kernel

WORTHWHILE = 160  # below this sample size, sorting costs more than it saves
RANK_COST = 1e-8  # seconds for one entry


def check_rank_range(n: int) -> None:
    if n > np.iinfo(np.uint16).max:
        raise LimitError(f"this depth counts in 16 bits: use at most 65,535 objects, not {n:,}")


@kernel(exact=True)
def count_at_most(ordered: Array, values: Array, factor: float) -> Array:
    """Return c(factor · values[i, k]) within the sorted row ordered[i].

    The binary searches of a row advance together and without branches, so they overlap.
    """
    rows, count = values.shape
    counts = np.empty((rows, count), np.uint16)
    found, targets = np.empty(count, np.uint64), np.empty(count)
    for i in range(rows):
        row = ordered[i]
        for k in range(count):
            found[k], targets[k] = 0, values[i, k] * factor
        length = len(row)
        while length > 1:
            half = np.uint64(length // 2)
            for k in range(count):
                found[k] += half * np.uint64(row[found[k] + half] <= targets[k])
            length -= length // 2
        for k in range(count):
            counts[i, k] = found[k] + np.uint64(row[found[k]] <= targets[k])
    return counts
