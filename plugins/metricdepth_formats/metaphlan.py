"""The profiles of MetaPhlAn: one sample, or several merged."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import compress
from typing import IO, Any

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import RANKS, Profiles, first_rows, header_of, of_rank, profile

_CLADE = re.compile(r"[kd]__?[^|;]+(\|[a-z]__?[^|;]+)*")
_RANK_OF = dict(zip("kpcofgst", RANKS, strict=True)) | {"d": "kingdom"}


def _rank_of(clade: str) -> str:
    return _RANK_OF.get(clade.rpartition("|")[2][0], "") if _CLADE.fullmatch(clade) else ""


@dataclass(frozen=True, kw_only=True)
class Metaphlan(Profiles):
    """MetaPhlAn's clades, and Kraken's in that style. Samples are columns."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        rows = first_rows(stream, 2**16)
        return any(_CLADE.fullmatch(row[0]) and "|" in row[0] and len(row) > 1 for row in rows) or (
            header_of(stream)[0] in ("clade_name", "UNKNOWN", "UNCLASSIFIED")
        )

    def combine(self, objects: list[Any]) -> list[Any]:
        combined = super().combine(objects)
        ranks = sorted(set(map(_rank_of, combined[0].index)) - {""})
        if len(ranks) > 1:
            raise DataError(
                f"the files end at different ranks, {' and '.join(ranks)}; set the option rank to "
                "one that all have"
            )
        return combined

    def read(self, stream: IO[bytes]) -> Any:
        rows = self._rows(stream)
        start = next(
            (
                k
                for k, row in enumerate(rows)
                if _CLADE.fullmatch(row[0]) or row[0].upper() in ("UNCLASSIFIED", "UNKNOWN")
            ),
            1,
        )
        titles = (k + 1 for k, row in enumerate(rows[: start + 1]) if row[0].endswith("clade_name"))
        start = next(titles, start)
        header, body = rows[start - 1] if start else [], rows[start:]
        ranks = [_rank_of(row[0]) for row in body]
        if "relative_abundance" in header or (
            len(body[0]) == 2 and (not header or header[0][0] == "#")
        ):
            place = header.index("relative_abundance") if "relative_abundance" in header else 1
            body = [*compress(body, of_rank(ranks, self.rank))]
            return profile((row[0] for row in body), (row[place] for row in body))
        grid = Grid.from_cells(
            [header, *compress(body, of_rank(ranks, self.rank))], note="MetaPhlAn's layout"
        )
        ids = [own for own in header[1:] if re.fullmatch(r"(?i).*tax_?id", own)]
        return Preset(grid, {"transpose": True, "header": True, "id": header[0], "ignore": ids})
