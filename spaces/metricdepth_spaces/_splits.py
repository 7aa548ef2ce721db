"""Distances between trees, from the keys of their splits.

Both kinds of batch are built from a list of branches. Branches of one tree that part the same
tips, such as the two at an unrooted tree's top, are one split.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, kernel
from metricdepth_spaces._merging import Routes, in_turn, merge

_END = 2**64 - 1  # a key that sorts after those of all splits
_COMMON_SHARE = 1 / 16  # of the trees: from here on, a product is faster than listing the pairs
_MAX_LISTED_PAIRS = 2**20  # at one time, which bounds the memory


class _Catalogue:
    """The splits of n trees, numbered in the order of their keys, and which trees have each.

    A common split has a row in ``table``, with a 1 for each tree that has it. A rare split has
    a run in ``holders``, which lists those trees.
    """

    def __init__(self, n: int, trees: Array, splits: Array) -> None:
        self.keys, numbers = np.unique(np.append(splits, np.uint64(_END)), return_inverse=True)
        by_split = _distinct(numbers[:-1] * n + trees)
        numbers, trees = np.divmod(by_split, n)
        self.sizes = np.bincount(trees, minlength=n)
        self.starts = np.append(0, self.sizes.cumsum())
        self.numbers = np.sort(trees * len(self.keys) + numbers) % len(self.keys)  # tree by tree

        counts = np.bincount(numbers, minlength=len(self.keys))
        self.is_common = counts > max(1, _COMMON_SHARE * n)
        self.table_rows = self.is_common.cumsum() - 1
        self.table = np.zeros((self.is_common.sum(), n), np.uint8)
        is_tabled = self.is_common[numbers]
        self.table[self.table_rows[numbers[is_tabled]], trees[is_tabled]] = 1
        self.holders = trees[~is_tabled]
        self.run_sizes = np.where(self.is_common, 0, counts)
        self.run_stops = self.run_sizes.cumsum()

    def find(self, keys: Array) -> Array:
        """Return the numbers of splits. Unknown ones get the last, which no tree has."""
        numbers = np.searchsorted(self.keys, keys)
        return np.where(self.keys[numbers] == keys, numbers, len(self.keys) - 1)


def _distinct(values: Array) -> Array:
    """Like `numpy.unique`, which hashes, and so takes ten times as long."""
    values = np.sort(values)
    return np.asarray(values[np.diff(values, prepend=-1) > 0])


@dataclass(frozen=True)
class SplitSets:
    """A run of the trees in a catalogue, under the Robinson-Foulds distance."""

    catalogue: _Catalogue
    rows: range

    @classmethod
    def of(cls, n: int, trees: Array, splits: Array) -> SplitSets:
        return cls(_Catalogue(n, trees, splits), range(n))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> SplitSets:
        return SplitSets(self.catalogue, self.rows[rows])

    @property
    def _span(self) -> slice:
        return slice(self.rows.start, self.rows.stop)

    @property
    def pair_cost(self) -> float:
        catalogue = self.catalogue
        n = len(catalogue.sizes)
        listed = catalogue.run_sizes @ (catalogue.run_sizes + 2.0) / n**2
        return float(3e-9 + 5e-11 * len(catalogue.table) + 1.5e-8 * listed)

    def to(self, others: SplitSets) -> Array:
        """Return |A| + |B| − 2 |A ∩ B| for each two sets of splits."""
        catalogue = self.catalogue
        other_catalogue = others.catalogue
        start = catalogue.starts[self.rows.start]
        stop = catalogue.starts[self.rows.stop]
        numbers = catalogue.numbers[start:stop]
        if catalogue is not other_catalogue:
            numbers = other_catalogue.find(catalogue.keys[numbers])
        sizes = catalogue.sizes[self._span]
        trees = np.repeat(np.arange(len(self)), sizes)
        distances = np.multiply(others._common(len(self), trees, numbers), -2, dtype=np.float64)
        distances += sizes[:, None].astype(np.float64)
        distances += other_catalogue.sizes[others._span].astype(np.float64)
        others._subtract_rare(distances, trees, numbers)
        return np.asarray(distances)

    def _common(self, m: int, trees: Array, numbers: Array) -> Array:
        """Count the common splits that each of m other trees shares with each of these."""
        catalogue = self.catalogue
        is_common = catalogue.is_common[numbers]
        rows = catalogue.table_rows[numbers[is_common]]
        is_used = np.bincount(rows, minlength=len(catalogue.table)) > 0
        has = np.zeros((m, is_used.sum()), np.float32)  # which counts exactly, up to 2²⁴
        has[trees[is_common], is_used.cumsum()[rows] - 1] = 1
        return np.asarray(has @ catalogue.table[is_used, self._span].astype(np.float32))

    def _subtract_rare(self, distances: Array, trees: Array, numbers: Array) -> None:
        """Take 2 off for each rare split that another tree shares with one of these."""
        catalogue = self.catalogue
        n = len(self)
        step = max(1, _MAX_LISTED_PAIRS // catalogue.run_sizes[numbers].max(initial=1))
        for first in range(0, len(numbers), step):
            chunk = slice(first, first + step)
            sizes = catalogue.run_sizes[numbers[chunk]]
            stops = catalogue.run_stops[numbers[chunk]]
            places = np.repeat(stops - sizes.cumsum(), sizes) + np.arange(sizes.sum())
            columns = catalogue.holders[places] - self.rows.start
            pairs = np.repeat(trees[chunk] * n, sizes) + columns
            np.subtract.at(distances.reshape(-1), pairs[(columns >= 0) & (columns < n)], 2.0)


@dataclass(frozen=True)
class SplitLengths:
    """Trees under the branch score. Each row has a tree's splits in order, then `_END`."""

    keys: Array
    lengths: Array

    @classmethod
    def of(cls, n: int, trees: Array, splits: Array, lengths: Array) -> SplitLengths:
        known, numbers = np.unique(splits, return_inverse=True)
        entries, which = np.unique(trees * len(known) + numbers, return_inverse=True)
        sizes = np.bincount(entries // len(known), minlength=n)
        is_split = np.arange(sizes.max() + 1) < sizes[:, None]
        keys = np.full(is_split.shape, _END, np.uint64)
        keys[is_split] = known[entries % len(known)]
        sums = np.zeros(is_split.shape)
        sums[is_split] = np.bincount(which, lengths)
        return cls(keys, sums)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: slice) -> SplitLengths:
        return SplitLengths(self.keys[rows], self.lengths[rows])

    @property
    def pair_cost(self) -> float:
        return float(6e-9 * self.keys.shape[1])

    def to(self, others: SplitLengths) -> Array:
        squares = _squared_gaps((self.keys, self.lengths), (others.keys, others.lengths))
        return np.asarray(np.sqrt(squares))


@kernel(exact=True)
def _gaps_compiled(xs: tuple[Array, Array], ys: tuple[Array, Array]) -> Array:
    """Sum the squared gaps between the lengths u and v, by merging the sorted splits a and b."""
    (a, u), (b, v) = xs, ys
    squares, end = np.empty((len(a), len(b))), np.uint64(_END)
    for x in range(len(a)):
        for y in range(len(b)):
            i, j, total = np.uint64(0), np.uint64(0), 0.0
            while min(a[x, i], b[y, j]) != end:
                in_x, in_y = a[x, i] <= b[y, j], b[y, j] <= a[x, i]
                gap = in_x * u[x, i] - in_y * v[y, j]
                i, j, total = i + np.uint64(in_x), j + np.uint64(in_y), total + gap * gap
            squares[x, y] = total
    return squares


def _gaps_plain(xs: tuple[Array, Array], ys: tuple[Array, Array]) -> Array:
    """Do the arithmetic of `_gaps_compiled` in NumPy, in the same order."""
    x_keys, x_lengths = xs
    y_keys, y_lengths = ys
    splits, i, j = merge(x_keys, y_keys)
    in_x = x_keys.take(i) == splits
    in_y = y_keys.take(j) == splits
    gaps = in_x * x_lengths.take(i) - in_y * y_lengths.take(j)
    gaps[1:][splits[1:] == splits[:-1]] = 0  # a shared split comes twice
    return in_turn(gaps * gaps)


_squared_gaps = Routes(_gaps_plain, _gaps_compiled)
