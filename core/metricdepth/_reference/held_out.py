"""Members scored as if they were new, and the p-values of new objects among them."""

from functools import partial

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least, equalize
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.remote import remoteness
from metricdepth._running.blocks import checkpoint, map_blocks

_ONE_BY_ONE, _FEWEST_FOLDS = 256, 20
_BEYOND = 2  # times the largest mean distance: no deeper there than the least deep member
_COARSE = 0.7  # distinct scores for each distinct member
_ALONE, _COPIED = 0.6, 0.25  # of a member's mean distance; and of the members


def held_out_scores(
    fitted: FittedDepth, refill: bool, name: str | None = "held-out depths"
) -> Array:
    """Return each member's score and mean distance, relative to a sample that lacks it.

    Members are left out one by one, or in folds if there are many. With folds or ``refill``,
    copies of typical members stand in for those left out, so that the sample keeps its size.
    A member that was entered twice is left out with its twin, which would vouch for it.
    """
    n = fitted.n
    folds = n if n <= _ONE_BY_ONE else max(_FEWEST_FOLDS, _ONE_BY_ONE**3 // n**2)
    order = np.argsort(fitted.rows[:, :n].sum(axis=1), kind="stable")
    has_twins = _has_twins(fitted.rows[:, :n])
    is_gross = _are_gross(fitted) if folds < n else np.zeros(n, bool)
    refill = refill or folds < n or has_twins
    task = partial(_fold_block, fitted.unfitted(), order, folds, refill, has_twins, is_gross)
    cost = 1e-4 + 1e-8 * n * n + fitted.depth.query_cost(n) * n / folds
    results = map_blocks(task, folds, cost=cost, name=name, threads=cost > 1e-3)
    return np.asarray(results.swapaxes(0, 1).reshape(-1, 2)[np.argsort(order)])


def _fold_block(
    fitted: FittedDepth,
    order: Array,
    folds: int,
    refill: bool,
    has_twins: bool,
    is_gross: Array,
    start: int,
    stop: int,
) -> Array:
    results = np.zeros((stop - start, -(-len(order) // folds), 2))
    for fold, result in enumerate(results, start):
        checkpoint()
        out, is_out = order[fold::folds], np.zeros(fitted.n, bool)
        is_out[out] = True
        if has_twins:
            is_out |= (fitted.rows[out, : fitted.n] == 0).any(axis=0)
        is_out &= ~is_gross  # without it, the whole fold would look deeper than all the others
        kept = order[~is_out[order]]
        if refill and (count := fitted.n - len(kept)):
            copies = kept[((np.arange(count) + 0.5) * len(kept) / count).astype(int)]
            kept = np.concatenate([kept, copies])
        rows = fitted.to_members(kept, fitted.rows[out])
        scores = fitted.within(kept).score_rows(rows)
        result[: len(out)] = np.column_stack([scores, rows[:, : len(kept)].mean(axis=1)])
    return results


def comparable(fitted: FittedDepth, held_out: Array) -> Array:
    """Return held-out scores to compare new objects with.

    A depth that counts members gives k/(n − 1) to a held-out object where a new one gets k/n.
    If it takes few values, that would put every member above its equals, so the sample is refilled.
    So it is beside a gross outlier, whose distance counts 1/(n − 1) for one and 1/n for the other.
    """
    scores, means = (len(np.unique(equalize(column))) for column in held_out.T)
    if fitted.n <= _ONE_BY_ONE and (scores < _COARSE * means or _are_gross(fitted).any()):
        return held_out_scores(fitted, refill=True)
    return held_out


def _are_gross(fitted: FittedDepth) -> Array:
    """Say which members add more to everyone's mean distance than a typical distance is."""
    far = remoteness(fitted.rows[:, : fitted.n])
    return np.asarray((far > fitted.n * np.median(far)) & (np.median(far) > 0))


def _has_twins(distances: Array) -> bool:
    """Whether many members have copies, and lie too far from all else for those to be chance."""
    if np.count_nonzero(distances) >= distances.size - len(distances):
        return False
    rows = distances[:: 1 + len(distances) // _ONE_BY_ONE]
    counts = np.count_nonzero(rows == 0, axis=1)
    is_alone = rows.min(axis=1, where=rows > 0, initial=np.inf) > _ALONE * rows.mean(axis=1)
    return bool(np.mean(is_alone & (counts > 1)) > _COPIED and counts.max() <= len(distances) / 10)


def capped(scores: Array, means: Array, held_out: Array) -> Array:
    """Lower the scores of objects far beyond the sample, where a sample depth need not vanish."""
    is_beyond = means > _BEYOND * held_out[:, 1].max()
    return np.where(is_beyond, np.minimum(scores, held_out[:, 0].min()), scores)


def pvalues_among(held_out: Array, scores: Array, rows: Array) -> Array:
    """Count the members that are no deeper. In a tie, the smaller mean distance is deeper."""
    means = rows[:, : len(held_out)].mean(axis=1)
    own, (theirs, their_means) = capped(scores, means, held_out)[:, None], held_out.T
    no_deeper = at_least(own, theirs)
    no_deeper &= ~at_least(theirs, own) | at_least(their_means, means[:, None])
    no_deeper |= rows[:, : len(held_out)] == 0  # a copy is as deep, whatever holding out did to it
    return np.asarray((1 + no_deeper.sum(axis=1)) / (len(held_out) + 1))
