"""The variables of a study, aligned with the objects: numbers, times or labels."""

import datetime
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real

import numpy as np

from metricdepth._base.ambiguity import confirmed, refuse_ambiguous
from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups, code_groups, refuse_missing
from metricdepth._data.column_names import names_a_quantity, names_labels
from metricdepth._data.foreign import as_pandas
from metricdepth._data.labels import Label, UserInput, is_pandas, make_labels
from metricdepth._data.sample import Sample

# Whole numbers could be the codes of labels, if they have few enough levels.
_MAX_CONSECUTIVE_CODES = 12  # levels that count up from 0 or 1
_MAX_ARBITRARY_CODES = 6  # levels that are any whole numbers

_NUMBER_PATTERN = r" *[-+]?\d*[.,]?\d+([eE][-+]?\d+)? *"
_UNIT_PATTERN = r"[^\W\d]{0,8} *"  # after a number, as in "5 mg"

# Numbers that often stand for a missing value, with either sign.
_ALL_NINES = [10**digits - 1 for digits in range(2, 10)]
_MISSING_CODES = [*_ALL_NINES, 99.9, 999.9, 9999.9, 98, 998, 9998, 777, 7777, 888, 8888]
_CLEAR_OF_ZERO = 5  # where all other values are above this, one below 0 is no measurement

# How far beyond the quartiles a value is suspect, in interquartile ranges.
_EXTREME_VALUE_IQRS = 20
_MISSING_CODE_IQRS = 4


def name_of(column: UserInput, default: str) -> str:
    """Return the name of a Series, if it has one."""
    column = as_pandas(column)
    if is_pandas(column, "Series") and isinstance(column.name, str):
        return column.name
    return default


def split_columns(data: UserInput, n: int, what: str) -> dict[str, UserInput]:
    """Return the columns of a table, a dict of columns, an array, or a single column."""
    data = as_pandas(data)
    if is_pandas(data, "DataFrame"):
        if not data.columns.is_unique:
            raise DataError(f"two columns of the {what}s have one name; rename one")
        return {str(name): data[name] for name in data.columns}
    if isinstance(data, Mapping) and all(map(_is_column, data.values())):
        return {str(name): as_pandas(column) for name, column in data.items()}
    if isinstance(data, list) and len(data) == n and all(isinstance(row, dict) for row in data):
        names = dict.fromkeys(name for row in data for name in row)  # records, as from JSON
        return {str(name): [row.get(name) for row in data] for name in names}
    if isinstance(data, list | tuple | np.ndarray) and len(data) and all(map(_is_column, data)):
        return _split_nested(data, n, what)
    return {name_of(data, what): data}


def _split_nested(data: UserInput, n: int, what: str) -> dict[str, UserInput]:
    """Split a sequence of sequences. They are rows if there are ``n``, unless they are Series."""
    if is_pandas(data[0]) or len(data) != n:
        columns = list(data)
    elif len({len(row) for row in data}) > 1:
        raise DataError(f"the rows of the {what}s differ in length")
    else:
        columns = list(zip(*data, strict=True))
    named = {
        name_of(column, f"{what} {number}"): column for number, column in enumerate(columns, 1)
    }
    if len(named) < len(columns):
        raise DataError(f"two of the {what}s have one name; rename one")
    return named


def _is_column(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


def read_variable(
    sample: Sample, name: str, data: UserInput, is_plain: bool = True
) -> Array | Groups:
    """Return numbers as floats, and times as days since the first. Anything else is a factor.

    ``is_plain`` says that the variable enters the model as it is, and not through a formula's
    function. Only then is it checked for numbers that may be labels, text or missing values.
    """
    data = as_pandas(data)
    values = sample.column(data, repr(name))
    refuse_missing(values, sample.labels, f"value of {name!r}")
    dtype = getattr(data, "dtype", None)
    if str(dtype) == "category":
        return code_groups(values, sample.labels, repr(name), dtype)

    days = as_days(values)
    if days is not None:
        return np.asarray(days - days[0])

    is_number = [
        isinstance(value, Real | Decimal) and not isinstance(value, bool) for value in values
    ]
    if not any(is_number):
        if is_plain:
            _refuse_numbers_as_text(name, values)
        return code_groups(values, sample.labels, repr(name), dtype)

    if not all(is_number):
        raise _not_a_number(sample, name, values, is_number.index(False))
    numbers = np.array(values, float)
    if not np.isfinite(numbers).all():
        raise _not_a_number(sample, name, values, int(np.isinf(numbers).argmax()))
    if not is_plain:
        return numbers

    refuse_missing_codes(sample, name, numbers, numbers)
    if are_codes(name, numbers):
        return code_groups([int(number) for number in numbers], sample.labels, repr(name))
    _warn_of_extremes(sample, name, numbers)
    if not isinstance(values[0], float | np.floating):
        _refuse_possible_codes(name, numbers)
    return numbers


def aligned_table(sample: Sample, data: UserInput, what: str, kind: str) -> Frame:
    """Return columns in the objects' order: ``"plain"``, as ``"labels"`` or as ``"variables"``."""
    import pandas as pd

    table: dict[str, UserInput] = {}
    for name, column in split_columns(data, sample.n, what).items():
        column = as_pandas(column)
        read: Array | Groups | None = None
        if kind != "plain":
            read = (
                sample.groups(column, what)
                if kind == "labels"
                else read_variable(sample, name, column)
            )
        if isinstance(read, Groups):
            labels = pd.Categorical.from_codes(read.codes, make_labels(read.names))
            table[name] = labels.reorder_categories(make_labels(read.in_order))
        else:
            table[name] = pd.Series(
                sample.column(column, repr(name)),
                dtype=getattr(column, "dtype", None) if is_pandas(column) else None,
            )
    return pd.DataFrame(table, pd.RangeIndex(sample.n))


def _not_a_number(sample: Sample, name: str, values: list[Label], position: int) -> DataError:
    return DataError(
        f"{name!r} holds numbers, but {sample.name(position)} has {values[position]!r}; mend "
        "that, or make all the values strings if they are labels"
    )


def are_codes(name: str, numbers: Array) -> bool:
    """Whether numbers are clearly labels. Two values make the same model either way."""
    if not names_labels(name) or "numbers" in confirmed.get():
        return False
    return len(np.unique(numbers)) > 2 and not (numbers % 1).any()


def as_days(values: list[Label]) -> Array | None:
    """Return durations in days, and dates or periods as days since 1970; for all else, None."""
    import pandas as pd

    values = [value.start_time if isinstance(value, pd.Period) else value for value in values]
    times: pd.TimedeltaIndex
    if all(isinstance(value, datetime.date | np.datetime64) for value in values):
        times = pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")
    elif all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values):
        times = pd.to_timedelta(values)
    else:
        return None
    return np.asarray(times / pd.Timedelta(days=1))


def _refuse_numbers_as_text(name: str, values: list[Label]) -> None:
    """Refuse numerals that have fractions, or more levels than a factor could well have."""
    if names_labels(name):
        return
    pattern = _NUMBER_PATTERN
    if names_a_quantity(name):
        pattern += _UNIT_PATTERN
    levels = set(values)
    if not all(isinstance(level, str) and re.fullmatch(pattern, level) for level in levels):
        return
    has_many_levels = len(levels) > max(_MAX_CONSECUTIVE_CODES, len(values) / 5)
    has_fractions = any(re.search(r"[.,]\d*[1-9]", level) for level in levels)
    if has_many_levels or (has_fractions and len(levels) > 2):
        refuse_ambiguous(
            f"{name!r} holds numbers as text, such as {values[0]!r}. If they are numbers, "
            f"drop any unit and convert them with astype(float); if they are {len(levels)} "
            "labels, with astype('category'), or in a command with --factor"
        )


def _refuse_possible_codes(name: str, numbers: Array) -> None:
    """Refuse whole numbers with a few repeated levels, which could be labels or quantities."""
    levels = np.unique(numbers)
    if len(levels) <= 2 or names_a_quantity(name):
        return
    counts_up = (
        len(levels) <= _MAX_CONSECUTIVE_CODES
        and levels[0] in (0, 1)
        and (np.diff(levels) == 1).all()
    )
    has_repeats = len(levels) < len(numbers)
    has_few_levels = len(levels) <= min(_MAX_ARBITRARY_CODES, len(numbers) / 3)
    if has_few_levels or (counts_up and has_repeats):
        refuse_ambiguous(
            f"{name!r} runs from {levels[0]:g} to {levels[-1]:g}, so it could hold labels or "
            "numbers. If they are labels, pass them as strings (in a command, add "
            f"--factor {name}). If they are numbers, whose order counts",
            "numbers",
        )


def refuse_missing_codes(sample: Sample, name: str, numbers: Array, usual: Array) -> None:
    """Refuse a code for a missing value, such as −999, that lies far from the ``usual`` values.

    Taken for a measurement, such a value alone would decide the variable's slope.
    """
    measured = usual[~_could_be_missing(usual)]
    if not len(measured):
        return
    smallest = measured.min()
    largest = measured.max()
    is_code = _could_be_missing(numbers)
    if smallest <= _CLEAR_OF_ZERO:  # −1 could then be a measurement
        is_code &= numbers != -1
    if not is_code.any():
        return

    lower, upper = np.quantile(measured, [0.25, 0.75])
    spread = upper - lower
    if spread == 0:
        spread = largest - smallest
    beyond_range = np.maximum(smallest - numbers, numbers - largest)
    beyond_quartiles = np.maximum(lower - numbers, numbers - upper)
    is_far = beyond_quartiles > _MISSING_CODE_IQRS * spread
    are_several = is_code.sum() > 2  # which need only stand clear of all the measured values
    stands_out = (beyond_range > spread) & (is_far | are_several)
    has_wrong_sign = (numbers < 0) & (smallest > _CLEAR_OF_ZERO) & (beyond_range > spread / 2)
    suspects = np.flatnonzero(is_code & (has_wrong_sign | stands_out))
    if spread > 0 and len(suspects):
        first = suspects[0]
        refuse_ambiguous(
            f"{sample.name(first)} has {numbers[first]:g} for {name!r}, where the others run "
            f"from {smallest:g} to {largest:g}. If that is a code for a missing value, "
            "drop those objects, or leave it blank and use drop_missing. If it is a real value",
            "extremes",
        )


def _could_be_missing(numbers: Array) -> Array:
    return np.asarray(np.isin(abs(numbers), _MISSING_CODES) | np.isin(numbers, (-1, -9)))


def _warn_of_extremes(sample: Sample, name: str, numbers: Array) -> None:
    lower, upper = np.quantile(numbers, [0.25, 0.75])
    beyond = np.maximum(lower - numbers, numbers - upper)
    if upper > lower and beyond.max() > _EXTREME_VALUE_IQRS * (upper - lower):
        farthest = int(beyond.argmax())
        warn(
            f"{sample.name(farthest)} has {numbers[farthest]:g} for {name!r}, where usual values "
            f"run from {lower:g} to {upper:g}. So far out, such values decide its effect and what "
            "is adjusted for; use logarithms or ranks",
            DesignWarning,
        )
