"""A depth fitted to a sample, which keeps all that new objects are judged by."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.errors import ApproximationWarning, DataError, warn
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._base.ties import top_scorers
from metricdepth._data.arrays import read_only
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.objects import Objects
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._data.stream import Absent
from metricdepth._points.residuals import Residuals
from metricdepth._points.trend import fit_trend
from metricdepth._reference import landmarks
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.anchors import anchors_for
from metricdepth._reference.fitted import FittedDepth, Member, counted, expected_queries
from metricdepth._reference.held_out import comparable, design_effect, held_out_scores
from metricdepth._reference.member_parts import MemberParts
from metricdepth._reference.options import PLAIN, UNWEIGHTED, Options, some_subjects
from metricdepth._reference.remote import Remote
from metricdepth._reference.scored import Scored, score_block
from metricdepth._reference.screen import ALPHA, FEWEST, Screen
from metricdepth._registry.naming import is_same

_KEPT_SCREENS = 8
_OF_ANY_DEPTH = "chosen", "weights", "support", "remote", "bounded", "residuals", "distances"


class Model:
    """The depth is fitted to ``distances``: those of all members, or of the landmarks.

    With covariates, they are those between residuals, and ``support`` has the measured ones.

    Each part is computed when it is first needed, and once. So a function can refuse too much work
    before any distance is computed.
    """

    def __init__(self, whole: Distances, depth: DepthAdapter, options: Options = PLAIN) -> None:
        self.whole, self.sample, self.n = whole, whole.sample, whole.n
        self.options = (
            options if (options.landmarks or 0) < self.n else replace(options, landmarks=None)
        )
        self.has_landmarks = self.options.landmarks is not None
        self.depth = depth.for_landmarks(options.seed) if self.has_landmarks else depth
        self._screens: dict[float, Screen] = {}
        self._passes: dict[float, Array] = {}
        self._has_warned = False
        if not self.has_landmarks:
            whole.foresee(0, "a depth")

    def take(self, members: Array) -> Model:
        return Model(self.whole.take(members), self.depth, self.options.take(members))

    @property
    def belonging(self) -> Model:
        """The same members, under the depth that says whether an object belongs with them."""
        return self if self.depth.belonging is None else self._under_belonging_depth

    @lazy
    def _under_belonging_depth(self) -> Model:
        assert self.depth.belonging is not None
        return self._with_depth(self.depth.belonging)

    def under(self, depth: DepthAdapter) -> Model:
        """Return the same members with a depth, which may be fitted to them already."""
        depth = depth.for_landmarks(self.options.seed) if self.has_landmarks else depth
        if depth is self.depth:
            return self
        if depth.belonging is None and is_same(depth.depth, self.belonging.depth.depth):
            return self.belonging
        return self._with_depth(depth)

    def _with_depth(self, depth: DepthAdapter) -> Model:
        other = Model(self.whole, depth, self.options)
        if depth.local == self.depth.local or isinstance(self.sample, Absent):
            vars(other).update({k: v for k, v in vars(self).items() if k in _OF_ANY_DEPTH})
        return other

    @property
    def title(self) -> str:
        """The depth and the options, for a printed result."""
        return f"{self.depth.title(len(self.chosen))}{self.options}"

    def warn_of_approximation(self) -> None:
        """Say once that the depth is an estimate, if the user has not asked for one."""
        approximation = self.depth.approximation(len(self.chosen))
        if approximation and not self._has_warned:
            self._has_warned = True
            warn(
                f"in a sample this large, the depth {self.depth.name} is estimated from "
                f"{approximation}, the same in every run. For exact values, set its option exact",
                ApproximationWarning,
            )

    def need_members(self) -> None:
        if isinstance(self.sample, Absent):
            raise DataError(
                "a saved reference keeps only its landmarks, so it scores new objects but not its "
                "members; pass those as new objects, or make the reference from them again"
            )

    @lazy
    def chosen(self) -> Array:
        """The landmarks' positions."""
        if not self.has_landmarks:
            return np.arange(self.n)
        return landmarks.choose(self.sample, self.options, self.depth.local)

    @lazy
    def weights(self) -> Array | None:
        """Those of the support."""
        if self.options.weights is None or not self.has_landmarks:
            return self.options.weights
        return np.asarray(landmarks.by_priority(self.options)[1][self.chosen])

    @property
    def subjects(self) -> Array | None:
        """Those of the support."""
        return some_subjects(self.options.subjects, self.chosen)

    @lazy
    def support(self) -> Distances:
        return Distances(self.sample.held(self.chosen)) if self.has_landmarks else self.whole

    @lazy
    def remote(self) -> Remote | None:
        return Remote.among(self.support.matrix)

    @lazy
    def bounded(self) -> Array:
        """The support's distances, with those of absurdly remote members cut off."""
        if self.remote is None:
            return self.support.matrix
        return read_only(np.minimum(self.support.matrix, self.remote.reach))

    @lazy
    def residuals(self) -> Residuals | None:
        if (covariates := self.options.covariates) is None:
            return None
        self.support.foresee(4, "adjusting for covariates")
        sample, values = self.support.sample, covariates.values[self.chosen]
        bounded = Distances.known(sample, self.bounded)
        trend = fit_trend(
            bounded, values, covariates.basis(self.chosen), self.weights, self.subjects
        )
        return Residuals(trend, sample, self.bounded, values, self.subjects)

    @lazy
    def distances(self) -> Distances:
        if self.residuals is None:
            return self.support
        adjusted = self.residuals.among_members(self.bounded)
        distances = Distances.known(self.support.sample, adjusted)
        distances.hilbert = False
        return distances

    @property
    def matrix(self) -> Array:
        """The distances that depths and tests see."""
        return self.bounded if self.residuals is None else self.distances.matrix

    @lazy
    def anchors(self) -> Objects | None:
        if (anchors := anchors_for(self.depth.depth, self.support)) is not None:
            self.options.refuse("a depth with anchors", ("landmarks", "weights", "subjects"))
        return anchors

    @lazy
    def fitted(self) -> FittedDepth:
        distances = self.distances
        self.depth.check_enough(distances.n, spare=self.has_landmarks)
        distances.foresee(self.depth.matrices, f"the depth {self.depth.name}")
        if self.depth.needs_metric:
            distances.check_metric()
        if self.anchors is None:
            return self.fitted_with(None)
        return self.fitted_with(between(distances.sample.need_objects(), [self.anchors]))

    def fitted_with(self, to_anchors: Array | None) -> FittedDepth:
        """Return the depth on the members' distances, and on those to any anchors."""
        rows = self.matrix if to_anchors is None else np.hstack([self.matrix, to_anchors])
        remote = self.remote if self.residuals is None else None
        hilbert = self.distances.hilbert and remote is None
        return FittedDepth(self.depth, rows, hilbert, self.weights, remote, self.subjects)

    @lazy
    def _member_rows(self) -> Array:
        """The members as queries. Remote ones keep their whole distances, and so their order."""
        rows, remote = self.fitted.rows, self.fitted.remote
        if remote is None:
            return rows
        return remote.pulled_in(np.hstack([self.support.matrix, rows[:, self.support.n :]]))

    @lazy
    def held_out(self) -> Array:
        """Each supporting member's score and mean distance among the others."""
        self.depth.check_enough(m := self.distances.n, spare=1)
        self.depth.check_work(m, m)
        self.distances.foresee(1 + self.depth.matrices, "holding members out")
        return held_out_scores(self.fitted, refill=False)

    @lazy
    def yardstick(self) -> Array:
        """The same, made comparable with new objects, for their p-values."""
        self.options.refuse("a p-value", UNWEIGHTED)
        held_out = self.held_out  # first, so that too much work is refused before any
        return comparable(self.fitted, held_out)

    @lazy
    def parts(self) -> MemberParts:
        return MemberParts(self.support.sample, self.residuals)

    def screen(self, level: float) -> Screen:
        """Return the rule for outliers. Those of the last few levels are kept."""
        if (screen := self._screens.get(level)) is None:
            self.options.refuse("outliers", UNWEIGHTED)
            if (m := self.distances.n) < FEWEST:
                raise DataError(f"too few objects: outliers need at least {FEWEST}, not {m}")
            self.depth.check_work(m, m)
            self.distances.foresee(0.5 + self.depth.matrices, "a fence")
            scores = self.fitted.members() if self.subjects is None else self.yardstick[:, 0]
            screen = Screen(self.fitted, scores, self.parts, level)
            self._screens = dict([*self._screens.items(), (level, screen)][-_KEPT_SCREENS:])
        return screen

    def queries(
        self, data: object, n: int | None = None, some: Array | None = None, covariates: Any = None
    ) -> Queries:
        """Check new objects, or take all or ``some`` members; and check the work against ``n``."""
        known = self.options.covariates
        if covariates is not None and known is None:
            raise DataError(
                "the reference has no covariates to compare these with; make it with them"
            )
        if data is self.sample and not self.has_landmarks:
            rows = self._member_rows
            return (
                Queries(self.sample, rows)
                if some is None
                else Queries(Sample(len(some)), rows[some])
            )
        if data is self.sample:
            self.need_members()
            targets = [self.distances.sample.need_objects(), *filter(None, [self.anchors])]
            queries = Queries(self.sample if some is None else self.sample.take(some), targets)
            side: Any = known and known.values[slice(None) if some is None else some]
        else:
            queries = self.support.to(data, self.anchors)
            side = known and known.of(queries.sample, covariates)
        if known:
            queries = replace(queries, side=side, adjust=self.residuals)
        self.depth.check_work(n or self.distances.n, queries.sample.n)
        if self.depth.needs_metric and not known:
            self.distances.check_metric(queries)
        return queries if self.remote is None else replace(queries, pull_in=self.remote.pulled_in)

    def score(
        self,
        data: object = None,
        errors: bool = False,
        pvalues: bool = False,
        cutoff: Any = None,
        covariates: Any = None,
    ) -> Scored:
        """Score new objects, or else the members; with what else is asked for."""
        if data is None:
            self.depth.check_work(self.distances.n, self.n)
        if covariates is not None and (data is None or data is self.sample):
            raise DataError("the members have their covariates; give these with new objects")
        queries = self.queries(self.sample if data is None else data, covariates=covariates)
        self.warn_of_approximation()
        fitted, is_weighted = self.fitted, self.weights is not None
        spread = None
        if errors and self.has_landmarks:
            spread = landmarks.error_task(fitted, self.n, self.options.seed)
        errors = errors and hasattr(fitted.scorer, "with_errors")
        is_plain = not is_weighted if self.has_landmarks else fitted.remote is None
        if data is None and is_plain and not (errors or spread):
            scores = self.judged().scores if self.has_landmarks else fitted.members()
            scored = Scored(self.depth, self.sample, scores)
        else:
            yardstick = self.yardstick if pvalues else None
            effect = design_effect(yardstick, self.subjects)
            task = partial(score_block, fitted.scorer, errors, spread, yardstick, effect, cutoff)
            results = fitted.stream(task, queries, "depths").T
            if data is None and self.has_landmarks and not is_weighted:
                results[0, self.chosen] = self._landmark_scores
            scored = Scored(self.depth, queries.sample, *results)
        if data is None:
            self.depth.warn_if_all_tie(len(top_scorers(scored.scores)), self.n)
        is_among = queries.sample is self.sample and not self.has_landmarks
        return replace(
            scored, among=self.distances if is_among else None, model=self, side=queries.side
        )

    @lazy
    def _landmark_scores(self) -> Array:
        return comparable(self.fitted, self.held_out)[:, 0]

    def judged(self, level: float | None = None) -> Scored:
        """Return the members' scores with their excess beyond the fence; by default, any fence.

        With landmarks that takes a pass over all members, and the last one is kept.
        """
        level = level or next(iter(self._passes), ALPHA / self.n)
        cutoff = self.screen(level).cutoff
        if not self.has_landmarks:
            scored = self.score()
            if self.subjects is not None:  # a subject's other objects would vouch for each one
                scored = replace(scored, scores=self.yardstick[:, 0])
            return replace(scored, pvalues=None, excess=cutoff.members, clusters=cutoff.clusters)
        if (results := self._passes.get(level)) is None:
            task = partial(score_block, self.fitted.scorer, False, None, None, 1.0, cutoff)
            results = self.fitted.stream(task, self.queries(self.sample), "depths").T[[0, 3, 4]]
            scores = self._landmark_scores
            results[:, self.chosen] = scores, cutoff.as_if_new(scores), cutoff.clusters
            self._passes = {level: results}
        side = self.options.covariates and self.options.covariates.values
        scored = Scored(self.depth, self.sample, results[0], 0.0, None, results[1], results[2])
        return replace(scored, model=self, side=side)

    def deepest(self) -> Member:
        if not self.has_landmarks:
            hilbert = self.distances.hilbert and self.weights is None
            self.depth.check_work(self.n, expected_queries(self.depth, self.n, hilbert))
            return self.fitted.deepest("depths")
        is_plain = self.weights is None and self.residuals is None and self.anchors is None
        if self.depth.local or not is_plain:  # other members cannot stand in for the landmarks
            scores, weights = self.score().scores, self.options.weights
            tied = top_scorers(scores if weights is None else counted(scores, weights))
            return Member(scores[tied[0]], tied, tied, self.n)
        self.need_members()
        return landmarks.by_halving(self.sample, self.depth, self.options.seed)
