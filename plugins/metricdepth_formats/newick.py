"""Files of Newick trees."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO

from metricdepth import DataError
from metricdepth.plugin import read_text

# All up to a semicolon that is not in quotes or in a [comment].
_TREE = re.compile(r"(?:[^;'\[]++|'[^']*+'|\[[^\]]*+\])*+;")
_START = re.compile(
    r"\s*(\[[^\]]*\]\s*)*"  # any comments
    r"([\w.-]+ ?(?=\(+[^()\s]+:\d|\(\())?"  # perhaps a name
    r"\(\s*"  # a bracket, and then one of these:
    r"(\("  # a second bracket
    r"|[^(),;\n]+(:[-\d.[]|(,[^(),;\n]+)*,\()"  # a tip with a length, or tips and then a bracket
    r"|[^;]+,[^;]+,[^;]+\)[^;]*;\s*(\n|$))"  # the rest of a small tree
)


@dataclass(frozen=True, kw_only=True)
class Newick:
    """Trees in Newick text, each ended by a semicolon. A name may come first, as ape writes it."""

    encoding: str | None = None

    extensions = (".nwk", ".newick", ".tre", ".tree", ".trees", ".treefile")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return bool(_START.match(read_text(stream, size=1024)))

    def read(self, stream: IO[bytes]) -> list[str] | dict[str, str]:
        text = read_text(stream, self.encoding)
        trees = []
        end = 0
        while found := _TREE.match(text, end):
            trees.append(found[0].strip())
            end = found.end()
        rest = re.sub(r"\[[^\]]*\]", "", text[end:]).strip()  # without comments
        if rest:
            raise DataError(
                f"tree {len(trees) + 1}, {rest[:30]!r}, has no closing semicolon, or an open "
                "quote; mend it, or drop it if the file was cut short"
            )
        names = [_name(tree) for tree in trees]
        trees = [_without_name(tree) for tree in trees]
        is_named = all(names) and len(set(names)) == len(names)
        return dict(zip(names, trees, strict=True)) if is_named else trees

    def write(self, objects: Mapping[str, str]) -> bytes:
        return "".join(f"{tree.strip().removesuffix(';')};\n" for tree in objects.values()).encode()


def _name(tree: str) -> str:
    """Return what stands before a tree's first bracket, unless it is a comment or in quotes."""
    if tree[0] in "(['":
        return ""
    return tree.partition("(")[0].strip()


def _without_name(tree: str) -> str:
    if "(" not in tree:
        return tree
    return tree.removeprefix(_name(tree)).lstrip()
