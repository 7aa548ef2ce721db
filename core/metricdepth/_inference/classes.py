"""Depth relative to each class of a training sample, on which no object counts itself."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._data.groups import Groups
from metricdepth._data.samples import read_sample, stored
from metricdepth._location.scoring import Measure, subsample
from metricdepth._work.blocks import checkpoint, map_blocks

_ONE_BY_ONE, _FEWEST_FOLDS = 256, 20
_SAME_OBJECT = 1e-6  # of a query's median distance: users' matrices rarely have a true 0
_TIE_WEIGHT = 1e-6  # of the scores' size: too small to outweigh a step in depth
_BEYOND = 2  # times a class's largest mean distance: no deeper there than its least deep member


class ClassDepths:
    """A training sample. ``distances``, if given, are those that it had before."""

    def __init__(
        self, data: Any, space: SpaceLike, depth: DepthLike, distances: Array | None = None
    ) -> None:
        self.measure, self.sample = Measure(depth), read_sample(data, space, "training object")
        if distances is not None:
            self.sample.distances = distances

    def fit(self, groups: Groups, held_out: Array | None = None) -> None:
        """Fit the depth to each class, and score each member as if it were new."""
        self._members = [groups.members(code) for code in range(len(groups.names))]
        if held_out is None:
            groups.check_sizes(max(2, self.measure.min_objects))
            self.measure.check_work(max(map(len, self._members)), self.sample.n)
        self.sample = self.measure.admit(self.sample, check_metric=held_out is None)
        d = self.sample.distances
        self._scorers = [self.measure.fit(subsample(d, own, own)) for own in self._members]
        if held_out is None:
            held_out = np.empty((len(d), 2))
            for own in self._members:
                held_out[own] = held_out_scores(self.measure, subsample(d, own, own))
        self.held_out = held_out

    def scores(self, data: Any = None) -> tuple[Array, Array]:
        """Return the scores for each query and class, and the same with ties broken.

        Where a depth ties objects, as step functions do all over high dimensions, the smaller
        mean distance is deeper. By default, the queries are the training objects.
        """
        d = self.sample.distances
        queries = stored(d) if data is None else self.sample.queries(data)
        self.measure.check_work(max(map(len, self._members)), queries.count)
        task = partial(self._block, queries.rows)
        scores, means = self.measure.stream(task, queries, d.shape[1], "depths").T
        size, typical = (float(np.median(abs(column))) or 1.0 for column in self.held_out.T)
        # A sample depth need not vanish far away, as one made of halfspaces between members shows.
        lowest = [[self.held_out[own, 0].min()] for own in self._members]
        reach = [[_BEYOND * self.held_out[own, 1].max()] for own in self._members]
        capped = np.where(means > reach, np.minimum(scores, lowest), scores)
        return scores.T, (capped + _TIE_WEIGHT * size * typical / (typical + means)).T

    def _block(self, rows: Callable[[int, int], Array], start: int, stop: int) -> Array:
        to_sample, n = rows(start, stop), self.sample.n
        results = np.empty((stop - start, len(self._members), 2))
        for code, (own, scorer) in enumerate(zip(self._members, self._scorers, strict=True)):
            near = to_sample[:, own]
            results[:, code] = self.held_out[own[near.argmin(axis=1)]]
            is_new = near.min(axis=1) > _SAME_OBJECT * np.median(near, axis=1)
            if is_new.any():
                to_class = np.hstack([near, to_sample[:, n:]])[is_new]
                results[is_new, code, 0] = self.measure.score_rows(scorer, to_class)
                results[is_new, code, 1] = near[is_new].mean(axis=1)
        return results


def held_out_scores(measure: Measure, distances: Array) -> Array:
    """Return each member's score and mean distance, relative to a sample that lacks it.

    Members are left out one by one, or in folds if there are many.
    """
    n = len(distances)
    folds = n if n <= _ONE_BY_ONE else max(_FEWEST_FOLDS, _ONE_BY_ONE**3 // n**2)
    order = np.argsort(distances[:, :n].sum(axis=1), kind="stable")
    task = partial(_fold_block, measure, distances, order, folds)
    cost = 1e-4 + 1e-8 * n * n + measure.query_cost(n) * n / folds
    results = map_blocks(task, folds, cost=cost, name="held-out depths", threads=cost > 1e-3)
    return np.asarray(results.swapaxes(0, 1).reshape(-1, 2)[np.argsort(order)])


def _fold_block(
    measure: Measure, distances: Array, order: Array, folds: int, start: int, stop: int
) -> Array:
    """Copies of typical members stand in for a fold.

    The sample then keeps its size, so a depth that counts members takes the same values for
    held-out objects as for new ones.
    """
    results = np.zeros((stop - start, -(-len(order) // folds), 2))
    for fold, result in enumerate(results, start):
        checkpoint()
        out, rest = order[fold::folds], np.delete(order, slice(fold, None, folds))
        copies = rest[((np.arange(len(out)) + 0.5) * len(rest) / len(out)).astype(int)]
        kept = np.concatenate([rest, copies])
        to_kept = subsample(distances, kept, out)
        scores = measure.score_rows(measure.fit(subsample(distances, kept, kept)), to_kept)
        result[: len(out)] = np.column_stack([scores, to_kept[:, : len(kept)].mean(axis=1)])
    return results
