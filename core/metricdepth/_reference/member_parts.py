"""The members' parts, such as columns or edges, by which to say how other objects differ."""

from collections.abc import Callable

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.parts import Parts
from metricdepth._data.sample import Sample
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
        """The members' parts as they were measured; None if they have none."""
        objects = self._sample.objects
        return None if objects is None else self._sample.schema.parts(objects)

    @lazy
    def members(self) -> Array:
        assert self.raw is not None
        values = self.raw.values
        return values if self._residuals is None else self._residuals.of_members(values)

    def of(self, sample: Sample, positions: Array, covariates: Array | None) -> Array | None:
        """Return the values of some objects, or None if they lack the members' parts."""
        if self.raw is None:
            return None
        if sample is self._sample:
            return np.asarray(self.members[positions])
        # The first object is added to show whether the parts match, even if none is asked for.
        blocks = []
        for block in np.array_split(np.append(0, positions), 1 + len(positions) // _BLOCK):
            parts = self._sample.schema.parts(sample.some(block))
            if parts is None or list(parts.names) != list(self.raw.names):
                return None
            blocks.append(parts.values)
        values = np.concatenate(blocks)[1:]
        if self._residuals is None:
            return values
        assert covariates is not None
        return self._residuals.of_others(self.raw.values, values, covariates[positions])

    def listed(self, sizes: Array, evidence: Array, words: Callable[[float], str]) -> str:
        """Name the few parts with the most evidence, if that is at least 1."""
        assert self.raw is not None
        strongest = np.argsort(-evidence, kind="stable")[:_MOST_LISTED]
        phrases = [f"{self.raw.title(k)} {words(sizes[k])}" for k in strongest if evidence[k] >= 1]
        return ", ".join(phrases) if phrases else "no one part stands out"


def in_deviations(size: float) -> str:
    return f"{size:+.1f} sd" if abs(size) < 1e6 else f"{size:+.1e} sd"
