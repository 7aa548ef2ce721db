"""The variables of a study, aligned with the objects: numbers, times or labels."""

import datetime
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import confirmed, refuse_ambiguous
from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups, code_groups, refuse_missing
from metricdepth._data.column_names import names_a_quantity, names_labels
from metricdepth._data.labels import is_pandas
from metricdepth._data.sample import Sample

_MOST_CODES = 12  # that count up from 0 or 1
_FEW_CODES = 6  # of any whole numbers
_NUMBER = r" *[-+]?\d*[.,]?\d+([eE][-+]?\d+)? *"
_UNIT = r"[^\W\d]{0,8} *"
_NINES = [10**digits - 1 for digits in range(2, 10)]
_MISSING_CODES = [*_NINES, 99.9, 999.9, 9999.9, 98, 998, 9998, 777, 7777, 888, 8888]  # or minus
_CLEAR_OF_ZERO = 5  # where all other values are above this, one below 0 is no measurement
_FAR = 20  # interquartile ranges, for any value
_FAR_CODE = 4  # and for one of those codes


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
            _refuse_numbers_as_text(name, values)
        return code_groups(values, sample.labels, repr(name), getattr(data, "dtype", None))
    if not all(is_number) or not np.isfinite(numbers := np.array(values, float)).all():
        odd = is_number.index(False) if not all(is_number) else int(np.isinf(numbers).argmax())
        raise DataError(
            f"{name!r} holds numbers, but {sample.name(odd)} has {values[odd]!r}; mend that, or "
            "make all the values strings if they are labels"
        )
    if not is_plain:
        return numbers
    refuse_missing_codes(sample, name, numbers, numbers)
    if are_codes(name, numbers):
        return code_groups([*map(int, numbers)], sample.labels, repr(name))
    _warn_of_extremes(sample, name, numbers)
    if not isinstance(values[0], float | np.floating):
        _refuse_possible_codes(name, numbers)
    return numbers


def are_codes(name: str, numbers: Array) -> bool:
    """Whether numbers are clearly labels. Two values make the same model either way."""
    if not names_labels(name) or "numbers" in confirmed.get():
        return False
    return len(np.unique(numbers)) > 2 and not (numbers % 1).any()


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


def _refuse_numbers_as_text(name: str, values: list[Any]) -> None:
    """Text that holds fractions, or has more levels than a factor could well have, is numbers."""
    levels = set(values)
    form = _NUMBER + _UNIT if names_a_quantity(name) else _NUMBER
    if not names_labels(name) and all(
        isinstance(level, str) and re.fullmatch(form, level) for level in levels
    ):
        is_many = len(levels) > max(_MOST_CODES, len(values) / 5)
        has_fractions = any(re.search(r"[.,]\d*[1-9]", own) for own in levels)
        if is_many or (has_fractions and len(levels) > 2):
            refuse_ambiguous(
                f"{name!r} holds numbers as text, such as {values[0]!r}. If they are numbers, "
                f"drop any unit and convert them with astype(float); if they are {len(levels)} "
                "labels, with astype('category'), or in a command with --factor"
            )


def _refuse_possible_codes(name: str, numbers: Array) -> None:
    levels = np.unique(numbers)
    if len(levels) <= 2 or names_a_quantity(name):
        return
    is_counted = len(levels) <= _MOST_CODES and levels[0] in (0, 1) and (np.diff(levels) == 1).all()
    is_few = len(levels) <= min(_FEW_CODES, len(numbers) / 3)
    if is_few or (is_counted and len(levels) < len(numbers)):
        refuse_ambiguous(
            f"{name!r} runs from {levels[0]:g} to {levels[-1]:g}, so it could hold labels or "
            "numbers. If they are labels, pass them as strings (in a command, add "
            f"--factor {name}). If they are numbers, whose order counts",
            "numbers",
        )


def refuse_missing_codes(sample: Sample, name: str, numbers: Array, usual: Array) -> None:
    """Refuse a value such as −999, which would take the whole slope, far from the ``usual``."""
    others = usual[~_could_be_missing(usual)]
    is_code = _could_be_missing(numbers)
    if len(others) and others.min() <= _CLEAR_OF_ZERO:
        is_code &= numbers != -1
    if not (is_code.any() and len(others)):
        return
    lower, upper = np.quantile(others, [0.25, 0.75])
    width = upper - lower or np.ptp(others)
    gaps = np.maximum(others.min() - numbers, numbers - others.max())
    is_far = np.maximum(lower - numbers, numbers - upper) > _FAR_CODE * width
    is_heap = is_code.sum() > 2  # which needs only to stand clear of all the others
    has_wrong_sign = (numbers < 0) & (others.min() > _CLEAR_OF_ZERO) & (gaps > width / 2)
    odd = np.flatnonzero(is_code & (has_wrong_sign | ((gaps > width) & (is_far | is_heap))))
    if width > 0 and len(odd):
        refuse_ambiguous(
            f"{sample.name(odd[0])} has {numbers[odd[0]]:g} for {name!r}, where the others run "
            f"from {others.min():g} to {others.max():g}. If that is a code for a missing value, "
            "drop those objects, or leave it blank and use drop_missing. If it is a real value",
            "extremes",
        )


def _could_be_missing(numbers: Array) -> Array:
    return np.asarray(np.isin(abs(numbers), _MISSING_CODES) | np.isin(numbers, (-1, -9)))


def _warn_of_extremes(sample: Sample, name: str, numbers: Array) -> None:
    lower, upper = np.quantile(numbers, [0.25, 0.75])
    beyond = np.maximum(lower - numbers, numbers - upper)
    if upper > lower and beyond.max() > _FAR * (upper - lower):
        farthest = int(beyond.argmax())
        warn(
            f"{sample.name(farthest)} has {numbers[farthest]:g} for {name!r}, where usual values "
            f"run from {lower:g} to {upper:g}. So far out, such values decide its effect and what "
            "is adjusted for; use logarithms or ranks",
            DesignWarning,
        )
