"""Parquet tables, by pyarrow."""

from __future__ import annotations

from typing import IO, Any

from metricdepth.plugin import check_memory, require


class Parquet:
    """A Parquet table. Its columns keep their types, and a stored index gives the names."""

    extensions = (".parquet",)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return stream.read(5) == b"PAR1\x15"

    def read(self, stream: IO[bytes]) -> Any:
        file = require("pyarrow.parquet", "pyarrow").ParquetFile(stream)
        check_memory(32 * file.metadata.num_rows * file.metadata.num_columns, "the table")
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
        has_titles = any(name is not None for name in frame.index.names)
        return frame.reset_index() if frame.index.nlevels > 1 and has_titles else frame
