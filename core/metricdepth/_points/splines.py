"""Columns for a smooth model of covariates, and the penalties that keep it smooth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._points.linear_fit import HeldOut, LinearFit

_MOST_KNOTS = 20
_MEMBERS_FOR_A_KNOT = 5
_CROSSED_KNOTS = 5  # of a curve by which a level departs from the common one
_MOST_CURVED_LEVELS = 8  # more levels get a slope each, and no curve
_MOST_CROSSED_LEVELS = 50
_PENALTY_SIZES = [1e5, *10 ** np.arange(2, -8, -0.7)]  # for a unit of weight; the first is rigid
_GROSS = 20  # usual squared residuals


def knots_of(numbers: Array, count: int) -> Array:
    """Return up to so many quantiles, from the least number to the greatest."""
    return np.unique(np.quantile(numbers, np.linspace(0, 1, count), method="nearest"))


def natural_spline(numbers: Array, knots: Array, extend: bool = True) -> Array:
    """Return a column for each knot: the natural cubic spline that is 1 there, and 0 at the others.

    Beyond the knots, the curves go on straight; or without ``extend``, level.
    """
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(numbers, knots[0], knots[-1])
    if not extend:
        return np.asarray(spline(inside))
    return np.asarray(spline(inside) + (numbers - inside)[:, None] * spline(inside, 1))


@dataclass(frozen=True, eq=False)
class Basis:
    """A constant, a column for each level of a factor, and for a number a line and a spline.

    Attributes
    ----------
    levels
        For each covariate, its number of levels; 0 for a number.
    knots
        For each number, from its least value to its greatest. A factor has none.
    crossed
        Pairs of covariates: a number whose curve differs by the levels of a factor. A number with
        two values may stand for the factor.
    """

    levels: list[int]
    knots: list[Array]
    crossed: tuple[tuple[int, int], ...] = ()

    @classmethod
    def suiting(cls, values: Array, levels: list[int], smooth: bool) -> Basis:
        count = int(np.clip(len(values) // _MEMBERS_FOR_A_KNOT, 2, _MOST_KNOTS)) if smooth else 2
        knots = [
            np.empty(0) if level_count else knots_of(column, count)
            for column, level_count in zip(values.T, levels, strict=True)
        ]
        return cls(levels, knots)

    def possible_crossings(self, values: Array) -> list[tuple[int, int]]:
        """Return the pairs of a curved number and a factor that are worth a trial."""
        numbers = [k for k, knots in enumerate(self.knots) if len(knots) > 2]
        factors = [
            k
            for k, count in enumerate(self.levels)
            if 1 < count <= _MOST_CROSSED_LEVELS or len(np.unique(values[:, k])) == 2
        ]
        return [(number, factor) for number in numbers for factor in factors]

    def with_crossing(self, pair: tuple[int, int]) -> Basis:
        return replace(self, crossed=(*self.crossed, pair))

    def __call__(self, values: Array, extend: bool = True) -> Array:
        """Return the columns for rows of covariates. ``extend`` is that of `natural_spline`."""
        columns = [np.ones((len(values), 1))]
        for k, count in enumerate(self.levels):
            if count:
                columns.append(self._indicators(k, values))
            else:
                columns += _line_and_spline(values[:, k], self.knots[k], extend)
        for number, factor in self.crossed:
            indicators = self._indicators(factor, values)[:, :, None]
            knots = self._crossed_knots(number, factor)
            for block in _line_and_spline(values[:, number], knots, extend):
                columns.append((indicators * block[:, None]).reshape(len(values), -1))
        return np.hstack(columns)

    def penalties(self, of_all: bool) -> list[Array]:
        """Return one for each spline's bends, and for each crossing's slopes.

        With ``of_all``, each line and each factor has one too.
        """
        from scipy.linalg import block_diag

        blocks: list[tuple[Array, bool]] = [(np.zeros((1, 1)), False)]  # and if each is used
        for count, knots in zip(self.levels, self.knots, strict=True):
            blocks.append((np.eye(count or 1), of_all))
            if len(knots) > 2:
                blocks.append((_roughness(len(knots)), True))
        for number, factor in self.crossed:
            each_level = np.eye(self.levels[factor] or 2)
            blocks.append((each_level, True))
            if (count := len(self._crossed_knots(number, factor))) > 2:
                blocks.append((np.kron(each_level, _roughness(count)), True))
        zeros = [np.zeros_like(block) for block, _ in blocks]
        return [
            block_diag(*zeros[:k], block, *zeros[k + 1 :])
            for k, (block, is_used) in enumerate(blocks)
            if is_used
        ]

    def _indicators(self, k: int, values: Array) -> Array:
        if self.levels[k]:
            return np.asarray(values[:, [k]] == np.arange(self.levels[k]))
        second = np.interp(values[:, k], self.knots[k][[0, -1]], [0, 1])
        return np.column_stack([1 - second, second])

    def _crossed_knots(self, number: int, factor: int) -> Array:
        is_curved = self.levels[factor] <= _MOST_CURVED_LEVELS
        return knots_of(self.knots[number], _CROSSED_KNOTS if is_curved else 2)


def _line_and_spline(numbers: Array, knots: Array, extend: bool) -> list[Array]:
    along = numbers if extend else np.clip(numbers, knots[0], knots[-1])
    line = (along[:, None] - knots.mean()) / (np.ptp(knots) or np.inf)
    return [line, natural_spline(numbers, knots, extend)] if len(knots) > 2 else [line]


def _roughness(count: int) -> Array:
    """Penalise the second differences of a spline's values at its knots, and a little the first."""
    slopes = np.diff(np.eye(count), 1, axis=0)
    bends = np.diff(np.eye(count), 2, axis=0)
    return np.asarray(bends.T @ bends + 0.05 * slopes.T @ slopes)


def best_penalty(
    columns: Array,
    weights: Array,
    penalties: list[Array],
    subjects: list[Array] | None,
    squared_errors: Callable[[HeldOut], Array],
) -> Array:
    """Choose each penalty's size in turn, by the squared errors with a member or subject left out.

    Gross errors count by their log, or one outlier at the end of a range would buy a wild curve.
    Nor does one count for less than the fit's own variance there: a wild curve may hit by luck.
    """

    def total(sizes: Array) -> Array:
        penalty = np.zeros((columns.shape[1], columns.shape[1]))
        for part, size in zip(penalties, sizes, strict=True):
            penalty += weights.sum() * size * part
        return penalty

    def errors_and_variances(sizes: Array) -> Array:
        held_out = HeldOut(LinearFit(columns, weights, penalty=total(sizes)), subjects)
        errors = held_out.is_known * squared_errors(held_out)
        return np.asarray((weights * np.array([errors, held_out.variances]))[:, weights > 0])

    sizes = np.full(len(penalties), 0.1)
    for k in range(len(penalties)):
        trials = np.tile(sizes, (len(_PENALTY_SIZES), 1))
        trials[:, k] = _PENALTY_SIZES
        losses, variances = np.stack([errors_and_variances(trial) for trial in trials], axis=1)
        if usual := np.median(losses, axis=1).min():
            losses = np.log1p(np.maximum(losses / usual, variances) / _GROSS)
        sizes = trials[losses.sum(axis=1).argmin()]
    return total(sizes)
