"""The counts of featureCounts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable, header_of

_GENES = ["geneid", "chr", "start", "end", "strand", "length"]
_SUMMARY = re.compile(r'(?im)^[" ]*Status\b.*\n[" ]*Assigned\b.*\n[" ]*Unassigned_')


@dataclass(frozen=True, kw_only=True)
class FeatureCounts(ToolTable):
    """featureCounts' table, or its summary. Samples are columns, after those of the genes."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return [own.lower() for own in _header(stream)] == _GENES or _is_summary(stream)

    def read(self, stream: IO[bytes]) -> Preset:
        if _is_summary(stream):
            return Preset(self._grid(stream), {"transpose": True})
        name, *others = _header(stream)
        grid = Grid.from_text(
            stream, delimiter=self.delimiter or _mark(stream), encoding=self.encoding
        )
        return Preset(grid, {"transpose": True, "id": name, "ignore": others})


def _is_summary(stream: IO[bytes]) -> bool:
    has_title = "status" in read_text(stream, size=1024).lower()
    return has_title and bool(_SUMMARY.search(read_text(stream, size=2**18)))


def _header(stream: IO[bytes]) -> list[str]:
    """The line above it lists all the files, and can be long."""
    return (header_of(stream) or header_of(stream, 2**18))[: len(_GENES)]


def _mark(stream: IO[bytes]) -> str | None:
    """The genes' cells hold semicolons, so take the delimiter from the header."""
    found = re.search(r'(?i)Geneid"?([\t,;])', read_text(stream, size=2**18))
    return found and found[1]
