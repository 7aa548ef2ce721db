"""Directions under the great-circle distance."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, ObjectError, as_floats, check_choice, refuse_any, warn
from metricdepth_spaces._products import squares_by_products
from metricdepth_spaces._shared import (
    Prepared,
    as_table,
    check_flag,
    check_same_size,
    euclidean_distances,
    flat_cost,
    refuse_codes,
)

_UNIT_TOLERANCE = 2e-3  # admits float32, and files rounded to three decimals
_OPPOSITE = 3.99  # a squared chord, beyond which it says little about the angle
_LATITUDE = re.compile(r"(?<![a-z])(decimal)?lat(itude)?(?![a-z])", re.IGNORECASE)
_LONGITUDE = re.compile(r"(?<![a-z])(decimal)?(lon|lng|long|longitude)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Sphere(Prepared):
    """Unit vectors, as ``(n, p)``, under the great-circle distance in radians.

    Parameters
    ----------
    normalize
        Scale vectors of any length to length 1, instead of refusing them.
    angles
        Objects are latitude and longitude, in ``"degrees"`` or ``"radians"``: in that order, or
        as their names say, where X is the longitude. Columns named latitude and longitude need
        this only if their values could be in either unit.
    """

    normalize: bool = False
    angles: str | None = None

    def __post_init__(self) -> None:
        check_flag("normalize", self.normalize)
        if self.angles is not None:
            check_choice("unit of angles", self.angles, ["degrees", "radians"])

    def validate(self, objects: Any) -> Array:
        table = as_table(objects)
        vectors = as_floats(self.from_rows(*table) if table else objects)
        if vectors.ndim == 1 or vectors.shape[1:] == (1,):
            raise DataError(
                "a direction needs two or more coordinates; for angles, use the space 'circle', "
                "and put a single vector in a list"
            )
        vectors = as_floats(vectors, "(n, p)")
        if self.angles and vectors.shape[1] == 2:
            vectors = self._from_angles(vectors)
        largest = abs(vectors).max(axis=1)
        refuse_any(largest == 0, "is the zero vector, which has no direction; drop it")
        scaled = vectors / largest[:, None]
        norms = np.linalg.norm(scaled, axis=1)
        off = np.flatnonzero(abs(largest * norms - 1) > _UNIT_TOLERANCE)
        if self.angles and (vectors.shape[1] != 3 or len(off)):
            problem = f"angles are two columns, latitude and longitude, not {vectors.shape[1]}"
            if len(off):
                raise DataError(f"{problem}; drop the others, or leave the option angles out")
            warn(f"{problem}, so these are read as vectors; if they are, leave the option out")
        for i in () if self.normalize else off[:1]:
            remedy = "to use its direction, set the option normalize=True"
            if vectors.shape[1] == 2:
                remedy = (
                    "for latitude and longitude, set the option angles=degrees or angles=radians; "
                    "for a direction in a plane, normalize=True"
                )
            raise ObjectError(i, f"has length {largest[i] * norms[i]:.6g}, not 1; {remedy}")
        return np.asarray(scaled / norms[:, None])

    def prepare(self, objects: Array) -> Array:
        return objects

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        """Return 2·atan2(‖u − v‖, ‖u + v‖). The arccos of u·v cannot see angles below 1e-8."""
        check_same_size(xs, ys)
        if (squares := squares_by_products(xs, ys)) is not None and squares.max() < _OPPOSITE:
            squares /= 4
            angles = np.arcsin(np.sqrt(squares, out=squares), out=squares)
            return np.asarray(np.multiply(angles, 2, out=angles))
        return np.asarray(2 * np.arctan2(euclidean_distances(xs, ys), euclidean_distances(-xs, ys)))

    def pair_cost(self, batch: Array) -> float:
        return 1e-8 + 2 * flat_cost(batch)

    def chart(self, sample: Array) -> Chart:
        mean = np.mean(sample, axis=0)
        length = np.linalg.norm(mean)
        return _Stereographic(mean / length if length > 1e-8 else sample[0])

    def log(self, base: Array, objects: Array) -> Array:
        frame = _Frame(base)
        angles, directions = frame.polar(objects)
        return frame.reflect(np.insert(angles[:, None] * directions, 0, 0, axis=1))

    def exp(self, base: Array, vector: Array) -> Array:
        frame = _Frame(base)
        along = frame.reflect(vector)[1:]
        return frame.point(_length(along), along)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        latitude, longitude = (
            [i for i, name in enumerate(columns or []) if pattern.search(name)]
            for pattern in (_LATITUDE, _LONGITUDE)
        )
        if not (latitude or longitude):
            names = [name.lower() for name in columns or []]
            if not self.angles or not names or len(names) > 2:
                return values
            latitude, longitude = ([i for i, own in enumerate(names) if own == a] for a in "yx")
        if values.shape[1] != 2 or len(latitude) != 1 or longitude != [1 - latitude[0]]:
            raise DataError(
                "to give positions by angle, the data must be two columns, named latitude and "
                f"longitude, not {columns}; rename them, or ignore the others"
            )
        return self._from_angles(as_floats(values)[:, latitude + longitude])

    def _from_angles(self, angles: Array) -> Array:
        if self.angles is None and (abs(angles) <= [np.pi / 2, 2 * np.pi]).all():
            raise DataError(
                "these latitudes and longitudes could be in degrees or in radians; "
                "set the option angles=degrees or angles=radians"
            )
        north, east = (angles if self.angles == "radians" else np.radians(angles)).T
        refuse_any(
            abs(north) > np.pi / 2 + 1e-4,
            "has a latitude beyond the pole; are the columns swapped, or in another unit?",
        )
        refuse_codes(angles[:, 1], 2 * np.pi if self.angles == "radians" else 360)
        return np.column_stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        )

    def to_rows(self, objects: Array) -> tuple[Array, Sequence[str]]:
        if self.angles is None or objects.shape[1] != 3:
            return objects, [f"x{axis + 1}" for axis in range(objects.shape[1])]
        x, y, z = objects.T
        angles = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return angles if self.angles == "radians" else np.degrees(angles), ["latitude", "longitude"]


def _length(vector: Array) -> float:
    return float(np.hypot.reduce(vector, initial=0.0))


class _Frame:
    """Polar coordinates about a centre, by the reflection that takes it to the first axis."""

    def __init__(self, center: Array) -> None:
        self._sign = -1.0 if center[0] >= 0 else 1.0
        normal = np.array(center, dtype=np.float64)
        normal[0] -= self._sign
        self._normal = normal / np.linalg.norm(normal)

    def reflect(self, vectors: Array) -> Array:
        return np.asarray(vectors - 2 * (vectors @ self._normal)[..., None] * self._normal)

    def polar(self, points: Array) -> tuple[Array, Array]:
        """Return each point's angle from the centre, and its unit direction."""
        turned = self.reflect(np.asarray(points))
        across = np.linalg.norm(turned[:, 1:], axis=1)
        angles = np.arctan2(across, self._sign * turned[:, 0])
        turned[across == 0, 1] = 1  # at either pole, any direction serves
        return angles, turned[:, 1:] / np.where(across > 0, across, 1)[:, None]

    def point(self, angle: float, direction: Array) -> Array:
        unit = direction / (_length(direction) or 1.0)
        return self.reflect(np.concatenate([[self._sign * np.cos(angle)], np.sin(angle) * unit]))


class _Stereographic(_Frame):
    """The projection from the point opposite the centre. Near the centre, it is in radians."""

    def encode(self, objects: Array) -> Array:
        angles, directions = self.polar(objects)
        return np.asarray(2 * np.tan(angles / 2)[:, None] * directions)

    def decode(self, vector: Array) -> Array:
        return self.point(2 * np.arctan(_length(vector) / 2), vector)
