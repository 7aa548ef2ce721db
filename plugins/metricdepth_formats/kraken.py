"""The reports of Kraken, and the tables of Bracken."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import compress
from typing import IO, Any

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import RANKS, Profiles, first_rows, header_of, profile

_RANK_OF = dict(zip("KPCOFGS", RANKS, strict=False)) | {"D": "domain"}
_BRACKEN = ["name", "taxonomy_id", "taxonomy_lvl"]


@dataclass(frozen=True, kw_only=True)
class Kraken(Profiles):
    """One sample's report, from Kraken or Bracken: each clade's reads, by default of species."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        row = first_rows(stream)[0]
        numbers = all(re.fullmatch(r"[\d., ]+", own) for own in [*row[:-3], row[-2]])
        return len(row) in (6, 8) and numbers and bool(re.fullmatch(r"[URDKPCOFGS-]\d*", row[-3]))

    def read(self, stream: IO[bytes]) -> Any:
        rows = self._rows(stream)
        for row in (own for own in rows if len(own) != len(rows[0])):
            raise DataError(f"the line that starts with {row[0]!r} is cut short; write it again")
        rows = [row for row in rows if row[-3] in _RANK_OF]
        ranks = [_RANK_OF[row[-3]] for row in rows]
        rows = [*compress(rows, self._of_rank(ranks, "species"))]
        counts = (re.sub(r"[., ](?=\d{3}\b)", "", row[1]) for row in rows)  # they are whole
        return profile((row[-1] for row in rows), counts)


@dataclass(frozen=True, kw_only=True)
class Bracken(Profiles):
    """Bracken's estimated reads: of one sample, or of several combined."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return header_of(stream)[:3] == _BRACKEN

    def read(self, stream: IO[bytes]) -> Any:
        header, *body = self._rows(stream)
        body = [*compress(body, self._of_rank([_RANK_OF.get(row[2], row[2]) for row in body]))]
        if "new_est_reads" in header:
            place = header.index("new_est_reads")
            return profile((row[0] for row in body), (row[place] for row in body))
        others = [own for own in header[1:] if not own.endswith("_num")]
        grid = Grid.from_cells(
            [[own.removesuffix("_num") for own in header], *body], note="Bracken's layout"
        )
        return Preset(grid, {"transpose": True, "id": "name", "ignore": others})
