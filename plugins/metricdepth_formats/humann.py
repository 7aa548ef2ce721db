"""The tables of HUMAnN."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import dropwhile
from typing import IO, TYPE_CHECKING

from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import ToolTable, first_rows, profile, same_features

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Humann(ToolTable):
    """HUMAnN's pathways or gene families, without the rows that split each among species."""

    combine = staticmethod(same_features)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return any(map(_is_header, first_rows(stream)[:2]))

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        rows = dropwhile(lambda row: not _is_header(row), self._rows(stream))
        header, *body = (row for row in rows if "|" not in row[0])
        if len(header) == 2:  # one sample
            return profile((row[0] for row in body), (row[1] for row in body))
        grid = Grid.from_cells([["feature", *header[1:]], *body], note="HUMAnN's totals")
        return Preset(grid, {"transpose": True, "id": "feature"})


def _is_header(row: list[str]) -> bool:
    return row[0].lower().startswith(("# pathway", "# gene family"))
