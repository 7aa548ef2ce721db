"""Variables as columns of numbers: factors, numbers, splines, and their products."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from metricdepth._base.errors import LimitError
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups

_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Term:
    """A factor, a number, a spline, or the product of some such ``factors``.

    ``columns`` has a row for each object; a factor's are boolean, one for each level. A term that
    sorts the objects into groups has ``groups``. Where those are the units of a study, a
    description calls them by ``plural``.
    """

    name: str
    columns: Array
    groups: Groups | None = None
    factors: tuple[Term, ...] = ()
    plural: str = "subjects"
    is_spline: bool = False

    def take(self, members: Array) -> Term:
        groups = self.groups.take(members) if self.groups else None
        factors = tuple(part.take(members) for part in self.factors)
        return replace(self, columns=self.columns[members], groups=groups, factors=factors)


def check_levels(name: str, count: int) -> None:
    """Refuse at once a term whose fit, cubic in its columns, would seem never to end."""
    if count > _MOST_LEVELS:
        raise LimitError(
            f"{name} has {count:,} levels, and a term may have {_MOST_LEVELS:,}. To adjust for it, "
            "give it as strata or as subjects; to test it, merge levels"
        )


def factor(name: str, groups: Groups) -> Term:
    check_levels(name, len(groups.names))
    return Term(name, groups.codes[:, None] == np.arange(len(groups.names)), groups)


def knots_of(numbers: Array, count: int) -> Array:
    """Return up to so many quantiles, from the least number to the greatest."""
    return np.unique(np.quantile(numbers, np.linspace(0, 1, count), method="nearest"))


def spline(name: str, numbers: Array, knots: Array) -> Term:
    """Return a column for each knot: the natural cubic spline that is 1 there, and 0 at the others.

    Beyond the knots, the curves go on straight.
    """
    from scipy.interpolate import CubicSpline

    curves = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(numbers, knots[0], knots[-1])
    columns = curves(inside) + (numbers - inside)[:, None] * curves(inside, 1)
    return Term(name, columns, is_spline=True)


def crossed(left: Term, right: Term) -> Term:
    """Return each column of one term times each column of another."""
    columns = left.columns[:, :, None] * right.columns[:, None]
    return Term(f"{left.name}:{right.name}", columns.reshape(len(columns), -1), None, (left, right))


def cells_of(*codes: Array) -> Array:
    """Number the combinations of some codes that occur."""
    cells = np.zeros(len(codes[0]), int)
    for column in codes:
        cells = np.unique(cells * (column.max() + 1) + column, return_inverse=True)[1]
    return cells


def first_members(codes: Array) -> Array:
    """Return the position at which each code first occurs."""
    return np.unique(codes, return_index=True)[1]


def product(factors: Sequence[Term]) -> Term:
    """Return an interaction, with columns for those combinations of levels that occur."""
    if len(factors) == 1:
        return factors[0]
    name = ":".join(part.name for part in factors)
    n = len(factors[0].columns)
    groupings = [part.groups for part in factors if part.groups and is_factor(part)]
    numbers = [part for part in factors if not is_factor(part)]

    cells = cells_of(np.zeros(n, int), *(grouping.codes for grouping in groupings))
    cell_names = [
        ":".join(str(grouping.names[grouping.codes[member]]) for grouping in groupings)
        for member in first_members(cells)
    ]
    groups = Groups(cells, cell_names)
    columns = reduce(crossed, numbers, factor(name, groups)).columns
    return Term(name, columns, two_values(columns) if numbers else groups, tuple(factors))


def is_factor(term: Term) -> bool:
    return term.columns.dtype == bool


def two_values(columns: Array) -> Groups | None:
    """Return the two groups of a number that takes two values."""
    if len(np.unique(columns[:64], axis=0)) > 2:  # spares most numbers a full sort
        return None
    rows, codes = np.unique(columns, axis=0, return_inverse=True)
    return Groups(codes.ravel(), rows[:, 0].tolist()) if len(rows) == 2 else None


def as_term(name: str, variable: Array | Groups) -> Term:
    return factor(name, variable) if isinstance(variable, Groups) else Term(name, variable[:, None])
