"""What the statistics built on depths share: strata as blocks, each with depths of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from metricdepth.plugin import Array, Design, Pooled, checkpoint

_PYTHON_COST = 5e-5  # seconds around one fit of a depth


class Block(NamedTuple):
    """Objects whose depths are computed together, with their groups' codes and their strata."""

    members: Array
    pooled: Pooled
    groups: list[int]
    strata: Array | None  # if there are several

    def split(self, codes: Array) -> list[Array]:
        """Return each group's positions in the block, given the block's own codes."""
        checkpoint()
        return [(codes == group).nonzero()[0] for group in self.groups]


def _blocks(pooled: Pooled, design: Design) -> list[Block]:
    """Give each stratum its own depths if its groups are large enough, and pool the other strata.

    A stratum with one group has nothing to compare. Pooled strata that are still too small join the
    smallest block.
    """
    codes, strata, least = np.asarray(design.codes), design.strata, max(2, pooled.min_objects)
    units = (
        np.arange(len(codes))
        if design.subjects is None
        else np.unique(design.subjects, return_index=True)[1]
    )

    def is_enough(own: Array) -> bool:
        sizes = np.bincount(codes[units[own[units]]])
        return bool(sizes[sizes > 0].min() >= least)

    mixed = [s for s in range(strata.max() + 1) if np.ptp(codes[strata == s])]
    parts = sorted((strata == s for s in mixed if is_enough(strata == s)), key=np.sum)
    if not parts:
        parts = [np.ones(len(codes), bool)]
    elif (rest := np.isin(strata, mixed) & ~np.any(parts, axis=0)).any():
        parts[:1] = [rest, parts[0]] if is_enough(rest) else [rest | parts[0]]
        parts = parts if is_enough(parts[0]) else [np.ones(len(codes), bool)]
    blocks = []
    for members in map(np.flatnonzero, parts):
        layers = np.unique(strata[members], return_inverse=True)[1]
        own = pooled if len(members) == len(codes) else pooled.take(members)
        groups = np.unique(codes[members]).tolist()
        blocks.append(Block(members, own, groups, layers if layers.any() else None))
    return blocks


class BlockTest(ABC):
    """A statistic that is a sum over blocks."""

    def __init__(self, pooled: Pooled, design: Design) -> None:
        self._design, self._blocks = design, _blocks(pooled, design)
        self._codes = np.asarray(design.codes)

    @abstractmethod
    def _value(self, block: Block, codes: Array) -> float:
        """Return a block's part of the statistic, given the codes of its own objects."""

    @abstractmethod
    def _seconds(self, block: Block, size: int) -> float:
        """Estimate the depth's work for one of a block's groups."""

    def _values(self, block: Block, rows: Array) -> Array:
        return np.array([self._value(block, codes) for codes in rows])

    def __call__(self, orders: Array) -> Array:
        rows = self._design.relabel(orders)
        parts = [self._values(own, rows.take(own.members, axis=1)) for own in self._blocks]
        return np.asarray(np.sum(parts, axis=0))

    def _groups(self) -> list[tuple[Block, Array]]:
        return [
            (own, group) for own in self._blocks for group in own.split(self._codes[own.members])
        ]

    @property
    def cost(self) -> float:
        return sum(_PYTHON_COST + self._seconds(own, len(group)) for own, group in self._groups())

    def _ties_all(self, within_groups: bool) -> bool:
        """Whether the depth ties all objects when pooled, and if asked, within each group too."""
        for block, group in self._groups() if within_groups else ():
            if len(block.pooled.deepest(group).tied) < len(group):
                return False
        return not any(np.ptp(block.pooled.depth_ranks()) for block in self._blocks)
