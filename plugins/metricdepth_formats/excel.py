"""Excel workbooks, by openpyxl."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth import DataError
from metricdepth.plugin import Grid, check_choice, open_archive, require

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_SHARE_OF_FILE_LIMIT = 1 / 16  # a cell takes far more room in memory than in XML
_FORMULA_VALUE = re.compile(rb"(?:</f>|<f\b[^>]*/>)\s*<v>([^<]*)")
_FORMULA_WITHOUT_VALUE = re.compile(  # the group is the cell's attributes
    rb"<(?:\w+:)?c\b([^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
    rb"\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)


@dataclass(frozen=True, kw_only=True)
class Excel:
    """One worksheet of a .xlsx file: the one named, or the only one that holds anything."""

    sheet: str | None = None
    metadata_sheet: str | None = None

    extensions = (".xlsx", ".xlsm")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return "xl/workbook.xml" in zipfile.ZipFile(stream).namelist()

    def read(self, stream: IO[bytes]) -> Grid:
        archive = open_archive(stream, _SHARE_OF_FILE_LIMIT)
        openpyxl = require("openpyxl", "openpyxl")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we skip
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheet = self._choose_sheet(book)
            content = archive.read(sheet._worksheet_path)  # noqa: SLF001 (openpyxl's)
            _refuse_unstored(content)
            if re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")):
                _refuse_zeros(content)
            return Grid.from_cells(_rows(sheet), note=f"sheet {sheet.title!r}")

    def _choose_sheet(self, book: Workbook) -> ReadOnlyWorksheet:
        if self.sheet is None:
            sheets = book.worksheets
        else:
            titles_by_case = {title.lower(): title for title in book.sheetnames}  # as in Excel
            title = titles_by_case.get(self.sheet.lower(), self.sheet)
            check_choice("sheet", title, book.sheetnames)
            sheets = [book[title]]
        sheets = [sheet for sheet in sheets if sheet.title != self.metadata_sheet] or sheets
        filled = [sheet for sheet in sheets if any(_rows(sheet))] or sheets[:1]
        if len(filled) > 1:
            titles = [sheet.title for sheet in filled]
            raise DataError(
                f"the workbook has several sheets; set the option sheet to one of {titles}, "
                "and perhaps metadata_sheet"
            )
        (sheet,) = filled
        return sheet


def _rows(sheet: ReadOnlyWorksheet) -> Iterator[tuple[object, ...]]:
    """Yield each row up to its last value. A cell that only has a colour can lie far beyond."""
    sheet.reset_dimensions()  # some programs state them wrongly
    for row in sheet.iter_rows(values_only=True):
        values_left = len(row) - row.count(None)
        end = 0
        while values_left:
            if row[end] is not None:
                values_left -= 1
            end += 1
        yield row[:end]


def _refuse_zeros(sheet: bytes) -> None:
    """XlsxWriter stores 0 for each formula, and leaves it to the program that opens the file."""
    if set(_FORMULA_VALUE.findall(sheet)) == {b"0"}:
        raise DataError(
            "its formulas have never been computed; open the workbook in a spreadsheet program, "
            "recalculate, and save it again"
        )


def _refuse_unstored(sheet: bytes) -> None:
    """Refuse a formula whose value is not stored, since it would be read as an empty cell."""
    for found in _FORMULA_WITHOUT_VALUE.finditer(sheet):
        if b't="str"' not in found[1]:  # whose value is the empty text
            place = re.search(rb'\br="(\w+)"', found[1])
            address = place[1].decode() if place else ""
            raise DataError(
                f"the cell {address} has a formula with no stored "
                "value; open the workbook in a spreadsheet program, and save it again"
            )
