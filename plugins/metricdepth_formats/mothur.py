"""The tables of mothur."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset, check_choice, read_text
from metricdepth_formats._tools import (
    RANKS,
    Profiles,
    header_of,
    not_understood,
    rows_of_rank,
    table_of,
)

if TYPE_CHECKING:
    import pandas as pd

# The columns of a taxonomy summary that are neither the taxon nor a sample.
_SUMMARY_COLUMNS = ["taxlevel", "rankID", "daughterlevels", "total"]
# The rank of each taxlevel. Those below the strain go by their number.
_RANK_OF_LEVEL = ["root", *RANKS, *map(str, range(len(RANKS) + 1, 99))]


@dataclass(frozen=True, kw_only=True)
class Mothur(Profiles):
    """mothur's shared file, count table, taxonomy summary, and summary of each group.

    Where a file has several labels, such as the cutoffs of its OTUs, ``key`` picks one.
    """

    key: str | None = None

    def recognizes(self, stream: IO[bytes]) -> bool:
        titles = [title.lower() for title in header_of(stream)[:3]]
        if titles[:2] == ["label", "group"]:
            return len(titles) == 3 and titles[2] in ("numotus", "numasvs", "nseqs", "method")
        return titles[:2] in (["representative_sequence", "total"], ["taxlevel", "rankid"])

    def read(self, stream: IO[bytes]) -> Preset:
        header = header_of(stream)
        if header[0] == "label":  # a shared file, or a summary of each group
            table = self._rows_of_label(stream, has_deviations=header[2] == "method")
            return Preset(table, {"id": header[1], "ignore": ["label", header[2]]})
        if header[0] == "taxlevel":
            return self._taxonomy_summary(stream)
        if "#Compressed" in read_text(stream, size=64):
            raise DataError("this count table is compressed; write it with compress=f")
        options = {"transpose": True, "id": header[0], "ignore": [header[1]]}
        return Preset(self._grid(stream), options)

    def _rows_of_label(self, stream: IO[bytes], *, has_deviations: bool) -> Grid | pd.DataFrame:
        """Keep the rows of one label, without those that hold standard deviations."""
        first_words = list(dict.fromkeys(re.findall(r'(?m)^"?([\w.]+)', read_text(stream))))
        labels = first_words[first_words.index("label") + 1 :]
        if len(labels) > 1 and self.key is None:
            raise DataError(
                f"it has the labels {', '.join(labels[:9])}; pick one by the option key"
            )
        label = self.key or labels[0]
        check_choice("label", label, labels)
        if len(labels) == 1 and not has_deviations:
            return self._grid(stream)
        header, *body = self._rows(stream)
        body = [row for row in body if row[0] == label and row[2] != "std"]
        return table_of(header[: len(body[0])], body)

    def _taxonomy_summary(self, stream: IO[bytes]) -> Preset:
        """Keep one rank. Each row starts with its taxlevel, its rankID and its taxon."""
        header, *body = self._rows(stream)
        for row in body:
            if not row[0].isdigit() or len(row) < len(header):
                raise not_understood(row, "is no taxon with its counts")
        ranks = [_RANK_OF_LEVEL[int(row[0])] for row in body]
        body = rows_of_rank(body, ranks, self.rank)
        occurrences = Counter(row[2] for row in body)
        for row in body:
            if occurrences[row[2]] > 1:  # the rankID tells taxa of one name apart
                row[2] += f" {row[1]}"
        ignored = [title for title in _SUMMARY_COLUMNS if title in header]
        options = {"transpose": True, "id": "taxon", "ignore": ignored}
        return Preset(table_of(header, body), options, note="mothur's")
