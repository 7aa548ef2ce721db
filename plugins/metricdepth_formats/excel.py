"""Excel workbooks, by openpyxl."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

from metricdepth import DataError
from metricdepth.plugin import Grid, check_choice, open_archive, require

_SHARE = 1 / 16  # of the limit on files: a cell takes far more room in memory than in XML
_UNSTORED = re.compile(  # a cell that has a formula and no value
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
        archive, openpyxl = open_archive(stream, _SHARE), require("openpyxl", "openpyxl")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we skip
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            if self.sheet is not None:
                check_choice("sheet", self.sheet, book.sheetnames)
            pages = book.worksheets if self.sheet is None else [book[self.sheet]]
            pages = [own for own in pages if own.title != self.metadata_sheet] or pages
            filled = [page for page in pages if any(_rows(page))] or pages[:1]
            if len(filled) > 1:
                titles = [page.title for page in filled]
                raise DataError(
                    f"the workbook has several sheets; set the option sheet to one of {titles}, "
                    "and perhaps metadata_sheet"
                )
            (page,) = filled
            content = archive.read(page._worksheet_path)  # noqa: SLF001 (openpyxl's)
            _refuse_unstored(content)
            if re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")):
                _refuse_zeros(content)
            return Grid.from_cells(_rows(page), note=f"sheet {page.title!r}")


def _rows(page: Any) -> Iterator[tuple[Any, ...]]:
    """Yield each row up to its last value. A cell that only has a colour can lie far beyond."""
    page.reset_dimensions()  # some programs state them wrongly
    for row in page.iter_rows(values_only=True):
        count, end = len(row) - row.count(None), 0
        while count:
            count, end = count - (row[end] is not None), end + 1
        yield row[:end]


def _refuse_zeros(sheet: bytes) -> None:
    """XlsxWriter stores 0 for each formula, and leaves it to the program that opens the file."""
    if set(re.findall(rb"(?:</f>|<f\b[^>]*/>)\s*<v>([^<]*)", sheet)) == {b"0"}:
        raise DataError(
            "its formulas have never been computed; open the workbook in a spreadsheet program, "
            "recalculate, and save it again"
        )


def _refuse_unstored(sheet: bytes) -> None:
    for found in _UNSTORED.finditer(sheet):
        if b't="str"' not in found[1]:  # whose value is the empty text
            place = re.search(rb'\br="(\w+)"', found[1])
            raise DataError(
                f"the cell {place[1].decode() if place else ''} has a formula with no stored "
                "value; open the workbook in a spreadsheet program, and save it again"
            )
