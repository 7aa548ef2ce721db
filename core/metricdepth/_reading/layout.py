"""From a grid of cells to a header and columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._reading.bulk import Body
from metricdepth._reading.columns import Layout
from metricdepth._reading.grids import Block, Cells, Row
from metricdepth._reading.headers import (
    GROUP_HEADER,
    ID_HEADER,
    count_titles,
    heads_text,
    is_header,
    numeric_columns,
    with_one_header,
)
from metricdepth._reading.numbers import are_plain, is_missing, is_number, is_whole
from metricdepth._reading.request import Request

_FOOTNOTE = re.compile(r"#|(?:sources?|notes?)\b.*\S", re.IGNORECASE)
_SAMPLED_CELLS, _FEW_COLUMNS = 2000, 50


def find_layout(grid: Cells, request: Request) -> Layout:
    """Lay a grid out. The first rows decide, and the rest follow them."""
    rows, is_list = grid.rows, request.text and all(len(row.cells) == 1 for row in grid.rows)
    if not rows:
        raise DataError("the file is empty")
    skipped = [] if is_list or grid.rest else _footnotes(rows)
    rows = rows[: len(rows) - len(skipped)]
    numeric = numeric_columns(rows)
    start = 0 if is_list else count_titles(rows, numeric)
    skipped, rows = (
        rows[:start] + skipped,
        [_uncommented(rows[start], rows[-1]), *rows[start + 1 :]],
    )
    rows = rows if request.header is False or request.text else with_one_header(rows)
    named = [name for name in request.mentioned if not name.isdigit()]
    if (has_header := request.header) is None:
        count = grid.most_lines - 1 - start if grid.rest else len(rows)
        is_square = len(numeric) in (count, count + bool(grid.rest))
        has_header = (
            heads_text(rows, named) if request.text else is_header(rows, numeric, named, is_square)
        )
    if not (body := rows[has_header:]):
        raise DataError("the file has a header and no rows of data")
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    columns = list(zip(*(_fitted(row, width) for row in body), strict=True))
    layout = Layout(
        _header_cells(rows[0], columns) if has_header else None,
        [*columns],
        [row.line for row in body],
        [*grid.notes],
        request.decimal,
        grid.delimiter == ",",
    )

    def cut(block: Block) -> list[Row]:
        found = list(block.rows(grid.delimiter))
        skipped.extend(ending := _footnotes(found) if block.is_last and not is_list else [])
        return [Row(row.line, _fitted(row, width)) for row in found[: len(found) - len(ending)]]

    if grid.rest:
        layout = Body(grid, layout, _may_be_labels(layout, request)).read(cut, request.most_rows)
    if skipped:
        lines = ", ".join(str(row.line) for row in skipped)
        layout.notes.append(f"skipped as title or note: line {lines}")
    layout.notes.extend(["no header"] * (not has_header))
    return _without_empty_columns(layout)


def _may_be_labels(head: Layout, request: Request) -> Collection[int]:
    """Return the columns of a long table that are not plainly data, to be kept as text."""
    header, everything = head.header or [""] * len(head.columns), range(len(head.columns))
    data = {*request.columns, *request.value, *request.keep} - set(request.labels)
    if request.text:
        return everything
    if request.columns or request.value:
        data = {
            name
            for name in data
            if name in head.titles and is_number(head.text(head.find(name))[-1])
        }
        return {i for i in everything if head.titles[i] not in data}
    named, count = (
        {*request.mentioned, *request.keys, *request.filters},
        max(5, _SAMPLED_CELLS // len(header)),
    )
    firsts = [head.text(i)[:count] for i in everything]
    empty = {i for i in everything if all(map(is_missing, firsts[i]))}
    is_first = head.header and (not header[0] or firsts[0][0] in header[1:] or request.transpose)
    return {
        i
        for i, cells in enumerate(firsts)
        if head.titles[i] in named
        or (i == 0 and is_first)
        or (i in empty and len(empty) < _FEW_COLUMNS)
        or (ID_HEADER.fullmatch(header[i]) or GROUP_HEADER.fullmatch(header[i]))
        or not are_plain(cells)
        or any(cell[:1] == "0" and len(cell) > 1 and is_whole([cell]) for cell in cells)
    }


def _without_empty_columns(layout: Layout) -> Layout:
    header = layout.header or [""] * len(layout.columns)
    kept = [
        i
        for i, own in enumerate(layout.columns)
        if header[i] or (not np.isnan(own).all() if isinstance(own, np.ndarray) else any(own))
    ]
    if len(kept) == len(header):
        return layout
    return replace(
        layout,
        header=layout.header and [header[i] for i in kept],
        columns=[layout.columns[i] for i in kept],
        wholes={place for place, i in enumerate(kept) if i in layout.wholes},
        block=None,
    )


def _footnotes(rows: list[Row]) -> list[Row]:
    end = len(rows)
    while end > 1 and _is_footnote(rows[end - 1]):
        end -= 1
    return rows[end:]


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


def _header_cells(row: Row, columns: Sequence[Sequence[str]]) -> list[str]:
    missing = len(columns) - len(row.cells)
    if missing > 0 and not any(any(cells) for cells in columns[-missing:]):
        return row.cells + [""] * missing
    first = columns[0]
    # R's write.table leaves out the header of its row names.
    are_names = all(cell.isdigit() or not is_number(cell) for cell in first)
    are_names = are_names or set(first) <= set(row.cells)
    if missing == 1 and are_names and len(set(first)) == len(first):
        return ["", *row.cells]
    return _fitted(row, len(columns))
