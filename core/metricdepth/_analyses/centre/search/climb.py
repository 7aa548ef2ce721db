"""Climbing a smooth depth along geodesics, at the cost of n logarithms for each step.

A score depends on x only through the distances a_i = ‖log_x X_i‖, and a step v changes a_i by
−⟨v, log_x X_i⟩ / a_i. So the scorer alone gives the gradient, whatever the size of the objects.
L-BFGS then takes the tangent spaces of nearby points for one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.blocks import checkpoint

_NUDGE = 1e-7  # of a typical distance
_MEMORY, _HALVINGS = 12, 12


class Maps(NamedTuple):
    """``log(x)`` gives a tangent vector to each member, and ``project`` keeps a step valid."""

    log: Callable[[Any], Array]
    exp: Callable[[Any, Array], Any]
    project: Callable[[Any, Array], Array]


class Summit(NamedTuple):
    point: Any
    vectors: Array
    rounds: int
    converged: bool


@dataclass(frozen=True)
class Climb:
    """``loss`` maps rows of distances to values of order 1, lower for deeper.

    ``unit`` is a typical distance. The climb ends when it expects to gain under ``tolerance``.
    """

    maps: Maps
    loss: Callable[[Array], Array]
    unit: float
    tolerance: float

    def lengths(self, vectors: Array) -> Array:
        scaled = vectors / self.unit
        return np.asarray(self.unit * np.sqrt(np.vecdot(scaled, scaled)))

    def flat_losses(self, vectors: Array, steps: Array) -> Array:
        """Return the losses after some steps, as they would be if the space were flat."""
        return self.loss(np.array([self.lengths(vectors - step) for step in steps]))

    def gradient(self, vectors: Array) -> tuple[float, Array]:
        """Return the loss and its gradient: by members or by coordinates, whichever are fewer."""
        a, (n, q) = self.lengths(vectors), vectors.shape
        directions = vectors / np.where(a > 0, a, np.inf)[:, None]
        nudges = np.diag(a > 0) if n <= q else -directions.T
        losses = self.loss(abs(np.vstack([a, a + _NUDGE * self.unit * nudges])))
        slopes = (losses[1:] - losses[0]) / _NUDGE
        return losses[0], -slopes @ directions if n <= q else slopes

    def run(self, point: Any, vectors: Array, most_rounds: int) -> Summit:
        """Start at a point whose tangent vectors to the members are known."""
        (value, slope), pairs, rounds = self.gradient(vectors), list[tuple[Array, Array]](), 0
        slope = self.maps.project(point, slope)
        while slope.any() and rounds < most_rounds:
            step = _direction(slope, pairs) if pairs else self._first_step(vectors, slope)
            step = self.maps.project(point, step / max(1, float(np.linalg.norm(step))))
            if 0 <= -slope @ step < self.tolerance:
                return Summit(point, vectors, rounds, True)
            for _ in range(min(_HALVINGS, most_rounds - rounds)):
                checkpoint()
                trial = self.maps.exp(point, self.unit * step)
                found, rounds = self.maps.log(trial), rounds + 1
                if self.loss(self.lengths(found)[None])[0] < value + 1e-4 * (slope @ step):
                    break
                step = step / 3
            else:
                break
            value, new = self.gradient(found)
            new = self.maps.project(trial, new)
            pairs = [*pairs[-_MEMORY:], (step, new - slope)] if step @ (new - slope) > 0 else []
            point, vectors, slope = trial, found, new
        return Summit(point, vectors, rounds, False)

    def _first_step(self, vectors: Array, slope: Array) -> Array:
        """Take the length that would be best in a flat space."""
        steps = np.outer(0.5 ** np.arange(24), -slope / np.linalg.norm(slope))
        return np.asarray(steps[self.flat_losses(vectors, self.unit * steps).argmin()])


def _direction(slope: Array, pairs: list[tuple[Array, Array]]) -> Array:
    """Return the step of L-BFGS, by its two loops over past steps and changes of the gradient."""
    direction, weights = -slope, []
    for step, change in reversed(pairs):
        weights.append(step @ direction / (step @ change))
        direction = direction - weights[-1] * change
    step, change = pairs[-1]
    direction = direction * (step @ change) / (change @ change)
    for (step, change), weight in zip(pairs, reversed(weights), strict=True):
        direction = direction + (weight - change @ direction / (step @ change)) * step
    return np.asarray(direction)
