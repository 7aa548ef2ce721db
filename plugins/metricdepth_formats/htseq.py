"""The gene counts of HTSeq and STAR, which list the unassigned reads among the genes."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from typing import IO

from metricdepth.plugin import Grid, Preset, read_text
from metricdepth_formats._tools import ToolTable, first_rows

# The lines that count unassigned reads, such as __no_feature or N_unmapped.
_COUNTERS = re.compile(r'(?m)^[" ]*(__[a-z]|N_(unmapped|multimapping|noFeature|ambiguous)\b).*\n?')
# Lines without a delimiter, above the table.
_TITLES = re.compile(r"\A(?:[^\t,;\n]*+\n)++(?=.*[\t,;])")
_END_SIZE = 2**16  # bytes at either end of the file, which hold the counters


@dataclass(frozen=True, kw_only=True)
class HtSeq(ToolTable):
    """HTSeq's or STAR's counts, without their counters. Samples are columns.

    Of STAR's, the unstranded ones are read, unless the option ``columns`` picks 3 or 4.
    """

    tool_layout = False  # the counters are no genes, whichever columns the user picks

    def recognizes(self, stream: IO[bytes]) -> bool:
        size = stream.seek(0, io.SEEK_END)
        stream.seek(max(size - _END_SIZE, 0))
        tail = stream.read().replace(b"\0", b"")  # UTF-16 has zeros between the letters
        if b"__alignment_not_unique" in tail:  # HTSeq's last line
            return True
        return any(row[0] == "N_unmapped" for row in first_rows(stream, _END_SIZE)[:2])

    def read(self, stream: IO[bytes]) -> Preset:
        text = read_text(stream, encoding=self.encoding)
        genes = _COUNTERS.sub("", _TITLES.sub("", text)).encode()
        first = first_rows(io.BytesIO(genes), _END_SIZE)[0]
        has_header = not first[0] or not re.fullmatch(r"[\d.,]+", first[-1])
        is_star = not has_header and len(first) == 4 and "N_unmapped" in text[:_END_SIZE]
        options = {
            "transpose": True,
            "header": has_header,
            "columns": ["2"] if is_star else [],
            "id": first[0] if has_header and first[0] else "1",
        }
        grid = Grid.from_text(io.BytesIO(genes), delimiter=self.delimiter, encoding="utf-8")
        return Preset(grid, options)
