"""The columns of a table: numbers, dates or categories, and what a sample shows of each."""

from __future__ import annotations

import reprlib
import unicodedata
from collections import Counter
from typing import Any, TypedDict

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError
from metricdepth_spaces._units import has_two_levels, robust_spreads

_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}
_DATES = {"datetime", "datetime64", "date"}


class Column(TypedDict):
    """All that is known of one column. It is plain data, so that a reference can store it."""

    name: str
    kind: str  # "number", "date" or "category"
    centre: float  # of a date, in days
    spread: float
    range: float
    levels: list[Any]  # of a category, from the most common
    counts: list[int]


def standard_cells(cells: Array, position: int) -> Array:
    """Return a column's cells as floats, Timestamps or strings, with NaN for what is missing."""
    import pandas as pd

    cells = np.where(pd.isna(cells), np.nan, cells)
    kind = pd.api.types.infer_dtype(cells)
    if kind in _NUMBERS:
        return cells.astype(float)
    if kind in _DATES:
        dates = pd.to_datetime(cells, utc=True).tz_localize(None)
        return np.where(dates.isna(), np.nan, dates.to_numpy(object))
    if kind in ("timedelta", "timedelta64"):
        return np.asarray(pd.to_timedelta(cells).total_seconds())
    if kind in ("string", "boolean"):
        texts = [cell if cell != cell else str(cell).strip() or np.nan for cell in cells]
        return np.array(texts, object)
    types = [type(cell) if cell == cell else None for cell in map(_scalar, cells)]
    usual, _ = Counter(filter(None, types)).most_common(1)[0]
    odd = next((row for row, own in enumerate(types) if own not in (None, usual)), 0)
    raise ObjectError(
        odd,
        f"holds {reprlib.repr(cells[odd])} in column {position + 1}, which must be all numbers, "
        "all dates or all words; mend it, or leave it blank",
    )


def _scalar(cell: object) -> object:
    """Stand in for a cell, so that all numbers have one type, and arrays can be compared."""
    if isinstance(cell, int | float | np.number):
        return float(cell)
    return () if isinstance(cell, np.ndarray) else cell


def learn(name: str, cells: Array) -> Column:
    """Describe a column of standard cells. One of only one value or two is a category."""
    import pandas as pd

    known = cells[pd.notna(cells)]
    column = Column(name=name, kind="category", centre=0, spread=1, range=1, levels=[], counts=[])
    if len(known) and not isinstance(known[0], str):
        column["kind"] = "number" if isinstance(known[0], float) else "date"
        values = as_numbers(known, column)
        if np.ptp(values) > 0 and not has_two_levels(values):
            column["range"] = float(np.ptp(values))
            return with_scale_of(values, column)
    column["kind"] = "category"
    spellings: dict[str, Any] = {}
    counts: Counter[str] = Counter()
    for cell, count in Counter(known.tolist()).most_common():
        spellings.setdefault(_key(cell), cell)
        counts[_key(cell)] += count
    keys = sorted(counts, key=lambda key: (-counts[key], key))
    column["levels"] = [spellings[key] for key in keys]
    column["counts"] = [counts[key] for key in keys]
    return column


def with_scale_of(values: Array, column: Column) -> Column:
    """Return the column with the centre and the spread of these numbers."""
    scaled = column.copy()
    scaled["centre"] = float(np.median(values))
    scaled["spread"] = float(robust_spreads(values[:, None])[0]) or column["spread"]
    return scaled


def as_numbers(cells: Array, column: Column) -> Array:
    """Return a column of numbers as floats, and one of dates as days."""
    import pandas as pd

    known = np.flatnonzero(pd.notna(cells))
    wanted = float if column["kind"] == "number" else pd.Timestamp
    if len(known) and not isinstance(cells[known[0]], wanted):
        raise ObjectError(
            int(known[0]),
            f"holds {cells[known[0]]!r} under {column['name']!r}, which is no {column['kind']}",
        )
    if column["kind"] == "number":
        return np.asarray(cells, float)
    return np.asarray((pd.to_datetime(cells) - pd.Timestamp(0)) / pd.Timedelta(days=1))


def as_cell(number: float, column: Column) -> object:
    """Undo `as_numbers`."""
    import pandas as pd

    if column["kind"] == "number":
        return float(number)
    return pd.Timestamp(round(number * 86_400), unit="s")


def as_codes(cells: Array, column: Column) -> Array:
    """Number a category's cells by its levels. A new one follows those; a missing one is −1."""
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    places = {_key(level): place for place, level in enumerate(column["levels"])}
    known = [places.get(_key(cell), len(places)) if places else -1 for cell in distinct]
    return np.asarray(np.array([*known, -1])[codes])


def as_indicators(cells: Array, column: Column) -> Array:
    """Return a column of 0 and 1 for each level, and one for any other; NaN where it is missing."""
    codes = as_codes(cells, column)[:, None]
    return np.where(codes < 0, np.nan, codes == np.arange(len(column["levels"]) + 1))


def level_weights(column: Column) -> Array:
    """Return how far each level, and then a new one, lies from all the others.

    That is 1, or √(n / k³) if only k of the n rows have levels as rare as this. So a lone level
    lies √n away, as it would in standard deviations, unless lone levels are usual in the column.
    """
    counts = np.array([*column["counts"], 1])
    as_rare = np.array([counts[:-1][counts[:-1] <= count].sum() for count in counts])
    as_rare[-1] += 1
    weights = np.sqrt(np.maximum(counts[:-1].sum() / as_rare**3.0, 1))
    if len(column["levels"]) == 2:  # such as smokers, however few
        weights[:2] = 1
    return np.asarray(weights)


def refuse_names(column: Column, most_levels: int) -> None:
    if len(column["levels"]) > most_levels:
        raise DataError(
            f"the column {column['name']!r} has {len(column['levels']):,} different texts, too "
            "many for a category; make it the index or drop it, or in a file, give it to the "
            "option id or ignore"
        )


def shown(cell: object) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def _key(cell: object) -> str:
    """Spellings that differ only in their case, their accents' form or a last point are one."""
    text = unicodedata.normalize("NFKC", shown(cell)).casefold()
    return " ".join(text.rstrip(".").split()) or text
