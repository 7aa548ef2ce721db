"""The default depth: its time for 5,000 objects, and its ranks beside the exact ones."""

import warnings
from functools import partial

import numpy as np
from harness import seconds, table
from scipy.stats import spearmanr

import metricdepth as md

TIMED, COMPARED = 5000, 700
EXACT = md.get_depth("oja", exact=True)


def clusters(n, rng):
    return rng.standard_normal((n, 2)) + 8 * rng.integers(2, size=(n, 1))


SAMPLES = {
    "normal, 2-d": ("euclidean", lambda n, rng: rng.standard_normal((n, 2))),
    "normal, 500-d": ("euclidean", lambda n, rng: rng.standard_normal((n, 500))),
    "log-normal, 5-d": ("euclidean", lambda n, rng: rng.lognormal(size=(n, 5))),
    "two clusters": ("euclidean", clusters),
    "directions": ("sphere", lambda n, rng: md.datasets.sphere_sample(n, 5, rng=rng)),
}


def rows():
    for name, (space, draw) in SAMPLES.items():
        small, large = (draw(n, np.random.default_rng(0)) for n in (COMPARED, TIMED))
        default = md.depth_values(small, space=space)
        exact = md.depth_values(small, space=space, depth=EXACT)
        took = seconds(partial(md.depth_values, large, space=space))
        yield [name, took, f"{spearmanr(default, exact).statistic:.5f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.DepthWarning)
    header = ["Sample", f"Seconds for {TIMED:,}", f"Spearman with the exact depth, of {COMPARED}"]
    table("The default depth", header, rows())
