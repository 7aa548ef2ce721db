"""Directions under the great-circle distance."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import (
    Array,
    Chart,
    Drawing,
    ObjectError,
    as_floats,
    check_choice,
    refuse_any,
    warn,
)
from metricdepth_spaces._flat import (
    check_same_size,
    euclidean_distances,
    flat_cost,
    squares_by_products,
)
from metricdepth_spaces._inputs import Objects, as_table, refuse_codes
from metricdepth_spaces._options import check_flag
from metricdepth_spaces._shared import Prepared

_UNIT_TOLERANCE = 2e-3  # admits float32, and files rounded to three decimals
_NEARLY_OPPOSITE = 3.99  # a squared chord, beyond which it says little about the angle
_LATITUDE = re.compile(r"(?<![a-z])(decimal)?lat(itude)?(?![a-z])", re.IGNORECASE)
_LONGITUDE = re.compile(r"(?<![a-z])(decimal)?(lon|lng|long|longitude)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Sphere(Prepared):
    """Unit vectors, as ``(n, p)``, under the great-circle distance in radians.

    Parameters
    ----------
    normalize : bool, default False
        Scale vectors of any length to length 1, instead of refusing them.
    angles : {"degrees", "radians"}, optional
        Objects are latitude and longitude in this unit: in that order, or as their names say,
        where X is the longitude. Columns named latitude and longitude need this only if their
        values could be in either unit.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a vector is zero, or does not have length 1 and
        ``normalize`` is not set, or if a latitude lies beyond a pole.

    See Also
    --------
    metricdepth_spaces.circle.Circle : Single angles, and times of day.

    Notes
    -----
    The distance is arccos(u·v). It is computed from the chord ‖u − v‖, so that small angles keep
    their digits.

    Examples
    --------
    >>> import metricdepth as md
    >>> round(md.get_space("sphere", angles="degrees").distance([0, 0], [90, 0]), 4)
    1.5708
    """

    normalize: bool = False
    angles: str | None = None

    def __post_init__(self) -> None:
        check_flag("normalize", self.normalize)
        if self.angles is not None:
            check_choice("unit of angles", self.angles, ["degrees", "radians"])

    def validate(self, objects: Objects) -> Array:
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
        not_unit = np.flatnonzero(abs(largest * norms - 1) > _UNIT_TOLERANCE)
        if self.angles and (vectors.shape[1] != 3 or len(not_unit)):
            problem = f"angles are two columns, latitude and longitude, not {vectors.shape[1]}"
            if len(not_unit):
                raise DataError(f"{problem}; drop the others, or leave the option angles out")
            warn(f"{problem}, so these are read as vectors; if they are, leave the option out")
        if len(not_unit) and not self.normalize:
            i = not_unit[0]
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
        squares = squares_by_products(xs, ys)
        if squares is not None and squares.max() < _NEARLY_OPPOSITE:
            squares /= 4
            angles = np.arcsin(np.sqrt(squares, out=squares), out=squares)
            return np.asarray(np.multiply(angles, 2, out=angles))
        apart = euclidean_distances(xs, ys)
        along = euclidean_distances(-xs, ys)
        return np.asarray(2 * np.arctan2(apart, along))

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
        header = columns or []
        latitude = [i for i, name in enumerate(header) if _LATITUDE.search(name)]
        longitude = [i for i, name in enumerate(header) if _LONGITUDE.search(name)]
        if not latitude and not longitude:
            if not self.angles or not header or len(header) > 2:
                return values
            latitude = [i for i, name in enumerate(header) if name.lower() == "y"]
            longitude = [i for i, name in enumerate(header) if name.lower() == "x"]
        if values.shape[1] != 2 or len(latitude) != 1 or longitude != [1 - latitude[0]]:
            raise DataError(
                "to give positions by angle, the data must be two columns, named latitude and "
                f"longitude, not {columns}; rename them, or ignore the others"
            )
        return self._from_angles(as_floats(values)[:, latitude + longitude])

    def _from_angles(self, angles: Array) -> Array:
        """Turn rows of latitude and longitude into unit vectors."""
        if self.angles is None and (abs(angles) <= [np.pi / 2, 2 * np.pi]).all():
            raise DataError(
                "these latitudes and longitudes could be in degrees or in radians; "
                "set the option angles=degrees or angles=radians"
            )
        radians = angles if self.angles == "radians" else np.radians(angles)
        north, east = radians.T
        refuse_any(
            abs(north) > np.pi / 2 + 1e-4,
            "has a latitude beyond the pole; are the columns swapped, or in another unit?",
        )
        refuse_codes(angles[:, 1], 2 * np.pi if self.angles == "radians" else 360)
        return np.column_stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        )

    def draw(self, objects: Array) -> Drawing | None:
        """Give places on the globe by their longitude and latitude, in degrees."""
        if objects.shape[1] != 3:
            return None
        x, y, z = objects.T
        middle = np.arctan2(y.sum(), x.sum())  # so that places near the date line stay together
        longitudes = middle + np.angle(np.exp(1j * (np.arctan2(y, x) - middle)))
        degrees = np.degrees(np.column_stack([longitudes, np.arctan2(z, np.hypot(x, y))]))
        return Drawing("points", degrees[:, None], across="longitude", up="latitude")

    def to_rows(self, objects: Array) -> tuple[Array, Sequence[str]]:
        if self.angles is None or objects.shape[1] != 3:
            return objects, [f"x{axis + 1}" for axis in range(objects.shape[1])]
        x, y, z = objects.T
        angles = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        if self.angles == "degrees":
            angles = np.degrees(angles)
        return angles, ["latitude", "longitude"]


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
        """Return the point at an angle from the centre, in a direction of any length."""
        length = _length(direction)
        unit = direction / length if length else direction
        return self.reflect(np.concatenate([[self._sign * np.cos(angle)], np.sin(angle) * unit]))


class _Stereographic(_Frame):
    """The projection from the point opposite the centre. Near the centre, it is in radians."""

    def encode(self, objects: Array) -> Array:
        angles, directions = self.polar(objects)
        return np.asarray(2 * np.tan(angles / 2)[:, None] * directions)

    def decode(self, vector: Array) -> Array:
        return self.point(2 * np.arctan(_length(vector) / 2), vector)
