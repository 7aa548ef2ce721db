"""What the tables of bioinformatics tools share: their first lines, and stacked ranks."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Grid, check_choice, check_memory, read_text, warn

RANKS = ["kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"]
RANK_NAMES = {own: own for own in [*RANKS, "domain"]} | {"superkingdom": "domain"}


def first_rows(stream: IO[bytes], size: int = 4096) -> list[list[str]]:
    """Return the cells of a file's first lines, under any usual delimiter. The last may be cut."""
    return _cut(tuple(read_text(stream, size=size).split("\n", 12)[:12]))


@lru_cache(4)  # a dozen formats ask of each file
def _cut(head: tuple[str, ...]) -> list[list[str]]:
    lines = [own for own in head if own.strip()]
    outside = "\n".join(own for own in lines if own[0] != "#")
    if '"' in outside or "__" in outside:
        outside = re.sub(r'"[^"]*"|\w__[^\t,]*|;\s*__', "", outside)
    mark = next((own for own in "\t;," if own in outside), ";")
    return _tidy([[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=mark)])


def _tidy(rows: list[list[str]]) -> list[list[str]]:
    """Drop titles and comments above the table, and the blank cell that may end each row."""
    start = next((k for k, row in enumerate(rows) if any(row[1:])), 0)
    rows = rows[start:]
    is_padded = all(len(row) > 2 and not row[-1] for row in rows[:-1] or rows if row[0][:1] != "#")
    return [row[:-1] if is_padded and len(row) > 1 and not row[-1] else row for row in rows]


def are_amounts(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[\d., ]+", own) for own in cells)


def header_of(stream: IO[bytes], size: int = 4096) -> list[str]:
    return next((row for row in first_rows(stream, size) if not row[0].startswith("#")), [])


@dataclass(frozen=True, kw_only=True)
class ToolTable:
    """Delimited text in a tool's own layout."""

    delimiter: str | None = None
    encoding: str | None = None

    tool_layout = True

    def _grid(self, stream: IO[bytes]) -> Grid:
        return Grid.from_text(stream, delimiter=self.delimiter, encoding=self.encoding)

    def _rows(self, stream: IO[bytes]) -> list[list[str]]:
        check_memory(30 * stream.seek(0, 2), "the table")
        return _tidy([*self._grid(stream).cells()])


@dataclass(frozen=True, kw_only=True)
class Profiles(ToolTable):
    """A tool's taxa, of which one ``rank`` is kept. A taxon that a sample lacks is 0."""

    rank: str | None = None

    def combine(self, objects: list[Any]) -> list[Any]:
        return same_features(objects)

    def _report(self, stream: IO[bytes]) -> list[list[str]]:
        """Return the lines of one sample's report, which are all of one length."""
        rows = [row for row in self._rows(stream) if not row[0].startswith("#")]
        for row in (own for own in rows if len(own) != len(rows[0])):
            raise DataError(f"the line that starts with {row[0]!r} is cut short; write it again")
        return rows

    def _clades(
        self, rows: list[list[str]], ranks: Mapping[str, str], *, rank: int, name: int, reads: int
    ) -> Any:
        """Return a report's reads at one rank, by default of species. The numbers are columns."""
        rows = [row for row in rows if row[rank] in ranks]
        kept = of_rank([ranks[row[rank]] for row in rows], self.rank or "species")
        rows = [*compress(rows, kept)]
        counts = (re.sub(r"[., ](?=\d{3}\b)", "", row[reads]) for row in rows)  # they are whole
        return profile((row[name] for row in rows), counts)


def of_rank(ranks: Sequence[str], rank: str | None) -> list[bool]:
    """Say which rows to keep. A rank of "" is outside the taxonomy, and always kept.

    Stacked ranks count each read several times, so by default only the lowest is kept. That is
    at most the species, since strains are listed for only some of those.
    """
    known, rank = [*dict.fromkeys(filter(None, ranks))], (rank or "").lower()
    if rank and known:
        rank = "kingdom" if rank == "domain" and rank not in known else rank
        check_choice("rank", rank, known)
    elif len(known) > 1:
        down_to_species = [name for name in RANKS[: RANKS.index("strain")] if name in known]
        rank = (down_to_species or known)[-1]
        warn(f"the table stacks several ranks, so only {rank} is kept; the option rank picks one")
    return [not rank or own in (rank, "") for own in ranks]


def same_features(objects: list[Any]) -> list[Any]:
    """Give the samples of several files the features of all, with 0 for those that one lacks."""
    if not all(getattr(own, "ndim", 0) == 1 for own in objects):
        raise DataError("each of several files must hold one sample; merge them, or give one")
    names = [*dict.fromkeys(name for own in objects for name in own.index)]
    check_memory(16 * len(names) * len(objects), "the table")
    return [own.reindex(names, fill_value=0) for own in objects]


def profile(names: Iterable[str], amounts: Iterable[str]) -> Any:
    """Return one sample as a table of one row. Taxa of one name are added up."""
    import pandas as pd

    values = np.array([own.replace(",", ".") for own in amounts], float)
    if not len(values):
        raise DataError("it lists no taxon; leave this sample out")
    return (
        pd.Series(values, [*names])
        .groupby(level=0, sort=False)
        .sum()
        .to_frame()
        .T.set_axis(["sample"])
    )
