"""One graph as a list of edges: node, node and perhaps a weight."""

from __future__ import annotations

import csv
import math
import re
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import check_memory, read_text

_ATTRIBUTES = re.compile(r"""\{(?:\s*|.*?['"]weight['"]: (?:np\.\w+\()?([^,})]+).*)\}$""")
_MARKS = re.compile(r'[;,"{]|[^\S ]')  # of any line but words between spaces
_HEADER = re.compile(r"source|from|src|(node|vertex|roi|region)[ _.]?[1ai]?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class EdgeList:
    """An undirected graph, with an edge on each line. An edge without a weight has 1."""

    encoding: str | None = None

    extensions = (".edgelist", ".edges", ".ncol")

    def read(self, stream: IO[bytes]) -> list[Any]:
        import pandas as pd

        edges = dict[tuple[str, str], float]()
        for number, line in enumerate(read_text(stream, self.encoding).splitlines(), 1):
            if (line := line.strip()) and line[0] not in "#%":
                _add(edges, _cells(line), number)
        names = [*dict.fromkeys(node for edge in edges for node in edge)]
        check_memory(8 * len(names) ** 2, f"a graph of {len(names):,} nodes")
        places, matrix = {name: i for i, name in enumerate(names)}, np.zeros((len(names),) * 2)
        for (a, b), weight in edges.items():
            matrix[places[a], places[b]] = matrix[places[b], places[a]] = weight
        is_numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,15}", name) for name in names)
        nodes = [*map(int, names)] if is_numbered else names
        return self.combine([pd.DataFrame(matrix, nodes, nodes)])

    def combine(self, graphs: list[Any]) -> list[Any]:
        """Give each graph all the nodes: a list cannot show those that have no edge."""
        nodes = sorted({node for graph in graphs for node in graph.index}, key=_numbers_first)
        check_memory(8 * len(graphs) * len(nodes) ** 2, f"graphs of {len(nodes):,} nodes")
        return [graph.reindex(index=nodes, columns=nodes, fill_value=0.0) for graph in graphs]


def _numbers_first(node: Any) -> tuple[bool, Any]:
    return isinstance(node, str), node


def _cells(line: str) -> list[str]:
    if not _MARKS.search(line):
        return line.split()
    line = _ATTRIBUTES.sub(lambda found: found[1] or "", line).strip()  # as NetworkX writes them
    mark = next((own for own in "\t;," if own in line), " ")
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    ]


def _add(edges: dict[tuple[str, str], float], cells: list[str], line: int) -> None:
    if len(cells) not in (2, 3) or "" in cells:
        raise DataError(f"line {line} is not two nodes and at most one weight; mend it")
    a, b, text = [*cells, "1"][:3]
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    is_wordy = math.isnan(weight) and text.lower() not in ("nan", "na")
    if not edges and not a[0].isdigit() and (is_wordy or (len(cells) == 2 and _is_header(a, b))):
        return
    if not math.isfinite(weight):
        raise DataError(f"line {line} has the weight {text[:30]!r}, which is no number; mend it")
    if not math.isclose(edges.setdefault((min(a, b), max(a, b)), weight), weight, rel_tol=1e-6):
        raise DataError(
            f"line {line} gives the edge {a!r}, {b!r} a second weight; graphs here are undirected, "
            "so keep one, or their sum"
        )


def _is_header(a: str, b: str) -> bool:
    return bool(_HEADER.fullmatch(a)) and not re.fullmatch(r"\D+([3-9]|\d\d+)", b)
