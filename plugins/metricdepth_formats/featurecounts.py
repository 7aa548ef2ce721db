"""The counts of featureCounts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable, header_of

_GENE_COLUMNS = ["geneid", "chr", "start", "end", "strand", "length"]
_SUMMARY = re.compile(r'(?im)^[" ]*Status\b.*\n[" ]*Assigned\b.*\n[" ]*Unassigned_')
_LONG_HEAD = 2**18  # bytes: the first line lists all the files, and can be long


@dataclass(frozen=True, kw_only=True)
class FeatureCounts(ToolTable):
    """featureCounts' table, or its summary. Samples are columns, after those of the genes."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        titles = [title.lower() for title in _first_titles(stream)]
        return titles == _GENE_COLUMNS or _is_summary(stream)

    def read(self, stream: IO[bytes]) -> Preset:
        if _is_summary(stream):
            return Preset(self._grid(stream), {"transpose": True})
        name, *annotations = _first_titles(stream)
        delimiter = self.delimiter or _delimiter(stream)
        grid = Grid.from_text(stream, delimiter=delimiter, encoding=self.encoding)
        return Preset(grid, {"transpose": True, "id": name, "ignore": annotations})


def _is_summary(stream: IO[bytes]) -> bool:
    has_title = "status" in read_text(stream, size=1024).lower()
    return has_title and bool(_SUMMARY.search(read_text(stream, size=_LONG_HEAD)))


def _first_titles(stream: IO[bytes]) -> list[str]:
    """Return the titles of the columns that should describe the genes."""
    header = header_of(stream) or header_of(stream, _LONG_HEAD)
    return header[: len(_GENE_COLUMNS)]


def _delimiter(stream: IO[bytes]) -> str | None:
    """The genes' cells hold semicolons, so take the delimiter from the header."""
    found = re.search(r'(?i)Geneid"?([\t,;])', read_text(stream, size=_LONG_HEAD))
    return found[1] if found else None
