"""The abundances of transcripts that salmon, kallisto and RSEM estimate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Preset
from metricdepth_formats._tools import ToolTable, header_of

_MEASURES = (
    {"length", "effectivelength", "tpm", "numreads"},
    {"length", "efflength", "tpm", "estcounts"},
    {"length", "effectivelength", "tpm", "expectedcount"},
)
_NAMES = {"name", "targetid", "geneid", "transcriptid"}


def _letters(title: str) -> str:
    return "".join(filter(str.isalpha, title.lower()))


@dataclass(frozen=True, kw_only=True)
class Transcripts(ToolTable):
    """One sample's transcripts per million, from salmon, kallisto or RSEM."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        header = {*map(_letters, header_of(stream))}
        return bool(header & _NAMES) and any(own <= header for own in _MEASURES)

    def read(self, stream: IO[bytes]) -> Preset:
        header = header_of(stream)
        name = next(own for own in header if _letters(own) in _NAMES)
        columns = [own for own in header if _letters(own) == "tpm"]
        return Preset(self._grid(stream), {"transpose": True, "id": name, "columns": columns})
