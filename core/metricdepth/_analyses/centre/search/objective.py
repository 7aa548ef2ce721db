"""What every search works on: scores for candidate objects, and the best one so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from metricdepth._analyses.centre.search.climb import Summit
from metricdepth._analyses.centre.search.frames import ClimbingFrame, SpaceObject
from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least
from metricdepth._data.computed import between
from metricdepth._data.objects import checked
from metricdepth._reference.model import Model
from metricdepth._running.blocks import checkpoint, map_blocks
from metricdepth._running.progress import Progress

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_CENTRAL_DIFFERENCES_UP_TO = 64  # coordinates; beyond, forward differences halve the work
_CENTRAL_STEP = 1e-5  # for coordinates of order 1
_FORWARD_STEP = 1e-6  # shorter, since the error of a forward difference is of first order


class BudgetSpent(Exception):
    """The search has used all its evaluations."""


class Objective:
    """Scores candidates against a sample that was fitted once, and remembers the best.

    A candidate is scored as the object that would be returned, so its depth is its true one.

    Attributes
    ----------
    sample, objects
        The members; and the same in their space's standard form.
    member_distances
        The ``(n, n)`` distances among the members.
    member
        The deepest member.
    order, deeper_half
        The members' positions, from the deepest; and those with at least the median score.
    spread, radius
        A typical difference of scores, and a typical distance. Optimisers see scores and distances
        in these units, so their tolerances do not depend on the units of the data.
    best, best_score
        The best candidate and its score. While the deepest member is unbeaten, ``best`` is None
        and the score is that member's.
    evaluations
        The number of objects that were scored, the members included.
    summit
        The frame of a climb along geodesics, and where that ended; or None.
    """

    def __init__(self, model: Model, budget: int | None, bar: Progress) -> None:
        self._budget = budget
        self._bar = bar

        self.sample = model.sample.need_objects()
        self.geometry = self.sample.geometry
        self.space = self.geometry.space
        self.objects = self.sample.valid
        self.n = len(self.sample)
        self.weights = np.ones(self.n) if model.weights is None else model.weights
        self.has_anchors = model.anchors is not None
        self._targets = [self.sample]  # what the depth needs a candidate's distances to
        if model.anchors:
            self._targets.append(model.anchors)

        self._fitted = model.fitted
        self.member_distances = model.distances.matrix
        scores = self._fitted.members()
        self.member = self._fitted.deepest()
        position = self.member.position
        mean_distances = np.average(self.member_distances, axis=1, weights=model.weights)
        # The last key sorts first: the deepest member, then by score, then by mean distance.
        self.order = np.lexsort((mean_distances, -scores, np.arange(self.n) != position))
        self.deeper_half = self.order[at_least(scores[self.order], np.median(scores))]

        self.spread = _score_unit(scores)
        median_distance = float(np.median(self.member_distances[position]))
        self.radius = median_distance or mean_distances.max() or 1.0

        self.best: SpaceObject | None = None
        self.best_score = scores[position]
        self._best_mean_distance = mean_distances[position]
        self.evaluations = self.n
        self.summit: tuple[ClimbingFrame, Summit] | None = None

    @property
    def evaluations_left(self) -> float:
        """What remains of the budget. Scoring the members does not count against it."""
        if not self._budget:
            return np.inf
        return self._budget + self.n - self.evaluations

    def losses_at(self, distances: Array) -> Array:
        """Return the losses for rows of distances, without counting or remembering them."""
        return np.asarray((self.member.score - self._fitted.score_rows(distances)) / self.spread)

    def distances(self, candidates: list[SpaceObject]) -> Array:
        """Return the distances from candidates to the members, and then to any anchors."""
        objects = checked(self.geometry, candidates, role="candidate")
        task = partial(between, objects, self._targets)
        return map_blocks(task, len(candidates), cost=self.sample.pair_cost * self.n, remote=False)

    def losses(self, candidates: list[SpaceObject]) -> tuple[Array, Array]:
        """Return the candidates' losses, and their mean distances, which settle ties.

        Both are free of units. A loss is 0 at the deepest member, and lower for deeper.
        """
        checkpoint()
        if len(candidates) > self.evaluations_left:
            raise BudgetSpent
        distances = self.distances(candidates)
        scores = self._fitted.score_rows(distances)
        mean_distances = np.average(distances[:, : self.n], axis=1, weights=self._fitted.weights)
        self.evaluations += len(candidates)
        self._bar.advance(len(candidates))

        top = np.lexsort((mean_distances, -scores))[0]
        if self._beats_best(scores[top], mean_distances[top]):
            self.best = candidates[top]
            self.best_score = scores[top]
            self._best_mean_distance = mean_distances[top]
        return (self.member.score - scores) / self.spread, mean_distances / self.radius

    def _beats_best(self, score: float, mean_distance: float) -> bool:
        """Whether a candidate is deeper than the best; or as deep, and nearer to the members."""
        if self.best is None:  # a copy of a member, by way of a chart, is no gain
            is_deeper = not at_least(self.best_score, score)
        else:
            is_deeper = score > self.best_score
        if is_deeper:
            return True
        return score >= self.best_score and not at_least(mean_distance, self._best_mean_distance)


def _score_unit(scores: Array) -> float:
    """Return how far the top score lies above the median; or if those tie, its size, or 1."""
    top = scores.max()
    spread: float = top - np.median(scores)
    if spread > 1e-9 * abs(top):
        return spread
    return abs(top) or 1.0


@dataclass(frozen=True)
class Subspace:
    """The objects ``decode(origin + point @ basis)``, for an optimiser that moves ``point``."""

    objective: Objective
    decode: Callable[[Array], SpaceObject]
    origin: Array
    basis: Array

    def candidates(self, points: Array) -> list[SpaceObject]:
        return [self.decode(vector) for vector in self.origin + points @ self.basis]

    def losses(self, points: Array) -> tuple[Array, Array]:
        """Return the losses and the mean distances of the objects at some points."""
        return self.objective.losses(self.candidates(points))

    def depth_losses(self, points: Array) -> Array:
        return self.losses(points)[0]

    def mean_distances(self, points: Array) -> Array:
        return self.losses(points)[1]

    def loss(self, point: Array) -> float:
        return float(self.depth_losses(point[None])[0])


def principal_axes(vectors: Array) -> tuple[Array, Array]:
    """Return the singular values and axes of some vectors, without the axes that they lack."""
    _, values, axes = np.linalg.svd(vectors, full_matrices=False)
    kept = values > 1e-9 * values.max(initial=0)
    return values[kept], axes[kept]


def value_and_gradient(losses: Callable[[Array], Array], point: Array) -> tuple[float, Array]:
    """Differentiate a loss whose coordinates are of order 1, by finite differences."""
    size = len(point)
    if size <= _CENTRAL_DIFFERENCES_UP_TO:
        steps = _CENTRAL_STEP * np.eye(size)
        values = losses(np.vstack([point, point + steps, point - steps]))
        ahead = values[1 : size + 1]
        behind = values[size + 1 :]
        return values[0], (ahead - behind) / (2 * _CENTRAL_STEP)
    values = losses(np.vstack([point, point + _FORWARD_STEP * np.eye(size)]))
    return values[0], (values[1:] - values[0]) / _FORWARD_STEP


def descend(losses: Callable[[Array], Array], start: Array, **settings: object) -> OptimizeResult:
    """Minimise by L-BFGS-B, with each gradient scored as one batch. The settings go to SciPy."""
    from scipy.optimize import minimize

    return minimize(
        lambda point: value_and_gradient(losses, point),
        start,
        method="L-BFGS-B",
        jac=True,
        **settings,
    )
