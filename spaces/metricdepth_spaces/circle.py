"""Angles and times of day, around a circle."""

from __future__ import annotations

import datetime
import math
import re
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, Drawing, ObjectError, as_floats, refuse_ambiguous
from metricdepth_spaces._inputs import Objects, OneObject, refuse_codes
from metricdepth_spaces._options import NOT_GIVEN, assume, check_flag
from metricdepth_spaces._shared import FunctionChart, Prepared

_CLOCK = re.compile(r"([01]?\d|2[0-3]|24(?=[:0]+$)):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?")
_SECONDS_PER_DAY = 86_400
_DAY_PERIODS = (24, 1440, _SECONDS_PER_DAY, 1, math.tau)  # those that can stand for a day


@dataclass(frozen=True, kw_only=True)
class Circle(Prepared):
    """Angles or times of day, as ``(n,)``, under the shorter way round, in their own unit.

    A time of day may also be a string such as ``"23:30"``, or a `datetime.time`.

    Parameters
    ----------
    period : float, optional
        A whole turn: 2π for radians, 360 for degrees, 24 for hours. By default, angles are
        radians, and are refused if some lie well past a turn.
    axial : bool, default False
        Treat opposite directions as equal, as for the orientation of a line.

    Raises
    ------
    DataError
        If ``period`` is not a positive number. On use, if an object is not one angle, or looks
        like a code for a missing value, such as 999.

    See Also
    --------
    metricdepth_spaces.sphere.Sphere : Directions that are given as vectors.

    Notes
    -----
    The distance is min(g, T − g), where g = |x − y| mod T. T is the period, or half of it if
    ``axial`` is set.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("circle", period=24).distance("23:30", "01:00")
    1.5
    """

    period: float = NOT_GIVEN
    axial: bool = False

    pseudometric = True

    def __post_init__(self) -> None:
        assume(self, "period", math.tau)
        check_flag("axial", self.axial)
        is_number = isinstance(self.period, Real) and not isinstance(self.period, bool)
        if not (is_number and 0 < self.period < math.inf):
            raise DataError(f"period must be a positive number, such as 360, not {self.period!r}")

    @property
    def _turn(self) -> float:
        """The least angle after which a direction is the same again."""
        return self.period / 2 if self.axial else self.period

    def validate(self, objects: Objects) -> Array:
        if not isinstance(objects, np.ndarray) or objects.dtype.kind in "OU":
            objects = [self._as_angle(index, obj) for index, obj in enumerate(objects)]
        angles = as_floats(objects)
        if angles.size != len(angles):
            raise DataError(
                f"each object must be one angle, not of shape {angles.shape[1:]}; ignore the other "
                "columns, or for vectors such as (cos, sin), use the space 'sphere'"
            )
        refuse_codes(angles, self.period)
        self._refuse_other_units(angles)
        return angles.reshape(-1)

    def _refuse_other_units(self, angles: Array) -> None:
        """Refuse what looks like degrees given as radians, or like 2330 written for 23:30."""
        largest = abs(angles).max()
        if self.is_assumed and largest > 1.25 * math.tau:
            refuse_ambiguous(
                f"an angle of {largest:g} is well past a turn of radians. Set the option period: "
                f"period=360 for degrees, period=24 for hours, or period={math.tau!r} for radians"
            )
        is_past_a_day = self.period in (24, 1440) and max(self.period, 99) < largest <= 2400
        if not is_past_a_day:
            return
        could_be_times = (angles >= 0) & (angles % 1 == 0) & (angles % 100 < 60)
        if could_be_times.all():
            hours, minutes = divmod(int(largest), 100)
            refuse_ambiguous(
                f"numbers such as {largest:g} look like times of day without a colon; write them "
                f"as {hours}:{minutes:02}. If they are hours or minutes past a day's start",
                "angles",
            )

    def _as_angle(self, index: int, obj: OneObject) -> object:
        """Turn a time of day into an angle. Anything else is left for `as_floats` to check."""
        if isinstance(obj, np.ndarray) and obj.size == 1:
            obj = obj.item()
        if not isinstance(obj, str | datetime.time):
            return obj
        found = _CLOCK.fullmatch(str(obj).strip())
        if not found:
            raise ObjectError(index, f"is {obj!r}; give a number, or a time such as 23:30")
        if self.period not in _DAY_PERIODS:
            raise DataError(
                "for times of day, set the option period=24; give degrees as plain numbers"
            )
        hours, minutes, seconds = map(float, found.groups("0"))
        return (hours * 3600 + minutes * 60 + seconds) * self.period / _SECONDS_PER_DAY

    def prepare(self, objects: Array) -> Array:
        """Return the angles within half a turn of 0, so that small ones keep their digits."""
        remainders = np.fmod(objects, self._turn)
        return np.asarray(remainders - self._turn * np.round(remainders / self._turn))

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        gaps = abs(np.subtract.outer(xs, ys))
        return np.asarray(np.minimum(gaps, self._turn - gaps))

    def pair_cost(self, batch: Array) -> float:
        return 4e-9

    def chart(self, sample: Array) -> Chart:
        """Return the signed angle from the sample's mean direction."""
        base = self._mean_direction(sample)
        return FunctionChart(partial(self.log, base), partial(self.exp, base))

    def _mean_direction(self, objects: Array) -> float:
        unit_vectors = np.exp(1j * math.tau / self._turn * self.prepare(objects))
        return float(np.angle(unit_vectors.sum())) * self._turn / math.tau

    def draw(self, objects: Array) -> Drawing:
        """Give the angles around their mean, so that 23:30 and 00:30 stand side by side."""
        base = self._mean_direction(objects) % self._turn
        return Drawing("bars", base + self.log(base, objects), ["value"])

    def log(self, base: float, objects: Array) -> Array:
        return self.prepare(np.asarray(objects) - base)[:, None]

    def exp(self, base: float, vector: Array) -> float:
        return float((base + vector[0]) % self._turn)
