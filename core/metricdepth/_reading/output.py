"""Writing results: compressed as their names say, and safe to open in a spreadsheet."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from metricdepth._base.disk import write_whole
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


def write_text(path: str, pieces: Iterable[str | bytes]) -> None:
    """Write text to a file, whole or not at all, and compressed if its name says so.

    Parameters
    ----------
    path : str
        The file. A name that ends in .gz, .bz2 or .xz is compressed.
    pieces : iterable of str or bytes
        The content, which is written as it comes. Text is written as UTF-8.

    Raises
    ------
    OSError
        If the file cannot be written. Any old one then stays as it was.

    See Also
    --------
    csv_lines : The text of a table.
    """

    def write(stream: IO[bytes]) -> None:
        with _COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)(stream) as packed:
            for piece in pieces:
                packed.write(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))

    write_whole(path, write)


def _cell(value: Any) -> str:
    """Put an apostrophe before text that a spreadsheet would run, and quote what any would cut."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _FORMULA.match(value) and not is_number(value) else value
    return '"' + text.replace('"', '""') + '"' if _SEPARATOR.search(text) else text


def as_typed(cells: Sequence[str]) -> Sequence[str]:
    """Take off the apostrophes that `csv_lines` puts before formulas."""
    if "'" not in "".join(cells):
        return cells
    return [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]


def csv_lines(rows: Iterable[Sequence[Any]], path: str | None = None) -> Iterator[str]:
    """Return the lines of a table that is safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula gets an apostrophe before it, which
    `metricdepth.read_table` takes off again. Numbers keep all their digits.

    Parameters
    ----------
    rows : iterable of sequences
        The header, and then the rows. None is a blank.
    path : str, optional
        The file that they are for. For a .tsv or .tab file, tabs take the place of commas.

    Returns
    -------
    iterator of str
        A line for each row.

    See Also
    --------
    write_text : Write them to a file.

    Examples
    --------
    >>> import metricdepth as md
    >>> list(md.output.csv_lines([["name", "x"], ["=A1", -0.5]]))
    ['name,x\\n', "'=A1,-0.5\\n"]
    """
    delimiter = "\t" if plain_name(path).endswith((".tsv", ".tab")) else ","
    return (delimiter.join(map(_cell, row)) + "\n" for row in rows)
