"""The columns that describe the objects, in the order in which people would sort them."""

from __future__ import annotations

import calendar
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report.study import Column, Study
from metricdepth.plugin import Array

_MOST_BYTES = 1_500_000  # of all columns, so that the page stays small
_BYTES_FOR_A_CELL = 4  # beside its text
_LONGEST_CELL = 200  # characters
_DOTTED_DATE = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")  # no country puts the month first in these
_CLOCK = re.compile(r"^(\d\d?)((?::\d\d){1,2})? ?([ap])\.?m\.?$", re.IGNORECASE)
_NUMBER = re.compile(r"((?:(?<![^\W_])[-−])?\d+(?:\.\d+(?![.\d]))?)")


class _Levels(NamedTuple):
    """A column's distinct cells, in order."""

    cells: list[str]
    known: list[str]  # those that do not stand for a missing value
    are_quantities: bool  # numbers or dates


def sort_keys(cells: Sequence[str]) -> list[int]:
    """Return each cell's place among the distinct ones."""
    places = {level: place for place, level in enumerate(_levels(cells).cells)}
    return [places[cell] for cell in cells]


def members_by_level(labels: Column) -> dict[str, Array]:
    """Return the positions of each level's objects. The levels' order is that of their colours."""
    codes, levels = labels.factorize()
    names = [as_word(level) for level in levels]
    return {names[code]: np.flatnonzero(codes == code) for code in np.argsort(sort_keys(names))}


def _levels(cells: Sequence[str]) -> _Levels:
    import pandas as pd

    levels = sorted(set(cells), key=_natural_key)
    known = [cell for cell in levels if cell]
    for names in (calendar.month_name[1:], calendar.day_name[:]):
        places = {word.lower(): k for k, name in enumerate(names) for word in (name, name[:3])}
        if all(cell.lower() in places for cell in known):
            known.sort(key=lambda cell: places[cell.lower()])
            return _Levels(known + [""] * (len(levels) - len(known)), known, False)
    with suppress(md.DataError):
        values = pd.Series(md.parse_column(map(_as_plain_date, levels)))
        if values.dtype.kind in "ifM":
            values = values.sort_values(kind="stable")
        known = [levels[place] for place in values.dropna().index]
        return _Levels([levels[place] for place in values.index], known, values.dtype.kind in "ifM")
    return _Levels(levels, known, False)


def _as_plain_date(cell: str) -> str:
    """Put the year first in a date with dots, and a day before a time with AM or PM."""
    clock = _CLOCK.match(cell)
    if clock:
        return f"2000-01-01 {clock[1]}{clock[2] or ':00'} {clock[3]}m"
    return _DOTTED_DATE.sub(r"\3-\2-\1", cell)


def _natural_key(cell: str) -> tuple[list[str | float], str]:
    """Day 2 comes before day 10, and É stands with E."""
    letters = unicodedata.normalize("NFKD", cell.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    pieces: list[str | float] = []
    for position, piece in enumerate(_NUMBER.split(bare)):
        is_number = position % 2 == 1
        pieces.append(float(piece.replace("−", "-")) if is_number else piece)
    return pieces, cell


def as_word(value: object) -> str:
    """Write a number without its rounding errors, a date without midnight, and a gap as nothing."""
    if isinstance(value, str):
        return value
    text = f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)
    return (
        "" if text in ("nan", "NaT", "None", "<NA>") else re.sub(r"[T ]00:00:00(\.0+)?$", "", text)
    )


def columns_of(study: Study, shown: Array) -> list[dict[str, Any]]:
    """Return what describes the page's objects, and can colour the map."""
    columns: list[dict[str, Any]] = []
    room = _MOST_BYTES
    for name, values in study.named.iloc[shown].items():
        column = coloring(str(name), values, room // (1 + len(shown)))
        room -= _BYTES_FOR_A_CELL * (len(shown) + len(column["levels"]))
        room -= len("".join(column["levels"]).encode(errors="replace"))
        columns.append(column)
    return columns


def coloring(name: str, values: Column, longest: int = _LONGEST_CELL) -> dict[str, Any]:
    """Return a column as its levels in order, and each object's code. Long texts are cut."""
    cells = [as_word(value) for value in values]
    if len(set(cells)) > len(cells) / 2:
        longest = int(np.clip(longest, _LONGEST_CELL // 10, _LONGEST_CELL))
        cells = [cell if len(cell) <= longest else f"{cell[:longest]}…" for cell in cells]
    _, levels, are_quantities = _levels(cells)
    places = {level: place for place, level in enumerate(levels)}
    return {
        "name": name,
        "levels": levels,
        "codes": [places.get(cell, -1) for cell in cells],
        "is_scale": are_quantities and values.dtype != "category" and len(levels) > 2,
    }
