"""Relabellings of a sample, and the p-values that come from them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array, Seed
from metricdepth._base.ties import TIE_RTOL
from metricdepth._work.limits import check_work

_LEAST_COST = (
    5e-5  # seconds charged for any relabelling, which also bounds the memory of their values
)
_TIE_WEIGHT = 1e-2


class Relabellings:
    """Ways to deal some codes out again within each stratum, as orders of their positions.

    All of them, if there are at most ``n_resamples``; otherwise that many random ones.
    """

    def __init__(
        self, codes: Array, strata: Array, n_resamples: int, rng: Seed, are_groups: bool
    ) -> None:
        self._are_groups = are_groups
        self._codes, self._strata = codes, strata
        self._places = np.argsort(strata, kind="stable")
        self._seed = int(np.random.default_rng(rng).integers(2**63))
        parts = np.split(codes[self._places], np.cumsum(np.bincount(strata))[:-1])
        possible = math.prod(_count_arrangements(part) for part in parts)
        self.exact = possible <= n_resamples
        self.count = min(possible, n_resamples)
        check_work(self.count * _LEAST_COST, "fewer resamples")
        if self.exact:
            choices = map(np.concatenate, itertools.product(*map(_arrangements, parts)))
            row = np.dtype((np.min_scalar_type(codes.max()), (len(codes),)))
            self._all = np.fromiter(choices, row, possible)

    def orders(self, start: int, stop: int) -> Array:
        """Return a range of the relabellings: in each row, the position that each one takes."""
        n = len(self._codes)
        orders = np.empty((stop - start, n), np.intp)
        if self.exact:
            keys = self._strata[self._places] * n + self._all[start:stop]
            takers = self._places[keys.argsort(axis=1)]
            np.put_along_axis(orders, takers, np.argsort(self._strata * n + self._codes), axis=1)
            return orders
        # Each row uses n numbers of one stream, so it does not depend on where blocks are cut.
        stream = np.random.PCG64(self._seed)
        stream.advance(start * n)
        keys = self._strata + np.random.Generator(stream).random(orders.shape) / 2
        orders[:, self._places] = keys.argsort(axis=1)
        return orders

    @property
    def least(self) -> float:
        """The smallest p-value that is possible. Swapping two like groups gives the same split."""
        if not self.exact:
            return 1 / (self.count + 1)
        if not self._are_groups:
            return 1 / self.count
        profiles = Counter(
            np.sort(self._strata[self._codes == code]).tobytes() for code in set(self._codes)
        )
        return math.prod(map(math.factorial, profiles.values())) / self.count

    def pvalue(self, observed: float, null: Array) -> float:
        """Return the share of statistics at least as large, ties included, as SciPy does.

        The observed labelling counts as one more draw, unless it is there already. That keeps
        the test's size at or below its level, and the p-value above 0.
        """
        extra = 0 if self.exact else 1
        count = int(np.count_nonzero(null >= _lowered(observed))) + extra
        return float(max(count, 1) / (len(null) + extra))


def _lowered(values: Any) -> Any:
    """Return the least that ties with each value, which may be infinite."""
    return values * (1 - TIE_RTOL * np.sign(values))


def combine(observed: Array, null: Array, exact: bool) -> tuple[float, Array]:
    """Turn several statistics into one: minus the decimal log of the smallest of their p-values.

    Each relabelling gets the same, so the p-value of this statistic pays for the choice among
    them, and no more than their dependence asks. The other p-values only settle ties.
    """
    if null.ndim == 1:
        return float(observed), null
    values = np.vstack([observed, null])
    draws = np.sort(null if exact else values, axis=0)
    beaten = [np.searchsorted(*pair) for pair in zip(draws.T, _lowered(values).T, strict=True)]
    logs = np.log10(len(draws) / np.maximum(len(draws) - np.array(beaten), 1))
    combined = logs.max(axis=0) + _TIE_WEIGHT * logs.sum(axis=0) / len(draws)
    return float(combined[0]), combined[1:]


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
    """Adjust p-values by Holm's method, which bounds the chance of any false rejection.

    A NaN, for a test that was not made, stays and does not count.
    """
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.asarray(np.minimum(adjusted, 1))
