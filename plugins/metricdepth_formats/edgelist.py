"""One graph as a list of edges: node, node and perhaps a weight."""

from __future__ import annotations

import csv
import math
import re
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import check_memory, read_text

if TYPE_CHECKING:
    import pandas as pd

# An edge's attributes as NetworkX writes them. The group is the weight, if there is one.
_ATTRIBUTES = re.compile(r"""\{(?:\s*|.*?['"]weight['"]: (?:np\.\w+\()?([^,})]+).*)\}$""")
# A line without any of these is only words between spaces.
_PUNCTUATION = re.compile(r'[;,"{]|[^\S ]')
_FIRST_TITLE = re.compile(r"source|from|src|(node|vertex|roi|region)[ _.]?[1ai]?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class EdgeList:
    """An undirected graph, with an edge on each line. An edge without a weight has 1."""

    encoding: str | None = None

    extensions = (".edgelist", ".edges", ".ncol")

    def read(self, stream: IO[bytes]) -> list[pd.DataFrame]:
        import pandas as pd

        edges: dict[tuple[str, str], float] = {}
        for number, line in enumerate(read_text(stream, self.encoding).splitlines(), 1):
            line = line.strip()
            if line and line[0] not in "#%":
                _add_edge(edges, _cells(line), number)

        names = list(dict.fromkeys(node for edge in edges for node in edge))
        check_memory(8 * len(names) ** 2, f"a graph of {len(names):,} nodes")
        positions = {name: i for i, name in enumerate(names)}
        matrix = np.zeros((len(names), len(names)))
        for (source, target), weight in edges.items():
            matrix[positions[source], positions[target]] = weight
            matrix[positions[target], positions[source]] = weight
        is_numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,15}", name) for name in names)
        nodes = [int(name) for name in names] if is_numbered else names
        return self.combine([pd.DataFrame(matrix, nodes, nodes)])

    def combine(self, graphs: list[pd.DataFrame]) -> list[pd.DataFrame]:
        """Give each graph all the nodes: a list cannot show those that have no edge."""
        nodes = sorted({node for graph in graphs for node in graph.index}, key=_numbers_first)
        check_memory(8 * len(graphs) * len(nodes) ** 2, f"graphs of {len(nodes):,} nodes")
        return [graph.reindex(index=nodes, columns=nodes, fill_value=0.0) for graph in graphs]


def _numbers_first(node: int | str) -> tuple[bool, int | str]:
    return isinstance(node, str), node


def _cells(line: str) -> list[str]:
    if not _PUNCTUATION.search(line):
        return line.split()
    line = _ATTRIBUTES.sub(lambda found: found[1] or "", line).strip()
    delimiter = next((mark for mark in "\t;," if mark in line), " ")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _add_edge(edges: dict[tuple[str, str], float], cells: list[str], line: int) -> None:
    """Add one line's edge to ``edges``, unless the line is a header."""
    if len(cells) not in (2, 3) or "" in cells:
        raise DataError(f"line {line} is not two nodes and at most one weight; mend it")
    if not edges and _is_header(cells):
        return
    source, target = cells[:2]
    text = cells[2] if len(cells) == 3 else "1"
    weight = _number_or_nan(text)
    if not math.isfinite(weight):
        raise DataError(f"line {line} has the weight {text[:30]!r}, which is no number; mend it")
    first_weight = edges.setdefault((min(source, target), max(source, target)), weight)
    if not math.isclose(first_weight, weight, rel_tol=1e-6):
        raise DataError(
            f"line {line} gives the edge {source!r}, {target!r} a second weight; graphs here are "
            "undirected, so keep one, or their sum"
        )


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _is_header(cells: list[str]) -> bool:
    """A header has a word in place of the weight, or titles such as "source" and "target"."""
    if cells[0][0].isdigit():
        return False
    if len(cells) == 3:
        return math.isnan(_number_or_nan(cells[2])) and cells[2].lower() not in ("nan", "na")
    # "node1 node2" is a header, but "node1 node7" is an edge.
    is_numbered_node = re.fullmatch(r"\D+([3-9]|\d\d+)", cells[1])
    return bool(_FIRST_TITLE.fullmatch(cells[0])) and not is_numbered_node
