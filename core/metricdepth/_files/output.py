"""Writing results: compressed as their names say, and safe to open in a spreadsheet."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from metricdepth._base.disk import Writer
from metricdepth._files.numbers import is_number

_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": lambda content: gzip.compress(content, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_SEPARATOR = re.compile(r'[,;\t"\r\n]')


def plain_name(path: str | None) -> str:
    """Return a file's name in lower case, without any ending that says how it is compressed."""
    return re.sub(r"\.(gz|bz2|xz)$", "", (path or "").lower())


def compressed(path: str, write: Writer) -> Writer:
    """Return a writer that compresses as the file's name says."""
    if (compress := _COMPRESSORS.get(Path(path).suffix.lower())) is None:
        return write
    write(content := io.BytesIO())
    return lambda stream: stream.write(compress(content.getvalue()))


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


def to_csv(rows: Iterable[Sequence[Any]], delimiter: str = ",") -> str:
    """Return delimited text. Numbers keep all their digits."""
    return "".join(delimiter.join(map(_cell, row)) + "\n" for row in rows)
