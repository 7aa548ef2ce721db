"""The one rule for outliers: a fence around the deep members, and why an object is beyond it."""

from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._data.sample import Sample
from metricdepth._reference.cutoff import Cutoff
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.member_parts import MemberParts, in_deviations, middles_and_spreads

ALPHA = 0.05  # the chance of any flag, where the user is not asked
FEWEST = 4  # members
_NOTABLE = 2  # standard deviations, for a part to be named


def check_alpha(alpha: float) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 0.5):
        raise DataError(f"alpha must be above 0 and at most 0.5, not {alpha!r}")


class Screen:
    """A ``cutoff`` that a clean object passes with about the chance ``level``."""

    def __init__(
        self, fitted: FittedDepth, scores: Array, parts: MemberParts, level: float
    ) -> None:
        totals = fitted.rows[:, : fitted.n].sum(axis=1)
        self.cutoff = Cutoff(fitted, scores, np.lexsort([totals, depth_order(scores)]), level)
        self._parts, self._usual = parts, dict[int, tuple[Array, Array]]()

    def reasons(
        self, sample: Sample, flags: Array, clusters: Array, side: Any = None
    ) -> Array | None:
        """Compare each flagged object with the unflagged members of its cluster."""
        if (values := self._parts.of(sample, flagged := np.flatnonzero(flags), side)) is None:
            return None
        why = np.full(len(flags), "", object)
        for position, row in zip(flagged, values, strict=True):
            if (code := int(clusters[position])) not in self._usual:
                is_usual = (self.cutoff.members <= 1) & (self.cutoff.clusters == code)
                is_usual = is_usual if is_usual.sum() > 1 else self.cutoff.members <= 1
                self._usual[code] = middles_and_spreads(self._parts.members[is_usual])
            middles, spreads = self._usual[code]
            sizes = (row - middles) / spreads
            why[position] = self._parts.listed(sizes, abs(sizes) / _NOTABLE, in_deviations)
        return why
