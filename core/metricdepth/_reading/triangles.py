"""One triangle of a symmetric matrix, in rows that grow or shrink by one cell.

Names may head the rows, the columns or both, and the diagonal may be there or not:

    a           a  b  c        0
    b  1        0  1  5        1  0
    c  5  4        0  4        5  4  0
                      0
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.contents import FROM_TRIANGLE, Content, form_notes
from metricdepth._reading.grids import Grid, Row
from metricdepth._reading.numbers import is_missing, is_number, is_whole, to_numbers
from metricdepth._reading.request import Request
from metricdepth._running.limits import check_size

_SPACES_IN_A_SENTENCE = 4


def _table_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Drop lines that hold a sentence and no number, and the blank that may end a row."""
    for line, cells in rows:
        if cells[0].count(" ") < _SPACES_IN_A_SENTENCE or any(map(is_number, cells)):
            yield Row(line, cells if cells[-1] else cells[:-1])


def is_triangle(grid: Grid) -> bool:
    first_rows, _ = grid.head
    rows = list(_table_rows(first_rows))
    if len(rows) < 3 or len(first_rows[-1].cells) == len(first_rows[-2].cells) > 1:
        return False
    body = rows[1:] if len(rows) > 3 else rows  # the first may be a header
    steps = {len(below.cells) - len(above.cells) for above, below in pairwise(body)}
    return steps in ({1}, {-1})


def from_triangle(grid: Grid, request: Request) -> Content:
    """Return the whole matrix, with its objects' names if it has any."""
    columns = [*request.in_file([])[1], *request.ignore, *request.keep, *request.columns]
    if columns:
        raise DataError(
            f"a triangle has no column {columns[0]!r}; give groups by the option metadata"
        )
    header, first_rows = _split_header(list(_table_rows(grid.head[0])), request)
    is_lower = len(first_rows[1].cells) > len(first_rows[0].cells)
    has_names = _has_names(first_rows, header, request.id if request.metadata is None else None)

    names = []
    numbers = []
    for row in _table_rows(grid.rows()):
        if row.line >= first_rows[0].line:
            names.append(row.cells[0])
            numbers.append(_numbers(row, has_names, request.decimal))
            check_size(len(numbers), len(numbers))

    matrix = _mirrored(numbers, is_lower, request.similarity or 1)
    labels = _labels(names if has_names else None, header, len(matrix), is_lower)
    notes = form_notes([*grid.notes, "one triangle of a matrix, mirrored"])
    return Content(matrix, notes, labels, labels, FROM_TRIANGLE if labels else None)


def _split_header(rows: list[Row], request: Request) -> tuple[list[str], list[Row]]:
    """A header holds words, or breaks the steps by which the rows grow or shrink."""
    first, second, third = (len(row.cells) for row in rows[:3])
    has_header = request.header
    if has_header is None:
        has_words = not all(is_number(cell) or is_missing(cell) for cell in rows[0].cells[1:])
        has_header = has_words or second - first != third - second
    if not has_header:
        return [], rows
    return [cell for cell in rows[0].cells if cell], rows[1:]


def _has_names(rows: list[Row], header: list[str], id_title: str | None) -> bool:
    """Whether each row starts with a name. Names that are numbers show beside fractions."""
    if id_title is not None:
        if id_title not in ("1", *header[:1]):
            raise DataError(f"a triangle has no column {id_title!r}; its names are in column 1")
        return True
    firsts = [row.cells[0] for row in rows]
    if len(set(firsts)) < len(firsts):
        return False
    if not is_whole(firsts) or set(firsts) <= set(header):
        return all(not is_number(cell) or cell in header for cell in firsts)
    if not all(is_whole(row.cells) for row in rows):
        return True
    counts_up = (np.diff([float(cell) for cell in firsts]) == 1).all()
    if len(firsts) > 3 and firsts[0] != "0" and counts_up:
        raise DataError(
            "the triangle's first column could be names or distances; for names, set the option "
            "id to 1, and otherwise write the whole matrix"
        )
    return False


def _numbers(row: Row, has_name: bool, decimal: str | None) -> Array:
    def place(position: int) -> str:
        return f"line {row.line}, number {position + 1}"

    cells = np.array(row.cells[1:] if has_name else row.cells, object)
    values, _ = to_numbers(cells, decimal, True, place)
    if np.isinf(values).any():
        bad = int(np.isinf(values).argmax())
        raise DataError(f"{place(bad)} holds {cells[bad]!r}, which is not a finite number; mend it")
    return values


def _mirrored(rows: list[Array], is_lower: bool, top: float) -> Array:
    """Fill a symmetric matrix. The rows hold its diagonal if each has 0, ``top`` or NaN there."""
    lengths = sorted(len(row) for row in rows)
    shortest = lengths[0]
    in_order = lengths if is_lower else lengths[::-1]
    is_whole_triangle = shortest <= 1 and lengths == list(range(shortest, shortest + len(rows)))
    if not is_whole_triangle or in_order != [len(row) for row in rows]:
        raise DataError(
            "the rows form no whole triangle; check that none is cut short, and that names which "
            "are numbers also head the columns"
        )

    n = len(rows)
    has_diagonal = False
    if shortest == 1:  # or else the object without numbers has a row, and there is no diagonal
        ends = np.array([row[-1] if is_lower else row[0] for row in rows])
        has_diagonal = (ends == 0).all() or (ends == top).all() or np.isnan(ends).all()
        if not has_diagonal:
            n += 1
    lower = np.tri(n, k=0 if has_diagonal else -1, dtype=bool)
    triangle = np.zeros((n, n))
    triangle[lower if is_lower else lower.T] = np.concatenate(rows)
    diagonal = np.nan_to_num(triangle.diagonal())
    np.fill_diagonal(triangle, 0)
    if np.isnan(triangle).any():
        row, column = np.argwhere(np.isnan(triangle))[0]
        raise DataError(f"the triangle's row {row + 1}, number {column + 1} is missing; fill it in")
    return np.asarray(triangle + triangle.T + np.diag(diagonal))


def _labels(names: list[str] | None, header: list[str], n: int, is_lower: bool) -> list[str] | None:
    """Without a diagonal, the rows may lack one name and the columns another."""
    if names is None:
        labels = header[-n:]
    elif len(names) == n:
        labels = names
    elif is_lower:
        first_column = header[1 - n :][:1]
        labels = [*first_column, *names]
    else:
        labels = [*names, *header[-1:]]
    by_columns = [name for name in header if name in labels]
    by_rows = [name for name in labels if name in header]
    if (labels and len(set(labels)) != n) or by_columns != by_rows:
        raise DataError(
            f"the triangle holds {n} objects, but its rows and columns do not name {n} in one "
            "order; write the whole matrix"
        )
    return labels or None
