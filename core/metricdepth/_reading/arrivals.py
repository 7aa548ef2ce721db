"""Rows of text as they arrive, read as the rows of a reference's table."""

import codecs
import csv
import io
import os
import queue
import re
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.labelled import Frame
from metricdepth._data.labels import is_pandas
from metricdepth._data.sample import Sample
from metricdepth._reference.model import Model

BYTE_ORDER_MARK = "\ufeff"

_CHUNK_BYTES = 2**16
_CHUNKS_READ_AHEAD = 4
_MAX_LINE_CHARACTERS = 2**27
_PAUSE_SECONDS = 0.5  # without input for so long, no more lines are waiting
_LINE_END = r"\r\n?|\n"


def arriving(stream: IO[Any], may_stop: Callable[[], bool]) -> Iterator[list[str]]:
    """Yield the lines that have come, in batches and without blank ones.

    At a pause in the input, end if ``may_stop()``, or else yield an empty batch.
    """
    chunks = _read_in_background(stream)
    decoder = codecs.getincrementaldecoder("utf-8-sig")("replace")
    unfinished_line = ""
    while True:
        try:
            chunk = chunks.get(timeout=_PAUSE_SECONDS)
        except queue.Empty:
            if may_stop():
                return
            yield []
            continue
        if isinstance(chunk, OSError):
            raise chunk
        has_ended = not chunk
        text = unfinished_line + decoder.decode(chunk)
        if has_ended:
            text += "\n"  # the last line may lack one
        *lines, unfinished_line = re.split(_LINE_END, text)
        if len(unfinished_line) > _MAX_LINE_CHARACTERS or "\0" in unfinished_line:
            raise DataError("this is not text with a line for each object, in UTF-8")
        yield [line for line in lines if line.strip()]
        if has_ended:
            return


def _read_in_background(stream: IO[Any]) -> queue.Queue[bytes | OSError]:
    """Return a queue that a thread fills with chunks. The last is empty, or is the error."""
    read = _chunk_reader(stream)
    chunks: queue.Queue[bytes | OSError] = queue.Queue(_CHUNKS_READ_AHEAD)

    def fill() -> None:
        try:
            while chunk := read():
                chunks.put(chunk)
            chunks.put(b"")
        except OSError as error:
            chunks.put(error)

    threading.Thread(target=fill, daemon=True).start()
    return chunks


def _chunk_reader(stream: IO[Any]) -> Callable[[], bytes]:
    """Return a function that gives the bytes that have come, without waiting to fill a buffer."""
    try:
        return partial(os.read, stream.fileno(), _CHUNK_BYTES)
    except (OSError, ValueError):  # a stream in memory has no file descriptor
        content = stream.read()
        if not isinstance(content, bytes):
            content = content.encode()
        return io.BytesIO(content).read


class RowParser:
    """The layout of a stream's rows, as its first line shows it.

    The first line is a header, unless it can be an object. Columns are matched by name. Without
    a header, a row holds the object's name if it has one, its data, and then its covariates.

    Attributes
    ----------
    has_header
        Whether the first line is a header.
    """

    def __init__(self, model: Model, first_line: str, id_column: str | None) -> None:
        sample = model.support.sample
        covariates = model.options.covariates
        self._is_text = bool(sample.geometry and sample.geometry.text_cells)
        self._reference_columns = _named_columns(sample)
        self._covariates = covariates.names if covariates else []
        self._required = [*self._reference_columns, *self._covariates]
        self._delimiter = self._find_delimiter(first_line)

        cells = self._cells(first_line)
        self.has_header = self._are_titles(cells)
        self._titles = cells if self.has_header else self._implied_titles(cells)
        for title in self._required:
            if self._titles.count(title) != 1:
                raise DataError(f"the header needs one column {title!r}, as the reference has")

        others = [title for title in self._titles if title not in self._required]
        self._id_column = self._find_id_column(id_column, others)
        if self._reference_columns:
            self._data_columns = self._reference_columns
        else:
            self._data_columns = [title for title in others if title != self._id_column]
        if not self._data_columns:
            raise DataError("the header names no column of data; check its delimiter")

    def _find_delimiter(self, line: str) -> str:
        for delimiter in "\t;,":
            if delimiter in line:
                return delimiter
        return "\t" if self._is_text else " "  # text may hold spaces

    def _are_titles(self, cells: list[str]) -> bool:
        """Whether the cells of the first line are a header, and not an object."""
        is_present = [title in cells for title in self._required]
        data_cells = cells[1:] if len(cells) > 1 else cells  # the first may be a name
        if all(map(self._is_number, data_cells)):
            # Titles may be numbers too, such as hours. Then all of them must be there.
            return bool(self._required) and all(is_present)
        if self._is_text:
            return any(is_present)
        return True

    def _implied_titles(self, cells: list[str]) -> list[str]:
        """Return titles for a stream without a header, from the cells of its first object."""
        if self._reference_columns:
            has_name = len(cells) > len(self._required)
        else:
            has_name = len(cells) > 1 and not self._is_number(cells[0])
        titles = ["id"] if has_name else []
        if self._reference_columns:
            titles.extend(self._reference_columns)
        else:
            n_data_columns = len(cells) - len(titles) - len(self._covariates)
            titles.extend(str(number) for number in range(n_data_columns))
        return [*titles, *self._covariates]

    def _find_id_column(self, given: str | None, others: list[str]) -> str | None:
        """Return the column of names, from among the ``others`` that the reference lacks."""
        if given is not None:
            check_choice("column", given, others)
        if given:
            return given
        if not others:
            return None
        # If the reference does not name its columns, the first of the others may be data.
        if self._reference_columns or others[0].lower() in ("", "id", "name"):
            return others[0]
        return None

    def is_header(self, line: str) -> bool:
        """Whether a later line names the same columns as the header did, in any order."""
        if not (self.has_header and self._data_columns[0] in line):
            return False
        try:
            cells = self._cells(line.removeprefix(BYTE_ORDER_MARK))
        except DataError:
            return False
        return sorted(cells) == sorted(self._titles) and not all(map(self._is_number, cells))

    def _cells(self, line: str) -> list[str]:
        if self._delimiter == " ":
            return line.split()
        try:
            cells = next(csv.reader([line], delimiter=self._delimiter))
        except csv.Error as error:
            raise DataError(f"the line is no row of a table: {error}") from None
        return [cell.strip() for cell in cells]

    def _number(self, cell: str) -> float:
        """Read a number. A comma is a decimal mark, unless it is the delimiter."""
        return float(cell if self._delimiter == "," else cell.replace(",", "."))

    def _is_number(self, cell: str) -> bool:
        try:
            self._number(cell)
        except ValueError:
            return False
        return True

    def parse(self, lines: list[str]) -> tuple[Frame, dict[str, list[str]] | None]:
        """Return the objects in these lines, and their covariates if the reference has any."""
        import pandas as pd

        rows = [self._cells(line) for line in lines]
        for row in rows:
            if len(row) != len(self._titles):
                raise DataError(f"it has {len(row)} cells, not {len(self._titles)}")
        positions = {title: position for position, title in enumerate(self._titles)}
        convert: Callable[[str], str | float] = str if self._is_text else self._number
        try:
            values = [
                [convert(row[positions[title]]) for title in self._data_columns] for row in rows
            ]
        except ValueError as error:
            raise DataError(f"a cell is not a number ({error})") from None

        def column(title: str) -> list[str]:
            return [row[positions[title]] for row in rows]

        names = None if self._id_column is None else column(self._id_column)
        titles = self._data_columns if self._reference_columns or self.has_header else None
        objects = pd.DataFrame(values, index=names, columns=titles)
        if not self._covariates:
            return objects, None
        return objects, {title: column(title) for title in self._covariates}


def _named_columns(sample: Sample) -> list[str]:
    """Return the titles of the data that a reference expects, or none if it does not name them.

    For precomputed distances, they are the members' names.
    """
    titles = sample.schema.header if sample.objects else sample.labels
    if titles is None or is_pandas(titles, "RangeIndex"):
        return []
    return [str(title) for title in titles]
