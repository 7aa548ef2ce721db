"""The paper's K and H (Chenouri and Small): Kruskal-Wallis statistics of depths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth import ApproximationWarning, DataError, DesignWarning
from metricdepth.plugin import TIE_RTOL, Array, Design, Pooled, evaluate, warn
from metricdepth_statistics._blocks import Block, BlockTest

_DEGENERATE = 0.8  # the mean of the null, as a share of its largest value
_FEWEST_DRAWS = 19  # by which to judge a null: fewer cannot reach 0.05


@dataclass(frozen=True)
class PooledRanks:
    """K: depths in the pooled sample. It reacts to spread, and to a shift of a smaller group."""

    title = "K"
    uses_depth = True
    chi_square = True
    __call__ = evaluate

    def fit(self, pooled: Pooled, design: Design) -> _Pooled:
        return _Pooled(pooled, design)


@dataclass(frozen=True, kw_only=True)
class RelativeRanks:
    """H: depths relative to each group in turn. It reacts to a shift and to spread.

    Parameters
    ----------
    held_out : bool, default True
        Leave each object out of its own group's depth. False gives the paper's H. In high
        dimensions any group is then deepest in itself, and all labellings look alike.
    """

    held_out: bool = True

    uses_depth = True
    chi_square = True
    __call__ = evaluate

    def __post_init__(self) -> None:
        if not isinstance(self.held_out, bool | np.bool_):
            raise DataError(f"held_out must be True or False, not {self.held_out!r}")

    @property
    def title(self) -> str:
        return "H, held out" if self.held_out else "H"

    def fit(self, pooled: Pooled, design: Design) -> _Relative:
        return _Relative(pooled, design, self.held_out)


def _kruskal_wallis(ranks: Array, codes: Array, strata: Array | None) -> float:
    """Return n − 1 times the share of the midranks' variance that lies between the groups.

    That includes the correction for ties. Ranks are compared with the mean of their stratum.
    """
    centred = ranks - (len(ranks) + 1) / 2
    total = centred @ centred
    sizes = np.bincount(codes)
    if strata is not None:
        centred = centred - (np.bincount(strata, centred) / np.bincount(strata))[strata]
    between = (np.bincount(codes, centred) ** 2 / np.maximum(sizes, 1)).sum()
    return float((len(ranks) - 1) * between / total) if between > 1e-15 else 0.0


def _are_equidistant(distances: Array) -> bool:
    n_largest = np.count_nonzero(distances >= distances.max() * (1 - TIE_RTOL))
    return bool(n_largest >= distances.size - len(distances))


class _Ranks(BlockTest):
    def effect_size(self, observed: float, null: Array) -> float:
        """Return the share of the ranks' variance that the groups explain, beyond chance."""
        room = sum(len(block.members) - 1 for block in self._blocks) - null.mean()
        return float((observed - null.mean()) / room) if room > 0 else 0.0


class _Pooled(_Ranks):
    def __init__(self, pooled: Pooled, design: Design) -> None:
        super().__init__(pooled, design)
        self._ranks = {block.members[0]: block.pooled.depth_ranks() for block in self._blocks}
        self.is_blind = not any(map(np.ptp, self._ranks.values()))

    def _value(self, block: Block, codes: Array) -> float:
        return _kruskal_wallis(self._ranks[block.members[0]], codes, block.strata)

    def _seconds(self, block: Block, size: int) -> float:
        return 0.0


class _Relative(_Ranks):
    def __init__(self, pooled: Pooled, design: Design, held_out: bool) -> None:
        super().__init__(pooled, design)
        self._held_out = held_out

    def _value(self, block: Block, codes: Array) -> float:
        total = sum(
            _kruskal_wallis(block.pooled.depth_ranks(group, self._held_out), codes, block.strata)
            for group in block.split(codes)
        )
        return total / len(block.groups)

    def _seconds(self, block: Block, size: int) -> float:
        n = len(block.members)
        refits = size * (1e-4 + 1e-8 * size**2) if self._held_out else 0.0
        return block.pooled.depth_cost(size, n) + 1e-9 * n * size + refits

    @property
    def is_blind(self) -> bool:
        """Whether the depth told no objects apart.

        Ties are not enough: two heaps of copies tie when pooled, but not relative to one heap.
        Equidistant objects differ relative to a group only because its members count themselves.
        """
        if not self._ties_all():
            return False
        identity = np.arange(len(self._design.units.strata))[None]
        if self(identity)[0] == 0:
            return True
        return all(_are_equidistant(block.pooled.distances) for block in self._blocks)

    def remarks(self, observed: float, null: Array) -> list[str]:
        if not (len(null) or self._held_out):
            warn(
                "this is the p-value as the paper defines it. Without holding objects out, the "
                "chi-square law rejects too often, and in high dimensions nearly always; for a "
                "valid test, leave out the option held_out",
                ApproximationWarning,
            )
        is_degenerate = len(null) >= _FEWEST_DRAWS and null.mean() >= _DEGENERATE * null.max()
        if is_degenerate and not self._held_out and not self.is_blind:
            warn(
                "H has a degenerate null here: each object counts towards its own group's depth, "
                f"so any labelling parts the groups (H is {null.mean():.3g} on average). Use the "
                "statistic 'location', or leave out the option held_out",
                DesignWarning,
            )
        return []
