"""The abundances of transcripts that salmon, kallisto and RSEM estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Preset
from metricdepth_formats._tools import ToolTable, header_of

# Titles are compared by their `_letters`.
_TITLES_BY_TOOL = (
    {"length", "effectivelength", "tpm", "numreads"},  # salmon
    {"length", "efflength", "tpm", "estcounts"},  # kallisto
    {"length", "effectivelength", "tpm", "expectedcount"},  # RSEM
)
_AMOUNT_TITLES = {"tpm", "fpkm", "numreads", "estcounts", "expectedcount"}
_NAME_TITLES = {"name", "targetid", "geneid", "transcriptid"}


def _letters(title: str) -> str:
    return "".join(filter(str.isalpha, title.lower()))


@dataclass(frozen=True, kw_only=True)
class Transcripts(ToolTable):
    """One sample of salmon, kallisto or RSEM, in the one measure that is not ignored.

    No measure is the default, since a saved reference could not tell one from another.
    """

    ignore: Sequence[str] = ()

    def recognizes(self, stream: IO[bytes]) -> bool:
        header = {_letters(title) for title in header_of(stream)}
        return bool(header & _NAME_TITLES) and any(titles <= header for titles in _TITLES_BY_TOOL)

    def read(self, stream: IO[bytes]) -> Preset:
        header = header_of(stream)
        name = next(title for title in header if _letters(title) in _NAME_TITLES)
        measures = [title for title in header if _letters(title) in _AMOUNT_TITLES]
        amounts = [title for title in measures if title not in self.ignore]
        if len(amounts) != 1:
            choices = ", ".join(measures)
            raise DataError(
                f"it has one sample in several measures; set the option columns to one of {choices}"
            )
        return Preset(self._grid(stream), {"transpose": True, "id": name, "columns": amounts})
