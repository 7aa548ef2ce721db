"""Deciding which columns are names, data or neither."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._data.column_names import names_labels, names_the_time
from metricdepth._data.dates import DATE
from metricdepth._reading.columns import Column, Layout
from metricdepth._reading.contents import some
from metricdepth._reading.headers import GROUP_HEADER, ID_HEADER
from metricdepth._reading.numbers import is_missing, is_number, is_whole
from metricdepth._reading.request import Request

_SPOILT_NUMBER = re.compile(r"[-+−(<>~$€£ ]*[.,]?\d")
_QUANTITY = re.compile(r"[^\w\s]?\d*[.,]\d+ ?\D{0,8}")
_SURE_ID = re.compile(r"(.*[ _.-])?id|#?(sample|subject)id|subject|patient|participant", re.I)
_AXIS = re.compile(r"(?i)(time|day|week|month|year|hour|age|wave\w+|freq\w*|ppm|nm|m/z|t|x)s?\b.*")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d*)?)?")
_FEWEST_TELLING = 5  # rows; in fewer, distinct whole numbers say nothing
_TELLING = 500  # cells that speak for a whole column of words


@dataclass(frozen=True)
class Roles:
    """Positions of columns."""

    names: int | None
    data: list[int]
    ignored: list[int]


def is_wordy(cells: Column) -> bool:
    """Whether more cells are words than numbers."""
    if isinstance(cells, np.ndarray) or all(map(is_number, cells[:64])):
        return False
    cells = [cell for cell in cells[:: 1 + len(cells) // _TELLING] if not is_missing(cell)] or [
        cell for cell in cells if cell and not is_missing(cell)
    ]
    return 2 * sum(map(is_number, cells)) < len(cells)


def is_clock(cells: Column) -> bool:
    return not isinstance(cells, np.ndarray) and all(map(_CLOCK.fullmatch, cells))


def _is_plain_text(cells: Sequence[str]) -> bool:
    """Whether a column is surely not spoilt data, and so can be ignored without asking."""
    cells = cells[:: 1 + len(cells) // _TELLING]
    spoilt = sum(bool(_SPOILT_NUMBER.match(cell)) for cell in cells)
    are_dates = 2 * sum(bool(DATE.fullmatch(cell)) or is_missing(cell) for cell in cells) > len(
        cells
    )
    return (are_dates or spoilt <= len(cells) / 2) and not any(map(is_number, cells))


def _could_be_names(cells: Sequence[str], is_first: bool) -> bool:
    """Whether words could be names, and not numbers with a unit, such as 0.64 kg."""
    return _is_plain_text(cells) or (is_first and not all(map(_QUANTITY.fullmatch, cells)))


def _is_counter(layout: Layout, position: int) -> bool:
    if not layout.is_whole(position):
        return False
    first = np.asarray(layout.columns[position][:32], float)
    if len(set(first.tolist())) < len(first):
        return False
    numbers = np.asarray(layout.columns[position], float)
    return bool(np.ptp(numbers) + 1 == len(numbers) == len(np.unique(numbers)))


def _name_column(layout: Layout, free: list[int], wordy: Collection[int]) -> int | None:
    """Take a column that its header marks as names, or else the first with distinct words."""
    header, marked = layout.header, []
    if header:
        marked = [i for i in free if ID_HEADER.fullmatch(header[i]) and _is_label(layout, i, wordy)]
        is_first = 0 in free and not isinstance(layout.columns[0], np.ndarray)
        if is_first and len(layout) < len(header) and set(layout.columns[0]) <= set(header[1:]):
            return 0  # a labelled matrix
        if is_first and not header[0]:
            marked.insert(0, 0)
    first = free[:2] if header and not header[0] else free[:1]
    words = (i for i in sorted(wordy) if _could_be_names(layout.text(i), i in first))
    candidates = [*marked, *words]
    # R and pandas number unnamed rows. Real names, if there are any, serve better.
    if header and not header[0] and len(set(candidates)) > 1 and _is_counter(layout, 0):
        candidates.sort(key=lambda i: i == 0)
    distinct = (i for i in candidates if len(set(layout.text(i))) == len(layout))
    return next(
        distinct, next((i for i in marked if i in wordy or not header or not header[i]), None)
    )


def _is_label(layout: Layout, position: int, wordy: Collection[int]) -> bool:
    cells = layout.text(position)
    if position in wordy or all(is_whole([cell]) or not is_number(cell) for cell in cells):
        return True
    is_sure = _SURE_ID.fullmatch(layout.titles[position])  # as 10317.001 is, under #SampleID
    return bool(is_sure) and not all(cell.endswith(".0") for cell in cells)


def _looks_like_labels(layout: Layout, position: int, data: list[int], wholes: set[int]) -> bool:
    cells, name = layout.columns[position], layout.header[position] if layout.header else ""
    if ID_HEADER.fullmatch(name) or GROUP_HEADER.fullmatch(name):
        # pandas writes whole numbers as 1.0 once a column has held a NaN.
        plain = [cell.removesuffix(".0") for cell in layout.text(position)]
        return bool(_SURE_ID.fullmatch(name)) or is_whole(plain)
    if position not in wholes:
        return False
    if names_labels(name) and len(wholes) < len(data):  # among counts, "mouse" may be one more
        return True
    if not isinstance(cells, np.ndarray) and any(len(c) > 1 and c[0] == "0" for c in cells):
        return True
    if len(data) == 1 or len(cells) < _FEWEST_TELLING:
        return False
    if len(wholes) > 1:
        return len(data) != len(cells) and _is_counter(layout, position)
    numbers = np.asarray(cells, float)
    distinct, runs = len(np.unique(numbers)), 1 + np.count_nonzero(np.diff(numbers))
    is_in_runs = 1 < runs == distinct <= len(cells) / 2  # as repeated measures of subjects give
    return distinct == len(cells) or (position == data[0] and bool(is_in_runs))


def _refuse_labels(layout: Layout, data: list[int], kept: Collection[int], is_matrix: bool) -> None:
    """Refuse numbers that may be labels, and named columns among the numbered ones of a grid."""
    wholes, titles = {i for i in data if layout.is_whole(i)}, layout.titles
    words = [i for i in data if not re.search(r"\d", titles[i])]
    is_grid = words and sum(is_number(titles[i]) for i in data) >= max(4, 2 * len(words))
    for i in data:
        if i not in kept and _looks_like_labels(layout, i, data, wholes):
            raise DataError(
                f"the column {titles[i]!r} holds numbers that could be labels or data; give it to "
                "the option id, group or ignore, or to keep if it is data. If each column is an "
                "object, set the option transpose"
            )
    if is_grid and not is_matrix and (odd := [titles[i] for i in words if i not in kept]):
        raise DataError(
            f"the columns [{some(odd)}] stand beside numbered ones, and may be no part of the "
            "objects; give each to the option ignore, or to keep if it is data"
        )


def _refuse_times_as_data(titles: list[str]) -> None:
    for title in titles:
        if names_the_time(title) and len(titles) > 1:
            raise DataError(
                f"the column {title!r} may give the order of time; add --time {title} to sort by "
                f"it, or --keep {title} if it is data"
            )


def _axis_column(layout: Layout, first: int) -> int | None:
    """Where objects are columns, the first one may be their grid, such as days or wavelengths."""
    steps = np.diff(layout.numbers([first])[:, 0])
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return None
    if _AXIS.fullmatch(layout.titles[first]):
        return first
    if len(steps) >= _FEWEST_TELLING - 1 or np.allclose(steps, steps[0]):
        raise DataError(
            f"the column {layout.titles[first]!r} could be an object, or the points at which the "
            "others were measured; give it to the option keep, or to id"
        )
    return None


def assign_roles(layout: Layout, request: Request) -> Roles:
    """Sort the columns."""
    titles, (id, labels) = layout.titles, request.own(layout.titles)
    ignore = [*request.ignore, *(c for c in request.labels if c in titles and c not in labels)]
    kept, used = ({*map(layout.find, own)} for own in ([*request.keep, *request.columns], labels))
    ignored = {*map(layout.find, ignore)} - kept
    free = [i for i in range(len(titles)) if i not in ignored and i not in kept and i not in used]
    if request.text:
        return _text_roles(layout, request, id, free, kept, ignored)
    wordy = {i for i in free if i in layout.factors or is_wordy(layout.columns[i])}
    clocks = [i for i in wordy if is_clock(layout.columns[i])]
    if len(clocks) == 1 and len(wordy) == len(free) and not kept:  # times of day are the data
        kept, free, wordy = {*clocks}, [i for i in free if i not in clocks], wordy - {*clocks}
    names = _name_column(layout, free, wordy) if id is None else layout.find(id)
    if id is None and layout.header and (names is None or not layout.header[names]):
        shared = (layout.find(key) for key in request.keys if key in layout.header)
        named = (i for i in shared if i not in kept and (i in wordy or layout.is_whole(i)))
        names = next((i for i in named if len(set(layout.text(i))) == len(layout)), names)
    if names is None and request.is_one_object and request.columns:  # as numbered genes are
        keys = (i for i in free if layout.is_whole(i) and len(set(layout.text(i))) == len(layout))
        names = next(keys, None)
    if names is None and request.transpose and free[:1] == [0] and 0 not in wordy:
        names = _axis_column(layout, 0)
    for i in free:
        is_row_name = i == 0 and layout.header and not layout.header[0]
        is_text = i in layout.factors or (i in wordy and _is_plain_text(layout.text(i)))
        if (
            request.columns
            or is_row_name
            or is_text
            or titles[i] in (*request.filters, *request.shown)
        ):
            ignored.add(i)
    data = sorted(kept | (set(free) - ignored - {names}))
    if not data:
        raise DataError(
            "no column holds numbers; check the options delimiter and decimal. For text, choose a "
            "space of text, or in read_table, set text=True"
        )
    if request.is_sequence and not request.transpose:
        _refuse_times_as_data([titles[i] for i in data if i not in kept])
    if not request.transpose:
        _refuse_labels(layout, data, kept, is_matrix=len(data) == len(layout))
    else:  # features are described first, and then measured
        last = max(
            (i for i in {*wordy, names or 0} if 2 * sum(j < i for j in data) < len(data)), default=0
        )
        if odd := [titles[i] for i in data if i < last and i not in kept]:
            raise DataError(
                f"{some(odd)} stand among the columns that describe the rows, and may be "
                "no objects; give each to the option ignore, or to keep"
            )
    chosen = [*map(layout.find, request.columns)]
    return Roles(names, chosen if len(chosen) == len(data) else data, sorted(ignored - {names}))


def _text_roles(
    layout: Layout,
    request: Request,
    id: str | None,
    free: list[int],
    kept: set[int],
    ignored: set[int],
) -> Roles:
    """Where words are data too, only a header can mark a column as names."""
    names = None if id is None else layout.find(id)
    if id is None and layout.header and len(free) + len(kept) > 1:
        names = next((i for i in free if ID_HEADER.fullmatch(layout.header[i] or "id")), None)
    others = set(free) - {names}
    if not (data := sorted(kept if request.columns else kept | others)):
        raise DataError("no column is left for the data; check the options id, group and ignore")
    return Roles(names, data, sorted(ignored | (others - set(data))))
