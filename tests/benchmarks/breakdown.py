"""The deepest object's error when 30% of a sample of 60 normal points in 3-d is moved far away."""

import warnings

import numpy as np
from harness import table

import metricdepth as md

SAMPLES, MOVED = 20, 18
DEPTHS = {f"`{name}`": name for name in md.list_depths()}
DEPTHS["`mean-distance`, `power=2`"] = md.get_depth("mean-distance", power=2)
REACHES = [0, 1e2, 1e4, 1e8]


def error(depth, method, reach, seed):
    rng = np.random.default_rng(seed)
    sample = rng.standard_normal((60, 3))
    sample[:MOVED, 0] += reach
    found = md.deepest(sample, space="euclidean", depth=depth, method=method, rng=rng)
    return np.linalg.norm(found.object)


def rows():
    for title, depth in DEPTHS.items():
        for method in ("in-sample", "optimize"):
            errors = [[error(depth, method, r, seed) for seed in range(SAMPLES)] for r in REACHES]
            yield [title, f"`{method}`", *(f"{value:.2g}" for value in np.median(errors, axis=1))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.DepthWarning)
    header = ["Depth", "Method", *(f"Moved by {reach:g}" for reach in REACHES)]
    table(f"Median error, {SAMPLES} samples", header, rows())
