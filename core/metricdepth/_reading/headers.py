"""Telling titles, the header and footnotes from the data, by a table's first rows."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.spellings import folded
from metricdepth._reading.grids import Row
from metricdepth._reading.numbers import is_missing, is_number, to_number
from metricdepth._reading.request import Request

ID_HEADER = re.compile(
    r"(?i:unnamed: \d+|id|ids|name|names|index|row|rowname|rownames|no\.?|nr\.?|#"
    r"|.*[ _.-](?:id|name|number|no|code)|id[ _.-].*|subject|patient|participant|sample)"
    r"|.*[a-z]I[dD]"
)
GROUP_HEADER = re.compile(r"group|class|label|category|cluster|site|batch|strat(um|a)", re.I)
_TEXT_HEADER = re.compile(
    r"(?i)(?:.*[ _.-])?(?:text|string|word|seq|sequence|tree|newick|value|title|sentence|x|v1|0)s?"
)
_FOOTNOTE = re.compile(r"#|(?:sources?|notes?)\b.*\S", re.IGNORECASE)
# A line that starts with a sign or with a word and a colon, or is a sentence.
_REMARK = re.compile(r"[*†>=`]+[^\d.,]|\(.*\s|[^\W\d]+: |\S+ (\S+ )*([a-z]+ \S|\S+ [a-z]+)")
_SETTLE = "set the option header to yes or no"
_MOST_ROWS = 50  # that speak for the body
_FEW_LETTERS = 6  # as acgt has, with n and a gap


def numeric_columns(rows: list[Row]) -> list[int]:
    """Return the columns in which the last of these rows are mostly numbers."""
    last = rows[-min(_MOST_ROWS, (len(rows) + 1) // 2) :]
    counts = Counter(k for row in last for k, cell in enumerate(row.cells) if is_number(cell))
    return sorted(k for k, count in counts.items() if count >= len(last) / 2)


def _cells_in(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[k] for k in columns if k < len(row.cells)]


def _share_of_values(row: Row, numeric: list[int]) -> float:
    """Return the share of a row's filled cells, in the numeric columns, that are no words."""
    cells = [cell for cell in _cells_in(row, numeric) if cell]
    return sum(is_number(cell) or is_missing(cell) for cell in cells) / max(len(cells), 1)


def is_footnote(row: Row, is_text: bool = False) -> bool:
    """Whether a row at a table's end is a source or a note, and holds no data."""
    first, *others = row.cells
    if re.match(r"(?i:sources?|notes?):", first):
        return True
    if not is_text and not any(others) and _REMARK.match(first) and not is_missing(first):
        return True
    return bool(_FOOTNOTE.match(first)) and not any(map(is_number, others))


def count_titles(rows: list[Row], numeric: list[int]) -> int:
    """Count the lines above a table, such as its title or an instrument's settings."""
    usual = int(np.median([row.filled for row in rows[len(rows) // 2 :]]))

    def is_wordy_header(row: Row) -> bool:
        return bool(numeric) and _share_of_values(row, numeric) < 0.5

    # Whatever stands above a full row of words is no data, if each line of it is thin.
    thin_rows = next((k for k, row in enumerate(rows) if 2 * row.filled > usual), 0)
    if thin_rows < len(rows) - 1 and is_wordy_header(rows[thin_rows]) and usual > 2:
        start = thin_rows
    else:
        start = 0

    for position in range(start, len(rows) - 1):
        row = rows[position]
        below = rows[position + 1]
        starts_with_word = not is_number(next(filter(None, row.cells)))
        if is_wordy_header(below):
            is_title = row.filled < max(usual, 2)
        else:  # a row of data may have blanks, but it has a value too
            has_value = row.filled > 1 or bool(row.cells[-1])
            is_record = has_value and len(row.cells) == len(below.cells)
            is_title = row.filled < usual - 1 and not is_record
        if not (is_title and starts_with_word):
            return position
    return len(rows) - 1


def with_one_header(rows: list[Row], numeric: list[int]) -> list[Row]:
    """Join a header of two rows, where merged cells of the first span columns of the second."""
    if len(rows) < 3 or len(rows[0].cells) != len(rows[1].cells):
        return rows
    upper, lower, *body = rows
    if any(map(is_number, upper.cells)):
        return rows
    names = _grouped_names(upper, lower)
    if names is None and _spans_a_grid(upper, lower, numeric):
        names = [below or above for above, below in zip(upper.cells, lower.cells, strict=True)]
    return rows if names is None else [Row(upper.line, names), *body]


def _grouped_names(upper: Row, lower: Row) -> list[str] | None:
    """Return names such as "Control 1", for a row of groups above one that counts within each."""
    groups = upper.cells[1:]
    for k in range(1, len(groups)):
        groups[k] = groups[k] or groups[k - 1]  # a merged cell is blank after its first column
    named_groups = [group for group in groups if group]
    if not 1 < len(set(named_groups)) < len(named_groups):
        return None
    counts = [str(count) for _, run in groupby(groups) for count, _ in enumerate(run, 1)]
    for cell, count in zip(lower.cells[1:], counts, strict=True):
        if not cell or (is_number(cell) and cell != count):
            return None
    names = [f"{group} {cell}".strip() for group, cell in zip(groups, lower.cells[1:], strict=True)]
    if len(set(names)) < len(names):
        return None
    return [lower.cells[0] or upper.cells[0], *names]


def _spans_a_grid(upper: Row, lower: Row, numeric: list[int]) -> bool:
    """Whether one title, such as "Wavelength", stands above a row of points along a curve."""
    points = _cells_in(lower, numeric)
    titles = set(_cells_in(upper, numeric)) - {""}
    return len(titles) <= 2 < len(points) - 1 and _is_monotone(_values(points[len(titles) - 1 :]))


def _values(cells: list[str]) -> Array:
    return np.array([to_number(cell.replace(",", "."), ".") for cell in cells])


def _is_monotone(values: Array) -> bool:
    if not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2].rstrip("0"))


def _could_be_grid(cells: list[str], below: list[str]) -> bool:
    """Whether numbers look like a header: counters, years, or the points of a curve."""
    values = _values(cells)
    if len(values) < 2:
        return cells == ["0"] and not all(cell.isdigit() for cell in below)
    if not _is_monotone(values):
        return False
    steps = np.diff(values)
    digits = max(map(_decimals, cells))
    usual_digits = np.median([_decimals(cell) for cell in below] or 0)
    is_counter = values[0] in (0, 1) and (steps == 1).all()
    is_rounder = digits < usual_digits - 1 or digits == 0 < usual_digits
    is_apart = digits == 0 and (values.min() > _values(below)).all()
    is_even = np.allclose(steps, steps[0], rtol=0.05, atol=0)
    is_long = len(values) > (3 if is_even else 5)
    return bool(is_counter or is_rounder or is_apart or is_long)


def has_header(rows: list[Row], numeric: list[int], is_whole_file: bool, request: Request) -> bool:
    """Whether the first of some rows is a header. Refuse one that could be either."""
    if request.header is not None:
        return request.header
    first = rows[0]
    named = {folded(name) for name in request.mentioned if not name.isdigit()}
    if request.skip_rows or not named.isdisjoint(map(folded, first.cells)):
        return True
    if request.text:
        return _heads_text(rows)
    share = _share_of_values(first, numeric)
    if share < 0.5:
        return True
    if len(rows) == 1:
        return False

    is_marked = _marks_names(rows, numeric)
    if is_marked is not None:
        return is_marked
    cells = _cells_in(first, numeric)
    if share < 1:
        word = next(cell for cell in cells if cell and not is_number(cell))
        raise DataError(
            f"line {first.line} mixes words and numbers, so it could be a header or a row with "
            f"a bad cell ({word!r}); mend it, or {_SETTLE}"
        )
    is_square = is_whole_file and len(numeric) == len(rows)
    is_symmetric = all(
        _cells_in(row, numeric[:1]) == [cell] for row, cell in zip(rows, cells, strict=False)
    )
    below = [cell for row in rows[1 : 1 + _MOST_ROWS] for cell in _cells_in(row, numeric)]
    is_matrix = is_square or (is_symmetric and len(cells) > len(rows))
    if not is_matrix and _could_be_grid(cells, below):
        raise DataError(f"the numbers on line {first.line} could be a header or data; {_SETTLE}")
    return False


def _marks_names(rows: list[Row], numeric: list[int]) -> bool | None:
    """Whether a first row of numbers heads a column of names; None if nothing shows it."""
    first, *body = rows
    corner = first.cells[0]
    names = {row.cells[0] for row in body}
    lacks_corner = len(first.cells) == len(body[0].cells) - 1  # as R's write.table does

    # A bare symmetric matrix repeats its first row down its first column too, but from a number.
    has_corner = not corner or not (is_number(corner) or is_missing(corner))
    labels = first.cells if lacks_corner else first.cells[1:]
    if (lacks_corner or has_corner) and len(names) == len(body) and names <= set(labels):
        return True  # a labelled matrix
    if lacks_corner or ID_HEADER.fullmatch(corner):
        return True
    if not corner and "" not in names:  # or else it is a row of data that starts with a blank
        return 0 not in numeric or all(map(str.isdigit, names))
    return None


def _shape(cell: str) -> str:
    """Return the kinds of character in a cell, with "a", "A" and "9" for letters and digits."""
    for characters, mark in (("[a-z]+", "a"), ("[A-Z]+", "A"), (r"\d+", "9")):
        cell = re.sub(characters, mark, cell)
    return "".join(sorted(set(cell)))


def _heads_text(rows: list[Row]) -> bool:
    """Whether a first row of text is a header: by its words, or by looking unlike the others."""
    first = rows[0].cells
    body = rows[1 : 1 + _MOST_ROWS]
    for k, cell in enumerate(first):
        if not cell or ID_HEADER.fullmatch(cell) or _TEXT_HEADER.fullmatch(cell):
            return True
        shapes = {_shape(row.cells[k]) for row in body if k < len(row.cells)}
        is_word = set(_shape(cell)) <= set("aA_") and not cell.isupper()
        if is_word and len(body) > 1 and len(shapes) <= 2 and _shape(cell) not in shapes:
            return True
    letters = {letter for row in body for cell in row.cells for letter in cell}
    is_sequence = len(letters) <= _FEW_LETTERS and set("".join(first)) <= letters  # as DNA is
    if not is_sequence and all(cell.isalpha() and not cell.isupper() for cell in first):
        raise DataError(f"the first line, {first[0]!r}, could be a header or an object; {_SETTLE}")
    return False
