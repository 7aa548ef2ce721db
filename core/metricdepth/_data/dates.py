"""Dates as people write them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    rf"(?P<day>\d{{1,4}}(?P<mark>[-./ ])(?:\d\d?|{_MONTH})(?P=mark)\d{{1,4}}"  # 2021-03-01, 1.3.21
    rf"|{_MONTH}[-./ ]+(?:\d\d?[-./, ]+\d{{2,4}}|\d{{4}})"  # March 1, 2021; Mar 2021
    r"|(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])(?![-/\d]))"  # 2021-03
    r"(?:[ T_,]+(?P<hours>\d\d?):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))?"
    r"(?: ?(?P<half>[ap]m)|Z)?)?",
    re.IGNORECASE,
)
_DAYS = ["%d %m", "%m %d", "%d %b", "%d %B", "%b %d", "%B %d"]
_FORMS = ["%Y %m %d", "%Y %m", "%b %Y", "%B %Y"]
_FORMS += [f"{day} {year}" for day in _DAYS for year in ("%Y", "%y")]


def date_readings(texts: Sequence[str]) -> list[Array]:
    """Return the dates that the texts start with, once for each way to read them all.

    There are two where day and month could be either way round, and none if a text is no date.
    """
    import pandas as pd

    matches = [found for text in texts if (found := DATE.match(text))]
    if len(matches) < len(texts):
        return []
    days = [re.sub(r"\W+", " ", found["day"]) for found in matches]
    clocks = pd.to_timedelta([*map(_seconds, matches)], unit="s")
    readings: list[Array] = []
    for form in _FORMS:
        dates = pd.to_datetime(days, errors="coerce", format=form)
        if not dates.hasnans:
            reading = (dates + clocks).to_numpy("datetime64[us]")
            if not any(np.array_equal(reading, earlier) for earlier in readings):
                readings.append(reading)
    return readings


def first_misfit(texts: Sequence[str]) -> str:
    """Of texts that have no reading, return the first that the best form does not fit."""
    import pandas as pd

    matches = [DATE.match(text) for text in texts]
    days = [re.sub(r"\W+", " ", found["day"]) if found else "" for found in matches]
    misfits = [pd.to_datetime(days, errors="coerce", format=form).isna() for form in _FORMS]
    return texts[int(min(misfits, key=np.count_nonzero).argmax())]


def _seconds(date: re.Match[Any]) -> float:
    """Return the time of day that follows a date, if any does."""
    hours, minutes, seconds = (float(date[part] or 0) for part in ("hours", "minutes", "seconds"))
    if date["half"]:
        hours = hours % 12 + (12 if date["half"].lower() == "pm" else 0)
    return 3600 * hours + 60 * minutes + seconds
