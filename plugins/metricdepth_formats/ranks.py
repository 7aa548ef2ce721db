"""Any tool's table that has each taxon's rank in a column."""

from __future__ import annotations

import io
import re
from collections import Counter
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Grid, check_memory, read_text
from metricdepth_formats._tools import (
    MEMORY_PER_BYTE,
    RANK_NAMES,
    UNRANKED,
    named_rank,
    not_understood,
    rows_of_rank,
)
from metricdepth_formats.text import Text

_RANK_CELL = re.compile(rf'(?:^|[\t,;])[" ]*({"|".join(RANK_NAMES)})[" ]*(?:[\t,;]|$)')
_HIGHEST_RANKS = {"domain", "kingdom", "phylum"}
_NO_RANKS = "no column holds taxonomic ranks; set the option format to text"


@dataclass(frozen=True, kw_only=True)
class Ranks(Text):
    """Text with a column of taxonomic ranks, as in CAMI's profiles. One ``rank`` is kept."""

    rank: str | None = None

    def recognizes(self, stream: IO[bytes]) -> bool:
        text = read_text(stream, size=2**14).lower()
        if not any(rank in text for rank in _HIGHEST_RANKS):
            return False
        lines = text.split("\n")
        ranks = [RANK_NAMES[found[1]] for found in map(_RANK_CELL.search, lines) if found]
        most_lines_have_one = 2 * len(ranks) > len(lines)
        distinct = set(ranks)
        return most_lines_have_one and len(distinct) > 1 and bool(distinct & _HIGHEST_RANKS)

    def read(self, stream: IO[bytes]) -> Grid:
        check_memory(MEMORY_PER_BYTE * stream.seek(0, io.SEEK_END), "the table")
        rows = list(super().read(stream).cells())
        column = _rank_column(rows)
        head = []  # the rows above the first taxon
        body: list[list[str]] = []
        ranks = []
        for row in rows:
            word = row[column].lower() if len(row) > max(column, 1) else None
            if not body and word not in RANK_NAMES:
                if word is not None and word not in UNRANKED:
                    head.append(row)
            elif row[0].startswith("#"):
                continue
            elif word is None:
                raise not_understood(row, "has no taxon, as where several samples follow in turn")
            elif rank := named_rank(row, column):
                body.append(row)
                ranks.append(rank)
        if not body:
            raise DataError(_NO_RANKS)
        body = rows_of_rank(body, ranks, self.rank)
        return Grid.from_cells([*head, *body], note="one taxonomic rank")


def _rank_column(rows: list[list[str]]) -> int:
    """Return the column in which most cells name a rank."""
    counts = Counter(
        column for row in rows for column, cell in enumerate(row) if cell.lower() in RANK_NAMES
    )
    if not counts:
        raise DataError(_NO_RANKS)
    column, _ = counts.most_common(1)[0]
    return column
