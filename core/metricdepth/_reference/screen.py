"""The one rule for outliers: a fence around the deep members, and why an object is beyond it."""

from numbers import Real

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._data.parts import middles_and_spreads
from metricdepth._data.sample import Sample
from metricdepth._reference.cutoff import Cutoff
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.member_parts import MemberParts, in_deviations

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
        order = np.lexsort([totals, depth_order(scores)])  # by depth, and then by total distance
        self.cutoff = Cutoff(fitted, scores, order, level)
        self._parts = parts
        self._usual_by_cluster: dict[int, tuple[Array, Array]] = {}

    def reasons(
        self, sample: Sample, flags: Array, clusters: Array, covariates: Array | None = None
    ) -> Array | None:
        """Name the parts in which each flagged object departs most; None if there are no parts."""
        flagged = np.flatnonzero(flags)
        values = self._parts.of(sample, flagged, covariates)
        if values is None:
            return None
        why = np.full(len(flags), "", object)
        for position, row in zip(flagged, values, strict=True):
            middles, spreads = self._usual_parts(int(clusters[position]))
            sizes = (row - middles) / spreads
            why[position] = self._parts.listed(sizes, abs(sizes) / _NOTABLE, in_deviations)
        return why

    def _usual_parts(self, cluster: int) -> tuple[Array, Array]:
        """Return the middle and the spread of each part, among a cluster's unflagged members."""
        if cluster not in self._usual_by_cluster:
            is_unflagged = self.cutoff.member_excess <= 1
            is_usual = is_unflagged & (self.cutoff.clusters == cluster)
            if is_usual.sum() < 2:  # too few for a spread
                is_usual = is_unflagged
            self._usual_by_cluster[cluster] = middles_and_spreads(self._parts.members[is_usual])
        return self._usual_by_cluster[cluster]
