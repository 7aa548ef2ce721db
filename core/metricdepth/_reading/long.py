"""A long table: many rows for each object."""

import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.columns import Layout
from metricdepth._reading.contents import Content, listing, one_by_one
from metricdepth._reading.numbers import is_number
from metricdepth._reading.request import Request
from metricdepth._reading.selection import MOST_DROPPED
from metricdepth._running.limits import check_memory


def coded(cells: Sequence[str]) -> tuple[Array, list[str]]:
    """Number the distinct cells, in order of appearance."""
    names = dict[str, int]()  # an accent may be spelt as a separate mark
    codes = {
        own: names.setdefault(normalize("NFC", own), len(names)) for own in dict.fromkeys(cells)
    }
    return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)), list(names)


def filled(layout: Layout, position: int) -> Sequence[str]:
    if "" in (cells := layout.text(position)):
        raise DataError(f"{layout.place(cells.index(''), position)} is empty; fill it in")
    return cells


def from_long(layout: Layout, request: Request) -> Content:
    id, wanted = request.own(layout.titles)
    if request.columns:
        raise DataError("in a long table, the option value names the data; leave columns out")
    if id is None and not request.is_one_object:
        raise DataError("a long table needs the option id: the column that says whose a row is")
    cells = [""] * len(layout) if id is None else filled(layout, layout.find(id))
    (codes, names), data = coded(cells), [*map(layout.find, request.value)]
    values = layout.refuse_gaps(layout.numbers(data, cells), data, cells)
    firsts, labels = np.unique(codes, return_index=True)[1], dict[str, Sequence[str]]()
    for name in [*wanted, *(own for own in request.filters if own in layout.titles and own != id)]:
        own = np.array(layout.text(layout.find(name)), object)
        for row in np.flatnonzero(own != own[firsts[codes]])[:1]:
            raise DataError(
                f"{layout.place(row, layout.find(name), cells)} holds {own[row]!r}, but that "
                f"object's first row {own[firsts[codes[row]]]!r}; give each object a name of its "
                "own"
            )
        labels[name] = own[firsts].tolist()
    notes, columns = [f"data: {len(layout):,} rows of {listing(request.value)}"], None
    if request.position:
        notes[0] += f", placed by {listing(request.position)}"
        values, columns = _placed(layout, request, values, codes, names)
    else:
        ordered = (values[:, 0] if len(data) == 1 else values)[np.argsort(codes, kind="stable")]
        values = one_by_one(np.split(ordered, np.bincount(codes).cumsum()[:-1]))
    notes += [f"form: {'; '.join(layout.notes)}"] * bool(layout.notes)
    return Content(values, notes, columns, names, id, labels)


def _positions(layout: Layout, titles: Sequence[str]) -> tuple[Array, list[str]]:
    """Number the positions: by value, by the numbers within like names, or as they come."""
    columns = [filled(layout, layout.find(title)) for title in titles]
    places, header = coded([*map(" - ".join, zip(*columns, strict=True))])
    if len(titles) == 1 and all(map(is_number, header)):
        points, places = np.unique(layout.numbers([layout.find(titles[0])]), return_inverse=True)
        return places.ravel(), [repr(point).removesuffix(".0") for point in points.tolist()]
    if len({re.sub(r"\d+", "0", name) for name in header}) > 1:
        return places, header
    order = sorted(header, key=lambda name: [int(own[:99]) for own in re.findall(r"\d+", name)])
    return np.argsort(coded([*header, *order])[0][len(header) :])[places], order


def _placed(
    layout: Layout, request: Request, values: Array, codes: Array, names: list[str]
) -> tuple[Array, list[str]]:
    places, header = _positions(layout, request.position)
    check_memory(24 * len(names) * len(header) * values.shape[1], "the table")
    counts = np.bincount(codes * len(header) + places, minlength=len(names) * len(header))
    for cell in np.argsort(-counts, kind="stable")[[0, -1]] if (counts != 1).any() else ():
        who, where = names[cell // len(header)] or "the file", header[cell % len(header)]
        if counts[cell] > 1:
            raise DataError(
                f"{who!r} has {counts[cell]} rows at {where!r}; keep one, or if these are "
                "different objects, give each a name of its own"
            )
        if not counts[cell] and request.absent is None:
            remedy = "add them, or set the option absent to zero, as for counts"
            if (counts.reshape(len(names), -1) == 0).any(axis=0).mean() <= MOST_DROPPED:
                remedy += ", or drop"
            raise DataError(
                f"{who!r} has no row at {where!r}, and {(counts == 0).sum():,} such rows are "
                f"missing in all; {remedy}"
            )
    table = np.full((len(names), values.shape[1], len(header)), np.nan)
    table[codes, :, places] = values
    if len(request.value) > 1:  # as the parts of a product are named
        header = [f"{part}.{name}" for part in request.value for name in header]
    return table.reshape(len(names), -1), header
