"""The tree reports of ganon."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, Any

from metricdepth_formats._tools import RANK_NAMES, Profiles, are_amounts, first_rows

_CELLS, _NAME, _READS = 9, 3, 7  # a clade's reads include those of the clades below it


@dataclass(frozen=True, kw_only=True)
class Ganon(Profiles):
    """One sample's ``.tre`` report: each clade's reads, by default of species."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        rows = [row for row in first_rows(stream) if not row[0].startswith("#")]
        return any(
            len(row) == _CELLS and row[0] == "root" and are_amounts(row[_NAME + 1 :])
            for row in rows[:2]
        )

    def read(self, stream: IO[bytes]) -> Any:
        return self._clades(self._report(stream), RANK_NAMES, rank=0, name=_NAME, reads=_READS)
