"""Climbing a smooth depth along geodesics, at the cost of n logarithms for each step.

A score depends on x only through the distances a_i = ‖log_x X_i‖, and a step v changes a_i by
−⟨v, log_x X_i⟩ / a_i. So the scorer alone gives the gradient, whatever the size of the objects.
L-BFGS then treats the tangent spaces of nearby points as one and the same.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.blocks import checkpoint

Point: TypeAlias = Any  # where a climb stands: an object of a curved space, or coordinates

_NUDGE = 1e-7  # the step of a finite difference, as a share of a typical distance
_REMEMBERED_STEPS = 12  # that L-BFGS keeps beside the newest
_MOST_BACKTRACKS = 12  # tries of one line search, each a third as long as the last
_SUFFICIENT_GAIN = 1e-4  # the share of its predicted gain that a step must give (Armijo's rule)
_FIRST_LENGTHS = 24  # the first step is the best of 1, 1/2, 1/4, ... typical distances


class Maps(NamedTuple):
    """How to move among some members.

    Attributes
    ----------
    log
        ``log(point)`` gives a tangent vector from the point to each member.
    exp
        ``exp(point, vector)`` gives the point that a tangent vector leads to.
    project
        ``project(point, vector)`` keeps the part of a vector that is a valid step.
    """

    log: Callable[[Point], Array]
    exp: Callable[[Point, Array], Point]
    project: Callable[[Point, Array], Array]


class Summit(NamedTuple):
    """Where a climb ended."""

    point: Point
    vectors: Array  # the tangent vectors from there to the members
    rounds: int  # the number of points that were tried
    converged: bool


@dataclass(frozen=True)
class Climb:
    """L-BFGS along geodesics.

    Attributes
    ----------
    loss
        Maps rows of distances to values of order 1, lower for deeper.
    unit
        A typical distance. Steps and gradients are measured in it.
    tolerance
        The climb ends when it expects a step to gain less than this.
    """

    maps: Maps
    loss: Callable[[Array], Array]
    unit: float
    tolerance: float

    def lengths(self, vectors: Array) -> Array:
        """Return the vectors' norms. They are squared in the unit, so that nothing overflows."""
        scaled = vectors / self.unit
        return np.asarray(self.unit * np.sqrt(np.vecdot(scaled, scaled)))

    def flat_losses(self, vectors: Array, steps: Array) -> Array:
        """Return the losses after some steps, as they would be if the space were flat."""
        return self.loss(np.array([self.lengths(vectors - step) for step in steps]))

    def loss_and_gradient(self, vectors: Array) -> tuple[float, Array]:
        """Differentiate by each distance or by each coordinate, whichever are fewer."""
        distances = self.lengths(vectors)
        n_members, n_coordinates = vectors.shape
        by_distance = n_members <= n_coordinates
        directions = vectors / np.where(distances > 0, distances, np.inf)[:, None]
        nudges = np.diag(distances > 0) if by_distance else -directions.T
        nudged = distances + _NUDGE * self.unit * nudges
        losses = self.loss(abs(np.vstack([distances, nudged])))
        slopes = (losses[1:] - losses[0]) / _NUDGE
        gradient = -slopes @ directions if by_distance else slopes
        return losses[0], gradient

    def run(self, point: Point, vectors: Array, most_rounds: int) -> Summit:
        """Climb from a point whose tangent ``vectors`` to the members are known."""
        loss, gradient = self.loss_and_gradient(vectors)
        gradient = self.maps.project(point, gradient)
        history: list[tuple[Array, Array]] = []  # past steps, and how each changed the gradient
        rounds = 0
        while gradient.any() and rounds < most_rounds:
            step = (
                _l_bfgs_step(gradient, history) if history else self._first_step(vectors, gradient)
            )
            step = step / max(1, float(np.linalg.norm(step)))  # at most a typical distance
            step = self.maps.project(point, step)
            expected_gain = -gradient @ step
            if 0 <= expected_gain < self.tolerance:
                return Summit(point, vectors, rounds, converged=True)

            for _ in range(min(_MOST_BACKTRACKS, most_rounds - rounds)):
                checkpoint()
                trial = self.maps.exp(point, self.unit * step)
                trial_vectors = self.maps.log(trial)
                rounds += 1
                trial_loss = self.loss(self.lengths(trial_vectors)[None])[0]
                if trial_loss < loss + _SUFFICIENT_GAIN * (gradient @ step):
                    break
                step = step / 3
            else:
                break  # no step in this direction gains enough

            loss, trial_gradient = self.loss_and_gradient(trial_vectors)
            trial_gradient = self.maps.project(trial, trial_gradient)
            change = trial_gradient - gradient
            is_convex = step @ change > 0  # if not, L-BFGS must start afresh
            history = [*history[-_REMEMBERED_STEPS:], (step, change)] if is_convex else []
            point = trial
            vectors = trial_vectors
            gradient = trial_gradient
        return Summit(point, vectors, rounds, converged=False)

    def _first_step(self, vectors: Array, gradient: Array) -> Array:
        """Step down the gradient, by the length that would be best in a flat space."""
        downhill = -gradient / np.linalg.norm(gradient)
        steps = np.outer(0.5 ** np.arange(_FIRST_LENGTHS), downhill)
        losses = self.flat_losses(vectors, self.unit * steps)
        return np.asarray(steps[losses.argmin()])


def _l_bfgs_step(gradient: Array, history: list[tuple[Array, Array]]) -> Array:
    """Return the step of L-BFGS, by its two loops over past steps and changes of the gradient."""
    direction = -gradient
    weights = []
    for step, change in reversed(history):
        weights.append(step @ direction / (step @ change))
        direction = direction - weights[-1] * change
    step, change = history[-1]
    direction = direction * (step @ change) / (change @ change)
    for (step, change), weight in zip(history, reversed(weights), strict=True):
        direction = direction + (weight - change @ direction / (step @ change)) * step
    return np.asarray(direction)
