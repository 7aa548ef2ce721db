"""How often each test rejects at 5%: under the null, a shift and a change of spread.

Each object is a function of a standard normal vector z. The second group's z is shifted along its
first axis, or scaled. An outlier's z is ten times as long, in either group.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from harness import table
from scipy.linalg import expm
from scipy.spatial.distance import squareform
from skbio import DistanceMatrix
from skbio.stats.distance import permanova

import metricdepth as md

DEPTHS = ["oja", "oja2", "lens", "halfspace", "spatial", "mean-distance"]
GROUPS, RESAMPLES = np.repeat([0, 1], 20), 99
TESTS = {
    "deepest": (md.permutation_test, {}),
    "H": (md.rank_test, {}),
    "K": (md.rank_test, {"statistic": "K"}),
    "H, chi-square": (md.rank_test, {"calibration": "chi-square"}),
    "K, chi-square": (md.rank_test, {"statistic": "K", "calibration": "chi-square"}),
}


def correlation(z, rng):
    matrix = expm(squareform(z) / 5)
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def direction(z, rng):
    vector = np.append(z, 5)
    return vector / np.linalg.norm(vector)


def histogram(z, rng):
    return np.histogram(rng.normal(z[0], 3 * np.exp(np.tanh(z[1] / 3)), 200), bins=12)


# For each space: the object, the length of z, the shift and the factor on the spread.
DESIGNS = {
    "correlation": (correlation, 10, 1.4, 1.25),
    "sphere": (direction, 2, 1.0, 1.7),
    "histogram": (histogram, 2, 1.0, 1.7),
    "euclidean": (lambda z, rng: z, 45, 2.0, 1.1),
}


def rejections(space, change, outliers, seed):
    make, size, shift, spread = DESIGNS[space]
    rng = np.random.default_rng([seed, size, len(space), len(change), outliers])
    z = rng.standard_normal((len(GROUPS), size))
    z[rng.random(len(z)) < outliers / 100] *= 10
    z[GROUPS == 1] *= spread if change == "spread" else 1
    z[GROUPS == 1, 0] += shift if change == "shift" else 0
    d = md.pairwise_distances([make(row, rng) for row in z], space=space)
    peer = permanova(DistanceMatrix(d), GROUPS, permutations=RESAMPLES, seed=rng)
    pvalues = {("PERMANOVA", ""): peer["p-value"]}
    settings = {"space": "precomputed", "n_resamples": RESAMPLES, "rng": rng, "n_jobs": 1}
    with warnings.catch_warnings(action="ignore", category=md.DepthWarning):
        for name, (test, options) in TESTS.items():
            for depth in DEPTHS if change == "none" or "chi" not in name else []:
                pvalues[name, depth] = test(d, GROUPS, depth=depth, **settings, **options).pvalue
    return pd.Series(pvalues) <= 0.05


def report(title, designs, samples, jobs):
    """Print a table with a column for each design, and the percentage of samples rejected."""
    run = joblib.Parallel(jobs)
    columns = [
        pd.DataFrame(run(joblib.delayed(rejections)(*design, s) for s in range(samples))).mean()
        for design in designs.values()
    ]
    rates = (100 * pd.concat(columns, axis=1)).iterrows()
    rows = ([*names, *(f"{r:.{int(samples >= 1000)}f}" for r in row)] for names, row in rates)
    table(f"{title}, {samples} samples", ["Test", "Depth", *designs], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nulls", type=int, default=1000)
    parser.add_argument("--alternatives", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    report("Size", {space: (space, "none", 0) for space in DESIGNS}, given.nulls, given.jobs)
    for change in ("shift", "spread"):
        designs = {f"{s}, {o}%": (s, change, o) for o in (0, 10) for s in DESIGNS}
        report(f"Power, {change}", designs, given.alternatives, given.jobs)
