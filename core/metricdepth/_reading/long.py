"""A long table: many rows for each object."""

import re
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.spellings import respellings
from metricdepth._reading.columns import Column
from metricdepth._reading.contents import Content, Origins, form_notes, listing, one_by_one
from metricdepth._reading.numbers import SPOILT, is_number
from metricdepth._reading.request import Request
from metricdepth._reading.selection import meeting
from metricdepth._reading.sheets import Sheet
from metricdepth._reading.totals import is_total
from metricdepth._running.limits import check_memory


def coded(cells: Sequence[str]) -> tuple[Array, list[str]]:
    """Number the distinct cells, in order of appearance. An accent may be a separate mark."""
    names: dict[str, int] = {}
    codes = {}
    for cell in dict.fromkeys(cells):
        codes[cell] = names.setdefault(normalize("NFC", cell), len(names))
    return np.array([codes[cell] for cell in cells]), list(names)


def _coded_in_one_spelling(cells: Sequence[str], what: str) -> tuple[Array, list[str]]:
    codes, names = coded(cells)
    changes = respellings((names[code] for code in codes), what)
    if not changes:
        return codes, names
    return coded([changes.get(names[code], names[code]) for code in codes])


def filled(sheet: Sheet, position: int) -> list[str]:
    """Return a column's text, of which none may be blank."""
    cells = sheet.text(position)
    if "" in cells:
        raise DataError(f"{sheet.place(cells.index(''), position)} is empty; fill it in")
    return cells


def from_long(sheet: Sheet, request: Request) -> Content:
    id_title, labels = request.in_file(sheet.titles)
    if request.columns:
        raise DataError("in a long table, the option value names the data; leave columns out")
    if id_title is None and not request.is_one_object:
        raise DataError("a long table needs the option id: the column that says whose a row is")
    conditions = [condition for condition in request.conditions if sheet.has_one(condition.column)]
    notes = []
    if conditions:
        cells = {column: sheet.text(sheet.find(column)) for column, _, _ in conditions}
        kept = meeting(conditions, cells)
        notes.append(f"where: {kept.sum():,} of {len(kept):,} rows kept")
        sheet = sheet.take_rows(kept)

    owners = [""] * len(sheet) if id_title is None else filled(sheet, sheet.find(id_title))
    codes, names = _coded_in_one_spelling(owners, repr(id_title))
    if len(names) > 1 and is_total(names[-1]) and owners.count(names[-1]) == 1:
        refuse_ambiguous(
            f"{names[-1]!r} looks like a total or an average; remove it, or set where to "
            f"'{id_title}!={names[-1]}'. If it is an object",
            "object",
        )
    summary = f"data: {len(sheet):,} rows of {listing(request.value)}"
    positions = [sheet.find(title) for title in request.value]
    if request.text and len(positions) == 1 and sheet.is_wordy(positions[0]):
        items = np.array(filled(sheet, positions[0]), object)
        content = Content(one_by_one(_by_owner(items, codes, len(names))), [])
    elif not request.position:
        content = _raw_samples(sheet, request, sheet.numbers(positions, owners), codes, owners)
    else:
        summary += f", placed by {listing(request.position)}"
        values = sheet.numbers(positions, owners)
        if request.ragged:
            content = _sequences(sheet, request, values, codes, owners)
        else:
            content = _placed(sheet, request, values, codes, names)
    shown = [title for title in request.shown if sheet.has_one(title)]
    return replace(
        content,
        notes=[summary, *notes, *form_notes(sheet.notes)],
        names=names,
        names_title=id_title,
        labels={title: _of_objects(sheet, title, codes, owners) for title in (*labels, *shown)},
        filtered={condition.column for condition in conditions},
    )


def _of_objects(sheet: Sheet, title: str, codes: Array, owners: list[str]) -> Column:
    """Return a column's one value for each object."""
    position = sheet.find(title)
    first_rows = np.unique(codes, return_index=True)[1]
    cells = np.array(sheet.text(position), object)
    firsts = cells[first_rows[codes]]
    if (cells != firsts).any():
        row = int((cells != firsts).argmax())
        raise DataError(
            f"{sheet.place(row, position, owners)} holds {cells[row]!r}, but that object's first "
            f"row {firsts[row]!r}; give each object a name of its own"
        )
    return sheet.column(position).take(first_rows)


def _raw_samples(
    sheet: Sheet, request: Request, values: Array, codes: Array, owners: list[str]
) -> Content:
    """Give each object its values. With ``drop_missing``, it loses only those that are missing."""
    is_bad = np.isinf(values) if request.drop_missing else ~np.isfinite(values)
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        fault = sheet.fault(row, sheet.find(request.value[column]), owners)
        raise DataError(f"{fault}; mend it. The option drop_missing leaves out rows that are blank")
    is_known = ~np.isnan(values).any(axis=1)
    if not is_known.all():
        sheet.notes.append(f"{(~is_known).sum():,} rows without a value left out")
    known = values[is_known, 0] if values.shape[1] == 1 else values[is_known]
    return Content(one_by_one(_by_owner(known, codes[is_known], codes.max() + 1)), [])


def _by_owner(rows: Array, codes: Array, count: int) -> list[Array]:
    """Split rows among so many objects. Each keeps the order of its own."""
    sizes = np.bincount(codes, minlength=count)
    return np.split(rows[np.argsort(codes, kind="stable")], sizes.cumsum()[:-1])


def _sequences(
    sheet: Sheet, request: Request, values: Array, codes: Array, owners: list[str]
) -> Content:
    """Give each object its own rows, in the order of their positions."""
    import pandas as pd

    title, *others = request.position
    times = sheet.column(sheet.find(title)).parsed(title)
    if others or times.dtype == object or pd.isna(times).any():
        raise DataError(f"the column {title!r} must give each row's time, as a number or a date")
    order = np.lexsort([times, codes])
    is_repeated = (np.diff(codes[order]) == 0) & (times[order][1:] == times[order][:-1])
    if is_repeated.any():
        place = sheet.place(order[is_repeated.argmax() + 1], sheet.find(title), owners)
        raise DataError(
            f"{place} repeats a time; keep one row, or if these are different objects, give each a "
            "name of its own"
        )
    in_order = replace(sheet, frame=sheet.frame.iloc[order])
    found = _raw_samples(in_order, request, values[order], codes[order], [owners[k] for k in order])
    channels = list(request.value)
    return replace(
        found, values=one_by_one(pd.DataFrame(own, columns=channels) for own in found.values)
    )


def _positions(sheet: Sheet, titles: Sequence[str], n_objects: int) -> tuple[Array, list[str]]:
    """Number the positions: by value, by the numbers within like names, or as they come."""
    from natsort import natsorted

    columns = [filled(sheet, sheet.find(title)) for title in titles]
    cells = [" - ".join(parts) for parts in zip(*columns, strict=True)]
    places, names = coded(cells)
    if len(titles) == 1 and all(map(is_number, names)):
        numbers = sheet.numbers([sheet.find(titles[0])])[:, 0]
        if np.isinf(numbers).any():
            fault = sheet.fault(int(numbers.argmax()), sheet.find(titles[0]))
            raise DataError(f"{fault}; mend it")
        points, places = np.unique(numbers, return_inverse=True)
        return places, [repr(point).removesuffix(".0") for point in points.tolist()]
    if n_objects * len(names) > len(cells):  # some are absent, or are only typed in another way
        places, names = _coded_in_one_spelling(cells, listing(titles))
    if len({re.sub(r"\d+", "0", name) for name in names}) > 1:
        return places, names
    ordered = natsorted(names)
    ranks = {name: rank for rank, name in enumerate(ordered)}
    return np.array([ranks[name] for name in names])[places], ordered


def _placed(
    sheet: Sheet, request: Request, values: Array, codes: Array, names: list[str]
) -> Content:
    """Give each object a value at each position. One that it has twice counts as a bad cell."""
    places, positions = _positions(sheet, request.position, len(names))
    shape = len(names), len(positions)
    check_memory(24 * len(names) * len(positions) * values.shape[1], "the table")
    counts = np.bincount(codes * len(positions) + places, minlength=shape[0] * shape[1])
    counts = counts.reshape(shape)
    table = np.full((len(names), values.shape[1], len(positions)), np.nan)
    table[codes, :, places] = np.where((counts[codes, places] > 1)[:, None], SPOILT, values)

    def describe(code: int, feature: int) -> str:
        value, place = divmod(feature, len(positions))
        who = names[code] or "the file"
        rows = np.flatnonzero((codes == code) & (places == place))
        if len(rows) > 1:
            return (
                f"{who!r} has {len(rows)} rows at {positions[place]!r}; keep one, or if these are "
                "different objects, give each a name of its own"
            )
        if not len(rows):
            return (
                f"{who!r} has no row at {positions[place]!r}, and {(counts == 0).sum():,} such "
                "rows are missing in all; add them"
            )
        return f"{sheet.fault(rows[0], sheet.find(request.value[value]))}; mend it"

    columns = positions
    if len(request.value) > 1:  # as the parts of a product are named
        columns = [f"{title}.{position}" for title in request.value for position in positions]
    flat = table.reshape(len(names), -1)
    return Content(flat, [], columns, origins=Origins.of(flat, describe))
