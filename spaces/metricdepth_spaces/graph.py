"""Graphs on shared nodes, under the Frobenius distance between their Laplacians."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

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
from metricdepth_spaces._flat import euclidean_distances, flat_cost
from metricdepth_spaces._inputs import Objects, OneObject
from metricdepth_spaces._shared import FunctionChart, Prepared

if TYPE_CHECKING:
    import pandas as pd

_LIST_NODES = "list all nodes in the option nodes, and those that a graph lacks count as isolated"
_MAX_CHANCE = 0.005  # that empty columns fall where a diagonal would


@dataclass(frozen=True)
class _Laplacians:
    """A batch: vectors that are as far apart as the graphs, and the nodes' names, if any."""

    vectors: Array
    nodes: list[Hashable] | None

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
    nodes : sequence, optional
        All the nodes, if some graphs lack some. Arrays then follow this order.
    weight : str or None, default "weight"
        The attribute of a NetworkX graph's edges. An edge without it weighs 1. If no edge has it,
        that is refused, unless it is the default and the edges hold no other number. With None,
        every edge weighs 1.
    layout : {"full", "upper", "lower"}, optional
        How a table's row holds the adjacency matrix: ``"full"``, or the ``"upper"`` or ``"lower"``
        triangle without the diagonal, row by row.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a graph is not symmetric, has a negative weight, or
        differs from the others in its nodes.

    See Also
    --------
    metricdepth_spaces.correlation.Correlation : Networks of correlations, which may be negative.

    Notes
    -----
    The distance is ‖L_x − L_y‖, where L = D − A, A holds the weights of the edges, and the
    diagonal matrix D holds the sums of its rows.

    Examples
    --------
    >>> import metricdepth as md
    >>> round(md.get_space("graph").distance([[0, 1], [1, 0]], [[0, 3], [3, 0]]), 4)
    4.0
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

    def validate(self, objects: Objects) -> Objects:
        """Return adjacency arrays; or DataFrames, if the nodes have names that no option lists."""
        nodes = self.nodes
        rows = _matrices.as_rows(objects, self.layout)
        if rows:
            objects = self.from_rows(*rows)
        if not isinstance(objects, np.ndarray) or objects.dtype == object:
            self._check_weight(objects)
            graphs = [self._adjacency(index, obj) for index, obj in enumerate(objects)]
            if not nodes:
                _, first_nodes = graphs[0]
                nodes = _sorted(first_nodes)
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

    def _check_weight(self, objects: Objects) -> None:
        """Refuse an attribute that no edge has. NetworkX would hide the misspelling, and use 1."""
        graphs = [graph for graph in objects if hasattr(graph, "is_directed")]
        edges = [data for graph in graphs for *_, data in graph.edges(data=True)]
        if self.weight is None or not edges or any(self.weight in data for data in edges):
            return
        others = {key for data in edges for key, value in data.items() if isinstance(value, Real)}
        offers = "".join(f"{key!r} or to " for key in sorted(map(str, others)))
        problem = (
            f"no edge has the attribute {self.weight!r}; set the option weight to "
            f"{offers}None, for weights of 1"
        )
        if self.weight != "weight":
            raise DataError(problem)
        if others:
            refuse_ambiguous(problem)

    def _adjacency(self, index: int, graph: OneObject) -> tuple[OneObject, list[Hashable] | None]:
        """Return a graph's adjacency matrix, and its nodes if it names them."""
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

    def _aligned(
        self,
        index: int,
        matrix: OneObject,
        graph_nodes: list[Hashable] | None,
        all_nodes: Sequence[Hashable] | None,
    ) -> OneObject:
        """Reorder a matrix from its graph's nodes to the nodes of all graphs."""
        if graph_nodes is None and (self.nodes or all_nodes is None):
            return matrix
        if not graph_nodes:
            graph_nodes = list(range(len(matrix)))
        if not all_nodes:
            all_nodes = range(len(graph_nodes))
        places = {node: place for place, node in enumerate(all_nodes)}
        unshared = [node for node in graph_nodes if node not in places]
        if not unshared and not self.nodes:  # only the option lets a graph lack a node
            unshared = list(places.keys() - graph_nodes)
        if unshared:
            raise ObjectError(
                index, f"differs from the others in the node {unshared[0]!r}; {_LIST_NODES}"
            )
        order = [places[node] for node in graph_nodes]
        aligned = np.zeros((len(places), len(places)), np.asarray(matrix).dtype)
        aligned[np.ix_(order, order)] = matrix
        return aligned

    def prepare(self, objects: Objects) -> _Laplacians:
        degrees = np.asarray(objects).sum(axis=2)
        # Each weight stands twice in a Laplacian, and each degree once.
        vectors = np.hstack([np.sqrt(2) * _weights(objects), degrees])
        return _Laplacians(vectors, _nodes(objects[0]))

    def pairwise_prepared(self, xs: _Laplacians, ys: _Laplacians) -> Array:
        if xs.nodes != ys.nodes:
            raise DataError(f"the two collections of graphs differ in their nodes; {_LIST_NODES}")
        return euclidean_distances(xs.vectors, ys.vectors)

    def pair_cost(self, batch: _Laplacians) -> float:
        return flat_cost(batch.vectors)

    def chart(self, sample: Objects) -> Chart:
        """Return the weights of the edges."""
        return FunctionChart(_weights, partial(_from_weights, len(sample[0]), _nodes(sample[0])))

    def named_parts(
        self, objects: Objects, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]]:
        nodes = self.nodes or _nodes(objects[0])
        if nodes:
            names = [str(node) for node in nodes]
        return _matrices.parts(np.asarray(objects), names, diagonal=False)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        where = _matrices.header_places(columns, self.layout)
        if where is None:
            where = _matrices.layout_places(values, self.layout, diagonal=False)
            _refuse_diagonal(values, self.layout)
        return _matrices.placed(values, where, self.layout)

    def to_rows(self, objects: Objects) -> tuple[Array, Sequence[str]]:
        if _nodes(objects[0]):
            raise DataError("a row cannot hold the nodes' names; list them in the option nodes")
        return _matrices.to_rows(np.asarray(objects), self.layout, diagonal=False)


def _mirrored(matrices: Objects) -> Objects:
    """Fill in a triangle that is all zero, as MRtrix leaves it. Other faults are checked later."""
    with contextlib.suppress(TypeError, ValueError, IndexError, OverflowError):
        array = np.asarray(matrices, dtype=float)
        has_upper = np.triu(array, 1).any(axis=(-2, -1))
        has_lower = np.tril(array, -1).any(axis=(-2, -1))
        is_triangle = has_upper != has_lower
        if is_triangle.any():
            whole = np.where(is_triangle[..., None, None], array + array.mT, array)
            warn(
                "one triangle of an adjacency matrix is all zero, so the other is mirrored: the "
                "graph counts as undirected"
            )
            return whole
    return matrices


def _refuse_diagonal(values: Array, layout: str | None) -> None:
    """Refuse triangles that seem to include a zero diagonal, which would shift every edge."""
    if layout in (None, "full") or not values.any():
        return
    for triangle in ("upper", "lower"):
        diagonal = _matrices.on_diagonal(triangle, values.shape[1])
        # A sparse graph has many empty columns, and might have these by chance.
        empty = int((~values.any(axis=0)).sum())
        count = len(diagonal)
        chance = math.comb(empty, count) / math.comb(values.shape[1], count)
        if not values[:, diagonal].any() and chance < _MAX_CHANCE:
            refuse_ambiguous(
                f"the columns that would be the diagonal under layout={triangle} are all zero; if "
                "they are the diagonal, drop them. If they are edges that no graph has",
                "edges",
            )


def _sorted(nodes: list[Any] | None) -> list[Hashable] | None:
    """Put nodes in an order that does not depend on the graph they came from."""
    if nodes is None:
        return None
    try:
        return sorted(nodes)
    except TypeError:
        return sorted(nodes, key=repr)


def _nodes(graph: OneObject) -> list[Hashable] | None:
    return list(graph.columns) if hasattr(graph, "columns") else None


def _named(matrix: Array, nodes: Sequence[Any]) -> pd.DataFrame:
    import pandas as pd

    names = pd.Index(nodes, tupleize_cols=False)
    return pd.DataFrame(matrix, names, names)


def _weights(graphs: Objects) -> Array:
    """Return the entries below the diagonal, as a row for each graph."""
    stack = np.asarray(graphs)
    return stack[:, np.tri(stack.shape[1], k=-1, dtype=bool)]


def _from_weights(size: int, nodes: list[Hashable] | None, vector: Array) -> Array | pd.DataFrame:
    """Undo `_weights` for one graph. A negative weight becomes 0."""
    matrix = np.zeros((size, size))
    matrix[np.tri(size, k=-1, dtype=bool)] = np.maximum(vector, 0)
    return matrix + matrix.T if nodes is None else _named(matrix + matrix.T, nodes)
