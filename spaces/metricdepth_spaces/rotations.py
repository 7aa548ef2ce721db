"""Rotations, as matrices or as quaternions."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, as_floats, refuse_any
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces.geomstats_bridge import (
    ROUNDING,
    Manifold,
    OnManifold,
    denoised,
    geometry_module,
    square_rows,
    where_rounded,
)
from metricdepth_spaces.sphere import Sphere

_SPHERE = Sphere()


@dataclass(frozen=True)
class Rotations(OnManifold):
    """Rotation matrices, as ``(n, p, p)``, or unit quaternions, as ``(n, 4)``.

    Quaternions may have w first or last, if all have it alike; q and −q are one rotation. A centre
    comes back in the form of the sample. This space has no options.

    Raises
    ------
    DataError
        On use, if a matrix is not orthogonal or is a reflection, a quaternion does not have length
        1, or matrices are compared with quaternions.

    See Also
    --------
    metricdepth_spaces.circle.Circle : Rotations of the plane that are given as angles.

    Notes
    -----
    The distance is √Σ θ², over the angles θ by which A'B turns its planes. In two and three
    dimensions, that is the one angle of the rotation from A to B, in radians.

    Examples
    --------
    >>> import metricdepth as md
    >>> round(md.get_space("rotations").distance([[1, 0], [0, 1]], [[0, -1], [1, 0]]), 4)
    1.5708
    """

    pseudometric = True

    def validate(self, objects: Objects) -> Array:
        given = as_floats(objects)
        if given.shape[1:] == (4,):
            lengths = np.linalg.norm(given, axis=1, keepdims=True)
            refuse_any(
                abs(lengths - 1) > ROUNDING, "is no unit quaternion; divide it by its length"
            )
            return np.where(abs(lengths - 1) < 1e-13, given, given / lengths)
        if given.ndim != 3 or not given.shape[1] == given.shape[2] > 1:
            raise DataError(
                f"expected rotations in the shape (n, p, p) or (n, 4), got {given.shape}; put a "
                "single object in a list. For angles in a plane, use the space 'circle'. Turn "
                "Euler angles and rotation vectors into quaternions, as SciPy's Rotation does"
            )
        left, values, right = np.linalg.svd(given)
        refuse_any(
            abs(values - 1) > ROUNDING,
            "is not orthogonal, and so no rotation; of a pose, keep the upper left 3×3 block",
        )
        refuse_any(np.linalg.det(given) < 0, "is a reflection, and so no rotation; mend or drop it")
        return where_rounded(given, left @ right)

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        if xs.ndim != ys.ndim:
            raise DataError("quaternions do not say where w is; give all rotations in one form")
        if xs.ndim == 3:
            return super().pairwise_prepared(xs, ys)
        halves = [_SPHERE.pairwise_prepared(sign * xs, ys) for sign in (1, -1)]
        return denoised(2 * np.minimum(*halves))

    def _paired(self, xs: Array, ys: Array) -> Array:
        """For each angle θ, A ∓ B has the singular value 2 sin(θ/2), or 2 cos(θ/2), twice."""
        sines = np.linalg.svdvals(xs - ys)
        cosines = np.linalg.svdvals(xs + ys)[:, ::-1]
        return denoised(np.sqrt(2) * np.linalg.norm(np.arctan2(sines, cosines), axis=1))

    def pair_cost(self, batch: Array) -> float:
        return 5e-8 if batch.ndim == 2 else 2e-6 + 3e-7 * batch[0].size

    def _manifold(self, point: Array) -> Manifold:
        return _group(len(point))

    def log(self, base: Array, objects: Array) -> Array:
        from scipy.spatial.transform import Rotation

        objects = np.asarray(objects)
        p = len(base)
        if base.ndim == 1:
            signs = np.where(objects @ base < 0, -1, 1)  # of q and −q, take the nearer
            return 2 * _SPHERE.log(base, signs[:, None] * objects)
        if p > 3:
            return super().log(base, objects)
        turns = np.tile(np.eye(3), (len(objects), 1, 1))
        turns[:, :p, :p] = base.T @ objects
        skews = np.cross(np.eye(3), Rotation.from_matrix(turns).as_rotvec()[:, None])
        return np.reshape(base @ skews[:, :p, :p], (len(objects), -1))

    def exp(self, base: Array, vector: Array) -> Array:
        if base.ndim == 1:
            return _SPHERE.exp(base, vector / 2)
        turn = base.T @ np.clip(vector, -1e8, 1e8).reshape(base.shape)
        angles, axes = np.linalg.eigh(0.5j * (turn.T - turn))
        exponential = (axes * np.exp(1j * angles) @ axes.conj().T).real
        left, _, right = np.linalg.svd(base @ exponential)  # for the nearest orthogonal matrix
        return np.asarray(left @ right)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        """A row of four is a quaternion, unless it is as long as a flattened 2×2 rotation."""
        if values.shape[1] == 4 and np.median(abs(np.vecdot(values, values) - 2)) > 0.1:
            return values
        return values if values.shape[1] < 4 else square_rows(values)


@functools.cache
def _group(p: int) -> Manifold:
    return geometry_module("special_orthogonal").SpecialOrthogonal(p)
