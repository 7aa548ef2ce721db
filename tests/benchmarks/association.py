"""The level and the power of the three statistics of association."""

import numpy as np
from harness import table

import metricdepth as md

N, SAMPLES = 50, 400
STATISTICS = ["ranks", "dcor", "mantel"]


def spoilt(points, rng):
    points[rng.choice(N, N // 10, replace=False)] = 20 * rng.normal(size=(N // 10, points.shape[1]))
    return points


def pair(rng, width=3, slope=0.0, bend=0.0, outliers=False, shared=False, confounded=False):
    X, Y = rng.normal(size=(2, N, width))
    Y += slope * X + bend * X**2
    age = rng.uniform(0, 20, N) if confounded else None
    if confounded:
        X, Y = (own + 2 * np.sqrt(age)[:, None] * rng.normal(size=width) for own in (X, Y))
    if outliers:
        X, Y = spoilt(X, rng), spoilt(Y, rng)
    if shared:
        X[0], Y[0] = 30 * X[0], 30 * Y[0]
    return X, Y, age


RELATIONS = {
    "none": {},
    "none, with 10% outliers": {"outliers": True},
    "none, but one subject is far out in both": {"shared": True},
    "none, given a curved confounder": {"confounded": True},
    "the same, in 1,000 dimensions": {"confounded": True, "width": 1000},
    "linear": {"slope": 0.6},
    "linear, with 10% outliers": {"slope": 0.6, "outliers": True},
    "U-shaped": {"bend": 1.0},
}


def rejects(seed, settings):
    X, Y, age = pair(np.random.default_rng(seed), **settings)
    options = {"space": "euclidean", "covariates": age, "n_resamples": 99, "rng": seed}
    return [md.association(X, Y, statistic=name, **options).pvalue <= 0.05 for name in STATISTICS]


if __name__ == "__main__":
    rows = (
        [title, *100 * np.mean([rejects(seed, settings) for seed in range(SAMPLES)], axis=0)]
        for title, settings in RELATIONS.items()
    )
    table("Rejections, %", ["Relation", *(f"`{name}`" for name in STATISTICS)], rows)
