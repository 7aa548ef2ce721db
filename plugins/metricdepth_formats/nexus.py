"""NEXUS files, by DendroPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Variables, read_text, require


@dataclass(frozen=True, kw_only=True)
class Nexus:
    """The trees of a NEXUS file, with their tips translated; or its sequences."""

    encoding: str | None = None

    extensions = (".nex", ".nexus", ".nxs")

    def recognizes(self, stream: IO[bytes]) -> bool:
        return read_text(stream, size=200).lstrip().upper().startswith("#NEXUS")

    def read(self, stream: IO[bytes]) -> Variables:
        text = read_text(stream, self.encoding)
        data = require("dendropy", "dendropy").DataSet.get(
            data=text, schema="nexus", preserve_underscores=True
        )
        found: dict[str, Any] = {}
        if trees := [tree for block in data.tree_lists for tree in block]:
            style = {"suppress_rooting": True, "preserve_spaces": True}
            texts = [tree.as_string("newick", **style).strip() for tree in trees]
            names = [tree.label for tree in trees]
            is_named = all(names) and len(set(names)) == len(names)
            found["trees"] = dict(zip(names, texts, strict=True)) if is_named else texts
        for number, matrix in enumerate(data.char_matrices, 1):
            is_numeric = matrix.data_type == "continuous"
            found["characters" + str(number) * (number > 1)] = {
                taxon.label: np.array(row.values()) if is_numeric else _letters(row)
                for taxon, row in matrix.items()
            }
        if not found:
            raise DataError("it has no trees and no characters; save distances as PHYLIP or CSV")
        return Variables(found)


def _letters(row: Any) -> str:
    """Write one letter for each site, and ? where a site has several states."""
    return "".join(text if len(text := str(state)) == 1 else "?" for state in row.values())
