"""The tree reports of ganon."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth_formats._tools import (
    Profiles,
    are_amounts,
    first_rows,
    named_rank,
    without_comments,
)

if TYPE_CHECKING:
    import pandas as pd

_COLUMN_COUNT = 9
_RANK_COLUMN = 0
_NAME_COLUMN = 3
_READS_COLUMN = 7  # a clade's reads include those of the clades below it


@dataclass(frozen=True, kw_only=True)
class Ganon(Profiles):
    """One sample's ``.tre`` report: each clade's reads, by default of species."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        rows = without_comments(first_rows(stream))
        return any(_is_root(row) for row in rows[:2])

    def read(self, stream: IO[bytes]) -> pd.DataFrame:
        rows = self._report(stream)
        ranks = [named_rank(row, _RANK_COLUMN) for row in rows]
        return self._clades(rows, ranks, name_column=_NAME_COLUMN, reads_column=_READS_COLUMN)


def _is_root(row: list[str]) -> bool:
    return (
        len(row) == _COLUMN_COUNT
        and row[_RANK_COLUMN] == "root"
        and are_amounts(row[_NAME_COLUMN + 1 :])
    )
