"""The one rule for outliers: a fence around the deep members, and why an object is beyond it."""

from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order
from metricdepth._covariates.residuals import Residuals
from metricdepth._distances.distances import Distances
from metricdepth._model.clusters import LocalFence
from metricdepth._model.fence import Fence
from metricdepth._sample.sample import Sample
from metricdepth._sample.schema import Parts

ALPHA = 0.05  # the chance of any flag, where the user is not asked
FEWEST = 4  # members
_LISTED, _NOTABLE = 3, 2  # at most three parts, each at least two standard deviations out


def check_alpha(alpha: float) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 0.5):
        raise DataError(f"alpha must be above 0 and at most 0.5, not {alpha!r}")


class Screen:
    """A ``fence`` that a clean object passes with about the chance ``level``."""

    def __init__(
        self,
        distances: Distances,
        scores: Array,
        is_local: bool,
        level: float,
        residuals: Residuals | None = None,
    ) -> None:
        order = np.lexsort([distances.matrix.sum(axis=1), depth_order(scores)])
        self.fence = (LocalFence if is_local else Fence)(distances.matrix, order, level)
        self._residuals = residuals
        self._sample, self._usual = distances.sample, dict[int, tuple[Array, Array]]()

    @lazy
    def _parts(self) -> Parts | None:
        objects = self._sample.objects
        return None if objects is None else self._sample.schema.parts(objects)

    def reasons(
        self, sample: Sample, flags: Array, clusters: Array, side: Any = None
    ) -> Array | None:
        """Compare each flagged object with the unflagged members of its cluster."""
        if self._parts is None:
            return None
        (members, names), flagged = self._parts, np.flatnonzero(flags)
        if sample is self._sample:
            values = members[flagged]
        else:  # the first shows whether the queries have the members' parts
            pieces = np.array_split(np.append(0, flagged), 1 + len(flagged) // 4096)
            parts = [self._sample.schema.parts(sample.some(own)) for own in pieces]
            if any(own is None or [*own[1]] != [*names] for own in parts):
                return None
            values = np.concatenate([own[0] for own in parts if own])[1:]
        if self._residuals is not None:
            raw, members = members, self._residuals.of_parts(members)
            is_own = sample is self._sample
            values = (
                members[flagged] if is_own else self._residuals.of_parts(raw, values, side[flagged])
            )
        why = np.full(len(flags), "", object)
        for position, row in zip(flagged, values, strict=True):
            if (code := int(clusters[position])) not in self._usual:
                is_usual = (self.fence.members <= 1) & (self.fence.clusters == code)
                self._usual[code] = _middles_and_spreads(members[is_usual])
            middles, spreads = self._usual[code]
            sizes = (row - middles) / spreads
            listed = (
                f"{names[k]} {sizes[k]:+.1{'f' if abs(sizes[k]) < 1e6 else 'e'}} sd"
                for k in np.argsort(-abs(sizes), kind="stable")[:_LISTED]
                if abs(sizes[k]) >= _NOTABLE
            )
            why[position] = ", ".join(listed) or "no one part stands out"
        return why


def _middles_and_spreads(usual: Array) -> tuple[Array, Array]:
    middles, spreads = np.median(usual, axis=0), usual.std(axis=0, ddof=1)
    is_fixed = spreads <= 1e-12 * abs(usual).max(axis=0)
    # A part that hardly ever differs, such as an empty bin, must not head every list.
    is_rare = is_fixed | ((usual == middles).mean(axis=0) > 0.5)
    floor = np.median(spreads[~is_rare]) if not is_rare.all() else spreads.max() or 1.0
    return middles, np.where(is_rare, np.maximum(spreads, floor), spreads)
