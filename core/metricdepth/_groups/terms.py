"""The variables of a study, each aligned with the objects and coded as columns of numbers."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, LimitError, warn
from metricdepth._base.protocols import Array
from metricdepth._sample.columns import Groups, code_groups, refuse_missing
from metricdepth._sample.labels import is_pandas
from metricdepth._sample.sample import Sample

_MOST_CODES, _FEW_CODES = 12, 6  # that count up; and of any whole numbers
_MOST_LEVELS = 1000
_NUMBER = r" *[-+]?\d*[.,]?\d+([eE][-+]?\d+)? *"
_NINES = [10**digits - 1 for digits in range(2, 10)]
_FAR, _FAR_CODE = 20, 4  # interquartile ranges, for any value and for a row of nines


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


def name_of(column: Any, default: str) -> str:
    """Return the name of a Series, if it has one."""
    return column.name if is_pandas(column, "Series") and isinstance(column.name, str) else default


def split_columns(data: Any, n: int, what: str) -> dict[str, Any]:
    """Return the columns of a table, a dict of columns, an array, or a single column."""
    if is_pandas(data, "DataFrame"):
        if not data.columns.is_unique:
            raise DataError(f"two columns of the {what}s have one name; rename one")
        return {str(name): data[name] for name in data.columns}
    if isinstance(data, Mapping) and all(map(_is_column, data.values())):
        return {str(name): column for name, column in data.items()}
    if isinstance(data, list | tuple | np.ndarray) and len(data) and all(map(_is_column, data)):
        are_columns = is_pandas(data[0]) or len(data) != n
        if not are_columns and len({len(row) for row in data}) > 1:
            raise DataError(f"the rows of the {what}s differ in length")
        columns = data if are_columns else zip(*data, strict=True)
        named = [(name_of(own, f"{what} {i + 1}"), own) for i, own in enumerate(columns)]
        if len(dict(named)) < len(named):
            raise DataError(f"two of the {what}s have one name; rename one")
        return dict(named)
    return {name_of(data, what): data}


def _is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def read_variable(sample: Sample, name: str, data: Any, is_plain: bool = True) -> Array | Groups:
    """Return numbers as floats, and times as days. Anything else is a factor."""
    values = sample.column(data, repr(name))
    refuse_missing(values, sample.labels, f"value of {name!r}")
    is_category = str(getattr(data, "dtype", "")) == "category"
    if not is_category and (days := _as_days(values)) is not None:
        return days
    is_number = [isinstance(v, Real | Decimal) and not isinstance(v, bool) for v in values]
    if is_category or not any(is_number):
        if is_plain and not is_category:
            _doubt_text(name, values)
        return code_groups(values, sample.labels, repr(name))
    if not all(is_number) or not np.isfinite(numbers := np.array(values, float)).all():
        odd = is_number.index(False) if not all(is_number) else int(np.isinf(numbers).argmax())
        raise DataError(
            f"{name!r} holds numbers, but {sample.name(odd)} has {values[odd]!r}; mend that, or "
            "make all the values strings if they are labels"
        )
    if is_plain:
        _doubt_extremes(sample, name, numbers)
        if not isinstance(values[0], float | np.floating):
            _doubt_codes(name, numbers)
    return numbers


def _as_days(values: list[Any]) -> Array | None:
    """Return dates, periods or durations as the days since the first."""
    import pandas as pd

    values = [value.start_time if isinstance(value, pd.Period) else value for value in values]
    times: Any
    if all(isinstance(value, datetime.date | np.datetime64) for value in values):
        times = pd.to_datetime(values, utc=True)
    elif all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values):
        times = pd.to_timedelta(values)
    else:
        return None
    return np.asarray((times - times[0]) / pd.Timedelta(days=1))


def _doubt_text(name: str, values: list[Any]) -> None:
    """Text that holds fractions, or has more levels than a factor could well have, is numbers."""
    levels = set(values)
    if all(isinstance(own, str) and re.fullmatch(_NUMBER, own) for own in levels):
        is_many = len(levels) > max(_MOST_CODES, len(values) / 5)
        has_fractions = any(re.search(r"[.,]\d*[1-9]", own) for own in levels)
        if is_many or (has_fractions and len(levels) > 2):
            warn(
                f"{name!r} holds numbers as text, such as {values[0]!r}, and is taken as a factor "
                f"of {len(levels)} levels. For a linear effect, convert it with astype(float); to "
                "confirm that these are labels, with astype('category')",
                DesignWarning,
            )


def _doubt_codes(name: str, numbers: Array) -> None:
    levels = np.unique(numbers)
    is_counted = len(levels) <= _MOST_CODES and levels[0] in (0, 1) and (np.diff(levels) == 1).all()
    if len(levels) > 2 and (is_counted or len(levels) <= min(_FEW_CODES, len(numbers) / 3)):
        warn(
            f"{name!r} runs from {levels[0]:g} to {levels[-1]:g}, and is taken as a number with a "
            "linear effect. If these are labels, pass them as strings (in a command, --factor); "
            "to confirm that they are numbers, as floats",
            DesignWarning,
        )


def _doubt_extremes(sample: Sample, name: str, numbers: Array) -> None:
    """One value such as −999 takes the whole slope, and leaves the others unadjusted."""
    is_code = np.isin(abs(numbers), _NINES) | (numbers == -9)
    others = numbers if is_code.all() else numbers[~is_code]
    lower, upper = np.quantile(others, [0.25, 0.75])
    beyond, width = np.maximum(lower - numbers, numbers - upper), upper - lower
    is_odd = beyond > np.where(is_code, _FAR_CODE, _FAR) * width
    if is_code.sum() > 2:  # a heap of nines needs only to stand clear of all the others
        is_odd |= np.maximum(others.min() - numbers, numbers - others.max()) > width
    for odd in np.flatnonzero(is_odd & (width > 0))[:1]:
        warn(
            f"{sample.name(odd)} has {numbers[odd]:g} for {name!r}, where usual values run from "
            f"{lower:g} to {upper:g}. So far out, such values decide its effect and what is "
            "adjusted for. If that is a code for a missing value, drop those objects; if it is "
            "real, use logarithms or ranks",
            DesignWarning,
        )


def as_term(name: str, variable: Array | Groups) -> Term:
    return factor(name, variable) if isinstance(variable, Groups) else Term(name, variable[:, None])
