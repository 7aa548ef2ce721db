"""The order of time, where the objects' names give it."""

import re

import numpy as np

from metricdepth._base.ambiguity import confirmed, refuse_ambiguous
from metricdepth._base.protocols import Array
from metricdepth._data.dates import DATE, date_readings, first_misfit
from metricdepth._data.labels import Labels

_COMPACT_DATE = re.compile(r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?!\d)")  # 20210301
_NUMBERED_NAME = re.compile(r"(?P<prefix>\D*)(?P<number>\d+(?:\.\d+)?)\D*")  # day12
_TIME_UNIT = re.compile(
    r"(t|time|timepoint|year|month|week|day|hour|frame|step|visit)[ _.-]?", re.IGNORECASE
)
_IF_IN_ORDER = "If the objects are in order of time as they stand"


def order_of_names(labels: Labels) -> Array | None:
    """Return the positions in order of time; or None if the names are no times."""
    if labels is None or "order" in confirmed.get():
        return None
    readings = _as_dates(labels)
    if readings:
        return _order_of_dates(readings, labels)
    numbers = _as_counts(labels)
    if numbers is not None:
        return _order_of_counts(numbers, labels)
    return None


def is_sorted(values: Array) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def _order_of_dates(readings: list[Array], labels: Labels) -> Array:
    """Keep the order if some reading of the dates agrees with it; or sort, if all sort alike."""
    if any(map(is_sorted, readings)):
        return np.arange(len(labels))
    first, *others = (np.argsort(dates, kind="stable") for dates in readings)
    if not all(np.array_equal(first, other) for other in others):
        refuse_ambiguous(
            f"the objects are not in order of their dates, and in a date such as {labels[0]}, day "
            f"and month could be either way round; write the dates as 2021-03-01. {_IF_IN_ORDER}",
            "order",
        )
    return first


def _order_of_counts(numbers: Array, labels: Labels) -> Array:
    """Sort by the numbers, unless they start again, as the weeks of two years do."""
    drops = np.flatnonzero(numbers[1:] < numbers[:-1])
    names = [str(label) for label in labels]
    has_repeats = len(np.unique(numbers)) < len(numbers)
    wraps_round = len(drops) == 1 and numbers[-1] < numbers[0]
    if len(drops) and names != sorted(names) and (has_repeats or wraps_round):
        refuse_ambiguous(
            f"the objects' names look like times, but {names[drops[0]]} comes before "
            f"{names[drops[0] + 1]}; sort the objects by time. {_IF_IN_ORDER}",
            "order",
        )
    return np.argsort(numbers, kind="stable")


def _as_dates(labels: Labels) -> list[Array]:
    """Return the names as dates, once for each way to read them all."""
    import pandas as pd

    if labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex):
        return [] if labels.hasnans else [labels.asi8]
    names = [_COMPACT_DATE.sub(r"\1-\2-\3", str(label)) for label in labels]
    if all(re.match(r"\d{4}-\d\d", name) for name in names):  # which may have time zones
        dates = pd.to_datetime(names, format="ISO8601", utc=True, errors="coerce")
        if dates.hasnans:  # names that start like this also sort by time as text
            return [np.array(names)]
        return [dates.tz_localize(None).to_numpy()]
    readings = date_readings(names)
    if readings:
        return readings
    date_count = sum(1 for name in names if DATE.match(name))
    if date_count > len(names) / 2:
        refuse_ambiguous(
            f"the objects' names are dates, but {first_misfit(names)!r} cannot be read like the "
            f"others; write them all as 2021-03-01. {_IF_IN_ORDER}",
            "order",
        )
    return []


def _as_counts(labels: Labels) -> Array | None:
    """Return the numbers in names such as ``day12``, or in names that were sorted as text.

    Bare numbers need a sign that they are times: sorting a table by date shuffles its index.
    """
    names = [str(label) for label in labels]
    matches = [match for match in map(_NUMBERED_NAME.fullmatch, names) if match]
    prefixes = {match["prefix"] for match in matches}
    if len(matches) < len(names) or len(prefixes) > 1:
        return None
    unit = matches[0]["prefix"] or str(labels.name)
    if _TIME_UNIT.fullmatch(unit) or names == sorted(names):
        return np.array([float(match["number"]) for match in matches])
    return None
