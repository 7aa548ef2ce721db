"""Parquet tables, by pyarrow."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias
from urllib.parse import unquote

import numpy as np

from metricdepth import DataError, LimitError
from metricdepth.plugin import Array, Preset, check_memory, require

if TYPE_CHECKING:
    import pandas as pd

# pyarrow has no type annotations.
ParquetFile: TypeAlias = Any
Schema: TypeAlias = Any
Column: TypeAlias = Any

_Shards: TypeAlias = Sequence[IO[bytes] | str]

_LARGE = 2**24  # numbers: more than these are kept in a temporary file
_BATCH_ROWS = 2**13
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True, kw_only=True)
class Parquet:
    """A Parquet table, or a folder of its shards. A stored index gives the names.

    If a column holds vectors, those are the objects, and the other columns describe them.
    """

    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()

    extensions = (".parquet",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return stream.read(5) == b"PAR1\x15"

    def read(self, stream: IO[bytes]) -> Preset:
        return self.read_shards([stream])

    def read_shards(self, paths: _Shards) -> Preset:
        import pandas as pd

        schema, n_rows = _schema_and_length(paths)
        all_vectors = [field.name for field in schema if _holds_vectors(field.type)]
        vectors = self._chosen(all_vectors)
        bulk = vectors or _many_floats(schema, n_rows)
        others = [name for name in schema.names if name not in (*bulk, *all_vectors)]
        check_memory(32 * n_rows * len(others), "the table")
        table = _frame(paths, others)
        for name in set(all_vectors) - set(vectors):
            table[name] = ""  # so that an option may name it
        if bulk and n_rows:
            values, names = _read_in_batches(paths, bulk, all_vectors, n_rows)
            numbers = pd.DataFrame(values, table.index, names, copy=False)
            for position, name in enumerate(table.columns):
                numbers.insert(position, name, table[name].array, allow_duplicates=True)
            table = numbers
        return Preset(table, {"columns": vectors})

    def _chosen(self, vectors: list[str]) -> list[str]:
        """Return the columns of vectors that are data. Only named ones are joined."""
        if self.columns:
            named = {*self.columns, *(re.sub(r"_\d+$", "", name) for name in self.columns)}
            return [name for name in vectors if name in named]
        left = [name for name in vectors if name not in self.ignore]
        if len(left) > 1:
            raise DataError(
                f"several columns hold vectors: {', '.join(map(repr, left))}; give one to the "
                "option columns, or several to join them"
            )
        return left


def _opened(paths: _Shards) -> Iterator[ParquetFile]:
    parquet = require("pyarrow.parquet", "pyarrow")
    for path in paths:
        with parquet.ParquetFile(path, pre_buffer=False, buffer_size=2**16) as file:
            yield file


def _schema_and_length(paths: _Shards) -> tuple[Schema, int]:
    shards = [(file.schema_arrow, file.metadata.num_rows) for file in _opened(paths)]
    first = shards[0][0]
    for path, (schema, _) in zip(paths, shards, strict=True):
        if sorted(schema.names) != sorted(first.names):
            raise DataError(
                f"{path} has other columns than {paths[0]}, so they are no shards of one table; if "
                "each file is an object, set the option pattern"
            )
    return first, sum(n_rows for _, n_rows in shards)


def _holds_vectors(kind: Any) -> bool:
    """Whether each cell is a list, or a tensor, of numbers or truth values."""
    types = require("pyarrow.types", "pyarrow")
    if not hasattr(kind, "value_type") or types.is_dictionary(kind):
        return False
    entry = kind.value_type
    return bool(types.is_floating(entry) or types.is_integer(entry) or types.is_boolean(entry))


def _many_floats(schema: Schema, n_rows: int) -> list[str]:
    """Return the columns of floats, if they are too many to pass through pandas."""
    types = require("pyarrow.types", "pyarrow")
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    floats = [
        field.name for field in schema if types.is_floating(field.type) and field.name not in index
    ]
    return floats if n_rows * len(floats) > _LARGE else []


def _frame(paths: _Shards, names: list[str]) -> pd.DataFrame:
    """Return some columns of all shards; and those that folders such as ``site=a`` give."""
    import pandas as pd

    frames = [_frame_of_shard(file, names) for file in _opened(paths)]
    if len(frames) == 1:
        return frames[0]
    top = os.path.commonpath(list(map(str, paths)))
    for path, frame in zip(paths, frames, strict=True):
        for folder in Path(str(path)).relative_to(top).parent.parts:
            name, is_partition, value = unquote(folder).partition("=")
            if is_partition:
                frame[name] = pd.Categorical(
                    [None if value == _NO_PARTITION else value] * len(frame)
                )
    are_numbered = all(isinstance(frame.index, pd.RangeIndex) for frame in frames)
    return pd.concat(frames, ignore_index=are_numbered)


def _frame_of_shard(file: ParquetFile, names: list[str]) -> pd.DataFrame:
    import pandas as pd

    table = file.read(names, use_threads=False, use_pandas_metadata=True)
    about = table.schema.pandas_metadata
    if about:  # pandas fails on the stored type of a column of lists, even one that is not read
        about["columns"] = [
            entry for entry in about["columns"] if entry.get("field_name", entry["name"]) in names
        ]
        table = table.replace_schema_metadata({"pandas": json.dumps(about)})
    frame: pd.DataFrame = table.to_pandas(use_threads=False)
    n_rows = file.metadata.num_rows
    return frame if len(frame) == n_rows else pd.DataFrame(index=range(n_rows))


def _read_in_batches(
    paths: _Shards, fields: list[str], vectors: list[str], n_rows: int
) -> tuple[Array, list[str]]:
    """Return the numbers of some fields as one array, and the names of its columns."""
    values = np.empty((0, 0))
    names: list[str] = []
    start = 0
    for file in _opened(paths):
        for batch in file.iter_batches(_BATCH_ROWS, columns=fields, use_threads=False):
            parts = [_numbers(batch[name], name, start) for name in fields]
            if start == 0:  # the first batch shows how long the vectors are
                for name, part in zip(fields, parts, strict=True):
                    entries = [f"{name}_{k}" for k in range(part.shape[1])]
                    names += entries if name in vectors else [name]
                dtype = np.result_type(np.float32, *{part.dtype for part in parts})
                values = _allocate((n_rows, len(names)), dtype)
            if sum(part.shape[1] for part in parts) != len(names):
                raise DataError(
                    f"the lists near row {start + 1} differ in length from the first ones"
                )
            np.concatenate(parts, axis=1, out=values[start : start + len(batch)])
            start += len(batch)
    return values, names


def _numbers(column: Column, name: str, start: int) -> Array:
    """Return a batch of one column as a matrix. ``start`` is the batch's first row in the table."""
    column = getattr(column, "storage", column)  # a tensor is stored as a list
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
    entries = column.flatten().to_numpy(zero_copy_only=False)
    if entries.dtype == object:  # truth values, of which some are missing
        entries = entries.astype(float)
    return np.asarray(entries.reshape(len(column), -1))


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
