"""Reading new objects as a sample's were read, also where they come without names."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError, quiet, warn
from metricdepth._sample.features import column_order
from metricdepth._sample.labels import is_pandas, unlabel
from metricdepth._sample.objects import Objects
from metricdepth._sample.reading import COLUMNS, as_read, read_objects

_TRIED = 3  # bare rows that are read both with the header and without
_AS_ONE = "put it in a list; or for its file, set the option pattern"


def read_queries(data: Any, like: Objects) -> Objects:
    """Like `read_objects`. Against a table, dicts and bare rows are rows under its header."""
    if isinstance(data, Objects):  # another sample's, whose header the space has read already
        if data.header and like.header and data.header != like.header:
            raise DataError("the two references have different headers; pass the queries' table")
        return replace(read_objects(data.given, like.geometry, "query", like), labels=data.labels)
    _refuse_one_object(data, like)
    try:
        queries = read_objects(data, like.geometry, "query", like)
    except DataError as error:
        shape = getattr(like.given[0], "shape", ())
        if len(shape) > 1 and getattr(data, "shape", None) == shape:
            raise DataError(f"these queries have the shape of one object; {_AS_ONE}") from error
        if not like.header or is_pandas(data, "DataFrame"):
            raise
        given, labels = unlabel(data)
        if len(given) and all(isinstance(row, dict) or _is_bare(row, like) for row in given):
            return _under_header(given, labels, like, error)
        if len(given) and isinstance(given[0], list) and len(given[0]) != len(like.header):
            error.args = (f"{error}. The reference's table has {len(like.header)} columns",)
        raise
    if like.header and not queries.header and _is_bare(queries.given[0], like):
        return _either_way(queries, like)
    if isinstance(queries.given[0], Real) and getattr(like.given[0], "size", 1) > 1:
        warn(
            "each query is a single number, but the reference's objects are arrays. If these "
            f"numbers are one object, {_AS_ONE}"
        )
    return queries


def _refuse_one_object(data: Any, like: Objects) -> None:
    if like.header and is_pandas(data, "Series") and list(map(str, data.index)) == like.header:
        raise DataError("this Series looks like one object; put it in a list")
    is_matrix = is_pandas(data, "DataFrame") and is_pandas(like.template, "DataFrame")
    if is_matrix and set(data.index) == set(like.template.index) == set(data.columns):
        raise DataError(f"this DataFrame looks like one object; {_AS_ONE}")


def _is_bare(row: Any, like: Objects) -> bool:
    is_flat = isinstance(row, list) or (isinstance(row, np.ndarray) and row.ndim == 1)
    return is_flat and len(row) == len(like.columns) and not np.ndim(row[0])


def _either_order() -> DataError:
    return DataError(
        "the space puts the reference's columns in another order than its header has, and the "
        "queries could be in either; give them as a DataFrame with named columns, or as dicts"
    )


def _check_order(like: Objects) -> None:
    places = np.arange(1.0, len(like.columns) + 1)
    read = as_read(like.geometry, places, like.header)[: len(places)]
    if sorted(read) == list(places) != list(read):
        raise _either_order()


def _either_way(queries: Objects, like: Objects) -> Objects:
    """Bare rows are objects as they stand; the header must not make other objects of them."""
    geometry = like.geometry
    if not offers(geometry.space, "rows"):
        return queries
    _check_order(like)
    try:
        with quiet():
            rows = np.array(queries.given[:_TRIED], object if geometry.text_cells else float)
            named = geometry.validate(geometry.from_rows(rows, like.header))
    except (ValueError, TypeError):  # they are no rows of this table
        return queries
    try:
        gap = max(map(geometry.single, named, queries.valid[:_TRIED]))
    except DataError as error:  # such as curves, whose header gives them their grid
        return _under_header(queries.given, queries.labels, like, error)
    if gap and gap > 1e-6 * geometry.single(named[0], like.valid[0]):
        raise _either_order()
    return queries


def _under_header(given: Any, labels: Any, like: Objects, error: DataError) -> Objects:
    """``error`` stands if the dicts turn out to be objects with parts, and no rows."""
    import pandas as pd

    def cells(row: Any) -> Any:
        if not isinstance(row, dict):
            return row
        if not all(own is None or np.isscalar(own) for own in row.values()):
            raise error from None
        values = [*row.values()]
        return [values[i] for i in column_order(pd.Index([*row]), like.columns, COLUMNS)]

    if not all(isinstance(row, dict) for row in given):
        _check_order(like)
    try:
        table = pd.DataFrame([*map(cells, given)], labels, like.columns)
        return replace(read_objects(table, like.geometry, "query", like), labels=labels)
    except OverflowError:
        raise error from None
