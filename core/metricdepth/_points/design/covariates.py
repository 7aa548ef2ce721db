"""The members' covariates as numbers, and new rows as the same numbers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, LimitError, suggest, warn
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups, check_one_order, refuse_missing
from metricdepth._data.labels import is_pandas, label_at
from metricdepth._data.sample import Sample
from metricdepth._data.spellings import respellings
from metricdepth._data.variables import (
    as_days,
    read_variable,
    refuse_missing_codes,
    split_columns,
)
from metricdepth._points.design.basis import Basis

_MOST_LEVELS = 200  # of a factor
_LONGEST_FIRST_DURATION = 3650  # days: times that all lie above this are shown as dates
_SECONDS_PER_DAY = 86400


@dataclass(frozen=True, eq=False)
class Covariates:
    """``values`` has a column for each name: a number, days, or a position in its ``levels``."""

    names: list[str]
    levels: list[list[Any] | None]
    are_times: list[bool]
    values: Array
    ranges: Array  # the least and the greatest value of each

    @classmethod
    def read(cls, sample: Sample, data: object) -> Covariates:
        """Check the members' covariates as a user gives them, and align them with the sample."""
        columns = split_columns(data, sample.n, "covariate")
        if not columns:
            raise DataError("the table of covariates has no column")
        check_one_order(sample.labels, *columns.values())
        levels: list[list[Any] | None] = []
        are_times = []
        values = []
        for name, column in columns.items():
            variable = read_variable(sample, name, column)
            if isinstance(variable, Groups):
                _check_level_count(name, len(variable.names))
                levels.append(variable.names)
                are_times.append(False)
                values.append(variable.codes)
            else:
                days = as_days(sample.column(column, repr(name)))
                levels.append(None)
                are_times.append(days is not None)
                values.append(variable if days is None else days)
        table = np.column_stack(values).astype(float)
        return cls([*columns], levels, are_times, table, _ranges(table))

    def take(self, members: Array) -> Covariates:
        """Return those of some members, without the levels that they lack."""
        values = self.values[members]
        levels = self.levels.copy()
        for k, names in enumerate(self.levels):
            if names is not None:
                kept, values[:, k] = np.unique(values[:, k].astype(int), return_inverse=True)
                levels[k] = [names[code] for code in kept]
        return Covariates(self.names, levels, self.are_times, values, _ranges(values))

    def weighted(self, weights: Array | None) -> Covariates:
        """Return the same, with the ranges of the members that count."""
        values = self.values if weights is None else self.values[weights > 0]
        return replace(self, ranges=_ranges(values))

    def basis(self, members: Array, smooth: bool = True) -> Basis:
        """Return the columns for a trend that is fitted to these members."""
        level_counts = [0 if names is None else len(names) for names in self.levels]
        return Basis.suiting(self.values[members], level_counts, smooth)

    def of(self, sample: Sample, data: Any) -> Array:
        """Return the values for new objects. Other columns are passed over."""
        if data is None:
            raise DataError(
                f"the reference is adjusted for {', '.join(self.names)}, so each new object needs "
                "those: give them as covariates to outliers, values, pvalues or update"
            )
        columns = split_columns(data, sample.n, "covariate")
        if isinstance(data, Mapping) and not set(self.names).isdisjoint(map(str, data)):
            columns = {str(name): _repeated(column, sample.n) for name, column in data.items()}
        elif list(columns) == ["covariate"] and len(self.names) == 1:
            columns = {self.names[0]: _repeated(data, sample.n)}
        missing = [name for name in self.names if name not in columns]
        if missing:
            raise DataError(
                f"the covariate {missing[0]!r} is missing; these have {', '.join(columns)}"
            )
        check_one_order(sample.labels, *(columns[name] for name in self.names))
        values = [self._column(k, sample, columns[name]) for k, name in enumerate(self.names)]
        return np.column_stack(values)

    def _column(self, k: int, sample: Sample, data: object) -> Array:
        """Return covariate ``k`` of new objects as numbers."""
        name = self.names[k]
        cells = sample.column(data, repr(name))
        refuse_missing(cells, sample.labels, f"value of {name!r}")
        levels = self.levels[k]
        if levels is not None:
            return _level_codes(sample, name, levels, cells)
        numbers = self._numbers(k, cells)
        refuse_missing_codes(sample, name, numbers, self.values[:, k])
        low, high = self.ranges[:, k]
        beyond = np.flatnonzero((numbers < low) | (numbers > high))
        if len(beyond):
            warn(
                f"{name} lies beyond the reference's range, {self.shown(k, low)} to "
                f"{self.shown(k, high)}, in {len(beyond)} of {sample.n} rows, such as "
                f"{label_at(sample.labels, beyond[0])!r} with {cells[beyond[0]]}; there, the trend "
                "is only continued in a straight line",
                DesignWarning,
            )
        return numbers

    def _numbers(self, k: int, cells: list[Any]) -> Array:
        numbers = _read_times(cells) if self.are_times[k] else _read_numbers(cells)
        if numbers is None or not np.isfinite(numbers).all():
            kind = "dates or durations" if self.are_times[k] else "finite numbers"
            raise DataError(
                f"the covariate {self.names[k]!r} must hold {kind}, as the reference's does"
            )
        return numbers

    def usual(self, k: int) -> float:
        """Return a number's median, or a factor's most common level."""
        column = self.values[:, k]
        if self.levels[k]:
            return float(np.bincount(column.astype(int)).argmax())
        return float(np.median(column))

    def shown(self, k: int, value: float, exact: bool = False) -> str:
        """Return a value of a covariate as users know it."""
        levels = self.levels[k]
        if levels is not None:
            return str(levels[int(value)])
        is_date = self.are_times[k] and self.ranges[0, k] > _LONGEST_FIRST_DURATION
        if is_date:
            moment = np.datetime64(round(_SECONDS_PER_DAY * value), "s")
            return str(moment).removesuffix("T00:00:00")
        return repr(float(value)).removesuffix(".0") if exact else f"{value:g}"


def with_factor(covariates: Covariates | None, name: str, codes: Array) -> Covariates:
    """Return some covariates, or none, with one more: a factor whose levels count from 0."""
    levels: list[list[Any] | None] = [list(range(codes.max() + 1))]
    values = codes[:, None].astype(float)
    if covariates is None:
        return Covariates([name], levels, [False], values, _ranges(values))
    values = np.hstack([covariates.values, values])
    are_times = [*covariates.are_times, False]
    names = [*covariates.names, name]
    return Covariates(names, [*covariates.levels, *levels], are_times, values, _ranges(values))


def _check_level_count(name: str, count: int) -> None:
    if count > _MOST_LEVELS:
        raise LimitError(
            f"the covariate {name!r} has {count:,} levels, and may have {_MOST_LEVELS}; merge "
            "some, or if these are numbers, convert them"
        )


def _level_codes(sample: Sample, name: str, levels: list[Any], cells: list[Any]) -> Array:
    """Return each cell's position among the members' levels, however it is spelt."""
    codes = {_as_word(level): code for code, level in enumerate(levels)}
    unknown = {cell for cell in cells if _as_word(cell) not in codes}
    if unknown:
        changes = respellings([*levels, *unknown], repr(name))  # the first spelling wins
        cells = [changes.get(cell, cell) if cell in unknown else cell for cell in cells]
    for cell in dict.fromkeys(cells):
        if _as_word(cell) not in codes:
            raise DataError(
                f"{sample.name(cells.index(cell))} has the {name} {cell!r}, which no member of "
                f"the reference has; {suggest(cell, [*map(str, levels)])}"
            )
    return np.array([codes[_as_word(cell)] for cell in cells], float)


def _read_times(cells: list[Any]) -> Array | None:
    """Return dates, which may be ISO text, or durations as days; None for anything else."""
    import pandas as pd

    try:
        if isinstance(cells[0], str):
            cells = list(pd.to_datetime(cells, format="ISO8601"))
        return as_days(cells)
    except (ValueError, TypeError):
        return None


def _read_numbers(cells: list[Any]) -> Array | None:
    """Return plain numbers; None for anything else, such as dates."""
    try:
        return np.array(cells, float) if as_days(cells) is None else None
    except (ValueError, TypeError):
        return None


def rows_in(data: Any) -> Sample:
    """Return the rows of a table of covariates, as a sample without objects."""
    if is_pandas(data):
        return Sample(len(data), data.index)
    columns = data.values() if isinstance(data, Mapping) else [data]
    for column in columns:
        if is_pandas(column):
            return Sample(len(column), column.index)
    return Sample(max((len(column) for column in columns if np.ndim(column)), default=1))


def _repeated(column: Any, n: int) -> object:
    """Return a column as it is, and a single value once for each of ``n`` objects."""
    return column if np.ndim(column) or isinstance(column, Mapping) else [column] * n


def _as_word(level: Any) -> str:
    """A file may give the site 2 as text, as a whole number or as a float."""
    is_whole = isinstance(level, Real) and not isinstance(level, bool) and float(level) % 1 == 0
    return str(int(level)) if is_whole else re.sub(r"^(\d+)\.0$", r"\1", str(level))


def _ranges(values: Array) -> Array:
    return np.array([values.min(axis=0), values.max(axis=0)])


def read_weights(sample: Sample, data: Any) -> Array | None:
    """Return weights with a largest of 1; or None if they are equal."""
    cells = sample.column(data, "weight")
    refuse_missing(cells, sample.labels, "weight")
    for k, cell in enumerate(cells):
        if not (isinstance(cell, Real) and 0 <= float(cell) < np.inf):
            raise DataError(f"{sample.name(k)} has the weight {cell!r}; give a number from 0 up")
    weights = np.array(cells, float)
    if not weights.any():
        raise DataError("all weights are 0, which leaves no object")
    return weights / weights.max() if np.ptp(weights) else None
