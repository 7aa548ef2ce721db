"""Permutations of a sample, and the p-values that come from them."""

import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator

import numpy as np

from metricdepth._base.protocols import Array, Seed
from metricdepth._base.ties import TIE_RTOL
from metricdepth._points.design.design import Design
from metricdepth._running.limits import check_work

_LEAST_COST = 5e-5  # seconds for any permutation, which also bounds the memory of their values
_TIE_WEIGHT = 1e-2  # small enough that the larger p-values only settle ties of the smallest
_WEBB_WEIGHTS = np.outer([1, -1], np.sqrt([0.5, 1, 1.5])).ravel()  # six, in place of two signs


class Resamples(ABC):
    """The rearrangements of a sample that give a test its null distribution."""

    count: int
    exact: bool  # whether these are all that exist
    identity: Array  # one row, which leaves the sample as it was observed

    @abstractmethod
    def orders(self, start: int, stop: int) -> Array:
        """Return a range of the rearrangements, one a row."""

    @property
    @abstractmethod
    def least_pvalue(self) -> float:
        """The smallest p-value that is possible."""

    def pvalue(self, observed: float, null: Array) -> float:
        """Return the share of statistics at least as large, ties included, as SciPy does.

        The observed labelling counts as one more draw, unless it is there already. That keeps
        the test's size at or below its level, and the p-value above 0.
        """
        extra = 0 if self.exact else 1
        count = int(np.count_nonzero(null >= lowest_tie(observed))) + extra
        return float(max(count, 1) / (len(null) + extra))


class Permutations(Resamples):
    """Ways to deal some codes out again within each stratum, as orders of their positions.

    All of them, if there are at most ``n_resamples``; otherwise that many random ones.
    """

    def __init__(
        self, codes: Array, strata: Array, n_resamples: int, rng: Seed, are_groups: bool
    ) -> None:
        self.identity = np.arange(len(codes))[None]
        self._are_groups = are_groups
        self._codes = codes
        self._strata = strata
        self._places = np.argsort(strata, kind="stable")  # the positions, stratum by stratum
        self._seed = draw_seed(rng)
        by_stratum = np.split(codes[self._places], np.cumsum(np.bincount(strata))[:-1])
        possible = math.prod(map(_count_arrangements, by_stratum))
        self.exact = possible <= n_resamples
        self.count = min(possible, n_resamples)
        check_work(self.count * _LEAST_COST, "fewer resamples")
        if self.exact:
            choices = map(np.concatenate, itertools.product(*map(_arrangements, by_stratum)))
            row = np.dtype((np.min_scalar_type(codes.max()), (len(codes),)))
            self._all = np.fromiter(choices, row, possible)

    def orders(self, start: int, stop: int) -> Array:
        """Return a range of the permutations: in each row, the position that each unit takes."""
        n = len(self._codes)
        orders = np.empty((stop - start, n), np.intp)
        if self.exact:
            # Each unit takes the place of one that has its stratum and its new code.
            keys = self._strata[self._places] * n + self._all[start:stop]
            takers = self._places[keys.argsort(axis=1)]
            np.put_along_axis(orders, takers, np.argsort(self._strata * n + self._codes), axis=1)
            return orders
        # A random fraction on top of the stratum's number shuffles within strata.
        keys = self._strata + _uniform(self._seed, start, stop, n) / 2
        orders[:, self._places] = keys.argsort(axis=1)
        return orders

    @property
    def least_pvalue(self) -> float:
        """The smallest p-value that is possible. Swapping two like groups gives the same split."""
        if not self.exact:
            return 1 / (self.count + 1)
        if not self._are_groups:
            return 1 / self.count
        profiles = Counter(
            np.sort(self._strata[self._codes == code]).tobytes() for code in set(self._codes)
        )
        return math.prod(map(math.factorial, profiles.values())) / self.count


class SignFlips(Resamples):
    """Signs for the subjects that the term involves: all patterns, or ``n_resamples`` random ones.

    Five subjects have too few to reach 0.05, so from three to five, the signs get Webb's sizes.
    """

    def __init__(self, is_involved: Array, n_resamples: int, rng: Seed) -> None:
        self.identity = np.ones((1, len(is_involved)))
        self._is_involved = is_involved
        self._seed = draw_seed(rng)
        n_involved = int(is_involved.sum())
        self._values = _WEBB_WEIGHTS if 3 <= n_involved <= 5 else np.array([1.0, -1.0])
        self.exact = len(self._values) == 2 and 2**n_involved <= n_resamples
        self.count = 2**n_involved if self.exact else n_resamples
        check_work(self.count * _LEAST_COST, "fewer resamples")

    @property
    def least_pvalue(self) -> float:
        """The smallest p-value that is possible. Flipping all signs changes nothing."""
        return 2 / self.count if self.exact else 1 / (self.count + 1)

    def orders(self, start: int, stop: int) -> Array:
        """Return a range of the patterns: in each row, a sign for each subject."""
        n_involved = int(self._is_involved.sum())
        if self.exact:  # the binary digits of each pattern's number
            picks = (np.arange(start, stop)[:, None] >> np.arange(n_involved)) & 1
        else:
            picks = _uniform(self._seed, start, stop, n_involved) * len(self._values)
        signs = np.ones((stop - start, len(self._is_involved)))
        signs[:, self._is_involved] = self._values[picks.astype(int)]
        return signs


def draw_seed(rng: Seed) -> int:
    """Take the one number from a generator that a test needs."""
    return int(np.random.default_rng(rng).integers(2**63))


def _uniform(seed: int, start: int, stop: int, n: int) -> Array:
    """Each row uses n numbers of one stream, so it does not depend on where blocks are cut."""
    stream = np.random.PCG64(seed)
    stream.advance(start * n)
    return np.random.Generator(stream).random((stop - start, n))


def lowest_tie(values: Array | float) -> Array:
    """Return the least that ties with each value, which may be infinite."""
    return np.asarray(values * (1 - TIE_RTOL * np.sign(values)))


def combine(observed: Array, null: Array, exact: bool) -> tuple[float, Array]:
    """Turn several statistics into one: minus the decimal log of the smallest of their p-values.

    Each permutation gets the same, so the p-value of this statistic pays for the choice among
    them, and no more than their dependence asks. The other p-values only settle ties.
    """
    if null.ndim == 1:
        return float(observed), null
    values = np.vstack([observed, null])
    draws = np.sort(null if exact else values, axis=0)
    n_below = [
        np.searchsorted(column, thresholds)
        for column, thresholds in zip(draws.T, lowest_tie(values).T, strict=True)
    ]
    n_as_large = np.maximum(len(draws) - np.array(n_below), 1)
    logs = np.log10(len(draws) / n_as_large)
    combined = logs.max(axis=0) + _TIE_WEIGHT * logs.sum(axis=0) / len(draws)
    return float(combined[0]), combined[1:]


def _count_arrangements(codes: Array) -> int:
    """Return the number of distinct orders: a multinomial coefficient."""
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


def permutations_of(design: Design, n_resamples: int, rng: Seed) -> Resamples:
    """Return the permutations, or the flips of subjects' signs, that the design allows."""
    if design.clusters is not None:
        is_involved = np.bincount(design.clusters, (design.tested**2).sum(axis=1)) > 1e-12
        return SignFlips(is_involved, n_resamples, rng)
    units = design.units
    if units.codes is not None and not units.covariates.size:
        return Permutations(units.codes, units.strata, n_resamples, rng, are_groups=True)
    # Units with the same term and covariates are of one kind: swapping them changes nothing.
    rows = np.hstack([term.columns for term in (units.term, *units.given)])
    kinds = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    return Permutations(kinds, units.strata, n_resamples, rng, are_groups=False)
