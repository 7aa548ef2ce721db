"""Lists of pairs of genomes, from FastANI and Mash."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Preset
from metricdepth_formats._tools import ToolTable, first_rows


def _are_rows(stream: IO[bytes], *forms: str) -> bool:
    """Whether the first lines are two names, and then cells of these forms."""
    rows = first_rows(stream)
    return len(rows) > 2 and all(
        len(row) == 5
        and not re.fullmatch(r"[-\d.,]+", row[0])
        and all(map(re.fullmatch, forms, row[2:]))
        for row in rows[:-1]
    )


@dataclass(frozen=True, kw_only=True)
class FastAni(ToolTable):
    """FastANI's pairs: two genomes, their percent identity, and two counts of fragments."""

    similarity: float | None = None

    def recognizes(self, stream: IO[bytes]) -> bool:
        rows = first_rows(stream)[:-1]
        is_paired = len({row[0] for row in rows}) < len(rows) or {r[0] for r in rows} & {
            r[1] for r in rows
        }
        return bool(is_paired) and _are_rows(stream, r"([6-9]\d|100)([.,]\d+)?", r"\d+", r"\d+")

    def read(self, stream: IO[bytes]) -> Preset:
        if self.similarity is None:
            raise DataError(
                "this is FastANI's percent identity, a similarity; set the option similarity to 100"
            )
        return Preset(self._grid(stream), {"header": False, "value": "3", "columns": ["1", "2"]})


@dataclass(frozen=True, kw_only=True)
class Mash(ToolTable):
    """The pairs of ``mash dist``: two sketches, their distance, a p-value and the shared hashes."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        return _are_rows(stream, r"[-+\d.,eE]+", r"[-+\d.,eE]+", r"\d+/\d+")

    def read(self, stream: IO[bytes]) -> Preset:
        return Preset(self._grid(stream), {"header": False, "value": "3", "columns": ["1", "2"]})
