"""Samples with planted outliers. Each function returns the inliers and the outliers."""

from functools import cache

import numpy as np
from sklearn import datasets
from sklearn.preprocessing import scale


def shell(rng, count, p, radius):
    directions = rng.standard_normal((count, p))
    return radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def normal(rng, count, p=2, at=0, sd=1):
    return sd * rng.standard_normal((count, p)) + at * np.eye(p)[0]


@cache
def loaded(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return X if name == "digits" else scale(X), y


def classes(name, usual, odd, count):
    def draw(rng):
        X, y = loaded(name)
        return rng.permutation(X[np.isin(y, usual)])[:300], rng.permutation(X[np.isin(y, odd)])[
            :count
        ]

    return draw


def moons(rng):
    inliers = datasets.make_moons(200, noise=0.05, random_state=rng.integers(2**31))[0]
    return inliers, rng.uniform([-1.2, -0.7], [2.2, 1.2], (10, 2))


GUIDING = {
    "one cluster": lambda r: (normal(r, 200, 5), shell(r, 10, 5, 4.5)),
    "between two clusters": lambda r: (
        np.vstack([normal(r, 100, 2, a) for a in (-6, 6)]),
        normal(r, 5, sd=0.7),
    ),
    "two densities": lambda r: (
        np.vstack([normal(r, 100, 2, 0, 0.2), normal(r, 100, 2, 10, 2)]),
        shell(r, 8, 2, 1.2),
    ),
    "a tight clump": lambda r: (normal(r, 170, 5), normal(r, 30, 5, 6, 0.1)),
    "a ring": lambda r: (shell(r, 200, 2, 5) + normal(r, 200, sd=0.3), normal(r, 6, sd=1.2)),
    "45 dimensions": lambda r: (normal(r, 200, 45), normal(r, 10, 45, sd=1.3)),
    "counts with copies": lambda r: (r.poisson(0.7, (200, 3)), r.poisson(3, (10, 3))),
    "digits: 3, and others": classes("digits", [3], [0, 1, 2, 4, 5, 6, 7, 8, 9], 10),
    "digits: 0 to 4, and others": classes("digits", [0, 1, 2, 3, 4], [5, 6, 7, 8, 9], 10),
    "digits: 1 and 7, and 4": classes("digits", [1, 7], [4], 25),
    "breast cancer": classes("breast_cancer", [1], [0], 20),
    "wine": classes("wine", [1, 2], [0], 10),
}
FRESH = {
    "two moons": moons,
    "five unequal clusters": lambda r: (
        np.vstack([normal(r, 20 * k, 4, 12 * k, 0.4 * k) for k in range(1, 6)]),
        normal(r, 10, 4, sd=3) + np.outer(r.uniform(10, 60, 10), np.eye(4)[0]),
    ),
    "heavy tails": lambda r: (r.standard_t(3, (200, 4)), shell(r, 10, 4, 9)),
    "off a line": lambda r: (normal(r, 200, 3) * [8, 0.3, 0.3], normal(r, 10, 3) * [4, 1.5, 1.5]),
    "2,000 dimensions": lambda r: (normal(r, 60, 2000), normal(r, 5, 2000, 14)),
    "iris": classes("iris", [0, 1], [2], 5),
}
