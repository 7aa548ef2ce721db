"""The table that QIIME 2's taxa barplot exports."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text, split_lineage
from metricdepth_formats._tools import ToolTable

# The column "index", the delimiter, and then the start of a taxon.
_HEADER = re.compile(r'^"?index"? *([,;\t]) *"?(?:[dk]__|D_0__|Unassigned)', re.MULTILINE)


def _is_taxon(title: str) -> bool:
    return len(split_lineage(title)) > 1 or "__" in title or title == "Unassigned"


@dataclass(frozen=True, kw_only=True)
class Barplot(ToolTable):
    """A row for each sample: its taxa, and then its metadata."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(_HEADER.search(read_text(stream, size=1024)))

    def read(self, stream: IO[bytes]) -> Preset:
        found = _HEADER.search(read_text(stream, size=1024))
        header_delimiter = found[1] if found else ","
        delimiter = self.delimiter or header_delimiter
        rows = Grid.from_text(stream, delimiter=delimiter, encoding=self.encoding).cells()
        header = next((row for row in rows if row[0] == "index"), [])
        metadata = [title for title in header[1:] if title and not _is_taxon(title)]
        grid = Grid.from_text(stream, delimiter=delimiter, encoding=self.encoding)
        return Preset(grid, {"id": "index", "ignore": metadata})
