"""Whole calls of `pairwise_distances`, against the libraries that users would call themselves."""

import importlib.util
import itertools
import re
import sys
import time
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

ECAM = Path(__file__).parents[3] / "shared" / "reference" / "ecam"
FRESH = itertools.count()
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


def similar_trees(count, tips):
    """Return one tree many times, each with two tips swapped, as a Markov chain might."""
    pieces = re.split(r"(t\d+)", newick(rng, tips))
    for i in 2 * rng.integers(tips - 1, size=count) + 1:
        yield "".join([*pieces[:i], *reversed(pieces[i : i + 3]), *pieces[i + 3 :]])


def ladder(tips):
    first, *others = rng.permutation(tips)
    return "(" * len(others) + f"t{first}:1" + "".join(f",t{tip}:1):1" for tip in others) + ";"


def by_scikit_bio(texts):
    from skbio import TreeNode
    from skbio.tree import rf_dists

    return rf_dists([TreeNode.read([text]) for text in texts])


def by_rapidtrees(texts):
    from rapidtrees import pairwise_rf_from_newick_iter

    names = [*map(str, range(len(texts)))]
    return pairwise_rf_from_newick_iter(names, iter(texts), [{}], [0] * len(texts))


def trees():
    usual = [newick(rng, 50) for _ in range(500)]
    work = "`robinson-foulds`, {}".format
    yield row(work("500 of 50 tips"), "scikit-bio", partial(by_scikit_bio, usual), usual, "tree")
    if importlib.util.find_spec("rapidtrees"):
        for shape, texts in {
            "500 of 50 tips": usual,
            "2,000 similar ones of 20 tips": list(similar_trees(2000, 20)),
            "100 of 1,000 tips": [newick(rng, 1000) for _ in range(100)],
            "20 ladders of 3,000 tips": [ladder(3000) for _ in range(20)],
        }.items():
            yield row(work(shape), "rapidtrees", partial(by_rapidtrees, texts), texts, "tree")


def unifrac():
    """Both sides start from the text of a tree that is cut to the table's taxa."""
    from skbio import TreeNode
    from skbio.diversity import beta_diversity

    counts = md.read_table(ECAM / "table.qza").data
    (tree,) = md.read_table(ECAM / "insertion-tree.qza", text=True).data
    tree = str(TreeNode.read([tree]).shear([*counts])).strip()
    for variant in ("weighted", "normalized", "unweighted"):
        name = "unweighted_unifrac" if variant == "unweighted" else "weighted_unifrac"
        options = {"taxa": [*counts]} | ({"normalized": True} if variant == "normalized" else {})
        started = time.perf_counter()
        beta_diversity(name, counts.to_numpy(), tree=TreeNode.read([tree]), **options)
        base = time.perf_counter() - started

        def ours(n_jobs, variant=variant):
            text = tree + " " * next(FRESH)  # so that no parsed tree is at hand
            space = md.get_space("unifrac", tree=text, variant=variant)
            md.pairwise_distances(counts, space=space, n_jobs=n_jobs)

        one, every = race(partial(ours, 1), partial(ours, CORES), rounds=1)
        yield [
            f"`unifrac`, {variant}, {len(counts)} samples",
            "scikit-bio",
            base,
            one / base,
            every / base,
        ]


PARTS = {"vectors": vectors, "strings": strings, "trees": trees}
PARTS |= {"unifrac": unifrac} if ECAM.is_dir() else {}

if __name__ == "__main__":
    header = ["Distances", "Peer", "Peer, s", "Our time over theirs, 1 thread", f"{CORES} threads"]
    table("Distances", header, (row for name in sys.argv[1:] or PARTS for row in PARTS[name]()))
