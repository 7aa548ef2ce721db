"""The usual table, with an object in each row, or in each column."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from metricdepth._base.errors import DataError, warn
from metricdepth._base.protocols import Array
from metricdepth._files.columns import Layout
from metricdepth._files.contents import Content, listing
from metricdepth._files.output import as_typed
from metricdepth._files.request import Request
from metricdepth._files.roles import Roles, assign_roles, is_clock

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median):?", re.IGNORECASE)
_FEATURES = re.compile(
    r"#?(otu|asv|feature)[ _.-]?id|otu|asv|clade_name|representative_sequence", re.IGNORECASE
)
_SEARCHED_ROWS, _SUMMED_ROWS = 50_000, 32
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
        values = _completed(layout.numbers(roles.data, names), layout.notes)
        layout.refuse_gaps(values, roles.data, names)
        if _ends_in_summary(layout, values):
            last = f"row {len(layout)}" if layout.lines is None else f"line {layout.lines[-1]}"
            raise DataError(f"{last} looks like a total or an average; remove it")
    notes = [f"data: {len(roles.data)} columns ({listing([titles[i] for i in roles.data])})"]
    if roles.ignored:
        notes.append(f"ignored: {listing([titles[i] for i in roles.ignored])}")
    if layout.notes:
        notes.append(f"form: {'; '.join(dict.fromkeys(layout.notes))}")
    labels = {name: layout.text(layout.find(name)) for name in request.own(titles)[1]}
    _doubt_nested(names if request.transpose else columns)
    if request.transpose:
        if labels:
            raise DataError("where objects are columns, give their groups by the option metadata")
        for name in filter(_TOTAL.fullmatch, set(columns or ()) - set(request.keep)):
            raise DataError(f"the column {name!r} looks like no object; give it to ignore, or keep")
        return Content(values.T, notes, names, columns, "the header" if columns else None)
    if not request.is_one_object:
        _doubt_rows(layout, roles, request, names, title)
        if columns and not request.text:
            _doubt_totals(values[:_SUMMED_ROWS], columns, request)
    return Content(values, notes, columns, names, title, labels, layout.declared_labels(labels))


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


def _ends_in_summary(layout: Layout, values: Array) -> bool:
    """Whether the last row is named as a summary, or is plainly the sum of the others."""
    texts = (cells for cells in layout.columns if not isinstance(cells, np.ndarray))
    if any(_TOTAL.fullmatch(cells[-1]) and cells.count(cells[-1]) == 1 for cells in texts):
        return True
    last, rest = values[-1], values[:-1]
    if len(rest) < 4 or len(last) < 2:
        return False
    largest = max(rest.max(), -rest.min())
    if abs(last).max() / 2 <= largest:
        return False
    return bool(abs(rest.mean(axis=0) - last / len(rest)).max() <= 1e-6 * largest)


def _doubt_totals(values: Array, columns: Sequence[str], request: Request) -> None:
    """Warn of a column that is the sum of the others, to within a table's rounding."""
    if len(values) < 4 or len(columns) < 4:
        return
    with np.errstate(all="ignore"):
        halves = values.sum(axis=1, keepdims=True) / 2
        is_total = (abs(values - halves) < 1e-3 * halves).all(axis=0)
    if is_total.sum() == 1 and (name := columns[is_total.argmax()]) not in request.keep:
        warn(
            f"the column {name!r} is the sum of the others, but is read as data; give it to the "
            "option ignore, or keep"
        )


def _doubt_nested(features: Sequence[str] | None) -> None:
    """MetaPhlAn lists each clade at every rank, and HUMAnN each pathway beside its parts."""
    known = set(features or ())
    for name in features or ():
        if (parent := name.rpartition("|")[0]) and parent in known:
            warn(
                f"the feature {parent!r} seems to include {name!r}, so that is counted twice; keep "
                "the features of one rank, such as the species"
            )
            return


def _doubt_rows(
    layout: Layout, roles: Roles, request: Request, names: Sequence[str] | None, title: str | None
) -> None:
    """Object to a table that shows that its rows are not the objects."""
    if title and _FEATURES.fullmatch(title) and request.id != title:
        raise DataError(
            f"the rows under {title!r} are features, so the objects seem to be columns; set the "
            f"option transpose. If the rows are the objects, give {title!r} to the option id"
        )
    if names and (request.id is not None or len(roles.data) <= 3) and len(set(names)) < len(names):
        ((name, count),) = Counter(names).most_common(1)
        problem = (
            f"the name {name!r} is on {count} rows; {_LONG}. If each row is an object, give that "
            "column to the option subject or ignore, not to id"
        )
        if request.id is not None and title == request.id != request.subject:
            raise DataError(problem)
        if request.id is None:
            warn(problem)
    elif not title and 1 < len(roles.data) <= 4 and not (request.keep or request.columns):
        _doubt_crossed(layout, roles)


def _doubt_crossed(layout: Layout, roles: Roles) -> None:
    """Warn if nearly each label meets each value of a data column, once."""
    wholes = [i for i in roles.data[::-1] if len(roles.data) > 2 and layout.is_whole(i)]
    for i in [*roles.ignored[:5], *wholes] if len(layout) < _SEARCHED_ROWS else ():
        labels = set(layout.text(i))
        for j in set(roles.data) - {i} if 3 <= len(labels) <= len(layout) / 3 else ():
            cells = len(labels) * len(np.unique(layout.columns[j]))
            met = zip(layout.text(i), layout.columns[j], strict=True)
            if 0.8 * cells <= len(layout) <= cells and len(set(met)) == len(layout):
                warn(
                    f"each row is read as an object, but each {layout.titles[i]!r} has a row for "
                    f"each {layout.titles[j]!r}; {_LONG}"
                )
                return
