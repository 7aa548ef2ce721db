"""Whole calls of `pairwise_distances`, against the libraries that users would call themselves."""

import importlib.util
import sys
from functools import partial
from pathlib import Path

import numpy as np
from harness import CORES, race, table
from rapidfuzz.distance import Hamming, Levenshtein
from rapidfuzz.process import cdist
from scipy.spatial.distance import pdist

import metricdepth as md

sys.path.append(str(Path(__file__).parents[1]))
from samples import newick

rng = np.random.default_rng(0)


def row(work, peer, theirs, objects, name, **options):
    ours = partial(md.pairwise_distances, objects, space=md.get_space(name, **options))
    base, one, every = race(theirs, partial(ours, n_jobs=1), partial(ours, n_jobs=CORES), rounds=3)
    return [work, peer, base, one / base, every / base]


def vectors():
    counts = rng.poisson(rng.exponential(3, (1000, 500))).astype(float)
    for metric in ("braycurtis", "jaccard", "cityblock"):
        theirs = partial(pdist, counts > 0 if metric == "jaccard" else counts, metric)
        yield row(f"`{metric}`, 1,000 of 500", "`pdist`", theirs, counts, "vector", metric=metric)


def strings():
    reads = ["".join(own) for own in rng.choice([*"ACGT"], (1000, 150))]
    for metric, scorer in [("levenshtein", Levenshtein), ("hamming", Hamming)]:
        theirs = partial(cdist, reads, reads, scorer=scorer.distance)
        yield row(f"`{metric}`, 1,000 of 150", "rapidfuzz", theirs, reads, "string", metric=metric)


def trees():
    from skbio import TreeNode
    from skbio.tree import rf_dists

    texts, work = [newick(rng, 50) for _ in range(500)], "`robinson-foulds`, 500 of 50 tips"
    peers = {"scikit-bio": lambda: rf_dists([TreeNode.read([text]) for text in texts])}
    if importlib.util.find_spec("rapidtrees"):
        from rapidtrees import pairwise_rf_from_newick_iter as rapid

        peers["rapidtrees"] = lambda: rapid([*map(str, range(500))], iter(texts), [{}], [0] * 500)
    for peer, theirs in peers.items():
        yield row(work, peer, theirs, texts, "tree")


PARTS = {"vectors": vectors, "strings": strings, "trees": trees}

if __name__ == "__main__":
    header = ["Distances", "Peer", "Peer, s", "Our time over theirs, 1 thread", f"{CORES} threads"]
    table("Distances", header, (row for name in sys.argv[1:] or PARTS for row in PARTS[name]()))
