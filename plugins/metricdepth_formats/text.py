"""Delimited text, which is what a file is taken for when no other format knows it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid


@dataclass(frozen=True, kw_only=True)
class Text:
    """CSV, TSV and their kin, in any usual encoding."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    text: bool = False

    def read(self, stream: IO[bytes]) -> Grid:
        return Grid.from_text(
            stream,
            delimiter=self.delimiter,
            decimal=self.decimal,
            encoding=self.encoding,
            text=self.text,
        )
