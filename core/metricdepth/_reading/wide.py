"""The usual table, with an object in each row, or in each column."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.columns import Layout
from metricdepth._reading.contents import Content, listing
from metricdepth._reading.output import as_typed
from metricdepth._reading.request import Request
from metricdepth._reading.roles import Roles, assign_roles, is_clock
from metricdepth._reading.selection import MOST_DROPPED

_FEATURES = re.compile(r"#?(otu|asv|feature)[ _.-]?id|otu|asv", re.IGNORECASE)
_SEARCHED_ROWS = 50_000
_LONG = "for a long table, set the options id and value, and position for the time, bin or feature"


def from_wide(layout: Layout, request: Request) -> Content:
    roles, titles, header = assign_roles(layout, request), layout.titles, layout.header
    names = None if roles.names is None else as_typed(layout.text(roles.names))
    title = None if roles.names is None or not header else header[roles.names] or None
    columns = as_typed([header[i] for i in roles.data]) if header else None
    columns = columns if columns and any(columns) else None
    if request.text:
        values = np.array([as_typed(layout.text(i)) for i in roles.data], dtype=object).T
    elif len(roles.data) == 1 and is_clock(layout.columns[roles.data[0]]):
        values, columns = np.array(layout.text(roles.data[0]), dtype=object), None
    else:
        values = layout.numbers(roles.data, names)
        if request.is_one_object and names and not set(request.ignore).isdisjoint(names):
            kept = [name not in request.ignore for name in names]  # a matrix loses the row too
            values, names = values[kept], [*compress(names, kept)]
        values = _completed(values, layout.notes)
        may_drop = request.drop_missing and not (request.is_one_object or request.distances)
        if request.absent is None and not may_drop:
            layout.refuse_gaps(values, roles.data, names, _remedy_for_gaps(values, request))
    notes = [f"data: {len(roles.data)} columns ({listing([titles[i] for i in roles.data])})"]
    if roles.ignored:
        notes.append(f"ignored: {listing([titles[i] for i in roles.ignored])}")
    if layout.notes:
        notes.append(f"form: {'; '.join(dict.fromkeys(layout.notes))}")
    labels = {name: layout.text(layout.find(name)) for name in request.own(titles)[1]}
    if request.transpose:
        if labels:
            raise DataError("where objects are columns, give their groups by the option metadata")
        texts = (layout.text(i) for i in roles.ignored[-5:] if names)
        lineages = next(
            (own for own in texts if 2 * sum(";" in cell for cell in own) > len(own)), ()
        )
        content = Content(values.T, notes, names, columns, "the header" if columns else None)
        return replace(
            content, taxonomy=dict(zip(names or (), lineages, strict=False)), is_turned=True
        )
    labels |= {name: layout.text(layout.find(name)) for name in request.filters if name in titles}
    if not request.is_one_object:
        others = (i for i in roles.ignored if header and header.count(header[i]) == 1 and header[i])
        labels |= {titles[i]: layout.text(i) for i in others if titles[i] not in request.described}
    if not request.is_one_object:
        _check_rows(layout, roles, request, names, title)
        _refuse_doubles(values, names, title, request)
    return Content(values, notes, columns, names, title, labels, layout.declared_labels(labels))


def _remedy_for_gaps(values: Array, request: Request) -> str:
    """Advise only what keeps most of the data."""
    gaps = np.isnan(values.T if request.transpose else values)
    if request.is_one_object:
        return "; for blanks, there is the option absent"
    if request.distances or not gaps.any():
        return ""
    remedy = ""
    if gaps.any(axis=1).mean() <= MOST_DROPPED:
        remedy += "; the option drop_missing leaves out the objects that have blanks"
    if gaps.all(axis=1).any():
        return remedy or "; delete the objects that are blank throughout"
    remedy += "; if a blank is a count of 0, set the option absent to zero"
    if gaps.any(axis=0).mean() <= MOST_DROPPED:
        remedy += "; set it to drop to leave out the features that have blanks"
    return remedy


def _completed(values: Array, notes: list[str]) -> Array:
    """Fill in a matrix's blank triangle, and a diagonal of blanks, NaN or infinity, with 0."""
    (n, width), gaps = values.shape, ~np.isfinite(values)
    if width < 3 or not gaps.any():
        return values
    is_half = n == width and (gaps == gaps.T).sum() == n
    if is_half and not (np.triu(gaps, 1).any() and np.tril(gaps, -1).any()):
        notes.append("one triangle of a matrix, mirrored")
        values = np.where(gaps, values.T, values)
        gaps = ~np.isfinite(values)
    p = n if n == width else math.isqrt(width)
    if values.size % (p * p) == 0 and p > 2 and (gaps.reshape(-1, p, p) == np.eye(p)).all():
        stack = np.where(gaps, 0, values).reshape(-1, p, p)
        if np.allclose(stack, stack.mT, rtol=1e-3, atol=0):
            notes.append("no numbers on the diagonal, so 0")
            return stack.reshape(values.shape)
    return values


def _check_rows(
    layout: Layout, roles: Roles, request: Request, names: Sequence[str] | None, title: str | None
) -> None:
    """Refuse a table that shows that its rows are not the objects."""
    if title and _FEATURES.fullmatch(title) and request.id != title:
        raise DataError(
            f"the rows under {title!r} are features, so the objects seem to be columns; set the "
            f"option transpose. If the rows are the objects, give {title!r} to the option id"
        )
    if names and (request.id is not None or len(roles.data) <= 3) and len(set(names)) < len(names):
        ((name, count),) = Counter(names).most_common(1)
        problem = (
            f"the name {name!r} is on {count} rows; {_LONG}. If each row is an object, give that "
            f"column, {layout.titles[roles.names or 0]!r}, to the option subject or ignore"
        )
        if request.id is None or title == request.id != request.subject:
            raise DataError(problem)
    elif not title and 1 < len(roles.data) <= 4 and not (request.keep or request.columns):
        _refuse_crossed(layout, roles)


def _refuse_doubles(
    values: Array, names: Sequence[str] | None, title: str | None, request: Request
) -> None:
    """Refuse a row that repeats another's name and values. It would count as a second witness."""
    if not names or len(set(names)) == len(names) or title in request.labels:
        return
    seen = set()
    for name, row in zip(names, values.reshape(len(names), -1).tolist(), strict=True):
        if (name, *row) in seen:
            refuse_ambiguous(
                f"the row of {name!r} stands twice, with the same values; delete the copies. If "
                "they are different objects",
                "copies",
            )
        seen.add((name, *row))


def _refuse_crossed(layout: Layout, roles: Roles) -> None:
    """Refuse a table in which nearly each label meets each value of a data column, once."""
    wholes = [i for i in roles.data[::-1] if len(roles.data) > 2 and layout.is_whole(i)]
    for i in [*roles.ignored[:5], *wholes] if len(layout) < _SEARCHED_ROWS else ():
        labels = set(layout.text(i))
        for j in set(roles.data) - {i} if 3 <= len(labels) <= len(layout) / 3 else ():
            cells = len(labels) * len(np.unique(layout.columns[j]))
            met = zip(layout.text(i), layout.columns[j], strict=True)
            if 0.8 * cells <= len(layout) <= cells and len(set(met)) == len(layout):
                raise DataError(
                    f"each {layout.titles[i]!r} has a row for each {layout.titles[j]!r}; {_LONG}. "
                    f"If each row is an object, give {layout.titles[j]!r} to the option ignore, or "
                    "to keep if it is data"
                )
