"""Thresholds for a mean run length, from streams that are drawn from the members themselves.

The shift is Q = Σ w_s w_t ⟨R_s, R_t⟩ over s ≠ t, for moving weights w and spatial ranks R. With no
terms s = t, a wider stream does not raise it, and a member that is drawn twice does no harm. The
spread is the absolute value of the moving mean of the objects' outlyingness.
"""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._running.kernels import kernel

WEIGHTS = np.array([0.07, 0.25])  # of the newest object: for small changes, and for large ones

_STREAMS = 160  # that are simulated
_LONGEST_SIMULATED = 2000  # run length; the thresholds for a longer one are extrapolated
_RUN_LENGTHS_PER_STREAM = 4  # so that nearly every stream has its alarm
_MEMORY = 48  # objects, beyond which weights are under 3% of the newest
_SIGNIFICANT_Z = 3  # standard errors of the autocovariance at lag 1
_BISECTIONS = 16


def block_length(features: Array) -> int:
    """Return 1, or if neighbours are alike, the length of the runs in which they are."""
    n = len(features)
    centred = features - features.mean(axis=0)
    products = np.vecdot(centred[1:], centred[:-1])
    if not products.sum() > _SIGNIFICANT_Z * np.sqrt(products @ products):
        return 1
    correlation = min(products.sum() / np.vdot(centred, centred), 0.95)
    # Under autoregression, (1 + r) / (1 − r) objects tell as much as one independent object.
    length = 8 * (1 + correlation) / (1 - correlation)
    return int(np.clip(length, 2, max(n // 8, 2)))


def simulate_thresholds(
    ranks: Array,
    outlyingness: Array,
    n_members: int,
    trend_variance: float,
    run_length: float,
    rng: np.random.Generator,
) -> Array:
    """Return the thresholds of √Q and of the spread, in two rows, with a column for each weight.

    All four alarm about equally often. Each stream is judged by a resampled reference, which
    allows for the real one's error. The centre of the outlyingness comes from all ``n_members``,
    and that of the ranks from these ranks alone. A fitted trend adds ``trend_variance`` to the
    variance of both, as a share of one object's.
    """
    n = len(ranks)
    products = ranks @ ranks.T
    centre_variance = np.trace(products) / n / (n - 1)
    np.fill_diagonal(products, 0)
    products += centre_variance * (1 - np.eye(n))  # centring made their mean −centre_variance

    # The variance of each centre's error, relative to that of a mean of these n members.
    rank_inflation = 1 + n * trend_variance
    spread_inflation = n / n_members + n * trend_variance

    simulated_length = min(run_length, _LONGEST_SIMULATED)
    stream_length = int(_RUN_LENGTHS_PER_STREAM * simulated_length)
    paths = np.empty((4, _STREAMS, stream_length))
    for stream in range(_STREAMS):
        # The resampled reference's centre is off by e = Σ weight_errors_i R_i.
        weight_errors = np.bincount(rng.integers(n, size=n), minlength=n) / n - 1 / n
        order = rng.integers(n, size=stream_length)
        # ⟨R_s − e, R_t − e⟩ is ⟨R_s, R_t⟩ less an offset ⟨R, e⟩ − ‖e‖² / 2 for each of the two.
        along_error = products @ weight_errors
        error_square = weight_errors @ along_error + centre_variance
        offsets = along_error * np.sqrt(rank_inflation) - error_square * rank_inflation / 2
        spread_error = weight_errors @ outlyingness * np.sqrt(spread_inflation)
        centred = outlyingness - outlyingness.mean() - spread_error
        paths[:, stream] = _chart_path(products, offsets, centred, order, WEIGHTS).reshape(4, -1)

    running_maxima = np.maximum.accumulate(paths, axis=2)
    thresholds = _balanced_thresholds(running_maxima, simulated_length)
    if run_length > simulated_length:  # their squares grow with the log of the run length
        for_an_eighth = _balanced_thresholds(running_maxima, simulated_length / 8)
        slopes = (thresholds**2 - for_an_eighth**2).clip(0) / np.log(8)
        thresholds = np.sqrt(thresholds**2 + slopes * np.log(run_length / simulated_length))
    return thresholds.reshape(2, 2)


def _balanced_thresholds(running_maxima: Array, run_length: float) -> Array:
    """Return a threshold for each statistic, such that together they give this run length.

    ``running_maxima`` has the shape (statistics, streams, times). Each statistic's unit is its
    median maximum after one run length, and bisection finds one multiple of all the units.
    """
    units = np.median(running_maxima[:, :, int(run_length)], axis=1).clip(1e-6)
    drifts = (running_maxima / units[:, None, None]).max(axis=0)
    low = 0.2
    high = 5.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        times_before_alarm = np.count_nonzero(drifts < middle, axis=1)
        alarms = np.count_nonzero(times_before_alarm < drifts.shape[1])
        # The mean run length is the total time over the alarms, since some streams have none.
        if times_before_alarm.sum() < run_length * alarms:
            low = middle
        else:
            high = middle
    return np.asarray(units * high)


@kernel()
def _chart_path(
    products: Array, offsets: Array, outlyingness: Array, order: Array, weights: Array
) -> Array:
    """Return √Q and the spread, for each weight and time, as the members arrive in this order."""
    path, terms = np.empty((2, len(weights), len(order))), np.zeros(_MEMORY)
    shifts, spreads = np.zeros(len(weights)), np.zeros(len(weights))
    lag_weights = (weights * (1 - weights) ** np.arange(1, _MEMORY + 1).reshape(-1, 1)).T.copy()
    for t in range(len(order)):
        new = order[t]
        for lag in range(min(t, _MEMORY)):
            old = order[t - 1 - lag]
            terms[lag] = products[new, old] - offsets[new] - offsets[old]
        for k, weight in enumerate(weights):
            total = 0.0
            for lag in range(_MEMORY):
                total += lag_weights[k, lag] * terms[lag]
            shifts[k] = (1 - weight) ** 2 * shifts[k] + 2 * weight * total
            spreads[k] += weight * (outlyingness[new] - spreads[k])
            path[0, k, t], path[1, k, t] = np.sqrt(max(shifts[k], 0.0)), abs(spreads[k])
    return path
