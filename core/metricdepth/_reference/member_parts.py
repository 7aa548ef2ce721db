"""The members' parts, such as columns or edges, by which to say how other objects differ."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample
from metricdepth._data.schema import Parts
from metricdepth._data.taxonomy import with_taxon
from metricdepth._points.residuals import Residuals

_LISTED = 3


class MemberParts:
    """With covariates, all values are residuals."""

    def __init__(self, sample: Sample, residuals: Residuals | None) -> None:
        self._sample, self._residuals = sample, residuals

    @lazy
    def raw(self) -> Parts | None:
        objects = self._sample.objects
        return None if objects is None else self._sample.schema.parts(objects)

    @lazy
    def members(self) -> Array:
        assert self.raw is not None
        return self._residuals.of_members(self.raw[0]) if self._residuals else self.raw[0]

    def of(self, sample: Sample, positions: Array, side: Any) -> Array | None:
        """Return the values of some objects, or None if they lack the members' parts."""
        if self.raw is None or sample is self._sample:
            return None if self.raw is None else np.asarray(self.members[positions])
        # The first object shows whether they have, even if none is asked for.
        pieces = np.array_split(np.append(0, positions), 1 + len(positions) // 4096)
        parts = [self._sample.schema.parts(sample.some(own)) for own in pieces]
        if any(own is None or [*own[1]] != [*self.raw[1]] for own in parts):
            return None
        values = np.concatenate([own[0] for own in parts if own])[1:]
        if self._residuals is None:
            return values
        return self._residuals.of_others(self.raw[0], values, side[positions])

    def listed(self, sizes: Array, evidence: Array, words: Callable[[float], str]) -> str:
        """Name the few parts with the most evidence, if that is at least 1."""
        assert self.raw is not None
        taxonomy = self._sample.need_objects().taxonomy
        top = [k for k in np.argsort(-evidence, kind="stable")[:_LISTED] if evidence[k] >= 1]
        return (
            ", ".join(f"{with_taxon(self.raw[1][k], taxonomy)} {words(sizes[k])}" for k in top)
            or "no one part stands out"
        )


def in_deviations(size: float) -> str:
    return f"{size:+.1{'f' if abs(size) < 1e6 else 'e'}} sd"


def middles_and_spreads(usual: Array) -> tuple[Array, Array]:
    middles, largest = np.median(usual, axis=0), abs(usual).max(axis=0)
    units = np.where(largest > 0, largest, 1)  # in which no square overflows
    spreads = units * (usual / units).std(axis=0, ddof=1)
    is_fixed = spreads <= 1e-12 * largest
    # A part that hardly ever differs, such as an empty bin, must not head every list.
    is_rare = is_fixed | ((usual == middles).mean(axis=0) > 0.5)
    floor = np.median(spreads[~is_rare]) if not is_rare.all() else spreads.max() or 1.0
    return middles, np.where(is_rare, np.maximum(spreads, floor), spreads)
