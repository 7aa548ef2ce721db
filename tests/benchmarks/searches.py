"""The searches on the paper's design: 5×5 correlation matrices, n = 60, 10% outliers."""

import argparse
import time

import joblib
import numpy as np
import pandas as pd
from harness import table

import metricdepth as md

SEARCHES = {
    "`in-sample`": {"method": "in-sample"},
    "`nelder-mead`": {"method": "nelder-mead"},
    "`l-bfgs-b`": {"method": "l-bfgs-b"},
    "`nelder-mead`, R code's options": {
        "method": "nelder-mead",
        "options": {"center": False, "starts": 1, "width": 1.0},
    },
    "`tangent`": {"method": "tangent"},
    "`optimize`": {"method": "optimize"},
}


def replicate(depth, seed):
    sample, rows = md.datasets.correlation_sample(60, 5, rng=seed), {}
    md.deepest(sample, space="correlation", depth=depth)  # loads the kernels
    for name, search in SEARCHES.items():
        started = time.process_time()
        found = md.deepest(sample, space="correlation", depth=depth, rng=0, n_jobs=1, **search)
        seconds = time.process_time() - started
        error = md.get_space("correlation").distance(found.object, np.eye(5))
        rows[name] = {"error": error, "depth": found.depth, "seconds": seconds}
    runs = pd.DataFrame(rows).T
    return runs.assign(matched=runs.depth["`optimize`"] >= runs.depth * (1 - 1e-9))


def rows(replications, jobs):
    for depth in ("oja", "halfspace"):
        runs = joblib.Parallel(jobs)(
            joblib.delayed(replicate)(depth, s) for s in range(replications)
        )
        by_method = pd.concat(runs).groupby(level=0, sort=False)
        means, errors = by_method.mean(), by_method.error.sem()
        for name, mean in means.iterrows():
            error = f"{mean.error:.3f} ± {errors[name]:.3f}"
            ratio = f"{mean.error / means.error.iloc[0]:.2f}"
            yield [f"`{depth}`", name, error, ratio, f"{mean.matched:.1%}", f"{mean.seconds:.2g}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    header = ["Depth", "Method", "Mean error", "Of in-sample", "`optimize` as deep", "Seconds"]
    table(f"Searches, {given.replications} samples", header, rows(given.replications, given.jobs))
