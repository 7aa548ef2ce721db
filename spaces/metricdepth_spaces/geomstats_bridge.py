"""Any manifold of geomstats as a space. geomstats itself is imported only when one is built."""

from __future__ import annotations

import contextlib
import logging
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, as_floats, checkpoint, refuse_any, require
from metricdepth_spaces._flat import check_same_size
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces._shared import FunctionChart, Prepared

ROUNDING = 2e-3  # admits float32, and files rounded to three decimals
_NOISE = 1e-14  # objects of size 1 this close are one object, written in two ways
_CHUNK_ENTRIES = 2**16  # of the points that are paired at one time
_BASE_CANDIDATES = 12  # members among which a chart's base is chosen
_MAX_HALVINGS = 64  # of a step that leads to a point that floats cannot hold

Manifold: TypeAlias = Any  # geomstats has no type annotations


def geometry_module(name: str) -> Any:
    """Import from geomstats, and undo what its first import does to the host's logging."""
    is_first = "geomstats" not in sys.modules
    root = logging.getLogger()
    level = root.level
    handlers = list(root.handlers)
    try:
        return require(f"geomstats.geometry.{name}", "geomstats 'numpy<2.4'")
    finally:
        if is_first:
            root.setLevel(level)
            root.handlers[:] = handlers


def denoised(distances: Array) -> Array:
    """Set the distances that are mere rounding to 0."""
    return np.where(distances > _NOISE, distances, 0)


def square_rows(values: Array) -> Array:
    """Reshape each row to a square matrix."""
    size = math.isqrt(values.shape[1])
    if size * size != values.shape[1]:
        raise DataError(f"rows of {values.shape[1]} numbers are not flattened square matrices")
    return values.reshape(-1, size, size)


def where_rounded(given: Array, nearest: Array) -> Array:
    """Mend only what is off the manifold, so that checking a point twice leaves it as it is."""
    is_on_manifold = abs(given - nearest).max(axis=(1, 2), keepdims=True) < 1e-13
    return np.where(is_on_manifold, given, nearest)


class OnManifold(Prepared):
    """Batched distances, log and exp maps and a chart, for points of a geomstats manifold."""

    def _manifold(self, point: Array) -> Manifold:
        """Return the manifold that a point lies on."""
        return self.manifold  # type: ignore[attr-defined]

    def _paired(self, xs: Array, ys: Array) -> Array:
        """Return the distance from each of ``xs`` to the one of ``ys`` in the same place."""
        return np.asarray(self._manifold(xs[0]).metric.dist(xs, ys))

    def _chunk(self, batch: Array) -> int:
        """Return how many pairs to measure in one call."""
        return max(1, _CHUNK_ENTRIES // int(batch[0].size))

    def prepare(self, objects: Array) -> Array:
        return objects

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        check_same_size(xs, ys)
        distances = np.zeros(len(xs) * len(ys))
        chunk = self._chunk(xs)
        for start in range(0, len(distances), chunk):
            checkpoint()
            pairs = np.arange(start, min(start + chunk, len(distances)))
            x = xs[pairs // len(ys)]
            y = ys[pairs % len(ys)]
            # geomstats puts equal points 2e-8 apart, so those are left at 0.
            differ = (x != y).reshape(len(pairs), -1).any(axis=1)
            if differ.any():
                distances[pairs[differ]] = self._paired(x[differ], y[differ])
        return distances.reshape(len(xs), len(ys))

    def log(self, base: Array, objects: Array) -> Array:
        vectors = self._manifold(base).metric.log(np.asarray(objects), base)
        return np.asarray(vectors).real.reshape(len(objects), -1)

    def exp(self: Any, base: Array, vector: Array) -> Array:
        """Follow the vector's tangent part; less far, if floats cannot hold the point there."""
        manifold = self._manifold(base)
        tangent = manifold.to_tangent(np.clip(vector, -1e8, 1e8).reshape(base.shape), base)
        for _ in range(_MAX_HALVINGS):
            with contextlib.suppress(ValueError), np.errstate(all="ignore"):
                reached = self.validate([manifold.metric.exp(tangent, base)])
                if np.isfinite(self._paired(reached, base[None])).all():
                    return np.asarray(reached[0])
            tangent = tangent / 2
        return base.copy()

    def chart(self, sample: Array) -> Chart:
        """Return the tangent space at the most central of a few members."""
        candidates = sample[:: max(1, len(sample) // _BASE_CANDIDATES)]
        base = candidates[self.pairwise_prepared(candidates, candidates).sum(axis=1).argmin()]
        return FunctionChart(partial(self.log, base), partial(self.exp, base))


@dataclass(frozen=True, kw_only=True, eq=False)
class Geomstats(OnManifold):
    """Points of any geomstats manifold, under its metric.

    This space needs the extra ``metricdepth[geomstats]``.

    Parameters
    ----------
    manifold : geomstats.geometry.manifold.Manifold
        A manifold that is equipped with a metric, such as ``Hypersphere(2)``.

    Raises
    ------
    DataError
        If the manifold has no metric. On use, if a point has another shape, or does not lie on
        the manifold.

    Notes
    -----
    The distance is ``manifold.metric.dist(x, y)``, and exactly 0 between equal points. On a
    manifold that equations define, points that rounding has moved off it are accepted.

    Examples
    --------
    >>> import metricdepth as md
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> space = md.get_space("geomstats", manifold=Hypersphere(2))
    >>> round(space.distance([1, 0, 0], [0, 1, 0]), 4)
    1.5708
    """

    manifold: Manifold

    def __post_init__(self) -> None:
        geometry_module("manifold")
        if not hasattr(getattr(self.manifold, "metric", None), "dist"):
            raise DataError(
                f"manifold must be a geomstats manifold with a metric, not {self.manifold!r}"
            )

    def _chunk(self, batch: Array) -> int:
        return min(256, super()._chunk(batch))  # some metrics take many milliseconds for a pair

    def pair_cost(self, batch: Array) -> float:
        return 2e-5

    def validate(self, objects: Objects) -> Array:
        points = as_floats(objects)
        shape = tuple(self.manifold.shape)
        if points.shape[1:] != shape:
            raise DataError(f"a point must have the shape {shape}, not {points.shape[1:]}")
        outside = ~np.broadcast_to(self.manifold.belongs(points), len(points))
        # Rounding takes points off a manifold that equations define. Nothing else is repaired.
        if outside.any() and hasattr(self.manifold, "submersion"):
            points = points.copy()
            for index in np.flatnonzero(outside):
                outside[index] = not self._mend(points[index])
        refuse_any(outside, "does not lie on the manifold; project it there, or drop it")
        return points

    def _mend(self, point: Array) -> bool:
        """Return whether a point is within rounding of the manifold, and project it in place."""
        size = max(1.0, abs(point).max())
        if not self.manifold.belongs(point, atol=ROUNDING * size):
            return False
        nearest = getattr(self.manifold, "projection", np.copy)(point)
        if abs(nearest - point).max() <= ROUNDING * size:
            point[...] = nearest
        return True

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        if values.shape[1] != np.prod(self.manifold.shape):
            raise DataError(f"a row must hold one point of the shape {self.manifold.shape}")
        return values.reshape(len(values), *self.manifold.shape)
