"""From a grid to a sheet: the first rows decide the layout, and the body follows them."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.spellings import folded
from metricdepth._reading.columns import as_cell
from metricdepth._reading.grids import Body, Grid, Row
from metricdepth._reading.headers import (
    GROUP_HEADER,
    ID_HEADER,
    count_titles,
    has_header,
    is_footnote,
    numeric_columns,
    with_one_header,
)
from metricdepth._reading.numbers import decimal_mark, is_missing, is_number, is_whole
from metricdepth._reading.request import Request
from metricdepth._reading.sheets import Sheet
from metricdepth._running.limits import check_rows

_FEW_BLANK_COLUMNS = 50  # more that start blank are sparse data, and no remarks


class Top(NamedTuple):
    """The first rows of a table, by their roles."""

    titles: list[Row]
    header: Row | None
    body: list[Row]


def top_of(grid: Grid, request: Request) -> Top:
    """Part a grid's first rows into titles, the header, and the start of the body."""
    rows, is_whole_file = grid.head
    if not rows:
        raise DataError("the file is empty")
    is_list = request.text and all(len(row.cells) == 1 for row in rows)
    while is_whole_file and not is_list and len(rows) > 1 and is_footnote(rows[-1], request.text):
        rows = rows[:-1]
    numeric = numeric_columns(rows)
    start = 0 if is_list or request.skip else count_titles(rows, numeric)
    titles = rows[:start]
    rows = [_uncommented(rows[start], rows[-1]), *rows[start + 1 :]]

    if request.header is not False and not request.text and not request.skip_rows:
        joined = with_one_header(rows, numeric)
        if len(joined) < len(rows):
            return Top(titles, joined[0], joined[1:])
    if not has_header(rows, numeric, is_whole_file, request):
        return Top(titles, None, rows[request.skip_rows :])
    return Top(titles, rows[0], rows[1 + request.skip_rows :])


def sheet_of_grid(grid: Grid, request: Request, top: Top | None = None) -> Sheet:
    """Read the whole table below its ``top``."""
    titles, header_row, first_rows = top or top_of(grid, request)
    if not first_rows:
        raise DataError("the file has a header and no rows of data")
    width = Counter(len(row.cells) for row in first_rows).most_common(1)[0][0]
    first_columns = list(zip(*(_fitted(row, width) for row in first_rows), strict=True))
    header = None if header_row is None else _header_cells(header_row, first_columns)

    # Parsing at once saves time in a long file. A short one keeps the spelling of every cell.
    is_short = grid.head[1]
    plain = [] if is_short else _plain_columns(first_columns, header, request)
    decimal = request.decimal or decimal_mark(cell for k in plain for cell in first_columns[k])
    frame = _read_body(grid, first_rows[0].line, width, plain, decimal, request)
    frame, footnotes = _without_other_rows(frame, header, request.text, width)
    check_rows(len(frame), request.most_rows)
    _refuse_ragged_rows(grid, frame, first_columns, footnotes)

    notes = grid.notes
    if decimal == "," and plain:
        notes.append("decimal commas")
    skipped = [*(row.line for row in titles), *footnotes]
    if skipped:
        notes.append(f"skipped as title or note: line {', '.join(map(str, skipped))}")
    if header is None:
        notes.append("no header")

    kept = [
        k for k in range(width) if (header and header[k]) or _has_cells(frame, first_columns, k)
    ]
    return Sheet(
        frame.iloc[:, :width] if len(kept) == width else frame.iloc[:, kept],
        None if header is None else [header[k] for k in kept],
        wholes={place for place, k in enumerate(kept) if is_whole(first_columns[k])},
        delimiter=grid.delimiter,
        decimal=decimal,
        is_batch=request.is_arriving,
        notes=notes,
    )


def _read_body(
    grid: Grid, first_line: int, width: int, plain: list[int], decimal: str | None, request: Request
) -> Frame:
    """Return all rows from a line on, with any cells beyond the table's ``width``."""
    import pandas as pd

    if decimal is None and grid.delimiter == ",":
        decimal = "."
    widest = max(len(row.cells) for row in grid.head[0] if row.line >= first_line)
    most_rows = None
    if np.isfinite(request.most_rows):
        most_rows = int(4 * request.most_rows)  # some may be blank
    try:
        frame = grid.frame(Body(first_line, max(width, widest), set(plain), decimal, most_rows))
    except pd.errors.ParserError as error:
        for row in grid.rows():
            if row.line >= first_line:
                _fitted(row, width)
        raise DataError(
            f"a line cannot be cut into cells ({str(error).strip()}); check its quotes"
        ) from None
    if len(frame) == most_rows:
        check_rows(len(frame), request.most_rows)
    return frame


def _plain_columns(
    first_columns: list[tuple[str, ...]], header: list[str] | None, request: Request
) -> list[int]:
    """Return the columns that are plainly numbers, and whose spelling will not be needed."""
    if request.text:
        return []
    names = header or [""] * len(first_columns)
    titles = [folded(name or str(number)) for number, name in enumerate(names, 1)]
    numeric = [
        k
        for k, cells in enumerate(first_columns)
        if all(is_number(cell) or is_missing(cell) for cell in cells)
    ]
    chosen = {folded(name) for name in request.value or request.columns}
    if chosen:
        return [k for k in numeric if titles[k] in chosen]

    named = {folded(name) for name in (*request.mentioned, *request.keys, *request.filters)}
    named -= {folded(name) for name in request.keep}
    blank = {k for k in numeric if all(map(is_missing, first_columns[k]))}
    starts_with_names = header is not None and (
        not header[0] or first_columns[0][0] in header[1:] or request.transpose
    )

    def may_be_labels(k: int) -> bool:
        return bool(
            titles[k] in named
            or (k == 0 and starts_with_names)
            or (k in blank and len(blank) < _FEW_BLANK_COLUMNS)
            or ID_HEADER.fullmatch(names[k])
            or GROUP_HEADER.fullmatch(names[k])
            or any(cell[:1] == "0" and cell[1:].isdigit() for cell in first_columns[k])
        )

    return [k for k in numeric if not may_be_labels(k)]


def _are_blank(frame: Frame, position: int) -> Array:
    cells = frame.iloc[:, position].to_numpy()
    if cells.dtype.kind == "f":
        return np.isnan(cells)
    if cells.dtype != object:
        return np.zeros(len(cells), bool)
    return np.asarray((cells == "") | (cells != cells) | (cells == "\x1a"))


def _has_cells(frame: Frame, first_columns: list[tuple[str, ...]], position: int) -> bool:
    return any(first_columns[position]) or not _are_blank(frame, position).all()


def _row_at(frame: Frame, position: int) -> Row:
    return Row(frame.index[position], list(map(as_cell, frame.iloc[position].tolist())))


def _without_other_rows(
    frame: Frame, header: list[str] | None, is_text: bool, width: int
) -> tuple[Frame, list[int]]:
    """Drop blank rows, the header where files were joined, and footnotes, whose lines come too."""
    last = frame.shape[1] - 1
    blank = np.flatnonzero(_are_blank(frame, last))
    for position in range(1, last):
        if not len(blank):
            break
        blank = blank[_are_blank(frame.iloc[blank, [position]], 0)]
    is_kept = np.ones(len(frame), bool)
    is_kept[blank] = [as_cell(cell) not in ("", "\x1a") for cell in frame.iloc[blank, 0]]

    if header is not None and not all(is_number(name) or not name for name in header[1:] or header):
        starts = frame.iloc[:, 0].to_numpy()
        for position in np.flatnonzero(starts == header[0]) if starts.dtype == object else ():
            if _row_at(frame, position).cells[: len(header)] == header:
                is_kept[position] = False

    footnotes: list[int] = []
    may_have_notes = not is_text or width > 1
    for position in np.flatnonzero(is_kept)[:0:-1] if may_have_notes else ():
        if not isinstance(frame.iloc[position, 0], str):
            break
        row = _row_at(frame, position)
        if not is_footnote(row, is_text):
            break
        is_kept[position] = False
        footnotes.insert(0, row.line)
    return (frame if is_kept.all() else frame[is_kept]), footnotes


def _refuse_ragged_rows(
    grid: Grid, frame: Frame, first_columns: list[tuple[str, ...]], footnotes: list[int]
) -> None:
    """pandas fills a short row with blanks, so where a row could be one, count its cells."""
    width = len(first_columns)
    last_filled = max((k for k in range(width) if any(first_columns[k])), default=0)
    could_be_short = _are_blank(frame, last_filled).any()
    is_long = any(not _are_blank(frame, k).all() for k in range(width, frame.shape[1]))
    if could_be_short or is_long:
        for row in grid.rows():
            if row.line >= frame.index[0] and not (footnotes and is_footnote(row)):
                _fitted(row, width)


def _uncommented(first: Row, last: Row) -> Row:
    """Drop the mark that `numpy.savetxt` puts before a header."""
    if first.cells[0] == "#" and len(first.cells) == len(last.cells) + 1:
        return Row(first.line, first.cells[1:])
    return Row(first.line, [first.cells[0].removeprefix("# "), *first.cells[1:]])


def _fitted(row: Row, width: int) -> list[str]:
    """Return a row's cells. A longer or a shorter row has lost its place among the columns."""
    if len(row.cells) < width or any(row.cells[width:]):
        raise DataError(
            f"line {row.line}, which starts with {row.cells[0][:40]!r}, has {len(row.cells)} cells "
            f"where the others have {width}; mend it, quote any cell that holds the delimiter, "
            "or set the option delimiter. For lines above the header, there is the option skip"
        )
    return row.cells[:width]


def _header_cells(row: Row, first_columns: list[tuple[str, ...]]) -> list[str]:
    """Return a name for each column, where the header may lack blanks at either end."""
    missing = len(first_columns) - len(row.cells)
    if missing > 0 and not any(any(cells) for cells in first_columns[-missing:]):
        return row.cells + [""] * missing
    # R's write.table leaves out the header of its row names.
    first = first_columns[0]
    are_words_or_counts = all(cell.isdigit() or not is_number(cell) for cell in first)
    are_names = are_words_or_counts or set(first) <= set(row.cells)
    if missing == 1 and are_names and len(set(first)) == len(first):
        return ["", *row.cells]
    return _fitted(row, len(first_columns))
