"""Distances that merge two sorted rows: by NumPy for a small job, and by a kernel for a large one.

NumPy takes several times as long for each pair, but compiling a kernel takes seconds. The two
routes do the same arithmetic in the same order. So they agree in every bit, and the choice
between them never shows in a result.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from metricdepth.plugin import Array

# All three count merged entries.
_ALLOWANCE = 2**24  # NumPy takes about as long for these as the compiler takes
_CALL = 2**11  # and for these, as its calls take with nothing to do
_TILE = 2**13  # stays in the cache, and in memory that the allocator keeps

Batch = Array | tuple[Array, Array]


class Routes:
    """``routes(xs, ys, *options)`` gives the distances between two batches, by either route.

    A batch is an array with a row for each object, or two such. The kernel takes over for good
    once a batch is large, or once many small calls, as in a search, have added up to as much.
    """

    def __init__(self, plain: Callable[..., Array], compiled: Callable[..., Array]) -> None:
        self._plain, self.compiled = plain, compiled
        self._left = _ALLOWANCE
        self._renew_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        """Threads take turns at NumPy's route: its calls are so short that they vie for the GIL."""
        self._lock = threading.Lock()

    def __call__(self, xs: Batch, ys: Batch, *options: Any) -> Array:
        if self._left > 0:
            m, n, entries = _sizes(xs, ys)
            is_large = max(m, n) ** 2 * entries > _ALLOWANCE  # a call is one block of a job
            self._left -= _ALLOWANCE if is_large else m * n * entries + _CALL
            if not is_large:
                return self.plain(xs, ys, *options)
        return self.compiled(xs, ys, *options)

    def plain(self, xs: Batch, ys: Batch, *options: Any) -> Array:
        m, n, entries = _sizes(xs, ys)
        width = max(1, min(n, _TILE // entries))
        height = max(1, _TILE // (entries * width))
        distances = np.empty((m, n))
        with self._lock, np.errstate(all="ignore"):  # a kernel gives no warnings either
            for top in range(0, m, height):
                for left in range(0, n, width):
                    rows, columns = slice(top, top + height), slice(left, left + width)
                    tile = self._plain(_part(xs, rows), _part(ys, columns), *options)
                    distances[rows, columns] = tile
        return distances


def _sizes(xs: Batch, ys: Batch) -> tuple[int, int, int]:
    x, y = (batch[0] if isinstance(batch, tuple) else batch for batch in (xs, ys))
    return len(x), len(y), x.shape[-1] + y.shape[-1]


def _part(batch: Batch, rows: slice) -> Batch:
    return (batch[0][rows], batch[1][rows]) if isinstance(batch, tuple) else batch[rows]


def merge(s: Array, t: Array) -> tuple[Array, Array, Array]:
    """Merge each sorted row of s with each of t, into arrays of ``(steps, len(s), len(t))``.

    Return the entry that each step takes, and the flat positions that it has reached in s and
    in t. Among equal entries, those of s go first. All rows must end in the same entry.
    """
    (m, size), (n, other) = s.shape, t.shape
    both = np.empty((m, n, size + other), s.dtype)
    both[:, :, :size], both[:, :, size:] = s[:, None], t
    is_from_s = np.moveaxis(both.argsort(kind="stable") < size, 2, 0)
    taken = np.zeros(is_from_s.shape, np.intp)
    np.cumsum(is_from_s[:-1], axis=0, out=taken[1:])
    i = np.minimum(taken, size - 1) + size * np.arange(m)[:, None]
    j = np.arange(size + other)[:, None, None] - taken + other * np.arange(n)
    return np.minimum(s.take(i), t.take(j)), i, j


def in_turn(terms: Array) -> Array:
    """Add up the steps one by one, as a kernel does. `numpy.sum` may add them in pairs."""
    return np.asarray(terms.cumsum(axis=0)[-1])
