"""Whole calls against each peer that is installed. R finds its packages by R_LIBS."""

import importlib.util
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import CORES, gaussian_distances, race, table

import metricdepth as md

AGE_PYRAMIDS = Path(__file__).parents[3] / "shared" / "reference" / "age_pyramids.csv"
IN_R = {"oja": "MOD3", "oja2": "MOD2", "lens": "MLD", "halfspace": "MHD", "spatial": "MSD"}
PERMUTATIONS = 500


def r_seconds(package, d, code, rounds=1):
    """Time R code on the matrix D, or return None if R or the package is missing."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.asarray(d).tofile(Path(folder) / "d")
        script = (
            f"if (requireNamespace('{package}', quietly = TRUE)) {{"
            f"D <- matrix(readBin('d', 'double', {d.size}), {len(d)});"
            f"cat(min(replicate({rounds}, system.time({{{code}}})[['elapsed']])))}}"
        )
        done = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, capture_output=True, check=True
        )
    return float(done.stdout) if done.stdout else None


def row(work, peer, theirs, ours):
    one, every = race(partial(ours, n_jobs=1), partial(ours, n_jobs=CORES), rounds=10)
    if theirs is None:
        return [work, peer, "not installed", one, every, "", ""]
    ratios = [f"{theirs / own:,.{int(theirs < 30 * own)}f}×" for own in (one, every)]
    return [work, peer, theirs, one, every, *ratios]


def depth_rows():
    for depth, function in IN_R.items():
        d = gaussian_distances(100 if depth == "oja" else 1000)
        ours = partial(md.depth_values, d, space="precomputed", depth=depth)
        theirs = r_seconds(
            "MetricDepth", d, f"MetricDepth::{function}_cpp(D)", 3 if depth == "lens" else 1
        )
        yield row(f"`{depth}`, n = {len(d)}", "MetricDepth", theirs, ours)
        if depth == "halfspace":
            theirs = r_seconds("MHD", d, "MHD:::MHD3_cpp(D, D)")
            yield row(f"`{depth}`, n = {len(d)}", "MHD", theirs, ours)


def permutation_rows():
    """R is given the distances. Its `oja` runs 10 permutations, and the time is scaled up."""
    if not AGE_PYRAMIDS.exists():
        return
    pyramids = md.read_table(AGE_PYRAMIDS, group="continent")
    d = md.pairwise_distances(pyramids.data, space="histogram").to_numpy()
    for depth, function in IN_R.items():
        count = 10 if depth == "oja" else PERMUTATIONS
        center = f"function(g) g[which.max(MetricDepth::{function}_cpp(D[g, g]))]"
        code = (
            f"f <- {center}; for (b in 1:{count}) {{s <- sample(95); D[f(s[1:55]), f(s[56:95])]}}"
        )
        theirs = r_seconds("MetricDepth", d, code, 1 if depth == "oja" else 3)
        test = partial(md.permutation_test, pyramids.data, pyramids.groups, space="histogram")
        ours = partial(test, depth=depth, n_resamples=PERMUTATIONS, rng=0)
        work = f"age pyramids, {PERMUTATIONS} permutations, `{depth}`"
        yield row(work, "MetricDepth", theirs and theirs * PERMUTATIONS / count, ours)


def distance_rows():
    import ot

    matrices, theirs = md.datasets.correlation_sample(500, 10, rng=0), None
    if importlib.util.find_spec("pyriemann"):
        from pyriemann.geometry.distance import pairwise_distance

        theirs = race(partial(pairwise_distance, matrices, metric="riemann"), rounds=3)[0]
    ours = partial(md.pairwise_distances, matrices, space="spd")
    yield row("affine-invariant distances, 500 of 10×10", "pyRiemann", theirs, ours)

    weights = np.random.default_rng(0).dirichlet(np.ones(64), size=60)
    support = np.indices((8, 8)).reshape(2, -1).T.astype(float)
    cost, pairs = ot.dist(support), np.transpose(np.triu_indices(len(weights), 1))
    theirs = race(lambda: [ot.emd2(weights[i], weights[j], cost) for i, j in pairs], rounds=3)[0]
    ours = partial(
        md.pairwise_distances, weights, space=md.get_space("wasserstein", support=support)
    )
    yield row("Wasserstein distances, 60 of 8×8", "POT in a loop", theirs, ours)


def group_test_rows():
    from skbio import DistanceMatrix
    from skbio.stats.distance import permanova

    d, groups = gaussian_distances(1000), np.arange(1000) % 2
    bray = md.get_space("vector", metric="braycurtis")
    curved = md.pairwise_distances(np.random.default_rng(0).poisson(3, (1000, 50)), space=bray)
    (theirs,) = race(lambda: permanova(DistanceMatrix(d), groups, engine="numba"), rounds=10)
    for name in ("permanova", "location", "spread"):
        ours = partial(md.group_test, d, groups, space="precomputed", statistic=name)
        yield row(f"`{name}`, n = 1000, 999 relabellings", "scikit-bio's PERMANOVA", theirs, ours)
    ours = partial(md.group_test, curved, groups, space="precomputed")
    yield row("`location`, under Bray-Curtis", "the same", theirs, ours)
    (default,) = race(lambda: permanova(DistanceMatrix(curved), groups))
    yield row("the same", "the same, with its default engine", default, ours)


def association_rows():
    from skbio.stats.distance import mantel

    first, second = gaussian_distances(1000), gaussian_distances(1000)[::-1, ::-1].copy()
    (theirs,) = race(lambda: mantel(first, second), rounds=3)
    for name in ("ranks", "mantel"):
        ours = partial(md.association, first, second, space="precomputed", statistic=name)
        yield row(f"association by `{name}`, n = 1000", "scikit-bio's Mantel", theirs, ours)


if __name__ == "__main__":
    header = [
        "Work",
        "Peer",
        "Peer, s",
        "1 thread, s",
        f"{CORES} threads, s",
        "1 thread",
        f"{CORES} threads",
    ]
    parts = depth_rows, permutation_rows, group_test_rows, association_rows, distance_rows
    rows = (row for part in parts for row in part())
    table("Against peers", header, rows)
