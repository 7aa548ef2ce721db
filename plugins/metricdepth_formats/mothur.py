"""The tables of mothur."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset, check_choice, read_text
from metricdepth_formats._tools import RANKS, Profiles, header_of, of_rank

_SUMMARY = ["taxlevel", "rankID", "taxon", "daughterlevels", "total"]


@dataclass(frozen=True, kw_only=True)
class Mothur(Profiles):
    """mothur's shared file, count table, taxonomy summary, and summary of each group.

    Where a file has several labels, such as the cutoffs of its OTUs, ``key`` picks one.
    """

    key: str | None = None

    def recognizes(self, stream: IO[bytes]) -> bool:
        head = [own.lower() for own in header_of(stream)[:3]]
        return head[:2] in (["representative_sequence", "total"], ["taxlevel", "rankid"]) or (
            head[:2] == ["label", "group"]
            and head[2:] in (["numotus"], ["numasvs"], ["nseqs"], ["method"])
        )

    def _of_label(self, stream: IO[bytes], has_deviations: bool) -> Grid:
        labels = [*dict.fromkeys(re.findall(r'(?m)^"?([\w.]+)', read_text(stream)))]
        labels = labels[labels.index("label") + 1 :]
        if len(labels) > 1 and self.key is None:
            raise DataError(
                f"it has the labels {', '.join(labels[:9])}; pick one by the option key"
            )
        check_choice("label", self.key or labels[0], labels)
        if len(labels) == 1 and not has_deviations:
            return self._grid(stream)
        header, *body = self._rows(stream)
        body = [row for row in body if row[0] == (self.key or labels[0]) and row[2] != "std"]
        return Grid.from_cells([header[: len(body[0])], *body], note="mothur's layout")

    def read(self, stream: IO[bytes]) -> Preset:
        header = header_of(stream)
        if header[0] == "label":
            grid = self._of_label(stream, header[2] == "method")
            return Preset(grid, {"id": header[1], "ignore": ["label", header[2]]})
        if header[0] != "taxlevel":
            if "#Compressed" in read_text(stream, size=64):
                raise DataError("this count table is compressed; write it with compress=f")
            return Preset(
                self._grid(stream), {"transpose": True, "id": header[0], "ignore": [header[1]]}
            )
        header, *body = self._rows(stream)
        levels = ["root", *RANKS, *map(str, range(len(RANKS) + 1, 99))]
        body = [*compress(body, of_rank([levels[int(row[0])] for row in body], self.rank))]
        counts = Counter(row[2] for row in body)
        for row in (own for own in body if counts[own[2]] > 1):
            row[2] += f" {row[1]}"
        others = [own for own in _SUMMARY if own in header and own != "taxon"]
        grid = Grid.from_cells([header, *body], note="mothur's layout")
        return Preset(grid, {"transpose": True, "id": "taxon", "ignore": others})
