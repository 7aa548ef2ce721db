"""How often each test rejects at 5%, in each space and study design.

Each object is a function of a standard normal vector z. A design shifts z along its first axis,
scales it, or adds the effect of a covariate. An outlier's z is ten times as long.
The power of the new statistics is that of the default 999 relabellings; all else uses 199.
"""

import argparse
import warnings
import zlib
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from harness import table
from scipy.spatial.distance import pdist, squareform

import metricdepth as md


def correlations(z, rng):
    values, vectors = np.linalg.eigh([squareform(row) / 5 for row in z])
    matrices = vectors * np.exp(values.clip(-9, 9))[:, None] @ vectors.mT
    scales = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    return matrices / scales[:, None] / scales[:, :, None]


def directions(z, rng):
    vectors = np.column_stack([z, np.full(len(z), 5)])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def histograms(z, rng):
    return [np.histogram(rng.normal(a, 3 * np.exp(np.tanh(b / 3)), 200), bins=12) for a, b in z]


def bray_curtis(z, rng):
    """Return the distances between counts of 30 taxa, 2,000 reads each. The first is common."""
    logs = np.linspace(2, 0, z.shape[1]) + z / 3
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    return pdist(rng.multinomial(2000, shares / shares.sum(axis=1, keepdims=True)), "braycurtis")


class Space(NamedTuple):
    name: str
    make: object
    size: int  # of z
    shift: float
    factor: float  # on the spread


SPACES = {
    "2-d": Space("euclidean", lambda z, rng: z, 2, 1.05, 1.8),
    "45-d": Space("euclidean", lambda z, rng: z, 45, 1.9, 1.115),
    "5,000-d": Space("euclidean", lambda z, rng: z, 5000, 5.2, 1.0105),
    "Hist.": Space("histogram", histograms, 2, 1.05, 1.85),
    "Corr.": Space("correlation", correlations, 10, 1.4, 1.27),
    "Sphere": Space("sphere", directions, 2, 1.05, 1.8),
    "Bray": Space("precomputed", bray_curtis, 30, 1.2, 1.16),
}


class Study(NamedTuple):
    sizes: tuple = (20, 20)
    shift: bool = False
    spread: float = 0  # the last group's factor; 1 for that of the space
    outliers: bool = False
    covariate: bool = False


def draw(space, study, rng):
    """Return the distances, the groups, and the rest of the design."""
    groups, design = np.repeat(np.arange(len(study.sizes)), study.sizes), {}
    z, last = rng.standard_normal((len(groups), space.size)), groups == groups.max()
    z[rng.random(len(z)) < 0.1 * study.outliers] *= 10
    z[last] *= {0: 1, 1: space.factor}.get(study.spread, study.spread)
    z[last, 0] += space.shift * study.shift * np.sqrt(10 * np.sum(1 / np.array(study.sizes)))
    if study.covariate:  # a standard deviation higher in the last group, and acting as a shift does
        design["covariates"] = rng.standard_normal(len(z)) + last
        z[:, 0] += space.shift / 2 * (design["covariates"] - 0.5)
    return (
        md.Reference(space.make(z, rng), space=space.name, depth="mean-distance", n_jobs=1),
        groups,
        design,
    )


def pvalues(column, study, statistics, seed):
    rng = np.random.default_rng([seed, zlib.crc32(f"{column}{study}".encode())])
    sample, groups, design = draw(SPACES[column], study, rng)
    is_power = (study.shift or study.spread == 1) and "any" in statistics
    settings = {"n_resamples": 999 if is_power else 199, "rng": rng, "n_jobs": 1}
    found = {}
    for name in statistics:
        with warnings.catch_warnings(action="ignore"):
            statistic, _, law = name.partition(", ")
            if statistic == "H":  # as in the paper
                statistic = md.get_statistic("H", held_out=False)
            test = partial(md.group_test, calibration=law or "permutation")
            found[name] = test(sample, groups, statistic=statistic, **design, **settings).pvalue
    return found


def rows(studies, statistics, samples, jobs, spaces):
    for title, study in studies.items():
        rates = {}
        for column in spaces:
            calls = (joblib.delayed(pvalues)(column, study, statistics, s) for s in range(samples))
            rates[column] = 100 * (pd.DataFrame(joblib.Parallel(jobs)(calls)) <= 0.05).mean()
        for name, row in pd.DataFrame(rates).iterrows():
            yield [title, f"`{name}`", *(f"{rate:.{int(samples >= 1000)}f}" for rate in row)]


NEW = ["location", "spread", "any"]
LEVELS = {
    "No effect": (
        NEW,
        {
            "20 + 20": Study(),
            "30 + 10": Study((30, 10)),
            "5 + 5": Study((5, 5)),
            "a covariate": Study(covariate=True),
            "a covariate, 30 + 10, outliers": Study((30, 10), covariate=True, outliers=True),
        },
    ),
    "No shift, but the last group is wider": (
        ["permanova", "location"],
        {
            "30 + 10, twice": Study((30, 10), spread=2),
            "30 + 10, twice, a covariate": Study((30, 10), spread=2, covariate=True),
            "10 + 30, twice": Study((10, 30), spread=2),
            "30 + 10, three times": Study((30, 10), spread=3),
        },
    ),
    "A shift, but equal spread": (
        ["spread"],
        {"20 + 20": Study(shift=True), "30 + 10": Study((30, 10), shift=True)},
    ),
    "The chi-square law, with no effect": (
        ["H, chi-square", "K, chi-square"],
        {"20 + 20": Study()},
    ),
}
POWERS = {
    "A shift": (
        ["permanova", "location", "any"],
        {
            "20 + 20": Study(shift=True),
            "30 + 10": Study((30, 10), shift=True),
            "20 + 20, outliers": Study(shift=True, outliers=True),
            "30 + 10, outliers": Study((30, 10), shift=True, outliers=True),
            "a covariate": Study(shift=True, covariate=True),
        },
    ),
    "A change of spread": (
        ["spread", "any"],
        {"20 + 20": Study(spread=1), "20 + 20, outliers": Study(spread=1, outliers=True)},
    ),
    "The other statistics, under a shift": (
        ["energy", "deepest", "H", "K"],
        {"30 + 10": Study((30, 10), shift=True)},
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nulls", type=int, default=1000)
    parser.add_argument("--alternatives", type=int, default=400)
    parser.add_argument("--only", default="", help="the tables whose titles hold this")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--spaces", nargs="+", default=[*SPACES])
    given = parser.parse_args()
    for tables, samples in [(LEVELS, given.nulls), (POWERS, given.alternatives)]:
        for title, (statistics, studies) in tables.items():
            if given.only in title and samples:
                found = rows(studies, statistics, samples, given.jobs, given.spaces)
                table(f"{title}, {samples} samples", ["Design", "Statistic", *given.spaces], found)
