"""Lines of a stream, read a batch at a time under the header that came first."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._data.labels import is_default
from metricdepth._data.spellings import folded
from metricdepth._reading.bodies import Top, sheet_of_grid, top_of
from metricdepth._reading.checks import refuse_bad_cells
from metricdepth._reading.grids import Grid, Row
from metricdepth._reading.headers import ID_HEADER, is_footnote
from metricdepth._reading.numbers import decimal_mark, is_number
from metricdepth._reading.read_table import with_covariates_of
from metricdepth._reading.request import Request
from metricdepth._reading.table import Table, table_of
from metricdepth._reading.text import DELIMITERS, delimiter_of
from metricdepth._reading.totals import is_total
from metricdepth._reading.wide import from_wide
from metricdepth._reference.model import Model

_MOST_TITLES = 200  # lines that may come before the header or the first object


class BatchReader:
    """Finds the header once, and then has each batch read as a table of its own."""

    def __init__(self, model: Model, options: dict[str, Any]) -> None:
        sample = model.support.sample
        members = sample.objects
        request = Request(**options, is_arriving=True).in_space(sample.space)
        self._request = with_covariates_of(model, request)

        # For precomputed distances, the features are the members.
        names = sample.labels if members is None else members.columns
        self._features = [] if names is None or is_default(names) else list(map(str, names))
        self._required = [*self._features, *self._request.covariate]
        if members is None or names is not None:
            self._n_features = sample.n if names is None else len(names)
        else:
            self._n_features = 1 if request.text else int(np.size(members.given[0]))

        self._lines_to_skip = request.skip
        self._rows_to_skip = request.skip_rows
        self._waiting: list[str] = []  # the lines so far, until one is a header or an object
        self._header: list[str] | None = None

    def read(self, lines: list[str]) -> Iterator[Table | DataError]:
        """Yield the objects in the next lines, and an error for each line that holds none."""
        skipped = min(self._lines_to_skip, len(lines))
        self._lines_to_skip -= skipped
        lines = [line for line in lines[skipped:] if line.strip(" \t,;|")]
        if self._header is None:
            self._waiting += lines
            lines = self._below_top()
        start = 0
        for position, line in enumerate(lines):
            header = self._as_repeated_header(line)
            if header is not None:
                yield from self._tables(lines[start:position])
                self._header = header
                self._rows_to_skip = self._request.skip_rows
                start = position + 1
        yield from self._tables(lines[start:])

    def finish(self) -> None:
        """Refuse a stream that has had lines, but neither its header nor an object."""
        if self._header is None and self._waiting:
            wanted = f"{self._n_features} numbers"
            if self._required:
                wanted = f"a header with the column {self._required[0]!r}, or {wanted}"
            raise DataError(
                f"there is no column of data: no line holds {wanted}, as the reference has; check "
                "the option delimiter"
            )

    def _grid(self, lines: list[str], delimiter: str | None = None) -> Grid:
        stream = io.BytesIO("\n".join(lines).encode())
        request = self._request
        return Grid.from_text(
            stream,
            delimiter=delimiter or request.delimiter,
            decimal=request.decimal,
            encoding="utf-8",
            text=request.text,
        )

    def _cells(self, line: str, delimiter: str | None = None) -> list[str]:
        return next(self._grid([line], delimiter).cells(), [])

    def _below_top(self) -> list[str]:
        """Settle the header and the delimiter, if the lines so far show them. Return the rest."""
        lines = self._waiting
        given = self._request.delimiter
        for position, line in enumerate(lines if self._request.header is not False else ()):
            for delimiter in [given] if given else DELIMITERS:
                if self._features and self._names_all(line, delimiter):
                    self._start(self._cells(line, delimiter), delimiter)
                    return lines[position + 1 :]

        request = self._request
        delimiter = given or delimiter_of(lines, request.decimal, request.text)
        grid = self._grid(lines, delimiter if given or self._n_features > 1 else None)
        rows, _ = grid.head
        has_object = any(
            request.text or sum(map(is_number, row.cells)) >= self._n_features for row in rows
        )
        if not has_object:
            if len(lines) > _MOST_TITLES:
                self.finish()
            return []
        top = top_of(grid, replace(request, skip=0, skip_rows=0))
        if top.header is None:
            self._start(self._implied_header(top.body[0].cells), grid.delimiter)
        else:
            self._start(top.header.cells, grid.delimiter)
        return lines[top.body[0].line - 1 :] if top.body else []

    def _names_all(self, line: str, delimiter: str) -> bool:
        if folded(self._features[0]).partition('"')[0] not in folded(line):
            return False
        cells = {folded(cell.removeprefix("# ")) for cell in self._cells(line, delimiter)}
        return all(folded(name) in cells for name in self._features)

    def _implied_header(self, cells: list[str]) -> list[str]:
        """A row holds the object's name if it has one, its data, and then its covariates."""
        covariates = list(self._request.covariate)
        has_name = len(cells) > self._n_features + len(covariates)
        names = [self._request.id or "id"] if has_name else []
        return [*names, *(self._features or [""] * self._n_features), *covariates]

    def _start(self, header: list[str], delimiter: str) -> None:
        header = [header[0].removeprefix("# "), *header[1:]]
        titles = [folded(title) for title in header]
        for name in self._required:
            if header.count(name) != 1 and titles.count(folded(name)) != 1:
                raise DataError(f"the header needs one column {name!r}, as the reference has")
        id_title = self._request.id
        if id_title is None and self._features:
            taken = {folded(name) for name in (*self._required, *self._request.ignore)}
            others = [title for title in header if folded(title) not in taken]
            marked = [title for title in others if ID_HEADER.fullmatch(title)]
            if marked or (others and others[0]):  # a blank title marks names by itself
                id_title = (marked or others)[0]
        self._header = header
        self._request = replace(
            self._request, id=id_title, delimiter=delimiter, columns=self._features
        )

    def _as_repeated_header(self, line: str) -> list[str] | None:
        """Return the cells of a line that names the same columns again, in any order."""
        words = [title for title in self._header or () if title and not is_number(title)]
        if not words or words[-1].partition('"')[0] not in line:
            return None
        try:
            cells = self._cells(line)
        except DataError:
            return None
        return cells if sorted(cells) == sorted(self._header or ()) else None

    def _tables(self, lines: list[str]) -> Iterator[Table | DataError]:
        skipped = min(self._rows_to_skip, len(lines))
        self._rows_to_skip -= skipped
        lines = lines[skipped:]
        if lines and self._request.decimal is None:
            cells = (cell for line in lines[:_MOST_TITLES] for cell in self._data_cells(line))
            self._request = replace(self._request, decimal=decimal_mark(cells))
        yield from self._halves(lines)

    def _data_cells(self, line: str) -> list[str]:
        try:
            cells = self._cells(line)
        except DataError:
            return []
        return (
            cells[1:]
            if self._request.id is not None and self._is_first(self._request.id)
            else cells
        )

    def _is_first(self, title: str) -> bool:
        return folded((self._header or [""])[0]) == folded(title)

    def _halves(self, lines: list[str]) -> Iterator[Table | DataError]:
        """Read lines all at once; or if one is bad, each half by itself."""
        if not lines:
            return
        try:
            table = self._table(lines)
        except DataError as error:
            if len(lines) == 1:
                yield error
            else:
                yield from self._halves(lines[: len(lines) // 2])
                yield from self._halves(lines[len(lines) // 2 :])
            return
        if table is not None:
            yield table

    def _table(self, lines: list[str]) -> Table | None:
        request = self._request
        header = self._header or []
        grid = self._grid(lines)
        rows, _ = grid.head
        if not request.text and any(map(is_footnote, rows[:1] + rows[-1:])):
            if len(lines) == 1:
                return None
            raise DataError("a note stands among the rows")
        for row in rows:
            is_too_long = any(row.cells[len(header) + 1 :])  # R gives its row names no title
            if len(row.cells) < len(header) - header[-1:].count("") or is_too_long:
                raise DataError(f"it has {len(row.cells)} cells, not {len(header)}")
        sheet = sheet_of_grid(grid, request, Top([], Row(0, header), rows))
        found = from_wide(sheet.spelled_as(request.spellings), request)
        refuse_bad_cells(found, request)
        for name in found.names or ():
            if is_total(name):
                raise DataError(f"{name!r} looks like a total or an average, and no object")
        return table_of(found, "the stream", request)
