"""The reports of Kraken and KrakenUniq, and the tables of Bracken and Kaiju."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth import DataError
from metricdepth.plugin import Preset, read_text
from metricdepth_formats._tools import (
    RANKS,
    Profiles,
    ToolTable,
    are_amounts,
    check_widths,
    header_of,
    named_rank,
    not_understood,
    profile,
    rows_of_rank,
    same_features,
    table_of,
)

if TYPE_CHECKING:
    import pandas as pd

_RANK_OF_CODE = dict(zip("KPCOFGS", RANKS, strict=False)) | {"D": "domain"}
_RANK_CODE = re.compile(r"[URDKPCOFGS-]\d*")

# How each tool's header starts. Kraken's own reports have none.
_KRAKENUNIQ_HEADER = ["%", "reads", "taxReads"]
_BRACKEN_HEADER = ["name", "taxonomy_id", "taxonomy_lvl"]
_COMBINED_HEADER = re.compile(r'(?m)^"?#perc\W+tot_all')  # of combine_kreports.py
_KAIJU_HEADER = ["file", "percent", "reads", "taxon_id", "taxon_name"]


@dataclass(frozen=True, kw_only=True)
class Kraken(Profiles):
    """One sample's report, from Kraken or its kin: each clade's reads, by default of species."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        row = header_of(stream)
        if row[:3] == _KRAKENUNIQ_HEADER or _is_combined(stream):
            return True
        if len(row) not in (6, 8):
            return False
        *amounts, rank_code, taxon_id, _name = row
        return are_amounts([*amounts, taxon_id]) and bool(_RANK_CODE.fullmatch(rank_code))

    def read(self, stream: IO[bytes]) -> pd.DataFrame:
        if _is_combined(stream):
            raise DataError(
                "this table of combine_kreports.py stacks all ranks, and counts each sample in two "
                "ways; give the samples' own reports, all in one command"
            )
        rows = self._report(stream)
        if rows[0][:3] == _KRAKENUNIQ_HEADER:
            rows = rows[1:]
            ranks = [named_rank(row, -2) for row in rows]
        else:
            ranks = list(map(_coded_rank, rows))
        return self._clades(rows, ranks, name_column=-1, reads_column=1)


def _is_combined(stream: IO[bytes]) -> bool:
    return bool(_COMBINED_HEADER.search(read_text(stream, size=2**16)))


def _coded_rank(row: list[str]) -> str | None:
    """Return the rank of a report's row, or None if that is none of the major ones."""
    if not _RANK_CODE.fullmatch(row[-3]):
        raise not_understood(row, f"has {row[-3]!r} in place of a rank's code")
    return _RANK_OF_CODE.get(row[-3])


@dataclass(frozen=True, kw_only=True)
class Bracken(Profiles):
    """Bracken's estimated reads: of one sample, or of several combined."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return header_of(stream)[:3] == _BRACKEN_HEADER

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        header, *body = self._rows(stream)
        check_widths(body, len(header))
        ranks = [_RANK_OF_CODE.get(row[2], row[2]) for row in body]
        body = rows_of_rank(body, ranks, self.rank)
        if "new_est_reads" in header:  # one sample
            column = header.index("new_est_reads")
            return profile((row[0] for row in body), (row[column] for row in body))
        # A combined table has each sample's reads in a column named <sample>_num.
        ignored = [title for title in header[1:] if not title.endswith("_num")]
        header = [title.removesuffix("_num") for title in header]
        options = {"transpose": True, "id": "name", "ignore": ignored}
        return Preset(table_of(header, body), options, note="Bracken's")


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
        rows = self._rows(stream)[1:]
        check_widths(rows, len(_KAIJU_HEADER))
        for sample, _percent, count, _taxon_id, taxon, *_ in rows:
            taxa.setdefault(sample, []).append(taxon)
            reads.setdefault(sample, []).append(count)
        profiles = [profile(taxa[sample], reads[sample]) for sample in taxa]
        return pd.concat(profiles).fillna(0).set_axis(list(taxa))
