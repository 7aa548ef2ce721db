"""The moving averages of a monitor, and what it says at an alarm."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from metricdepth._analyses.monitor.thresholds import WEIGHTS
from metricdepth._base.protocols import Array

_RECENT = 128  # objects, among which a change is dated
_ALIGNED = 0.8  # or among a few, their mean cosine
_COHERENT = 2.3  # standard errors, for the objects since then to point one way
_PRIOR = 20  # pairs, which the members' cosines count for in that error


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
    alarmed: int = 0  # the count at the alarm

    def copy(self) -> Chart:
        return replace(self, recent=self.recent.copy(), names=self.names.copy())

    def to_state(self) -> dict[str, Any]:
        """Return the entries of a saved file, which docs/saved-files.md describes."""
        return {
            "count": self.count,
            "mean": self.mean,
            "own": self.own,
            "parts": self.parts,
            "recent": np.array(self.recent),
            "names": self.names,
            "kind": self.kind,
            "since": self.since,
            "why": self.why,
            "alarmed": self.alarmed,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Chart:
        return cls(
            count=state["count"],
            mean=state["mean"],
            own=state["own"],
            parts=state["parts"],
            recent=list(state["recent"]),
            names=state["names"],
            kind=state["kind"],
            since=state["since"],
            why=state["why"],
            alarmed=state["alarmed"],
        )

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

    def diagnose(self, drifts: Array, usual: float) -> int:
        """Set the kind and the date of a change, and return the number of objects since.

        A shift also makes objects less deep. It is told by their ranks pointing one way.
        ``usual`` is the mean squared cosine between two members.
        """
        latest = np.array(self.recent[::-1])
        count = _since(latest[:, -1:])
        if latest[:count, -1].sum() < 0:
            self.kind = "narrower" if drifts[1] > drifts[0] else "shift"
        else:
            is_wider = drifts[1] > 0.7 and not _is_coherent(latest[:count, :-1], usual)
            self.kind = "wider" if is_wider else "shift"
        count = _since(latest[:, :-1]) if self.kind == "shift" else count
        self.since = self.names[-count]
        return count


def _since(latest: Array) -> int:
    """Return how many of the latest objects have the clearest mean."""
    sums, squares = latest.cumsum(axis=0), np.vecdot(latest, latest)
    gains = (np.vecdot(sums, sums) - squares.cumsum()) / np.arange(1, len(latest) + 1)
    return int(gains.argmax()) + 1


def _is_coherent(ranks: Array, usual: float) -> bool:
    units = ranks / np.linalg.norm(ranks, axis=1, keepdims=True).clip(1e-300)
    cosines = (units @ units.T)[np.triu_indices(len(units), 1)]
    variance = len(cosines) * (cosines @ cosines + _PRIOR * usual) / (len(cosines) + _PRIOR)
    return bool(cosines.sum() > min(_COHERENT * np.sqrt(variance), _ALIGNED * len(cosines)))
