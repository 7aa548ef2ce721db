"""Whether the objects' names show that they are not in order of time."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from metricdepth._base.errors import warn
from metricdepth._sample.labels import Labels

_DATE = re.compile(r"\d{1,4}([-./ ])(\d\d?|[a-z]{3,9})\1\d{1,4}|(19|20)\d{6}(?!\d)", re.IGNORECASE)
_DAYS = ["%d %m", "%m %d", "%d %b", "%d %B"]
_FORMS = ["%Y%m%d", "%Y %m %d", *(f"{day} {year}" for day in _DAYS for year in ("%Y", "%y"))]
_UNIT = re.compile(
    r"(t|time|timepoint|year|month|week|day|hour|frame|step|visit)[ _.-]?", re.IGNORECASE
)


def doubt_order(labels: Labels) -> None:
    """Warn if the names can be read as times, and run backwards somewhere in each such reading."""
    readings = [] if labels is None else list(_as_times(labels))
    steps = [next((i for i, (a, b) in enumerate(pairwise(own)) if b < a), None) for own in readings]
    if steps and None not in steps:
        last = max(step or 0 for step in steps)
        warn(
            f"the objects' names look like times, but {labels[last]} comes before "
            f"{labels[last + 1]}; if they are, sort the objects by time. Files in a folder are "
            "sorted by their numbers if you give the folder and the option pattern"
        )


def _as_times(labels: Labels) -> Iterator[Any]:
    """Bare numbers need a sign that they are times: sorting a table by date shuffles its index."""
    import pandas as pd

    names = list(map(str, labels))
    if labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex):
        yield labels
    elif all(re.match(r"\d{4}-\d\d", name) for name in names):
        yield names
    elif all(dates := [_DATE.match(name) for name in names]):
        texts = [re.sub(r"\W", " ", date[0]) for date in dates if date]
        for form in _FORMS:
            times = pd.to_datetime(texts, errors="coerce", format=form)
            if not times.hasnans:
                yield times
    elif all(found := [re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)\D*", name) for name in names]):
        word, *others = {own[1] for own in found if own}
        if not others and (_UNIT.fullmatch(word or str(labels.name)) or names == sorted(names)):
            yield [float(own[2]) for own in found if own]
