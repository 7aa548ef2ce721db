"""Dates as people write them."""

import re
from collections.abc import Sequence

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

# Formats for strptime, with a space for whatever separates the fields.
_DAY_AND_MONTH_FORMATS = ["%d %m", "%m %d", "%d %b", "%d %B", "%b %d", "%B %d"]
_FORMATS = [
    "%Y %m %d",
    "%Y %m",
    "%b %Y",
    "%B %Y",
    *(f"{start} {year}" for start in _DAY_AND_MONTH_FORMATS for year in ("%Y", "%y")),
]


def date_readings(texts: Sequence[str]) -> list[Array]:
    """Return the dates that the texts start with, once for each way to read them all.

    There are two where day and month could be either way round, and none if a text is no date.
    """
    import pandas as pd

    matches = [match for match in map(DATE.match, texts) if match]
    if len(matches) < len(texts):
        return []
    days = [_day_with_spaces(match) for match in matches]
    times_of_day = pd.to_timedelta([_seconds_into_day(match) for match in matches], unit="s")
    readings: list[Array] = []
    for date_format in _FORMATS:
        dates = pd.to_datetime(days, errors="coerce", format=date_format)
        if dates.hasnans:
            continue
        reading = (dates + times_of_day).to_numpy("datetime64[us]")
        if not any(np.array_equal(reading, earlier) for earlier in readings):
            readings.append(reading)
    return readings


def first_misfit(texts: Sequence[str]) -> str:
    """For texts that no one format reads, return the first that the best format does not fit."""
    import pandas as pd

    days = [_day_with_spaces(match) if match else "" for match in map(DATE.match, texts)]
    misfits_by_format = [
        pd.to_datetime(days, errors="coerce", format=date_format).isna() for date_format in _FORMATS
    ]
    is_misfit = min(misfits_by_format, key=np.count_nonzero)
    return texts[int(is_misfit.argmax())]


def _day_with_spaces(date: re.Match[str]) -> str:
    return re.sub(r"\W+", " ", date["day"])


def _seconds_into_day(date: re.Match[str]) -> float:
    """Return the time of day that follows a date, or 0 if none does."""
    hours = float(date["hours"] or 0)
    minutes = float(date["minutes"] or 0)
    seconds = float(date["seconds"] or 0)
    if date["half"]:
        hours %= 12
        if date["half"].lower() == "pm":
            hours += 12
    return 3600 * hours + 60 * minutes + seconds
