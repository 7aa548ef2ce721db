"""Finding a grid's titles, header and body."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._files.grids import Row
from metricdepth._files.numbers import is_missing, is_number, to_number

ID_HEADER = re.compile(
    r"(?i:unnamed: \d+|id|ids|name|names|index|row|rowname|rownames|no\.?|nr\.?|#"
    r"|.*[ _.-](?:id|name|number|no|code)|id[ _.-].*|subject|patient|participant|sample)"
    r"|.*[a-z]I[dD]"
)
_FOOTNOTE = re.compile(r"#|(?:sources?|notes?)\b.*\S", re.IGNORECASE)
_SETTLE = "set the option header to yes or no"
_SAMPLED_ROWS = 50


@dataclass(frozen=True)
class Layout:
    """A table's columns of cells, their ``header`` if there is one, and each row's line."""

    header: list[str] | None
    columns: list[Sequence[str]]
    lines: list[int]
    notes: list[str]


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Return the columns in which the table's last rows are mostly numbers."""
    last = rows[-min(_SAMPLED_ROWS, (len(rows) + 1) // 2) :]
    counts = Counter(i for row in last for i, cell in enumerate(row.cells) if is_number(cell))
    return sorted(i for i, count in counts.items() if count >= len(last) / 2)


def _share_of_values(row: Row, numeric: list[int]) -> float:
    """Return the share of a row's filled cells, in numeric columns, that are no words."""
    cells = [row.cells[i] for i in numeric if i < len(row.cells) and row.cells[i]]
    return sum(is_number(cell) or is_missing(cell) for cell in cells) / max(len(cells), 1)


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2].rstrip("0"))


def _could_be_grid(cells: list[str], below: list[str]) -> bool:
    """Whether numbers look like a header: counters, years, or the points of a curve."""
    values, others = (
        np.array([to_number(c.replace(",", "."), ".") for c in r]) for r in (cells, below)
    )
    steps = np.diff(values)
    if len(values) < 2:
        return cells == ["0"] and not all(cell.isdigit() for cell in below)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    digits, usual = max(map(_decimals, cells)), np.median([*map(_decimals, below)] or 0)
    is_rounder = digits < usual - 1 or digits == 0 < usual
    is_apart = digits == 0 and (values.min() > others).all()
    even = np.allclose(steps, steps[0], rtol=0.05, atol=0)
    counter = values[0] in (0, 1) and (steps == 1).all()
    return bool(counter or is_rounder or is_apart or len(values) > (3 if even else 5))


def _is_header(rows: list[Row], numeric: list[int], named: Collection[str]) -> bool:
    first, body = rows[0], rows[1:]
    share = _share_of_values(first, numeric)
    if share < 0.5 or not numeric or not set(named).isdisjoint(first.cells):
        return True
    if not body:
        return False
    is_short = len(first.cells) == len(body[0].cells) - 1
    names = {row.cells[0] for row in body}
    if is_short or ID_HEADER.fullmatch(first.cells[0]) or (not first.cells[0] and "" not in names):
        return bool(first.cells[0]) or 0 not in numeric or all(map(str.isdigit, names))
    # A bare symmetric matrix repeats its first row down its first column too, but from a number.
    if not is_number(first.cells[0]) and len(names) == len(body) and names == set(first.cells[1:]):
        return True  # a labelled matrix
    cells, below = (
        [row.cells[i] for row in some for i in numeric if i < len(row.cells)]
        for some in ([first], body[:_SAMPLED_ROWS])
    )
    if share < 1:
        word = next(cell for cell in cells if cell and not is_number(cell))
        raise DataError(
            f"line {first.line} mixes words and numbers, so it could be a header or a row with "
            f"a bad cell ({word!r}); mend it, or {_SETTLE}"
        )
    if len(rows) != len(cells) and _could_be_grid(cells, below):
        raise DataError(f"the numbers on line {first.line} could be a header or data; {_SETTLE}")
    return False


def _count_titles(rows: list[Row], numeric: list[int]) -> int:
    """Count the leading lines that start with a word and are too thin for a header or data."""
    usual = int(np.median([row.filled for row in rows[len(rows) // 2 :]]))
    for count, row in enumerate(rows[:-1]):
        following = rows[count + 1]
        above_header = bool(numeric) and _share_of_values(following, numeric) < 0.5
        thin = row.filled < usual - 1 or (above_header and row.filled < max(usual, 2))
        is_wordy = not is_number(next(filter(None, row.cells)))
        is_record = row.filled > 1 and len(row.cells) == len(following.cells) and not above_header
        if not (thin and is_wordy) or is_record:
            return count
    return len(rows) - 1


def find_layout(rows: list[Row], header: bool | None, named: Collection[str]) -> Layout:
    """Lay a grid out. ``named`` are the column names that the options mention."""
    notes = []
    end = len(rows)
    while end > 1 and _is_footnote(rows[end - 1]):
        end -= 1
    if not rows:
        raise DataError("the file is empty")
    numeric = _numeric_columns(rows[:end])
    start = _count_titles(rows[:end], numeric)
    if skipped := [str(row.line) for row in rows[:start] + rows[end:]]:
        notes.append(f"skipped as title or note: line {', '.join(skipped)}")
    rows = [_uncommented(rows[start], rows[end - 1]), *rows[start + 1 : end]]
    has_header = _is_header(rows, numeric, named) if header is None else header
    body = rows[has_header:]
    if not body:
        raise DataError("the file has a header and no rows of data")
    if len(body) > 2 and {len(b.cells) - len(a.cells) for a, b in pairwise(body)} in ({1}, {-1}):
        raise DataError(
            "the rows form a triangle; fill in the whole matrix, or pad each row with empty cells"
        )
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    columns = list(zip(*(_fitted(row, width) for row in body), strict=True))
    names = _header_cells(rows[0], columns) if has_header else None
    kept = [i for i, cells in enumerate(columns) if any(cells) or (names and names[i])]
    return Layout(
        names and [names[i] for i in kept],
        [columns[i] for i in kept],
        [row.line for row in body],
        notes if has_header else [*notes, "no header"],
    )


def _uncommented(first: Row, last: Row) -> Row:
    """Drop the mark that `numpy.savetxt` puts before a header."""
    if first.cells[0] == "#" and len(first.cells) == len(last.cells) + 1:
        return Row(first.line, first.cells[1:])
    return Row(first.line, [first.cells[0].removeprefix("# "), *first.cells[1:]])


def _is_footnote(row: Row) -> bool:
    return bool(re.match(r"(?i:sources?|notes?):", row.cells[0])) or (
        bool(_FOOTNOTE.match(row.cells[0]))
        and not any(map(is_number, row.cells[2:]))
        and (row.filled == 1 or not is_number(row.cells[1]))
    )


def _fitted(row: Row, width: int) -> list[str]:
    """Return a row's cells. A longer or a shorter row has lost its place among the columns."""
    if len(row.cells) < width or any(row.cells[width:]):
        raise DataError(
            f"line {row.line}, which starts with {row.cells[0][:40]!r}, has {len(row.cells)} cells "
            f"where the others have {width}; mend it, quote any cell that holds the delimiter, "
            "or set the option delimiter"
        )
    return row.cells[:width]


def _header_cells(row: Row, columns: list[tuple[str, ...]]) -> list[str]:
    missing = len(columns) - len(row.cells)
    if missing > 0 and not any(any(cells) for cells in columns[-missing:]):
        return row.cells + [""] * missing
    first = columns[0]
    # R's write.table leaves out the header of its row names.
    are_names = all(cell.isdigit() or not is_number(cell) for cell in first)
    if missing == 1 and are_names and len(set(first)) == len(first):
        return ["", *row.cells]
    return _fitted(row, len(columns))
