"""FASTA files of sequences."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import read_text

# Any comments, a title, and a line of letters.
_START = re.compile(r"\s*(;.*\n)*>.*\n\s*[A-Za-z*?. -]+(\n|$)")


@dataclass(frozen=True, kw_only=True)
class Fasta:
    """Sequences, each named by the first word after its >. Lower case is read as upper case."""

    encoding: str | None = None

    extensions = (".fasta", ".fa", ".fas", ".fna", ".faa")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(_START.match(read_text(stream, size=4096)))

    def read(self, stream: IO[bytes]) -> dict[str, str]:
        text = re.sub(r"(?m)^;.*", "", read_text(stream, self.encoding))
        before, *records = re.split(r"(?m)^>", text)
        if before.strip():
            raise DataError("its first line must start with > and a name")
        titles = [record.partition("\n")[0].strip() for record in records]
        names = [title.split()[0] if title else "" for title in titles]
        if len(set(names)) < len(names):
            names = titles
        for name, count in Counter(names).items():
            if count > 1 or not name:
                raise DataError(f"{count} sequences have the name {name!r}; give each its own")
        sequences = ["".join(record.partition("\n")[2].split()).upper() for record in records]
        for name, sequence in zip(names, sequences, strict=True):
            if not re.fullmatch(r"[A-Z*?.~-]+", sequence):
                raise DataError(
                    f"the sequence {name!r} is empty, or has more than letters and gaps"
                )
        return dict(zip(names, sequences, strict=True))

    def write(self, objects: Mapping[str, str]) -> bytes:
        records = []
        for name, sequence in objects.items():
            one_word = "_".join(name.split())
            records.append(f">{one_word}\n{sequence}\n")
        return "".join(records).encode()
