"""The reports of Kraken and KrakenUniq, and the tables of Bracken and Kaiju."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import (
    RANK_NAMES,
    RANKS,
    Profiles,
    ToolTable,
    are_amounts,
    header_of,
    profile,
    rows_of_rank,
    same_features,
)

if TYPE_CHECKING:
    import pandas as pd

_RANK_OF_CODE = dict(zip("KPCOFGS", RANKS, strict=False)) | {"D": "domain"}
_RANK_CODE = re.compile(r"[URDKPCOFGS-]\d*")

# How each tool's header starts. Kraken's own reports have none.
_KRAKENUNIQ_HEADER = ["%", "reads", "taxReads"]
_BRACKEN_HEADER = ["name", "taxonomy_id", "taxonomy_lvl"]
_KAIJU_HEADER = ["file", "percent", "reads", "taxon_id", "taxon_name"]


@dataclass(frozen=True, kw_only=True)
class Kraken(Profiles):
    """One sample's report, from Kraken or its kin: each clade's reads, by default of species."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        row = header_of(stream)
        if row[:3] == _KRAKENUNIQ_HEADER:
            return True
        if len(row) not in (6, 8):
            return False
        *amounts, rank_code, taxon_id, _name = row
        return are_amounts([*amounts, taxon_id]) and bool(_RANK_CODE.fullmatch(rank_code))

    def read(self, stream: IO[bytes]) -> pd.DataFrame:
        rows = self._report(stream)
        if rows[0][:3] == _KRAKENUNIQ_HEADER:
            return self._clades(rows, RANK_NAMES, rank_column=-2, name_column=-1, reads_column=1)
        return self._clades(rows, _RANK_OF_CODE, rank_column=-3, name_column=-1, reads_column=1)


@dataclass(frozen=True, kw_only=True)
class Bracken(Profiles):
    """Bracken's estimated reads: of one sample, or of several combined."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return header_of(stream)[:3] == _BRACKEN_HEADER

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        header, *body = self._rows(stream)
        ranks = [_RANK_OF_CODE.get(row[2], row[2]) for row in body]
        body = rows_of_rank(body, ranks, self.rank)
        if "new_est_reads" in header:  # one sample
            column = header.index("new_est_reads")
            return profile((row[0] for row in body), (row[column] for row in body))
        # A combined table has each sample's reads in a column named <sample>_num.
        ignored = [title for title in header[1:] if not title.endswith("_num")]
        header = [title.removesuffix("_num") for title in header]
        grid = Grid.from_cells([header, *body], note="Bracken's layout")
        return Preset(grid, {"transpose": True, "id": "name", "ignore": ignored})


@dataclass(frozen=True, kw_only=True)
class Kaiju(ToolTable):
    """The table of kaiju2table, for one sample or several."""

    combine = staticmethod(same_features)

    def recognizes(self, stream: IO[bytes]) -> bool:
        return header_of(stream) == _KAIJU_HEADER

    def read(self, stream: IO[bytes]) -> pd.DataFrame:
        import pandas as pd

        taxa: dict[str, list[str]] = {}  # by sample, as are the reads
        reads: dict[str, list[str]] = {}
        for sample, _percent, count, _taxon_id, taxon in self._rows(stream)[1:]:
            taxa.setdefault(sample, []).append(taxon)
            reads.setdefault(sample, []).append(count)
        profiles = [profile(taxa[sample], reads[sample]) for sample in taxa]
        return pd.concat(profiles).fillna(0).set_axis(list(taxa))
