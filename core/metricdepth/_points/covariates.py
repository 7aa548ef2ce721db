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
from metricdepth._points.splines import Basis

_MOST_LEVELS = 200


@dataclass(frozen=True, eq=False)
class Covariates:
    """``values`` has a column for each name: a number, days, or a position in its ``levels``."""

    names: list[str]
    levels: list[list[Any] | None]
    are_times: list[bool]
    values: Array
    ranges: Array  # the least and the greatest value of each

    @classmethod
    def read(cls, sample: Sample, data: Any) -> Covariates:
        columns = split_columns(data, sample.n, "covariate")
        if not columns:
            raise DataError("the table of covariates has no column")
        check_one_order(sample.labels, *columns.values())
        levels, are_times, values = list[Any](), [], []
        for name, column in columns.items():
            own = read_variable(sample, name, column)
            is_factor = isinstance(own, Groups)
            days = None if is_factor else as_days(sample.column(column, repr(name)))
            levels.append(own.names if isinstance(own, Groups) else None)
            are_times.append(days is not None)
            values.append(own.codes if isinstance(own, Groups) else own if days is None else days)
            if len(levels[-1] or ()) > _MOST_LEVELS:
                raise LimitError(
                    f"the covariate {name!r} has {len(levels[-1]):,} levels, and may have "
                    f"{_MOST_LEVELS}; merge some, or if these are numbers, convert them"
                )
        table = np.column_stack(values).astype(float)
        return cls([*columns], levels, are_times, table, _ranges(table))

    def take(self, members: Array) -> Covariates:
        """Return those of some members, without the levels that they lack."""
        values, levels = self.values[members], self.levels.copy()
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
        return Basis.suiting(self.values[members], [len(own or ()) for own in self.levels], smooth)

    def of(self, sample: Sample, data: Any) -> Array:
        """Return the values for new objects. Other columns are passed over."""
        if data is None:
            raise DataError(
                f"the reference is adjusted for {', '.join(self.names)}, so each new object needs "
                "those: give them as covariates to outliers, values, pvalues or update"
            )
        columns = split_columns(data, sample.n, "covariate")
        if isinstance(data, Mapping) and not set(self.names).isdisjoint(map(str, data)):
            columns = {str(name): _repeated(own, sample.n) for name, own in data.items()}
        elif list(columns) == ["covariate"] and len(self.names) == 1:
            columns = {self.names[0]: _repeated(data, sample.n)}
        for name in (own for own in self.names if own not in columns):
            raise DataError(f"the covariate {name!r} is missing; these have {', '.join(columns)}")
        check_one_order(sample.labels, *(columns[name] for name in self.names))
        values = [self._column(k, sample, columns[name]) for k, name in enumerate(self.names)]
        return np.column_stack(values)

    def _column(self, k: int, sample: Sample, data: Any) -> Array:
        name, cells = self.names[k], sample.column(data, repr(self.names[k]))
        refuse_missing(cells, sample.labels, f"value of {name!r}")
        if (levels := self.levels[k]) is not None:
            codes = {_as_word(own): code for code, own in enumerate(levels)}
            if unknown := {cell for cell in cells if _as_word(cell) not in codes}:
                changes = respellings([*levels, *unknown], repr(name))  # the first spelling wins
                cells = [changes.get(cell, cell) if cell in unknown else cell for cell in cells]
            for cell in (own for own in dict.fromkeys(cells) if _as_word(own) not in codes):
                raise DataError(
                    f"{sample.name(cells.index(cell))} has the {name} {cell!r}, which no member of "
                    f"the reference has; {suggest(cell, [*map(str, levels)])}"
                )
            return np.array([codes[_as_word(own)] for own in cells], float)
        numbers = self._numbers(k, cells)
        refuse_missing_codes(sample, name, numbers, self.values[:, k])
        low, high = self.ranges[:, k]
        if len(beyond := np.flatnonzero((numbers < low) | (numbers > high))):
            warn(
                f"{name} lies beyond the reference's range, {self.shown(k, low)} to "
                f"{self.shown(k, high)}, in {len(beyond)} of {sample.n} rows, such as "
                f"{label_at(sample.labels, beyond[0])!r} with {cells[beyond[0]]}; there, the trend "
                "is only continued in a straight line",
                DesignWarning,
            )
        return numbers

    def _numbers(self, k: int, cells: list[Any]) -> Array:
        import pandas as pd

        try:
            if self.are_times[k] and isinstance(cells[0], str):
                cells = [*pd.to_datetime(cells, format="ISO8601")]
            days = as_days(cells)
            numbers = days if self.are_times[k] or days is not None else np.array(cells, float)
        except (ValueError, TypeError):
            days = numbers = None
        if (
            numbers is None
            or (days is not None) != self.are_times[k]
            or not np.isfinite(numbers).all()
        ):
            kind = "dates or durations" if self.are_times[k] else "finite numbers"
            raise DataError(
                f"the covariate {self.names[k]!r} must hold {kind}, as the reference's does"
            )
        return numbers

    def usual(self, k: int) -> float:
        """Return a number's median, or a factor's most common level."""
        own = self.values[:, k]
        return float(np.bincount(own.astype(int)).argmax() if self.levels[k] else np.median(own))

    def shown(self, k: int, value: float, exact: bool = False) -> str:
        """Return a value of a covariate as users know it."""
        if (levels := self.levels[k]) is not None:
            return str(levels[int(value)])
        is_date = self.are_times[k] and self.ranges[0, k] > 3650  # a duration starts near 0
        if is_date:
            return str(np.datetime64(round(86400 * value), "s")).removesuffix("T00:00:00")
        return repr(float(value)).removesuffix(".0") if exact else f"{value:g}"


def rows_in(data: Any) -> Sample:
    """Return the rows of a table of covariates, as a sample without objects."""
    if is_pandas(data):
        return Sample(len(data), data.index)
    columns = data.values() if isinstance(data, Mapping) else [data]
    for own in (own for own in columns if is_pandas(own)):
        return Sample(len(own), own.index)
    return Sample(max((len(own) for own in columns if np.ndim(own)), default=1))


def _repeated(column: Any, n: int) -> Any:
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
    if not (weights := np.array(cells, float)).any():
        raise DataError("all weights are 0, which leaves no object")
    return weights / weights.max() if np.ptp(weights) else None
