"""The terms of a design: variables and their products, coded as columns of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metricdepth._base.errors import LimitError
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups

_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Term:
    """A factor, a number, or the product of some such ``factors``.

    ``groups`` is there if it sorts objects into groups. As units of a study, those are ``plural``.
    """

    name: str
    columns: Array
    groups: Groups | None = None
    factors: tuple[Term, ...] = ()
    plural: str = "subjects"

    def take(self, members: Array) -> Term:
        groups = self.groups and self.groups.take(members)
        factors = tuple(own.take(members) for own in self.factors)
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


def cells_of(*codes: Array) -> Array:
    """Number the combinations of some codes that occur."""
    cells = np.zeros(len(codes[0]), int)
    for own in codes:
        cells = np.unique(cells * (own.max() + 1) + own, return_inverse=True)[1]
    return cells


def product(factors: Sequence[Term]) -> Term:
    """Return an interaction, with columns for those combinations of levels that occur."""
    if len(factors) == 1:
        return factors[0]
    name, n = ":".join(own.name for own in factors), len(factors[0].columns)
    levels = [own.groups for own in factors if own.groups and is_factor(own)]
    cells = cells_of(np.zeros(n, int), *(own.codes for own in levels))
    first = np.unique(cells, return_index=True)[1]
    groups = Groups(cells, [":".join(str(g.names[g.codes[k]]) for g in levels) for k in first])
    columns = factor(name, groups).columns
    for number in (own for own in factors if not is_factor(own)):
        columns = (columns[:, :, None] * number.columns[:, None]).reshape(n, -1)
    is_split = all(map(is_factor, factors))
    return Term(name, columns, groups if is_split else two_values(columns), tuple(factors))


def is_factor(term: Term) -> bool:
    return term.columns.dtype == bool


def two_values(columns: Array) -> Groups | None:
    """Return the two groups of a number that takes two values."""
    if len(np.unique(columns[:64], axis=0)) > 2:
        return None
    rows, codes = np.unique(columns, axis=0, return_inverse=True)
    return Groups(codes.ravel(), rows[:, 0].tolist()) if len(rows) == 2 else None


def as_term(name: str, variable: Array | Groups) -> Term:
    return factor(name, variable) if isinstance(variable, Groups) else Term(name, variable[:, None])
