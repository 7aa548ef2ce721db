"""Deciding which columns are names, data or neither."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

from metricdepth._base.errors import DataError, suggest
from metricdepth._files.layout import ID_HEADER, Layout
from metricdepth._files.numbers import is_missing, is_number

_GROUP_HEADER = re.compile(r"group|class|label|category|cluster|site|batch|strat(um|a)", re.I)
_SPOILT_NUMBER = re.compile(r"[-+−(<>~$€£ ]*[.,]?\d")
_QUANTITY = re.compile(r"[^\w\s]?\d*[.,]\d+ ?\D{0,8}")
_SURE_ID = re.compile(r"(.*[ _.-])?id|subject|patient|participant", re.I)
_FEWEST_TELLING = 5  # rows; in fewer, distinct whole numbers say nothing


@dataclass(frozen=True)
class Roles:
    """Positions of columns."""

    names: int | None
    data: list[int]
    ignored: list[int]


def titles(layout: Layout) -> list[str]:
    """Return what options call each column: its header, or else its number from 1."""
    header = layout.header or [""] * len(layout.columns)
    return [name or str(position) for position, name in enumerate(header, 1)]


def find_column(known: Sequence[str], name: str) -> int:
    """Return the position of the one column with a name."""
    if known.count(name) > 1:
        raise DataError(f"several columns are called {name!r}; rename all but one")
    if name not in known:
        raise DataError(f"there is no column {name!r}; {suggest(name, known[:40])}")
    return known.index(name)


def _is_wordy(cells: Sequence[str]) -> bool:
    """Whether more cells are words than numbers."""
    if all(map(is_number, cells[:64])):
        return False
    numbers = sum(map(is_number, cells))
    return len(cells) - numbers - sum(map(is_missing, cells)) > numbers


def _is_plain_text(cells: Sequence[str]) -> bool:
    """Whether a column is surely not spoilt data, and so can be ignored without asking."""
    spoilt = sum(bool(_SPOILT_NUMBER.match(cell)) for cell in cells)
    return spoilt <= len(cells) / 2 and not any(map(is_number, cells))


def _is_whole(cells: Sequence[str]) -> bool:
    return all(cell.isascii() and cell.isdigit() and len(cell) < 100 for cell in cells)


def _could_be_names(cells: Sequence[str], is_first: bool) -> bool:
    """Whether words could be names, and not numbers with a unit, such as 0.64 kg."""
    return _is_plain_text(cells) or (is_first and not all(map(_QUANTITY.fullmatch, cells)))


def _is_counter(cells: Sequence[str]) -> bool:
    if not _is_whole(cells):
        return False
    numbers = set(map(int, cells))
    return len(numbers) == len(cells) == max(numbers) - min(numbers) + 1


def _name_column(layout: Layout, free: list[int], wordy: Collection[int]) -> int | None:
    """Take a column that its header marks as names, or else the first with distinct words."""
    header, columns = layout.header, layout.columns
    marked = []
    if header:
        marked = [
            i for i in free if ID_HEADER.fullmatch(header[i]) and _is_label(columns[i], i in wordy)
        ]
        if 0 in free and set(columns[0]) <= set(header[1:]):  # a labelled matrix
            return 0
        if 0 in free and not header[0]:
            marked.insert(0, 0)
    first = free[:2] if header and not header[0] else free[:1]
    candidates = [*marked, *(i for i in sorted(wordy) if _could_be_names(columns[i], i in first))]
    # R and pandas number unnamed rows. Real names, if there are any, serve better.
    if header and not header[0] and _is_counter(columns[0]):
        candidates.sort(key=lambda i: i == 0)
    distinct = [i for i in candidates if len(set(columns[i])) == len(layout.lines)]
    return next(
        iter(distinct or [i for i in marked if i in wordy or not header or not header[i]]), None
    )


def _is_label(cells: Sequence[str], is_wordy: bool) -> bool:
    return is_wordy or all(_is_whole([cell]) or not is_number(cell) for cell in cells)


def _looks_like_labels(layout: Layout, position: int, data: list[int]) -> bool:
    cells, name = layout.columns[position], layout.header[position] if layout.header else ""
    if ID_HEADER.fullmatch(name) or _GROUP_HEADER.fullmatch(name):
        # pandas writes whole numbers as 1.0 once a column has held a NaN.
        return bool(_SURE_ID.fullmatch(name)) or _is_whole([c.removesuffix(".0") for c in cells])
    if not _is_whole(cells):
        return False
    if any(len(cell) > 1 and cell[0] == "0" for cell in cells):
        return True
    if len(data) == 1 or len(cells) < _FEWEST_TELLING:
        return False
    stands_out = not any(_is_whole(layout.columns[i]) for i in data if i != position)
    if len(set(cells)) == len(cells):
        return stands_out or (_is_counter(cells) and len(data) != len(cells))
    runs = sum(1 for _ in groupby(cells))  # as repeated measures of each subject give
    return stands_out and position == data[0] and 1 < runs == len(set(cells)) <= len(cells) / 2


def assign_roles(
    layout: Layout,
    id: str | None,
    taken: Collection[str],
    ignore: Collection[str],
    keep: Collection[str],
) -> Roles:
    """Sort the columns. ``taken`` hold groups or strata; ``keep`` are data, whatever they seem."""
    known = titles(layout)
    ignored, kept, used = (
        {find_column(known, n) for n in names} for names in (ignore, keep, taken)
    )
    free = [i for i in range(len(known)) if i not in ignored | kept | used]
    wordy = {i for i in free if _is_wordy(layout.columns[i])}
    names = _name_column(layout, free, wordy) if id is None else find_column(known, id)
    for i in free:
        is_row_name = i == 0 and layout.header and not layout.header[0]
        if i != names and (is_row_name or (i in wordy and _is_plain_text(layout.columns[i]))):
            ignored.add(i)
    data = sorted(kept | (set(free) - ignored - {names}))
    if not data:
        raise DataError(
            "no column holds numbers; check the options delimiter and decimal, and that each "
            "object is a row"
        )
    for i in data:
        if i not in kept and _looks_like_labels(layout, i, data):
            raise DataError(
                f"the column {known[i]!r} holds numbers that could be labels or data; give "
                "it to the option id, group or ignore, or to keep if it is data"
            )
    return Roles(names, data, sorted(ignored))


def text_roles(
    layout: Layout,
    id: str | None,
    taken: Collection[str],
    ignore: Collection[str],
    keep: Collection[str],
) -> Roles:
    """Like `assign_roles`, where words are data too: only a header can mark a column as names."""
    known = titles(layout)
    ignored, used = ({find_column(known, n) for n in names} for names in (ignore, taken))
    free = [i for i in range(len(known)) if i not in ignored | used]
    names = None if id is None else find_column(known, id)
    if id is None and layout.header and len(free) > 1:
        marked = (i for i in free if ID_HEADER.fullmatch(layout.header[i] or "id"))
        names = next((i for i in marked if known[i] not in keep), None)
    if not (data := [i for i in free if i != names]):
        raise DataError("no column is left for the data; check the options id, group and ignore")
    return Roles(names, data, sorted(ignored))
