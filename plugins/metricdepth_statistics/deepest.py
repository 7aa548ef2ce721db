"""The paper's test: the distance between the groups' deepest members."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, Design, Pooled, checkpoint, evaluate
from metricdepth_statistics._blocks import Block, BlockTest

_BATCH = 128  # permutations at a time, where the depth finds many centres at once


@dataclass(frozen=True)
class Deepest:
    """The distance between the groups' deepest members. It is easy to read, but has little power.

    With more groups it is the mean over pairs, and with tied centres, the mean over those.
    """

    title = "the deepest members"
    uses_depth = True
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _Gap:
        return _Gap(pooled, design)


class _Gap(BlockTest):
    """The mean distance between the groups' centres. Each block counts by its size."""

    def __init__(self, pooled: Pooled, design: Design) -> None:
        super().__init__(pooled, design)
        self._n = sum(len(block.members) for block in self._blocks)
        self._scored = 0  # the most in any group, since bounds may skip fewer than hoped

    def _value(self, block: Block, codes: Array) -> float:
        found = [block.pooled.deepest(group) for group in block.split(codes)]
        distances = block.pooled.distances
        if not self._scored:
            self._scored = max(member.scored for member in found)
        gaps = [
            distances[first.centres[0], second.centres[0]]
            if len(first.centres) == len(second.centres) == 1
            else distances[np.ix_(first.centres, second.centres)].mean()
            for first, second in itertools.combinations(found, 2)
        ]
        return math.fsum(gaps) / len(gaps) * (len(codes) / self._n)

    def _values(self, block: Block, rows: Array) -> Array:
        checkpoint()
        centres = [block.pooled.sole_centres(rows == group) for group in block.groups]
        gaps = [block.pooled.distances[pair] for pair in itertools.combinations(centres, 2)]
        values = np.mean(gaps, axis=0) * (len(block.members) / self._n)
        undecided = np.min(centres, axis=0) < 0
        values[undecided] = super()._values(block, rows[undecided])
        return np.asarray(values)

    @property
    def batch(self) -> int:
        """Take many permutations at a time if no group so far has needed a fit of its own."""
        return 1 if self._scored else _BATCH

    def _seconds(self, block: Block, size: int) -> float:
        return block.pooled.depth_cost(size, min(size, self._scored) or None)

    @property
    def is_blind(self) -> bool:
        return self._ties_all()

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the gap, beyond chance, over the mean distance to one's own group's centre."""
        total = 0.0
        for block, group in self._groups():
            centres = block.pooled.deepest(group).centres
            total += block.pooled.distances[np.ix_(group, centres)].mean(axis=1).sum()
        excess = observed - null.mean()
        if excess == 0:
            return 0.0
        if total == 0:
            return float(excess * math.inf)
        return float(excess / (total / self._n))
