"""Depth relative to each class of a training sample."""

from collections.abc import Callable
from functools import partial

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, Depth, Scorer
from metricdepth._data.labels import UserInput
from metricdepth._points.neighbors import neighbor_distances
from metricdepth._reference.adapter import BELONGING_DEPTH
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.held_out import capped, held_out_scores
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries
from metricdepth._reference.screen import Screen
from metricdepth._reference.stored_detectors import RadialRule
from metricdepth._registry.table import get_depth

_DECAYS = (1, 2)
_TIE_WEIGHT = 1e-6  # of the scores' size: too small to outweigh a step in depth


def depth_for_classes(distances: Array, codes: Array) -> Depth:
    """Return ``neighbors`` with one unit for all classes, and the decay that tells them apart best.

    Nearer neighbors follow a curved border between classes, and more of them average out noise.
    """
    trials = []
    for decay in _DECAYS:
        by_class = [distances[:, codes == code] for code in range(codes.max() + 1)]
        gaps = np.column_stack([neighbor_distances(rows, decay=decay) for rows in by_class])
        unit = _typical_size(gaps[np.arange(len(codes)), codes])
        trials.append((np.mean(gaps.argmin(axis=1) == codes), decay, unit))
    _, decay, unit = max(trials, key=lambda trial: trial[0])
    return get_depth(BELONGING_DEPTH, decay=decay, unit=unit)


class ClassDepths:
    """A depth fitted to each class of a model's members, whose classes are numbered by ``codes``.

    ``held_out`` has a row for each member: its score and its mean distance in its own class, with
    itself left out. It is computed unless it is given.

    A query within ``same`` of a member, as a share of its median distance, is taken for that
    member. With None, every query is new. ``level`` is the chance to flag a clean object.
    """

    def __init__(
        self,
        model: Model,
        codes: Array,
        same: float | None,
        level: float,
        held_out: Array | None = None,
    ) -> None:
        self.model = model
        self.same = same
        self._level = level
        self._class_members = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
        self._class_depths = [model.fitted.within(members) for members in self._class_members]
        for fitted in self._class_depths:
            fitted.scorer  # noqa: B018 (fitted now, and not within the first query's block)
        if held_out is None:
            held_out = np.empty((len(codes), 2))
            for members, fitted in self._classes():
                held_out[members] = held_out_scores(fitted, refill=True)
        self.held_out = held_out

    def _classes(self) -> list[tuple[Array, FittedDepth]]:
        """Return each class's members, and the depth that is fitted to them."""
        return list(zip(self._class_members, self._class_depths, strict=True))

    def scores(self, data: UserInput = None) -> tuple[Array, Array]:
        """Return the scores for each query and class, and the same with ties broken.

        Where a depth ties objects, as step functions do all over high dimensions, the smaller
        mean distance is deeper. By default, the queries are the training objects, held out.
        """
        model = self.model
        if data is None:
            by_class = [self._score_members(members, fitted) for members, fitted in self._classes()]
            results = np.stack(by_class, axis=1)
        else:
            largest_class = max(map(len, self._class_members))
            queries = model.queries(as_queries(data, model.sample), largest_class)
            results = model.fitted.stream(self._score_block, queries, "depths")
        scores, mean_distances = results.T  # each has a row for each class

        capped_scores = [
            capped(scores[code], mean_distances[code], self.held_out[members])
            for code, members in enumerate(self._class_members)
        ]
        typical_score = _typical_size(self.held_out[:, 0])
        typical_distance = _typical_size(self.held_out[:, 1])
        tie_breaks = (
            _TIE_WEIGHT * typical_score * typical_distance / (typical_distance + mean_distances)
        )
        return scores.T, (capped_scores + tie_breaks).T

    def member_excess(self) -> Array:
        """Return how far each member is out by the rule of `outliers`, where 1 is the fence."""
        return self.model.screen(self._level, for_new=False).members.excess

    def excess(self, data: UserInput, is_radial: bool = False) -> Array:
        """Return the same for queries; or what a detector that an earlier release stored did."""
        if is_radial:
            fence = self._radial_rule
            task = partial(_excess, fence, fence.member_excess, self.same or 0)
        else:
            as_new = partial(_as_new, self.model.screen(self._level), self.model.fitted.scorer)
            task = partial(_excess, as_new, self.member_excess(), self.same or 0)
        queries = self.model.queries(as_queries(data, self.model.sample))
        return self.model.fitted.stream(task, queries, "depths")

    @lazy
    def _radial_rule(self) -> RadialRule:
        return RadialRule(self.model.fitted, self._level)

    def _score_members(self, members: Array, fitted: FittedDepth) -> Array:
        """Return every training object's score and mean distance in the class of ``members``."""
        results = self.held_out.copy()  # which is right for the class's own members
        whole = self.model.fitted
        others = np.setdiff1d(np.arange(whole.n), members)
        if len(others):
            rows = whole.to_members(members, whole.rows[others])
            results[others, 0] = fitted.score_rows(rows)
            results[others, 1] = rows[:, : len(members)].mean(axis=1)
        return results

    def _score_block(self, to_sample: Array) -> Array:
        """Return the ``(queries, classes, 2)`` scores and mean distances for a block of rows."""
        results = np.empty((len(to_sample), len(self._class_members), 2))
        for code, (members, fitted) in enumerate(self._classes()):
            rows = self.model.fitted.to_members(members, to_sample)
            to_class = rows[:, : len(members)]  # without any anchors
            if self.same is None:
                is_new = np.ones(len(rows), bool)
            else:
                nearest = members[to_class.argmin(axis=1)]
                results[:, code] = self.held_out[nearest]
                is_new = _are_new(to_class, self.same)
            if is_new.any():
                results[is_new, code, 0] = fitted.score_rows(rows[is_new])
                results[is_new, code, 1] = to_class[is_new].mean(axis=1)
        return results


def _typical_size(values: Array) -> float:
    """Return the median absolute value, or 1 if that is 0."""
    return float(np.median(abs(values))) or 1.0


def _are_new(to_members: Array, same: float) -> Array:
    """Say which queries are farther from every member than ``same`` times their median distance."""
    return np.asarray(to_members.min(axis=1) > same * np.median(to_members, axis=1))


def _as_new(screen: Screen, scorer: Scorer, rows: Array) -> Array:
    return screen(rows, scorer(rows)).excess


def _excess(as_new: Callable[[Array], Array], of_members: Array, same: float, rows: Array) -> Array:
    """Return each query's excess. One that is taken for a member gets that member's."""
    to_members = rows[:, : len(of_members)]
    return np.where(_are_new(to_members, same), as_new(rows), of_members[to_members.argmin(axis=1)])
