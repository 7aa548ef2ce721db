"""The order of time, where the objects' names give it."""

import re

import numpy as np

from metricdepth._base.ambiguity import confirmed, refuse_ambiguous
from metricdepth._base.protocols import Array
from metricdepth._data.dates import DATE, date_readings, first_misfit
from metricdepth._data.labels import Labels

_COMPACT_DATE = re.compile(r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?!\d)")
_UNIT = re.compile(
    r"(t|time|timepoint|year|month|week|day|hour|frame|step|visit)[ _.-]?", re.IGNORECASE
)
_KEEP = "If the objects are in order of time as they stand"


def order_of_names(labels: Labels) -> Array | None:
    """Return the positions in order of time; or None if the names are no times."""
    if labels is None or "order" in confirmed.get():
        return None
    if readings := _as_dates(labels):
        return _order_of_dates(readings, labels)
    if (numbers := _as_counts(labels)) is not None:
        return _order_of_counts(numbers, labels)
    return None


def is_sorted(values: Array) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def _order_of_dates(readings: list[Array], labels: Labels) -> Array:
    if any(map(is_sorted, readings)):
        return np.arange(len(labels))
    first, *others = (np.argsort(dates, kind="stable") for dates in readings)
    if not all(np.array_equal(first, other) for other in others):
        refuse_ambiguous(
            f"the objects are not in order of their dates, and in a date such as {labels[0]}, day "
            f"and month could be either way round; write the dates as 2021-03-01. {_KEEP}",
            "order",
        )
    return first


def _order_of_counts(numbers: Array, labels: Labels) -> Array:
    """Sort by the numbers, unless they start again, as the weeks of two years do."""
    drops = np.flatnonzero(numbers[1:] < numbers[:-1])
    names = [*map(str, labels)]
    has_repeats = len(np.unique(numbers)) < len(numbers)
    wraps_round = len(drops) == 1 and numbers[-1] < numbers[0]
    if len(drops) and names != sorted(names) and (has_repeats or wraps_round):
        refuse_ambiguous(
            f"the objects' names look like times, but {names[drops[0]]} comes before "
            f"{names[drops[0] + 1]}; sort the objects by time. {_KEEP}",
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
        return [np.array(names) if dates.hasnans else dates.tz_localize(None).to_numpy()]
    readings = date_readings(names)
    if not readings and 2 * sum(bool(DATE.match(name)) for name in names) > len(names):
        refuse_ambiguous(
            f"the objects' names are dates, but {first_misfit(names)!r} cannot be read like the "
            f"others; write them all as 2021-03-01. {_KEEP}",
            "order",
        )
    return readings


def _as_counts(labels: Labels) -> Array | None:
    """Return the numbers in names such as ``day12``, or in names that were sorted as text.

    Bare numbers need a sign that they are times: sorting a table by date shuffles its index.
    """
    names = [*map(str, labels)]
    matches = [found for name in names if (found := re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)\D*", name))]
    if len(matches) < len(names) or len({found[1] for found in matches}) > 1:
        return None
    if _UNIT.fullmatch(matches[0][1] or str(labels.name)) or names == sorted(names):
        return np.array([float(found[2]) for found in matches])
    return None
