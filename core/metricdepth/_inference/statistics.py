"""The test statistics, each a function of the group codes for one distance matrix."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least, depth_order
from metricdepth._location.in_sample import Member, deepest_member, expected_queries
from metricdepth._location.scoring import Measure, subsample
from metricdepth._work.blocks import checkpoint


def kruskal_wallis(ranks: Array, codes: Array) -> float:
    """Return the Kruskal-Wallis statistic of midranks, with the tie correction; 0 if all tie.

    That is n − 1 times the share of the ranks' variance that lies between the groups.
    """
    centred = ranks - (len(ranks) + 1) / 2
    between = (np.bincount(codes, centred) ** 2 / np.bincount(codes)).sum()
    return float(between and (len(ranks) - 1) * between / (centred @ centred))


@dataclass(frozen=True)
class Statistic(ABC):
    """A statistic for a sample in some number of ``groups``. It is large if they differ."""

    measure: Measure
    distances: Array
    hilbert: bool
    groups: int

    @abstractmethod
    def __call__(self, codes: Array) -> float:
        """Return the statistic for one labelling."""

    @staticmethod
    @abstractmethod
    def queries(measure: Measure, sizes: Sequence[int], hilbert: bool) -> list[int]:
        """Return how many queries one labelling is expected to make against each group."""

    def effect_size(self, codes: Array, observed: float) -> float:
        """Return epsilon squared: the share of the ranks' variance that the groups explain."""
        return observed / (len(codes) - 1)

    def is_blind(self, groups_tie: bool, observed: float) -> bool:
        """Whether the depth tells no objects apart, given whether it ties all within each group."""
        return groups_tie and bool(np.ptp(self.pooled_ranks) == 0)

    def members(self, codes: Array) -> Iterator[Array]:
        for code in range(self.groups):
            checkpoint()
            yield (codes == code).nonzero()[0]

    def deepest(self, members: Array, name: str | None = None) -> Member:
        """Return a group's deepest member, by its position within the group."""
        within = subsample(self.distances, members, members)
        return deepest_member(self.measure, self.measure.fit(within), within, self.hilbert, name)

    @cached_property
    def pooled_ranks(self) -> Array:
        scorer = self.measure.fit(self.distances)
        return depth_order(self.measure.score_rows(scorer, self.distances, "depths"))


class DeepestGap(Statistic):
    """The mean distance between the groups' deepest members."""

    def _centers(self, codes: Array) -> list[int]:
        return [members[self.deepest(members).position] for members in self.members(codes)]

    def __call__(self, codes: Array) -> float:
        gaps = [self.distances[pair] for pair in itertools.combinations(self._centers(codes), 2)]
        return math.fsum(gaps) / len(gaps)

    @staticmethod
    def queries(measure: Measure, sizes: Sequence[int], hilbert: bool) -> list[int]:
        return [expected_queries(measure, size, hilbert) for size in sizes]

    def effect_size(self, codes: Array, observed: float) -> float:
        """Return the gap over the mean distance from an object to its own group's deepest."""
        spread = self.distances[np.arange(len(codes)), np.array(self._centers(codes))[codes]].mean()
        return float(observed and (observed / spread if spread else math.inf))


class PooledRanks(Statistic):
    """K: the Kruskal-Wallis statistic of depths in the pooled sample."""

    def __call__(self, codes: Array) -> float:
        return kruskal_wallis(self.pooled_ranks, codes)

    def is_blind(self, groups_tie: bool, observed: float) -> bool:
        return super().is_blind(True, observed)

    @staticmethod
    def queries(measure: Measure, sizes: Sequence[int], hilbert: bool) -> list[int]:
        return [0] * len(sizes)


class RelativeRanks(Statistic):
    """H: the mean, over groups, of the Kruskal-Wallis statistic of depths relative to the group."""

    def __call__(self, codes: Array) -> float:
        total = 0.0
        for members in self.members(codes):
            to_group = subsample(self.distances, members)
            scores = self.measure.score_rows(self.measure.fit(to_group[members]), to_group)
            total += kruskal_wallis(depth_order(scores), codes)
        return total / self.groups

    def is_blind(self, groups_tie: bool, observed: float) -> bool:
        """Two heaps of copies tie when pooled, but not relative to one heap.

        Equidistant objects differ there only by counting themselves.
        """
        if not super().is_blind(groups_tie, observed):
            return False
        d = self.distances[:, : len(self.distances)]
        return observed == 0 or bool(at_least(d, d.max()).sum() >= d.size - len(d))

    @staticmethod
    def queries(measure: Measure, sizes: Sequence[int], hilbert: bool) -> list[int]:
        return [sum(sizes)] * len(sizes)
