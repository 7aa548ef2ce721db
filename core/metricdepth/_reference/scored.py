"""What a model answers: scores, with their errors and p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array, Scorer
from metricdepth._base.ties import depth_order, equalize
from metricdepth._data.distances import Distances
from metricdepth._data.labels import relabel
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter, checked_scores
from metricdepth._reference.held_out import pvalues_among
from metricdepth._reference.screen import Screen, Verdicts

# The columns that a `ScoringTask` returns. Those from EXCESS on come only with a screen.
_COLUMNS = range(8)
SCORE, ERROR, PVALUE, EXCESS, GROUP, IS_WITHIN, NEAREST, TO_NEAREST = _COLUMNS


@dataclass(frozen=True)
class Scored:
    """The scores of some objects, and the forms in which users see them."""

    depth: DepthAdapter
    sample: Sample  # those objects
    scores: Array
    errors: Array | float = 0.0
    pvalues: Array | None = None
    judgements: Array | None = None  # a row for each column of a `ScoringTask` from EXCESS on
    among: Distances | None = None  # the distances between them, if they are the members
    model: Any = None  # the `Model` that gave the scores
    covariates: Array | None = None

    @property
    def values(self) -> Any:
        return relabel(self.depth.to_depth(equalize(self.scores)), self.sample.labels, "depth")

    @property
    def verdicts(self) -> Verdicts:
        """What the rule for outliers says. `Model.judged` gives scores that know this."""
        assert self.judgements is not None
        excess, groups, is_within = self.judgements[:3]
        return Verdicts(excess, groups.astype(int), is_within > 0)

    @property
    def is_outlier(self) -> Array:
        return self.verdicts.excess > 1

    @property
    def separate_groups(self) -> Array:
        """Each object's group: 0 for the largest, and for an object that lies in none."""
        _, groups, is_within = self.verdicts
        return np.where(is_within, groups, 0)

    def nearest(self, position: int) -> tuple[int, float]:
        """Return the position of an object's nearest member, and its distance."""
        assert self.judgements is not None
        member, distance = self.judgements[3:, position]
        return int(member), float(distance)

    @property
    def ranks(self) -> Any:
        return relabel(depth_order(self.scores), self.sample.labels, "rank")

    @property
    def standard_errors(self) -> Any:
        high = self.depth.to_depth(self.scores + self.errors)
        low = self.depth.to_depth(self.scores - self.errors)
        return relabel((high - low) / 2, self.sample.labels, "standard_error")


@dataclass(frozen=True, eq=False)
class ScoringTask:
    """What to compute for each block of queries. It holds all that a worker needs."""

    scorer: Scorer
    with_errors: bool = False  # whether to ask the scorer for the errors of its estimates
    landmark_errors: Callable[[Array], Array] | None = None
    calibration_scores: Array | None = None  # for p-values
    design_effect: float = 1.0
    screen: Screen | None = None

    def __call__(self, rows: Array) -> Array:
        """Return a row of results for each row of distances. What is not asked for is 0."""
        results = np.zeros((EXCESS if self.screen is None else len(_COLUMNS), len(rows)))
        if self.with_errors:
            scores, results[ERROR] = self.scorer.with_errors(rows)  # type: ignore[attr-defined]
        else:
            scores = self.scorer(rows)
        results[SCORE] = checked_scores(scores, len(rows))
        if self.landmark_errors is not None:
            results[ERROR] = np.hypot(results[ERROR], self.landmark_errors(rows))
        if self.calibration_scores is not None:
            results[PVALUE] = pvalues_among(
                self.calibration_scores, results[SCORE], rows, self.design_effect
            )
        if self.screen is not None:
            results[EXCESS:NEAREST] = self.screen(rows, results[SCORE])
            to_members = rows[:, : len(self.screen.members.excess)]  # without any anchors
            nearest = to_members.argmin(axis=1)
            results[NEAREST] = nearest
            results[TO_NEAREST] = to_members[np.arange(len(rows)), nearest]
        return results.T
