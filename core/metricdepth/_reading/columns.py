"""A table's body, column by column: as text, or as numbers that need no more parsing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError, suggest
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.labels import is_default
from metricdepth._reading.numbers import Typed, bad_cell, is_number, is_whole, read_numbers

Column: TypeAlias = Sequence[str] | Array


@dataclass(frozen=True)
class Layout:
    """A table's columns, their ``header`` if there is one, and each row's line in the file."""

    header: list[str] | None
    columns: list[Column]
    lines: Sequence[int] | Array | None
    notes: list[str]
    decimal: str | None = None
    points_are_decimal: bool = True
    wholes: set[int] = field(default_factory=set)  # the arrays that hold only whole numbers
    factors: set[int] = field(default_factory=set)  # the columns that their file types as labels
    block: Array | None = None  # the arrays side by side, if they lie so

    def __len__(self) -> int:
        return len(self.columns[0])

    @lazy
    def titles(self) -> list[str]:
        """What options call each column: its header, or else its number from 1."""
        header = self.header or [""] * len(self.columns)
        return [name or str(position) for position, name in enumerate(header, 1)]

    def find(self, name: str) -> int:
        """Return the position of the one column with a name."""
        if self.titles.count(name) > 1:
            raise DataError(f"several columns are called {name!r}; rename all but one")
        if name not in self.titles:
            raise DataError(f"there is no column {name!r}; {suggest(name, self.titles)}")
        return self.titles.index(name)

    def text(self, position: int) -> Sequence[str]:
        column = self.columns[position]
        return as_text(column) if isinstance(column, np.ndarray) else column

    def declared_labels(self, names: Iterable[str]) -> set[str]:
        """Return the columns among these whose numbers the file declares to be labels."""
        own = {name: self.find(name) for name in names}
        texts = (i for i in own.values() if not isinstance(self.columns[i], np.ndarray))
        typed = {i for i in texts if self.lines is None and any(map(is_number, self.text(i)))}
        return {name for name, i in own.items() if i in self.factors | typed}

    def is_whole(self, position: int) -> bool:
        column = self.columns[position]
        return position in self.wholes if isinstance(column, np.ndarray) else is_whole(column)

    def place(self, row: int, position: int, names: Sequence[str] | None = None) -> str:
        return place_of(row, self.lines, names, self.titles[position])

    def numbers(self, positions: Sequence[int], names: Sequence[str] | None = None) -> Array:
        """Return some columns as ``(rows, columns)`` floats, which are NaN where missing."""
        own = {i: self.columns[i] for i in positions}
        texts = {i: column for i, column in own.items() if not isinstance(column, np.ndarray)}
        if not texts and self.block is not None and [*own] == self._arrays:
            return self.block
        if texts:
            parsed, mark = read_numbers(
                [*texts.values()],
                self.decimal,
                self.points_are_decimal,
                lambda row, column: self.place(row, [*texts][column], names),
            )
            self.notes.extend(["decimal commas"] * (mark == ","))
            if len(texts) == len(own):
                return parsed
            own |= zip(texts, parsed.T, strict=True)
        return np.stack([*own.values()], axis=1, dtype=np.float64)

    @lazy
    def _arrays(self) -> list[int]:
        return [i for i, column in enumerate(self.columns) if isinstance(column, np.ndarray)]

    def refuse_gaps(
        self,
        values: Array,
        positions: Sequence[int],
        names: Sequence[str] | None = None,
        remedy: str = "",
    ) -> Array:
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            cell = self.text(positions[column])[row]
            problem = f"holds {cell!r}, which is not a finite number" if cell else "is empty"
            raise bad_cell(
                self.place(row, positions[column], names),
                problem,
                remedy,
            )
        return values


def place_of(row: int, lines: Any, names: Sequence[str] | None, title: str) -> str:
    who, line = (
        f" ({names[row]!r})" if names else "",
        "" if lines is None else f" on line {lines[row]}",
    )
    return f"row {row + 1}{who}{line}, column {title!r}"


def as_text(values: Any) -> list[str]:
    """Write labels as they would be typed: 3 for 3.0, and nothing where one is missing."""
    import pandas as pd

    array = np.ravel(values)
    cells = np.asarray(pd.Series(array) if array.dtype.kind == "M" else array, object)
    return [
        "" if is_missing else _cell(cell)
        for cell, is_missing in zip(cells, pd.isna(cells), strict=True)
    ]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return Typed(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip().removesuffix(" 00:00:00")


def frame_layout(frame: Any) -> Layout:
    """Lay a DataFrame out. An index that does more than count the rows becomes the first column."""
    if frame.empty:
        raise DataError("the table is empty")
    header = [""] * frame.shape[1] if is_default(frame.columns) else as_text(frame.columns)
    columns: list[Column] = []
    kinds = "iuf" if any(dtype.kind in "iuf" for dtype in frame.dtypes) else "b"  # or presences
    numeric = [dtype.kind in kinds for dtype in frame.dtypes]
    block = frame.loc[:, numeric].to_numpy(np.float64, na_value=np.nan)
    arrays, exact = iter(block.T), ~(abs(block) > 1e15).any(axis=0)
    for position, is_numeric in enumerate(numeric):
        array = next(arrays) if is_numeric else None
        is_plain = array is not None and (exact.all() or frame.dtypes.iloc[position].kind == "f")
        columns.append(
            array if array is not None and is_plain else as_text(frame.iloc[:, position])
        )
    wholes = np.flatnonzero(numeric)[
        ((block == np.round(np.where(np.isnan(block), 0, block))) & (block >= 0)).all(axis=0)
    ]
    factors = [i for i, dtype in enumerate(frame.dtypes) if dtype.name == "category"]
    if is_default(frame.index):
        titles = header if any(header) else None
        return Layout(titles, columns, None, [], wholes={*wholes.tolist()}, factors={*factors})
    labels = as_text(frame.index)
    return Layout(["", *header], [labels, *columns], None, [], factors={i + 1 for i in factors})
