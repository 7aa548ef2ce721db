"""The test of one stretch of a sequence: for a cut in it, or for an episode that comes and goes."""

from functools import partial
from typing import NamedTuple

import numpy as np

from metricdepth._base.protocols import Array, Seed
from metricdepth._base.ties import at_least
from metricdepth._groups.resampling import Relabellings
from metricdepth._work.blocks import map_blocks
from metricdepth._work.kernels import kernel

PAIR_COST = 1e-9  # seconds for one entry of K, in one reordering
_CUT_TAIL, _EPISODE_TAIL = 0.048, 0.005  # an episode counts like a cut when it is ten times rarer


class Scan(NamedTuple):
    cut: int  # the best single cut
    cut_pvalue: float
    cuts: tuple[int, ...]  # that cut, or the two ends of an episode that is stronger
    pvalue: float  # allowing for the search for both


def scan(inner: Array, min_size: int, block: int, n_resamples: int, rng: Seed) -> Scan:
    """``inner`` holds the centred inner products K of the objects' spatial ranks."""
    n, shortest = len(inner), max(min_size, 2 * block)  # a shuffle must be able to part an episode
    runs = np.arange(-(-n // block))
    shuffles = Relabellings(runs, 0 * runs, n_resamples, rng, are_groups=False)
    null = map_blocks(
        partial(_null_block, inner, min_size, shortest, block, shuffles),
        shuffles.count,
        cost=PAIR_COST * n * n + 3e-8 * n,
        most=2**20 // n + 1,
        name="shuffles",
    )
    (sums,), ((episode, start, stop),) = _between_sums(
        inner, np.arange(n, dtype=np.uint32)[None], min_size, shortest
    )
    cut, best = int(at_least(sums, sums.max()).argmax()), sums.max()
    # The weight treats the observed order like any other, so the p-value stays exact.
    cuts, episodes = (null if shuffles.exact else np.vstack([null, [best, episode]])).T
    weight = np.quantile(cuts, 1 - _CUT_TAIL) / (np.quantile(episodes, 1 - _EPISODE_TAIL) or 1)
    return Scan(
        cut,
        shuffles.pvalue(best, null[:, 0]),
        (int(start), int(stop)) if weight * episode > best else (cut,),
        shuffles.pvalue(max(best, weight * episode), (null * [1, weight]).max(axis=1)),
    )


def _null_block(
    inner: Array,
    min_size: int,
    shortest: int,
    block: int,
    shuffles: Relabellings,
    start: int,
    stop: int,
) -> Array:
    n = len(inner)
    places = shuffles.orders(start, stop)[:, :, None] * block + np.arange(block)
    orders = places[places < n].reshape(-1, n).astype(np.uint32)
    sums, episodes = _between_sums(inner, orders, min_size, shortest)
    return np.column_stack([sums.max(axis=1), episodes[:, 0]])


@kernel()
def _between_sums(k: Array, orders: Array, min_size: int, shortest: int) -> tuple[Array, Array]:
    """Return the between sum of squares at each cut; and the largest episode's, with its ends.

    For m objects from s to t, that is the sum of K[s:t, s:t] times n/(m(n − m)).
    """
    count, n = orders.shape
    sums, episodes = np.zeros((count, n)), np.zeros((count, 3))
    weights = np.zeros(n + 1)
    for m in range(1, n):
        weights[m] = n / (m * (n - m))
    for r in range(count):
        order, totals, best = orders[r], np.zeros(n), 0.0
        for t in range(1, n - min_size + 1):
            row = k[order[t - 1]]
            part = -row[order[t - 1]]
            for s in range(t - 1, -1, -1):
                part += 2 * row[order[s]]
                totals[s] += part
                if totals[s] * weights[t - s] > best and min_size <= s <= t - shortest:
                    best = totals[s] * weights[t - s]
                    episodes[r, 0], episodes[r, 1], episodes[r, 2] = best, s, t
            sums[r, t] = totals[0] * weights[t] if t >= min_size else 0
    return sums, episodes
