"""What a monitor measures of each object, and the thresholds that go with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricdepth._analyses.monitor.thresholds import block_length, thresholds
from metricdepth._base.errors import ApproximationWarning, DataError, warn
from metricdepth._base.protocols import Array, Scorer
from metricdepth._points.embedding import Embedding, usual_anchors
from metricdepth._points.spatial_ranks import spatial_ranks
from metricdepth._reference.fitted import apply_scorer
from metricdepth._reference.held_out import pvalues_among
from metricdepth._reference.model import Model

_FEWEST, _MOST_ANCHORS, _MOST_TRIED = 20, 400, 1000
_DEEPEST = 0.95  # beyond this p-value, holding out alone would part members from new objects
_FEW = 50
_PULL = 0.15  # standard deviations: a smaller one hardly moves the run length
_NEAR = 0.02  # of a typical distance


@dataclass(frozen=True, eq=False)
class Gauge:
    """Ranks are against the ``anchors``. The other members are as new to those as any object is.

    The axes are partly whitened, so that a direction in which members vary little counts too.
    """

    anchors: Array
    embedding: Embedding
    points: Array
    members: int
    centre: Array
    limits: Array
    block: int
    apart: Array | None = None  # the members' scores without their nearest, if those mislead

    @classmethod
    def calibrated(cls, model: Model, run_length: float, rng: np.random.Generator) -> Gauge:
        if (n := model.distances.n) < _FEWEST:
            raise DataError(f"too few objects: a monitor needs a reference of {_FEWEST}, not {n}")
        if n < _FEW:
            warn(
                f"with only {n} members, false alarms can come several times as often as "
                "asked; use 100 or more",
                ApproximationWarning,
            )
        matrix, yardstick = model.matrix, model.yardstick
        run = np.arange(n)[-2 * _MOST_TRIED :]
        rows = matrix[run]
        rows[np.arange(len(run)), run] = yardstick[run, 1]  # a member is no copy of itself
        pvalues = np.zeros(n)
        pvalues[run] = _own_pvalues(yardstick, yardstick[run, 0], rows)

        def split(order: Array) -> tuple[Gauge, Array]:
            anchors, others = np.split(order, [min(n // 2, _MOST_ANCHORS)])
            anchors = anchors[usual_anchors(matrix[np.ix_(anchors, anchors)])]
            among = matrix[np.ix_(anchors, anchors)]
            embedding = Embedding.fit(among)
            variances = embedding.points(among).var(axis=0)
            embedding = embedding.stretched((variances * len(variances) + variances.sum()) ** -0.5)
            gauge = cls(anchors, embedding, embedding.points(among), n, np.zeros(1), np.ones(2), 1)
            return gauge, np.sort(others)[-_MOST_TRIED:]

        gauge, others = split(rng.permutation(run))
        features = gauge.features(matrix[run], pvalues[run])
        if (block := max(block_length(features[:, :-1]), block_length(features[:, -1:]))) > 1:
            gauge, others = split(run[np.argsort(run // (2 * block) % 2, kind="stable")])
            if _pull_of_neighbours(rows, run, block) > _PULL:
                far = _without_nearest(model.fitted.rows[run], n, block)
                apart = np.column_stack([model.fitted.score_rows(far), far[:, :n].mean(axis=1)])
                gauge = replace(gauge, apart=apart)
                pvalues[run] = _own_pvalues(apart, apart[:, 0], far[:, :n])
                features = gauge.features(matrix[run], pvalues[run])
        tried = gauge.features(matrix[others], pvalues[others])
        centre = np.append(tried[:, :-1].mean(axis=0), features[:, -1].mean())
        tried -= centre
        trend = model.residuals.leverage / 2 if model.residuals else 0  # covariates may stay put
        limits = thresholds(tried[:, :-1], tried[:, -1], len(run), trend, block, run_length, rng)
        return replace(gauge, centre=centre, limits=limits, block=block)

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
            "points": self.points,
            "members": self.members,
            "centre": self.centre,
            "limits": self.limits,
            "block": self.block,
            "apart": self.apart,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Gauge:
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
            points=state["points"],
            members=state["members"],
            centre=state["centre"],
            limits=state["limits"],
            block=state["block"],
            apart=state["apart"],
        )

    def fair_pvalues(self, scorer: Scorer, rows: Array, pvalues: Array) -> Array:
        """Return p-values that are not lower merely because an object came later."""
        if self.apart is None:
            return pvalues
        far = _without_nearest(rows, self.members, self.block)
        return pvalues_among(self.apart, apply_scorer(scorer, far), far)

    def features(self, rows: Array, pvalues: Array) -> Array:
        """Return each object's spatial rank; and last, the normal score of how far out it lies."""
        from scipy.special import ndtri

        own = rows.take(self.anchors, axis=1)
        points = self.embedding.points(own)
        squares = np.vecdot(self.points, self.points) - 2 * points @ self.points.T
        squares += np.vecdot(points, points)[:, None]
        ranks = spatial_ranks(points, self.points, np.sqrt(squares.clip(0)), _NEAR)
        outward = -ndtri(np.minimum(pvalues - 0.5 / (self.members + 1), _DEEPEST))
        return np.asarray(np.column_stack([ranks, outward]) - self.centre)


def _own_pvalues(yardstick: Array, scores: Array, rows: Array) -> Array:
    step = 1 / (len(yardstick) + 1)
    return np.asarray(pvalues_among(yardstick, scores, rows).clip(1.5 * step) - 0.5 * step)


def _pull_of_neighbours(rows: Array, run: Array, block: int) -> float:
    """Return how far a member's neighbours in time lower its mean distance, in deviations."""
    is_near = abs(run[:, None] - np.arange(rows.shape[1])) <= block
    means = rows.mean(axis=1)
    return float(np.mean(rows.mean(axis=1, where=~is_near) - means) / (means.std() or np.inf))


def _without_nearest(rows: Array, n: int, block: int) -> Array:
    """Raise the distances to the nearest of ``n`` members, two runs of them, to the next one."""
    far = rows.copy()
    far[:, :n] = np.maximum(far[:, :n], np.partition(far[:, :n], 2 * block)[:, [2 * block]])
    return far
