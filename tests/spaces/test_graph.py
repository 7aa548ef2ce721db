import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.csgraph import laplacian

import metricdepth as md

EDGES = np.triu(np.random.default_rng(0).integers(3, size=(6, 4, 4)), 1)
ARRAYS, NAMES = EDGES + EDGES.mT, ["d", "a", "c", "b"]
EXPECTED = [[np.linalg.norm(laplacian(a) - laplacian(b)) for a in ARRAYS] for b in ARRAYS]


def shuffled(names):
    rng = np.random.default_rng(1)
    orders = [rng.permutation(4) for _ in ARRAYS]
    return [pd.DataFrame(a, names, names).iloc[o, o] for a, o in zip(ARRAYS, orders, strict=True)]


@pytest.mark.parametrize(
    "graphs",
    [
        ARRAYS,
        ARRAYS + np.eye(4),
        [sparse.csr_array(a) for a in ARRAYS],
        [sparse.coo_matrix(a) for a in ARRAYS],
        shuffled(NAMES),
        [nx.from_pandas_adjacency(frame) for frame in shuffled(NAMES)],
        [ARRAYS[0], *map(nx.from_pandas_adjacency, shuffled(range(4))[1:])],
        pd.DataFrame(ARRAYS.reshape(6, 16)),
    ],
)
def test_every_form_gives_the_distance_between_laplacians(graphs):
    assert_allclose(md.pairwise_distances(graphs, space="graph"), EXPECTED)


def test_queries_are_aligned_with_the_reference_and_a_search_keeps_the_names():
    graphs = [nx.from_pandas_adjacency(frame) for frame in shuffled(NAMES)]
    assert_allclose(md.pairwise_distances(graphs[3:], graphs, space="graph"), EXPECTED[3:])
    found = md.deepest(graphs, space="graph", method="optimize")
    assert list(found.object.index) == sorted(NAMES)
    assert_allclose(md.depth_values([found.object], reference=graphs, space="graph"), found.depth)
    md.testing.check_space("graph", graphs)


def test_a_missing_node_is_refused_unless_the_nodes_are_listed():
    graphs = [nx.Graph([("a", "b"), ("b", "c")]), nx.Graph([("b", "a")])]
    with pytest.raises(md.DataError, match=r"object 1 .* node 'c'.*option nodes"):
        md.pairwise_distances(graphs, space="graph")
    with pytest.raises(md.DataError, match="differ in their nodes"):
        md.pairwise_distances(graphs[1:], [nx.Graph([("a", "c")])], space="graph")
    assert_allclose(md.get_space("graph", nodes=list("cab")).distance(*graphs), 2)


@pytest.mark.parametrize(
    ("graph", "cause"), [(nx.DiGraph([(0, 1)]), "asymmetric"), ([[1, -1], [-1, 1]], "Laplacian")]
)
def test_directed_graphs_and_laplacians_are_refused(graph, cause):
    with pytest.raises(md.DataError, match=cause):
        md.pairwise_distances([graph], space="graph")


def test_a_misspelt_weight_is_refused():
    graphs = [nx.Graph([("a", "b", {"strength": strength})]) for strength in (1, 4)]
    with pytest.raises(md.DataError, match="weight to 'strength'"):
        md.get_space("graph", weight="strenght").distance(*graphs)
    assert md.get_space("graph", weight="strength").distance(*graphs) == 6


def test_one_triangle_is_mirrored_with_a_warning():
    upper = np.triu(np.random.default_rng(0).random((3, 4, 4)), 1)
    with pytest.warns(md.DepthWarning, match="mirrored"):
        found = md.pairwise_distances(upper, space="graph")
    assert_allclose(found, md.pairwise_distances(upper + upper.mT, space="graph"))
