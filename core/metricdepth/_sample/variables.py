"""The variables of a study, aligned with the objects: numbers, times or labels."""

import datetime
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.protocols import Array
from metricdepth._sample.columns import Groups, code_groups, refuse_missing
from metricdepth._sample.labels import is_pandas
from metricdepth._sample.sample import Sample

_MOST_CODES, _FEW_CODES = 12, 6  # that count up; and of any whole numbers
_NUMBER = r" *[-+]?\d*[.,]?\d+([eE][-+]?\d+)? *"
_NINES = [10**digits - 1 for digits in range(2, 10)]
_FAR, _FAR_CODE = 20, 4  # interquartile ranges, for any value and for a row of nines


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
    if isinstance(data, list) and len(data) == n and all(isinstance(own, dict) for own in data):
        names = dict.fromkeys(name for row in data for name in row)  # records, as from JSON
        return {str(name): [row.get(name) for row in data] for name in names}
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
    if not is_category and (days := as_days(values)) is not None:
        return np.asarray(days - days[0])
    is_number = [isinstance(v, Real | Decimal) and not isinstance(v, bool) for v in values]
    if is_category or not any(is_number):
        if is_plain and not is_category:
            _doubt_text(name, values)
        return code_groups(values, sample.labels, repr(name), getattr(data, "dtype", None))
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


def as_days(values: list[Any]) -> Array | None:
    """Return durations in days, and dates or periods as the days since 1970."""
    import pandas as pd

    values = [value.start_time if isinstance(value, pd.Period) else value for value in values]
    times: Any
    if all(isinstance(value, datetime.date | np.datetime64) for value in values):
        times = pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")
    elif all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values):
        times = pd.to_timedelta(values)
    else:
        return None
    return np.asarray(times / pd.Timedelta(days=1))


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
            f"{name!r} runs from {levels[0]:g} to {levels[-1]:g}, and is taken as a number, whose "
            "order counts. If these are labels, pass them as strings (in a command, --factor); "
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
