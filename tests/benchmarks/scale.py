"""Large samples: skipping by bounds, sampled triples, memory, and a search in 378 coordinates."""

import multiprocessing
import resource
import sys
from functools import partial

import numpy as np
from harness import connectomes, race, seconds, table

import metricdepth as md

SAMPLED = md.get_depth("oja", triples=10_000, rng=0)
EXACT = {"space": "euclidean", "depth": md.get_depth("oja", exact=True)}
TIMED_QUERIES = 20


def points(n):
    return np.random.default_rng(n).standard_normal((n, 5))


def bound_rows():
    """Every depth at n = 2000 takes many minutes, so a few are timed and the time is scaled up."""
    sample = points(2000)
    pruned, some = race(
        partial(md.deepest, sample, **EXACT),
        partial(md.depth_values, sample[:TIMED_QUERIES], reference=sample, **EXACT),
        rounds=1,
    )
    every = some * len(sample) / TIMED_QUERIES
    scored = md.deepest(sample, **EXACT).n_evaluations
    yield [scored, pruned, every, f"{every / pruned:.0f}×"]


def sampled_rows():
    matrices = md.datasets.correlation_sample(10_000, 5, rng=0)
    md.depth_summary(matrices[:100], space="correlation", depth=SAMPLED)
    call = partial(md.depth_summary, matrices, space="correlation", depth=SAMPLED)
    yield ["10,000 correlation matrices of 5×5, distances included", seconds(call)]


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def growth(depth, n, queries):
    """Return the bytes that a call adds to a warm process's peak, and its seconds."""
    sample, new = points(n), points(queries) if queries else None
    call = partial(md.depth_values, space="euclidean", depth=depth)
    call(sample[:8], reference=sample[:200])
    call(sample[:200])
    before = peak_bytes()
    took = seconds(partial(call, new, reference=sample) if queries else partial(call, sample))
    return peak_bytes() - before, took


def group_test_growth(statistic, adjusted):
    """Like `growth`, for a test of 10,000 objects. A covariate on a sphere takes eigenvalues."""

    def call(n):
        sample, space = md.datasets.sphere_sample(n, 5, rng=0), "sphere"
        design = {"covariates": points(n)[:, 0] if adjusted else None, "statistic": statistic}
        md.group_test(sample, np.arange(n) % 2, space=space, rng=0, **design)

    call(200)
    before = peak_bytes()
    took = seconds(partial(call, 10_000))
    return peak_bytes() - before, took


def group_test_rows():
    for statistic, adjusted in [("permanova", True), ("location", False), ("any", True)]:
        size, took = in_new_process(statistic, adjusted, function=group_test_growth)
        yield [f"`{statistic}`" + ", with a covariate" * adjusted, f"{size / 8e8:.1f}", took]


def in_new_process(*arguments, function=growth):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def memory_rows():
    for depth in [SAMPLED, "oja2", "lens", "halfspace", "spatial", "mean-distance"]:
        row = [f"`{depth}`" if isinstance(depth, str) else "`oja`, 10,000 triples"]
        for n in (1000, 10_000):
            size, took = in_new_process(depth, n, 0)
            row += [f"{size / (8 * n * n):.1f}", took]
        yield row


def stream_rows():
    for queries in (100_000, 1_000_000):
        size, took = in_new_process("spatial", 200, queries)
        yield [f"{queries:,}", f"{size / 1e6:.0f}", f"{queries * 200 * 8 / 1e6:.0f}", took]


def search_rows():
    matrices, _ = connectomes()
    space = md.get_space("correlation", metric="affine-invariant")
    for depth in ("oja", "spatial", "halfspace"):
        search = partial(md.deepest, matrices, space=space, depth=depth, rng=0)
        member, found = search(), []
        took = seconds(lambda: found.append(search(method="optimize")))  # noqa: B023
        yield [f"`{depth}`", member.depth, found[0].depth, f"{found[0].n_evaluations:,}", took]


if __name__ == "__main__":
    # Memory comes first: a new process inherits its parent's peak.
    header = ["Depth", "n = 1000, matrices", "Seconds", "n = 10,000, matrices", "Seconds"]
    table("Memory, in n×n float64 matrices", header, memory_rows())
    table("Tests of 10,000 directions", ["Test", "Matrices", "Seconds"], group_test_rows())
    header = ["Queries", "Memory, MB", "Their distances would take, MB", "Seconds"]
    table("Queries against 200 objects, `spatial`", header, stream_rows())
    header = ["Members scored", "`deepest`, s", "Every depth, s", "Gain"]
    table("Skipping by bounds: `oja`, n = 2000", header, bound_rows())
    table("`oja` with 10,000 triples", ["Work", "Seconds"], sampled_rows())
    header = ["Depth", "Deepest member", "`optimize`", "Evaluations", "Seconds"]
    table("The connectomes: 86 of 28×28", header, search_rows())
