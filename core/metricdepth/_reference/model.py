"""A depth fitted to a sample, which keeps all that new objects are judged by."""

from __future__ import annotations

from dataclasses import replace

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
from metricdepth._points.memory import Memory
from metricdepth._points.residuals import Residuals
from metricdepth._points.trend import Trend, fit_trend
from metricdepth._reference import landmarks
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.anchors import anchors_for
from metricdepth._reference.fitted import FittedDepth, Member, counted, expected_queries
from metricdepth._reference.held_out import (
    comparable,
    design_effect,
    held_out_scores,
    stretches_if_new,
)
from metricdepth._reference.member_parts import MemberParts
from metricdepth._reference.options import PLAIN, UNWEIGHTED, Options, some_subjects
from metricdepth._reference.remote import Remote
from metricdepth._reference.scored import ERROR, EXCESS, PVALUE, SCORE, Scored, ScoringTask
from metricdepth._reference.screen import ALPHA, FEWEST, Screen, Verdicts
from metricdepth._registry.naming import is_same

_KEPT_SCREENS = 8  # rules for outliers, one for each recent level
_LATEST_MEMBERS = 1000  # in which a monitor looks for memory
_FEWEST_LATEST = 20
_TELLING_LANDMARKS = 32  # whose distances show whether there is any
# The lazy parts that do not depend on the depth, so that two models can share them.
_SHARED_PARTS = ("chosen", "weights", "support", "remote", "bounded", "residuals", "distances")


class Model:
    """A depth fitted to a sample. `score` scores objects, and `screen` gives the rule for outliers.

    Each part is computed when it is first needed, and once. So a function can refuse too much work
    before any distance is computed. Each of these parts is made from the one before:

    - ``whole``: the distances of all members.
    - ``support``: those of the landmarks; without landmarks, the same as ``whole``.
    - ``distances``: those between the support's residuals; without covariates, the same as
      ``support``.
    - ``fitted``: the depth, fitted to ``distances``.
    - ``held_out``: the score of each member of the support, with that member left out.
    - ``calibration_scores``: the same, made comparable with new objects. None until `calibrate`.
    """

    def __init__(self, whole: Distances, depth: DepthAdapter, options: Options = PLAIN) -> None:
        self.whole = whole
        self.sample = whole.sample
        self.n = whole.n
        if (options.landmarks or 0) >= self.n:
            options = replace(options, landmarks=None)
        self.options = options
        self.has_landmarks = options.landmarks is not None
        self.depth = depth.for_landmarks(options.seed) if self.has_landmarks else depth
        self.calibration_scores: Array | None = None
        self._screens: dict[tuple[float, bool, bool], Screen] = {}  # by the arguments of `screen`
        self._last_pass: dict[float, Scored] = {}  # by level; see `_judge_by_landmarks`
        self._has_warned = False

    @classmethod
    def from_saved(
        cls,
        whole: Distances,
        support: Distances,
        depth: DepthAdapter,
        options: Options,
        trend: Trend | None,
    ) -> Model:
        """Return a model whose landmarks and trend are given, and not chosen or fitted again.

        The weights, the covariates and the subjects in ``options`` are those of the ``support``.
        """
        model = cls(whole, depth, options)
        model.support = support
        model.chosen = np.arange(support.n)
        model.weights = options.weights
        if trend is not None and options.covariates is not None:
            model.residuals = Residuals(
                trend, support.sample, model.bounded, options.covariates.values, options.subjects
            )
        return model

    def restore_anchors(self, anchors: Objects | None, to_anchors: Array | None) -> None:
        """Fit the depth with saved anchors, or with none, and the support's distances to them."""
        self.anchors = anchors
        self.fitted = self._fitted_with(to_anchors)

    def restore_calibration(self, scores: Array) -> None:
        """Take saved calibration scores, so that no member is held out again."""
        self.calibration_scores = scores

    def prepare_distances(self) -> Distances:
        """Choose any landmarks and fit any trend now, and not when they are first needed."""
        return self.distances

    def check_room(self) -> None:
        """Refuse at once a sample whose distances would not fit."""
        if not self.has_landmarks:
            self.whole.check_room(0, "a depth")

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
        # A local depth chooses other landmarks, unless the members to choose from were not saved.
        if depth.even_landmarks == self.depth.even_landmarks or isinstance(self.sample, Absent):
            self._share_computed_parts(other)
        return other

    def _share_computed_parts(self, other: Model) -> None:
        """Give a model of the same members what is computed so far and holds for any depth."""
        for name in _SHARED_PARTS:
            is_computed = name in vars(self)  # where `lazy` keeps its values
            if is_computed:
                setattr(other, name, getattr(self, name))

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
        """Refuse a model that was loaded without its members."""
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
        return landmarks.choose(self.sample, self.options, self.depth.even_landmarks)

    @lazy
    def weights(self) -> Array | None:
        """The weights of the support."""
        if self.options.weights is None or not self.has_landmarks:
            return self.options.weights
        _, unbiased_weights = landmarks.by_priority(self.options)
        return np.asarray(unbiased_weights[self.chosen])

    @property
    def subjects(self) -> Array | None:
        """The subjects of the support."""
        return some_subjects(self.options.subjects, self.chosen)

    @lazy
    def support(self) -> Distances:
        """The measured distances of the landmarks, or else of all members."""
        return Distances(self.sample.held(self.chosen)) if self.has_landmarks else self.whole

    @lazy
    def latest_rows(self) -> Array | None:
        """With landmarks, the distances to them of the latest members, if neighbors are alike.

        The landmarks themselves lie too far apart in time to show that to a monitor.
        """
        if not self.has_landmarks or isinstance(self.sample, Absent):
            return None
        members = np.arange(self.n)[-2 * _LATEST_MEMBERS :]
        members = members[~np.isin(members, self.chosen)][-_LATEST_MEMBERS:]
        if len(members) < _FEWEST_LATEST:
            return None
        rows = self.queries(self.sample, some=members).rows(0, len(members))
        telling = rows[:, :: 1 + rows.shape[1] // _TELLING_LANDMARKS]
        return rows if Memory.of(telling / (telling.max() or 1)).largest else None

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
        """What the trend in the covariates leaves of the support; None without covariates."""
        covariates = self.options.covariates
        if covariates is None:
            return None
        self.support.check_room(4, "adjusting for covariates")
        sample = self.support.sample
        values = covariates.values[self.chosen]
        bounded = Distances.known(sample, self.bounded)
        basis = covariates.basis(self.chosen)
        trend = fit_trend(bounded, values, basis, self.weights, self.subjects)
        return Residuals(trend, sample, self.bounded, values, self.subjects)

    @lazy
    def distances(self) -> Distances:
        """The support's distances, adjusted for any covariates."""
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
        """The further objects that the depth asks for, if any."""
        anchors = anchors_for(self.depth.depth, self.support)
        if anchors is not None:
            self.options.refuse("a depth with anchors", ("landmarks", "weights", "subjects"))
        return anchors

    @lazy
    def fitted(self) -> FittedDepth:
        distances = self.distances
        self.depth.check_enough(distances.n, spare=self.has_landmarks)
        distances.check_room(self.depth.matrices, f"the depth {self.depth.name}")
        if self.depth.needs_metric:
            distances.check_metric()
        if self.anchors is None:
            return self._fitted_with(None)
        return self._fitted_with(between(distances.sample.need_objects(), [self.anchors]))

    def _fitted_with(self, to_anchors: Array | None) -> FittedDepth:
        """Return the depth on the members' distances, and on those to any anchors."""
        rows = self.matrix if to_anchors is None else np.hstack([self.matrix, to_anchors])
        remote = self.remote if self.residuals is None else None
        hilbert = self.distances.hilbert and remote is None
        return FittedDepth(self.depth, rows, hilbert, self.weights, remote, self.subjects)

    @lazy
    def _member_rows(self) -> Array:
        """The members as queries. Remote ones keep their whole distances, and so their order."""
        rows = self.fitted.rows
        remote = self.fitted.remote
        if remote is None:
            return rows
        return remote.pulled_in(np.hstack([self.support.matrix, rows[:, self.support.n :]]))

    @lazy
    def held_out(self) -> Array:
        """Each supporting member's score and mean distance among the others."""
        size = self.distances.n
        self.depth.check_enough(size, spare=1)
        self.depth.check_work(size, size)
        self.distances.check_room(1 + self.depth.matrices, "holding members out")
        return held_out_scores(self.fitted, refill=False)

    def calibrate(self) -> Array:
        """Compute the calibration scores, unless they are known, and return them.

        They are the held-out scores and mean distances, made comparable with those of new objects.
        """
        if self.calibration_scores is None:
            self.options.refuse("a p-value", UNWEIGHTED)
            held_out = self.held_out  # first, so that too much work is refused before any
            stretches = stretches_if_new(self.support.sample.objects)
            self.calibration_scores = comparable(self.fitted, held_out, stretches)
        return self.calibration_scores

    @lazy
    def _landmark_scores(self) -> Array:
        """The landmarks' held-out scores, which compare with those of the other members."""
        return comparable(self.fitted, self.held_out)[:, 0]

    @lazy
    def parts(self) -> MemberParts:
        return MemberParts(self.support.sample, self.residuals)

    def queries(
        self,
        data: object,
        n: int | None = None,
        some: Array | None = None,
        covariates: object = None,
    ) -> Queries:
        """Return objects to score, whose distances to the support can be read in blocks.

        ``data`` holds new objects, which need their ``covariates`` if the model has any. Or it is
        the model's ``sample``, for all members or those at the positions ``some``. The work is
        checked for a sample of ``n``; by default, the support.
        """
        if covariates is not None and self.options.covariates is None:
            raise DataError(
                "the reference has no covariates to compare these with; make it with them"
            )
        if data is not self.sample:
            queries = self._new_queries(data, covariates)
        elif self.has_landmarks:
            queries = self._members_to_landmarks(some)
        else:
            return self._members_to_members(some)  # these are checked and cut off already
        self._check_queries(queries, n or self.distances.n)
        if self.remote is not None:
            queries = replace(queries, pull_in=self.remote.pulled_in)
        return queries

    def _new_queries(self, data: object, covariates: object) -> Queries:
        """Check new objects and their covariates against those of the members."""
        queries = self.support.to(data, self.anchors)
        if self.options.covariates is None:
            return queries
        values = self.options.covariates.of(queries.sample, covariates)
        return replace(queries, covariates=values, adjust=self.residuals)

    def _members_to_landmarks(self, some: Array | None) -> Queries:
        """Return members whose distances to the landmarks and any anchors are yet to compute."""
        self.need_members()
        targets = [self.distances.sample.need_objects()]
        if self.anchors is not None:
            targets.append(self.anchors)
        queries = Queries(self.sample if some is None else self.sample.take(some), targets)
        if self.options.covariates is None:
            return queries
        values = self.options.covariates.values
        if some is not None:
            values = values[some]
        return replace(queries, covariates=values, adjust=self.residuals)

    def _members_to_members(self, some: Array | None) -> Queries:
        """Return members whose distances are rows of the matrix."""
        if some is None:
            return Queries(self.sample, self._member_rows)
        return Queries(Sample(len(some)), self._member_rows[some])

    def _check_queries(self, queries: Queries, sample_size: int) -> None:
        """Check the work, and that the distances are a metric if the depth needs one."""
        self.depth.check_work(sample_size, queries.sample.n)
        if self.depth.needs_metric and self.options.covariates is None:
            self.distances.check_metric(queries)

    def score(
        self,
        data: object = None,
        errors: bool = False,
        pvalues: bool = False,
        screen: Screen | None = None,
        covariates: object = None,
    ) -> Scored:
        """Score the new objects in ``data``, which have these ``covariates``; or else the members.

        ``errors`` and ``pvalues`` ask for standard errors and p-values. A ``screen`` asks for its
        verdicts on new objects.
        """
        if data is None:
            self.depth.check_work(self.distances.n, self.n)
        if covariates is not None and (data is None or data is self.sample):
            raise DataError("the members have their covariates; give these with new objects")
        queries = self.queries(self.sample if data is None else data, covariates=covariates)
        self.warn_of_approximation()

        if data is None:
            scored = self._score_members(queries, errors)
            self.depth.warn_if_all_tie(len(top_scorers(scored.scores)), self.n)
        else:
            scored = self._score_queries(queries, errors, pvalues, screen)

        has_matrix = queries.sample is self.sample and not self.has_landmarks
        among = self.distances if has_matrix else None
        return replace(scored, among=among, model=self, covariates=queries.covariates)

    def _score_queries(
        self, queries: Queries, errors: bool, pvalues: bool = False, screen: Screen | None = None
    ) -> Scored:
        """Compute the queries' distances a block at a time, and score each block."""
        scorer = self.fitted.scorer
        landmark_errors = None
        if errors and self.has_landmarks:
            landmark_errors = landmarks.error_task(self.fitted, self.n, self.options.seed)
        calibration_scores = self.calibrate() if pvalues else None
        task = ScoringTask(
            scorer,
            with_errors=errors and hasattr(scorer, "with_errors"),
            landmark_errors=landmark_errors,
            calibration_scores=calibration_scores,
            design_effect=design_effect(calibration_scores, self.subjects),
            screen=screen,
        )
        columns = self.fitted.stream(task, queries, "depths").T
        return Scored(
            self.depth,
            queries.sample,
            columns[SCORE],
            columns[ERROR],
            columns[PVALUE],
            columns[EXCESS:],
        )

    def _score_members(self, queries: Queries, errors: bool) -> Scored:
        """Return the members' kept scores where those serve, and else score them as queries."""
        fitted = self.fitted
        if not self.has_landmarks:
            needs_errors = errors and hasattr(fitted.scorer, "with_errors")
            if needs_errors or fitted.remote is not None:
                return self._score_queries(queries, errors)
            return Scored(self.depth, self.sample, fitted.members())
        if self.weights is not None:
            return self._score_queries(queries, errors)
        if not errors:
            return Scored(self.depth, self.sample, self.judged().scores)
        scored = self._score_queries(queries, errors)
        scored.scores[self.chosen] = self._landmark_scores
        return scored

    def screen(self, level: float, for_new: bool = True, is_trusted: bool = False) -> Screen:
        """Return the rule that flags a clean object with about the chance ``level``.

        It is for new objects, or else for members that count towards their own depth. The last few
        rules are kept.
        """
        holds_out = self.subjects is not None or for_new
        arguments = level, holds_out, is_trusted
        screen = self._screens.get(arguments)
        if screen is None:
            screen = self._new_screen(*arguments)
            recent = [*self._screens.items(), (arguments, screen)]
            self._screens = dict(recent[-_KEPT_SCREENS:])
        return screen

    def _new_screen(self, level: float, holds_out: bool, is_trusted: bool) -> Screen:
        self.options.refuse("outliers", UNWEIGHTED)
        size = self.distances.n
        if size < FEWEST:
            raise DataError(f"too few objects: outliers need at least {FEWEST}, not {size}")
        self.depth.check_work(size, size)
        self.distances.check_room(self.depth.matrices, "a fence")
        scores = self.calibrate()[:, 0] if holds_out else self.fitted.members()
        return Screen(self.fitted, scores, level, is_trusted)

    def judged(self, level: float | None = None) -> Scored:
        """Return the members' scores, with the verdicts of the rule at ``level``.

        The default level is that of the last pass with landmarks, or else ``ALPHA / n``.
        """
        if not level:
            level = next(iter(self._last_pass), ALPHA / self.n)
        screen = self.screen(level, for_new=self.has_landmarks)
        if self.has_landmarks:
            return self._judge_by_landmarks(level, screen)
        scored = self.score()
        if self.subjects is not None:  # a subject's other objects would make each one look deep
            scored = replace(scored, scores=self.calibrate()[:, 0])
        return replace(scored, pvalues=None, judgements=self._judgements(screen.members))

    def _judgements(self, verdicts: Verdicts) -> Array:
        """Return the verdicts on the support, and the nearest usual member of each outlier."""
        nearest = np.zeros((2, self.distances.n))
        is_outlier = verdicts.excess > 1
        for position in np.flatnonzero(is_outlier):
            row = np.where(is_outlier, np.inf, self.distances.matrix[position])
            nearest[:, position] = row.argmin(), row.min()
        return np.vstack([*verdicts, nearest])

    def judged_new(self, data: object, covariates: object, screen: Screen) -> Scored:
        """Like `judged`, for new objects, which also get p-values."""
        scored = self.score(data, pvalues=True, screen=screen, covariates=covariates)
        return _agreeing(scored, screen)

    def _judge_by_landmarks(self, level: float, screen: Screen) -> Scored:
        """Judge the members as new objects. That takes a pass over all, so the last one is kept."""
        scored = self._last_pass.get(level)
        if scored is None:
            scored = self._score_queries(self.queries(self.sample), False, screen=screen)
            assert scored.judgements is not None
            scored.scores[self.chosen] = self._landmark_scores
            scored.judgements[:, self.chosen] = self._judgements(screen.members)
            scored = replace(_agreeing(scored, screen), pvalues=None)
            self._last_pass = {level: scored}
        covariates = self.options.covariates
        values = None if covariates is None else covariates.values
        return replace(scored, model=self, covariates=values)

    def deepest(self) -> Member:
        """Find the deepest member."""
        if not self.has_landmarks:
            hilbert = self.distances.hilbert and self.weights is None
            self.depth.check_work(self.n, expected_queries(self.depth, self.n, hilbert))
            return self.fitted.deepest("depths")
        is_plain = self.weights is None and self.residuals is None and self.anchors is None
        if self.depth.local or not is_plain:  # other members cannot stand in for the landmarks
            scores = self.score().scores
            weights = self.options.weights
            tied = top_scorers(scores if weights is None else counted(scores, weights))
            return Member(scores[tied[0]], tied, tied, self.n)
        self.need_members()
        return landmarks.by_halving(self.sample, self.depth, self.options.seed)


def _agreeing(scored: Scored, screen: Screen) -> Scored:
    """Make the flags of objects that were judged one by one agree with their ranks."""
    assert scored.judgements is not None
    scored.judgements[0] = screen.agreeing(scored.verdicts, scored.scores).excess
    return scored
