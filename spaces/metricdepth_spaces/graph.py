"""Graphs on shared nodes, under the Frobenius distance between their Laplacians."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import (
    Array,
    Chart,
    ObjectError,
    refuse_ambiguous,
    refuse_any,
    require,
    warn,
)
from metricdepth_spaces import _matrices
from metricdepth_spaces._shared import FunctionChart, Prepared, euclidean_distances, flat_cost

_LIST_THEM = "list all nodes in the option nodes, and those that a graph lacks count as isolated"
_BY_CHANCE = 0.005  # that empty columns fall where a diagonal would


@dataclass(frozen=True)
class _Laplacians:
    """A batch: vectors that are as far apart as the graphs, and the nodes' names, if any."""

    vectors: Array
    nodes: list[Any] | None

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, part: slice) -> _Laplacians:
        return _Laplacians(self.vectors[part], self.nodes)


@dataclass(frozen=True, kw_only=True)
class Graph(Prepared):
    """Undirected graphs on shared nodes, under the Frobenius distance of their Laplacians.

    A graph is an adjacency array, a sparse matrix, a DataFrame or a NetworkX graph, whose weights
    are not negative. Named nodes are aligned by name. Loops do not change a Laplacian. A matrix
    with one triangle all zero is mirrored, with a warning.

    Parameters
    ----------
    nodes
        All the nodes, if some graphs lack some. Arrays then follow this order.
    weight
        The attribute of a NetworkX graph's edges. An edge without it weighs 1, but some edge
        must have it.
    layout
        How a table's row holds the adjacency matrix: ``"full"``, or the ``"upper"`` or ``"lower"``
        triangle without the diagonal, row by row.
    """

    nodes: Any = field(default=None, repr=False)
    weight: str | None = "weight"
    layout: str | None = None

    hilbert = True

    def __post_init__(self) -> None:
        _matrices.check_layout(self.layout)
        if self.nodes is not None:
            nodes = tuple(self.nodes)
            if isinstance(self.nodes, str) or not nodes or len(set(nodes)) < len(nodes):
                raise DataError("nodes must list each node once")
            object.__setattr__(self, "nodes", nodes)

    def validate(self, objects: Any) -> Any:
        """Return adjacency arrays; or DataFrames, if the nodes have names that no option lists."""
        nodes = self.nodes
        if rows := _matrices.as_rows(objects, self.layout):
            objects = self.from_rows(*rows)
        if not isinstance(objects, np.ndarray) or objects.dtype == object:
            self._check_weight(objects)
            graphs = [self._adjacency(index, obj) for index, obj in enumerate(objects)]
            nodes = nodes or _sorted(graphs[0][1])
            objects = [self._aligned(index, *graph, nodes) for index, graph in enumerate(graphs)]
        else:
            objects = _mirrored(_matrices.square_stack(objects))
        stack = _matrices.square_stack(objects)
        if self.nodes and len(self.nodes) != stack.shape[1]:
            raise DataError(f"the graphs have {stack.shape[1]} nodes, not {len(self.nodes)}")
        refuse_any(stack < 0, "has a negative weight; give an adjacency matrix, not a Laplacian")
        stack = stack * (1 - np.eye(stack.shape[1]))
        stack = _matrices.symmetrized(stack, stack.max(axis=(1, 2), keepdims=True))
        if self.nodes or nodes is None or list(nodes) == list(range(len(nodes))):
            return stack
        return [_named(matrix, nodes) for matrix in stack]

    def _check_weight(self, objects: Any) -> None:
        """NetworkX gives 1 to an edge that lacks the attribute, which hides a misspelling."""
        graphs = [graph for graph in objects if hasattr(graph, "is_directed")]
        edges = [data for graph in graphs for *_, data in graph.edges(data=True)]
        if self.weight is None or not edges or any(self.weight in data for data in edges):
            return
        others = {key for data in edges for key, own in data.items() if isinstance(own, Real)}
        offers = "".join(f"{key!r} or to " for key in sorted(map(str, others)))
        problem = (
            f"no edge has the attribute {self.weight!r}; set the option weight to "
            f"{offers}None, for weights of 1"
        )
        if self.weight != "weight":
            raise DataError(problem)
        if others:
            refuse_ambiguous(problem)

    def _adjacency(self, index: int, graph: Any) -> tuple[Any, list[Any] | None]:
        if hasattr(graph, "columns"):
            if set(graph.columns) != set(graph.index) or not graph.index.is_unique:
                raise ObjectError(index, "must name the same nodes, once each, on both axes")
            return _mirrored(graph[graph.index].to_numpy()), list(graph.index)
        if hasattr(graph, "is_directed"):
            try:
                matrix = require("networkx", "networkx").to_numpy_array(graph, weight=self.weight)
            except (TypeError, ValueError) as error:
                raise ObjectError(index, f"has a weight that is no number ({error})") from None
            return matrix, list(graph)
        return _mirrored(graph.toarray() if hasattr(graph, "toarray") else graph), None

    def _aligned(self, index: int, matrix: Any, own: list[Any] | None, nodes: Any) -> Any:
        if own is None and (self.nodes or nodes is None):
            return matrix
        own = own or list(range(len(matrix)))
        places = {node: place for place, node in enumerate(nodes or range(len(own)))}
        odd = [node for node in own if node not in places]
        for node in odd if odd or self.nodes else places.keys() - own:
            raise ObjectError(index, f"differs from the others in the node {node!r}; {_LIST_THEM}")
        order = [places[node] for node in own]
        aligned = np.zeros((len(places), len(places)), np.asarray(matrix).dtype)
        aligned[np.ix_(order, order)] = matrix
        return aligned

    def prepare(self, objects: Any) -> _Laplacians:
        degrees = np.asarray(objects).sum(axis=2)
        return _Laplacians(np.hstack([np.sqrt(2) * _weights(objects), degrees]), _nodes(objects[0]))

    def pairwise_prepared(self, xs: _Laplacians, ys: _Laplacians) -> Array:
        if xs.nodes != ys.nodes:
            raise DataError(f"the two collections of graphs differ in their nodes; {_LIST_THEM}")
        return euclidean_distances(xs.vectors, ys.vectors)

    def pair_cost(self, batch: _Laplacians) -> float:
        return flat_cost(batch.vectors)

    def chart(self, sample: Any) -> Chart:
        """Return the weights of the edges."""
        return FunctionChart(_weights, partial(_from_weights, len(sample[0]), _nodes(sample[0])))

    def named_parts(self, objects: Any, names: Sequence[str] | None) -> tuple[Array, Sequence[str]]:
        nodes = self.nodes or _nodes(objects[0])
        return _matrices.parts(np.asarray(objects), [*map(str, nodes)] if nodes else names, False)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        where = _matrices.header_places(columns, self.layout)
        if where is None:
            where = _matrices.layout_places(values, self.layout, diagonal=False)
            _refuse_diagonal(values, self.layout)
        return _matrices.placed(values, where, self.layout)

    def to_rows(self, objects: Any) -> tuple[Array, Sequence[str]]:
        if _nodes(objects[0]):
            raise DataError("a row cannot hold the nodes' names; list them in the option nodes")
        return _matrices.to_rows(np.asarray(objects), self.layout, diagonal=False)


def _mirrored(matrices: Any) -> Any:
    """Fill in a triangle that is all zero, as MRtrix leaves it. Other faults are checked later."""
    with contextlib.suppress(TypeError, ValueError, IndexError, OverflowError):
        array = np.asarray(matrices, dtype=float)
        upper, lower = (own.any(axis=(-2, -1)) for own in (np.triu(array, 1), np.tril(array, -1)))
        if (upper != lower).any():
            whole = np.where((upper != lower)[..., None, None], array + array.mT, array)
            warn(
                "one triangle of an adjacency matrix is all zero, so the other is mirrored: the "
                "graph counts as undirected"
            )
            return whole
    return matrices


def _refuse_diagonal(values: Array, layout: str | None) -> None:
    for own in ("upper", "lower") if layout not in (None, "full") and values.any() else ():
        diagonal = _matrices.on_diagonal(own, values.shape[1])
        # A sparse graph has many empty columns, and might have these by chance.
        empty, count = int((~values.any(axis=0)).sum()), len(diagonal)
        chance = math.comb(empty, count) / math.comb(values.shape[1], count)
        if not values[:, diagonal].any() and chance < _BY_CHANCE:
            refuse_ambiguous(
                f"the columns that would be the diagonal under layout={own} are all zero; if they "
                "are the diagonal, drop them. If they are edges that no graph has",
                "edges",
            )


def _sorted(nodes: list[Any] | None) -> list[Any] | None:
    """Put nodes in an order that does not depend on the graph they came from."""
    try:
        return nodes and sorted(nodes)
    except TypeError:
        return nodes and sorted(nodes, key=repr)


def _nodes(graph: Any) -> list[Any] | None:
    return list(graph.columns) if hasattr(graph, "columns") else None


def _named(matrix: Array, nodes: Sequence[Any]) -> Any:
    import pandas as pd

    names = pd.Index(nodes, tupleize_cols=False)
    return pd.DataFrame(matrix, names, names)


def _weights(graphs: Any) -> Array:
    stack = np.asarray(graphs)
    return stack[:, np.tri(stack.shape[1], k=-1, dtype=bool)]


def _from_weights(size: int, nodes: list[Any] | None, vector: Array) -> Any:
    matrix = np.zeros((size, size))
    matrix[np.tri(size, k=-1, dtype=bool)] = np.maximum(vector, 0)
    return matrix + matrix.T if nodes is None else _named(matrix + matrix.T, nodes)
