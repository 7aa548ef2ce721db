"""Distance matrices as PHYLIP and mothur write them: the count, and then a row for each name."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, read_text

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = re.compile(r"[-+\d.eE\s]+")
# Two counts, and then a name with a sequence.
_ALIGNMENT = re.compile(r"\s*\d+ +\d+[ IS]*\n\s*\S+\s+[A-Za-z?-]{5}")
_GLUED_NAME = re.compile(r"^(\S{10})(?=\d\.\d{4})")  # a name that fills its ten places
# The groups are the count and the next two lines.
_START = re.compile(r"\s*([2-9]|[1-9]\d+)[ \t]*\n\s*(\S.*)\n?\s*(.*)")
_NAME_AND_NUMBER = re.compile(r"\S[ \t]+-?[\d.]+(e\S+)?(\s|$)")


@dataclass(frozen=True, kw_only=True)
class Phylip:
    """A PHYLIP or mothur matrix of distances: square, or either triangle."""

    encoding: str | None = None

    extensions = (".dist", ".phy", ".phylip", ".mldist")

    def recognizes(self, stream: IO[bytes]) -> bool:
        text = read_text(stream, size=4096)
        start = _START.match(text)
        if not start:
            return bool(_ALIGNMENT.match(text))
        count, first, second = start.groups()
        if not (_is_row(first) or _is_row(second)):
            return False
        return not _NUMBERS.fullmatch(first) or _has_count(stream, int(count))

    def read(self, stream: IO[bytes]) -> pd.DataFrame:
        import pandas as pd

        text = read_text(stream, self.encoding)
        if _ALIGNMENT.match(text):
            raise DataError("this is a PHYLIP alignment, not a matrix; save it as FASTA")
        count, *lines = [line.rstrip() for line in text.splitlines() if line.strip()]
        n = int(count)
        rows = lines if len(lines) == n else _unwrapped(lines)
        if len(rows) != n:
            raise DataError(f"the first line promises {n} objects, but {len(rows)} rows follow")
        for split in (_split_at_tab, _split_at_space, _split_at_ten):
            with contextlib.suppress(ValueError):  # this split leaves words among the numbers
                parts = [split(row) for row in rows]
                names = [name.strip() for name, _ in parts]
                matrix = _matrix([np.array(numbers.split(), float) for _, numbers in parts])
                if matrix is not None and len(set(names)) == n:
                    return pd.DataFrame(matrix, names, names)
        raise DataError(
            f"the rows are not {n} distinct names, each with its part of a square or a triangle of "
            "numbers; check that none is cut short, and that a space follows each name"
        )


def _split_at_tab(row: str) -> tuple[str, str]:
    name, _, numbers = row.partition("\t")
    return name, numbers


def _split_at_space(row: str) -> tuple[str, str]:
    words = _GLUED_NAME.sub(r"\1 ", row).split()
    return words[0], " ".join(words[1:])


def _split_at_ten(row: str) -> tuple[str, str]:
    """In strict PHYLIP, a name has ten places, and may hold spaces."""
    return row[:10], row[10:]


def _is_row(line: str) -> bool:
    return bool(_GLUED_NAME.match(line) or _NAME_AND_NUMBER.search(line))


def _has_count(stream: IO[bytes], count: int) -> bool:
    """Where names are numbers, a title or a ragged table could look the same: count the rows."""
    lines = [line for line in read_text(stream).splitlines() if line.strip()]
    return len(lines[1:]) == count or len(_unwrapped(lines[1:])) == count


def _unwrapped(lines: list[str]) -> list[str]:
    """Join the lines over which a long row runs. They hold only numbers."""
    rows = [[lines[0]]]
    names_are_words = not _NUMBERS.fullmatch(lines[0])
    for line in lines[1:]:
        continues_row = line[0].isspace() or (names_are_words and "." in line.split()[0])
        if continues_row and _NUMBERS.fullmatch(line):
            rows[-1].append(line)
        else:
            rows.append([line])
    return [" ".join(row) for row in rows]


def _matrix(rows: list[Array]) -> Array | None:
    """Build the matrix from the rows of a square or of a triangle. Return None for other rows."""
    n = len(rows)
    lengths = [len(row) for row in rows]
    if lengths == [n] * n:
        return np.array(rows)
    for shortest in (0, 1):  # without the diagonal, and with it
        rising = list(range(shortest, n + shortest))
        if lengths not in (rising, rising[::-1]):
            continue
        lower = np.tri(n, k=shortest - 1, dtype=bool)
        triangle = lower if lengths == rising else lower.T
        matrix = np.zeros((n, n))
        matrix[triangle] = np.concatenate(rows)
        if matrix.diagonal().any():
            return None
        return np.asarray(matrix + matrix.T)
    return None
