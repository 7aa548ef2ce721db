"""The tables of HUMAnN."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import dropwhile
from typing import IO, TYPE_CHECKING

from metricdepth.plugin import Preset
from metricdepth_formats._tools import (
    ToolTable,
    check_widths,
    first_rows,
    profile,
    same_features,
    table_of,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Humann(ToolTable):
    """HUMAnN's pathways, reactions or gene families, without their split among species."""

    tool_layout = False  # a user who picks some samples still wants only the totals
    combine = staticmethod(same_features)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return any(map(_is_header, first_rows(stream)[:2]))

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        rows = dropwhile(lambda row: not _is_header(row), self._rows(stream))
        header, *body = (row for row in rows if "|" not in row[0])
        check_widths(body, len(header))
        if len(header) == 2:  # one sample
            return profile((row[0] for row in body), (row[1] for row in body))
        table = table_of(["feature", *header[1:]], body)
        return Preset(table, {"transpose": True, "id": "feature"}, note="HUMAnN's totals")


def _is_header(row: list[str]) -> bool:
    return row[0].lower().startswith(("# pathway", "# gene family", "# reaction"))
