"""The abundances of transcripts that salmon, kallisto and RSEM estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Preset
from metricdepth_formats._tools import ToolTable, header_of

_MEASURES = (
    {"length", "effectivelength", "tpm", "numreads"},
    {"length", "efflength", "tpm", "estcounts"},
    {"length", "effectivelength", "tpm", "expectedcount"},
)
_AMOUNTS = {"tpm", "fpkm", "numreads", "estcounts", "expectedcount"}
_NAMES = {"name", "targetid", "geneid", "transcriptid"}


def _letters(title: str) -> str:
    return "".join(filter(str.isalpha, title.lower()))


@dataclass(frozen=True, kw_only=True)
class Transcripts(ToolTable):
    """One sample of salmon, kallisto or RSEM, in the one measure that is not ignored.

    No measure is the default, since a saved reference could not tell one from another.
    """

    ignore: Sequence[str] = ()

    def recognizes(self, stream: IO[bytes]) -> bool:
        header = {*map(_letters, header_of(stream))}
        return bool(header & _NAMES) and any(own <= header for own in _MEASURES)

    def read(self, stream: IO[bytes]) -> Preset:
        header = header_of(stream)
        name = next(own for own in header if _letters(own) in _NAMES)
        left = [own for own in header if own not in self.ignore]
        amounts = [own for own in left if _letters(own) in _AMOUNTS]
        if len(amounts) != 1:
            choices = ", ".join(own for own in header if _letters(own) in _AMOUNTS)
            raise DataError(
                f"it has one sample in several measures; set the option columns to one of {choices}"
            )
        return Preset(self._grid(stream), {"transpose": True, "id": name, "columns": amounts})
