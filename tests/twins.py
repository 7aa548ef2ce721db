"""A slow, obvious twin of each depth, written from its definition.

Each takes the sample's distances ``d`` and one query's distances ``a``.
"""

from itertools import combinations

import numpy as np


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


TWINS = {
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
