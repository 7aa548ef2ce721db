"""Any tool's table that has each taxon's rank in a column."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Grid, check_memory, read_text
from metricdepth_formats._tools import RANK_NAMES, of_rank
from metricdepth_formats.text import Text

_RANK = re.compile(rf'(?:^|[\t,;])[" ]*({"|".join(RANK_NAMES)})[" ]*(?:[\t,;]|$)')
_HIGHEST = {"domain", "kingdom", "phylum"}
_UNRANKED = {"root", "unclassified", "unassigned", "no rank"}


@dataclass(frozen=True, kw_only=True)
class Ranks(Text):
    """Text with a column of taxonomic ranks, as in CAMI's profiles. One ``rank`` is kept."""

    rank: str | None = None

    def recognizes(self, stream: IO[bytes]) -> bool:
        text = read_text(stream, size=2**14).lower()
        lines = text.split("\n") if any(own in text for own in _HIGHEST) else []
        ranks = [RANK_NAMES[own[1]] for own in map(_RANK.search, lines) if own]
        return 2 * len(ranks) > len(lines) and len({*ranks}) > 1 and bool(_HIGHEST & {*ranks})

    def read(self, stream: IO[bytes]) -> Grid:
        check_memory(30 * stream.seek(0, 2), "the table")
        rows = [*super().read(stream).cells()]
        places = Counter(
            k for row in rows for k, own in enumerate(row) if own.lower() in RANK_NAMES
        )
        if not places:
            raise DataError("no column holds taxonomic ranks; set the option format to text")
        ((place, _),) = places.most_common(1)
        rows = [row for row in rows if len(row) > place and (place or len(row) > 1)]
        words = [row[place].lower() for row in rows]
        ranks = [RANK_NAMES[own] for own in words if own in RANK_NAMES]
        kept = of_rank(ranks, self.rank)
        start = next(k for k, own in enumerate(words) if own in RANK_NAMES)
        head = compress(rows[:start], (own not in _UNRANKED for own in words))
        body = compress(rows, (own in RANK_NAMES for own in words))
        return Grid.from_cells([*head, *compress(body, kept)], note="one taxonomic rank")
