"""Members so far out, as a fill value of 1e20 puts one, that rounding would hide all the others.

A sum that holds such a distance has no digits left for the rest. So a model cuts distances off at
a million typical ones. That is still a metric, and those members stay the most outlying.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.arrays import read_only

_REACH = 1e6  # typical distances: beside the square of that, a typical square keeps four digits
_PROBED = 64  # members, against which the others are measured


@dataclass(frozen=True, eq=False)
class Remote:
    """The positions of such ``members``, and the ``reach`` at which distances are cut off."""

    members: Array
    reach: float

    @classmethod
    def among(cls, distances: Array) -> Remote | None:
        """Find the remote members of a sample; None if it has none."""
        reach = _REACH * typical_distance(distances)
        members = np.flatnonzero(remoteness(distances) > reach)
        return cls(members, reach) if len(members) else None

    def within(self, members: Array) -> Remote:
        """Return the same for some members of the sample."""
        return Remote(np.flatnonzero(np.isin(members, self.members)), self.reach)

    def pulled_in(self, rows: Array) -> Array:
        """Cut off the distances from other objects to these members."""
        pulled = rows.copy()
        pulled[:, self.members] = np.minimum(rows[:, self.members], self.reach)
        return read_only(pulled)


def remoteness(distances: Array) -> Array:
    """Return each member's median distance from the others."""
    return np.asarray(np.median(distances[:, :: 1 + len(distances) // _PROBED], axis=1))
