"""Four manifolds of geomstats by name, registered with the bridge through the pluggy hook.

Each finds its dimensions from the data, and has geomstats' distance in a closed form. geomstats
takes a matrix logarithm for each pair of rotations or subspaces, and elsewhere an inverse cosine
that cannot see distances below 1e-8.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError, MetricSpace
from metricdepth.plugin import Array, as_floats, check_choice, check_count, hookimpl, refuse_any
from metricdepth_spaces._shared import check_same_size
from metricdepth_spaces.geomstats_bridge import ROUNDING, Geomstats, OnManifold, geometry_module

_NOISE = 1e-14  # objects of size 1 this close are one object, written in two ways


@hookimpl
def metricdepth_spaces() -> Mapping[str, Callable[..., MetricSpace]]:
    return {
        "geomstats": Geomstats,
        "grassmann": Grassmann,
        "hyperbolic": Hyperbolic,
        "kendall-shape": KendallShape,
        "rotations": Rotations,
    }


@functools.cache
def _built(module: str, name: str, *sizes: int) -> Any:
    manifold = getattr(geometry_module(module), name)(*sizes)
    if module != "pre_shape":
        return manifold
    manifold.equip_with_group_action("rotations")
    return manifold.equip_with_quotient()


def _denoised(distances: Array) -> Array:
    return np.where(distances > _NOISE, distances, 0)


def _square_rows(values: Array) -> Array:
    size = math.isqrt(values.shape[1])
    if size * size != values.shape[1]:
        raise DataError(f"rows of {values.shape[1]} numbers are not flattened square matrices")
    return values.reshape(-1, size, size)


def _where_rounded(given: Array, nearest: Array) -> Array:
    """Mend only what is off the manifold, so that checking a point twice leaves it as it is."""
    return np.where(abs(given - nearest).max(axis=(1, 2), keepdims=True) < 1e-13, given, nearest)


class _Named(OnManifold):
    def __post_init__(self) -> None:
        geometry_module("manifold")

    def pair_cost(self, batch: Array) -> float:
        return 1e-7 if batch.ndim == 2 else 2e-6 + 3e-7 * batch[0].size


@dataclass(frozen=True, kw_only=True)
class Hyperbolic(_Named):
    """Points of hyperbolic space, as ``(n, coordinates)``.

    Parameters
    ----------
    model
        ``"hyperboloid"``, where x₀² − x₁² − ... = 1 and x₀ > 0; or the Poincaré ``"ball"``.
    """

    model: str = "hyperboloid"

    def __post_init__(self) -> None:
        check_choice("model", self.model, ["hyperboloid", "ball"])
        super().__post_init__()

    def _manifold(self, point: Array) -> Any:
        if self.model == "ball":
            return _built("poincare_ball", "PoincareBall", len(point))
        return _built("hyperboloid", "Hyperboloid", len(point) - 1)

    def validate(self, objects: Any) -> Array:
        points = as_floats(objects, "(n, coordinates)")
        if self.model == "ball":
            refuse_any(np.vecdot(points, points) >= 1, "is not inside the unit ball; drop it")
            return points
        refuse_any(abs(points) > 1e100, "is too far out for floating point; drop it")
        heights = np.sqrt(1 + np.vecdot(points[:, 1:], points[:, 1:]))
        refuse_any(
            abs(points[:, 0] - heights) > ROUNDING * heights,
            "does not lie on the hyperboloid; for the Poincaré ball, set the option model=ball",
        )
        return np.column_stack([heights, points[:, 1:]])

    def _paired(self, xs: Array, ys: Array) -> Array:
        """Use the ball's sinh(d/2) = ‖x − y‖ / sqrt((1 − ‖x‖²)(1 − ‖y‖²))."""
        if self.model == "ball":
            rooms = (1 - np.vecdot(xs, xs)) * (1 - np.vecdot(ys, ys))
        else:
            rooms = 4 / (1 + xs[:, 0]) / (1 + ys[:, 0])
            xs, ys = (points[:, 1:] / (1 + points[:, :1]) for points in (xs, ys))
        return np.asarray(2 * np.arcsinh(np.linalg.norm(xs - ys, axis=1) / np.sqrt(rooms)))


@dataclass(frozen=True)
class Rotations(_Named):
    """Rotation matrices, as ``(n, p, p)``. In the plane and in space, the distance is the angle."""

    def _manifold(self, point: Array) -> Any:
        return _built("special_orthogonal", "SpecialOrthogonal", len(point))

    def validate(self, objects: Any) -> Array:
        matrices = as_floats(objects, "(n, p, p)")
        if not matrices.shape[1] == matrices.shape[2] > 1:
            raise DataError(f"expected rotations stacked as (n, p, p), got {matrices.shape}")
        left, values, right = np.linalg.svd(matrices)
        refuse_any(abs(values - 1) > ROUNDING, "is not orthogonal, and so no rotation; drop it")
        refuse_any(np.linalg.det(matrices) < 0, "is a reflection; negate one of its columns")
        return _where_rounded(matrices, left @ right)

    def _paired(self, xs: Array, ys: Array) -> Array:
        """For each angle θ, A ∓ B has the singular value 2 sin(θ/2), or 2 cos(θ/2), twice."""
        sines, cosines = np.linalg.svdvals(xs - ys), np.linalg.svdvals(xs + ys)[:, ::-1]
        return _denoised(np.sqrt(2) * np.linalg.norm(np.arctan2(sines, cosines), axis=1))

    def from_rows(self, values: Array, columns: Any) -> Array:
        return _square_rows(values)


@dataclass(frozen=True)
class Grassmann(_Named):
    """Subspaces, as ``(n, p, p)`` orthogonal projections or as ``(n, p, k)`` bases.

    The distance is √2 times the length of the vector of principal angles.
    """

    def _manifold(self, point: Array) -> Any:
        return _built("grassmannian", "Grassmannian", len(point), round(np.trace(point)))

    def validate(self, objects: Any) -> Array:
        matrices = as_floats(objects, "(n, p, k)")
        if matrices.shape[1] < matrices.shape[2]:
            raise DataError("a basis must have a column for each vector; swap the last two axes")
        left, values, _ = np.linalg.svd(matrices, full_matrices=False)
        if matrices.shape[1] > matrices.shape[2]:
            refuse_any(values[:, -1] <= 1e-7 * values[:, 0], "has dependent columns; drop it")
            return np.asarray(left @ left.mT)
        nearest = left * (values > 0.5)[:, None, :] @ left.mT
        refuse_any(abs(matrices - nearest) > ROUNDING, "is not an orthogonal projection; drop it")
        ranks = (values > 0.5).sum(axis=1)
        refuse_any(ranks != ranks[0], f"does not have the first one's dimension, {ranks[0]}")
        return _where_rounded(matrices, nearest)

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        check_same_size(xs, ys)
        if round(np.trace(xs[0])) != round(np.trace(ys[0])):
            raise DataError("the two collections hold subspaces of different dimensions")
        return super().pairwise_prepared(xs, ys)

    def _paired(self, xs: Array, ys: Array) -> Array:
        """For each angle θ, P − Q has the singular value sin θ twice, and P + Q − I, cos θ."""
        sines = np.linalg.svdvals(xs - ys)
        cosines = np.linalg.svdvals(xs + ys - np.eye(xs.shape[1]))[:, ::-1]
        return _denoised(np.linalg.norm(np.arctan2(sines, cosines), axis=1))

    def from_rows(self, values: Array, columns: Any) -> Array:
        return _square_rows(values)


@dataclass(frozen=True, kw_only=True)
class KendallShape(_Named):
    """Landmarks, as ``(n, landmarks, dimensions)``, whatever their position, size and rotation.

    Parameters
    ----------
    dimensions
        For a table, whose rows hold one landmark after another: the coordinates of each.
    """

    dimensions: int | None = None

    def __post_init__(self) -> None:
        if self.dimensions is not None:
            check_count("dimensions", self.dimensions, 2)
        super().__post_init__()

    def _manifold(self, point: Array) -> Any:
        return _built("pre_shape", "PreShapeSpace", *point.shape)

    def validate(self, objects: Any) -> Array:
        shapes = as_floats(objects, "(n, landmarks, dimensions)")
        if not shapes.shape[1] > shapes.shape[2] > 1:
            raise DataError(
                "a shape needs two or more dimensions and more landmarks than that, as "
                f"(n, landmarks, dimensions), not {shapes.shape}"
            )
        extents = np.ptp(shapes, axis=1).max(axis=1)
        refuse_any(extents == 0, "has all its landmarks in one place, and so no shape; drop it")
        centred = (shapes - shapes.mean(axis=1, keepdims=True)) / extents[:, None, None]
        return _where_rounded(shapes, centred / np.linalg.norm(centred, axis=(1, 2), keepdims=True))

    def _paired(self, xs: Array, ys: Array) -> Array:
        """Rotate y onto x, and take the angle between them."""
        left, _, right = np.linalg.svd(ys.mT @ xs)
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        ys = ys @ left @ right
        apart, along = (np.linalg.norm(xs + sign * ys, axis=(1, 2)) for sign in (-1, 1))
        return _denoised(2 * np.arctan2(apart, along))

    def from_rows(self, values: Array, columns: Any) -> Array:
        if self.dimensions is None or values.shape[1] % self.dimensions:
            raise DataError(
                "set the option dimensions to the number of coordinates of a landmark; "
                "a row holds one landmark after another"
            )
        initials = [name[:1] for name in columns or []][: self.dimensions]
        if columns and len(set(initials)) == 1 < len({name[:1] for name in columns}) <= 3:
            raise DataError("the header runs coordinate by coordinate; order it x1, y1, x2, y2")
        return values.reshape(len(values), -1, self.dimensions)
