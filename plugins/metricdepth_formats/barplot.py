"""The table that QIIME 2's taxa barplot exports."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable

_TAXON = re.compile(r"(?:[dk]|D_0)__.*|Unassigned(;.*)?|[^;]+(;[^;]*)*;__")


@dataclass(frozen=True, kw_only=True)
class Barplot(ToolTable):
    """A row for each sample: its taxa, and then its metadata."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(
            re.match(r'"?index"?[,;\t]"?([dk]__|D_0__|Unassigned)', read_text(stream, size=64))
        )

    def read(self, stream: IO[bytes]) -> Preset:
        mark = self.delimiter or read_text(stream, size=64).replace('"', "")[5]
        header = next(Grid.from_text(stream, delimiter=mark, encoding=self.encoding).cells())
        others = [own for own in header[1:] if not _TAXON.fullmatch(own)]
        grid = Grid.from_text(stream, delimiter=mark, encoding=self.encoding)
        return Preset(grid, {"id": "index", "ignore": others})
