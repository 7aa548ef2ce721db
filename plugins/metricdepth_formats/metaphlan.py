"""The profiles of MetaPhlAn: one sample, or several merged."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth import DataError
from metricdepth.plugin import Preset, split_lineage
from metricdepth_formats._tools import (
    Profiles,
    first_rows,
    header_of,
    not_understood,
    profile,
    rows_of_rank,
    table_of,
    without_comments,
)

if TYPE_CHECKING:
    import pandas as pd

_UNCLASSIFIED = ("UNCLASSIFIED", "UNKNOWN")


def _rank_of(clade: str) -> str | None:
    """Return the rank of a clade's last taxon; "" for the unclassified; None for other text."""
    if clade.upper() in _UNCLASSIFIED:
        return ""
    last = split_lineage(clade)[-1]
    if last.text.startswith("x_"):  # as Kraken marks the ranks between the major ones
        return "intermediate"
    return last.rank or None


def _is_lineage(cell: str) -> bool:
    taxa = split_lineage(cell)
    return len(taxa) > 1 and all(taxon.rank for taxon in taxa)


def _header_and_body(rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    start = next((k for k, row in enumerate(rows) if _rank_of(row[0]) is not None), 1)
    for k, row in enumerate(rows[: start + 1]):
        if row[0].endswith("clade_name"):
            return row, without_comments(rows[k + 1 :])
    above = without_comments(rows[:start]) or rows[:start]
    return (above[-1] if above else []), without_comments(rows[start:])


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
        clades = [row[0] for row in first_rows(stream, 2**16) if len(row) > 1]
        for clade in filter(_is_lineage, clades):
            # QIIME 2 has semicolons too, but no row for a taxon's parent.
            if "|" in clade or clade.rpartition(";")[0] in clades:
                return True
        return header_of(stream)[0] in ("clade_name", *_UNCLASSIFIED)

    def combine(self, objects: list[pd.Series]) -> list[pd.Series]:
        combined = super().combine(objects)
        ranks = sorted(set(filter(None, map(_rank_of, combined[0].index))))
        if len(ranks) > 1:
            raise DataError(
                f"the files end at different ranks, {' and '.join(ranks)}; set the option rank to "
                "one that all have"
            )
        return combined

    def read(self, stream: IO[bytes]) -> pd.DataFrame | Preset:
        header, body = _header_and_body(self._rows(stream))
        column = _abundance_column(header, body)
        ranks = []
        for row in body:
            rank = _rank_of(row[0])
            if len(row) <= (column or 0):
                raise not_understood(row, "has no abundance")
            if rank is None and not row[0].isupper():  # as in NO_TAXONOMY
                raise not_understood(row, "names no clade")
            ranks.append(rank or "")
        body = rows_of_rank(body, ranks, self.rank)
        if column is not None:
            return profile((row[0] for row in body), (row[column] for row in body))
        if not header:
            raise DataError("it has several columns, and no header that names their samples")
        ids = [title for title in header[1:] if re.fullmatch(r"(?i).*tax_?id", title)]
        options = {"transpose": True, "id": "clade_name", "ignore": ids}
        return Preset(table_of(["clade_name", *header[1:]], body), options, note="MetaPhlAn's")
