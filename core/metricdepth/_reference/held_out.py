"""Members scored as if they were new, and the p-values of new objects among them."""

from contextlib import suppress
from functools import partial

import numpy as np

from metricdepth._base.errors import DataError, quiet
from metricdepth._base.protocols import Array
from metricdepth._base.ties import at_least, equalize
from metricdepth._data.labels import header_of
from metricdepth._data.objects import Objects
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.remote import remoteness
from metricdepth._running.blocks import checkpoint, map_blocks

_ONE_BY_ONE = 256  # members: more are left out in folds
_FEWEST_FOLDS = 20
_SCALE_FOLDS = 10
_MOST_STRETCHED = 500  # members: more fit their scales hardly better than new objects do
_FAR_BEYOND = 2  # times the largest mean distance: no deeper there than the least deep member
_COARSE_SHARE = 0.7  # a depth is coarse with fewer distinct scores for each distinct member
_LONE_RADIUS = 0.6  # of its mean distance: a twin has nothing but copies within this
_TWIN_SHARE = 0.25  # of the members: with more twins than this, they are not chance


def held_out_scores(
    fitted: FittedDepth,
    refill: bool,
    name: str | None = "held-out depths",
    stretches: Array | None = None,
) -> Array:
    """Return each member's score and mean distance, relative to a sample that lacks it.

    A member is left out with the rest of its subject, or with its twin if it was entered twice:
    those would make it look deep. Many are left out in folds. With folds, twins or
    ``refill``, copies of typical members stand in for them, so that the sample keeps its size.
    Its distances are multiplied by any `stretches_if_new`.
    """
    n = fitted.n
    stretches = np.ones(n) if stretches is None else stretches
    if fitted.depth.by_neighbors:
        return _held_out_neighbors(fitted, stretches)
    order = np.argsort(fitted.rows[:, :n].sum(axis=1), kind="stable")
    folds = _folds(_units(fitted), order)
    is_gross = _are_gross(fitted) if len(folds) < n else np.zeros(n, bool)
    subject_count = n if fitted.subjects is None else fitted.subjects.max() + 1
    if len(folds) < subject_count:
        refill = True
    task = partial(_fold_block, fitted.unfitted(), order, folds, refill, is_gross, stretches)
    cost = 1e-4 + 1e-8 * n * n + fitted.depth.query_cost(n) * n / len(folds)
    padded = map_blocks(task, len(folds), cost=cost, name=name, threads=cost > 1e-3)
    results = np.empty((n, 2))
    for members, rows in zip(folds, padded, strict=True):
        results[members] = rows[: len(members)]
    return results


def stretches_if_new(objects: Objects | None) -> Array | None:
    """Return how much further each member would lie, had the space taken its scales without it.

    Scales fit the members that they come from. With few members and many columns, that would make
    every new object look far.
    """
    if objects is None or objects.unadapted is None or not 4 < len(objects) <= _MOST_STRETCHED:
        return None
    n = len(objects)
    stretches = np.ones(n)
    folds = np.arange(n) % _SCALE_FOLDS
    with quiet(), suppress(DataError):
        with_all = _remoteness_under(objects, np.arange(n))
        for fold in np.unique(folds):
            kept = np.flatnonzero(folds != fold)
            ratios = _remoteness_under(objects, kept) / with_all
            stretches[folds == fold] = ratios[folds == fold] / np.median(ratios[kept])
    return stretches


def _remoteness_under(objects: Objects, kept: Array) -> Array:
    """Return each member's mean distance, in the space that adapts to the ``kept`` ones."""
    assert objects.unadapted is not None
    checkpoint()
    geometry = objects.unadapted.adapted(objects.take(kept).valid, header_of(objects.columns))
    batch = geometry.prepare(objects.valid)
    return np.asarray(geometry.between(batch, batch).mean(axis=1).clip(1e-300))


def _held_out_neighbors(fitted: FittedDepth, stretches: Array) -> Array:
    """Such a depth leaves a member out already, unless it has copies or its subject has others."""
    units = _units(fitted)
    sizes = np.bincount(units)[units]
    scores = fitted.members().copy()
    totals = fitted.rows.sum(axis=1)
    has_company = (sizes > 1) | (np.count_nonzero(fitted.rows, axis=1) < fitted.n - 1)
    for members in in_blocks(np.flatnonzero(has_company | (stretches != 1))):
        checkpoint()
        rows = fitted.rows[members]
        is_same = units[members, None] == units
        totals[members] -= rows.sum(axis=1, where=is_same)
        scores[members] = fitted.score_rows(moved_away(rows, is_same) * stretches[members, None])
    return np.column_stack([scores, stretches * totals / np.maximum(fitted.n - sizes, 1)])


def in_blocks(members: Array) -> list[Array]:
    """Cut some positions into blocks whose rows of distances take little memory."""
    return [members[start : start + _ONE_BY_ONE] for start in range(0, len(members), _ONE_BY_ONE)]


def moved_away(rows: Array, is_moved: Array) -> Array:
    """Put some members as far off as the farthest, where they are no one's neighbors."""
    return np.where(is_moved, rows.max(axis=1, keepdims=True), rows)


def _units(fitted: FittedDepth) -> Array:
    """Return a code for each member. Those that share one are left out together."""
    distances = fitted.rows[:, : fitted.n]
    if fitted.subjects is not None:
        return fitted.subjects
    if _has_twins(distances):
        return np.asarray((distances == 0).argmax(axis=1))
    return np.arange(fitted.n)


def _folds(units: Array, order: Array) -> list[Array]:
    """Deal the units out from the most central, so that each fold has some of every depth."""
    n = len(units)
    _, firsts, codes = np.unique(units[order], return_index=True, return_inverse=True)
    count = n if n <= _ONE_BY_ONE else max(_FEWEST_FOLDS, _ONE_BY_ONE**3 // n**2)
    count = min(count, len(firsts))
    unit_ranks = firsts.argsort().argsort()
    fold_of = unit_ranks[codes] % count
    return [order[fold_of == fold] for fold in range(count)]


def _fold_block(
    fitted: FittedDepth,
    order: Array,
    folds: list[Array],
    refill: bool,
    is_gross: Array,
    stretches: Array,
    start: int,
    stop: int,
) -> Array:
    """Return the scores and mean distances of some folds, each padded to the longest."""
    results = np.zeros((stop - start, max(map(len, folds)), 2))
    for members, result in zip(folds[start:stop], results, strict=True):
        checkpoint()
        is_out = np.zeros(fitted.n, bool)
        is_out[members] = True
        is_out &= ~is_gross  # without it, the whole fold would look deeper than all the others
        kept = order[~is_out[order]]
        missing = fitted.n - len(kept)
        if refill and missing:
            copies = kept[((np.arange(missing) + 0.5) * len(kept) / missing).astype(int)]
            kept = np.concatenate([kept, copies])
        rows = fitted.to_members(kept, fitted.rows[members] * stretches[members, None])
        scores = fitted.within(kept).score_rows(rows)
        result[: len(members)] = np.column_stack([scores, rows[:, : len(kept)].mean(axis=1)])
    return results


def comparable(fitted: FittedDepth, held_out: Array, stretches: Array | None = None) -> Array:
    """Return held-out scores to compare new objects with.

    A depth that counts members gives k/(n − 1) to a held-out object where a new one gets k/n.
    If it takes few values, that would put every member above its equals, so the sample is refilled.
    It is also refilled if it has a gross outlier, whose distance counts 1/(n − 1) towards a
    held-out object's mean distance and 1/n towards a new one's.
    """
    distinct_scores = len(np.unique(equalize(held_out[:, 0])))
    distinct_means = len(np.unique(equalize(held_out[:, 1])))
    is_coarse = distinct_scores < _COARSE_SHARE * distinct_means
    refill = bool(fitted.n <= _ONE_BY_ONE and (is_coarse or _are_gross(fitted).any()))
    if refill or stretches is not None:
        return held_out_scores(fitted, refill, stretches=stretches)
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
    is_alone = rows.min(axis=1, where=rows > 0, initial=np.inf) > _LONE_RADIUS * rows.mean(axis=1)
    twin_share = np.mean(is_alone & (counts > 1))
    return bool(twin_share > _TWIN_SHARE and counts.max() <= len(distances) / 10)


def capped(scores: Array, means: Array, held_out: Array) -> Array:
    """Lower the scores of objects far beyond the sample, where a sample depth need not vanish."""
    is_beyond = means > _FAR_BEYOND * held_out[:, 1].max()
    return np.where(is_beyond, np.minimum(scores, held_out[:, 0].min()), scores)


def design_effect(held_out: Array | None, subjects: Array | None) -> float:
    """Return how many members say as much as one independent object would (Kish).

    That is 1 + (m − 1) r, for subjects of m members whose scores have the rank correlation r.
    """
    if held_out is None or subjects is None:
        return 1.0
    from scipy.stats import rankdata

    ranks = rankdata(held_out[:, 0]) - (len(subjects) + 1) / 2
    if not ranks.any():
        return 1.0
    sums = np.bincount(subjects, ranks)
    return float(max(sums @ sums / (ranks @ ranks), 1))


def pvalues_among(held_out: Array, scores: Array, rows: Array, effect: float = 1.0) -> Array:
    """Count the members that are no deeper. In a tie, the smaller mean distance is deeper.

    The new object counts too: as one member, or as so many as the `design_effect` says.
    """
    member_scores, member_means = held_out.T
    to_members = rows[:, : len(held_out)]
    means = to_members.mean(axis=1)
    new_scores = capped(scores, means, held_out)[:, None]
    no_deeper = at_least(new_scores, member_scores)
    no_deeper &= ~at_least(member_scores, new_scores) | at_least(member_means, means[:, None])
    no_deeper |= to_members == 0  # a copy is as deep, whatever holding out did to it
    return np.asarray((effect + no_deeper.sum(axis=1)) / (len(held_out) + effect))
