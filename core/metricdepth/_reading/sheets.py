"""A table whose header is known, from any format."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from metricdepth._base.errors import DataError, suggest
from metricdepth._base.labelled import Frame
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.labels import frame_values, is_default
from metricdepth._data.spellings import folded
from metricdepth._reading.columns import Column, as_cell, as_cells
from metricdepth._reading.numbers import is_missing, is_number, is_whole, to_numbers

_LARGE = 2**24  # numbers: more stay where and as their format has them
_JUDGED_ROWS = 1000  # the first ones of a DataFrame, which show whether its numbers are whole
_TELLING = 500  # cells that speak for a whole column


@dataclass(frozen=True, eq=False)
class Sheet:
    """A DataFrame of cells, and what is known of them. Columns go by their positions.

    Attributes
    ----------
    frame
        A column holds numbers, or else text mixed with whatever its file holds as numbers.
    header
        The columns' names, of which some may be blank; or None.
    wholes
        The columns whose first cells are whole numbers without a sign.
    factors
        The columns that the file declares to be labels.
    index_levels
        The number of first columns that were a DataFrame's index. The very first has the names.
    delimiter
        That of a file in which people typed the cells. The frame's index then holds their lines.
    decimal
        The decimal mark, if it is given or the first rows show it.
    is_batch
        Whether the rows are a few of a stream, whose numbers here would mislead.
    notes
        Words on the file's form.
    """

    frame: Frame
    header: list[str] | None
    wholes: set[int]
    factors: set[int] = field(default_factory=set)
    index_levels: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    is_batch: bool = False
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def width(self) -> int:
        return self.frame.shape[1]

    @lazy
    def titles(self) -> list[str]:
        """What options call each column: its header, or else its number from 1."""
        header = self.header or [""] * self.width
        return [name or str(number) for number, name in enumerate(header, 1)]

    @lazy
    def typed(self) -> set[int]:
        """The columns that hold numbers, and no text."""
        return {k for k, dtype in enumerate(self.frame.dtypes) if dtype.kind in "iuf"}

    @lazy
    def _columns(self) -> dict[int, Column]:
        return {}

    def spelled_as(self, names: Iterable[str]) -> Sheet:
        """Return the sheet with these names for columns whose own differ only in letter case."""
        if self.header is None:
            return self
        header = list(self.header)
        for name in set(names) - set(header):
            matches = [k for k, title in enumerate(header) if folded(title) == folded(name)]
            if len(matches) == 1:
                header[matches[0]] = name
        return replace(self, header=header)

    def find(self, name: str) -> int:
        """Return the position of the one column with a name."""
        positions = self._positions.get(name, [])
        if len(positions) > 1:
            raise DataError(f"several columns are called {name!r}; rename all but one")
        if not positions:
            raise DataError(f"there is no column {name!r}; {suggest(name, self.titles)}")
        return positions[0]

    @lazy
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, title in enumerate(self.titles):
            positions.setdefault(title, []).append(position)
        return positions

    def has_one(self, name: str) -> bool:
        return len(self._positions.get(name, [])) == 1

    def is_unnamed(self, position: int) -> bool:
        """Whether the header is blank above a column, as it is above the row names of R."""
        return self.header is not None and not self.header[position]

    def column(self, position: int) -> Column:
        if position not in self._columns:
            cells = as_cells(self.frame.iloc[:, position])
            # Where a format keeps types, numerals among its text are labels on purpose.
            has_numerals = self.delimiter is None and any(
                isinstance(cell, str) and is_number(cell) for cell in cells[:_TELLING]
            )
            is_factor = position in self.factors or has_numerals
            self._columns[position] = Column(cells, is_factor, self.decimal, self.delimiter != ";")
        return self._columns[position]

    def text(self, position: int) -> list[str]:
        return self.column(position).text

    def sample(self, position: int) -> list[str]:
        """Return the text of some evenly spaced cells."""
        cells = self.column(position).cells
        return list(map(as_cell, cells[:: 1 + len(cells) // _TELLING]))

    def is_distinct(self, position: int) -> bool:
        return len(set(self.text(position))) == len(self)

    def is_wordy(self, position: int) -> bool:
        """Whether more of a column's cells are words than numbers."""
        if position in self.typed:
            return False
        cells = [cell for cell in self.sample(position) if not is_missing(cell)]
        if not cells:
            cells = [cell for cell in self.text(position) if not is_missing(cell)]
        return 2 * sum(map(is_number, cells)) < len(cells)

    def take_rows(self, kept: Array) -> Sheet:
        return replace(self, frame=self.frame[kept])

    def place(self, row: int, position: int, names: Sequence[str] | None = None) -> str:
        """Name a cell, for a message."""
        if self.is_batch:
            return f"the column {self.titles[position]!r}"
        words = f"row {row + 1}"
        if names:
            words += f" ({names[row]!r})"
        if self.delimiter is not None:
            words += f" on line {self.frame.index[row]}"
        return f"{words}, column {self.titles[position]!r}"

    def fault(self, row: int, position: int, names: Sequence[str] | None = None) -> str:
        """Say what is wrong with a cell that has no finite value."""
        cell = as_cell(self.frame.iloc[row, position])
        if not cell:
            problem = "is empty, or NA"
        elif is_number(cell) and ("." in cell or "," in cell):
            problem = f"holds {cell!r}, unlike the file's other numbers in its decimal mark"
        else:
            problem = f"holds {cell[:60]!r}, which is not a finite number"
        return f"{self.place(row, position, names)} {problem}"

    def numbers(self, positions: Sequence[int], names: Sequence[str] | None = None) -> Array:
        """Return some columns as floats: NaN where a cell is missing, and else maybe `SPOILT`."""
        typed = [position for position in positions if position in self.typed]
        texts = [position for position in positions if position not in self.typed]
        if not texts:
            return self._typed_numbers(typed)

        def place(cell: int) -> str:
            return self.place(cell // len(texts), texts[cell % len(texts)], names)

        cells = self.frame.iloc[:, texts].to_numpy(object, na_value=np.nan).ravel()
        parsed, decimal = to_numbers(cells, self.decimal, self.delimiter in (",", None), place)
        if decimal == "," and "decimal commas" not in self.notes:
            self.notes.append("decimal commas")
        is_text = np.isin(positions, texts)
        values = np.empty((len(self), len(positions)))
        values[:, is_text] = parsed.reshape(len(self), -1)
        values[:, ~is_text] = self._typed_numbers(typed)
        return values

    def _typed_numbers(self, positions: list[int]) -> Array:
        is_run = bool(positions) and positions == list(range(positions[0], positions[-1] + 1))
        if is_run:  # a slice copies nothing
            frame = self.frame.iloc[:, positions[0] : positions[-1] + 1]
        else:
            frame = self.frame.iloc[:, positions]
        values = frame_values(frame)
        if values.size > _LARGE and self.delimiter is None:
            return values
        values = np.asarray(values, np.float64)
        is_infinite = np.isinf(values)
        return np.where(is_infinite, np.nan, values) if is_infinite.any() else values


def sheet_of_frame(frame: Frame, decimal: str | None = None) -> Sheet:
    """Take a format's DataFrame. An index that does more than count the rows becomes columns."""
    if frame.empty:
        raise DataError("the table is empty")
    header = [""] * frame.shape[1]
    if not is_default(frame.columns):
        header = list(map(as_cell, as_cells(frame.columns)))
    kinds = {dtype.kind for dtype in frame.dtypes}
    if "b" in kinds and kinds.isdisjoint("iuf"):  # presences; beside numbers, they are labels
        flags = [dtype.kind == "b" for dtype in frame.dtypes]
        frame = frame.set_axis(range(len(flags)), axis=1)
        frame = frame.astype(dict.fromkeys(np.flatnonzero(flags), float))

    levels = _index_columns(frame)
    frame = frame.set_axis(range(len(levels), len(levels) + frame.shape[1]), axis=1)
    frame = frame.reset_index(drop=True)
    for position, (_, cells) in enumerate(levels):
        frame.insert(position, position, cells)
    header = [title for title, _ in levels] + header
    factors = {k for k, dtype in enumerate(frame.dtypes) if dtype.name == "category"}
    return Sheet(
        frame,
        header if levels or any(header) else None,
        _whole_columns(frame[:_JUDGED_ROWS]),
        factors,
        index_levels=len(levels),
        decimal=decimal,
    )


def _index_columns(frame: Frame) -> list[tuple[str, Array]]:
    """Return the title and the cells of the rows' names, and then of each level of several."""
    index = frame.index
    if is_default(index):
        return []
    if index.nlevels == 1:
        title = "" if index.name in frame.columns else as_cell(index.name)
        return [(title, np.array(Column(as_cells(index)).text, object))]
    levels = [as_cells(index.get_level_values(level)) for level in range(index.nlevels)]
    names = [":".join(map(as_cell, parts)) for parts in zip(*levels, strict=True)]
    return [("", np.array(names, object)), *zip(map(as_cell, index.names), levels, strict=True)]


def _whole_columns(frame: Frame) -> set[int]:
    is_typed = np.array([dtype.kind in "iuf" for dtype in frame.dtypes])
    values = frame.loc[:, is_typed].to_numpy(np.float64, na_value=np.nan)
    are_whole = (values == np.floor(abs(values))).all(axis=0)
    wholes = set(np.flatnonzero(is_typed)[are_whole].tolist())
    for position in np.flatnonzero(~is_typed).tolist():
        if is_whole(map(as_cell, frame[position])):
            wholes.add(position)
    return wholes


def columns_by_title(sheet: Sheet, titles: Collection[str]) -> dict[str, Column]:
    return {title: sheet.column(sheet.find(title)) for title in titles}
