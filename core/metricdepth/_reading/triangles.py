"""One triangle of a symmetric matrix, in rows that grow or shrink by one cell."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.contents import Content
from metricdepth._reading.grids import Cells, Row
from metricdepth._reading.numbers import bad_cell, is_missing, is_number, is_whole, read_numbers
from metricdepth._reading.request import Request
from metricdepth._running.limits import check_size


def _trimmed(row: Row) -> list[str]:
    return row.cells[:-1] if len(row.cells) > 1 and not row.cells[-1] else row.cells


def _without_notes(rows: Iterable[Row]) -> list[Row]:
    """Drop titles and footnotes: lines that hold a sentence, and no number."""
    return [row for row in rows if row.cells[0].count(" ") < 4 or any(map(is_number, row.cells))]


def is_triangle(grid: Cells) -> bool:
    rows = _without_notes(grid.rows)
    if len(rows) < 3 or len(rows[-1].cells) == len(rows[-2].cells):
        return False
    body = rows[len(rows) > 3 :]
    return {len(_trimmed(b)) - len(_trimmed(a)) for a, b in pairwise(body)} in ({1}, {-1})


def _has_names(body: list[Row], header: list[str], id: str | None) -> bool:
    """Whether each row starts with a name. Names that are numbers show beside fractions."""
    firsts = [row.cells[0] for row in body]
    if id is not None:
        if id not in ("1", *header[:1]):
            raise DataError(f"a triangle has no column {id!r}; its names are in column 1")
        return True
    if len(set(firsts)) < len(firsts):
        return False
    if not is_whole(firsts) or set(firsts) <= set(header):
        return all(not is_number(cell) or cell in header for cell in firsts)
    if not all(is_whole(_trimmed(row)) for row in body):
        return True
    if len(firsts) > 3 and firsts[0] != "0" and (np.diff([*map(float, firsts)]) == 1).all():
        raise DataError(
            "the triangle's first column could be names or distances; for names, set the option "
            "id to 1, and otherwise write the whole matrix"
        )
    return False


def _numbers(row: Row, cells: list[str], decimal: str | None) -> Array:
    if not cells:
        return np.empty(0)
    values, _ = read_numbers(
        [cells], decimal, True, lambda i, _: f"line {row.line}, number {i + 1}"
    )
    return values[:, 0]


def from_triangle(grid: Cells, request: Request) -> Content:
    """Names may head the rows, the columns or both. A diagonal shows by its zeros or ones."""
    for name in (*request.own([])[1], *request.ignore, *request.keep, *request.columns):
        raise DataError(f"a triangle has no column {name!r}; give groups by the option metadata")
    head = _without_notes(grid.rows)
    first, second, third = map(_trimmed, head[:3])
    is_lower = len(third) > len(second)
    is_wordy = not all(is_number(cell) or is_missing(cell) for cell in first[1:])
    has_header = request.header
    if has_header is None:
        has_header = is_wordy or len(second) - len(first) != len(third) - len(second)
    header, body = [cell for cell in first if cell] if has_header else [], head[has_header:]
    has_names = _has_names(body, header, request.id if request.metadata is None else None)
    names, rows = [], []
    for row in (
        row for row in grid.all_rows() if row.line >= body[0].line and _without_notes([row])
    ):
        names.append(row.cells[0])
        rows.append(_numbers(row, _trimmed(row)[has_names:], request.decimal))
        check_size(len(rows), len(rows))
    ordered = rows if is_lower else rows[::-1]
    if [*map(len, ordered)] != [*range(least := len(ordered[0]), least + len(rows))] or least > 1:
        raise DataError(
            "the rows form no whole triangle; check that none is cut short, and that names which "
            "are numbers also head the columns"
        )
    ends = np.array([own[-1 if is_lower else 0] for own in rows if len(own)])
    has_diagonal = least == 1 and any(
        mark.all() for mark in (ends == 0, ends == (request.similarity or 1), np.isnan(ends))
    )
    n = len(rows) + (least == 1 and not has_diagonal)
    matrix = np.zeros((n, n))
    kept = np.tri(n, k=has_diagonal - 1, dtype=bool)
    matrix[kept if is_lower else kept.T] = np.concatenate(rows)
    np.fill_diagonal(matrix, np.nan_to_num(diagonal := matrix.diagonal().copy()))
    for i, j in np.argwhere(np.isnan(matrix))[:1]:
        raise bad_cell(f"the triangle's row {i + 1}, number {j + 1}", "is missing")
    matrix = matrix + matrix.T - np.diag(np.nan_to_num(diagonal))
    labels = _labels(names if has_names else None, header, n, is_lower)
    notes = [f"form: {'; '.join([*grid.notes, 'one triangle of a matrix, mirrored'])}"]
    return Content(matrix, notes, labels, labels, "the triangle" if labels else None)


def _labels(names: list[str] | None, header: list[str], n: int, is_lower: bool) -> list[str] | None:
    """Without a diagonal, the rows may lack one name and the columns another."""
    if names is None:
        labels = header[-n:]
    elif len(names) < n:
        labels = [*header[1 - n :][:1], *names] if is_lower else [*names, *header[-1:]]
    else:
        labels = names
    shared = [name for name in header if name in labels]
    if (labels and len(set(labels)) != n) or shared != [name for name in labels if name in header]:
        raise DataError(
            f"the triangle holds {n} objects, but its rows and columns do not name {n} in one "
            "order; write the whole matrix"
        )
    return labels or None
