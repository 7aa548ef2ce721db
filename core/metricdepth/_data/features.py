"""The names within objects, such as columns or variables, and putting them in one order."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.labels import (
    Label,
    Labels,
    ObjectList,
    OneObject,
    align,
    is_default,
    is_pandas,
    label_at,
)
from metricdepth._data.spellings import folded

if TYPE_CHECKING:
    import pandas as pd

_SeriesOrFrame: TypeAlias = Any

_SCALAR_TYPES = {int, float, str}


def named_axes(obj: OneObject) -> list[Labels]:
    """Return the labels along each axis of a Series or DataFrame; None where it has none."""
    if not is_pandas(obj):
        return []
    return [None if is_default(axis) else axis for axis in obj.axes]


def names_within(obj: OneObject) -> Iterator[Labels]:
    """Yield the named axes of an object and of its parts."""
    if isinstance(obj, tuple | list | dict):
        parts = obj.values() if isinstance(obj, dict) else obj
        if _SCALAR_TYPES.issuperset(map(type, parts)):  # a short cut for long lists of numbers
            return
        for part in parts:
            yield from names_within(part)
    else:
        yield from (axis for axis in named_axes(obj) if axis is not None)


def has_names(obj: OneObject) -> bool:
    """Whether an object, or any part of it, names its features."""
    return next(names_within(obj), None) is not None


def first_named(objects: ObjectList) -> OneObject:
    """Return the first of some objects that names its features, or None."""
    if not isinstance(objects, list) or "pandas" not in sys.modules:
        return None
    return next(filter(has_names, objects), None)


def in_order_of(template: OneObject, obj: OneObject) -> OneObject:
    """Reorder a labelled object, or its parts, wherever it has the labels of a template."""
    if isinstance(template, Mapping) and type(obj) is dict:
        return {key: in_order_of(template.get(key), part) for key, part in obj.items()}
    if isinstance(template, tuple | list) and type(obj) in (tuple, list):
        templates = chain(template, repeat(None))  # further parts of the object have no template
        return type(obj)(map(in_order_of, templates, obj))
    if is_pandas(template) and is_pandas(obj):
        return _reindexed(template, obj)
    return obj


def _reindexed(template: _SeriesOrFrame, obj: _SeriesOrFrame) -> _SeriesOrFrame:
    """Give the template's order to each axis that has the same unique labels."""
    if not all(want.equals(have) for want, have in zip(template.axes, obj.axes, strict=False)):
        template = _with_row_names(template)
        obj = _with_row_names(obj)
    wanted = list(template.axes)
    if len(wanted) == 2 and set(wanted[0]) == set(wanted[1]):  # as in a correlation matrix
        wanted[1] = wanted[0]
    for axis, (want, have) in enumerate(zip(wanted, obj.axes, strict=False)):
        if not have.equals(want) and have.is_unique and want.is_unique and set(have) == set(want):
            obj = obj.reindex(want, axis=axis)
    return obj


def _with_row_names(obj: _SeriesOrFrame) -> _SeriesOrFrame:
    """Name the rows of a symmetric matrix that has only a header: they are in its order."""
    if obj.ndim == 2 and len(obj) == obj.shape[1] and is_default(obj.index):
        values = obj.to_numpy()
        if values.dtype.kind in "biuf" and np.allclose(values, values.T, atol=0):
            return obj.set_axis(obj.columns)
    return obj


def share_names(have: Labels, want: Labels) -> bool:
    """Whether two axes are to be matched by name.

    One common name is enough, except for pandas' default numbers, which must all match.
    """
    have_names = {folded(str(name)) for name in have}
    want_names = {folded(str(name)) for name in want}
    if have_names == want_names:
        return True
    if is_default(have) or is_default(want):
        return False
    return not have_names.isdisjoint(want_names)


def column_order(have: Labels, want: Labels, what: str) -> Array:
    """Return the position in ``have`` of each label in ``want``; they must be the same set."""
    order = align(_respelled(have, want), want, what)
    unmatched = set(range(len(have))) - set(order.tolist())
    if unmatched:
        label = label_at(have, min(unmatched))
        raise DataError(f"{label!r}, among {what}, has no counterpart; drop it")
    return order


def _respelled(have: Labels, want: Labels) -> list[Label]:
    """Spell each name as it is wanted, where the two differ only in letter case."""
    lacking = set(want) - set(have)
    by_case = {folded(name): name for name in lacking if isinstance(name, str)}
    if len(by_case) < len(lacking):  # case tells some apart
        return list(have)
    wanted = set(want)
    return [name if name in wanted else by_case.get(folded(str(name)), name) for name in have]


def stack_rows(
    rows: list[OneObject], labels: Labels, what: str, known: Labels = None
) -> pd.DataFrame:
    """Make a DataFrame of rows, at least one of which is a Series.

    The columns are the ``known`` ones, if the rows share names with those. Otherwise they are
    those of the first row that has names.
    """
    import pandas as pd

    rows = [pd.Series(row) if isinstance(row, dict) else row for row in rows]
    series = [row for row in rows if is_pandas(row, "Series")]
    columns = next(filter(has_names, series), series[0]).index
    if known is not None and share_names(columns, known):
        columns = known
    cells = []
    for row in rows:
        if is_pandas(row, "Series") and (has_names(row) or share_names(row.index, columns)):
            cells.append(row.to_numpy()[column_order(row.index, columns, what)])
        else:
            cells.append(row)
    if any(not hasattr(row, "__len__") or len(row) != len(columns) for row in cells):
        raise DataError(f"{what} differ in number from row to row; give each {len(columns)}")
    return pd.DataFrame(cells, labels, columns)
