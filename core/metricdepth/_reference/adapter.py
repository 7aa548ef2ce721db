"""Any depth, with a default in place of each optional method that it lacks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError, SlowWarning, warn
from metricdepth._base.protocols import Array, Depth, DepthLike, Scorer
from metricdepth._data.arrays import read_only
from metricdepth._registry.naming import title_of
from metricdepth._registry.table import get_depth, origin_of
from metricdepth._running import limits

CENTRAL_DEPTH = "oja"  # the default for "how central is it?"
BELONGING_DEPTH = "neighbors"  # the default for "does it belong?"
_LONG_SECONDS = 30  # of work, beyond which the user is told of a quicker way
_FEWEST_TO_SCREEN = 500  # members, for `deepest_candidates`
_MOST_FOR_SUBSETS = 128  # members, for `fit_subsets`
_PAIR_COST = 2e-8  # a guess for a depth that gives none: seconds for a query and a pair


class DepthAdapter:
    """A depth as the core uses it. ``depth`` is a name or an instance.

    A depth that the user names answers every question. Without one, this is the default for how
    central an object is, and ``belonging`` holds the default for whether it belongs.
    """

    def __init__(self, depth: DepthLike | None, belonging: DepthLike | None = None) -> None:
        if depth is None:
            depth = CENTRAL_DEPTH
            belonging = BELONGING_DEPTH
        self.belonging: DepthAdapter | None = None if belonging is None else DepthAdapter(belonging)
        if isinstance(depth, type) or not isinstance(depth, str | Depth):
            raise DataError(
                f"depth must be a name, or an instance with a fit(distances) method, not {depth!r}"
            )
        origin = origin_of(depth)
        if origin is not None and origin.options.keys() <= {"rng"}:
            self.name = origin.name
        else:
            self.name = title_of(depth)
        depth = get_depth(depth) if isinstance(depth, str) else depth
        self.depth: Any = depth
        self.min_objects = declared(depth, "min_objects")
        self.needs_metric = declared(depth, "needs_metric")
        self.local = declared(depth, "follows_clusters")
        self.by_neighbors = declared(depth, "by_neighbors") and self._has_shortcut("by_neighbors")
        # The two default depths share their landmarks.
        self.even_landmarks = self.local and not self.by_neighbors
        self.query_batch = declared(depth, "query_batch")
        self.matrices = declared(depth, "working_matrices")
        self._knows_cost = offers(depth, "cost")
        self._has_bounds = offers(depth, "bounds")

    def for_landmarks(self, seed: int) -> DepthAdapter:
        """Return the form of this depth that suits landmarks, if it has one, under this name."""
        if not offers(self.depth, "sampling"):
            return self
        sampled = self.depth.for_landmarks(seed)
        if sampled is self.depth:
            return self
        adapter = DepthAdapter(sampled)
        adapter.name = self.name
        adapter.belonging = self.belonging
        return adapter

    def approximation(self, n: int) -> str | None:
        """Return what the depth estimates itself from, unasked, in a sample of ``n``."""
        if not offers(self.depth, "approximation"):
            return None
        return cast(str | None, self.depth.approximation(n))

    def title(self, n: int) -> str:
        """Return the depth's name for a printed result."""
        approximation = self.approximation(n)
        if approximation:
            return f"{self.name} ({approximation})"
        return self.name

    def query_cost(self, n: int) -> float:
        """Return the seconds that one query takes against ``n`` members."""
        return float(self.depth.query_cost(n) if self._knows_cost else _PAIR_COST * n * n)

    def check_work(self, n: int, queries: float) -> None:
        self.check_seconds(queries * self.query_cost(n), "fewer queries")

    def check_seconds(self, seconds: float, fewer: str) -> None:
        """Refuse too much work. A guessed cost is no ground for that."""
        if not self._knows_cost:
            return
        ways_out = (
            "an approximate depth (such as the option triples=10_000), a smaller reference sample, "
            f"{fewer}{limits.OR_LANDMARKS}"
        )
        limits.check_work(seconds, ways_out)
        advice = getattr(self.depth, "long_wait_advice", None)
        if seconds > _LONG_SECONDS and advice:
            warn(
                f"this will take a while, about {seconds:,.0f} seconds of one core; {advice}",
                SlowWarning,
            )

    def _has_shortcut(self, name: str) -> bool:
        """A shortcut does not hold for a subclass, or a wrapper, that has a ``fit`` of its own."""
        for owner in map(vars, type(self.depth).__mro__):
            if name in owner or "fit" in owner:
                return name in owner
        return False

    def fit_subsets(self, distances: Array) -> Callable[[Array], Array] | None:
        is_small = distances.shape[1] == len(distances) <= _MOST_FOR_SUBSETS
        is_able = is_small and self._has_shortcut("fit_subsets")
        return self.depth.fit_subsets(read_only(distances)) if is_able else None

    def narrows(self, n: int) -> bool:
        """Whether `candidates` should pick the candidates for the deepest of ``n`` members."""
        return n >= _FEWEST_TO_SCREEN and self._has_shortcut("deepest_candidates")

    def candidates(self, distances: Array) -> Array:
        return np.asarray(self.depth.deepest_candidates(read_only(distances)))

    def check_enough(self, n: int, spare: int = 0) -> None:
        """Refuse a sample that is too small for the depth, once ``spare`` members are held out."""
        if n < self.min_objects + spare:
            purpose = " to hold one out" if spare else ""
            raise DataError(
                f"too few objects: the depth {self.name} needs a sample of at least "
                f"{self.min_objects + spare}{purpose}, and got {n}"
            )

    def fit(self, distances: Array, weights: Array | None = None) -> Scorer:
        """Return the function that scores queries by their distances to these members."""
        if weights is not None:
            return self._fit_weighted(distances, weights)
        scorer = self.depth.fit(read_only(distances))
        if not callable(scorer):
            raise DataError(f"the depth's fit must return a function of distances, not {scorer!r}")
        return cast(Scorer, scorer)

    def _fit_weighted(self, distances: Array, weights: Array) -> Scorer:
        """A member without weight is left out before the depth sees it."""
        if not self._has_shortcut("fit_weighted"):
            raise DataError(
                f"the depth {self.name} cannot work with weights; use one that has the method "
                "fit_weighted, such as oja, spatial or mean-distance"
            )
        kept = np.flatnonzero(weights)
        self.check_enough(len(kept))
        columns = np.r_[kept, len(weights) : distances.shape[1]]  # with those of any anchors
        rows = read_only(distances[np.ix_(kept, columns)])
        scorer = self.depth.fit_weighted(rows, read_only(weights[kept] / weights[kept].mean()))
        if len(kept) < len(weights):
            scorer = partial(_on_columns, scorer, columns)
        return cast(Scorer, scorer)

    def to_depth(self, scores: Array) -> Array:
        """Convert scores, which only order the objects, to the depths that users see."""
        if not offers(self.depth, "values"):
            return scores
        depths = checked_scores(self.depth.to_depth(scores.ravel()), scores.size)
        return depths.reshape(scores.shape)

    def upper_bounds(self, distances: Array, hilbert: bool) -> Array | None:
        if not self._has_bounds:
            return None
        bounds = self.depth.score_bounds(read_only(distances), hilbert=hilbert)
        return None if bounds is None else np.asarray(bounds[1])

    def warn_if_all_tie(self, tied: int, n: int) -> None:
        if tied == n > 1:
            warn(
                f"all {n} objects tie under the depth {self.name}, so it cannot rank them; "
                "check the data for copies, or try another depth"
            )


def _on_columns(scorer: Scorer, columns: Array, rows: Array) -> Array:
    return scorer(read_only(rows.take(columns, axis=1)))


def checked_scores(scores: Array, count: int) -> Array:
    scores = np.asarray(scores, dtype=np.float64)
    if scores.shape != (count,):
        raise DataError(f"the depth returned the shape {scores.shape} for {count} queries")
    if np.count_nonzero(np.isfinite(scores)) < count:  # a third of the time of all()
        raise DataError("the depth returned NaN or infinity; check it against these distances")
    return scores
