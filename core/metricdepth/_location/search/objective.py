"""What every search works on: scores for candidate objects, and the best one so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array, Scorer
from metricdepth._base.ties import at_least, most_central, top_scorers
from metricdepth._data.objects import Objects
from metricdepth._data.samples import Sample, with_objects
from metricdepth._location.in_sample import Member
from metricdepth._location.scoring import Measure
from metricdepth._work.blocks import checkpoint, map_blocks
from metricdepth._work.progress import Progress


class BudgetSpent(Exception):
    """The search has used all its evaluations."""


class Objective:
    """Scores candidates against a sample that was fitted once, and remembers the best.

    A candidate is scored as the object that would be returned, so its depth is its true one.
    ``best`` stays None while the deepest member is unbeaten.
    """

    def __init__(
        self, sample: Sample, measure: Measure, scorer: Scorer, budget: int | None, bar: Progress
    ) -> None:
        self.sample = with_objects(sample, "a search", "method='in-sample' works in any space")
        self.space: Any = self.sample.geometry.space
        self.objects = self.sample.objects.valid
        self._measure, self._scorer, self._budget, self._bar = measure, scorer, budget, bar
        distances = sample.distances
        scores = measure.score_rows(scorer, distances, "depths")
        means = distances[:, : sample.n].mean(axis=1)
        tied = top_scorers(scores)
        position = most_central(tied, distances)
        self.member = Member(position, scores[position], tied, sample.n)
        self.order = np.lexsort((means, -scores, np.arange(sample.n) != position))
        self.deeper_half = self.order[at_least(scores[self.order], np.median(scores))]
        # Optimisers see scores in these units, which makes their tolerances free of the data's.
        self._spread = scores.max() - np.median(scores)
        if not self._spread > 1e-9 * abs(scores.max()):
            self._spread = abs(scores.max()) or 1.0
        self.radius = float(np.median(distances[position, : sample.n])) or means.max() or 1.0
        self.best: Any = None
        self.best_score, self._best_mean = scores[position], means[position]
        self.evaluations = sample.n

    def distances(self, candidates: list[Any]) -> Array:
        """Return the distances from candidates to the sample."""
        geometry = self.sample.geometry
        queries = self.sample.to(
            Objects(geometry, candidates, geometry.validate(candidates), role="candidate")
        )
        return map_blocks(queries.rows, queries.count, cost=queries.cost, remote=False)

    def losses(self, candidates: list[Any]) -> tuple[Array, Array]:
        """Return unit-free losses, lower for deeper, and mean distances, which settle ties."""
        checkpoint()
        if self._budget and self.evaluations + len(candidates) > self._budget + self.sample.n:
            raise BudgetSpent
        distances = self.distances(candidates)
        scores = self._measure.score_rows(self._scorer, distances)
        means = distances[:, : self.sample.n].mean(axis=1)
        self.evaluations += len(candidates)
        self._bar.advance(len(candidates))
        top = np.lexsort((means, -scores))[0]
        deeper = scores[top] > self.best_score
        if self.best is None:  # a copy of a member, by way of a chart, is no gain
            deeper = not at_least(self.best_score, scores[top])
        nearer = scores[top] >= self.best_score and not at_least(means[top], self._best_mean)
        if deeper or nearer:
            self.best, self.best_score, self._best_mean = candidates[top], scores[top], means[top]
        return (self.member.score - scores) / self._spread, means / self.radius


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
