"""The fence: the largest neighbor distance s that is usual in a sample. It is the further of two.

1. The log of s is near normal. Its limit is the median, plus the robust spread times a quantile.
2. A long tail, as of an elongated or a skewed sample, has a limit of its own: the s that the
   outermost usual members would have, if they lay far beyond the others in their own direction.
"""

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._points.huber import MAD_TO_SD

_HEAVIER_TAIL = 1.1  # the log of s has a slightly longer upper tail than a normal variable
_MAD_EFFICIENCY = 0.37  # degrees of freedom for each object, in a median absolute deviation
_ROUNDING = 1e-6  # a smaller spread counts as none

_STILL_USUAL = 1.5  # times the first limit for a known spread: a gross outlier is beyond that
_OUTERMOST = 16  # usual members
# In their own direction, the limit lies 4.5 + 25/(n − 2) standard deviations out at alpha 0.05.
_LINE_DEVIATIONS = 4.5
_LINE_DEVIATIONS_IF_FEW = 25
_ANY_DIRECTION = 1.24  # among very many, it is this many times the quantile for one direction
_MOST_BEYOND_TAIL = 2  # times the median s: the first limit could hide a gross outlier among a few

_FEWEST_FOR_BOUND = 20  # members, whose largest distance then shows any bound
_NEAR_BOUND = 0.9  # of the way from the median s to the largest distance

_AT_BOUND_SHARE = 0.05  # of the usual members: if more lie near the bound, that is usual

_FEWEST_SPACINGS = 10  # between scores, by which a gap above them is judged
_MOST_SPACINGS = 20


def fence(distances: Array, members: Array, gaps: Array, level: float, effect: float) -> float:
    """Return the neighbor distance that a clean object exceeds with about the chance ``level``.

    ``members`` are positions among the ``distances``, and ``gaps`` their neighbor distances. So
    many of them as the design ``effect`` say as much as one independent object.
    """
    from scipy.special import ndtri, stdtrit

    independent = len(members) / effect
    logs = np.log(np.maximum(gaps, 1e-100 * gaps.max()))
    spread = _HEAVIER_TAIL * robust_spread(logs)
    quantiles = -np.array([ndtri(level), stdtrit(_MAD_EFFICIENCY * independent, level)])
    if_spread_is_known, limit = np.exp(np.median(logs) + np.minimum(spread * quantiles, 100))

    order = np.argsort(gaps, kind="stable")
    usual = order[gaps[order] <= min(limit, _STILL_USUAL * if_spread_is_known)]
    along_tail = _limit_along_tail(distances, members[usual], gaps[usual], independent, level)
    middle = float(np.median(gaps))
    limit = np.clip(limit, along_tail, along_tail + _MOST_BEYOND_TAIL * middle)

    # Under a bounded distance, such as Bray-Curtis, either limit can lie beyond the bound.
    largest = distances[members[order[-_OUTERMOST:]]].max()
    meets_bound = np.mean(distances[members[order[-1]], members] == largest) > 0.75
    if independent >= _FEWEST_FOR_BOUND or meets_bound:
        near_bound = middle + _NEAR_BOUND * (largest - middle)
        if (gaps[usual] >= near_bound).mean() < _AT_BOUND_SHARE:
            limit = min(limit, near_bound)
    return float(limit)


def robust_spread(values: Array) -> float:
    """Return the scaled median absolute deviation, kept from collapsing where many values tie."""
    middle = np.median(values)
    upper = np.quantile(values, 0.75, method="lower")
    spread = max(MAD_TO_SD * np.median(abs(values - middle)), 0.6 * (upper - middle))
    return float(max(spread, _ROUNDING))


def _limit_along_tail(
    distances: Array, usual: Array, gaps: Array, independent: float, level: float
) -> float:
    """``usual`` runs from the deepest member. Lines start at the mean of the deeper half.

    With c that mean, y lies at (|y − c|² + |x − c|² − |y − x|²) / 2|x − c| on the line to x.
    """
    from scipy.special import ndtri

    if len(usual) < 3:
        return float(_LINE_DEVIATIONS * gaps[-1])
    unit = gaps[-1]
    core = np.arange((len(usual) + 1) // 2)
    core = core[:: 1 + len(core) // 256]
    outer = np.arange(len(usual) // 2, len(usual))[-_OUTERMOST:]

    def squares(row: int) -> Array:
        return np.asarray(np.minimum(distances[usual[row]].take(usual) / unit, 1e50) ** 2)

    to_core = np.zeros(len(usual))
    for row in core:  # one at a time, since a block of long rows is slow to allocate
        to_core += squares(row)
    to_core /= len(core)
    to_outer = np.array([squares(row) for row in outer])
    to_centre = np.maximum(to_core - to_core[core].mean() / 2, _ROUNDING**2)
    lengths = np.sqrt(to_centre[outer])
    places = (to_centre + to_centre[outer, None] - to_outer) / (2 * lengths[:, None])
    others = places[outer[:, None] != np.arange(len(usual))].reshape(len(outer), -1)

    middles = np.median(others, axis=1)
    offsets = others - middles[:, None]
    ahead = np.maximum(offsets, 0)
    variances_ahead = (ahead**2).sum(axis=1) / np.count_nonzero(ahead, axis=1).clip(1)
    spreads = np.sqrt(np.maximum(variances_ahead, (offsets**2).mean(axis=1)))
    deviations = _LINE_DEVIATIONS + _LINE_DEVIATIONS_IF_FEW / max(independent - 2, 1)
    deviations *= ndtri(level) / ndtri(0.05 / independent)
    deviations = max(deviations, _ANY_DIRECTION * -ndtri(level))
    steps = np.maximum(middles + deviations * spreads - lengths, 0)
    return float(np.median(gaps[outer] + unit * steps))


def beyond_a_gap(logs: Array, alpha: float) -> float:
    """Return a limit for the logs of another depth's outlyingness: in a clear gap, or above all.

    Take their tail to be exponential at worst. Then j times the j-th spacing from the top is
    exponential, with one mean for all j (Rényi). Estimated from m spacings, t such means are passed
    with the chance (1 + t/m)^−m. The j-th spacing gets a share of ``alpha`` that falls as 1/j.
    """
    ordered = np.unique(logs.round(9))[::-1]
    tried = len(ordered) // 4
    if tried < _FEWEST_SPACINGS or len(ordered) < 0.9 * len(logs):  # the scores may be steps
        return np.inf
    compared = min(tried, _MOST_SPACINGS)
    ranks = np.arange(1, tried + compared + 1)
    spacings = ranks * -np.diff(ordered[: len(ranks) + 1])
    means = np.convolve(spacings, np.full(compared, 1 / compared), "valid")[1:]  # of those below
    levels = alpha / ranks[:tried] / np.sum(1 / ranks[:tried])
    clear = means * compared * (levels ** (-1 / compared) - 1)
    gaps = np.flatnonzero(spacings[:tried] > clear)
    if len(gaps):
        return float(ordered[gaps[-1] : gaps[-1] + 2].mean())
    return float(ordered[0] + clear[0])
