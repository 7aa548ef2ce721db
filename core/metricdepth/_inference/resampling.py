"""Relabellings of a sample, and the p-values that come from them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from metricdepth._base.protocols import Array, Seed
from metricdepth._base.ties import at_least


class Relabellings:
    """Ways to deal the group codes out again within each stratum.

    All of them, if there are at most ``n_resamples``; otherwise that many random ones.
    """

    def __init__(self, codes: Array, strata: Array, n_resamples: int, rng: Seed) -> None:
        self._codes, self._strata = codes, strata
        self._places = np.argsort(strata, kind="stable")
        self._seed = int(np.random.default_rng(rng).integers(2**63))
        parts = np.split(codes[self._places], np.cumsum(np.bincount(strata))[:-1])
        possible = math.prod(_count_arrangements(part) for part in parts)
        self.exact = possible <= n_resamples
        self.count = min(possible, n_resamples)
        if self.exact:
            choices = itertools.product(*map(_arrangements, parts))
            self._all = np.array([np.concatenate(choice) for choice in choices])

    def rows(self, start: int, stop: int) -> Array:
        """Return a range of the relabellings, one a row."""
        n = len(self._codes)
        rows = np.empty((stop - start, n), self._codes.dtype)
        if self.exact:
            rows[:, self._places] = self._all[start:stop]
            return rows
        # Each row uses n numbers of one stream, so it does not depend on where blocks are cut.
        stream = np.random.PCG64(self._seed)
        stream.advance(start * n)
        keys = self._strata + np.random.Generator(stream).random(rows.shape) / 2
        rows[:, self._places] = self._codes[keys.argsort(axis=1)]
        return rows

    def pvalue(self, observed: float, null: Array) -> float:
        """Return the share of statistics at least as large, ties included, as SciPy does.

        The observed labelling counts as one more draw, unless it is there already. That keeps
        the test's size at or below its level, and the p-value above 0.
        """
        extra = 0 if self.exact else 1
        return float((at_least(null, observed).sum() + extra) / (len(null) + extra))


def _count_arrangements(codes: Array) -> int:
    sizes = np.bincount(codes).tolist()
    return math.prod(map(math.comb, itertools.accumulate(sizes), sizes))


def _arrangements(codes: Array) -> Iterator[Array]:
    """Yield each distinct order of some codes."""
    if len(np.unique(codes)) <= 1:
        yield codes
        return
    rest = codes[codes != codes[0]]
    for places in itertools.combinations(range(len(codes)), len(rest)):
        for others in _arrangements(rest):
            arrangement = np.full(len(codes), codes[0])
            arrangement[list(places)] = others
            yield arrangement


def holm(pvalues: Array) -> Array:
    """Adjust p-values by Holm's method, which bounds the chance of any false rejection."""
    order = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)
