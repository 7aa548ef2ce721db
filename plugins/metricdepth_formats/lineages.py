"""Feature tables that have a column for each taxonomic rank."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import Preset
from metricdepth_formats._tools import (
    RANKS,
    Profiles,
    check_widths,
    first_rows,
    rows_of_rank,
    table_of,
)

_UNKNOWN = re.compile(r"(\w__)?|NA|nan|-")  # a cell that names no taxon


def _rank_columns(header: list[str]) -> dict[int, str]:
    """Return the rank of each column that has one, by the column's position."""
    ranks = {}
    for column, title in enumerate(header):
        rank = title.lower()
        if rank in ("domain", "superkingdom"):
            rank = "kingdom"
        if rank in RANKS:
            ranks[column] = rank
    return ranks


@dataclass(frozen=True, kw_only=True)
class Lineages(Profiles):
    """Taxa in rows, with columns such as Kingdom, Genus and Species. Samples are the other columns.

    A row that adds up the rows below it has no name at their rank.
    """

    def recognizes(self, stream: IO[bytes]) -> bool:
        header, *rows = first_rows(stream, 2**14)
        ranks = _rank_columns(header)
        if len(ranks) < 2:
            return False
        return _are_stacked([_lineage(row, ranks) for row in rows[:-1]])

    def read(self, stream: IO[bytes]) -> Preset:
        header, *body = self._rows(stream)
        check_widths(body, len(header))
        ranks = _rank_columns(header)
        lineages = [_lineage(row, ranks) for row in body]
        if not _are_stacked(lineages):
            raise DataError(
                "its rows are not stacked, so there is no rank to keep; leave the option out"
            )
        rank_by_length = ["", *ranks.values()]
        row_ranks = [rank_by_length[len(lineage)] for lineage in lineages]
        rows = [
            [";".join(lineage) or "unassigned", *row]
            for lineage, row in zip(lineages, body, strict=True)
        ]
        table = table_of(["lineage", *header], rows_of_rank(rows, row_ranks, self.rank))
        rank_titles = [header[column] for column in ranks]
        return Preset(table, {"transpose": True, "id": "lineage", "ignore": rank_titles})


def _lineage(row: list[str], ranks: dict[int, str]) -> tuple[str, ...]:
    """Return a row's taxa from the highest rank down, as far as they are known."""
    taxa = []
    for column in ranks:
        if _UNKNOWN.fullmatch(row[column]):
            break
        taxa.append(row[column])
    return tuple(taxa)


def _are_stacked(lineages: list[tuple[str, ...]]) -> bool:
    """Whether some lineages have a parent, and each parent has a row too."""
    parents = {lineage[:-1] for lineage in lineages if len(lineage) > 1}
    return bool(parents) and parents <= set(lineages)
