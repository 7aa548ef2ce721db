"""16-bit ranks in place of distances, for depths that only compare them.

Let c(t) count the entries of a row that are at most t. For an entry x of that row and any t,
x ≤ t exactly when c(x) ≤ c(t). A vector instruction compares four times as many ranks as floats.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from metricdepth import LimitError
from metricdepth.plugin import TIE_RTOL, Array, kernel, map_blocks

MIN_SIZE_FOR_RANKS = 160  # below this sample size, sorting costs more than it saves
RANK_COST = 1e-8  # seconds for one entry

# The three layers of what `rank_rows` returns for each row.
RANK = 0  # c(x) for each entry x
TIED_RANK = 1  # the same, but entries that tie with x from above count too
ORDER = 2  # the indices that sort the row


def rank_rows(rows: Array) -> Array:
    """Return an array ``(m, 3, n)`` with the layers `RANK`, `TIED_RANK` and `ORDER`."""
    m, n = rows.shape
    if n > np.iinfo(np.uint16).max:
        raise LimitError(f"this depth counts in 16 bits: use at most 65,535 objects, not {n:,}")
    ranks = np.empty((m, 3, n), np.uint16)
    map_blocks(partial(_rank_block, rows, ranks), m, cost=RANK_COST * n, remote=False)
    return ranks


def _rank_block(rows: Array, ranks: Array, start: int, stop: int) -> Array:
    """Fill ``ranks[start:stop]`` in place. Return which of those rows NumPy had to sort."""
    rows = rows[start:stop]
    ranks = ranks[start:stop]
    unsorted = _sort(rows, rows.view(np.int64), ranks)
    if unsorted.any():
        ranks[unsorted, ORDER] = rows[unsorted].argsort(axis=1)
    _write_ranks(rows, ranks, 1 + TIE_RTOL)
    return unsorted


def as_members(d: Array, queries: Array) -> Array | None:
    """Return which rows of ``d`` the queries are, if they all are: their ranks are then known."""
    positions: Array = queries[:, : len(d)].argmin(axis=1)
    return positions if _are_rows(d, queries, positions) else None


@kernel()
def _are_rows(d: Array, queries: Array, positions: Array) -> bool:
    """Whether each query equals the row of ``d`` at its position."""
    differences = 0
    for q in range(len(queries)):
        row = d[positions[q]]
        for i in range(len(row)):
            differences += row[i] != queries[q, i]
    return differences == 0


@kernel()
def _sort(rows: Array, bits: Array, ranks: Array) -> Array:
    """Sort by 16 leading bits in two counting passes, then finish by insertion.

    ``bits`` is ``rows`` viewed as integers. ``starts`` holds two tables of 257 offsets: one for a
    key's low byte, and one for its high byte.

    Return which rows are left unsorted, because those bits tell too few entries apart.
    """
    m, n = rows.shape
    unsorted = np.zeros(m, np.bool_)
    keys, by_low_byte, starts = (
        np.empty(n, np.uint16),
        np.empty(n, np.uint16),
        np.empty(514, np.uint32),
    )
    for q in range(m):
        row, order = rows[q], ranks[q, ORDER]
        low, high, shift = 2**62 + 2**61, 0, 0  # positive floats are ordered as their bits are
        for i in range(n):
            low, high = min(low, bits[q, i] if bits[q, i] > 0 else low), max(high, bits[q, i])
        while (high - low) >> shift > 65535:
            shift += 1
        for i in range(n):
            keys[i] = (max(bits[q, i], low) - low) >> shift
        for k in range(514):
            starts[k] = 0
        for i in range(n):
            starts[1 + (keys[i] & 255)] += 1
            starts[258 + (keys[i] >> 8)] += 1
        for k in range(256):
            starts[k + 1] += starts[k]
            starts[k + 258] += starts[k + 257]
        for i in range(n):
            digit = keys[i] & 255
            by_low_byte[starts[digit]] = i
            starts[digit] += 1
        for i in range(n):
            digit = 257 + (keys[by_low_byte[i]] >> 8)
            order[starts[digit]] = by_low_byte[i]
            starts[digit] += 1
        moves_left = 16 * n
        for i in range(1, n):
            moving, k = order[i], i
            while k > 0 and row[order[k - 1]] > row[moving]:
                order[k] = order[k - 1]
                k -= 1
            order[k] = moving
            moves_left -= i - k
            if moves_left < 0:
                unsorted[q] = True
                break
    return unsorted


@kernel(exact=True)
def _write_ranks(rows: Array, ranks: Array, factor: float) -> None:
    """Walk each sorted row from the top, and write c(x) and c(factor · x)."""
    m, n = rows.shape
    for q in range(m):
        row, order = rows[q], ranks[q, ORDER]
        rank = tied = n
        above = np.inf
        for k in range(n - 1, -1, -1):
            x = row[order[k]]
            rank = k + 1 if x < above else rank
            if above > x * factor:
                tied = k + 1
            else:
                while row[order[tied - 1]] > x * factor:
                    tied -= 1
            ranks[q, RANK, order[k]], ranks[q, TIED_RANK, order[k]], above = rank, tied, x


@kernel(exact=True)
def count_at_most(rows: Array, ranks: Array, values: Array) -> Array:
    """Return c(values[i, k]) within row i.

    The binary searches of a row advance together and without branches, so they overlap.
    """
    m, count = values.shape
    counts, found = np.empty((m, count), np.uint16), np.empty(count, np.uint64)
    for i in range(m):
        row, order, targets = rows[i], ranks[i, ORDER], values[i]
        for k in range(count):
            found[k] = 0
        length = len(row)
        while length > 1:
            half = np.uint64(length // 2)
            for k in range(count):
                found[k] += half * np.uint64(row[order[found[k] + half]] <= targets[k])
            length -= length // 2
        for k in range(count):
            counts[i, k] = found[k] + np.uint64(row[order[found[k]]] <= targets[k])
    return counts
