"""Thresholds for a mean run length, from streams that are drawn from the members themselves.

The shift is Q = Σ w_s w_t ⟨R_s, R_t⟩ over s ≠ t, for moving weights w and spatial ranks R. With no
terms s = t, a wider stream does not raise it, and a member that is drawn twice does no harm.
"""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.kernels import kernel

WEIGHTS = np.array([0.07, 0.25])  # of the newest object: for small changes, and for large ones
_RUNS, _LONGEST, _TIMES = 160, 2000, 4  # streams, each so many times as long as the run length
_MEMORY = 48  # objects, beyond which weights are under 3% of the newest
_DEPENDENT = 3  # standard errors of the likeness of neighbours


def block_length(features: Array) -> int:
    """Return 1, or if neighbours are alike, the length of the runs to draw."""
    centred, n = features - features.mean(axis=0), len(features)
    products, squares = np.vecdot(centred[1:], centred[:-1]), np.vdot(centred, centred)
    if not products.sum() > _DEPENDENT * np.sqrt(products @ products):
        return 1
    r = min(products.sum() / squares, 0.95)
    return int(np.clip(8 * (1 + r) / (1 - r), 2, max(n // 8, 2)))


def _drawn(rng: np.random.Generator, n: int, count: int, block: int) -> Array:
    starts = rng.integers(n, size=-(-count // block))
    return np.asarray((starts[:, None] + np.arange(block)).ravel()[:count] % n)


def thresholds(
    ranks: Array,
    scores: Array,
    members: int,
    trend: float,
    block: int,
    run_length: float,
    rng: np.random.Generator,
) -> Array:
    """Return those of √Q and of the scores' mean, for each weight. All four alarm alike often.

    Each stream is judged by a resampled reference, which allows for the real one's error. The
    scores' centre comes from all ``members``, and that of the ranks from these alone. A
    ``trend`` adds to the variance of both, as a share of one object's.
    """
    n, products = len(ranks), ranks @ ranks.T
    error = np.trace(products) / n / (n - 1)
    np.fill_diagonal(products, 0)
    products += error * (1 - np.eye(n))  # centring made their mean −error
    length = min(run_length, _LONGEST)
    paths = np.empty((4, _RUNS, int(_TIMES * length)))
    for run in range(_RUNS):
        errors = np.bincount(_drawn(rng, n, n, block), minlength=n) / n - 1 / n
        towards, order = products @ errors, _drawn(rng, n, paths.shape[2], block)
        offsets = (
            towards * np.sqrt(1 + n * trend) - (errors @ towards + error) * (1 + n * trend) / 2
        )
        moved = scores - scores.mean() - errors @ scores * np.sqrt(n / members + n * trend)
        paths[:, run] = _path(products, offsets, moved, order, WEIGHTS).reshape(4, -1)
    highest = np.maximum.accumulate(paths, axis=2)
    found = _balanced(highest, length)
    if run_length > length:  # their squares grow with the log of the run length
        slopes = (found**2 - _balanced(highest, length / 8) ** 2).clip(0) / np.log(8)
        found = np.sqrt(found**2 + slopes * np.log(run_length / length))
    return found.reshape(2, 2)


def _balanced(highest: Array, length: float) -> Array:
    units = np.median(highest[:, :, int(length)], axis=1).clip(1e-6)
    drifts, low, high = (highest / units[:, None, None]).max(axis=0), 0.2, 5.0
    for _ in range(16):
        quiet = np.count_nonzero(drifts < (middle := (low + high) / 2), axis=1)
        alarms = np.count_nonzero(quiet < drifts.shape[1])
        low, high = (middle, high) if quiet.sum() < length * alarms else (low, middle)
    return np.asarray(units * high)


@kernel()
def _path(products: Array, offsets: Array, scores: Array, order: Array, weights: Array) -> Array:
    path, terms = np.empty((2, len(weights), len(order))), np.zeros(_MEMORY)
    shifts, spreads = np.zeros(len(weights)), np.zeros(len(weights))
    past = (weights * (1 - weights) ** np.arange(1, _MEMORY + 1).reshape(-1, 1)).T.copy()
    for t in range(len(order)):
        new = order[t]
        for lag in range(min(t, _MEMORY)):
            old = order[t - 1 - lag]
            terms[lag] = products[new, old] - offsets[new] - offsets[old]
        for k, weight in enumerate(weights):
            total = 0.0
            for lag in range(_MEMORY):
                total += past[k, lag] * terms[lag]
            shifts[k] = (1 - weight) ** 2 * shifts[k] + 2 * weight * total
            spreads[k] += weight * (scores[new] - spreads[k])
            path[0, k, t], path[1, k, t] = np.sqrt(max(shifts[k], 0.0)), abs(spreads[k])
    return path
