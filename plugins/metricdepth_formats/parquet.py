"""Parquet tables, by pyarrow."""

from __future__ import annotations

import shutil
import tempfile
from typing import IO, Any

import numpy as np

from metricdepth import DataError, LimitError
from metricdepth.plugin import Array, check_memory, require

_LARGE, _ROWS = 2**24, 2**13  # numbers; and rows at a time


class Parquet:
    """A Parquet table. Its columns keep their types, and a stored index gives the names."""

    extensions = (".parquet",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return stream.read(5) == b"PAR1\x15"

    def read(self, stream: IO[bytes]) -> Any:
        file = require("pyarrow.parquet", "pyarrow").ParquetFile(
            stream, pre_buffer=False, buffer_size=2**16
        )
        frame = _frame(file)
        has_titles = any(name is not None for name in frame.index.names)
        return frame.reset_index() if frame.index.nlevels > 1 and has_titles else frame


def _frame(file: Any) -> Any:
    """A column of lists is a vector. Those, and many floats, go block by block into one array."""
    import pandas as pd

    types = require("pyarrow.types", "pyarrow")
    n, fields = file.metadata.num_rows, list(file.schema_arrow)
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    vectors = [
        own
        for own in fields
        if hasattr(own.type, "value_type") and not types.is_dictionary(own.type)
    ]
    vectors = [
        own
        for own in vectors
        if types.is_floating(kind := own.type.value_type) or types.is_integer(kind)
    ]
    floats = [own for own in fields if types.is_floating(own.type) and own.name not in index]
    bulk = vectors or (floats if n * len(floats) > _LARGE else [])
    others = [own.name for own in fields if own not in bulk]
    check_memory(32 * n * len(others), "the table")
    frame = file.read(others, use_threads=False, use_pandas_metadata=True).to_pandas(
        use_threads=False
    )
    if not (bulk and n):
        return frame
    values, names = _filled(file, bulk)
    table = pd.DataFrame(values, frame.index if len(frame) == n else None, names, copy=False)
    for place, name in enumerate(frame.columns):
        table.insert(place, name, frame[name].array, allow_duplicates=True)
    return table


def _filled(file: Any, fields: list[Any]) -> tuple[Array, list[str]]:
    values, start, names = np.empty((0, 0)), 0, list[str]()
    for batch in file.iter_batches(_ROWS, columns=[own.name for own in fields], use_threads=False):
        parts = [_numbers(batch[own.name], own.name, start) for own in fields]
        if not start:
            for own, part in zip(fields, parts, strict=True):
                is_list = hasattr(own.type, "value_type")
                names += (
                    [f"{own.name}_{k}" for k in range(part.shape[1])] if is_list else [own.name]
                )
            values = _room(
                (file.metadata.num_rows, len(names)),
                np.result_type(np.float32, *{p.dtype for p in parts}),
            )
        if sum(part.shape[1] for part in parts) != len(names):
            raise DataError(f"the lists near row {start + 1} differ in length from the first ones")
        np.concatenate(parts, axis=1, out=values[start : start + len(batch)])
        start += len(batch)
    return values, names


def _numbers(column: Any, name: str, start: int) -> Array:
    if not hasattr(column, "value_lengths"):
        return np.asarray(column.to_numpy(zero_copy_only=False)[:, None])
    lengths = column.value_lengths().fill_null(0).to_numpy()
    for row in np.flatnonzero(lengths != np.median(lengths))[:1]:
        raise DataError(
            f"row {start + row + 1} has {lengths[row]} numbers in {name!r}, where others "
            f"have {np.median(lengths):g}; give all vectors one length"
        )
    return np.asarray(column.flatten().to_numpy(zero_copy_only=False).reshape(len(column), -1))


def _room(shape: tuple[int, int], dtype: Any) -> Array:
    """Many numbers wait in a temporary file, which goes when they do."""
    if shape[0] * shape[1] <= _LARGE:
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile() as file:
        if shutil.disk_usage(tempfile.gettempdir()).free < shape[0] * shape[1] * dtype.itemsize:
            raise LimitError(
                "the folder for temporary files has no room for this table; set TMPDIR"
            )
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
