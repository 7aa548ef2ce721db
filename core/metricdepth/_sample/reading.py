"""Reading a user's collection as objects, with their features aligned by name."""

from __future__ import annotations

import contextlib
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, ObjectError, warn
from metricdepth._base.protocols import Array
from metricdepth._sample.arrays import refuse_masked
from metricdepth._sample.features import (
    column_order,
    has_names,
    in_order_of,
    names_within,
    share_names,
    stack_rows,
)
from metricdepth._sample.geometry import Geometry
from metricdepth._sample.labels import Labels, frame_values, is_default, is_pandas, naming, unlabel
from metricdepth._sample.objects import Objects

COLUMNS = "the columns of the queries"


def read_objects(
    data: Any, geometry: Geometry, role: str = "object", like: Objects | None = None
) -> Objects:
    """Check a user's collection. Its features are aligned with those of ``like``."""
    is_table = is_pandas(data, "DataFrame")
    given, labels = (data, data.index) if is_table else unlabel(data)
    if len(given) == 0:
        raise DataError(f"there is no {role}: the collection is empty")
    if is_table:
        return _read_table(data, geometry, role, like)
    template = None
    if isinstance(given, list) and "pandas" in sys.modules:
        if like is not None and like.header and hasattr(given[0], "_asdict"):
            rows = [sys.modules["pandas"].Series(obj._asdict()) for obj in given]
            given = rows if share_names(rows[0].index, like.columns) else given
        if like is not None and any(_is_row(obj, like.columns) for obj in given):
            table = stack_rows(given, labels, COLUMNS)
            return replace(_read_table(table, geometry, role, like), labels=labels)
        template = next(filter(has_names, given), None)
    with naming(labels, role):
        refuse_masked(given)
        if like is not None and like.template is not None and isinstance(given, list):
            given = [in_order_of(like.template, obj) for obj in given]
            if template is not None and has_names(like.template):
                return Objects(geometry, given, _validate_after(like, given), labels, role=role)
        elif template is not None:
            if like is not None and like.header and _has_words(template):
                _warn_of_positions()
            given = [in_order_of(template, obj) for obj in given]
        return Objects(geometry, given, geometry.validate(given), labels, role=role)


def _validate_after(like: Objects, given: list[Any]) -> Any:
    """Check objects behind one of the sample's. The space then says if their names may differ."""
    try:
        return like.geometry.validate([like.template, *given])[1:]
    except ObjectError as error:
        raise ObjectError(max(error.index - 1, 0), error.problem) from None


def _read_table(frame: Any, geometry: Geometry, role: str, like: Objects | None) -> Objects:
    want = None if like is None else like.columns
    if like is not None and is_pandas(like.template, "Series"):
        want = like.template.index
    is_matched = want is not None and share_names(frame.columns, want)
    if is_matched and not frame.columns.equals(want):
        frame = frame.iloc[:, column_order(frame.columns, want, COLUMNS)]
    values = frame.to_numpy(object) if geometry.text_cells else frame_values(frame)
    header = None if is_default(frame.columns) else list(map(str, frame.columns))
    with naming(frame.index, role):
        given = geometry.from_rows(values, header)
        objects = Objects(
            geometry, given, geometry.validate(given), frame.index, frame.columns, role
        )
    if like is not None and header and not is_matched:
        # Names that the sample lacks are fine if the space reads them, as it does bins.
        rivals = _has_words(like.template) if want is None else len(want) == len(header)
        named, bare = (as_read(geometry, values[0], names) for names in (header, None))
        if rivals and not is_default(want) and np.array_equal(named, bare):
            _warn_of_positions()
    return objects


def _is_row(obj: Any, columns: Labels) -> bool:
    """Whether an object is a Series that could be a row of a table with these columns."""
    if columns is None or not is_pandas(obj, "Series"):
        return False
    return share_names(obj.index, columns) or (len(obj) == len(columns) and _has_words(obj))


def _has_words(obj: Any) -> bool:
    return any(axis.dtype.kind not in "iu" for axis in names_within(obj))


def _warn_of_positions() -> None:
    warn(
        "the queries and the reference name their features differently, so these are matched by "
        "position; give both the same names, or pass plain arrays if the order is right"
    )


def _numbers(obj: Any) -> Array:
    parts = list(obj.values()) if isinstance(obj, dict) else obj
    is_nested = isinstance(parts, tuple | list) and parts
    return np.concatenate([*map(_numbers, parts)]) if is_nested else np.ravel(obj)


def as_read(geometry: Geometry, row: Array, header: list[str] | None) -> Array:
    """Return the entries of the object that the space makes of a row; none if it makes none."""
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        return _numbers(geometry.from_rows(row[None], header)[0])
    return np.empty(0)
