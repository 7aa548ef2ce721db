"""The cells of a table that holds categories and dates beside its numbers."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.column_names import names_labels
from metricdepth._data.dates import DATE, date_readings, first_misfit
from metricdepth._data.labels import frame_values

if TYPE_CHECKING:
    import pandas as pd

_NUMERAL = re.compile(r"\s*[-+<>]?\d*[.,]?\d+\s*")
_MOST_CODES = 10  # numerals that pass for the levels of a category


def mixed_cells(frame: pd.DataFrame) -> Array:
    """Return numbers as they are, dates as Timestamps, and a declared category's levels as text."""
    if all(dtype.kind in "iuf" for dtype in frame.dtypes):
        return frame_values(frame)
    cells = np.empty(frame.shape, object)
    for position, (name, column) in enumerate(frame.items()):
        cells[:, position] = column.to_numpy(object)
        is_known = column.notna().to_numpy()
        if column.dtype.name == "category":
            cells[is_known, position] = [str(cell).removesuffix(".0") for cell in column[is_known]]
        elif column.dtype.kind == "O" and all(isinstance(cell, str) for cell in column[is_known]):
            cells[is_known, position] = _words_or_dates(name, column[is_known].tolist())
    return cells


def _words_or_dates(name: object, texts: list[str]) -> list[str] | list[pd.Timestamp]:
    import pandas as pd

    distinct = set(texts)
    numerals = set(filter(_NUMERAL.fullmatch, distinct))
    if len(numerals) > max(_MOST_CODES, len(distinct) / 2) and not names_labels(name):
        example = min(distinct - numerals or numerals)
        raise DataError(
            f"the column {name!r} holds numbers as text, and {example!r}; convert it with "
            "pd.to_numeric(errors='coerce'), or if they are labels, with astype('category')"
        )
    dates = dates_among(name, texts)
    return texts if dates is None else list(pd.to_datetime(dates))


def dates_among(name: object, texts: list[str]) -> Array | None:
    """Return a column's dates, or None if most of its texts are none."""
    distinct = set(texts)
    if 2 * sum(bool(DATE.fullmatch(text)) for text in distinct) <= len(distinct):
        return None
    readings = date_readings(texts)
    if not readings:
        raise DataError(f"the dates of {name!r} hold {first_misfit(texts)!r}; mend or blank it")
    if len(readings) > 1:
        raise DataError(
            f"in the dates of {name!r}, such as {texts[0]!r}, day and month could be either way "
            "round; write them as 2021-03-01"
        )
    return readings[0]
