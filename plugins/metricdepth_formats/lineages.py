"""Feature tables that have a column for each taxonomic rank."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import compress, takewhile
from typing import IO, Any

from metricdepth import DataError
from metricdepth.plugin import Grid, Preset
from metricdepth_formats._tools import RANKS, Profiles, first_rows, of_rank

_UNKNOWN = re.compile(r"(\w__)?|NA|nan|-")


def _rank_columns(header: list[str]) -> dict[int, str]:
    names = (
        "kingdom" if (own := cell.lower()) in ("domain", "superkingdom") else own for cell in header
    )
    return {k: own for k, own in enumerate(names) if own in RANKS}


@dataclass(frozen=True, kw_only=True)
class Lineages(Profiles):
    """Taxa in rows, with columns such as Kingdom, Genus and Species. Samples are the other columns.

    A row that adds up the rows below it has no name at their rank.
    """

    def recognizes(self, stream: IO[bytes]) -> bool:
        header, *rows = first_rows(stream, 2**14)
        ranks = _rank_columns(header)
        return len(ranks) > 1 and bool(_parents(rows[:-1], ranks)[1])

    def read(self, stream: IO[bytes]) -> Preset:
        header, *body = self._rows(stream)
        paths, parents = _parents(body, ranks := _rank_columns(header))
        if not parents:
            raise DataError(
                "its rows are not stacked, so there is no rank to keep; leave the option out"
            )
        levels = [[*ranks.values()][len(own) - 1] if own else "" for own in paths]
        rows = [
            [";".join(path) or "unassigned", *row] for path, row in zip(paths, body, strict=True)
        ]
        grid = Grid.from_cells([["lineage", *header], *compress(rows, of_rank(levels, self.rank))])
        return Preset(
            grid, {"transpose": True, "id": "lineage", "ignore": [header[k] for k in ranks]}
        )


def _parents(
    rows: list[list[str]], ranks: dict[int, str]
) -> tuple[list[tuple[str, ...]], set[Any]]:
    """Return each row's known ranks; and those that are above others, if all have a row."""
    paths = [
        tuple(takewhile(lambda own: not _UNKNOWN.fullmatch(own), (row[k] for k in ranks)))
        for row in rows
    ]
    known, above = set(paths), {own[:-1] for own in paths if len(own) > 1}
    return paths, above if above <= known else set()
