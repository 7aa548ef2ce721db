"""The moving averages of a monitor, and what it says at an alarm."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._monitor.thresholds import WEIGHTS

_RECENT = 128  # objects, among which a change is dated
_COHERENT = 2.3  # standard errors, for the objects since then to point one way


@dataclass
class Chart:
    """``mean`` has a row for each weight. ``own`` is the part of its square from single objects.

    ``parts`` has the moving means of the parts' standard scores, and of their sizes.
    """

    count: int = 0
    mean: Any = 0.0
    own: Any = 0.0
    parts: Any = 0.0
    recent: list[Array] = field(default_factory=list)
    names: list[Any] = field(default_factory=list)
    kind: str = ""
    since: Any = None
    why: str = ""

    def copy(self) -> Chart:
        return Chart(**vars(self) | {"recent": self.recent.copy(), "names": self.names.copy()})

    def advance(self, features: Array, name: Any, limits: Array) -> Array:
        """Take one object, and return the drifts of centre and spread."""
        self.count += 1
        self.mean = self.mean + WEIGHTS[:, None] * (features - self.mean)
        self.own = (1 - WEIGHTS) ** 2 * self.own + WEIGHTS**2 * float(features[:-1] @ features[:-1])
        self.recent.append(features.copy())
        self.names.append(name)
        del self.recent[:-_RECENT], self.names[:-_RECENT]
        shifts = np.maximum(np.vecdot(self.mean[:, :-1], self.mean[:, :-1]) - self.own, 0) ** 0.5
        return np.asarray((np.array([shifts, abs(self.mean[:, -1])]) / limits).max(axis=1))

    def diagnose(self, drifts: Array) -> int:
        """Set the kind and the date of a change, and return the number of objects since.

        A shift also makes objects less deep. It is told by their ranks pointing one way.
        """
        latest = np.array(self.recent[::-1])
        watched = latest[:, -1:] if drifts[1] > drifts[0] else latest[:, :-1]
        sums, squares = watched.cumsum(axis=0), np.vecdot(watched, watched)
        gains = (np.vecdot(sums, sums) - squares.cumsum()) / np.arange(1, len(latest) + 1)
        count = int(gains.argmax()) + 1
        products = np.triu(latest[:count, :-1] @ latest[:count, :-1].T, 1)
        is_coherent = products.sum() > _COHERENT * np.linalg.norm(products)
        outward = latest[:count, -1].sum()
        if outward < 0 and drifts[1] > drifts[0]:
            self.kind = "narrower"
        else:
            self.kind = "wider" if outward > 0 and drifts[1] > 0.7 and not is_coherent else "shift"
        self.since = self.names[-count]
        return count
