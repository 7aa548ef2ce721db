"""Deciding which columns of a wide table are names, data or neither."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.column_names import names_labels, names_the_time
from metricdepth._data.dates import DATE
from metricdepth._reading.contents import some
from metricdepth._reading.headers import GROUP_HEADER, ID_HEADER
from metricdepth._reading.numbers import is_missing, is_number, is_whole, to_number
from metricdepth._reading.request import Request
from metricdepth._reading.sheets import Sheet

_SPOILT_NUMBER = re.compile(r"""[-+−(<>~$€£ '="[]*[.,]?\d""")
_QUANTITY = re.compile(r"[^\w\s]?\d*[.,]\d+ ?\D{0,8}")  # such as 0.64 kg
_SURE_ID = re.compile(r"(.*[ _.-])?id|#?(sample|subject)id|subject|patient|participant", re.I)
_AXIS = re.compile(r"(?i)(time|day|week|month|year|hour|age|wave\w+|freq\w*|ppm|nm|m/z|t|x)s?\b.*")
_REMARKS = re.compile(r"(?i)(note|comment|remark|name|id)s?")  # such a column may well be blank
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d*)?)?")
_FEWEST_TELLING = 5  # rows; in fewer, distinct whole numbers say nothing
_FIRST_COUNTED = 32  # cells, whose repeats rule most columns out as counters
_FEWEST_GRID_POINTS = 4  # columns that are headed by numbers
_FEWEST_IN_SERIES = 16  # columns that are headed by one word and a number, such as dim_7
_MOST_LEVELS = 500  # of a category
_OTHER_SCALE = 10  # times the widest of such columns


class Roles(NamedTuple):
    """Positions of columns."""

    names: int | None
    data: list[int]
    ignored: list[int]
    worded: Sequence[int] = ()  # categories and dates, where those are data too


def assign_roles(sheet: Sheet, request: Request) -> Roles:
    """Sort the columns: as the options say, and the others by their headers and their cells."""
    id_title, labels = request.in_file(sheet.titles)
    from_metadata = [name for name in request.labels if name in sheet.titles and name not in labels]
    chosen = [sheet.find(name) for name in request.columns]
    kept = {*chosen, *map(sheet.find, request.keep)}
    ignored = {*map(sheet.find, [*request.ignore, *from_metadata])} - kept
    taken = {*kept, *ignored, *map(sheet.find, labels)}
    free = [k for k in range(sheet.width) if k not in taken]
    names = None if id_title is None else sheet.find(id_title)
    if request.text:
        return _text_roles(sheet, request, names, free, kept, ignored)

    wordy = {k for k in free if k in sheet.factors or sheet.is_wordy(k)}
    clocks = [k for k in wordy if is_clock(sheet, k)]
    if (
        len(clocks) == 1 and not request.mixed and len(wordy) == len(free) and not kept
    ):  # times of day are the data
        kept = set(clocks)
        wordy -= kept
        free.remove(clocks[0])
    if names is None:
        later_dates = {k for k in wordy if request.mixed and k > 0 and _holds_dates(sheet, k)}
        may_name = wordy if request.is_sequence else wordy - later_dates
        names = _find_names(sheet, request, free, may_name, kept)
    worded = _worded(sheet, request, set(free) - {names}, kept) if request.mixed else set()
    ignored |= {k for k in free if _is_no_data(sheet, request, k, wordy)} - worded
    data = sorted((kept | (set(free) - ignored - {names})) - worded)
    if not data and not worded:
        raise DataError(
            "no column holds numbers; check the options delimiter and decimal. For text, choose a "
            "space of text, or in read_table, set text=True"
        )

    unsure = [k for k in data if k not in kept]
    if request.transpose:
        _refuse_descriptions(sheet, data, unsure, {*wordy, names or 0})
    elif not (request.is_arriving or (request.ragged and request.is_one_object)):
        if request.is_sequence:
            _refuse_times([sheet.titles[k] for k in unsure])
        _refuse_labels(sheet, data, unsure)
        _refuse_strangers_in_grid(sheet, data, unsure)
    in_order = chosen if sorted(chosen) == data else data
    return Roles(names, in_order, sorted(ignored - {names}), sorted(worded))


def _worded(sheet: Sheet, request: Request, free: set[int], kept: set[int]) -> set[int]:
    """Find the columns of dates or of categories. Words that seldom recur are remarks."""
    worded = set()
    for k in kept if request.columns else kept | free:
        if k in sheet.typed:
            continue
        cells = [cell for cell in sheet.text(k) if not is_missing(cell)]
        has_kept_words = k in kept and not all(map(is_number, cells))  # such as 1, 2 and 3A
        if not (k in sheet.factors or sheet.is_wordy(k) or has_kept_words):
            continue
        is_category = len(set(cells)) <= min(_MOST_LEVELS, max(len(cells) / 2, len(cells) ** 0.75))
        is_beside = _REMARKS.fullmatch(sheet.titles[k]) or _is_row_name(sheet, k)
        is_beside = is_beside or sheet.titles[k] in (*request.filters, *request.shown)
        if k in kept or (not is_beside and (is_category or _holds_dates(sheet, k))):
            worded.add(k)
    return worded


def _text_roles(
    sheet: Sheet,
    request: Request,
    names: int | None,
    free: list[int],
    kept: set[int],
    ignored: set[int],
) -> Roles:
    """Where words are data too, only a header can mark a column as names."""
    if names is None and sheet.header and len(free) + len(kept) > 1:
        marked = [k for k in free if _is_row_name(sheet, k) or ID_HEADER.fullmatch(sheet.titles[k])]
        names = marked[0] if marked else None
    others = set(free) - {names}
    data = sorted(kept if request.columns else kept | others)
    if not data:
        raise DataError("no column is left for the data; check the options id, group and ignore")
    return Roles(names, data, sorted(ignored | (others - set(data))))


# What a column's cells say of it.


def is_clock(sheet: Sheet, position: int) -> bool:
    return position not in sheet.typed and all(map(_CLOCK.fullmatch, sheet.sample(position)))


def _holds_dates(sheet: Sheet, position: int) -> bool:
    """Whether most of a column's cells are dates. Any others are faults, to be named later."""
    cells = [cell for cell in sheet.sample(position) if not is_missing(cell)]
    return 2 * sum(bool(DATE.fullmatch(cell)) for cell in cells) > len(cells)


def _is_row_name(sheet: Sheet, position: int) -> bool:
    """Whether a column was a DataFrame's index, or is written as R and pandas write that."""
    return position < sheet.index_levels or (position == 0 and sheet.is_unnamed(0))


def _is_plain_text(sheet: Sheet, position: int) -> bool:
    """Whether a column is surely not spoilt data, and so can be ignored without asking."""
    cells = sheet.sample(position)
    if any(map(is_number, cells)):
        return False
    dates = sum(bool(DATE.fullmatch(cell)) or is_missing(cell) for cell in cells)
    spoilt = sum(bool(_SPOILT_NUMBER.match(cell)) for cell in cells)
    return 2 * dates > len(cells) or 2 * spoilt <= len(cells)


def _is_no_data(sheet: Sheet, request: Request, position: int, wordy: Collection[int]) -> bool:
    return bool(
        request.columns
        or _is_row_name(sheet, position)
        or position in sheet.factors
        or sheet.titles[position] in (*request.filters, *request.shown)
        or (_REMARKS.fullmatch(sheet.titles[position]) and not any(sheet.text(position)))
        or (position in wordy and _is_plain_text(sheet, position))
    )


def _numbers(sheet: Sheet, position: int, count: int | None = None) -> Array:
    """Return the values of a column of whole numbers, or of its first cells."""
    cells = sheet.column(position).cells[:count]
    if position in sheet.typed:
        return np.asarray(cells, float)
    return np.array([to_number(cell, ".") for cell in cells])


def _is_counter(sheet: Sheet, position: int) -> bool:
    """Whether a column numbers the rows, in any order."""
    if position not in sheet.wholes:
        return False
    first = _numbers(sheet, position, _FIRST_COUNTED)
    if len(set(first.tolist())) < len(first):
        return False
    numbers = _numbers(sheet, position)
    return bool(np.ptp(numbers) + 1 == len(numbers) == len(np.unique(numbers)))


# The column of names.


def _find_names(
    sheet: Sheet, request: Request, free: list[int], wordy: set[int], kept: set[int]
) -> int | None:
    names = _name_column(sheet, free, wordy)
    if sheet.header and (names is None or sheet.is_unnamed(names)):
        # A column that the metadata has too serves better than none, or than row numbers.
        for k in [sheet.find(key) for key in request.keys if key in sheet.header]:
            if k not in kept and (k in wordy or k in sheet.wholes) and sheet.is_distinct(k):
                return k
    if names is None and request.is_one_object and request.columns:  # such as genes or wavelengths
        marked = [k for k in free if k in sheet.wholes or _AXIS.fullmatch(sheet.titles[k])]
        return next(filter(sheet.is_distinct, marked), None)
    if request.transpose:
        is_numbered = names == 0 and _is_row_name(sheet, 0) and _is_counter(sheet, 0)
        first = 1 if is_numbered else 0
        if (names is None or is_numbered) and first in free and first not in wordy:
            return first if _is_axis(sheet, first) else names
    return names


def _name_column(sheet: Sheet, free: list[int], wordy: Collection[int]) -> int | None:
    """Take a column that its header marks as names, or else the first with distinct words."""
    header = sheet.header or []
    has_row_names = 0 in free and _is_row_name(sheet, 0)
    if 0 in free and 0 not in sheet.typed and len(sheet) < len(header):
        is_matrix = set(sheet.text(0)) <= set(header[1:])
        if is_matrix:
            return 0
    marked = [0] if has_row_names else []
    if header:
        marked += [
            k for k in free if ID_HEADER.fullmatch(header[k]) and _holds_ids(sheet, k, wordy)
        ]
    leading = free[:2] if has_row_names else free[:1]
    candidates = marked + [k for k in sorted(wordy) if _could_be_names(sheet, k, k in leading)]
    if has_row_names and _is_counter(sheet, 0):  # real names, if there are any, serve better
        candidates.sort(key=lambda k: k == 0)
    for k in candidates:
        if sheet.is_distinct(k):
            return k
    return next((k for k in marked if k in wordy or _is_row_name(sheet, k)), None)


def _could_be_names(sheet: Sheet, position: int, is_leading: bool) -> bool:
    """Whether words could be names, and not numbers with a unit."""
    if _is_plain_text(sheet, position):
        return True
    return is_leading and not all(map(_QUANTITY.fullmatch, sheet.sample(position)))


def _holds_ids(sheet: Sheet, position: int, wordy: Collection[int]) -> bool:
    """Whether a column that is headed like names holds such, and no measurements."""
    cells = sheet.sample(position)
    if position in wordy or is_whole(filter(is_number, cells)):
        return True
    is_sure = _SURE_ID.fullmatch(sheet.titles[position])  # as 10317.001 is, under #SampleID
    return bool(is_sure) and not all(cell.endswith(".0") for cell in cells)


def _is_axis(sheet: Sheet, position: int) -> bool:
    """Where objects are columns, the first one may be their grid, such as days or wavelengths."""
    values = sheet.numbers([position])[:, 0]
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    if _AXIS.fullmatch(sheet.titles[position]):
        return True
    if len(values) >= _FEWEST_TELLING or np.allclose(steps, steps[0]):
        raise DataError(
            f"the column {sheet.titles[position]!r} could be an object, or the points at which the "
            "others were measured; give it to the option keep, or to id"
        )
    return False


# Columns of numbers that may be no data. Those that the user has not named are "unsure".


def _refuse_times(titles: list[str]) -> None:
    for title in titles:
        if names_the_time(title) and len(titles) > 1:
            raise DataError(
                f"the column {title!r} may give the order of time; add --time {title} to sort by "
                f"it, or --keep {title} if it is data"
            )


def _refuse_labels(sheet: Sheet, data: list[int], unsure: list[int]) -> None:
    n_whole = len(sheet.wholes.intersection(data))
    for position in unsure:
        if _looks_like_labels(sheet, position, data, n_whole):
            raise DataError(
                f"the column {sheet.titles[position]!r} holds numbers that could be labels or "
                "data; give it to the option id, group or ignore, or to keep if it is data. If "
                "each column is an object, set the option transpose"
            )


def _looks_like_labels(sheet: Sheet, position: int, data: list[int], n_whole: int) -> bool:
    name = sheet.header[position] if sheet.header else ""
    if ID_HEADER.fullmatch(name) or GROUP_HEADER.fullmatch(name):
        # pandas writes whole numbers as 1.0 once a column has held a NaN.
        cells = (cell.removesuffix(".0") for cell in sheet.sample(position))
        return bool(_SURE_ID.fullmatch(name)) or is_whole(cells)
    if position not in sheet.wholes:
        return False
    if names_labels(name) and n_whole < len(data):  # among counts, "mouse" may be one more
        return True
    if position not in sheet.typed:
        has_leading_zeros = any(len(cell) > 1 and cell[0] == "0" for cell in sheet.sample(position))
        if has_leading_zeros:
            return True
    if len(data) == 1 or len(sheet) < _FEWEST_TELLING:
        return False
    if n_whole > 1:
        return len(data) != len(sheet) and _numbers_the_rows(sheet, position, data)

    numbers = _numbers(sheet, position)
    n_distinct = len(np.unique(numbers))
    n_runs = 1 + np.count_nonzero(np.diff(numbers))
    is_in_runs = 1 < n_runs == n_distinct <= len(sheet) / 2  # as a subject's visits are
    return n_distinct == len(sheet) or (position == data[0] and bool(is_in_runs))


def _numbers_the_rows(sheet: Sheet, position: int, data: list[int]) -> bool:
    """Among other whole numbers, a few small counts form a shuffled counter by chance."""
    if not _is_counter(sheet, position):
        return False
    is_in_order = (np.diff(_numbers(sheet, position)) == 1).all()
    return len(sheet) >= 2 * _FEWEST_TELLING + 2 or bool(is_in_order and position == data[0])


def _refuse_strangers_in_grid(sheet: Sheet, data: list[int], unsure: list[int]) -> None:
    """Refuse a few named columns beside the numbered ones of a curve or an embedding."""
    titles = sheet.titles
    named = [k for k in data if not re.search(r"\d", titles[k])]
    strangers = [k for k in named if k in unsure]
    if not strangers or len(data) == len(sheet):
        return
    n_points = sum(is_number(titles[k]) for k in data)
    if n_points < max(_FEWEST_GRID_POINTS, 2 * len(named)):
        strangers = _on_another_scale(sheet, data, strangers)
    if strangers:
        raise DataError(
            f"the columns [{some([titles[k] for k in strangers])}] stand beside numbered ones, and "
            "may be no part of the objects; give each to the option ignore, or to keep if it is "
            "data"
        )


def _on_another_scale(sheet: Sheet, data: list[int], strangers: list[int]) -> list[int]:
    """Return those that vary far more than any of a series such as dim_1, dim_2 and so on."""
    stems = {k: re.sub(r"[\d.]+", "0", sheet.titles[k]) for k in data}
    stem, count = Counter(stems.values()).most_common(1)[0]
    if count < max(_FEWEST_IN_SERIES, 4 * len(strangers)):
        return []
    series = [k for k in data if stems[k] == stem]
    if sheet.wholes.issuperset(series):  # among counts, the rest may well be the largest
        return []
    first_rows = sheet.take_rows(np.arange(len(sheet)) < _FIRST_COUNTED)
    values = first_rows.numbers([*series, *strangers])
    complete = values[np.isfinite(values).all(axis=1)]
    if not len(complete):
        return []
    ranges = np.ptp(complete, axis=0)
    is_wide = ranges[len(series) :] > _OTHER_SCALE * ranges[: len(series)].max()
    return list(compress(strangers, is_wide))


def _refuse_descriptions(
    sheet: Sheet, data: list[int], unsure: list[int], describing: set[int]
) -> None:
    """Where objects are columns, the features are described first, and measured after that."""
    leading = [k for k in describing if 2 * np.searchsorted(data, k) < len(data)]
    among_them = [sheet.titles[k] for k in unsure if k < max(leading, default=0)]
    if among_them:
        raise DataError(
            f"{some(among_them)} stand among the columns that describe the rows, and may be no "
            "objects; give each to the option ignore, or to keep"
        )
