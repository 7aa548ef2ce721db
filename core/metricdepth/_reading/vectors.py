"""A column whose cells are whole vectors, such as ``[0.1, -0.7, 0.4]``."""

import re
from dataclasses import replace

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.columns import as_cell
from metricdepth._reading.request import Request
from metricdepth._reading.sheets import Sheet

_VECTOR = re.compile(r"\[\s*[-+.\d][-+.\deE]*[,\s][-+.,\deE\s]*\]")
_VECTOR_TITLE = re.compile(r"(.*[ _.-])?(embedding|vector|feature)s?", re.IGNORECASE)


def with_vectors_split(sheet: Sheet, request: Request) -> tuple[Sheet, Request]:
    """Give each entry of such vectors a column. They are the data, unless others are named."""
    if request.text or request.value or request.transpose or not len(sheet.frame):
        return sheet, request
    wanted = [
        k
        for k, title in enumerate(sheet.titles)
        if k not in sheet.typed and title not in request.ignore
        if not request.columns or title in request.columns
    ]
    vectors = [k for k in wanted if _holds_vectors(sheet, k)]
    titles = [sheet.titles[k] for k in vectors]
    if len(vectors) > 1 and not request.columns:
        raise DataError(
            f"several columns hold vectors: {', '.join(map(repr, titles))}; give one to the option "
            "columns, or several to join them"
        )
    for position in reversed(vectors):
        sheet = _split(sheet, position)
    return sheet, replace(request, columns=request.columns or titles)


def _holds_vectors(sheet: Sheet, position: int) -> bool:
    first = sheet.frame.iat[0, position]
    title = sheet.titles[position]
    is_cut_short = isinstance(first, str) and first.startswith("[") and "..." in first
    if _VECTOR_TITLE.fullmatch(title) and (is_cut_short or isinstance(first, bytes | dict)):
        raise DataError(
            f"the vectors in the column {title!r} are cut short, or packed in a form that cannot "
            "be read; save them as lists of numbers, or give the column to the option ignore"
        )
    # A pair of bounds, such as [20, 30], is a label.
    is_vector = isinstance(first, str) and _VECTOR.fullmatch(first.strip())
    return bool(is_vector) and len(_entries(as_cell(first))) > 2


def _entries(cell: str) -> list[str]:
    return cell.strip("[]").replace(",", " ").split()


def _values(sheet: Sheet, position: int) -> Array:
    cells = sheet.text(position)
    values = np.full((len(cells), len(_entries(cells[0]))), np.nan)
    for row, cell in enumerate(cells):
        entries = _entries(cell)
        if entries and not (_VECTOR.fullmatch(cell) and len(entries) == values.shape[1]):
            raise DataError(
                f"{sheet.place(row, position)} is no vector of {values.shape[1]} numbers, as the "
                "first one is; mend it, or give the column to the option ignore"
            )
        values[row, : len(entries)] = entries
    return values


def _split(sheet: Sheet, position: int) -> Sheet:
    """Put the entries' columns last. The vectors' own is left blank, so that no other moves."""
    import pandas as pd

    entries = pd.DataFrame(_values(sheet, position), sheet.frame.index)
    frame = pd.concat([sheet.frame, entries], axis=1, ignore_index=True)
    frame[position] = ""
    header = list(sheet.header or [""] * sheet.width)
    header[position] = f"{sheet.titles[position]} as text"
    header += [f"{sheet.titles[position]}_{k}" for k in entries]
    return replace(sheet, frame=frame, header=header)
