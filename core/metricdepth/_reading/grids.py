"""Rows of cells, from delimited text or from a worksheet, before a header is known."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

from metricdepth._base.errors import DataError, LimitError
from metricdepth._base.labelled import Frame
from metricdepth._base.lazy import lazy
from metricdepth._reading.columns import as_cell
from metricdepth._reading.text import (
    DELIMITERS,
    delimiter_of,
    encoding_of,
    is_one_column,
    named_delimiter,
    not_text,
    open_text,
)
from metricdepth._running.limits import check_memory

_LONGEST_LINE = 2**26  # characters
_SNIFFED_LINES = 200
_SNIFFED_CHARACTERS = 2**16  # beyond the first few lines
_FEWEST_SNIFFED = 12
_HEAD_ROWS = 200
_HEAD_CELLS = 2000  # about half of those in the first rows, by which the layout is judged
_WIDE = 1000  # columns
_BYTES_FOR_A_NUMBER = 24  # while it is parsed and moved into one array
_BYTES_FOR_TEXT = 72
_NO_DECIMAL_MARK = "\x01"  # under which any cell with a point or a comma stays text
_USUAL_GAPS = ["", "NA"]  # pandas reads these as NaN; others make a column text


class Row(NamedTuple):
    """A row's cells as text, and its number in the file."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Body(NamedTuple):
    """What `Grid.frame` is to read."""

    first_line: int
    width: int
    plain: Collection[int]  # the columns that may be parsed as numbers at once
    decimal: str | None
    most_rows: int | None


class Grid:
    """A table as people type it, in which titles, the header and the data are yet to be found.

    A format makes one with `from_text` or `from_cells`.

    Examples
    --------
    >>> import io, metricdepth as md
    >>> list(md.plugin.Grid.from_text(io.BytesIO(b"id;x\\n\\na;1,5\\n")).cells())
    [['id', 'x'], ['a', '1,5']]
    """

    @staticmethod
    def from_text(
        stream: IO[bytes],
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        text: bool = False,
    ) -> Grid:
        """Take delimited text, which is read from ``stream`` when it is needed.

        Parameters
        ----------
        stream : binary file
            What a format's ``read`` is given.
        delimiter : str, optional
            The character between cells, or ``"tab"`` or ``"space"``. By default, it is found.
        decimal : {".", ","}, optional
            The decimal mark, if it is known.
        encoding : str, optional
            By default, UTF-8, UTF-16 or Windows-1252, as the bytes show.
        text : bool, default False
            Whether the cells are text, in which spaces and commas are usual.

        Returns
        -------
        Grid
            The cells.
        """
        mark = None if delimiter is None else named_delimiter(delimiter)
        return TextGrid(stream, encoding or encoding_of(stream), mark, decimal, text)

    @staticmethod
    def from_cells(rows: Iterable[Sequence[Any]], *, note: str = "") -> Grid:
        """Take the rows of a worksheet.

        Parameters
        ----------
        rows : iterable of sequences
            Numbers, text and None. A number is never parsed again.
        note : str, optional
            Words for the summary of how the file was read.

        Returns
        -------
        Grid
            The cells.
        """
        kept = {}
        for line, row in enumerate(rows, 1):
            filled = [position for position, value in enumerate(row) if as_cell(value)]
            if filled:
                kept[line] = list(row[: filled[-1] + 1])
        width = max(map(len, kept.values()), default=0)
        check_memory(_BYTES_FOR_A_NUMBER * width * len(kept), "the table")
        for cells in kept.values():
            cells.extend([""] * (width - len(cells)))
        return CellGrid(kept, [note] if note else [])

    def cells(self) -> Iterator[list[str]]:
        """Yield the rows that are not empty.

        Yields
        ------
        list of str
            A row's cells, as text.
        """
        return (row.cells for row in self.rows())

    def rows(self) -> Iterator[Row]:
        """Like `cells`, with each row's number."""
        raise NotImplementedError

    def below(self, lines: int) -> Grid:
        """Return the grid without its first lines."""
        raise NotImplementedError

    def frame(self, body: Body) -> Frame:
        """Return the rows below the header, by their numbers. Missing cells are blank or NaN."""
        raise NotImplementedError

    @property
    def notes(self) -> list[str]:
        """Words on the file's form."""
        raise NotImplementedError

    @property
    def delimiter(self) -> str:
        """The character between cells. A worksheet's numbers are as sure as those among commas."""
        raise NotImplementedError

    @lazy
    def head(self) -> tuple[list[Row], bool]:
        """The first rows, which show the layout; and whether they are all."""
        head: list[Row] = []
        count = 0
        wanted = _HEAD_ROWS
        for row in self.rows():
            if len(head) == wanted:
                return head, False
            head.append(row)
            count += row.filled
            if count >= _HEAD_CELLS:  # go on, so that any titles are fewer than the rows of data
                wanted = min(wanted, 2 * len(head) + 4)
        return head, True


@dataclass(frozen=True)
class CellGrid(Grid):
    """Cells in memory, by the numbers of their rows."""

    by_line: dict[int, list[Any]]
    given_notes: list[str]
    given_delimiter: str = ","

    @property
    def notes(self) -> list[str]:
        return list(self.given_notes)

    @property
    def delimiter(self) -> str:
        return self.given_delimiter

    def rows(self) -> Iterator[Row]:
        return (Row(line, list(map(as_cell, cells))) for line, cells in self.by_line.items())

    def below(self, lines: int) -> CellGrid:
        kept = {line: cells for line, cells in self.by_line.items() if line > lines}
        return replace(self, by_line=kept)

    def frame(self, body: Body) -> Frame:
        import pandas as pd

        rows = self.below(body.first_line - 1).by_line
        cells = pd.DataFrame(list(rows.values()), list(rows), dtype=object)
        cells[cells.isna()] = ""  # fillna would change the columns' types, before pandas 3
        return cells


@dataclass(frozen=True)
class TextGrid(Grid):
    """Delimited text. The csv module cuts its first rows, and pandas parses its body."""

    stream: IO[bytes]
    encoding: str
    given_delimiter: str | None
    decimal: str | None
    is_text: bool
    skipped: int = 0  # lines

    @property
    def notes(self) -> list[str]:
        notes = []
        if any(len(row.cells) > 1 for row in self.head[0]):
            notes.append(f"{DELIMITERS.get(self.delimiter, repr(self.delimiter))}-separated")
        if self.encoding == "cp1252":
            notes.append("read as Windows-1252 (the option encoding overrides)")
        elif not re.match("utf.?8", self.encoding, re.IGNORECASE):
            notes.append(f"encoding {self.encoding}")
        return notes

    @lazy
    def _first_lines(self) -> list[str]:
        lines = []
        size = 0
        for line in itertools.islice(self._lines(), _SNIFFED_LINES):
            lines.append(line)
            size += len(line)
            if size > _SNIFFED_CHARACTERS and len(lines) >= _FEWEST_SNIFFED:
                break
        return lines

    @lazy
    def delimiter(self) -> str:
        if self.given_delimiter is not None:
            return self.given_delimiter
        delimiter = delimiter_of(self._first_lines, self.decimal, self.is_text)
        return "\t" if is_one_column(self._first_lines, delimiter, self.decimal) else delimiter

    @lazy
    def _is_padded(self) -> bool:
        """Whether spaces may stand before a cell's quotes. To allow for them takes longer."""
        padding = f"{self.delimiter} "
        return self.delimiter == " " or any(padding in line for line in self._first_lines)

    def below(self, lines: int) -> TextGrid:
        return replace(self, skipped=lines)

    def _text_below(self, lines: int) -> IO[str]:
        text = open_text(self.stream, self.encoding)
        for _ in range(lines):
            if not text.readline(_LONGEST_LINE):
                break
        return text

    def _lines(self) -> Iterator[str]:
        try:
            text = self._text_below(self.skipped)
            while line := text.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise LimitError(
                        f"a line has over {_LONGEST_LINE:,} characters; save the data as .npy"
                    )
                if "\0" in line:
                    raise not_text()
                yield line.rstrip("\x1a")  # with which DOS ended its files
        except UnicodeError:
            raise not_text(self.encoding) from None

    @property
    def _escape(self) -> str | None:
        """R's write.table, which parts cells by spaces, escapes their quotes."""
        return "\\" if self.delimiter == " " else None

    def rows(self) -> Iterator[Row]:
        delimiter = self.delimiter
        lines = self._lines()
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(
            lines, delimiter=delimiter, skipinitialspace=self._is_padded, escapechar=self._escape
        )
        line = self.skipped + 1
        try:
            for cells in reader:
                row = Row(line, [cell.strip() for cell in cells])
                if row.filled:
                    yield row
                line = self.skipped + reader.line_num + 1
        except csv.Error as error:
            raise DataError(
                f"line {line} cannot be cut into cells ({error}); check its quotes"
            ) from None

    def frame(self, body: Body) -> Frame:
        import pandas as pd

        self._check_memory(body)
        columns = range(body.width + 1)  # pandas does not notice every row that is too long
        texts = [column for column in columns if column not in body.plain]
        settings: dict[str, Any] = {"na_values": dict.fromkeys(body.plain, _USUAL_GAPS)}
        if len(body.plain) < _WIDE:
            settings["dtype"] = dict.fromkeys(texts, object)
        else:  # the same, and much faster
            settings["converters"] = dict.fromkeys(texts, str)
            settings["low_memory"] = False
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # later ones are always exact
            settings["float_precision"] = "round_trip"
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame: Frame = pd.read_csv(
                    self._text_below(body.first_line - 1),
                    sep=r"\s+" if self.delimiter == " " else self.delimiter,
                    names=columns,
                    nrows=body.most_rows,
                    keep_default_na=False,
                    decimal=body.decimal or _NO_DECIMAL_MARK,
                    escapechar=self._escape,
                    skipinitialspace=self._is_padded,
                    skip_blank_lines=False,
                    **settings,
                )
        except UnicodeError:
            raise not_text(self.encoding) from None
        frame.index += body.first_line
        return frame

    def _check_memory(self, body: Body) -> None:
        last_row = self.head[0][-1]
        row_size = len(last_row.cells) + len("".join(last_row.cells))
        n_rows = self.stream.seek(0, io.SEEK_END) / row_size
        if body.most_rows is not None:
            n_rows = min(n_rows, body.most_rows)
        n_texts = body.width - len(body.plain)
        size = _BYTES_FOR_A_NUMBER * len(body.plain) + _BYTES_FOR_TEXT * n_texts
        check_memory(n_rows * size, "the table")
