"""NEXUS files. DendroPy reads the characters; it skips some trees, and fails on deep ones."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Variables, read_text, require

_QUOTED = r"'(?:[^']++|'')*+'"
_COMMENT = re.compile(rf"({_QUOTED})|\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]")
_COMMAND = re.compile(rf"\s*+((?:[^;']++|{_QUOTED})*+);")
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
_TREE = re.compile(rf"u?tree\s+\*?\s*({_QUOTED}|[^\s=]*)\s*=\s*(.*)", re.IGNORECASE | re.DOTALL)
_TIP = re.compile(rf"([(,])\s*({_QUOTED}|[^\s(),:]+)|{_QUOTED}")
_TREES = re.compile(r"(?is)\bbegin\s+trees\s*;.*?(?:;\s*end(?:block)?\s*;|\Z)")


@dataclass(frozen=True, kw_only=True)
class Nexus:
    """The trees of a NEXUS file, with their tips translated; or its sequences."""

    encoding: str | None = None

    extensions = (".nex", ".nexus", ".nxs")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return read_text(stream, size=200).lstrip().upper().startswith("#NEXUS")

    def read(self, stream: IO[bytes]) -> Variables:
        text = read_text(stream, self.encoding)
        found: dict[str, Any] = {}
        if trees := [*_trees(text)]:
            is_named = len(dict(trees)) == len(trees)
            found["trees"] = dict(trees) if is_named else [tree for _, tree in trees]
        for number, matrix in enumerate(_matrices(text), 1):
            is_numeric = matrix.data_type == "continuous"
            found["characters" + str(number) * (number > 1)] = {
                taxon.label: np.array(row.values()) if is_numeric else _letters(row)
                for taxon, row in matrix.items()
            }
        if not found:
            raise DataError("it has no trees and no characters; save distances as PHYLIP or CSV")
        return Variables(found)


def _trees(text: str) -> Iterator[tuple[str, str]]:
    """Yield each tree's name and Newick text. Tips may be numbers, for a table or for the taxa."""
    text, end = "".join(filter(None, _COMMENT.split(text.lstrip()[len("#NEXUS") :]))), 0
    taxa, names = dict[str, str](), dict[str, str]()
    while found := _COMMAND.match(text, end):
        command, end = found[1], found.end()
        word = command[:10].lower().partition("\n")[0].split()[:1]
        if word == ["begin"]:
            names = taxa
        elif word == ["taxlabels"]:
            labels = _WORD.findall(command)[1:]
            taxa = {str(k): own for k, own in enumerate(labels, 1)} | dict(
                zip(labels, labels, strict=True)
            )
        elif word == ["translate"]:
            words = _WORD.findall(command)[1:]
            names = dict(zip(words[::2], words[1::2], strict=True))
        elif tree := _TREE.fullmatch(command):
            yield tree[1].strip("'"), _TIP.sub(partial(_translated, names), tree[2].strip()) + ";"
    if _TREE.match(text[end:].strip()):
        raise DataError("its last tree is cut short; drop that line")


def _translated(names: dict[str, str], tip: re.Match[str]) -> str:
    return tip[1] + names.get(tip[2], tip[2]) if tip[1] else tip[0]


def _matrices(text: str) -> Any:
    if not re.search(r"(?i)\bbegin\s+(data|characters)\s*;", text):
        return []
    reader = require("dendropy", "dendropy").DataSet
    return reader.get(
        data=_TREES.sub("", text), schema="nexus", preserve_underscores=True
    ).char_matrices


def _letters(row: Any) -> str:
    """Write one letter for each site, and ? where a site has several states."""
    return "".join(text if len(text := str(state)) == 1 else "?" for state in row.values())
