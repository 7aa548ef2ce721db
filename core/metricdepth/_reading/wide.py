"""The usual table, with an object in each row, or in each column."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._reading.contents import FROM_HEADER, Content, Origins, form_notes, listing
from metricdepth._reading.output import as_typed
from metricdepth._reading.request import Request
from metricdepth._reading.roles import Roles, assign_roles, is_clock
from metricdepth._reading.sheets import Sheet, columns_by_title

_FEATURES = re.compile(r"#?(otu|asv|feature)[ _.-]?id|otu|asv", re.IGNORECASE)
_MOST_SEARCHED_ROWS = 50_000  # for the signs of a long table
_MOST_LONG_COLUMNS = 4  # of numbers, in a table that may be a long one
_MOST_SEARCHED_COLUMNS = 5  # of words, for lineages or for the names of a long table
_LONG = "for a long table, set the options id and value, and position for the time, bin or feature"
_NOT_DATA = (
    "If the column is not data, give it to the option id or ignore, or name the data with the "
    "option columns"
)


def from_wide(sheet: Sheet, request: Request) -> Content:
    roles = assign_roles(sheet, request)
    if request.is_one_object and roles.names is not None and request.ignore:
        is_ignored = np.isin(sheet.text(roles.names), request.ignore)
        sheet = sheet.take_rows(~is_ignored)  # a matrix loses a node's row with its column
    content = _with_objects_in_rows(sheet, roles, request)

    titles = sheet.titles
    in_order = sorted([*roles.data, *roles.worded]) if roles.worded else roles.data
    data_titles = [titles[k] for k in in_order]
    content.worded = {titles[k]: in_order.index(k) for k in roles.worded}
    content.notes.append(f"data: {len(data_titles)} columns ({listing(data_titles)})")
    if roles.ignored:
        content.notes.append(f"ignored: {listing([titles[k] for k in roles.ignored])}")
    content.notes += form_notes(sheet.notes)

    _, labels = request.in_file(titles)
    if request.transpose:
        if labels:
            raise DataError("where objects are columns, give their groups by the option metadata")
        return _transposed(content, sheet, roles)
    if request.is_one_object:
        return content
    others = [
        titles[k]
        for k in roles.ignored
        if sheet.header and sheet.header[k] and titles[k] not in request.described
    ]
    others += [*request.filters, *content.worded]
    content.labels = columns_by_title(sheet, [*labels, *filter(sheet.has_one, others)])
    if not request.is_arriving:
        _refuse_other_rows(sheet, roles, request, content)
        _refuse_doubles(content, request)
    return content


def _with_objects_in_rows(sheet: Sheet, roles: Roles, request: Request) -> Content:
    content = Content(np.empty(0), [])
    header = sheet.header or [""] * sheet.width
    if roles.names is not None:
        content.names = as_typed(sheet.text(roles.names))
        content.names_title = header[roles.names] or None
    columns = as_typed([header[k] for k in roles.data])
    content.columns = columns if any(columns) else None

    def describe(row: int, feature: int) -> str:
        advice = f"{sheet.fault(row, roles.data[feature], names)}; mend it"
        if request.is_arriving:
            return advice
        if row == 0 and np.isinf(content.values[0]).all():
            return f"{advice}. For rows below the header, such as units, set the option skip_rows"
        if request.mixed:
            advice += ". If the column holds categories, give it to the option keep"
        return f"{advice}. {_NOT_DATA}"

    names = content.names
    if request.text:
        content.values = np.array([as_typed(sheet.text(k)) for k in roles.data], object).T
    elif not roles.data:  # all the data are categories or dates
        content.values = np.empty((len(sheet), 0))
    elif len(roles.data) == 1 and is_clock(sheet, roles.data[0]):
        content.values = np.array(sheet.text(roles.data[0]), object)
        content.columns = None
    else:
        values = sheet.numbers(roles.data, names)
        if request.distances:
            values = _without_padding(values)
        if not (request.mixed or request.ragged):
            values = _as_whole_matrix(values, sheet.notes)
        content.values = values
        content.origins = Origins.of(content.values, describe)
        content.is_table = True
    return content


def _transposed(content: Content, sheet: Sheet, roles: Roles) -> Content:
    """Take the columns for the objects. One of the last columns of words may hold lineages."""
    taxonomy = {}
    for position in roles.ignored[-_MOST_SEARCHED_COLUMNS:] if content.names else ():
        cells = sheet.text(position)
        if 2 * sum(";" in cell for cell in cells) > len(cells):
            taxonomy = dict(zip(content.names or (), cells, strict=True))
            break
    origins = content.origins
    if origins is not None:
        describe = origins.describe
        origins = Origins(origins.features, origins.objects, lambda j, i: describe(i, j))
    return replace(
        content,
        values=content.values.T,
        columns=content.names,
        names=content.columns,
        names_title=FROM_HEADER if content.columns else None,
        origins=origins,
        objects_are_columns=True,
        features_are_rows=True,
        taxonomy=taxonomy,
    )


def _without_padding(distances: Array) -> Array:
    """Make one triangle blank, if it holds only zeros and the other does not."""
    if distances.shape != (len(distances),) * 2 or distances[0, -1] == distances[-1, 0]:
        return distances
    below = np.tri(len(distances), k=-1, dtype=bool)
    for half in (below, below.T):
        if not distances[half].any():
            return np.where(half, np.nan, distances)
    return distances


def _as_whole_matrix(values: Array, notes: list[str]) -> Array:
    """Mirror a matrix that has one triangle blank, and put 0 on a diagonal without numbers.

    Each row may also be a whole matrix, flattened.
    """
    n, width = values.shape
    size = n if n == width else math.isqrt(width)
    could_be_matrices = size >= 3 and width in (size, size * size)
    if not could_be_matrices or np.isfinite(values[[0, -1]]).all():
        return values
    gaps = ~np.isfinite(values)
    if n == width:
        has_each_pair_once = (gaps == gaps.T).sum() == n
        is_triangle = not (np.triu(gaps, 1).any() and np.tril(gaps, -1).any())
        if has_each_pair_once and is_triangle:
            notes.append("one triangle of a matrix, mirrored")
            values = np.where(gaps, values.T, values)
            gaps = ~np.isfinite(values)
    if (gaps.reshape(-1, size, size) == np.eye(size)).all():
        stack = np.where(gaps, 0, values).reshape(-1, size, size)
        if np.allclose(stack, stack.mT, rtol=1e-3, atol=0):
            notes.append("no numbers on the diagonal, so 0")
            return stack.reshape(values.shape)
    return values


def _refuse_other_rows(sheet: Sheet, roles: Roles, request: Request, content: Content) -> None:
    """Refuse a table that shows that its rows are not the objects."""
    title = content.names_title
    if title and _FEATURES.fullmatch(title) and request.id != title:
        raise DataError(
            f"the rows under {title!r} are features, so the objects seem to be columns; set the "
            f"option transpose. If the rows are the objects, give {title!r} to the option id"
        )
    names = content.names or ()
    may_be_long = request.id is not None or len(roles.data) < _MOST_LONG_COLUMNS
    if may_be_long and len(set(names)) < len(names):
        are_subjects = request.id is not None and request.id == request.subject
        if request.id is None or (title == request.id and not are_subjects):
            ((name, count),) = Counter(names).most_common(1)
            raise DataError(
                f"the name {name!r} is on {count} rows; {_LONG}. If each row is an object, give "
                f"that column, {sheet.titles[roles.names or 0]!r}, to the option ignore, or to "
                "subject if it names subjects. If its texts are the objects, give it to columns"
            )
    elif not (title or request.keep or request.columns):
        _refuse_crossed(sheet, roles)


def _refuse_crossed(sheet: Sheet, roles: Roles) -> None:
    """Refuse a table in which nearly each label meets each value of a data column, once."""
    n = len(sheet)
    if n >= _MOST_SEARCHED_ROWS or not 1 < len(roles.data) <= _MOST_LONG_COLUMNS:
        return
    candidates = roles.ignored[:_MOST_SEARCHED_COLUMNS]
    if len(roles.data) > 2:
        candidates += [k for k in reversed(roles.data) if k in sheet.wholes]
    for owner in candidates:
        labels = sheet.text(owner)
        if not 3 <= len(set(labels)) <= n / 3:
            continue
        for position in set(roles.data) - {owner}:
            values = sheet.text(position)
            combinations = len(set(labels)) * len(set(values))
            meet_once = len(set(zip(labels, values, strict=True))) == n
            if meet_once and n >= 0.8 * combinations:
                title = sheet.titles[position]
                raise DataError(
                    f"each {sheet.titles[owner]!r} has a row for each {title!r}; {_LONG}. If each "
                    f"row is an object, give {title!r} to the option ignore, or to keep if it is "
                    "data"
                )


def _refuse_doubles(content: Content, request: Request) -> None:
    """Refuse a row that repeats another's name and values. It would count as a second witness."""
    names: Sequence[str] = content.names or ()
    if len(set(names)) == len(names) or content.names_title in request.labels:
        return
    seen = set()
    for name, row in zip(names, content.values.reshape(len(names), -1).tolist(), strict=True):
        if (name, *row) in seen:
            refuse_ambiguous(
                f"the row of {name!r} stands twice, with the same values; delete the copies. If "
                "they are different objects",
                "copies",
            )
        seen.add((name, *row))
