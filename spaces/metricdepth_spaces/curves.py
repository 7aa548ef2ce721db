"""Curves under the L2 distance."""

from __future__ import annotations

import contextlib
import datetime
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
    check_count,
    refuse_ambiguous,
    refuse_any,
)
from metricdepth_spaces._flat import euclidean_distances, flat_cost
from metricdepth_spaces._inputs import Objects, OneObject, header_numbers, is_pair
from metricdepth_spaces._options import ArrayOption, increasing
from metricdepth_spaces._shared import Prepared

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_START = re.compile(r"base[ _-]?line|start", re.IGNORECASE)  # a header that means the time 0
_FEWEST_NUMBERED = 3  # headers, which show that a grid is meant


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves(Prepared):
    """Curves on one grid, as ``(n, k)`` values, under the L2 distance by the trapezoidal rule.

    A curve may also bring the grid with it: as a ``(values, grid)`` pair, a Series, or a row
    under a header of numbers, dates or times of day.

    Parameters
    ----------
    grid : array_like of shape (k,), optional
        The increasing points at which the curves are given. By default the curves' own grid, or
        else even points from 0 to 1.
    derivative : int, default 0
        Compare the curves' derivatives of this order. With 1, a rough curve stands out among smooth
        ones, and a curve's level does not count.

    Raises
    ------
    DataError
        If ``grid`` does not increase. On use, if the curves are on different grids, or a header
        such as t0, t1, t5 suggests an uneven grid that it does not state.

    See Also
    --------
    metricdepth_spaces.euclidean.Euclidean : Gives every column the same weight.

    Notes
    -----
    The distance is √∫ (x(t) − y(t))² dt. The curves are not smoothed or aligned. A derivative is
    that of the straight lines between the points, so it is noisy if they are. In a header,
    dates count in days, and times of day in hours.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("curves", grid=[0, 2, 4]).distance([0, 0, 0], [1, 1, 1])
    2.0
    """

    grid: ArrayOption = None
    derivative: int = 0

    hilbert = True

    def __post_init__(self) -> None:
        if self.grid is not None:
            object.__setattr__(self, "grid", increasing("grid", self.grid))
        check_count("derivative", self.derivative, 0)

    @property
    def pseudometric(self) -> bool:
        return self.derivative > 0

    def validate(self, objects: Objects) -> Objects:
        """Return an array of values; or pairs, if the curves have a grid of their own."""
        grid = self.grid
        if isinstance(objects, np.ndarray) and objects.dtype != object:
            values = as_floats(objects, "(n, k)")
            shared_grid = None
        else:
            pairs = [self._split(index, obj) for index, obj in enumerate(objects)]
            shared_grid = pairs[0][1]
            grid = shared_grid
            refuse_any(
                np.array([not np.array_equal(points, shared_grid) for _, points in pairs]),
                "is not on the first curve's grid; interpolate all curves to one grid",
            )
            if self.grid is not None and not np.array_equal(shared_grid, self.grid):
                refuse_ambiguous(
                    "the curves bring a grid of their own, and the option grid gives another; "
                    "leave the option out, or pass the curves as plain arrays"
                )
            values = as_floats([curve for curve, _ in pairs], "(n, k)")
        wanted = max(values.shape[1], 2) if grid is None else len(grid)
        if values.shape[1] != wanted:
            raise DataError(f"each curve has {values.shape[1]} values, but needs {wanted}")
        if shared_grid is None or shared_grid is self.grid:
            return values
        return [(row, shared_grid) for row in values]

    def _split(self, index: int, curve: OneObject) -> tuple[OneObject, ArrayOption]:
        """Return a curve's values, and its grid: the one that it brings, or else the option."""
        try:
            if is_pair(curve):
                return curve[0], increasing("its grid", curve[1])
            if hasattr(curve, "to_frame") and not curve.index.equals(_default_index(curve)):
                (row,) = self.from_rows(curve.to_numpy()[None], list(map(str, curve.index)))
                return row if is_pair(row) else (row, self.grid)
        except DataError as error:
            raise ObjectError(index, f"is not a curve: {error}") from None
        return curve, self.grid

    def draw(self, objects: Objects) -> Drawing:
        grid, values = self._on_grid(objects)
        return Drawing("lines", values, grid, "position", "value")

    def _on_grid(self, objects: Objects) -> tuple[Array, Array]:
        if is_pair(objects[0]):
            return objects[0][1], np.array([values for values, _ in objects])
        values = np.asarray(objects)
        grid = np.linspace(0, 1, values.shape[1]) if self.grid is None else self.grid
        return grid, values

    def prepare(self, objects: Objects) -> Array:
        """Return ``(n, 2, k)``: the weighted values, and the grid."""
        grid, values = self._on_grid(objects)
        if len(grid) <= self.derivative:
            raise DataError(f"this derivative needs more than the curves' {len(grid)} points")
        weights = _root_weights(grid)
        for _ in range(self.derivative):
            values = np.diff(values) / np.diff(grid)
            weights = np.sqrt(np.diff(grid))
            grid = (grid[1:] + grid[:-1]) / 2
        return np.stack([values * weights, np.broadcast_to(grid, values.shape)], axis=1)

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        x_grid = xs[0, 1]
        y_grid = ys[0, 1]
        if len(x_grid) != len(y_grid) or abs(x_grid - y_grid).max() > 1e-6 * np.ptp(x_grid):
            raise DataError("the two collections are on different grids; interpolate to one")
        return euclidean_distances(xs[:, 0], ys[:, 0])

    def pair_cost(self, batch: Array) -> float:
        return flat_cost(batch[:, 0])

    def chart(self, sample: Objects) -> Chart:
        return _KarhunenLoeve(self, sample)

    def log(self, base: OneObject, objects: Objects) -> Array:
        grid, values = self._on_grid(objects)
        return np.asarray((values - self._on_grid([base])[1]) * _root_weights(grid))

    def exp(self, base: OneObject, vector: Array) -> OneObject:
        grid, (values,) = self._on_grid([base])
        moved = values + vector / _root_weights(grid)
        return (moved, grid) if is_pair(base) else moved

    def named_parts(
        self, objects: Objects, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]]:
        grid, values = self._on_grid(objects)
        if self.derivative:
            steps = np.diff(values, self.derivative)
            return steps, [f"change from {point:g}" for point in grid[: -self.derivative]]
        if not names or len(names) != len(grid):
            return values, [f"at {point:g}" for point in grid]
        points = _header_points(names)
        if points is None:
            return values, names
        return values, [names[i] for i in np.argsort(points)]

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Objects:
        points = _header_points(columns) if columns else None
        if points is None:
            if columns and self.grid is None:
                _refuse_hidden_grid(columns)
            return values
        order = np.argsort(points, kind="stable")
        if self.grid is not None:
            return values[:, order]
        grid = increasing("the points in the header", points[order])
        return [(row, grid) for row in values[:, order]]

    def to_rows(self, objects: Objects) -> tuple[Array, Sequence[str]]:
        grid, values = self._on_grid(objects)
        return values, [repr(point) for point in grid.tolist()]


def _default_index(series: OneObject) -> object:
    """Return the index that a Series has when it was given none."""
    return series.reset_index(drop=True).index


def _root_weights(grid: Array) -> Array:
    """Return the square roots of the trapezoidal rule's weights."""
    return np.asarray(np.sqrt(np.convolve(np.diff(grid), [0.5, 0.5])))


def _header_points(columns: Sequence[str]) -> Array | None:
    """Read numbers, ISO dates as days, or times of day as hours."""
    if all(re.fullmatch(r"\d\d?(:\d\d){1,2}", name) for name in columns):
        clocks = [np.array(name.split(":"), float) for name in columns]
        hours = np.array([fields @ 60.0 ** -np.arange(len(fields)) for fields in clocks])
        return hours if (np.diff(hours) > 0).all() else None  # past midnight, the order is unclear
    if all(re.match(r"\d{4}-\d\d", name) for name in columns):
        import pandas as pd

        stamps = pd.to_datetime(list(columns), format="ISO8601", utc=True, errors="coerce")
        if not stamps.hasnans:
            return np.asarray((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1))
    return header_numbers(columns)


def _refuse_hidden_grid(columns: Sequence[str]) -> None:
    """Refuse headers such as t0, t1, t5 or 5/1/2020, which an even grid could misread."""
    if _are_even_days(columns):
        return
    # Compare the names' last numbers, then those before the last, and so on.
    found = [re.findall(r"\d+(?:[.,]\d+)?", name)[::-1] for name in columns]
    if _START.fullmatch(columns[0]):
        found[0] = ["0"]
    words = [name for name, numbers in zip(columns, found, strict=True) if not numbers]
    if words and len(columns) - len(words) >= max(_FEWEST_NUMBERED, len(words)):
        raise DataError(
            f"the header {words[0]!r} gives no point, among others that do; if that column is no "
            "part of the curves, leave it out. Otherwise write all the headers as plain numbers, "
            "or set the option grid"
        )
    for numbers in zip(*found, strict=False):
        steps = np.diff([float(number[:99].replace(",", ".")) for number in numbers])
        if not np.allclose(steps, steps[:1], rtol=0.02, atol=0):
            raise DataError(
                f"the headers {columns[0]!r} to {columns[-1]!r} suggest an uneven grid; write "
                "them as plain numbers or as dates such as 2020-01-31, or set the option grid"
            )


def _are_even_days(columns: Sequence[str]) -> bool:
    """Whether headers such as jan31, feb01 step evenly through a common year or a leap year."""
    dates = []
    for name in columns:
        month = re.search("|".join(_MONTHS), name.lower())
        day = re.fullmatch(r"\D*(\d\d?)\D*", name)
        if not month or not day:
            return False
        dates.append((_MONTHS.index(month[0]) + 1, int(day[1])))
    for year, length in [(2001, 365), (2004, 366)]:
        with contextlib.suppress(ValueError):
            steps = np.diff([datetime.date(year, *date).toordinal() for date in dates]) % length
            if len(set(steps)) == 1:
                return True
    return False


class _KarhunenLoeve:
    """A curve's scores on the sample's principal components. None of them is dropped."""

    def __init__(self, space: Curves, sample: Objects) -> None:
        self._space = space
        self._base = sample[0]
        vectors = space.log(self._base, sample)
        self._mean = vectors.mean(axis=0)
        self._components = np.linalg.svd(vectors - self._mean, full_matrices=False).Vh

    def encode(self, objects: Objects) -> Array:
        return np.asarray((self._space.log(self._base, objects) - self._mean) @ self._components.T)

    def decode(self, vector: Array) -> OneObject:
        return self._space.exp(self._base, self._mean + vector @ self._components)
