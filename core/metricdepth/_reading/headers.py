"""Telling titles and a header from data, by a table's first rows."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import groupby

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._reading.grids import Row
from metricdepth._reading.numbers import is_missing, is_number, to_number

ID_HEADER = re.compile(
    r"(?i:unnamed: \d+|id|ids|name|names|index|row|rowname|rownames|no\.?|nr\.?|#"
    r"|.*[ _.-](?:id|name|number|no|code)|id[ _.-].*|subject|patient|participant|sample)"
    r"|.*[a-z]I[dD]"
)
GROUP_HEADER = re.compile(r"group|class|label|category|cluster|site|batch|strat(um|a)", re.I)
_TEXT_HEADER = re.compile(
    r"(?i)(?:.*[ _.-])?(?:text|string|word|seq|sequence|tree|newick|value|title|sentence|x|v1|0)s?"
)
_SETTLE = "set the option header to yes or no"
_SAMPLED_ROWS, _SAMPLED_CELLS = 50, 2000
_FEW_LETTERS = 6  # as acgt has, with n and a gap


def _sampled(rows: list[Row]) -> int:
    return min(_SAMPLED_ROWS, max(5, _SAMPLED_CELLS // len(rows[-1].cells)))


def numeric_columns(rows: list[Row]) -> list[int]:
    """Return the columns in which the table's last rows are mostly numbers."""
    last = rows[-min(_sampled(rows), (len(rows) + 1) // 2) :]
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


def is_header(rows: list[Row], numeric: list[int], named: Collection[str], is_square: bool) -> bool:
    first, body = rows[0], rows[1:]
    share = _share_of_values(first, numeric)
    if share < 0.5 or not numeric or not set(named).isdisjoint(first.cells):
        return True
    if not body:
        return False
    is_short = len(first.cells) == len(body[0].cells) - 1
    names = {row.cells[0] for row in body}
    # A bare symmetric matrix repeats its first row down its first column too, but from a number.
    labels = set(first.cells[not is_short :])
    is_corner = not first.cells[0] or not (is_number(first.cells[0]) or is_missing(first.cells[0]))
    if (is_short or is_corner) and len(names) == len(body) and names <= labels:
        return True  # a labelled matrix
    if is_short or ID_HEADER.fullmatch(first.cells[0]) or (not first.cells[0] and "" not in names):
        return bool(first.cells[0]) or 0 not in numeric or all(map(str.isdigit, names))
    cells, below = (
        [row.cells[i] for row in some for i in numeric if i < len(row.cells)]
        for some in ([first], body[: _sampled(rows)])
    )
    if share < 1:
        word = next(cell for cell in cells if cell and not is_number(cell))
        raise DataError(
            f"line {first.line} mixes words and numbers, so it could be a header or a row with "
            f"a bad cell ({word!r}); mend it, or {_SETTLE}"
        )
    if not is_square and _could_be_grid(cells, below):
        raise DataError(f"the numbers on line {first.line} could be a header or data; {_SETTLE}")
    return False


def count_titles(rows: list[Row], numeric: list[int]) -> int:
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


def with_one_header(rows: list[Row]) -> list[Row]:
    """Join a row of groups with one that counts or names the columns within each group."""
    if (
        len(rows) < 3
        or len(rows[0].cells) != len(rows[1].cells)
        or any(map(is_number, rows[0].cells))
    ):
        return rows
    groups = list(rows[0].cells[1:])
    for k in range(1, len(groups)):
        groups[k] = groups[k] or groups[k - 1]  # a merged cell is blank after its first column
    below = rows[1].cells[1:]
    counts = [str(k) for _, run in groupby(groups) for k, _ in enumerate(run, 1)]
    is_second = all(own == k or not is_number(own) for own, k in zip(below, counts, strict=True))
    names = [f"{group} {own}".strip() for group, own in zip(groups, below, strict=True)]
    if not (
        is_second and all(below) and 1 < len(set(groups) - {""}) < len(groups) - groups.count("")
    ):
        return rows
    header = Row(rows[0].line, [rows[1].cells[0] or rows[0].cells[0], *names])
    return [header, *rows[2:]] if len(set(names)) == len(names) else rows


def heads_text(rows: list[Row], named: Collection[str]) -> bool:
    """Whether a first row of text is a header: by its words, or by looking unlike the others."""

    def shape(cell: str) -> str:
        for members, mark in (("[a-z]+", "a"), ("[A-Z]+", "A"), (r"\d+", "9")):
            cell = re.sub(members, mark, cell)
        return "".join(sorted(set(cell)))

    first, body = rows[0].cells, rows[1 : 1 + _SAMPLED_ROWS]
    for i, cell in enumerate(first):
        if not cell or cell in named or ID_HEADER.fullmatch(cell) or _TEXT_HEADER.fullmatch(cell):
            return True
        others = {shape(row.cells[i]) for row in body if i < len(row.cells)}
        is_word = set(shape(cell)) <= set("aA_") and not cell.isupper()
        if is_word and len(body) > 1 and len(others) <= 2 and shape(cell) not in others:
            return True
    letters = {letter for row in body for cell in row.cells for letter in cell}
    is_sequence = len(letters) <= _FEW_LETTERS and set("".join(first)) <= letters  # as DNA is
    if not is_sequence and all(cell.isalpha() and not cell.isupper() for cell in first):
        raise DataError(f"the first line, {first[0]!r}, could be a header or an object; {_SETTLE}")
    return False
