"""The members' parts, such as columns or edges, by which to say how other objects differ."""

from collections.abc import Callable

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample
from metricdepth._data.schema import Parts
from metricdepth._data.taxonomy import with_taxon
from metricdepth._points.residuals import Residuals

_MOST_LISTED = 3  # parts in one reason
_BLOCK = 4096  # objects at a time


class MemberParts:
    """The values of the members' parts. With covariates, all but ``raw`` are residuals."""

    def __init__(self, sample: Sample, residuals: Residuals | None) -> None:
        self._sample = sample
        self._residuals = residuals

    @lazy
    def raw(self) -> Parts | None:
        """The members' measured values, and the parts' names; None if they have no parts."""
        objects = self._sample.objects
        return None if objects is None else self._sample.schema.parts(objects)

    @lazy
    def members(self) -> Array:
        assert self.raw is not None
        values, _ = self.raw
        return values if self._residuals is None else self._residuals.of_members(values)

    def of(self, sample: Sample, positions: Array, covariates: Array | None) -> Array | None:
        """Return the values of some objects, or None if they lack the members' parts."""
        if self.raw is None:
            return None
        if sample is self._sample:
            return np.asarray(self.members[positions])
        member_values, member_names = self.raw
        # The first object is added to show whether the parts match, even if none is asked for.
        blocks = []
        for block in np.array_split(np.append(0, positions), 1 + len(positions) // _BLOCK):
            parts = self._sample.schema.parts(sample.some(block))
            if parts is None:
                return None
            block_values, names = parts
            if list(names) != list(member_names):
                return None
            blocks.append(block_values)
        values = np.concatenate(blocks)[1:]
        if self._residuals is None:
            return values
        assert covariates is not None
        return self._residuals.of_others(member_values, values, covariates[positions])

    def listed(self, sizes: Array, evidence: Array, words: Callable[[float], str]) -> str:
        """Name the few parts with the most evidence, if that is at least 1."""
        assert self.raw is not None
        _, names = self.raw
        taxonomy = self._sample.need_objects().taxonomy
        strongest = np.argsort(-evidence, kind="stable")[:_MOST_LISTED]
        phrases = [
            f"{with_taxon(names[k], taxonomy)} {words(sizes[k])}"
            for k in strongest
            if evidence[k] >= 1
        ]
        return ", ".join(phrases) if phrases else "no one part stands out"


def in_deviations(size: float) -> str:
    return f"{size:+.1f} sd" if abs(size) < 1e6 else f"{size:+.1e} sd"


def middles_and_spreads(usual: Array) -> tuple[Array, Array]:
    """Return each column's median and standard deviation."""
    middles = np.median(usual, axis=0)
    largest = abs(usual).max(axis=0)
    units = np.where(largest > 0, largest, 1)  # in which no square overflows
    spreads = units * (usual / units).std(axis=0, ddof=1)
    is_fixed = spreads <= 1e-12 * largest
    # A part that hardly ever differs, such as an empty bin, must not head every list.
    is_rare = is_fixed | ((usual == middles).mean(axis=0) > 0.5)
    floor = (spreads.max() or 1.0) if is_rare.all() else np.median(spreads[~is_rare])
    return middles, np.where(is_rare, np.maximum(spreads, floor), spreads)
