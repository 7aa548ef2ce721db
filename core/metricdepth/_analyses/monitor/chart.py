"""The moving averages of a monitor, and what it says at an alarm."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from metricdepth._analyses.monitor.thresholds import WEIGHTS
from metricdepth._base.protocols import Array

_RECENT_OBJECTS = 128  # among which a change is dated
_WIDER_DRIFT = 0.7  # of its threshold, which the spread must reach for an alarm to say "wider"
_COHERENT_Z = 2.3  # standard errors of their summed cosines, for ranks to point one way
_COHERENT_COSINE = 0.8  # a mean cosine that also suffices, where the ranks are too few for that
_PRIOR_PAIRS = 20  # that the members' cosines count for in that standard error


@dataclass
class ControlChart:
    """All of a monitor that changes as objects arrive. Moving averages are 0 before the first.

    Attributes
    ----------
    count
        The number of objects so far.
    feature_means
        The moving means of the features, with a row for each of the `WEIGHTS`.
    diagonal_terms
        For each weight, the part of the squared mean rank that comes from single objects: the
        terms with s = t, which the shift statistic leaves out.
    part_means
        Two rows: the moving means of the parts' standard scores, and of their absolute values less
        the members' mean of those.
    recent_features, recent_names
        Those of the latest objects, from the oldest.
    kind, since, why
        The alarm, as `Monitor.update` reports it. Without one, ``kind`` is empty.
    last_features
        Those of the last object as they were measured, or None.
    count_at_alarm
        The ``count`` when the alarm was raised, or 0.
    """

    count: int = 0
    feature_means: Any = 0.0
    diagonal_terms: Any = 0.0
    part_means: Any = 0.0
    recent_features: list[Array] = field(default_factory=list)
    recent_names: list[object] = field(default_factory=list)
    kind: str = ""
    since: object = None
    why: str = ""
    count_at_alarm: int = 0
    last_features: Array | None = None

    def copy(self) -> ControlChart:
        """Return a chart that can advance without this one. Arrays are never changed in place."""
        return replace(
            self, recent_features=self.recent_features.copy(), recent_names=self.recent_names.copy()
        )

    def to_state(self) -> dict[str, Any]:
        """Return the entries of a saved file, which docs/saved-files.md describes."""
        return {
            "count": self.count,
            "mean": self.feature_means,
            "own": self.diagonal_terms,
            "parts": self.part_means,
            "recent": np.array(self.recent_features),
            "names": self.recent_names,
            "kind": self.kind,
            "since": self.since,
            "why": self.why,
            "alarmed": self.count_at_alarm,
            "last": self.last_features,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> ControlChart:
        return cls(
            count=state["count"],
            feature_means=state["mean"],
            diagonal_terms=state["own"],
            part_means=state["parts"],
            recent_features=list(state["recent"]),
            recent_names=state["names"],
            kind=state["kind"],
            since=state["since"],
            why=state["why"],
            count_at_alarm=state["alarmed"],
            last_features=state["last"],
        )

    def advance(self, features: Array, name: object, thresholds: Array) -> Array:
        """Take one object, and return the drifts of centre and spread, which are 1 at a threshold.

        ``features`` are the object's spatial rank, and last its outlyingness.
        """
        self.count += 1
        self.feature_means = self.feature_means + WEIGHTS[:, None] * (features - self.feature_means)
        rank_square = float(features[:-1] @ features[:-1])
        self.diagonal_terms = (1 - WEIGHTS) ** 2 * self.diagonal_terms + WEIGHTS**2 * rank_square

        self.recent_features.append(features.copy())
        self.recent_names.append(name)
        del self.recent_features[:-_RECENT_OBJECTS]
        del self.recent_names[:-_RECENT_OBJECTS]

        mean_ranks = self.feature_means[:, :-1]
        shifts = np.maximum(np.vecdot(mean_ranks, mean_ranks) - self.diagonal_terms, 0) ** 0.5
        spreads = abs(self.feature_means[:, -1])
        return np.asarray((np.array([shifts, spreads]) / thresholds).max(axis=1))

    def diagnose(self, drifts: Array, mean_squared_cosine: float) -> int:
        """Set the kind and the date of a change, and return the number of objects since.

        A shift also makes objects less deep. It differs from a widening in that their ranks point
        one way. ``mean_squared_cosine`` is that between two members.
        """
        shift_drift, spread_drift = drifts
        newest_first = np.array(self.recent_features[::-1])
        ranks = newest_first[:, :-1]
        count = _count_since_change(newest_first[:, -1:])
        are_deeper = newest_first[:count, -1].sum() < 0

        if are_deeper:
            self.kind = "narrower" if spread_drift > shift_drift else "shift"
        elif spread_drift > _WIDER_DRIFT and not _point_one_way(ranks[:count], mean_squared_cosine):
            self.kind = "wider"
        else:
            self.kind = "shift"

        if self.kind == "shift":
            count = _count_since_change(ranks)
        self.since = self.recent_names[-count]
        return count


def _count_since_change(newest_first: Array) -> int:
    """Return the k for which the mean of the newest k rows differs most clearly from 0."""
    sums = newest_first.cumsum(axis=0)
    squares = np.vecdot(newest_first, newest_first)
    cross_products = np.vecdot(sums, sums) - squares.cumsum()
    evidence = cross_products / np.arange(1, len(newest_first) + 1)
    return int(evidence.argmax()) + 1


def pairwise_cosines(vectors: Array) -> Array:
    """Return the cosine of each pair of rows, once. A row of zeros has 0 with all others."""
    directions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)
    return np.asarray((directions @ directions.T)[np.triu_indices(len(directions), 1)])


def _point_one_way(ranks: Array, mean_squared_cosine: float) -> bool:
    """Whether the cosines among some ranks sum to more than chance would give."""
    cosines = pairwise_cosines(ranks)
    pairs = len(cosines)
    squares = cosines @ cosines + _PRIOR_PAIRS * mean_squared_cosine
    variance = pairs * squares / (pairs + _PRIOR_PAIRS)
    return bool(cosines.sum() > min(_COHERENT_Z * np.sqrt(variance), _COHERENT_COSINE * pairs))
