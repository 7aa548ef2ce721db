"""Which matrix metric finds a spoilt scan, when recordings are too short for the regions?

A study has 60 scans of 100 regions, each from 80 time points, so every matrix is singular. Regions
belong to five networks, whose loadings vary between subjects. One scan gets an artefact.
"""

import argparse
import warnings

import numpy as np
from harness import table

import metricdepth as md

SCANS, REGIONS, TIMES = 60, 100, 80
SPACES = {
    f"`{metric}`" + (f", shrinkage {share}" if share else ""): md.get_space(
        "correlation", metric=metric, shrinkage=share
    )
    for metric, share in [
        ("bures-wasserstein", 0),
        ("euclidean", 0),
        ("pattern", 0),
        ("affine-invariant", 0.05),
        ("log-euclidean", 0.05),
        ("log-euclidean", 0.5),
        ("log-cholesky", 0.05),
    ]
}


def spikes(series, rng):
    series[:, rng.choice(TIMES, 3)] += 5 * rng.standard_normal((REGIONS, 3))
    return series


ARTEFACTS = {
    "A strong global signal": lambda x, rng: x + 2 * rng.standard_normal(TIMES),
    "A weak one": lambda x, rng: x + 0.6 * rng.standard_normal(TIMES),
    "Three spikes": spikes,
    "Ten regions alike": lambda x, rng: np.vstack([x[10:11] + 0.3 * x[:10], x[10:]]),
    "Regions in the wrong order": lambda x, rng: rng.permutation(x),
    "Noise only": lambda x, rng: rng.standard_normal(x.shape),
}


def ranks(spoil, seed):
    """Return the spoilt scan's rank under each metric."""
    rng = np.random.default_rng(seed)
    loadings = 0.7 * np.eye(5)[np.arange(REGIONS) % 5] + rng.normal(0, 0.15, (SCANS, REGIONS, 5))
    series = loadings @ rng.standard_normal((SCANS, 5, TIMES))
    series += rng.standard_normal(series.shape)
    series[0] = spoil(series[0], rng)
    with (
        warnings.catch_warnings(action="ignore", category=md.DepthWarning),
        md.confirm("shrinkage"),
    ):
        found = md.compare_spaces([*map(np.corrcoef, series)], spaces=SPACES)
    return found.ranks.iloc[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=3)
    seeds = range(parser.parse_args().studies)
    rows = (
        [name, *np.median([ranks(spoil, seed) for seed in seeds], axis=0)]
        for name, spoil in ARTEFACTS.items()
    )
    table(f"The spoilt scan's median rank among {SCANS}", ["Artefact", *SPACES], rows)
