"""The counts of featureCounts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable, header_of

_GENES = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]


@dataclass(frozen=True, kw_only=True)
class FeatureCounts(ToolTable):
    """featureCounts' table. Samples are columns, after six that describe the genes."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        head = header_of(stream) or header_of(stream, 2**18)  # its first line lists all the files
        return head[:6] == _GENES

    def read(self, stream: IO[bytes]) -> Preset:
        grid = Grid.from_text(
            stream, delimiter=self.delimiter or _mark(stream), encoding=self.encoding
        )
        return Preset(grid, {"transpose": True, "id": "Geneid", "ignore": _GENES[1:]})


def _mark(stream: IO[bytes]) -> str | None:
    """The genes' cells hold semicolons, so take the delimiter from the header."""
    found = re.search(r'Geneid"?([\t,;])', read_text(stream, size=2**18))
    return found and found[1]
