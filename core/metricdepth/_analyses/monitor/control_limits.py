"""What a monitor measures of each object, and the thresholds that go with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricdepth._analyses.monitor.thresholds import block_length, simulate_thresholds
from metricdepth._base.errors import ApproximationWarning, DataError, warn
from metricdepth._base.protocols import Array, Scorer
from metricdepth._points.embedding import Embedding, usual_anchors
from metricdepth._points.memory import Memory
from metricdepth._points.spatial_ranks import spatial_ranks
from metricdepth._reference.fitted import apply_scorer
from metricdepth._reference.held_out import pvalues_among
from metricdepth._reference.model import Model

_FEWEST_MEMBERS = 20
_WARN_BELOW_MEMBERS = 50  # with fewer, the run length is far from certain
_MOST_ANCHORS = 400
_MOST_CALIBRATING = 1000  # members, from which the streams for the thresholds are drawn
_LARGEST_PVALUE = 0.95  # beyond it, holding out alone would set members apart from new objects
_MARGIN = 0.15  # of the way from the ranks' correlation to 1
_MARGIN_MEMBERS = 150  # more tell that correlation better, and get a smaller margin
_LEAST_MEMORY = 0.1  # that the gaps between neighbours must show
_NEGLIGIBLE_PULL = 0.15  # standard deviations: a smaller one hardly moves the run length
_NEAR_ANCHOR = 0.02  # of a typical distance: a nearer anchor counts less in a spatial rank


@dataclass(frozen=True, eq=False)
class ControlLimits:
    """All of a monitor that the reference fixes: each object's features, and their thresholds.

    Spatial ranks are taken against some members, the anchors. The other members are ranked like
    new objects, so they can calibrate the thresholds.

    Attributes
    ----------
    anchors
        The anchors' positions among the members.
    embedding, anchor_points
        The anchors' principal coordinates, and their points. The axes are partly whitened, so that
        a direction in which members vary little counts too.
    n_members
        The size of the reference.
    feature_centre
        The members' mean features, which `features` subtracts.
    thresholds
        A row for the shift and one for the spread, with a column for each moving average.
    block
        The length of the runs of members that are alike, or 1 if neighbours are not alike.
    scores_without_nearest
        Each member's score and mean distance without its nearest members, if its neighbours in
        time make it look deeper than a later object would; otherwise None.
    memories
        Those of the ranks and of the outlyingness, if neighbours are alike; otherwise none.
    """

    anchors: Array
    embedding: Embedding
    anchor_points: Array
    n_members: int
    feature_centre: Array
    thresholds: Array
    block: int
    scores_without_nearest: Array | None = None
    memories: tuple[Memory, ...] = ()

    @classmethod
    def calibrated(cls, model: Model, run_length: float, rng: np.random.Generator) -> ControlLimits:
        """Return the limits at which false alarms come every ``run_length`` objects, on average."""
        n = model.distances.n
        _check_enough_members(n)
        matrix = model.matrix
        calibration_scores = model.calibrate()

        # The latest members are split into anchors and calibrating members.
        latest = np.arange(n)[-2 * _MOST_CALIBRATING :]
        rows = matrix[latest]
        # A member must not pass for a copy of itself, so its mean distance replaces the 0.
        rows[np.arange(len(latest)), latest] = calibration_scores[latest, 1]
        pvalues = _member_pvalues(calibration_scores, calibration_scores[latest, 0], rows)
        limits, calibrating = cls._split(matrix, rng.permutation(latest))
        features = limits.features(matrix[latest], pvalues)

        block = _block_length(features)
        stretch = _latest_features(model, limits)
        if stretch is not None and _block_length(stretch) > 1:
            features, calibrating = stretch, np.arange(len(stretch))
            block = _block_length(stretch)
        else:
            if block > 1:
                limits, calibrating, pvalues = cls._split_by_time(model, rows, pvalues, block)
            features = limits.features(matrix[latest], pvalues)
            calibrating = calibrating - latest[0]

        centre = np.append(features[calibrating, :-1].mean(axis=0), features[:, -1].mean())
        features -= centre
        if block > 1:
            memories = _rank_memory(features[calibrating, :-1]), Memory.of(features[:, -1:])
            limits = replace(limits, memories=memories)
            features = limits.innovations(features, np.vstack([features[:1], features[:-1]]))
        calibration = features[calibrating]
        calibration[:, :-1] -= calibration[:, :-1].mean(axis=0)
        # A stream's covariates may stay put, and then the trend's error does not average out.
        trend_variance = model.residuals.leverage / 2 if model.residuals else 0
        thresholds = simulate_thresholds(
            ranks=calibration[:, :-1],
            outlyingness=calibration[:, -1],
            n_members=len(features),
            trend_variance=trend_variance,
            run_length=run_length,
            rng=rng,
        )
        return replace(limits, feature_centre=centre, thresholds=thresholds, block=block)

    @classmethod
    def _split_by_time(
        cls, model: Model, rows: Array, pvalues: Array, block: int
    ) -> tuple[ControlLimits, Array, Array]:
        """Split the latest members by alternate stretches, so that alike ones stay together.

        Also return their p-values, which are taken again if their neighbours flatter them.
        """
        n = model.distances.n
        latest = np.arange(n - len(rows), n)
        parity = latest // (2 * block) % 2
        limits, calibrating = cls._split(model.matrix, latest[np.argsort(parity, kind="stable")])
        if model.depth.local or _pull_of_neighbours(rows, latest, block) > _NEGLIGIBLE_PULL:
            far = _without_nearest(model.fitted.rows[latest], n, block)
            scores = np.column_stack([model.fitted.score_rows(far), far[:, :n].mean(axis=1)])
            limits = replace(limits, scores_without_nearest=scores)
            pvalues = _member_pvalues(scores, scores[:, 0], far[:, :n])
        return limits, calibrating, pvalues

    @classmethod
    def _split(cls, matrix: Array, order: Array) -> tuple[ControlLimits, Array]:
        """Make anchors of the first members in this order.

        Return limits that give features but are not calibrated yet, and the members that are left
        to calibrate them, in order of time.
        """
        n = len(matrix)
        anchors, others = np.split(order, [min(n // 2, _MOST_ANCHORS)])
        anchors = anchors[usual_anchors(matrix[np.ix_(anchors, anchors)])]
        among_anchors = matrix[np.ix_(anchors, anchors)]
        embedding = Embedding.fit(among_anchors)
        variances = embedding.points(among_anchors).var(axis=0)
        # Whiten in part: by each axis's variance plus the mean variance, up to a common factor.
        embedding = embedding.stretched((variances * len(variances) + variances.sum()) ** -0.5)
        limits = cls(
            anchors=anchors,
            embedding=embedding,
            anchor_points=embedding.points(among_anchors),
            n_members=n,
            feature_centre=np.zeros(1),
            thresholds=np.ones(2),
            block=1,
        )
        return limits, np.sort(others)[-_MOST_CALIBRATING:]

    def to_state(self) -> dict[str, Any]:
        """Return the entries of a saved file, which docs/saved-files.md describes."""
        embedding = self.embedding
        return {
            "anchors": self.anchors,
            "axes": {
                "unit": np.array(embedding.unit),
                "middles": embedding.mean_squares,
                "axes": embedding.axes,
            },
            "points": self.anchor_points,
            "members": self.n_members,
            "centre": self.feature_centre,
            "limits": self.thresholds,
            "block": self.block,
            "apart": self.scores_without_nearest,
            "memories": [memory.to_state() for memory in self.memories],
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> ControlLimits:
        count = len(state["anchors"])
        embedding = Embedding(
            unit=float(state["axes"]["unit"]),
            centre=np.full(count, 1 / count),
            mean_squares=state["axes"]["middles"],
            axes=state["axes"]["axes"],
            eigenvalues=np.empty(0),  # which a monitor has no use for
        )
        return cls(
            anchors=state["anchors"],
            embedding=embedding,
            anchor_points=state["points"],
            n_members=state["members"],
            feature_centre=state["centre"],
            thresholds=state["limits"],
            block=state["block"],
            scores_without_nearest=state["apart"],
            memories=tuple(Memory(**memory) for memory in state["memories"]),
        )

    def innovations(self, features: Array, before: Array) -> Array:
        """Take out of some features what they owe to those of the objects before."""
        if not self.memories:
            return features
        pairs = zip(self.memories, np.split(before, [-1], axis=-1), strict=True)
        return np.asarray(features - np.hstack([memory.carried(own) for memory, own in pairs]))

    def fair_pvalues(self, scorer: Scorer, rows: Array, pvalues: Array) -> Array:
        """Return p-values that are not lower merely because an object came later."""
        if self.scores_without_nearest is None:
            return pvalues
        far = _without_nearest(rows, self.n_members, self.block)
        return pvalues_among(self.scores_without_nearest, apply_scorer(scorer, far), far)

    def features(self, rows: Array, pvalues: Array) -> Array:
        """Return each object's spatial rank; and last its outlyingness, its p-value's normal score.

        ``rows`` are the objects' distances to the members.
        """
        from scipy.special import ndtri

        anchor_points = self.anchor_points
        points = self.embedding.points(rows.take(self.anchors, axis=1))
        squares = np.vecdot(anchor_points, anchor_points) - 2 * points @ anchor_points.T
        squares += np.vecdot(points, points)[:, None]
        ranks = spatial_ranks(points, anchor_points, np.sqrt(squares.clip(0)), _NEAR_ANCHOR)

        mid_pvalues = pvalues - 0.5 / (self.n_members + 1)
        outlyingness = -ndtri(np.minimum(mid_pvalues, _LARGEST_PVALUE))
        return np.asarray(np.column_stack([ranks, outlyingness]) - self.feature_centre)


def _block_length(features: Array) -> int:
    """Return 1 also for members that are alike only in long stretches, as if sorted by class."""
    lengths = [1]
    for own in np.split(features, [-1], axis=1):
        length = block_length(own)
        if length > 1:
            at_least, at_most = (Memory.of(own, cap_errors=errors).largest for errors in (-3, 2))
            is_sorted = at_least < _LEAST_MEMORY and at_most < Memory.of(own).largest / 2
            lengths.append(1 if is_sorted else length)
    return max(lengths)


def _rank_memory(ranks: Array) -> Memory:
    """Err on the high side: over many axes, a little memory that is left adds up to a shift."""
    memory = Memory.of(ranks)
    is_crowded = len(ranks) * (1 - memory.common) < ranks.shape[1]  # so slow axes are chance
    if is_crowded:
        memory = Memory.of(ranks, most_rounds=0)
    if not memory.common:
        return memory
    margin = _MARGIN * min(1, _MARGIN_MEMBERS / len(ranks))
    common = memory.common + margin * (1 - memory.common)
    return replace(memory, common=common, excess=memory.excess * (1 - margin))


def _latest_features(model: Model, limits: ControlLimits) -> Array | None:
    """Return those of the latest members, in a row, of a reference with landmarks and memory."""
    rows = model.latest_rows
    if rows is None:
        return None
    scores = apply_scorer(model.fitted.scorer, rows)
    return limits.features(rows, pvalues_among(model.calibrate(), scores, rows))


def _check_enough_members(n: int) -> None:
    if n < _FEWEST_MEMBERS:
        raise DataError(
            f"too few objects: a monitor needs a reference of {_FEWEST_MEMBERS}, not {n}"
        )
    if n < _WARN_BELOW_MEMBERS:
        warn(
            f"with only {n} members, false alarms can come several times as often as "
            "asked; use 100 or more",
            ApproximationWarning,
        )


def _member_pvalues(calibration_scores: Array, scores: Array, rows: Array) -> Array:
    """Return the p-values of members, less half a step, since each has counted itself."""
    step = 1 / (len(calibration_scores) + 1)
    pvalues = pvalues_among(calibration_scores, scores, rows)
    return np.asarray(pvalues.clip(1.5 * step) - 0.5 * step)


def _pull_of_neighbours(rows: Array, positions: Array, block: int) -> float:
    """Return how far neighbours in time lower a member's mean distance, in standard deviations."""
    is_neighbour = abs(positions[:, None] - np.arange(rows.shape[1])) <= block
    means = rows.mean(axis=1)
    means_without = rows.mean(axis=1, where=~is_neighbour)
    return float(np.mean(means_without - means) / (means.std() or np.inf))


def _without_nearest(rows: Array, n: int, block: int) -> Array:
    """In each row, raise the ``2 * block`` least distances to the ``n`` members to the next one."""
    far = rows.copy()
    next_nearest = np.partition(far[:, :n], 2 * block)[:, [2 * block]]
    far[:, :n] = np.maximum(far[:, :n], next_nearest)
    return far
