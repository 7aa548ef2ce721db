"""The gene counts of HTSeq and STAR, which list the unassigned reads among the genes."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable, first_rows

_COUNTERS = re.compile(r'(?m)^[" ]*(__[a-z]|N_(unmapped|multimapping|noFeature|ambiguous)\b).*\n?')
_TITLES = re.compile(r"\A(?:[^\t,;\n]*+\n)++(?=.*[\t,;])")
_TAIL = 2**16  # bytes, which hold the last line


@dataclass(frozen=True, kw_only=True)
class HtSeq(ToolTable):
    """HTSeq's counts, or STAR's unstranded ones, without their counters. Samples are columns."""

    def recognizes(self, stream: IO[bytes]) -> bool:
        stream.seek(max(stream.seek(0, 2) - _TAIL, 0))
        is_htseq = b"__alignment_not_unique" in stream.read().replace(b"\0", b"")
        return is_htseq or any(row[0] == "N_unmapped" for row in first_rows(stream, _TAIL)[:2])

    def read(self, stream: IO[bytes]) -> Preset:
        text = read_text(stream, encoding=self.encoding)
        genes = _COUNTERS.sub("", _TITLES.sub("", text)).encode()
        first = first_rows(io.BytesIO(genes), _TAIL)[0]
        has_header = not (first[0] and re.fullmatch(r"[\d.,]+", first[-1]))
        is_star = not has_header and len(first) == 4 and "N_unmapped" in text[:_TAIL]
        options = {"transpose": True, "header": has_header, "ignore": ["3", "4"] * is_star}
        grid = Grid.from_text(io.BytesIO(genes), delimiter=self.delimiter, encoding="utf-8")
        return Preset(grid, options | {"id": first[0] if has_header and first[0] else "1"})
