"""The columns that describe the objects, in the order in which people would sort them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import metricdepth as md
from metricdepth._report.study import Section, Study
from metricdepth.plugin import Array

_MOST_BYTES = 1_500_000  # of all columns, so that the page stays small
_BYTES_FOR_A_CELL = 4  # beside its text
_LONGEST_CELL = 80  # characters
_DOTTED_DATE = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")  # no country puts the month first in these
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


def _levels(cells: Sequence[str]) -> _Levels:
    import pandas as pd

    levels = sorted(set(cells), key=_natural_key)
    with suppress(md.DataError):
        values = pd.Series(md.parse_column(_DOTTED_DATE.sub(r"\3-\2-\1", cell) for cell in levels))
        are_quantities = values.dtype.kind in "ifM"
        if are_quantities:
            values = values.sort_values(kind="stable")
        known = [levels[place] for place in values.dropna().index]
        return _Levels([levels[place] for place in values.index], known, are_quantities)
    return _Levels(levels, [cell for cell in levels if cell], False)


def _natural_key(cell: str) -> tuple[list[str | float], str]:
    """Numbers within words count as numbers, so that day 2 comes before day 10."""
    pieces: list[str | float] = []
    for position, piece in enumerate(_NUMBER.split(cell.casefold())):
        is_number = position % 2 == 1
        pieces.append(float(piece.replace("−", "-")) if is_number else piece)
    return pieces, cell


def as_word(value: object) -> str:
    """Write a number without its rounding errors, and a date without midnight."""
    if isinstance(value, float | np.floating):
        return f"{value:.10g}"
    return re.sub("[T ]00:00:00$", "", str(value))


def columns_of(study: Study, shown: Array) -> list[Section]:
    """Return what can colour the map. The first is the colour that was asked for, or the groups."""
    factors = [name for name in study.variables if study.table.covariates[name].dtype == "category"]
    columns = []
    room = _MOST_BYTES
    for name in study.named_columns:
        cells = [cell[:_LONGEST_CELL] for cell in study.table.labels[name].iloc[shown]]
        _, levels, are_quantities = _levels(cells)
        size = _BYTES_FOR_A_CELL * (len(cells) + len(levels))
        size += len("".join(levels).encode(errors="replace"))
        is_needed = name == study.color or name in study.roles
        if not levels or (size >= room and not is_needed):
            continue
        room -= size

        holds_labels = name in (*study.roles, *factors) and name != study.color
        ends = None
        if are_quantities and not holds_labels and len(levels) > 2:
            ends = [f"{name} {levels[0]}", f"{name} {levels[-1]}"]
        places = {level: place for place, level in enumerate(levels)}
        codes = [places.get(cell, -1) for cell in cells]
        columns.append({"name": name, "levels": levels, "codes": codes, "ends": ends})
    return columns
