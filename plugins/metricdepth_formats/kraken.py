"""The reports of Kraken and KrakenUniq, and the tables of Bracken and Kaiju."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import compress
from typing import IO, Any

from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import (
    RANK_NAMES,
    RANKS,
    Profiles,
    ToolTable,
    are_amounts,
    header_of,
    of_rank,
    profile,
    same_features,
)

_RANK_OF = dict(zip("KPCOFGS", RANKS, strict=False)) | {"D": "domain"}
_BRACKEN, _UNIQ = ["name", "taxonomy_id", "taxonomy_lvl"], ["%", "reads", "taxReads"]
_KAIJU = ["file", "percent", "reads", "taxon_id", "taxon_name"]


@dataclass(frozen=True, kw_only=True)
class Kraken(Profiles):
    """One sample's report, from Kraken or its kin: each clade's reads, by default of species."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        if (row := header_of(stream))[:3] == _UNIQ:
            return True
        numbers = are_amounts([*row[:-3], row[-2]])
        return len(row) in (6, 8) and numbers and bool(re.fullmatch(r"[URDKPCOFGS-]\d*", row[-3]))

    def read(self, stream: IO[bytes]) -> Any:
        rows = self._report(stream)
        place, ranks = (-2, RANK_NAMES) if rows[0][:3] == _UNIQ else (-3, _RANK_OF)
        return self._clades(rows, ranks, rank=place, name=-1, reads=1)


@dataclass(frozen=True, kw_only=True)
class Bracken(Profiles):
    """Bracken's estimated reads: of one sample, or of several combined."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return header_of(stream)[:3] == _BRACKEN

    def read(self, stream: IO[bytes]) -> Any:
        header, *body = self._rows(stream)
        body = [*compress(body, of_rank([_RANK_OF.get(row[2], row[2]) for row in body], self.rank))]
        if "new_est_reads" in header:
            place = header.index("new_est_reads")
            return profile((row[0] for row in body), (row[place] for row in body))
        others = [own for own in header[1:] if not own.endswith("_num")]
        grid = Grid.from_cells(
            [[own.removesuffix("_num") for own in header], *body], note="Bracken's layout"
        )
        return Preset(grid, {"transpose": True, "id": "name", "ignore": others})


@dataclass(frozen=True, kw_only=True)
class Kaiju(ToolTable):
    """The table of kaiju2table, for one sample or several."""

    combine = staticmethod(same_features)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return header_of(stream) == _KAIJU

    def read(self, stream: IO[bytes]) -> Any:
        import pandas as pd

        samples = dict[str, list[tuple[str, str]]]()
        for file, _, reads, _, taxon in self._rows(stream)[1:]:
            samples.setdefault(file, []).append((taxon, reads))
        rows = [profile(*zip(*own, strict=True)) for own in samples.values()]
        return pd.concat(rows).fillna(0).set_axis([*samples])
