"""Change points, beside the energy distance and the methods of ruptures."""

import sys
from itertools import product

import numpy as np
from harness import seconds, table
from outlier_designs import normal
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import metricdepth as md

rng = np.random.default_rng(2024)


def energy_finds(X, shuffles=199):
    """Matteson and James's first cut: the largest energy statistic, against shuffled orders."""
    n, d = len(X), cdist(X, X)
    orders = np.vstack([np.arange(n), rng.permuted(np.tile(np.arange(n), (shuffles, 1)), axis=1)])
    sums, t = (
        d[orders[:, :, None], orders[:, None]].cumsum(axis=1).cumsum(axis=2),
        np.arange(5, n - 4),
    )
    left, across = sums[:, t - 1, t - 1], sums[:, t - 1, -1] - sums[:, t - 1, t - 1]
    right = d.sum() - left - 2 * across
    found = []
    for own in (1, 0):  # as a U-statistic, and as a V-statistic
        within = left / (t * (t - own)) + right / ((n - t) * (n - t - own))
        largest = (2 * across - within * t * (n - t)).max(axis=1)
        found.append(np.mean(largest >= largest[0]) <= 0.05)
    return found


def sequence(p=10, shift=0, outliers=0, memory=0, n=60, lasts=60, widens=1):
    X = lfilter([1], [1, -memory], normal(rng, n + 20, p), axis=0)[20:]
    X[rng.random(n) < outliers] *= 10
    X[3 * n // 4 :] *= widens
    X[n // 2 : n // 2 + lasts, 0] += shift
    return X


SEQUENCES = {
    "no change, 2-d": ({"p": 2}, 1),
    "no change, 10-d": ({}, 1),
    "no change, 2,000-d": ({"p": 2000}, 1),
    "no change, outliers": ({"outliers": 0.1}, 1),
    "no change, 160 objects with memory 0.5": ({"memory": 0.5, "n": 160}, 1),
    "the same, `block=16`": ({"memory": 0.5, "n": 160}, 16),
    "no shift, but the last 15 twice as wide, 2,000-d": ({"p": 2000, "widens": 2}, 1),
    "a shift": ({"shift": 1.3}, 1),
    "a shift, outliers": ({"shift": 1.3, "outliers": 0.1}, 1),
    "a shift, outliers, 2,000-d": ({"p": 2000, "shift": 5, "outliers": 0.1}, 1),
    "a larger shift that lasts for 8 objects": ({"shift": 3, "lasts": 8}, 1),
}


def levels(samples=400):
    def outcome(settings, block):
        X = sequence(**settings)
        found = md.change_points(X, space="euclidean", block=block, n_resamples=199, rng=rng)
        return (
            len(found.index) > 0,
            *(energy_finds(X) if len(X) == 60 else [np.nan] * 2),
        )

    def row(name, case):
        rates = 100 * np.mean([outcome(*case) for _ in range(samples)], axis=0)
        return [name, *("" if np.isnan(rate) else f"{rate:.1f}" for rate in rates)]

    header = ["Sequence", "`change_points`", "Energy, unbiased", "Energy, plain"]
    table("Sequences with a reported change, %", header, (row(*own) for own in SEQUENCES.items()))


def memory(samples=400):
    def has_change(p, correlation, n, noise):
        signal = sequence(p, memory=correlation, n=n) * np.sqrt(1 - correlation**2)
        X = signal + noise * normal(rng, n, p)
        return len(md.change_points(X, space="euclidean", n_resamples=99, rng=rng).index) > 0

    def row(*design):
        rates = [np.mean([has_change(p, *design) for _ in range(samples)]) for p in (1, 10, 50)]
        return [*design, *(f"{100 * rate:.1f}" for rate in rates)]

    designs = [(0.3, 160, 0), (0.7, 160, 0), (0.9, 160, 0), (0.7, 60, 0)]
    designs += [(0.9, 500, 0.5), (0.9, 500, 1), (0.9, 160, 1)]
    header = ["Memory", "Objects", "Noise", "1-d", "10-d", "50-d"]
    table("False changes under memory, %", header, (row(*design) for design in designs))


def f1(found, true, margin=5):
    hits = sum(any(abs(own - cut) <= margin for own in found) for cut in true)
    return 2 * hits / (len(found) + len(true))


def steps(n, p, count, jump, outliers):
    sizes = 15 + rng.multinomial(n - 15 * (count + 1), rng.dirichlet(np.full(count + 1, 3)))
    jumps = normal(rng, count + 1, p)
    levels = np.cumsum(jump * jumps / np.linalg.norm(jumps, axis=1, keepdims=True), axis=0)
    noise = normal(rng, n, p) * np.where(rng.random((n, 1)) < outliers, 10, 1)
    return np.repeat(levels, sizes, axis=0) + noise, sizes.cumsum()[:-1]


def peers(samples=25):
    """The rival is PELT with the cost and the penalty that do best on the clean signals."""
    import ruptures

    def scores(n, p, count, jump, outliers):
        X, true = steps(n, p, count, jump, outliers)
        found = [md.change_points(X, space="euclidean", n_resamples=199, rng=rng).positions]
        for kernel, factor in product(["linear", "rbf"], [0.25, 0.5, 1, 2, 4, 8, 16]):
            penalty = factor * np.log(n) * (p**0.5 if kernel == "linear" else 0.25)
            found.append(ruptures.KernelCPD(kernel, min_size=5).fit_predict(X, pen=penalty)[:-1])
        return [f1(own, true) for own in found]

    def row(design):
        cells, best = [], 0
        for outliers in (0, 0.1):
            ours, *theirs = np.mean([scores(*design, outliers) for _ in range(samples)], axis=0)
            best = best if outliers else int(np.argmax(theirs))
            cells += [f"{own:.2f}" for own in [ours, theirs[best], *[max(theirs)] * bool(outliers)]]
        return [*design, *cells]

    designs = [(300, 1, 3, 1.5), (500, 1, 10, 2), (500, 1, 20, 3), (500, 5, 6, 2), (500, 50, 6, 3)]
    header = [
        "Objects",
        "Dimensions",
        "Changes",
        "Jump",
        "F1",
        "ruptures",
        "With outliers",
        "ruptures",
        "Tuned again",
    ]
    table("F1", header, map(row, designs))


def long():
    def row(p, count):
        (X, true), found = steps(100_000, p, count, 2, 0), []
        own = seconds(lambda: found.extend(md.change_points(X, space="euclidean", rng=0).index))
        return [p, count, own, f1(found, true)]

    table(
        "100,000 readings", ["Dimensions", "Changes", "Seconds", "F1"], [row(1, 500), row(10, 20)]
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["levels", "memory", "peers", "long"]:
        rng = np.random.default_rng(2024)  # so that a table is the same, whatever ran before it
        globals()[part]()
