"""Columns for an additive model of the covariates, and penalised least squares on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array

_MOST_KNOTS, _FOR_A_KNOT = 20, 5  # members
_STIFFNESS = [1e5, *10 ** np.arange(2, -8, -0.7)]  # for each unit of weight; the first is rigid
_GROSS = 20  # usual squared residuals
NO_FREEDOM = 1e-7


@dataclass(frozen=True, eq=False)
class Basis:
    """A constant, a column for each further level, and for a number a line and a natural spline.

    ``knots`` run from a number's least value to its greatest. A factor has none, but ``levels``.
    """

    levels: list[int]
    knots: list[Array]

    @classmethod
    def suiting(cls, values: Array, levels: list[int], smooth: bool) -> Basis:
        count = np.clip(len(values) // _FOR_A_KNOT, 2, _MOST_KNOTS) if smooth else 2
        knots = np.quantile(values, np.linspace(0, 1, count), axis=0, method="nearest").T
        return cls(
            levels,
            [np.unique(own)[: count * (not k)] for own, k in zip(knots, levels, strict=True)],
        )

    @lazy
    def _splines(self) -> list[Any]:
        from scipy.interpolate import CubicSpline

        return [
            CubicSpline(own, np.eye(len(own)), bc_type="natural") if len(own) > 2 else None
            for own in self.knots
        ]

    def __call__(self, values: Array, extend: bool = True) -> Array:
        """Beyond the knots, curves go on straight; or without ``extend``, level."""
        columns = [np.ones((len(values), 1))]
        for x, count, knots, spline in zip(
            values.T, self.levels, self.knots, self._splines, strict=True
        ):
            if count:
                columns.append(x[:, None] == np.arange(count))
                continue
            inside = np.clip(x, knots[0], knots[-1])
            beyond = (x - inside)[:, None] * extend
            columns.append((inside[:, None] + beyond - knots.mean()) / (np.ptp(knots) or np.inf))
            if spline is not None:
                columns.append(spline(inside) + beyond * spline(inside, 1))
        return np.hstack(columns)

    def penalties(self, of_all: bool) -> list[Array]:
        """Return one for each spline's bends; and if asked, for each line and each factor."""
        from scipy.linalg import block_diag

        blocks = [(np.zeros((1, 1)), False)]
        for count, knots in zip(self.levels, self.knots, strict=True):
            blocks.append((np.eye(count or 1), of_all))
            if len(knots) > 2:
                slopes, bends = (np.diff(np.eye(len(knots)), order, axis=0) for order in (1, 2))
                blocks.append((bends.T @ bends + 0.05 * slopes.T @ slopes, True))
        return [
            block_diag(*(own * (k == chosen) for k, (own, _) in enumerate(blocks)))
            for chosen, (_, is_used) in enumerate(blocks)
            if is_used
        ]


class Smoother:
    """The fit at a row z is z·``inverse``·``weighted``'·y. A member's own share is its leverage."""

    def __init__(self, columns: Array, weights: Array, penalty: Array) -> None:
        self.columns, self.weighted = columns, columns * weights[:, None]
        normal = columns.T @ self.weighted + penalty
        sizes = np.sqrt(normal.diagonal()).clip(1e-100)
        scaled = np.linalg.pinv(normal / sizes / sizes[:, None], 1e-12, hermitian=True)
        is_used = normal.diagonal() > 0
        self.inverse = scaled * np.outer(is_used / sizes, is_used / sizes)
        self.variances = np.vecdot(columns @ self.inverse, columns)
        self.freedom = np.maximum(1 - weights * self.variances, NO_FREEDOM)


def best_penalty(
    columns: Array, weights: Array, penalties: list[Array], squares: Callable[[Smoother], Array]
) -> Array:
    """Choose each penalty's size in turn, by the squared residuals with a member left out.

    Gross ones count by their log, or one outlier at the end of a range would buy a wild curve. Nor
    does one count for less than the fit's own variance there, since a wild curve may hit by luck.
    """
    sizes, unit = np.full(len(penalties), 0.1), weights.sum()

    def total(sizes: Array) -> Array:
        return sum(
            (unit * own * size for own, size in zip(penalties, sizes, strict=True)), np.zeros(1)
        )

    def errors(sizes: Array) -> Array:
        fit = Smoother(columns, weights, total(sizes))
        own = weights * (fit.freedom > NO_FREEDOM) * squares(fit) / fit.freedom**2
        return np.array([own, 1 / fit.freedom - 1])[:, weights > 0]

    for k in range(len(penalties)):
        trials = [np.where(np.arange(len(sizes)) == k, own, sizes) for own in _STIFFNESS]
        losses, unsure = np.stack([*map(errors, trials)], axis=1)
        if usual := np.median(losses, axis=1).min():
            losses = np.log1p(np.maximum(losses / usual, unsure) / _GROSS)
        sizes = trials[losses.sum(axis=1).argmin()]
    return total(sizes)
