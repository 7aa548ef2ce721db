"""Lists of pairs of genomes, from FastANI and Mash."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import ToolTable, first_rows

# The forms of cells.
_IDENTITY = r"([6-9]\d|100)([.,]\d+)?"  # a percentage from 60
_COUNT = r"\d+"
_NUMBER = r"[-+\d.,eE]+"
_FRACTION = r"\d+/\d+"


def _lists_pairs(stream: IO[bytes], *forms: str) -> bool:
    """Whether the first lines are two names, and then three cells of these forms."""
    rows = first_rows(stream)[:-1]  # the last may be cut
    return len(rows) > 1 and all(_is_pair(row, forms) for row in rows)


def _is_pair(row: list[str], forms: tuple[str, ...]) -> bool:
    return len(row) == 5 and all(map(re.fullmatch, forms, row[2:]))


def _as_pairs(grid: Grid) -> Preset:
    """The first two columns name a pair, and the third holds its value."""
    return Preset(grid, {"header": False, "value": "3", "columns": ["1", "2"]})


@dataclass(frozen=True, kw_only=True)
class FastAni(ToolTable):
    """FastANI's pairs: two genomes, their percent identity, and two counts of fragments."""

    similarity: float | None = None

    def recognizes(self, stream: IO[bytes]) -> bool:
        if not _lists_pairs(stream, _IDENTITY, _COUNT, _COUNT):
            return False
        rows = first_rows(stream)[:-1]
        if any(re.fullmatch(_NUMBER, row[0]) for row in rows):  # as in any table of numbers
            selves = [row for row in rows if row[0] == row[1]]
            return bool(selves) and all(re.match(r"100|99[.,]9", row[2]) for row in selves)
        # In a list of pairs, some genome occurs twice.
        queries = {row[0] for row in rows}
        references = {row[1] for row in rows}
        return len(queries) < len(rows) or bool(queries & references)

    def read(self, stream: IO[bytes]) -> Preset:
        if self.similarity is None:
            raise DataError(
                "this is FastANI's percent identity, a similarity; set the option similarity to 100"
            )
        return _as_pairs(self._grid(stream))


@dataclass(frozen=True, kw_only=True)
class Mash(ToolTable):
    """The pairs of ``mash dist``: two sketches, their distance, a p-value and the shared hashes."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return _lists_pairs(stream, _NUMBER, _NUMBER, _FRACTION)

    def read(self, stream: IO[bytes]) -> Preset:
        return _as_pairs(self._grid(stream))
