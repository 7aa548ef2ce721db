"""A depth fitted to a sample, which keeps all that new objects are judged by."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._base.ties import top_scorers
from metricdepth._distances.computed import between
from metricdepth._distances.distances import Distances
from metricdepth._distances.queries import Queries
from metricdepth._model.adapter import DepthAdapter
from metricdepth._model.anchors import anchors_for
from metricdepth._model.fitted import FittedDepth
from metricdepth._model.held_out import comparable, doubt_copies, held_out_scores
from metricdepth._model.scored import Scored, score_block
from metricdepth._model.screen import FEWEST, Screen
from metricdepth._sample.objects import Objects

_KEPT_SCREENS = 8


class Model:
    """Each part is computed when it is first needed, and once.

    So a function can refuse too much work before any distance is computed.
    """

    def __init__(self, distances: Distances, depth: DepthAdapter) -> None:
        distances.foresee(0, "a depth")
        self.distances, self.depth = distances, depth
        self.sample, self.n = distances.sample, distances.n
        self._screens: dict[float, Screen] = {}

    def take(self, members: Array) -> Model:
        return Model(self.distances.take(members), self.depth)

    @lazy
    def anchors(self) -> Objects | None:
        return anchors_for(self.depth.depth, self.distances)

    @lazy
    def fitted(self) -> FittedDepth:
        self.depth.check_enough(self.n)
        self.distances.foresee(self.depth.matrices, f"the depth {self.depth.name}")
        if self.depth.needs_metric:
            self.distances.check_metric()
        rows = self.distances.matrix
        if self.anchors is not None and self.sample.objects is not None:
            rows = np.hstack([rows, between(self.sample.objects, [self.anchors])])
        return FittedDepth(self.depth, rows, self.distances.hilbert)

    @lazy
    def held_out(self) -> Array:
        """Each member's score and mean distance among the others."""
        self.depth.check_enough(self.n, spare=1)
        self.depth.check_work(self.n, self.n)
        self.distances.foresee(1 + self.depth.matrices, "holding members out")
        return held_out_scores(self.fitted, refill=False)

    @lazy
    def yardstick(self) -> Array:
        """The same, made comparable with new objects, for their p-values."""
        held_out = self.held_out
        doubt_copies(self.distances.matrix)
        return comparable(self.fitted, held_out)

    def screen(self, level: float) -> Screen:
        """Return the rule for outliers. Those of the last few levels are kept."""
        if (screen := self._screens.get(level)) is None:
            if self.n < FEWEST:
                raise DataError(f"too few objects: outliers need at least {FEWEST}, not {self.n}")
            self.depth.check_work(self.n, self.n)
            self.distances.foresee(0.5 + self.depth.matrices, "a fence")
            screen = Screen(self.distances, self.fitted.members(), self.depth.local, level)
            self._screens = dict([*self._screens.items(), (level, screen)][-_KEPT_SCREENS:])
        return screen

    def queries(self, data: object, n: int | None = None) -> Queries:
        """Check new objects, or the members of a sample; and the work against ``n`` objects."""
        if data is self.sample:
            return Queries(self.sample, self.fitted.rows)
        queries = self.distances.to(data, self.anchors)
        self.depth.check_work(n or self.n, queries.sample.n)
        if self.depth.needs_metric:
            self.distances.check_metric(queries)
        return queries

    def score(
        self, data: object = None, errors: bool = False, pvalues: bool = False, fence: Any = None
    ) -> Scored:
        """Score new objects, or else the members; with what else is asked for."""
        if data is None:
            self.depth.check_work(self.n, self.n)
        queries, fitted = self.queries(self.sample if data is None else data), self.fitted
        errors = errors and hasattr(fitted.scorer, "with_errors")
        if data is None and not errors:
            scored = Scored(self.depth, self.sample, fitted.members())
        else:
            yardstick = self.yardstick if pvalues else None
            task = partial(score_block, fitted.scorer, errors, yardstick, fence)
            scored = Scored(self.depth, queries.sample, *fitted.stream(task, queries, "depths").T)
        if data is None:
            self.depth.warn_if_all_tie(len(top_scorers(scored.scores)), self.n)
        return replace(scored, among=self.distances) if queries.sample is self.sample else scored
