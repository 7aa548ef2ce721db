"""A slow, obvious twin of each depth, written from its definition.

Each takes the sample's distances ``d`` and one query's distances ``a``.
"""

from itertools import combinations

import numpy as np
from scipy.stats import chi2


def at_most(x, y):
    """x ≤ y, where distances within a relative 1e-9 are equal."""
    return x <= y * (1 + 1e-9)


def gram(d, a):
    return (a[:, None] ** 2 + a[None, :] ** 2 - d**2) / 2


def oja_mean_term(d, a):
    triples = np.array(list(combinations(range(len(d)), 3)))
    minors = gram(d, a)[triples[:, :, None], triples[:, None, :]]
    radicands = np.linalg.det(minors) + 4 * np.prod(a[triples] ** 2, axis=1)
    return np.sqrt(np.maximum(radicands, 0)).mean()


def oja(d, a):
    return 1 / (1 + oja_mean_term(d, a))


def oja2(d, a):
    i, j = np.triu_indices(len(d), 1)
    radicands = a[i] ** 2 * a[j] ** 2 - gram(d, a)[i, j] ** 2
    # With the query at a member, the triangle is flat; the formula would leave rounding noise.
    return 1 / (1 + np.where(a[i] * a[j] > 0, np.sqrt(np.maximum(radicands, 0)), 0).mean())


def lens(d, a):
    i, j = np.triu_indices(len(d), 1)
    return np.mean(~at_most(d[i, j], np.maximum(a[i], a[j])))


def halfspace(d, a):
    masses = at_most(d[:, :, None], d[:, None, :]).mean(axis=0)
    return masses[at_most(a[:, None], a[None, :])].min()


def spatial(d, a):
    apart = np.ix_(a > 0, a > 0)
    return 1 - (gram(d, a)[apart] / np.outer(a, a)[apart]).sum() / len(d) ** 2


def mean_distance(d, a):
    return 1 / (1 + a.mean())


def neighbor_distance(a, decay=1):
    ordered = sorted(a)[1:] if min(a) == 0 else sorted(a)
    places = np.arange(1.0, len(a) // 2 + 1)
    return np.average(ordered[: len(places)], weights=places**-decay)


def neighbors(d, a, decay=1, unit=None):
    gaps = np.array([neighbor_distance(row, decay) for row in d])
    usual = unit or np.median(gaps) or (np.median(gaps[gaps > 0]) if gaps.any() else 1)
    return 1 / (1 + neighbor_distance(a, decay) / usual)


def skeleton(d, a, beta=1.5):
    i, j = np.triu_indices(len(d), 1)
    c = 2 / beta - 1
    reach = np.maximum(a[i] ** 2 + c * a[j] ** 2, a[j] ** 2 + c * a[i] ** 2)
    return np.mean(~at_most(d[i, j], np.sqrt(np.maximum(reach, 0))))


def fermat_lens(d, a, alpha=2):
    paths = d**alpha
    for k in range(len(d)):
        paths = np.minimum(paths, paths[:, [k]] + paths[[k], :])
    return lens(paths, (a[:, None] ** alpha + paths).min(axis=0))


def others(a):
    """Return the members' positions, less the one that the query is."""
    return np.delete(np.arange(len(a)), np.flatnonzero(a == 0)[:1])


def multiscale(d, a):
    def reach(row, k):
        return np.sort(row[others(row)])[:k].mean()

    n, ratios = len(d), []
    steps = [row[row > 0].min() for row in d if (row == 0).sum() > 1 and row.any()]
    step = np.median(steps) * len(steps) / n if steps else 0
    for k in [*(k for k in (10, 20, 40, 80, 160, 320) if k < n - 1), n - 1]:
        reaches, whole = (np.array([reach(row, own) for row in d]) for own in (k, n - 1))
        little = 0.05 * (np.median(reaches) + 0.1 * np.median(whole)) + step
        near = [i for i in others(a) if at_most(a[i], np.sort(a[others(a)])[k - 1])]
        ratios.append((reach(a, k) + little) / (np.median(reaches[near]) + little))
    return 1 / (1 + max(ratios))


def pald(d, a):
    rest, shares = others(a), []
    for y in rest:
        to_x, to_y = np.r_[0, a[rest]], np.r_[a[y], d[y, rest]]
        focus = at_most(np.minimum(to_x, to_y), a[y])
        shares.append((at_most(to_x, to_y) / 2 + ~at_most(to_y, to_x) / 2)[focus].mean())
    return np.mean(shares)


def kernel_spatial(d, a):
    pairs = d[np.triu_indices(len(d), 1)]
    h = np.quantile(pairs[pairs > 0], 0.25)
    return spatial(*(np.sqrt(2 - 2 * np.exp(-((own / h) ** 2))) for own in (d, a)))


def mahalanobis(d, a):
    n, unit = len(d), np.median(d[d > 0])
    d, a, centring = d / unit, a / unit, np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centring @ d**2 @ centring / 2)
    used = values > max(1e-10 * values[-1], -values[0] / 2)
    p = used.sum()

    def placed(row):
        inner = centring @ ((d**2).mean(axis=1) - row**2) / 2
        z = inner @ vectors[:, used] / np.sqrt(values[used])
        gap = np.mean(row**2) - np.mean(d**2) / 2 - z @ z
        return z, gap if gap > 1e-10 * np.mean(row**2) else 0

    points = np.array([placed(row)[0] for row in d])

    def squared_length(row, usual):
        covariance = np.atleast_2d(np.cov(points[usual].T))
        ridge = min(max(p / n / 2, 3.5 * p**1.5 / n - 1) / p, 0.1) * np.trace(covariance)
        z, gap = placed(row)
        z = z - points[usual].mean(axis=0)
        return z @ np.linalg.solve(covariance + ridge * np.eye(p), z) + gap / ridge

    lengths = np.median(d, axis=1)
    for _ in range(2):
        usual = at_most(lengths, np.quantile(lengths, 0.75, method="higher"))
        lengths = np.sqrt([squared_length(row, usual) for row in d])
    reach = np.sqrt(chi2.ppf(0.999, p) / chi2.median(p) * (1 + 2 * p / n))
    return 1 / (1 + squared_length(a, usual | at_most(lengths, np.median(lengths) * reach)))


def projection(d, a):
    own, apart = [], []
    for i, j in combinations(range(len(d)), 2):
        if d[i, j] > 0:
            places = (d[i] ** 2 - d[j] ** 2) / (2 * d[i, j])
            offsets = abs(places - np.median(places))
            deviation = np.median(offsets) if np.median(offsets) > 1e-9 else offsets.mean()
            place = (a[i] ** 2 - a[j] ** 2) / (2 * d[i, j])
            (apart if a[i] * a[j] else own).append(abs(place - np.median(places)) / deviation)
    return 1 / (1 + max(apart or own))


TWINS = {
    "mahalanobis": mahalanobis,
    "projection": projection,
    "multiscale": multiscale,
    "pald": pald,
    "kernel-spatial": kernel_spatial,
    "skeleton": skeleton,
    "fermat-lens": fermat_lens,
    "oja": oja,
    "oja2": oja2,
    "lens": lens,
    "halfspace": halfspace,
    "spatial": spatial,
    "mean-distance": mean_distance,
    "neighbors": neighbors,
}


def depths(name, d, queries=None, **options):
    return np.array([TWINS[name](d, a, **options) for a in (d if queries is None else queries)])
