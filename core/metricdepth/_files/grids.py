"""Cutting delimited text, or a worksheet, into rows of text cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from metricdepth._base.errors import DataError, check_choice, require
from metricdepth._files.numbers import is_number
from metricdepth._files.sources import damaged

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SNIFFED_ROWS, _SNIFFED_CELLS = 100, 50


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, and notes on how they were read."""

    rows: list[Row]
    notes: list[str]
    points_are_decimal: bool


def _split(text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    escape = "\\" if delimiter == " " else None  # as R's write.table escapes quotes
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, escapechar=escape)
    line = 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(
                f"line {line} cannot be cut into cells ({error}); check its quotes"
            ) from None


def _fit(text: str, delimiter: str) -> tuple[float, int]:
    """Return the share of cells left as numbers, −1 if few rows are cut; and the rows cut alike."""
    rows = [row.cells for row in itertools.islice(_split(text, delimiter), _SNIFFED_ROWS)]
    cut = [cells for cells in rows if len(cells) > 1]
    if not cut or len(cut) < len(rows) / 2:
        return -1, 0
    width, alike = Counter(map(len, reversed(cut))).most_common(1)[0]
    cells = [cell for row in cut if len(row) == width for cell in row[:_SNIFFED_CELLS] if cell]
    return sum(map(is_number, cells)) / max(len(cells), 1), alike


def _choose_delimiter(text: str, decimal: str | None, wordy: bool) -> str:
    head = text[: 2**22]
    trials = {delimiter: _fit(head, delimiter) for delimiter in _DELIMITERS}
    fits = {delimiter: share for delimiter, (share, _) in trials.items()}
    # Cutting at decimal commas leaves numbers too, so a comma yields to any delimiter as regular.
    has_rival = any(fits[rival] > 0 and trials[rival][1] >= trials[","][1] for rival in "\t;|")
    if has_rival or (decimal == "," and '"' not in head):
        fits[","] = -1
    if wordy or fits["\t"] > 0 or (fits[","] == 0 and fits[" "] < 0.5):
        fits[" "] = -1  # spaces are within cells
    best = max(fits, key=lambda delimiter: fits[delimiter])
    if fits[best] < 0:
        return "\t"  # one column
    lines = [line.strip() for line in head.splitlines()[:_SNIFFED_ROWS] if line.strip()]
    split = [line for line in lines if best in line]
    if best in ", " and decimal is None and all(map(is_number, split)):
        raise DataError(
            f"the line {split[0]!r} could be one number or more; set the option delimiter "
            "if they are columns, or the option decimal if there is one column"
        )
    return "\t" if best in ", " and all(map(is_number, split)) else best


def text_grid(text: str, delimiter: str | None, decimal: str | None, wordy: bool) -> Grid:
    """Cut text. Without a ``delimiter``, take the one that leaves the most cells as numbers."""
    names = {name: character for character, name in _DELIMITERS.items()} | {"\\t": "\t"}
    delimiter = (
        names.get(delimiter, delimiter) if delimiter else _choose_delimiter(text, decimal, wordy)
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(f"the delimiter must be one character, or tab or space, not {delimiter!r}")
    rows = list(_split(text, delimiter, strict=True))
    is_cut = any(len(row.cells) > 1 for row in rows)
    notes = [f"{_DELIMITERS.get(delimiter, repr(delimiter))}-separated"] if is_cut else []
    return Grid(rows, notes, points_are_decimal=delimiter == ",")


def _text(value: Any) -> str:
    """Write a typed cell as the text that gives the same value back."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "" if value is None else re.sub(r" 00:00:00$", "", str(value).strip())


def sheet_grid(content: bytes, sheet: str | None) -> Grid:
    """Read the named worksheet, or the only one that holds anything."""
    openpyxl = require("openpyxl", "openpyxl")
    with damaged(".xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        if sheet is not None:
            check_choice("sheet", sheet, book.sheetnames)
        filled = {}
        for page in book.worksheets if sheet is None else [book[sheet]]:
            page.reset_dimensions()  # some programs state them wrongly
            texts = ([_text(value) for value in row] for row in page.iter_rows(values_only=True))
            if rows := [Row(line, cells) for line, cells in enumerate(texts, 1) if any(cells)]:
                filled[page.title] = rows
    if len(filled) > 1:
        raise DataError(
            f"the workbook has several sheets; set the option sheet to one of {[*filled]}"
        )
    title, rows = filled.popitem() if filled else ("", [])
    width = max((len(row.cells) for row in rows), default=0)
    rows = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]
    return Grid(rows, [f"sheet {title!r}"], points_are_decimal=True)
