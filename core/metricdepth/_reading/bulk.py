"""The body of a long text, a block of lines at a time.

pandas parses each block of plain numbers. A block that it cannot take is read cell by
cell, which knows other ways to write a number, and names the place of a fault.
"""

import io
import itertools
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._reading.columns import Column, Layout, place_of
from metricdepth._reading.grids import Block, Cells, Row
from metricdepth._reading.numbers import is_whole, read_numbers
from metricdepth._reading.sources import line_ends
from metricdepth._running.limits import check_memory, check_rows

_TEXT_BYTES, _WIDE = 72, 24
_QUOTED = re.compile(r'^"([^"]*)"$')
_Parsed = tuple[Array, list[list[str]]]


class Body:
    """Grows the first rows, ``head``, into the whole. The columns ``wordy`` stay text."""

    def __init__(self, grid: Cells, head: Layout, wordy: Collection[int]) -> None:
        self._grid, self._head, self._decimal, self._count = grid, head, head.decimal, 0
        self._numeric = [i for i in range(len(head.columns)) if i not in wordy]
        self._texts: dict[int, list[str]] = {i: [] for i in sorted(wordy)}
        self._copies = {i: dict[str, str]() for i in wordy if len({*head.columns[i]}) < len(head)}
        size = 16 * len(self._numeric) + _TEXT_BYTES * (len(wordy) - 0.8 * len(self._copies))
        check_memory(grid.most_lines * size, "the table")
        self._values = np.empty((grid.most_lines, len(self._numeric)))
        self._lines = np.empty(grid.most_lines, np.uint32)
        self._whole = np.array([is_whole(head.text(i)) for i in self._numeric], bool)

    def read(self, cut: Callable[[Block], list[Row]], most_rows: float) -> Layout:
        """``cut`` gives a block's rows, each of the right width."""
        head = self._head
        self._add_cells([head.text(i) for i in range(len(head.columns))], head.lines)
        for block in self._grid.rest or ():
            if not self._add_plain(block) and (rows := cut(block)):
                cells = list(zip(*(row.cells for row in rows), strict=True))
                self._add_cells(cells, [row.line for row in rows])
            check_rows(self._count, most_rows)
        values = self._values[: self._count]
        columns: dict[int, Column] = {
            **dict(zip(self._numeric, values.T, strict=True)),
            **self._texts,
        }
        return Layout(
            head.header,
            [columns[i] for i in sorted(columns)],
            self._lines[: self._count],
            head.notes + ["decimal commas"] * (self._decimal == ","),
            self._decimal,
            head.points_are_decimal,
            wholes={*itertools.compress(self._numeric, self._whole)},
            block=values,
        )

    def _add(self, values: Array, texts: Sequence[Sequence[str]], lines: Any) -> None:
        rows = slice(self._count, self._count + len(values))
        self._values[rows], self._lines[rows], self._count = values, lines, rows.stop
        if self._whole.any():
            self._whole &= (values == np.floor(abs(values))).all(axis=0)
        for (position, own), cells in zip(self._texts.items(), texts, strict=True):
            copies = self._copies.get(position)
            own.extend(cells if copies is None else map(copies.setdefault, cells, cells))

    def _add_cells(self, cells: Sequence[Sequence[str]], lines: Any) -> None:
        head, values = self._head, np.empty((len(cells[0]), 0))
        self._lines[self._count : self._count + len(values)] = lines

        def place(row: int, column: int) -> str:
            names = [*self._texts[0], *cells[0]] if 0 in self._texts else None
            title = head.titles[self._numeric[column]]
            return place_of(self._count + row, self._lines, names, title)

        if numbers := [cells[i] for i in self._numeric]:
            values, mark = read_numbers(numbers, self._decimal, head.points_are_decimal, place)
            if any(re.search("[.,]", "".join(own)) for own in numbers):
                self._decimal = mark
        self._add(values, [cells[i] for i in self._texts], lines)

    def _add_plain(self, block: Block) -> bool:
        """Add a block, unless it holds anything that the two parsers might read differently."""
        if self._grid.delimiter == " " and any(mark in block.text for mark in "\\\t\xa0"):
            return False
        try:
            values, texts = self._as_one_column(block) or self._by_columns(block)
        except ValueError:
            return False
        lines = np.arange(block.start, block.start + len(values))
        if line_ends(block.text) >= len(values):
            lines = block.start + np.flatnonzero([bool(line.strip()) for line in block.lines])
        if len(values) != len(lines) or not (values.size and np.isfinite(values).all()):
            return False
        if self._decimal is None and (values != np.floor(values)).any():
            return False  # these are the first cells to show the decimal mark
        self._add(values, texts, lines)
        return True

    def _parse(self, text: str, **form: Any) -> Any:
        import pandas as pd

        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # later ones are always exact
            form["float_precision"] = "round_trip"
        form |= {"decimal": self._decimal or ".", "na_filter": False, "low_memory": False}
        return pd.read_csv(io.BytesIO(text.encode()), header=None, **form)

    def _by_columns(self, block: Block) -> _Parsed:
        delimiter, width = self._grid.delimiter, len(self._head.columns)
        kinds = {i: object if i in self._texts else np.float64 for i in range(width)}
        mark = r"\s+" if delimiter == " " else delimiter
        frame = self._parse(block.text, sep=mark, skipinitialspace=True, dtype=kinds)
        if frame.shape[1] != width:
            raise ValueError("the rows have another width")
        texts = [[*map(str.strip, frame[i].tolist())] for i in self._texts]
        is_padded = width - 1 in self._texts and "" in texts[-1]
        if is_padded and (
            delimiter == " " or block.text.count(delimiter) != len(frame) * (width - 1)
        ):
            raise ValueError("a row may be short")
        return frame.drop(columns=[*self._texts]).to_numpy(np.float64), texts

    def _as_one_column(self, block: Block) -> _Parsed | None:
        """pandas pays for each column of each block, so give it a wide run of numbers as one.

        Each line gets a last cell of inf. If those all land in one column, no line is short.
        """
        mark, count, width = self._grid.delimiter, len(self._numeric), len(self._head.columns)
        if count < _WIDE or self._numeric[-1] - self._numeric[0] >= count or self._decimal == mark:
            return None
        before, after = self._numeric[0], width - 1 - self._numeric[-1]
        lines: Sequence[str] = block.lines
        texts, last = list[Any](), list[Any]()
        try:
            if before:
                *texts, lines = zip(*(line.split(mark, before) for line in lines), strict=True)
            if after:
                lines, *last = zip(*(line.rsplit(mark, after) for line in lines), strict=True)
            form = {"sep": "\x1f", "lineterminator": mark, "skip_blank_lines": False}
            frame = self._parse(f"{mark}inf{mark}".join([*lines, ""]), dtype=np.float64, **form)
            values = frame.to_numpy().reshape(len(lines), count + 1)
        except ValueError:
            return None
        texts = [
            [_QUOTED.sub(r"\1", own) if '"' in own else own for own in c] for c in texts + last
        ]
        if np.isfinite(values[:, -1]).any() or any('"' in "".join(own) for own in texts):
            return None
        return values[:, :-1], [[*map(str.strip, own)] for own in texts]
