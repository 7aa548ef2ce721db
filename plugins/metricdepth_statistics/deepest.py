"""The paper's test: the distance between the groups' deepest members."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, Design, Pooled, checkpoint, evaluate
from metricdepth_statistics._blocks import Block, BlockTest

_BATCH = 128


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
    def __init__(self, pooled: Pooled, design: Design) -> None:
        super().__init__(pooled, design)
        self._n = sum(len(block.members) for block in self._blocks)
        self._scored = 0  # the most in any group, since bounds may skip fewer than hoped

    def _value(self, block: Block, codes: Array) -> float:
        found, d = [*map(block.pooled.deepest, block.split(codes))], block.pooled.distances
        self._scored = self._scored or max(member.scored for member in found)
        gaps = [
            d[a.centres[0], b.centres[0]]
            if len(a.centres) == len(b.centres) == 1
            else d[np.ix_(a.centres, b.centres)].mean()
            for a, b in itertools.combinations(found, 2)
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
        """Take many relabellings at a time if no group so far has needed a fit of its own."""
        return 1 if self._scored else _BATCH

    def _seconds(self, block: Block, size: int) -> float:
        return block.pooled.depth_cost(size, min(size, self._scored) or None)

    @property
    def is_blind(self) -> bool:
        return self._ties_all(within_groups=True)

    def effect_size(self, observed: float, null: Array) -> float:
        """Return the gap, beyond chance, over the mean distance to one's own group's centre."""
        spread = sum(
            own.pooled.distances[np.ix_(group, own.pooled.deepest(group).centres)]
            .mean(axis=1)
            .sum()
            for own, group in self._groups()
        )
        gap = observed - null.mean()
        return float(gap and (gap / (spread / self._n) if spread else gap * math.inf))
