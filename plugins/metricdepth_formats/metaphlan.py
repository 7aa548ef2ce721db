"""The profiles of MetaPhlAn: one sample, or several merged."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import RANKS, Profiles, first_rows, header_of, profile, rows_of_rank

if TYPE_CHECKING:
    import pandas as pd

_CLADE = re.compile(r"[kd]__?[^|;]+(\|[a-z]__?[^|;]+)*")  # such as k__Bacteria|p__Firmicutes
_RANK_OF_PREFIX = dict(zip("kpcofgst", RANKS, strict=True)) | {"d": "kingdom"}
_UNCLASSIFIED = ("UNCLASSIFIED", "UNKNOWN")


def _rank_of(clade: str) -> str:
    """Return the rank of a clade's last taxon, or "" if the text is no clade."""
    if not _CLADE.fullmatch(clade):
        return ""
    last_taxon = clade.rpartition("|")[2]
    return _RANK_OF_PREFIX.get(last_taxon[0], "")


def _body_start(rows: list[list[str]]) -> int:
    """Return the position of the first row of data."""
    first_clade = 1
    for k, row in enumerate(rows):
        if _CLADE.fullmatch(row[0]) or row[0].upper() in _UNCLASSIFIED:
            first_clade = k
            break
    for k, row in enumerate(rows[: first_clade + 1]):
        if row[0].endswith("clade_name"):
            return k + 1
    return first_clade


def _abundance_column(header: list[str], body: list[list[str]]) -> int | None:
    """Return the column of one sample's abundances, or None if the table merges samples."""
    if "relative_abundance" in header:
        return header.index("relative_abundance")
    if len(body[0]) == 2 and (not header or header[0][0] == "#"):
        return 1
    return None


@dataclass(frozen=True, kw_only=True)
class Metaphlan(Profiles):
    """MetaPhlAn's clades, and Kraken's in that style. Samples are columns."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        for row in first_rows(stream, 2**16):
            if _CLADE.fullmatch(row[0]) and "|" in row[0] and len(row) > 1:
                return True
        return header_of(stream)[0] in ("clade_name", *_UNCLASSIFIED)

    def combine(self, objects: list[pd.Series]) -> list[pd.Series]:
        combined = super().combine(objects)
        ranks = sorted(set(map(_rank_of, combined[0].index)) - {""})
        if len(ranks) > 1:
            raise DataError(
                f"the files end at different ranks, {' and '.join(ranks)}; set the option rank to "
                "one that all have"
            )
        return combined

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        rows = self._rows(stream)
        start = _body_start(rows)
        header = rows[start - 1] if start else []
        body = rows[start:]
        column = _abundance_column(header, body)
        body = rows_of_rank(body, [_rank_of(row[0]) for row in body], self.rank)
        if column is not None:
            return profile((row[0] for row in body), (row[column] for row in body))
        grid = Grid.from_cells([header, *body], note="MetaPhlAn's layout")
        ids = [title for title in header[1:] if re.fullmatch(r"(?i).*tax_?id", title)]
        return Preset(grid, {"transpose": True, "header": True, "id": header[0], "ignore": ids})
