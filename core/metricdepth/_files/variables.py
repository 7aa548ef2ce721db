"""Columns that describe the objects: labels, or numbers, with what is missing marked."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._files.numbers import is_missing, is_number, read_numbers

_NO_LABEL = re.compile(
    r"|NA|NaN|nan|N/A|n/a|#N/A|<NA>|NULL"
    r"|(?i:not[ _](?:applicable|available|collected|provided)|missing(?:: .*)?|restricted access)"
)


def are_whole(cells: Sequence[str]) -> bool:
    """Whether all the numbers among some cells are written as whole ones."""
    return all(re.fullmatch(r"-?\d{1,15}", c) or is_missing(c) or not is_number(c) for c in cells)


def typed_column(
    cells: Sequence[str], name: str, may_be_numbers: bool, decimal: str | None
) -> Array:
    """Return text with None for what is missing; or where the cells allow, numbers or dates."""
    labels = np.array(cells, dtype=object)
    labels[[bool(_NO_LABEL.fullmatch(cell)) for cell in cells]] = None
    filled = [cell for cell in labels if cell is not None and not is_missing(cell)]
    if may_be_numbers and filled and all(re.fullmatch(r"\d{4}-\d\d-\d\d", c) for c in filled):
        with contextlib.suppress(ValueError):
            return np.array(["NaT" if cell is None else cell for cell in labels], "datetime64[s]")
    if not may_be_numbers or sum(map(is_number, filled)) <= len(filled) / 2:
        return labels
    for word in [cell for cell in filled if not is_number(cell)][:1]:
        raise DataError(
            f"the column {name!r} holds numbers, and also {word!r}; make that a number or a blank. "
            "Only if the column holds labels, give it to the option factor"
        )
    if len(filled) == len(cells) and are_whole(cells):
        return np.array(cells, np.int64)
    read = read_numbers([filled], decimal, True, lambda row, _: f"the column {name!r}")[0]
    values = np.full(len(cells), np.nan)
    values[[is_number(cell) for cell in cells]] = read[:, 0]
    return values
