"""Manifolds of geomstats by name, registered with the bridge through the pluggy hook.

Each finds its dimensions from the data, and has geomstats' distance in a closed form. geomstats
takes a matrix logarithm for each pair of subspaces, and elsewhere an inverse cosine
that cannot see distances below 1e-8.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metricdepth import DataError, MetricSpace
from metricdepth.plugin import (
    Array,
    Drawing,
    as_floats,
    check_choice,
    check_count,
    hookimpl,
    refuse_any,
)
from metricdepth_spaces._flat import check_same_size
from metricdepth_spaces._inputs import Objects, as_table
from metricdepth_spaces.geomstats_bridge import (
    ROUNDING,
    Geomstats,
    Manifold,
    OnManifold,
    denoised,
    geometry_module,
    square_rows,
    where_rounded,
)
from metricdepth_spaces.rotations import Rotations

__all__ = ["Grassmann", "Hyperbolic", "KendallShape", "Rotations"]  # as pickles name them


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
def _built(module: str, name: str, *sizes: int) -> Manifold:
    """Return a manifold of geomstats. Pre-shapes become shapes, by the quotient over rotations."""
    manifold = getattr(geometry_module(module), name)(*sizes)
    if module != "pre_shape":
        return manifold
    manifold.equip_with_group_action("rotations")
    return manifold.equip_with_quotient()


class _Named(OnManifold):
    """A manifold whose dimensions come from the data. Building one checks for geomstats."""

    def __post_init__(self) -> None:
        geometry_module("manifold")

    def pair_cost(self, batch: Array) -> float:
        return 1e-7 if batch.ndim == 2 else 2e-6 + 3e-7 * batch[0].size


@dataclass(frozen=True, kw_only=True)
class Hyperbolic(_Named):
    """Points of hyperbolic space, as ``(n, coordinates)``.

    This space needs the extra ``metricdepth[geomstats]``.

    Parameters
    ----------
    model : {"hyperboloid", "ball"}, default "hyperboloid"
        The hyperboloid, where x₀² − x₁² − ... = 1 and x₀ > 0; or the Poincaré ball, where ‖x‖ < 1.

    Raises
    ------
    DataError
        If the model is unknown. On use, if a point is not on the hyperboloid, or in the ball.

    Notes
    -----
    The curvature is −1. In the ball, the distance d has
    sinh(d/2) = ‖x − y‖ / √((1 − ‖x‖²)(1 − ‖y‖²)). Points of the hyperboloid are mapped there.

    Examples
    --------
    >>> import metricdepth as md
    >>> round(md.get_space("hyperbolic", model="ball").distance([0, 0], [0.5, 0]), 4)  # log 3
    1.0986
    """

    model: str = "hyperboloid"

    def __post_init__(self) -> None:
        check_choice("model", self.model, ["hyperboloid", "ball"])
        super().__post_init__()

    def _manifold(self, point: Array) -> Manifold:
        if self.model == "ball":
            return _built("poincare_ball", "PoincareBall", len(point))
        return _built("hyperboloid", "Hyperboloid", len(point) - 1)

    def validate(self, objects: Objects) -> Array:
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
            margins = (1 - np.vecdot(xs, xs)) * (1 - np.vecdot(ys, ys))
        else:
            margins = 4 / (1 + xs[:, 0]) / (1 + ys[:, 0])
            xs = xs[:, 1:] / (1 + xs[:, :1])
            ys = ys[:, 1:] / (1 + ys[:, :1])
        return np.asarray(2 * np.arcsinh(np.linalg.norm(xs - ys, axis=1) / np.sqrt(margins)))


@dataclass(frozen=True)
class Grassmann(_Named):
    """Subspaces, as ``(n, p, p)`` orthogonal projections or as ``(n, p, k)`` bases.

    This space has no options, and needs the extra ``metricdepth[geomstats]``.

    Raises
    ------
    DataError
        On use, if a square matrix is no orthogonal projection, a basis has dependent columns, or
        the subspaces differ in dimension.

    Notes
    -----
    The distance is √2 times the length of the vector of principal angles. A basis need not be
    orthonormal.

    Examples
    --------
    >>> import metricdepth as md
    >>> round(md.get_space("grassmann").distance([[1], [0]], [[1], [1]]), 4)  # √2 · π/4
    1.1107
    """

    def _manifold(self, point: Array) -> Manifold:
        return _built("grassmannian", "Grassmannian", len(point), round(np.trace(point)))

    def validate(self, objects: Objects) -> Array:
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
        return where_rounded(matrices, nearest)

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        check_same_size(xs, ys)
        if round(np.trace(xs[0])) != round(np.trace(ys[0])):
            raise DataError("the two collections hold subspaces of different dimensions")
        return super().pairwise_prepared(xs, ys)

    def draw(self, objects: Array) -> Drawing:
        """Return the projection matrices, which do not depend on the choice of a basis."""
        return Drawing("matrix", objects)

    def _paired(self, xs: Array, ys: Array) -> Array:
        """For each angle θ, P − Q has the singular value sin θ twice, and P + Q − I, cos θ."""
        sines = np.linalg.svdvals(xs - ys)
        cosines = np.linalg.svdvals(xs + ys - np.eye(xs.shape[1]))[:, ::-1]
        return denoised(np.linalg.norm(np.arctan2(sines, cosines), axis=1))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        return square_rows(values)


@dataclass(frozen=True, kw_only=True)
class KendallShape(_Named):
    """Landmarks, as ``(n, landmarks, dimensions)``, whatever their position, size and rotation.

    This space needs the extra ``metricdepth[geomstats]``.

    Parameters
    ----------
    dimensions : int, optional
        For rows that hold one landmark after another: the coordinates of each, at least 2. A
        header such as x1, y1 or nose_x, nose_y places the columns by itself, in any order.

    Raises
    ------
    DataError
        If ``dimensions`` is invalid. On use, if there are no more landmarks than dimensions, or
        all of an object's landmarks are in one place.

    Notes
    -----
    Each object is centred, and scaled to a Frobenius norm of 1. The distance is the least angle
    between X and Y R, over rotations R. A mirror image is in general another shape.

    Examples
    --------
    >>> import metricdepth as md
    >>> triangle = [[0, 0], [1, 0], [0, 1]]
    >>> moved_and_doubled = [[5, 5], [7, 5], [5, 7]]
    >>> md.get_space("kendall-shape").distance(triangle, moved_and_doubled)
    0.0
    """

    dimensions: int | None = None

    def __post_init__(self) -> None:
        if self.dimensions is not None:
            check_count("dimensions", self.dimensions, 2)
        super().__post_init__()

    def _manifold(self, point: Array) -> Manifold:
        return _built("pre_shape", "PreShapeSpace", *point.shape)

    def validate(self, objects: Objects) -> Array:
        table = as_table(objects)
        given = as_floats(self.from_rows(*table) if table else objects)
        if given.ndim == 2 and self.dimensions:
            given = self.from_rows(given, None)
        shapes = as_floats(given, "(n, landmarks, dimensions)")
        if self.dimensions not in (None, shapes.shape[2]):
            raise DataError(
                f"the landmarks have {shapes.shape[2]} coordinates, but the option dimensions is "
                f"{self.dimensions}; leave it out, or check the order of the axes"
            )
        if not shapes.shape[1] > shapes.shape[2] > 1:
            raise DataError(
                "a shape needs two or more dimensions and more landmarks than that, as "
                f"(n, landmarks, dimensions), not {shapes.shape}"
            )
        extents = np.ptp(shapes, axis=1).max(axis=1)
        refuse_any(extents == 0, "has all its landmarks in one place, and so no shape; drop it")
        centred = (shapes - shapes.mean(axis=1, keepdims=True)) / extents[:, None, None]
        return where_rounded(shapes, centred / np.linalg.norm(centred, axis=(1, 2), keepdims=True))

    def draw(self, objects: Array) -> Drawing:
        """Return two coordinates of the landmarks, with each shape turned towards the first."""
        left, _, right = np.linalg.svd(objects.mT @ objects[0])
        left[:, :, -1] *= np.linalg.det(left @ right)[:, None]  # no mirror images
        turned = objects @ left @ right
        return Drawing("points", turned[:, :, :2], across="coordinate 1", up="coordinate 2")

    def _paired(self, xs: Array, ys: Array) -> Array:
        """Rotate y onto x, and take the angle between them."""
        left, _, right = np.linalg.svd(ys.mT @ xs)
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        ys = ys @ left @ right
        apart = np.linalg.norm(xs - ys, axis=(1, 2))
        along = np.linalg.norm(xs + ys, axis=(1, 2))
        return denoised(2 * np.arctan2(apart, along))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        places = _landmark_places(columns or [])
        if places is not None:
            return np.asarray(values[:, places])
        if self.dimensions is None or values.shape[1] % self.dimensions:
            raise DataError(
                "set the option dimensions to the number of coordinates of a landmark; "
                "a row holds one landmark after another"
            )
        initials = [name[:1] for name in columns or []]
        starts_with_one_axis = len(set(initials[: self.dimensions])) == 1
        if starts_with_one_axis and len(set(initials)) in (2, 3):
            raise DataError("the header runs coordinate by coordinate; order it x1, y1, x2, y2")
        return values.reshape(len(values), -1, self.dimensions)

    def to_rows(self, objects: Array) -> tuple[Array, Sequence[str]]:
        _, count, dimensions = objects.shape
        axes = "xyz" if dimensions <= 3 else [f"c{axis + 1}_" for axis in range(dimensions)]
        header = [f"{axis}{i + 1}" for i in range(count) for axis in axes[:dimensions]]
        return objects.reshape(len(objects), -1), header


def _landmark_places(columns: Sequence[str]) -> Array | None:
    """Return the column of each landmark's x, y and z, if every name says which it is."""
    for pattern in (r"(?<![a-z])[xyz](?![a-z])", r"[xyz](?=[\W\d_]*$)", r"^[xyz]"):
        named = []  # each column's landmark and axis
        for name in map(str.lower, columns):
            found = re.search(pattern, name)
            if found:
                landmark = name[: found.start()] + name[found.end() :]
                named.append((landmark, found[0]))
        axes = sorted({axis for _, axis in named})
        if len(named) < len(columns) or len(axes) < 2:
            continue
        if len(set(named)) == len(axes) < len(named):  # x, y, x, y: the names place nothing
            named = [(str(named[:i].count(pair)), pair[1]) for i, pair in enumerate(named)]
        places = {pair: place for place, pair in enumerate(named)}
        landmarks = dict.fromkeys(landmark for landmark, _ in named)
        if not len(places) == len(columns) == len(landmarks) * len(axes):
            raise DataError(f"the header does not give each landmark one {' and one '.join(axes)}")
        return np.array([[places[landmark, axis] for axis in axes] for landmark in landmarks])
    return None
