"""What the tables of bioinformatics tools share: their first lines, and stacked ranks."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import IO, TYPE_CHECKING

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Grid, check_choice, check_memory, read_text, warn

if TYPE_CHECKING:
    import pandas as pd

RANKS = ["kingdom", "phylum", "class", "order", "family", "genus", "species", "strain"]
# From the word that a tool writes to the rank that it means.
RANK_NAMES = {rank: rank for rank in [*RANKS, "domain"]} | {"superkingdom": "domain"}
UNRANKED = {"", "-", "root", "unclassified", "unassigned", "no rank"}
# NCBI's ranks between and below those, whose reads count in the ranks above them too.
_MINOR_RANK = re.compile(
    r"(sub|super|infra|parv)?(kingdom|phylum|class|order|family|genus|species|tribe|cohort|section)"
    r"|species (sub)?group|(sero|patho)group|(sero|bio|geno)type|forma( specialis)?|a?cellular root"
    r"|realm|clade|series|varietas|subvariety|morph|isolate|assembly|sequence|file"
)

MEMORY_PER_BYTE = 30  # of a text file, once each cell is a Python string
_FIRST_LINES = 12  # that a format is recognised by
_THOUSANDS_SEPARATOR = re.compile(r"[., ](?=\d{3}\b)")


def first_rows(stream: IO[bytes], size: int = 4096) -> list[list[str]]:
    """Return the cells of a file's first lines, under any usual delimiter. The last may be cut."""
    lines = read_text(stream, size=size).split("\n", _FIRST_LINES)
    return _split_cells(tuple(lines[:_FIRST_LINES]))


@lru_cache(4)  # a dozen formats ask for the same lines of each file
def _split_cells(head: tuple[str, ...]) -> list[list[str]]:
    stream = io.BytesIO("\n".join(head).encode())
    return _tidy(list(Grid.from_text(stream, encoding="utf-8").cells()))


def _tidy(rows: list[list[str]]) -> list[list[str]]:
    """Drop titles and comments above the table, and the blank cell that may end each row."""
    start = next((k for k, row in enumerate(rows) if any(row[1:])), 0)
    rows = rows[start:]
    whole_rows = rows[:-1] or rows  # the last may be cut
    is_padded = all(len(row) > 2 and not row[-1] for row in without_comments(whole_rows))
    if not is_padded:
        return rows
    return [row[:-1] if len(row) > 1 and not row[-1] else row for row in rows]


def without_comments(rows: list[list[str]]) -> list[list[str]]:
    return [row for row in rows if not row[0].startswith("#")]


def are_amounts(cells: Iterable[str]) -> bool:
    """Whether all cells are numbers without a sign, with any separators."""
    return all(re.fullmatch(r"[\d., ]+", cell) for cell in cells)


def header_of(stream: IO[bytes], size: int = 4096) -> list[str]:
    """Return the first row that is no comment, or an empty list."""
    rows = without_comments(first_rows(stream, size))
    return rows[0] if rows else []


@dataclass(frozen=True, kw_only=True)
class ToolTable:
    """Delimited text in a tool's own layout."""

    delimiter: str | None = None
    encoding: str | None = None

    tool_layout = True

    def _grid(self, stream: IO[bytes]) -> Grid:
        return Grid.from_text(stream, delimiter=self.delimiter, encoding=self.encoding)

    def _rows(self, stream: IO[bytes]) -> list[list[str]]:
        check_memory(MEMORY_PER_BYTE * stream.seek(0, io.SEEK_END), "the table")
        return _tidy(list(self._grid(stream).cells()))


@dataclass(frozen=True, kw_only=True)
class Profiles(ToolTable):
    """A tool's taxa, of which one ``rank`` is kept. A taxon that a sample lacks is 0."""

    rank: str | None = None

    def combine(self, objects: list[pd.Series]) -> list[pd.Series]:
        return same_features(objects)

    def _report(self, stream: IO[bytes]) -> list[list[str]]:
        """Return the lines of one sample's report, which are all of one length."""
        rows = without_comments(self._rows(stream))
        check_widths(rows, len(rows[0]))
        return rows

    def _clades(
        self, rows: list[list[str]], ranks: list[str | None], *, name_column: int, reads_column: int
    ) -> pd.DataFrame:
        """Return a report's reads at one rank, by default of species. None marks a minor rank."""
        rows = list(compress(rows, ranks))
        rows = rows_of_rank(rows, list(filter(None, ranks)), self.rank or "species")
        names = [row[name_column] for row in rows]
        # Reads are whole numbers, so a point or a comma can only separate thousands.
        reads = [_THOUSANDS_SEPARATOR.sub("", row[reads_column]) for row in rows]
        return profile(names, reads)


def not_understood(row: list[str], problem: str) -> DataError:
    start = " ".join(row)[:60].strip()
    return DataError(
        f"the line that starts with {start!r} {problem}; mend or delete it, or to read the file "
        "as a plain table, set the option format to text"
    )


def check_widths(rows: list[list[str]], width: int) -> None:
    for row in rows:
        if len(row) < width:
            raise not_understood(row, "is cut short")
        if any(row[width:]):
            raise not_understood(row, f"has more than {width} cells")


def table_of(header: list[str], rows: list[list[str]]) -> pd.DataFrame:
    """Return rows of text under their header. The core reads their numbers."""
    import pandas as pd

    check_widths(rows, len(header))
    return pd.DataFrame([row[: len(header)] for row in rows], columns=header, dtype=object)


def named_rank(row: list[str], column: int) -> str | None:
    """Return the rank that a row names, or None if that is none of the major ones."""
    word = row[column].lower()
    if word not in RANK_NAMES and word not in UNRANKED and not _MINOR_RANK.fullmatch(word):
        raise not_understood(row, f"has {row[column]!r} in place of a taxonomic rank")
    return RANK_NAMES.get(word)


def rows_of_rank(rows: list[list[str]], ranks: Sequence[str], rank: str | None) -> list[list[str]]:
    """Keep the rows of one rank. A row whose rank is "" is outside the taxonomy, and always kept.

    Stacked ranks count each read several times, so by default only the lowest is kept. That is
    at most the species, since strains are listed for only some of those.
    """
    present = list(dict.fromkeys(name for name in ranks if name))
    wanted = (rank or "").lower()
    if wanted and present:
        if wanted not in present:  # a tool that has only one of these calls it either
            wanted = {"domain": "kingdom", "kingdom": "domain"}.get(wanted, wanted)
        check_choice("rank", wanted, present)
    elif len(present) > 1:
        down_to_species = [name for name in RANKS[: RANKS.index("strain")] if name in present]
        wanted = (down_to_species or present)[-1]
        warn(f"the table stacks several ranks, so only {wanted} is kept; the option rank picks one")
    if not wanted:
        return rows
    return [row for row, name in zip(rows, ranks, strict=True) if name in (wanted, "")]


def same_features(samples: list[pd.Series]) -> list[pd.Series]:
    """Give the samples of several files the features of all, with 0 for those that one lacks."""
    if not all(getattr(sample, "ndim", 0) == 1 for sample in samples):
        raise DataError("each of several files must hold one sample; merge them, or give one")
    names = list(dict.fromkeys(name for sample in samples for name in sample.index))
    check_memory(16 * len(names) * len(samples), "the table")
    return [sample.reindex(names, fill_value=0) for sample in samples]


def profile(names: Iterable[str], amounts: Iterable[str]) -> pd.DataFrame:
    """Return one sample as a table of one row. Taxa of one name are added up."""
    import pandas as pd

    try:
        values = np.array([amount.replace(",", ".") for amount in amounts], float)
    except ValueError as error:
        raise DataError(f"an amount is no number ({error}); mend its line") from None
    if not len(values):
        raise DataError("it lists no taxon; leave this sample out")
    totals = pd.Series(values, list(names)).groupby(level=0, sort=False).sum()
    return totals.to_frame().T.set_axis(["sample"])
