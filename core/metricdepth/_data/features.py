"""The names within objects, such as columns or variables, and putting them in one order."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.labels import Labels, align, is_default, is_pandas, label_at

_SCALARS = {int, float, str}


def named_axes(obj: Any) -> list[Labels]:
    """Return the labels along each axis of a Series or DataFrame; None where it has none."""
    return [None if is_default(axis) else axis for axis in obj.axes] if is_pandas(obj) else []


def names_within(obj: Any) -> Iterator[Labels]:
    """Yield the named axes of an object and of its parts."""
    if isinstance(obj, tuple | list | dict):
        parts = obj.values() if isinstance(obj, dict) else obj
        for part in () if _SCALARS.issuperset(map(type, parts)) else parts:
            yield from names_within(part)
    else:
        yield from (axis for axis in named_axes(obj) if axis is not None)


def has_names(obj: Any) -> bool:
    return next(names_within(obj), None) is not None


def first_named(objects: Any) -> Any:
    """Return the first of some objects that names its features, or None."""
    may_have_names = isinstance(objects, list) and "pandas" in sys.modules
    return next(filter(has_names, objects), None) if may_have_names else None


def _with_row_names(obj: Any) -> Any:
    """The rows of a symmetric matrix that has only a header are in the header's order."""
    if obj.ndim == 2 and len(obj) == obj.shape[1] and is_default(obj.index):
        values = obj.to_numpy()
        if values.dtype.kind in "biuf" and np.allclose(values, values.T, atol=0):
            return obj.set_axis(obj.columns)
    return obj


def in_order_of(template: Any, obj: Any) -> Any:
    """Reorder a labelled object, or its parts, wherever it has the labels of a template."""
    if isinstance(template, Mapping) and type(obj) is dict:
        return {key: in_order_of(template.get(key), part) for key, part in obj.items()}
    if isinstance(template, tuple | list) and type(obj) in (tuple, list):
        return type(obj)(map(in_order_of, [*template, *[None] * len(obj)], obj))
    if is_pandas(template) and is_pandas(obj):
        if not all(map(lambda a, b: a.equals(b), template.axes, obj.axes)):
            template, obj = _with_row_names(template), _with_row_names(obj)
        wanted = list(template.axes)
        if len(wanted) == 2 and set(wanted[0]) == set(wanted[1]):  # as in a correlation matrix
            wanted[1] = wanted[0]
        for number, (want, have) in enumerate(zip(wanted, obj.axes, strict=False)):
            if not have.equals(want) and have.is_unique and want.is_unique:
                obj = obj.reindex(want, axis=number) if set(have) == set(want) else obj
    return obj


def share_names(have: Labels, want: Labels) -> bool:
    """Whether two axes are to be matched by name. pandas' own numbers count only if all match."""
    ours, theirs = set(map(str, have)), set(map(str, want))
    return ours == theirs or not (is_default(have) or is_default(want) or ours.isdisjoint(theirs))


def column_order(have: Labels, want: Labels, what: str) -> Array:
    """Return the position in ``have`` of each label in ``want``; they must be the same set."""
    order = align(have, want, what)
    for extra in sorted(set(range(len(have))) - set(order.tolist()))[:1]:
        raise DataError(f"{label_at(have, extra)!r}, among {what}, has no counterpart; drop it")
    return order


def stack_rows(rows: list[Any], labels: Labels, what: str, known: Labels = None) -> Any:
    """Make a DataFrame of rows, some of them Series, in the ``known`` order or else the first's."""
    import pandas as pd

    rows = [pd.Series(row) if isinstance(row, dict) else row for row in rows]
    series = [row for row in rows if is_pandas(row, "Series")]
    columns = next(filter(has_names, series), series[0]).index
    columns = known if known is not None and share_names(columns, known) else columns
    cells = [
        row.to_numpy()[column_order(row.index, columns, what)]
        if is_pandas(row, "Series") and (has_names(row) or share_names(row.index, columns))
        else row
        for row in rows
    ]
    if any(not hasattr(row, "__len__") or len(row) != len(columns) for row in cells):
        raise DataError(f"{what} differ in number from row to row; give each {len(columns)}")
    return pd.DataFrame(cells, labels, columns)
