"""Writing results: compressed as their names say, and safe to open in a spreadsheet."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from metricdepth._base.disk import Writer
from metricdepth._reading.numbers import is_number

_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda stream: gzip.GzipFile("", "wb", fileobj=stream, mtime=0),
    ".bz2": lambda stream: bz2.open(stream, "wb"),  # noqa: SIM115
    ".xz": lambda stream: lzma.open(stream, "wb"),  # noqa: SIM115
}
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_SEPARATOR = re.compile(r'[,;\t"\r\n]')


def plain_name(path: str | None) -> str:
    """Return a file's name in lower case, without any ending that says how it is compressed."""
    return re.sub(r"\.(gz|bz2|xz)$", "", (path or "").lower())


def writer(path: str, pieces: Iterable[str | bytes]) -> Writer:
    """Return a writer of what comes piece by piece, compressed as the file's name says."""

    def write(stream: IO[bytes]) -> None:
        with _COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)(stream) as packed:
            packed.writelines(
                own if isinstance(own, bytes) else own.encode(errors="replace") for own in pieces
            )

    return write


def _cell(value: Any) -> str:
    """Put an apostrophe before text that a spreadsheet would run, and quote what any would cut."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _FORMULA.match(value) and not is_number(value) else value
    return '"' + text.replace('"', '""') + '"' if _SEPARATOR.search(text) else text


def as_typed(cells: Sequence[str]) -> Sequence[str]:
    """Take off the apostrophes that `to_csv` puts before formulas."""
    if "'" not in "".join(cells):
        return cells
    return [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]


def delimiter_for(path: str | None) -> str:
    return "\t" if plain_name(path).endswith((".tsv", ".tab")) else ","


def to_csv(rows: Iterable[Sequence[Any]], delimiter: str = ",") -> Iterator[str]:
    """Return the lines of delimited text. Numbers keep all their digits."""
    return (delimiter.join(map(_cell, row)) + "\n" for row in rows)
