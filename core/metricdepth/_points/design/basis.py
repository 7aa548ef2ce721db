"""The terms of a trend, for any rows of covariates, and the penalties that keep it smooth."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups
from metricdepth._points.design.terms import Term, crossed, factor, knots_of, spline

_MOST_KNOTS = 20
_MEMBERS_FOR_A_KNOT = 5
_CROSSED_KNOTS = 5  # of a curve by which a level departs from the common one
_MOST_CURVED_LEVELS = 8  # more levels get a slope each, and no curve
_MOST_CROSSED_LEVELS = 50
_UNEVEN = 6  # times as wide as the next: across such a gap between knots, a cubic can swing far


@dataclass(frozen=True, eq=False)
class Basis:
    """A constant, a column for each level of a factor, and for a number a line and a spline.

    Attributes
    ----------
    levels
        For each covariate, its number of levels; 0 for a number.
    knots
        For each covariate, its knots; none for a factor. With two, a number has only a line.
    crossed
        Pairs of a number and a factor, by position, where each level has a curve of its own. A
        number with two values may serve as the factor.
    evened
        The numbers whose knots lie very unevenly, as doses of 1, 10 and 100 do. Their splines are
        drawn as if the knots lay evenly, and stay level beyond them.
    """

    levels: list[int]
    knots: list[Array]
    crossed: tuple[tuple[int, int], ...] = ()
    evened: tuple[int, ...] = ()

    @classmethod
    def suiting(cls, values: Array, levels: list[int], smooth: bool) -> Basis:
        count = int(np.clip(len(values) // _MEMBERS_FOR_A_KNOT, 2, _MOST_KNOTS)) if smooth else 2
        knots = [
            np.empty(0) if level_count else knots_of(column, count)
            for column, level_count in zip(values.T, levels, strict=True)
        ]
        evened = tuple(k for k, points in enumerate(knots) if _are_uneven(points, values[:, k]))
        return cls(levels, knots, evened=evened)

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
        """Return the columns for rows of covariates.

        Beyond the knots, the curves go on straight; or without ``extend``, level.
        """
        terms = self._terms(values, extend)
        return np.hstack([np.ones((len(values), 1)), *(term.columns for term in terms)])

    def penalties(self, of_all: bool) -> list[Array]:
        """Return one for each spline's bends, and for each crossing's slopes.

        With ``of_all``, each line and each factor has one too.
        """
        terms = self._terms(np.zeros((1, len(self.levels))), extend=True)  # any row shows them
        stops = 1 + np.cumsum([term.columns.shape[1] for term in terms])
        penalties = []
        for term, stop in zip(terms, stops, strict=True):
            if of_all or term.is_spline or term.factors:
                places = slice(stop - term.columns.shape[1], stop)
                penalty = np.zeros((stops[-1], stops[-1]))
                penalty[places, places] = _penalty(term)
                penalties.append(penalty)
        return penalties

    def _terms(self, values: Array, extend: bool) -> list[Term]:
        terms = []
        for k, count in enumerate(self.levels):
            if count:
                terms.append(self._factor(k, values))
            else:
                terms += self._line_and_spline(k, values, self.knots[k], extend)
        for number, by in self.crossed:
            is_curved = self.levels[by] <= _MOST_CURVED_LEVELS
            knots = knots_of(self.knots[number], _CROSSED_KNOTS if is_curved else 2)
            for curve in self._line_and_spline(number, values, knots, extend):
                terms.append(crossed(self._factor(by, values), curve))
        return terms

    def _factor(self, k: int, values: Array) -> Term:
        if self.levels[k]:
            return factor("factor", Groups(values[:, k], list(range(self.levels[k]))))
        second = np.interp(values[:, k], self.knots[k][[0, -1]], [0, 1])
        return Term("two values", np.column_stack([1 - second, second]))

    def _line_and_spline(self, k: int, values: Array, knots: Array, extend: bool) -> list[Term]:
        numbers = values[:, k] if extend else np.clip(values[:, k], knots[0], knots[-1])
        line = Term("line", (numbers[:, None] - knots.mean()) / (np.ptp(knots) or np.inf))
        if len(knots) <= 2:
            return [line]
        if k in self.evened:
            places = np.arange(float(len(knots)))
            return [line, spline("spline", np.interp(numbers, knots, places), places)]
        return [line, spline("spline", numbers, knots)]


def _are_uneven(knots: Array, numbers: Array) -> bool:
    """Whether some numbers take only a few values, with very unequal gaps between them."""
    if len(knots) <= 2 or len(np.unique(numbers)) > min(_MOST_KNOTS, len(numbers) / 2):
        return False
    steps = np.diff(np.log(np.diff(knots)))
    return bool(abs(steps).max() > np.log(_UNEVEN))


def _penalty(term: Term) -> Array:
    """Penalise a spline's second differences, and a little its first; of other terms, the size."""
    if term.factors:
        levels, curve = term.factors
        return np.kron(_penalty(levels), _penalty(curve))
    identity = np.eye(term.columns.shape[1])
    if not term.is_spline:
        return identity
    slopes = np.diff(identity, 1, axis=0)
    bends = np.diff(identity, 2, axis=0)
    return np.asarray(bends.T @ bends + 0.05 * slopes.T @ slopes)
