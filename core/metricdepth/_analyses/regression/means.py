"""The object that minimises Σ w_i d²(X_i, ·), for weights that sum to 1 and may be negative."""

import contextlib
from typing import Any

import numpy as np

from metricdepth._analyses.centre.search.objective import principal_axes
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import quiet
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.objects import checked
from metricdepth._points.trend import Trend
from metricdepth._running.blocks import checkpoint

_MOST_ROUNDS = 60  # of either search
_MOST_HALVINGS = 8  # of a step that does not lower the loss
_SETTLED = 1e-13  # the squared length of a step, in the trend's unit, that ends the search

# For a search in a chart:
_MOST_AXES = 12
_MOST_SECONDS = 1.0  # that its distances may take
_FEWEST_ROUNDS = 10  # a search that is cut shorter jumps about
_SECONDS_PER_ENTRY = 5e-6  # to make an object that is no array
_GRADIENT_STEP = 1e-6


class Means:
    """Weighted means, by the space's closed form, its log map or its chart; or else a member."""

    def __init__(self, distances: Distances, trend: Trend) -> None:
        self._objects = distances.sample.objects
        self._trend = trend
        self._may_serve = trend.weights > 0
        self._unit = trend.unit
        self._squares = trend.squares(distances.matrix)

    def member(self, weights: Array) -> int:
        """Return the position of the member with the least loss."""
        return int(np.where(self._may_serve, self._squares @ weights, np.inf).argmin())

    @quiet()
    def beyond_members(self, weights: Array) -> Any:
        """Return the weighted mean; or None if the space can offer nothing but a member."""
        if self._objects is None:
            return None
        space = self._objects.geometry.space
        first = self.member(weights)
        found = None
        if offers(space, "means"):
            found = space.weighted_mean(self._objects.valid, weights)
        if found is None and offers(space, "tangent"):
            with contextlib.suppress(ValueError):  # such as a member opposite the start
                found = self._along_geodesics(space, first, weights)
        if found is None and offers(space, "chart"):
            found = self._in_chart(first, weights)
        return found

    def _losses(self, candidates: list[Any], weights: Array) -> Array:
        assert self._objects is not None
        checkpoint()
        rows = between(checked(self._objects.geometry, candidates), [self._objects])
        return np.asarray(self._trend.squares(rows) @ weights)

    def _along_geodesics(self, space: Any, first: int, weights: Array) -> Any:
        """Step by the weighted mean of the logarithms. In a flat space, one step is exact."""
        assert self._objects is not None
        valid = self._objects.valid
        point = valid[first]
        loss = self._squares[first] @ weights
        for _ in range(_MOST_ROUNDS):
            step = weights @ np.asarray(space.log(point, valid))
            if offers(space, "steps"):
                step = space.allowed_step(point, step)
            if np.linalg.norm(step / self._unit) ** 2 < _SETTLED:
                break
            for _ in range(_MOST_HALVINGS):
                trial = space.exp(point, step)
                trial_loss = self._losses([trial], weights)[0]
                if trial_loss < loss:
                    break
                step = step / 2
            else:  # no step was short enough to help
                break
            point = trial
            loss = trial_loss
        return point

    @lazy
    def _chart(self) -> tuple[Any, Array, Array]:
        """The chart, the members in it, and their main axes, each as long as they vary."""
        assert self._objects is not None
        chart = self._objects.geometry.space.chart(self._objects.valid)
        points = np.asarray(chart.encode(self._objects.valid))
        offsets = points - np.median(points, axis=0)
        lengths = np.linalg.norm(offsets, axis=1)
        offsets *= (np.minimum(lengths, np.median(lengths)) / lengths.clip(1e-300))[:, None]
        sizes, axes = principal_axes(offsets)
        return chart, points, (axes * sizes[:, None])[:_MOST_AXES] / np.sqrt(len(points))

    def _in_chart(self, first: int, weights: Array) -> Any:
        """Start from the best weighted mean of the coordinates, and descend along the main axes."""
        from scipy.optimize import minimize

        assert self._objects is not None
        chart, points, axes = self._chart
        positive = weights.clip(0)
        starts = [weights @ points, positive @ points / positive.sum(), points[first]]
        losses = self._losses([*map(chart.decode, starts)], weights)
        start = starts[losses.argmin()]
        loss = losses.min()

        is_array = isinstance(self._objects.valid[0], np.ndarray)
        decoding_seconds = 0 if is_array else _SECONDS_PER_ENTRY * len(start)
        loss_seconds = self._objects.pair_cost * len(points) + decoding_seconds
        rounds = int(min(_MOST_ROUNDS, _MOST_SECONDS / (loss_seconds * (len(axes) + 1))))
        if rounds < _FEWEST_ROUNDS and losses[0] <= losses[2]:
            return chart.decode(starts[0])
        least_if_flat = weights @ self._squares @ weights / 2
        if not rounds or not len(axes) or abs(loss - least_if_flat) < 1e-10:
            return chart.decode(start)

        def descent(point: Array) -> tuple[float, Array]:
            """Return the loss, and its gradient by forward differences."""
            near = point + _GRADIENT_STEP * np.eye(len(point) + 1, len(point), -1)
            near_losses = self._losses([*map(chart.decode, start + near @ axes)], weights)
            return near_losses[0], (near_losses[1:] - near_losses[0]) / _GRADIENT_STEP

        options = {"maxfun": rounds, "ftol": 1e-7}
        found = minimize(descent, np.zeros(len(axes)), method="L-BFGS-B", jac=True, options=options)
        return chart.decode(start + found.x @ axes if found.fun < loss else start)
