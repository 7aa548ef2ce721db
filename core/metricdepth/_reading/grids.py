"""Rows of cells, from delimited text or from a worksheet. Of a long text, only the first."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from metricdepth._base.errors import DataError, LimitError
from metricdepth._reading.numbers import Typed, is_number
from metricdepth._reading.sources import line_ends, open_text
from metricdepth._running.limits import check_memory

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SNIFFED_ROWS, _SNIFFED_CELLS = 100, 25
_BLOCK, _LONGEST_LINE = 2**18, 2**26  # characters
_HEAD_ROWS, _HEAD_CELLS, _QUOTED_LINES = 5, 2000, 1000
_CELL_BYTES = 100


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Block(NamedTuple):
    """Whole lines of text, from the line number ``start`` on."""

    start: int
    text: str  # without the last line's end
    is_last: bool

    @property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def rows(self, delimiter: str, strict: bool = True) -> Iterator[Row]:
        lines = (line.strip() for line in self.lines) if delimiter == " " else self.lines
        escape = "\\" if delimiter == " " else None  # as R's write.table escapes quotes
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, escapechar=escape)
        line = self.start
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    yield Row(line, cells)
                line = reader.line_num + self.start
        except csv.Error as error:
            if strict:
                raise DataError(
                    f"line {line} cannot be cut into cells ({error}); check its quotes"
                ) from None


class Grid:
    """A table as people type it, in which titles, the header and the data are yet to be found.

    A format makes one with `from_text` or `from_cells`.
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
        """Cut delimited text. The arguments are those of `read_table`."""
        content, most_lines, notes = open_text(stream, encoding)
        head = next(blocks := _blocks(content))
        while not head.is_last and head.text.count("\n") < _HEAD_ROWS:
            block = next(blocks)
            head = Block(1, f"{head.text}\n{block.text}", block.is_last)
        head = head._replace(text=head.text.lstrip("\ufeff"))
        check_memory(_CELL_BYTES / 2 * len(head.text), "cutting the first lines")
        names = {name: character for character, name in _DELIMITERS.items()} | {"\\t": "\t"}
        mark = names.get(delimiter, delimiter) if delimiter else _delimiter(head, decimal, text)
        if len(mark) != 1 or mark in '"\r\n':
            raise DataError(f"the delimiter must be one character, or tab or space, not {mark!r}")
        head, rest = _first_rows(head, mark)
        rows = list(head.rows(mark))
        if any(len(row.cells) > 1 for row in rows):
            notes.insert(0, f"{_DELIMITERS.get(mark, repr(mark))}-separated")
        return Cells(
            rows, notes, mark, None if head.is_last else itertools.chain(rest, blocks), most_lines
        )

    def cells(self) -> Iterator[list[str]]:
        """Yield the rows that are not empty, as text. This uses the grid up."""
        raise NotImplementedError

    @staticmethod
    def from_cells(rows: Iterable[Sequence[Any]], *, note: str = "") -> Grid:
        """Take rows of numbers, text and None. A number is never parsed again."""
        kept = []
        for line, row in enumerate(rows, 1):
            if any(cells := [_text(value) for value in row]):
                kept.append(Row(line, cells[: max(i for i, own in enumerate(cells) if own) + 1]))
        width = max((len(row.cells) for row in kept), default=0)
        check_memory(24 * width * len(kept), "the table")
        for row in kept:
            row.cells.extend([""] * (width - len(row.cells)))
        return Cells(kept, [note] if note else [])


@dataclass(frozen=True)
class Cells(Grid):
    """What a grid holds: the ``rows`` that are not empty; of a long text, the first ones."""

    rows: list[Row]
    notes: list[str]
    delimiter: str = ","
    rest: Iterator[Block] | None = None
    most_lines: int = 0

    def cells(self) -> Iterator[list[str]]:
        return (row.cells for row in self.all_rows())

    def all_rows(self) -> Iterator[Row]:
        yield from self.rows
        for block in self.rest or ():
            yield from block.rows(self.delimiter)


def _text(value: Any) -> str:
    """Write a typed cell as the text that gives the same value back."""
    if isinstance(value, float | int) and not isinstance(value, bool) and abs(value) < 1e308:
        return Typed(int(value) if value % 1 == 0 and abs(value) < 1e15 else value)
    return "" if value is None else re.sub(r" 00:00:00$", "", str(value).strip())


def _first_rows(block: Block, delimiter: str) -> tuple[Block, list[Block]]:
    """Part a long file's first block into the few lines that show its layout, and the others."""
    if block.is_last:
        return block, []
    lines = block.lines
    marks = lines[-1].count(delimiter)
    alike = [i for i, line in enumerate(lines, 1) if line.count(delimiter) == marks]
    count = max(_HEAD_ROWS, min(_SNIFFED_ROWS, _HEAD_CELLS // (marks + 1)), 2 * alike[0])
    end = alike[count] if count < len(alike) - 1 else len(lines)
    if end == len(lines) or (text := "\n".join(lines[:end])).count('"') % 2:
        return block, []
    return Block(1, text, False), [Block(end + 1, "\n".join(lines[end:]), False)]


def _read_lines(content: IO[str]) -> str:
    """Read a block's worth, and on to the end of a line that no quotes hold open."""
    text = content.read(_BLOCK) + content.readline(_LONGEST_LINE)
    if len(text) >= _LONGEST_LINE:
        raise LimitError(f"a line has over {_LONGEST_LINE:,} characters; save the data as .npy")
    more, is_open = list[str](), '"' in text and text.count('"') % 2
    while is_open and len(more) < _QUOTED_LINES and (line := content.readline(_LONGEST_LINE)):
        more.append(line)
        is_open ^= line.count('"') % 2
    return text + "".join(more)


def _blocks(content: IO[str]) -> Iterator[Block]:
    """Yield one or more blocks. The last is never short, so that it holds all the footnotes."""
    start, text, following = 1, _read_lines(content), _read_lines(content)
    while third := _read_lines(content):
        yield Block(start, text[:-1], False)
        start, text, following = start + line_ends(text), following, third
    yield Block(start, (text + following).rstrip("\x1a").removesuffix("\n"), True)


def _fit(head: Block, delimiter: str, wordy: bool) -> tuple[float, int]:
    """Return the share of cells left as numbers, −1 if few rows are cut; and the rows cut alike."""
    rows = [r.cells for r in itertools.islice(head.rows(delimiter, strict=False), _SNIFFED_ROWS)]
    cut = [cells for cells in rows if len(cells) > 1]
    if not cut or len(cut) < len(rows) / 2 or (wordy and len(cut) < len(rows) <= 2):
        return -1, 0
    width, alike = Counter(map(len, reversed(cut))).most_common(1)[0]
    cells = [cell for row in cut if len(row) == width for cell in row[:_SNIFFED_CELLS] if cell]
    if wordy and (
        alike < 0.75 * len(rows) or len(cells) <= alike
    ):  # these are the text's own marks
        return -1, 0
    return sum(map(is_number, cells)) / max(len(cells), 1), alike


def _delimiter(head: Block, decimal: str | None, wordy: bool) -> str:
    """Take the delimiter that leaves the most cells as numbers."""
    text = head.text
    trials = {own: _fit(head, own, wordy) if own in text else (-1, 0) for own in _DELIMITERS}
    fits = {delimiter: share for delimiter, (share, _) in trials.items()}
    # Cutting at decimal commas leaves numbers too, so a comma yields to any delimiter as regular.
    rivals = [own for own in "\t;|" if fits[own] > 0 or (wordy and own == "\t" and not fits[own])]
    has_rival = any(trials[rival][1] >= trials[","][1] for rival in rivals)
    if has_rival or (decimal == "," and '"' not in text):
        fits[","] = -1
    if wordy or fits["\t"] > 0 or (fits[","] == 0 and fits[" "] < 0.5):
        fits[" "] = -1  # spaces are within cells
    for strong, weaker in {
        "\t": ";|, ",
        ";": "|, ",
        ",": "| ",
    }.items():  # as if the header is cut too
        fits |= {
            own: -1 for own in weaker if fits[strong] >= 0 and trials[own][1] < trials[strong][1]
        }
    best = max(fits, key=lambda delimiter: fits[delimiter])
    if fits[best] < 0:
        return "\t"  # one column
    lines = [line.strip() for line in head.lines[:_SNIFFED_ROWS] if line.strip()]
    split = [line for line in lines if best in line]
    if best in ", " and decimal is None and all(map(is_number, split)):
        raise DataError(
            f"the line {split[0]!r} could be one number or more; set the option delimiter "
            "if they are columns, or the option decimal if there is one column"
        )
    return "\t" if best in ", " and all(map(is_number, split)) else best
