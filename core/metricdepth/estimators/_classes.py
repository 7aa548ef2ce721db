"""Depth relative to each class of a training sample."""

from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._reference.held_out import capped, held_out_scores
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries

_TIE_WEIGHT = 1e-6  # of the scores' size: too small to outweigh a step in depth


class ClassDepths:
    """A depth fitted to each class, and each member's score and mean distance when held out.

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
        self.model, self.same, self._level = model, same, level
        self._members = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
        self._classes = [model.fitted.within(own) for own in self._members]
        for fitted in self._classes:
            fitted.scorer  # noqa: B018 (fitted now, and not within the first query's block)
        if held_out is None:
            held_out = np.empty((len(codes), 2))
            for own, fitted in zip(self._members, self._classes, strict=True):
                held_out[own] = held_out_scores(fitted, refill=True)
        self.held_out = held_out

    def scores(self, data: Any = None) -> tuple[Array, Array]:
        """Return the scores for each query and class, and the same with ties broken.

        Where a depth ties objects, as step functions do all over high dimensions, the smaller
        mean distance is deeper. By default, the queries are the training objects, held out.
        """
        model = self.model
        if data is None:
            scores, means = np.stack([*map(self._training, self._members, self._classes)], 1).T
        else:
            queries = model.queries(as_queries(data, model.sample), max(map(len, self._members)))
            scores, means = model.fitted.stream(self._block, queries, "depths").T
        size, typical = (float(np.median(abs(column))) or 1.0 for column in self.held_out.T)
        lowered = [*map(capped, scores, means, (self.held_out[own] for own in self._members))]
        return scores.T, (lowered + _TIE_WEIGHT * size * typical / (typical + means)).T

    @property
    def cutoff(self) -> Any:
        """The rule of `outliers` around the whole sample."""
        return self.model.screen(self._level).cutoff

    def excess(self, data: Any) -> Array:
        """Return how far each query is out, where 1 is the fence."""
        task = partial(_excess, self.cutoff, self.model.fitted.scorer, self.same or 0)
        queries = self.model.queries(as_queries(data, self.model.sample))
        return self.model.fitted.stream(task, queries, "depths")

    def _training(self, own: Array, fitted: Any) -> Array:
        results, whole = self.held_out.copy(), self.model.fitted
        if len(others := np.setdiff1d(np.arange(whole.n), own)):
            rows = whole.to_members(own, whole.rows[others])
            results[others] = np.column_stack(
                [fitted.score_rows(rows), rows[:, : len(own)].mean(1)]
            )
        return results

    def _block(self, to_sample: Array) -> Array:
        results = np.empty((len(to_sample), len(self._members), 2))
        for code, (own, fitted) in enumerate(zip(self._members, self._classes, strict=True)):
            rows = self.model.fitted.to_members(own, to_sample)
            near, is_new = rows[:, : len(own)], np.ones(len(rows), bool)
            if self.same is not None:
                results[:, code] = self.held_out[own[near.argmin(axis=1)]]
                is_new = near.min(axis=1) > self.same * np.median(near, axis=1)
            if is_new.any():
                results[is_new, code, 0] = fitted.score_rows(rows[is_new])
                results[is_new, code, 1] = near[is_new].mean(axis=1)
        return results


def _excess(cutoff: Any, scorer: Any, same: float, rows: Array) -> Array:
    near = rows[:, : len(cutoff.members)]
    is_new = near.min(axis=1) > same * np.median(near, axis=1)
    return np.where(is_new, cutoff(near, scorer(rows)), cutoff.members[near.argmin(axis=1)])
