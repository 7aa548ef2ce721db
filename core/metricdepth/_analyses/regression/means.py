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

_ROUNDS, _HALVINGS, _SETTLED = 60, 8, 1e-13
_AXES, _SECONDS = 12, 1.0  # of a search in a chart, and the most that its distances may take
_FEWEST_ROUNDS = 10
_PER_ENTRY = 5e-6  # seconds, to make an object that is no array


class Means:
    """By the space's closed form, its log map or its chart; and failing those, a member."""

    def __init__(self, distances: Distances, trend: Trend) -> None:
        self._objects, self._trend = distances.sample.objects, trend
        self._may_serve, self._unit = trend.weights > 0, trend.unit
        self._squares = trend.squares(distances.matrix)

    def member(self, weights: Array) -> int:
        return int(np.where(self._may_serve, self._squares @ weights, np.inf).argmin())

    @quiet()
    def beyond_members(self, weights: Array) -> Any:
        """Return None if the space can offer nothing but a member."""
        if self._objects is None:
            return None
        space, first = self._objects.geometry.space, self.member(weights)
        found = (
            space.weighted_mean(self._objects.valid, weights) if offers(space, "means") else None
        )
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
        point, loss = valid[first], self._squares[first] @ weights
        for _ in range(_ROUNDS):
            step = weights @ np.asarray(space.log(point, valid))
            step = space.allowed_step(point, step) if offers(space, "steps") else step
            if np.linalg.norm(step / self._unit) ** 2 < _SETTLED:
                break
            for _ in range(_HALVINGS):
                if (new := self._losses([trial := space.exp(point, step)], weights)[0]) < loss:
                    break
                step = step / 2
            else:
                break
            point, loss = trial, new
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
        return chart, points, (axes * sizes[:, None])[:_AXES] / np.sqrt(len(points))

    def _in_chart(self, first: int, weights: Array) -> Any:
        """Start from the best weighted mean of the coordinates, and descend along the main axes."""
        from scipy.optimize import minimize

        assert self._objects is not None
        chart, points, axes = self._chart
        positive = weights.clip(0)
        starts = [weights @ points, positive @ points / positive.sum(), points[first]]
        losses = self._losses([*map(chart.decode, starts)], weights)
        start, loss = starts[losses.argmin()], losses.min()
        making = 0 if isinstance(self._objects.valid[0], np.ndarray) else _PER_ENTRY * len(start)
        cost = (self._objects.pair_cost * len(points) + making) * (len(axes) + 1)
        rounds, least = int(min(_ROUNDS, _SECONDS / cost)), weights @ self._squares @ weights / 2
        if rounds < _FEWEST_ROUNDS and losses[0] <= losses[2]:  # a search cut short jumps about
            return chart.decode(starts[0])
        if not (rounds and len(axes)) or abs(loss - least) < 1e-10:  # the bound in a flat space
            return chart.decode(start)

        def descent(point: Array) -> tuple[float, Array]:
            near = point + 1e-6 * np.eye(len(point) + 1, len(point), -1)
            own = self._losses([*map(chart.decode, start + near @ axes)], weights)
            return own[0], (own[1:] - own[0]) / 1e-6

        options = {"maxfun": rounds, "ftol": 1e-7}
        found = minimize(descent, np.zeros(len(axes)), method="L-BFGS-B", jac=True, options=options)
        return chart.decode(start + found.x @ axes if found.fun < loss else start)
