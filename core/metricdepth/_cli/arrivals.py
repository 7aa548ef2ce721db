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
from metricdepth._data.labels import is_pandas
from metricdepth._reference.model import Model

_CHUNK, _LONGEST, _PAUSE = 2**16, 2**27, 0.5  # bytes; characters in a line; seconds


def arriving(stream: IO[Any], may_stop: Callable[[], bool]) -> Iterator[list[str]]:
    """Yield the lines that have come. If ``may_stop``, end once no more are waiting."""
    try:
        read = partial(os.read, stream.fileno(), _CHUNK)
    except (OSError, ValueError):
        read = io.BytesIO(own if isinstance(own := stream.read(), bytes) else own.encode()).read  # type: ignore[assignment]
    chunks: queue.Queue[bytes | OSError] = queue.Queue(4)

    def fill() -> None:
        try:
            while chunk := read():
                chunks.put(chunk)
            chunks.put(b"")
        except OSError as error:
            chunks.put(error)

    threading.Thread(target=fill, daemon=True).start()
    decoder, rest = codecs.getincrementaldecoder("utf-8-sig")("replace"), ""
    while True:
        try:
            chunk = chunks.get(timeout=_PAUSE)
        except queue.Empty:
            if may_stop():
                return
            yield []
            continue
        if isinstance(chunk, OSError):
            raise chunk
        *lines, rest = re.split(r"\r\n?|\n", rest + decoder.decode(chunk) + "\n" * (not chunk))
        if len(rest) > _LONGEST or "\0" in rest:
            raise DataError("this is not text with a line for each object, in UTF-8")
        yield [line for line in lines if line.strip()]
        if not chunk:
            return


class Rows:
    """The first line is a header, unless it can be an object. Columns are matched by name."""

    def __init__(self, model: Model, first: str, id: str | None) -> None:
        sample, known = model.support.sample, model.options.covariates
        self._is_text = bool(sample.geometry and sample.geometry.text_cells)
        wanted = sample.schema.header if sample.objects else sample.labels
        self._wanted = (
            None if wanted is None or is_pandas(wanted, "RangeIndex") else [*map(str, wanted)]
        )
        self._covariates = known.names if known else []
        self._delimiter = next(
            (own for own in "\t;," if own in first), "\t" if self._is_text else " "
        )
        cells, needed = self._cells(first), [*(self._wanted or ()), *self._covariates]
        are_numbers = all(map(self._is_number, cells[1:] or cells))
        self.has_header = (
            not set(needed).isdisjoint(cells) if are_numbers or self._is_text else True
        )
        if self.has_header and are_numbers and not set(needed) <= set(cells):
            self.has_header = False
        self._names = cells
        if not self.has_header:
            is_named = (
                len(cells) > len(needed)
                if self._wanted
                else len(cells) > 1 and not self._is_number(cells[0])
            )
            data = self._wanted or range(len(cells) - is_named - len(self._covariates))
            self._names = [*["id"] * is_named, *map(str, data), *self._covariates]
        for name in needed:
            if self._names.count(name) != 1:
                raise DataError(f"the header needs one column {name!r}, as the reference has")
        others = [own for own in self._names if own not in needed]
        if id is not None:
            check_choice("column", id, others)
        may_name = self._wanted or (others[0].lower() in ("", "id", "name") if others else False)
        self.id = id or (others[0] if others and may_name else None)
        self._data = self._wanted or [own for own in others if own != self.id]

    def is_header(self, line: str) -> bool:
        """Whether a later line names the same columns as the header did, in any order."""
        if not (self.has_header and self._data[0] in line):
            return False
        try:
            cells = self._cells(line.removeprefix("\ufeff"))
        except DataError:
            return False
        return sorted(cells) == sorted(self._names) and not all(map(self._is_number, cells))

    def _cells(self, line: str) -> list[str]:
        if self._delimiter == " ":
            return line.split()
        try:
            return [own.strip() for own in next(csv.reader([line], delimiter=self._delimiter))]
        except csv.Error as error:
            raise DataError(f"the line is no row of a table: {error}") from None

    def _number(self, cell: str) -> float:
        return float(cell if self._delimiter == "," else cell.replace(",", "."))

    def _is_number(self, cell: str) -> bool:
        try:
            self._number(cell)
        except ValueError:
            return False
        return True

    def __call__(self, lines: list[str]) -> tuple[Any, Any]:
        """Return the objects and their covariates."""
        import pandas as pd

        rows = [*map(self._cells, lines)]
        for row in (own for own in rows if len(own) != len(self._names)):
            raise DataError(f"it has {len(row)} cells, not {len(self._names)}")
        places = {name: k for k, name in enumerate(self._names)}
        convert: Any = str if self._is_text else self._number
        try:
            values = [[convert(row[places[name]]) for name in self._data] for row in rows]
        except ValueError as error:
            raise DataError(f"a cell is not a number ({error})") from None
        index = None if self.id is None else [row[places[self.id]] for row in rows]
        table = pd.DataFrame(values, index, self._data if self._wanted or self.has_header else None)
        covariates = {name: [row[places[name]] for row in rows] for name in self._covariates}
        return table, covariates or None
