"""Distance matrices as PHYLIP and mothur write them: the count, and then a row for each name."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, read_text

_NUMBERS = re.compile(r"[-+\d.eE\s]+")
_ALIGNMENT = re.compile(r"\s*\d+ +\d+[ IS]*\n\s*\S+\s+[A-Za-z?-]{5}")
_GLUED = re.compile(r"^(\S{10})(?=\d\.\d{4})")  # a name that fills its ten places
_CUTS: list[Callable[[str], tuple[str, str]]] = [  # the ways to part a name from its numbers
    lambda row: row.partition("\t")[::2],
    lambda row: " ".join(_GLUED.sub(r"\1 ", row).split()).partition(" ")[::2],
    lambda row: (row[:10], row[10:]),
]


@dataclass(frozen=True, kw_only=True)
class Phylip:
    """A PHYLIP or mothur matrix of distances: square, or either triangle."""

    encoding: str | None = None

    extensions = (".dist", ".phy", ".phylip", ".mldist")

    def recognizes(self, stream: IO[bytes]) -> bool:
        text = read_text(stream, size=4096)
        start = re.match(r"\s*([2-9]|[1-9]\d+)[ \t]*\n\s*(\S.*)\n?\s*(.*)", text)
        if not start:
            return bool(_ALIGNMENT.match(text))
        is_row = any(
            _GLUED.match(own) or re.search(r"\S[ \t]+-?[\d.]+(e\S+)?(\s|$)", own)
            for own in start.groups()[1:]
        )
        return is_row and (not _NUMBERS.fullmatch(start[2]) or _has_count(stream, int(start[1])))

    def read(self, stream: IO[bytes]) -> Any:
        import pandas as pd

        text = read_text(stream, self.encoding)
        if _ALIGNMENT.match(text):
            raise DataError("this is a PHYLIP alignment, not a matrix; save it as FASTA")
        count, *lines = [line.rstrip() for line in text.splitlines() if line.strip()]
        n, rows = int(count), lines if len(lines) == int(count) else _unwrapped(lines)
        if len(rows) != n:
            raise DataError(f"the first line promises {n} objects, but {len(rows)} rows follow")
        for cut in _CUTS:
            with contextlib.suppress(ValueError):
                names, cells = zip(
                    *((name.strip(), rest) for name, rest in map(cut, rows)), strict=True
                )
                matrix = _matrix([np.array(own.split(), float) for own in cells])
                if matrix is not None and len(set(names)) == n:
                    return pd.DataFrame(matrix, names, names)
        raise DataError(
            f"the rows are not {n} distinct names, each with its part of a square or a triangle of "
            "numbers; check that none is cut short, and that a space follows each name"
        )


def _has_count(stream: IO[bytes], count: int) -> bool:
    """Where names are numbers, a title or a ragged table could look the same: count the rows."""
    lines = [line for line in read_text(stream).splitlines() if line.strip()]
    return len(lines[1:]) == count or len(_unwrapped(lines[1:])) == count


def _unwrapped(lines: list[str]) -> list[str]:
    """Join the lines over which a long row runs. They hold only numbers."""
    rows, has_words = [[lines[0]]], not _NUMBERS.fullmatch(lines[0])
    for line in lines[1:]:
        goes_on = line[0].isspace() or (has_words and "." in line.split()[0])
        if goes_on and _NUMBERS.fullmatch(line):
            rows[-1].append(line)
        else:
            rows.append([line])
    return [" ".join(row) for row in rows]


def _matrix(rows: list[Array]) -> Array | None:
    n, lengths = len(rows), [len(row) for row in rows]
    if lengths == [n] * n:
        return np.array(rows)
    for offset in (0, 1):  # without the diagonal, and with it
        if lengths in (rising := [*range(offset, n + offset)], rising[::-1]):
            matrix, lower = np.zeros((n, n)), np.tri(n, k=offset - 1, dtype=bool)
            matrix[lower if lengths == rising else lower.T] = np.concatenate(rows)
            return None if matrix.diagonal().any() else np.asarray(matrix + matrix.T)
    return None
