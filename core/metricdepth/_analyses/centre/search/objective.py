"""What every search works on: scores for candidate objects, and the best one so far."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least
from metricdepth._data.computed import between
from metricdepth._data.objects import checked
from metricdepth._reference.model import Model
from metricdepth._running.blocks import checkpoint, map_blocks
from metricdepth._running.progress import Progress

_CENTRAL_UP_TO = 64  # coordinates; beyond, one-sided differences halve the work


class BudgetSpent(Exception):
    """The search has used all its evaluations."""


class Objective:
    """Scores candidates against a sample that was fitted once, and remembers the best.

    A candidate is scored as the object that would be returned, so its depth is its true one.
    ``best`` stays None while the deepest member is unbeaten.
    """

    def __init__(self, model: Model, budget: int | None, bar: Progress) -> None:
        objects = model.sample.need_objects()
        self.geometry, self.objects, self.n = objects.geometry, objects.valid, len(objects)
        self.space: Any = self.geometry.space
        self._targets, self._fitted = [objects, *filter(None, [model.anchors])], model.fitted
        self._budget, self._bar = budget, bar
        distances, scores = model.distances.matrix, self._fitted.members()
        self.member = self._fitted.deepest()
        means, position = np.average(distances, 1, model.weights), self.member.position
        self.order = np.lexsort((means, -scores, np.arange(self.n) != position))
        self.deeper_half = self.order[at_least(scores[self.order], np.median(scores))]
        # Optimisers see scores in these units, which makes their tolerances free of the data's.
        self.spread = scores.max() - np.median(scores)
        if not self.spread > 1e-9 * abs(scores.max()):
            self.spread = abs(scores.max()) or 1.0
        self.radius = float(np.median(distances[position])) or means.max() or 1.0
        self.best: Any = None
        self.best_score, self._best_mean = scores[position], means[position]
        self.evaluations = self.n
        self.sample, self.between = objects, distances
        self.has_anchors = model.anchors is not None
        self.summit: Any = None  # the frame of a climb along geodesics, and where that ended

    @property
    def spare(self) -> float:
        """The evaluations that the budget has left."""
        return self._budget + self.n - self.evaluations if self._budget else np.inf

    def losses_at(self, distances: Array) -> Array:
        return np.asarray((self.member.score - self._fitted.score_rows(distances)) / self.spread)

    def distances(self, candidates: list[Any]) -> Array:
        """Return the distances from candidates to the sample."""
        objects = checked(self.geometry, candidates, role="candidate")
        task, cost = partial(between, objects, self._targets), self.sample.pair_cost * self.n
        return map_blocks(task, len(candidates), cost=cost, remote=False)

    def losses(self, candidates: list[Any]) -> tuple[Array, Array]:
        """Return unit-free losses, lower for deeper, and mean distances, which settle ties."""
        checkpoint()
        if len(candidates) > self.spare:
            raise BudgetSpent
        distances = self.distances(candidates)
        scores = self._fitted.score_rows(distances)
        means = np.average(distances[:, : self.n], 1, self._fitted.weights)
        self.evaluations += len(candidates)
        self._bar.advance(len(candidates))
        top = np.lexsort((means, -scores))[0]
        deeper = scores[top] > self.best_score
        if self.best is None:  # a copy of a member, by way of a chart, is no gain
            deeper = not at_least(self.best_score, scores[top])
        nearer = scores[top] >= self.best_score and not at_least(means[top], self._best_mean)
        if deeper or nearer:
            self.best, self.best_score, self._best_mean = candidates[top], scores[top], means[top]
        return (self.member.score - scores) / self.spread, means / self.radius


@dataclass(frozen=True)
class Subspace:
    """The objects ``decode(origin + point @ basis)``, for an optimiser that moves ``point``."""

    objective: Objective
    decode: Callable[[Array], Any]
    origin: Array
    basis: Array

    def candidates(self, points: Array) -> list[Any]:
        return [self.decode(vector) for vector in self.origin + points @ self.basis]

    def losses(self, points: Array) -> tuple[Array, Array]:
        return self.objective.losses(self.candidates(points))

    def loss(self, point: Array) -> float:
        return float(self.losses(point[None])[0][0])


def principal_axes(vectors: Array) -> tuple[Array, Array]:
    """Return the singular values and axes of some vectors, without the axes that they lack."""
    _, values, axes = np.linalg.svd(vectors, full_matrices=False)
    kept = values > 1e-9 * values.max(initial=0)
    return values[kept], axes[kept]


def value_and_gradient(losses: Callable[[Array], Array], point: Array) -> tuple[float, Array]:
    """Differentiate a loss whose coordinates are of order 1."""
    size = len(point)
    if size <= _CENTRAL_UP_TO:
        steps = 1e-5 * np.eye(size)
        values = losses(np.vstack([point, point + steps, point - steps]))
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-5
    values = losses(np.vstack([point, point + 1e-6 * np.eye(size)]))
    return values[0], (values[1:] - values[0]) / 1e-6


def descend(losses: Callable[[Array], Array], start: Array, **settings: Any) -> Any:
    """Minimise by L-BFGS-B, with each gradient scored as one batch; return SciPy's result."""
    from scipy.optimize import minimize

    return minimize(
        lambda point: value_and_gradient(losses, point),
        start,
        method="L-BFGS-B",
        jac=True,
        **settings,
    )
