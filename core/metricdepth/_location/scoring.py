"""Any depth, with a default in place of each optional method, and its scores for a sample."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from metricdepth._base.errors import DataError, warn
from metricdepth._base.protocols import (
    Array,
    Depth,
    DepthLike,
    Scorer,
    SupportsAnchors,
    SupportsBounds,
    SupportsDepthValues,
    SupportsMetricCheck,
    SupportsMinimumSize,
    SupportsQueryBatch,
    SupportsQueryCost,
)
from metricdepth._base.ties import top_scorers
from metricdepth._data.arrays import read_only
from metricdepth._data.objects import BLOCK_ENTRIES
from metricdepth._data.samples import Queries, Sample, namer, stored, with_objects
from metricdepth._data.triangle import check_triangles
from metricdepth._location.jiggle import jiggle
from metricdepth._registry.table import get_depth
from metricdepth._work import limits
from metricdepth._work.blocks import is_brief, map_blocks

_PAIR_COST = 2e-8  # a guess for a depth that gives none: seconds for a query and a pair


def depth_name(depth: DepthLike) -> str:
    """Name a depth for people: as it was asked for, by its own repr, or by its class."""
    if isinstance(depth, str):
        return depth
    return type(depth).__name__ if type(depth).__repr__ is object.__repr__ else repr(depth)


class Measure:
    """A depth as the core uses it. ``depth`` is a name or an instance."""

    def __init__(self, depth: DepthLike) -> None:
        if isinstance(depth, type) or not isinstance(depth, str | Depth):
            raise DataError(
                f"depth must be a name, or an instance with a fit(distances) method, not {depth!r}"
            )
        self.name = depth_name(depth)
        self.depth = depth = get_depth(depth) if isinstance(depth, str) else depth
        self.min_objects = depth.min_objects if isinstance(depth, SupportsMinimumSize) else 1
        self.needs_metric = isinstance(depth, SupportsMetricCheck) and depth.needs_metric
        self._batch = depth.query_batch if isinstance(depth, SupportsQueryBatch) else 1
        self._cost = depth.query_cost if isinstance(depth, SupportsQueryCost) else None
        self._bounds = depth.score_bounds if isinstance(depth, SupportsBounds) else None

    def query_cost(self, n: int) -> float:
        return self._cost(n) if self._cost else _PAIR_COST * n * n

    def check_work(self, n: int, queries: float) -> None:
        self.check_seconds(queries * self.query_cost(n), "fewer queries")

    def check_seconds(self, seconds: float, fewer: str) -> None:
        """Refuse too much work. A guessed cost is no ground for that."""
        if self._cost:
            ways_out = "an approximate depth (such as the option triples=10_000), a smaller "
            limits.check_work(seconds, f"{ways_out}reference sample, {fewer}")

    def admit(self, sample: Sample, check_metric: bool = True) -> Sample:
        """Check that the sample suits the depth; return it with any anchors that it wants."""
        if sample.n < self.min_objects:
            raise DataError(
                f"too few objects: the depth {self.name} needs a sample of at least "
                f"{self.min_objects}, and got {sample.n}"
            )
        if check_metric and self.needs_metric and not sample.hilbert:
            name = namer(sample.labels)
            check_triangles(sample.distances, sample.distances, name, name)
        if isinstance(self.depth, SupportsAnchors):
            anchors = self.depth.extra_anchors(partial(jiggle, sample))
            if len(anchors):
                way_out = "use the depth without them"
                return with_objects(sample, "a depth with anchors", way_out).with_anchors(anchors)
        return sample

    def fit(self, distances: Array) -> Scorer:
        if not callable(scorer := self.depth.fit(read_only(distances))):
            raise DataError(f"the depth's fit must return a function of distances, not {scorer!r}")
        return scorer

    def to_depth(self, scores: Array) -> Array:
        if not isinstance(self.depth, SupportsDepthValues):
            return scores
        return checked_scores(self.depth.to_depth(scores), len(scores))

    def upper_bounds(self, distances: Array, hilbert: bool) -> Array | None:
        bounds = self._bounds(read_only(distances), hilbert=hilbert) if self._bounds else None
        return None if bounds is None else np.asarray(bounds[1])

    def stream(
        self, task: Callable[[int, int], Array], queries: Queries, n: int, name: str | None
    ) -> Array:
        """Run a task over blocks of queries against ``n`` objects."""
        return map_blocks(
            task,
            queries.count,
            cost=queries.cost + self.query_cost(n),
            # Slow distances outweigh what the depth gains from a batch.
            step=self._batch if queries.cost * self._batch < 0.1 else 1,
            most=max(1, BLOCK_ENTRIES // n),
            name=name,
        )

    def score(self, scorer: Scorer, queries: Queries, n: int, name: str | None = "depths") -> Array:
        """Score queries against ``n`` objects, never holding all their distances at once."""
        return self.stream(partial(_score_block, scorer, queries.rows), queries, n, name)

    def score_rows(self, scorer: Scorer, distances: Array, name: str | None = None) -> Array:
        """Score queries whose distances are at hand."""
        m, n = distances.shape
        if name is None and is_brief(m * self.query_cost(n)):  # as each relabelling's groups are
            return checked_scores(scorer(read_only(distances)), m)
        return self.score(scorer, stored(distances), n, name)

    def score_sample(self, distances: Array) -> Array:
        """Score each member within its own sample, and warn if that tells none apart."""
        scores = self.score_rows(self.fit(distances), distances, "depths")
        self.warn_if_all_tie(len(top_scorers(scores)), len(scores))
        return scores

    def warn_if_all_tie(self, tied: int, n: int) -> None:
        if tied == n > 1:
            warn(
                f"all {n} objects tie under the depth {self.name}, so it cannot rank them; "
                "check the data for copies, or try another depth"
            )


def _score_block(scorer: Scorer, rows: Callable[[int, int], Array], start: int, stop: int) -> Array:
    return checked_scores(scorer(read_only(rows(start, stop))), stop - start)


def checked_scores(scores: Array, count: int) -> Array:
    scores = np.asarray(scores, dtype=np.float64)
    if scores.shape != (count,):
        raise DataError(f"the depth returned the shape {scores.shape} for {count} queries")
    if np.count_nonzero(np.isfinite(scores)) < count:  # a third of the time of all()
        raise DataError("the depth returned NaN or infinity; check it against these distances")
    return scores


def subsample(distances: Array, members: Array, rows: Array | None = None) -> Array:
    """Return the distances from ``rows`` (default: all) to some members, and to any anchors."""
    n, columns = distances.shape
    if columns > n:
        members = np.concatenate([members, np.arange(n, columns)])
    return (distances if rows is None else distances.take(rows, axis=0)).take(members, axis=1)
