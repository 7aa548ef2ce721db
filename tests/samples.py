"""A space of each registered name, with a random sample of its objects."""

import importlib.util

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.distance import cdist

import metricdepth as md

PAPER_DEPTHS = ["oja", "oja2", "lens", "halfspace", "spatial"]
KINDS = ["euclidean", "sphere", "grid", "bits"]
HAS_GEOMSTATS = importlib.util.find_spec("geomstats") is not None
BRIDGED = {"geomstats", "grassmann", "hyperbolic", "kendall-shape"}
needs_geomstats = pytest.mark.skipif(not HAS_GEOMSTATS, reason="geomstats is not installed")


def registered_spaces(without=()):
    """Return pytest parameters. A new space fails here until `sample` knows it."""
    return [
        pytest.param(name, marks=[needs_geomstats] if name in BRIDGED else [])
        for name in md.list_spaces()
        if name not in without
    ]


def distances(kind, n, seed=0):
    """Return a metric's matrix, from SciPy. Grids and bits have many ties and duplicates."""
    rng = np.random.default_rng(seed)
    if kind == "sphere":
        points = rng.standard_normal((n, 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        return 2 * np.arcsin(cdist(points, points) / 2)
    points, metric = {
        "euclidean": (rng.standard_normal((n, 4)), "euclidean"),
        "grid": (rng.integers(6, size=(n, 2)) / 10, "cityblock"),
        "bits": (rng.integers(2, size=(n, 7)), "hamming"),
    }[kind]
    return cdist(points, points, metric)


def rotations(rng, n, p):
    steps = rng.normal(0, 0.25, (n, p, p))
    return expm(steps - steps.mT)


def newick(rng, tips, widest=2):
    """Return a random tree with branch lengths. A node has up to ``widest`` children."""
    clades = [f"t{tip}" for tip in range(tips)]
    while len(clades) > 1:
        rng.shuffle(clades)
        count = rng.integers(2, widest + 1)
        children = ",".join(f"{clade}:{rng.exponential():.5f}" for clade in clades[:count])
        clades[:count] = [f"({children})"]
    return clades[0] + ";"


def sample(name, n=16, seed=0):
    rng, options = np.random.default_rng(seed), {}
    points = rng.standard_normal((n, 3))
    match name:
        case "euclidean":
            objects = points
        case "table":
            objects = points * [1, 10, 1000]
            return md.get_space(name).adapted(objects, None), objects
        case "series":
            options = {"metric": "frechet"}
            objects = [
                rng.standard_normal((rng.integers(5, 9), 2)).cumsum(axis=0) for _ in range(n)
            ]
        case "sets":
            objects = [set(rng.choice([*"abcdefghijklmnop"], 9).tolist()) for _ in range(n)]
        case "circle":
            options, objects = {"period": 24}, rng.normal(23, 2, n) % 24
        case "vector":
            options, objects = {"metric": "hellinger"}, rng.poisson(20, (n, 4))
        case "unifrac":
            options = {"tree": newick(rng, 6)}
            objects = [
                {f"t{k}": own for k, own in enumerate(row)} for row in 1 + rng.poisson(4, (n, 6))
            ]
        case "string":
            objects = ["".join(rng.choice([*"ACGT"], rng.integers(8, 16))) for _ in range(n)]
        case "tree":
            options, objects = {"metric": "branch-score"}, [newick(rng, 6) for _ in range(n)]
        case "sphere":
            objects = md.datasets.sphere_sample(n, 3, rng=rng)
        case "correlation":
            objects = md.datasets.correlation_sample(n, 3, rng=rng)
        case "spd":
            factors = rng.standard_normal((n, 3, 6))
            objects = factors @ factors.mT
        case "histogram":
            objects = [np.histogram(rng.normal(x, 1, 60), bins=6) for x in points[:, 0]]
        case "wasserstein":
            options, objects = {"support": [0, 1, 3, 4.5]}, rng.dirichlet(np.ones(4), n)
        case "curves":
            options, objects = {"grid": [0, 1, 3, 4, 8]}, rng.standard_normal((n, 5)).cumsum(axis=1)
        case "composition":
            objects = np.exp(points)
        case "graph":
            weights = np.triu(rng.random((n, 4, 4)), 1)
            objects = weights + weights.mT
        case "product":
            options = {"spaces": ["euclidean", "sphere"], "weights": [1, 4]}
            objects = list(zip(points, md.datasets.sphere_sample(n, 3, rng=rng), strict=True))
        case "geomstats":
            from geomstats.geometry.hypersphere import Hypersphere

            options = {"manifold": Hypersphere(2)}
            objects = md.datasets.sphere_sample(n, 3, rng=rng)
        case "hyperbolic":
            objects = np.column_stack([np.sqrt(1 + (points**2).sum(axis=1)), points])
        case "rotations":
            objects = rotations(rng, n, 3)
        case "grassmann":
            objects = rotations(rng, n, 4)[:, :, :2]
        case "kendall-shape":
            objects = rng.standard_normal((5, 2)) + rng.normal(0, 0.2, (n, 5, 2))
    return md.get_space(name, **options), objects
