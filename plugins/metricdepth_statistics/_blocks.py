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
    codes = np.asarray(design.codes)
    blocks = []
    for mask in _block_masks(design, max(2, pooled.min_objects)):
        members = np.flatnonzero(mask)
        objects = pooled if len(members) == len(codes) else pooled.take(members)
        groups = np.unique(codes[members]).tolist()
        strata = np.unique(design.strata[members], return_inverse=True)[1]
        blocks.append(Block(members, objects, groups, strata if strata.any() else None))
    return blocks


def _block_masks(design: Design, least_size: int) -> list[Array]:
    """Return a mask of the objects for each block, in which no group has under so many units."""
    codes = np.asarray(design.codes)
    strata = design.strata
    if design.subjects is None:
        units = np.arange(len(codes))
    else:
        units = np.unique(design.subjects, return_index=True)[1]  # one object of each

    def is_enough(mask: Array) -> bool:
        sizes = np.bincount(codes[units[mask[units]]])
        return bool(sizes[sizes > 0].min() >= least_size)

    one_block = [np.ones(len(codes), bool)]
    mixed = [stratum for stratum in range(strata.max() + 1) if np.ptp(codes[strata == stratum])]
    masks = [strata == stratum for stratum in mixed if is_enough(strata == stratum)]
    if not masks:
        return one_block
    masks.sort(key=np.sum)
    rest = np.isin(strata, mixed) & ~np.any(masks, axis=0)
    if not rest.any():
        return masks
    if is_enough(rest):
        return [rest, *masks]
    merged = rest | masks[0]
    return [merged, *masks[1:]] if is_enough(merged) else one_block


class BlockTest(ABC):
    """A statistic that is a sum over blocks."""

    def __init__(self, pooled: Pooled, design: Design) -> None:
        self._design = design
        self._blocks = _blocks(pooled, design)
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
        parts = [self._values(block, rows.take(block.members, axis=1)) for block in self._blocks]
        return np.asarray(np.sum(parts, axis=0))

    def _groups(self) -> list[tuple[Block, Array]]:
        """Return each observed group of each block, as positions in that block."""
        return [
            (block, group)
            for block in self._blocks
            for group in block.split(self._codes[block.members])
        ]

    @property
    def cost(self) -> float:
        return sum(
            _PYTHON_COST + self._seconds(block, len(group)) for block, group in self._groups()
        )

    def _ties_all(self) -> bool:
        """Whether the depth ties all objects, both within each group and when pooled."""
        for block, group in self._groups():
            if len(block.pooled.deepest(group).tied) < len(group):
                return False
        return not any(np.ptp(block.pooled.depth_ranks()) for block in self._blocks)
