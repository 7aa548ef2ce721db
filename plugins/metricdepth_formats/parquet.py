"""Parquet tables, by pyarrow."""

from __future__ import annotations

import shutil
import tempfile
from types import ModuleType
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np

from metricdepth import DataError, LimitError
from metricdepth.plugin import Array, check_memory, require

if TYPE_CHECKING:
    import pandas as pd

# pyarrow has no type annotations.
ParquetFile: TypeAlias = Any
Field: TypeAlias = Any
Column: TypeAlias = Any

_LARGE = 2**24  # numbers: more than these are kept in a temporary file
_BATCH_ROWS = 2**13


class Parquet:
    """A Parquet table. Its columns keep their types, and a stored index gives the names."""

    extensions = (".parquet",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return stream.read(5) == b"PAR1\x15"

    def read(self, stream: IO[bytes]) -> pd.DataFrame:
        parquet = require("pyarrow.parquet", "pyarrow")
        frame = _frame(parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**16))
        has_titles = any(name is not None for name in frame.index.names)
        return frame.reset_index() if frame.index.nlevels > 1 and has_titles else frame


def _frame(file: ParquetFile) -> pd.DataFrame:
    """Read the bulk of the numbers into one array, and put the other columns before them."""
    import pandas as pd

    n_rows = file.metadata.num_rows
    bulk = _bulk_fields(file)
    others = [field.name for field in file.schema_arrow if field not in bulk]
    check_memory(32 * n_rows * len(others), "the table")
    frame: pd.DataFrame = file.read(others, use_threads=False, use_pandas_metadata=True).to_pandas(
        use_threads=False
    )
    if not bulk or n_rows == 0:
        return frame
    values, names = _read_in_batches(file, bulk)
    index = frame.index if len(frame) == n_rows else None
    table = pd.DataFrame(values, index, names, copy=False)
    for position, name in enumerate(frame.columns):
        table.insert(position, name, frame[name].array, allow_duplicates=True)
    return table


def _bulk_fields(file: ParquetFile) -> list[Field]:
    """Return the columns that hold vectors; or else the floats, if those are many."""
    types = require("pyarrow.types", "pyarrow")
    fields = list(file.schema_arrow)
    vectors = [field for field in fields if _holds_vectors(field, types)]
    if vectors:
        return vectors
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    floats = [
        field for field in fields if types.is_floating(field.type) and field.name not in index
    ]
    return floats if file.metadata.num_rows * len(floats) > _LARGE else []


def _holds_vectors(field: Field, types: ModuleType) -> bool:
    """Whether each cell is a list of numbers."""
    if not hasattr(field.type, "value_type") or types.is_dictionary(field.type):
        return False
    entry_type = field.type.value_type
    return bool(types.is_floating(entry_type) or types.is_integer(entry_type))


def _read_in_batches(file: ParquetFile, fields: list[Field]) -> tuple[Array, list[str]]:
    """Return the numbers of some fields as one array, and the names of its columns."""
    values = np.empty((0, 0))
    names: list[str] = []
    start = 0
    field_names = [field.name for field in fields]
    for batch in file.iter_batches(_BATCH_ROWS, columns=field_names, use_threads=False):
        parts = [_numbers(batch[name], name, start) for name in field_names]
        if start == 0:  # the first batch shows how long the vectors are
            names = _column_names(fields, parts)
            dtype = np.result_type(np.float32, *{part.dtype for part in parts})
            values = _allocate((file.metadata.num_rows, len(names)), dtype)
        if sum(part.shape[1] for part in parts) != len(names):
            raise DataError(f"the lists near row {start + 1} differ in length from the first ones")
        np.concatenate(parts, axis=1, out=values[start : start + len(batch)])
        start += len(batch)
    return values, names


def _column_names(fields: list[Field], parts: list[Array]) -> list[str]:
    names = []
    for field, part in zip(fields, parts, strict=True):
        if hasattr(field.type, "value_type"):
            names += [f"{field.name}_{k}" for k in range(part.shape[1])]
        else:
            names.append(field.name)
    return names


def _numbers(column: Column, name: str, start: int) -> Array:
    """Return a batch of one column as a matrix. ``start`` is the batch's first row in the file."""
    if not hasattr(column, "value_lengths"):
        return np.asarray(column.to_numpy(zero_copy_only=False)[:, None])
    lengths = column.value_lengths().fill_null(0).to_numpy()
    usual_length = np.median(lengths)
    odd_rows = np.flatnonzero(lengths != usual_length)
    if len(odd_rows):
        row = odd_rows[0]
        raise DataError(
            f"row {start + row + 1} has {lengths[row]} numbers in {name!r}, where others "
            f"have {usual_length:g}; give all vectors one length"
        )
    return np.asarray(column.flatten().to_numpy(zero_copy_only=False).reshape(len(column), -1))


def _allocate(shape: tuple[int, int], dtype: np.dtype[np.generic]) -> Array:
    """Return an empty array. A large one lies in a temporary file, which is deleted with it."""
    size = shape[0] * shape[1]
    if size <= _LARGE:
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile() as file:
        if shutil.disk_usage(tempfile.gettempdir()).free < size * dtype.itemsize:
            raise LimitError(
                "the folder for temporary files has no room for this table; set TMPDIR"
            )
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
