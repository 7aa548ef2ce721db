"""The table that QIIME 2's taxa barplot exports."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable

_HEADER = re.compile(r'^"?index"? *([,;\t]) *"?(?:[dk]__|D_0__|Unassigned)', re.MULTILINE)
_TAXON = re.compile(r"(?:[dk]|D_0)__.*|Unassigned(;.*)?|[^;]+(;[^;]*)*;__")


@dataclass(frozen=True, kw_only=True)
class Barplot(ToolTable):
    """A row for each sample: its taxa, and then its metadata."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(_HEADER.search(read_text(stream, size=1024)))

    def read(self, stream: IO[bytes]) -> Preset:
        found = _HEADER.search(read_text(stream, size=1024))
        mark = self.delimiter or (found[1] if found else ",")
        rows = Grid.from_text(stream, delimiter=mark, encoding=self.encoding).cells()
        header = next((row for row in rows if row[0] == "index"), [])
        others = [own for own in header[1:] if own and not _TAXON.fullmatch(own)]
        grid = Grid.from_text(stream, delimiter=mark, encoding=self.encoding)
        return Preset(grid, {"id": "index", "ignore": others})
