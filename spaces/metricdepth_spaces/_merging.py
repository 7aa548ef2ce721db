"""Distances that merge two sorted rows: by NumPy for a small job, and by a kernel for a large one.

NumPy takes several times as long for each pair, but compiling a kernel takes seconds. The two
routes do the same arithmetic in the same order. So they agree in every bit, and the choice
between them never shows in a result.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable

import numpy as np

from metricdepth.plugin import Array

# All three count merged entries.
_NUMPY_BUDGET = 2**24  # NumPy takes about as long for these as the compiler takes
_CALL_OVERHEAD = 2**11  # NumPy's calls take as long with nothing to do as these do
_TILE_ENTRIES = 2**13  # a tile stays in the cache, and in memory that the allocator keeps

Batch = Array | tuple[Array, Array]


class Routes:
    """``routes(xs, ys, *options)`` gives the distances between two batches, by either route.

    A batch is an array with a row for each object, or two such. The kernel takes over for good
    once a batch is large, or once many small calls, as in a search, have added up to as much.
    """

    def __init__(self, plain: Callable[..., Array], compiled: Callable[..., Array]) -> None:
        self._plain = plain
        self.compiled = compiled
        self._budget_left = _NUMPY_BUDGET
        self._renew_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        """Threads take turns at NumPy's route: its calls are so short that they vie for the GIL."""
        self._lock = threading.Lock()

    def __call__(self, xs: Batch, ys: Batch, *options: float) -> Array:
        if self._budget_left > 0:
            m, n, entries = _sizes(xs, ys)
            is_large = max(m, n) ** 2 * entries > _NUMPY_BUDGET  # a call is one block of a job
            if is_large:
                self._budget_left = 0
            else:
                self._budget_left -= m * n * entries + _CALL_OVERHEAD
                return self.plain(xs, ys, *options)
        return self.compiled(xs, ys, *options)

    def plain(self, xs: Batch, ys: Batch, *options: float) -> Array:
        """Return the distances by NumPy, a tile at a time."""
        m, n, entries = _sizes(xs, ys)
        width = max(1, min(n, _TILE_ENTRIES // entries))
        height = max(1, _TILE_ENTRIES // (entries * width))
        distances = np.empty((m, n))
        with self._lock, np.errstate(all="ignore"):  # a kernel gives no warnings either
            for top in range(0, m, height):
                for left in range(0, n, width):
                    rows = slice(top, top + height)
                    columns = slice(left, left + width)
                    tile = self._plain(_part(xs, rows), _part(ys, columns), *options)
                    distances[rows, columns] = tile
        return distances


def _sizes(xs: Batch, ys: Batch) -> tuple[int, int, int]:
    """Return the objects in each batch, and the entries that one pair merges."""
    x = xs[0] if isinstance(xs, tuple) else xs
    y = ys[0] if isinstance(ys, tuple) else ys
    return len(x), len(y), x.shape[-1] + y.shape[-1]


def _part(batch: Batch, rows: slice) -> Batch:
    return (batch[0][rows], batch[1][rows]) if isinstance(batch, tuple) else batch[rows]


def merge(s: Array, t: Array) -> tuple[Array, Array, Array]:
    """Merge each sorted row of s with each of t, into arrays of ``(steps, len(s), len(t))``.

    Return the entry that each step takes, and the flat positions that it has reached in s and
    in t. Among equal entries, those of s go first. All rows must end in the same entry.
    """
    m, s_length = s.shape
    n, t_length = t.shape
    both = np.empty((m, n, s_length + t_length), s.dtype)
    both[:, :, :s_length] = s[:, None]
    both[:, :, s_length:] = t
    is_from_s = np.moveaxis(both.argsort(kind="stable") < s_length, 2, 0)
    taken_from_s = np.zeros(is_from_s.shape, np.intp)
    np.cumsum(is_from_s[:-1], axis=0, out=taken_from_s[1:])
    i = np.minimum(taken_from_s, s_length - 1) + s_length * np.arange(m)[:, None]
    j = np.arange(s_length + t_length)[:, None, None] - taken_from_s + t_length * np.arange(n)
    return np.minimum(s.take(i), t.take(j)), i, j


def in_turn(terms: Array) -> Array:
    """Add up the steps one by one, as a kernel does. `numpy.sum` may add them in pairs."""
    return np.asarray(terms.cumsum(axis=0)[-1])
