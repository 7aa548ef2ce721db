"""Files of Newick trees."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import read_text

_TREE = re.compile(r"(?:[^;'\[]++|'[^']*+'|\[[^\]]*+\])*+;")
_START = re.compile(  # two brackets, a branch with a length, or a whole small tree
    r"\s*(\[[^\]]*\]\s*)*([\w.-]+ ?(?=\(+[^()\s]+:\d|\(\())?\(\s*"
    r"(\(|[^(),;\n]+(:[-\d.[]|(,[^(),;\n]+)*,\()|"
    r"[^;]+,[^;]+,[^;]+\)[^;]*;\s*(\n|$))"
)


@dataclass(frozen=True, kw_only=True)
class Newick:
    """Trees in Newick text, each ended by a semicolon. A name may come first, as ape writes it."""

    encoding: str | None = None

    extensions = (".nwk", ".newick", ".tre", ".tree", ".trees", ".treefile")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(_START.match(read_text(stream, size=1024)))

    def read(self, stream: IO[bytes]) -> list[str] | dict[str, str]:
        text, trees, end = read_text(stream, self.encoding), [], 0
        while found := _TREE.match(text, end):
            trees.append(found[0].strip())
            end = found.end()
        if rest := re.sub(r"\[[^\]]*\]", "", text[end:]).strip():
            raise DataError(
                f"tree {len(trees) + 1}, {rest[:30]!r}, has no closing semicolon, or an open "
                "quote; mend it, or drop it if the file was cut short"
            )
        names = [own.partition("(")[0].strip() if own[0] not in "(['" else "" for own in trees]
        trees = [
            own.removeprefix(name).lstrip() if "(" in own else own
            for own, name in zip(trees, names, strict=True)
        ]
        is_named = all(names) and len(set(names)) == len(names)
        return dict(zip(names, trees, strict=True)) if is_named else trees

    def write(self, objects: Mapping[str, str]) -> bytes:
        return "".join(f"{tree.strip().removesuffix(';')};\n" for tree in objects.values()).encode()
