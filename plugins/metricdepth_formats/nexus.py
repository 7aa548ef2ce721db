"""NEXUS files. DendroPy reads the characters; it skips some trees, and fails on deep ones."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Variables, read_text, require

# DendroPy has no type annotations.
CharacterMatrix: TypeAlias = Any
CharacterSequence: TypeAlias = Any

_QUOTED = r"'(?:[^']++|'')*+'"
# Quoted text matches too, and is captured, so that a bracket within it starts no comment.
_COMMENT = re.compile(rf"({_QUOTED})|\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]")
_COMMAND = re.compile(rf"\s*+((?:[^;']++|{_QUOTED})*+);")
_WORD = re.compile(rf"{_QUOTED}|[^\s,]+")
# The groups are a tree's name and its Newick text.
_TREE = re.compile(rf"u?tree\s+\*?\s*({_QUOTED}|[^\s=]*)\s*=\s*(.*)", re.IGNORECASE | re.DOTALL)
# The groups are the bracket or comma before a tip, and its label. Other quoted text has neither.
_TIP = re.compile(rf"([(,])\s*({_QUOTED}|[^\s(),:]+)|{_QUOTED}")
_TREES_BLOCK = re.compile(r"(?is)\bbegin\s+trees\s*;.*?(?:;\s*end(?:block)?\s*;|\Z)")


@dataclass(frozen=True, kw_only=True)
class Nexus:
    """The trees of a NEXUS file, with their tips translated; or its sequences."""

    encoding: str | None = None

    extensions = (".nex", ".nexus", ".nxs")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return read_text(stream, size=200).lstrip().upper().startswith("#NEXUS")

    def read(self, stream: IO[bytes]) -> Variables:
        text = read_text(stream, self.encoding)
        found: dict[str, object] = {}
        trees = list(_trees(text))
        if trees:
            is_named = len(dict(trees)) == len(trees)
            found["trees"] = dict(trees) if is_named else [tree for _, tree in trees]
        for number, matrix in enumerate(_matrices(text), 1):
            is_numeric = matrix.data_type == "continuous"
            name = "characters" if number == 1 else f"characters{number}"
            found[name] = {
                taxon.label: np.array(row.values()) if is_numeric else _letters(row)
                for taxon, row in matrix.items()
            }
        if not found:
            raise DataError("it has no trees and no characters; save distances as PHYLIP or CSV")
        return Variables(found)


def _trees(text: str) -> Iterator[tuple[str, str]]:
    """Yield each tree's name and Newick text.

    A tip may be a number, which refers to the block's TRANSLATE table, or else to the list of taxa.
    """
    text = _without_comments(text.lstrip()[len("#NEXUS") :])
    taxa: dict[str, str] = {}
    translation: dict[str, str] = {}
    end = 0
    while found := _COMMAND.match(text, end):
        command = found[1]
        end = found.end()
        keyword = _keyword(command)
        if keyword == "begin":
            translation = taxa
        elif keyword == "taxlabels":
            labels = _WORD.findall(command)[1:]
            taxa = {str(number): label for number, label in enumerate(labels, 1)}
            taxa |= {label: label for label in labels}  # a label that is a number stays as it is
        elif keyword == "translate":
            words = _WORD.findall(command)[1:]
            translation = dict(zip(words[::2], words[1::2], strict=True))
        elif tree := _TREE.fullmatch(command):
            name, newick = tree.groups()
            newick = _TIP.sub(partial(_translated, translation), newick.strip())
            yield name.strip("'"), newick + ";"
    if _TREE.match(text[end:].strip()):
        raise DataError("its last tree is cut short; drop that line")


def _without_comments(text: str) -> str:
    return "".join(piece for piece in _COMMENT.split(text) if piece)


def _keyword(command: str) -> str:
    """Return a command's first word in lower case, cut to ten letters: a command can be long."""
    words = command[:10].lower().partition("\n")[0].split()
    return words[0] if words else ""


def _translated(translation: dict[str, str], tip: re.Match[str]) -> str:
    before, label = tip.groups()
    if not before:
        return tip[0]
    return before + translation.get(label, label)


def _matrices(text: str) -> Iterable[CharacterMatrix]:
    if not re.search(r"(?i)\bbegin\s+(data|characters)\s*;", text):
        return []
    dendropy = require("dendropy", "dendropy")
    without_trees = _TREES_BLOCK.sub("", text)
    dataset = dendropy.DataSet.get(data=without_trees, schema="nexus", preserve_underscores=True)
    return list(dataset.char_matrices)


def _letters(row: CharacterSequence) -> str:
    """Write one letter for each site, and ? where a site has several states."""
    states = map(str, row.values())
    return "".join(state if len(state) == 1 else "?" for state in states)
