"""A few members that stand in for all: choosing them, their error, and the deepest by halving."""

from dataclasses import replace
from functools import partial

import numpy as np

from metricdepth._base.protocols import Array, Scorer
from metricdepth._base.ties import top_scorers
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.objects import Objects
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.fitted import FittedDepth, Member, apply_scorer
from metricdepth._reference.options import Options
from metricdepth._reference.remote import Remote

_HELD = 2048  # objects in memory at a time
_POOL = 8  # candidates for each landmark
_FOR_A_LEVEL = 30  # landmarks, for each level of a covariate
_MOST_PIVOTS = 16  # by which one region is divided

# For the standard errors:
_MOST_GROUPS = 16  # into which the landmarks are split
_FEWEST_IN_GROUP = 16  # landmarks
_FEW_GROUPS = 8  # fewer say too little of the variance, so the split is repeated
_REPEATED_SPLITS = 4

# For successive halving:
_FIRST_ROUND = 64  # members that all candidates are scored against
_BATCH = 256  # members that the depth is fitted to at a time
_MOST_SEEN = 2**17  # members that any candidate is scored against
_FINALISTS = 16  # candidates that are never halved


def choose(sample: Sample, options: Options, evenly: bool) -> Array:
    """Draw landmarks, each member with the same chance, or with one that goes by its weight.

    ``evenly`` gives each region its share, so that a local depth loses no rare cluster by chance.
    """
    count = options.landmarks or sample.n
    rng = np.random.default_rng(options.seed)
    if options.weights is not None:
        drawn, _ = by_priority(options)
        return _with_every_level(drawn, options, rng)
    pool_size = count * _POOL if evenly else count
    pool = np.sort(rng.choice(sample.n, min(sample.n, pool_size), replace=False))
    if len(pool) > count:
        order = _by_region(sample.some(pool), np.arange(len(pool)), rng)
        even_steps = ((np.arange(count) + rng.random()) * len(pool) / count).astype(int)
        pool = pool[order[even_steps]]
    return _with_every_level(pool, options, rng)


def by_priority(options: Options) -> tuple[Array, Array]:
    """Draw by weight, and return weights that keep sums unbiased (Duffield, Lund and Thorup)."""
    weights = np.asarray(options.weights)
    count = options.landmarks or 0
    priorities = weights / (1 - np.random.default_rng([options.seed, 4]).random(len(weights)))
    order = np.argsort(-priorities)
    threshold = priorities[order[count]]
    return order[:count], np.where(weights > 0, np.maximum(weights, threshold), 0.0)


def _with_every_level(drawn: Array, options: Options, rng: np.random.Generator) -> Array:
    """Exchange some landmarks for members of the levels that too few of them have."""
    needed = [drawn[:0]]
    if options.covariates is not None:
        for k, levels in enumerate(options.covariates.levels):
            if not levels:
                continue
            codes = options.covariates.values[:, k].astype(int)
            quota = np.clip(len(drawn) // (2 * len(levels)), 2, _FOR_A_LEVEL)
            for code in np.flatnonzero(np.bincount(codes[drawn], minlength=len(levels)) < quota):
                needed.append(rng.permutation(np.flatnonzero(codes == code))[:quota])
    kept = np.unique(np.concatenate(needed))
    others = rng.permutation(np.setdiff1d(drawn, kept))
    return np.sort(np.concatenate([kept, others])[: len(drawn)])


def _by_region(objects: Objects, members: Array, rng: np.random.Generator) -> Array:
    """Order members so that near ones stand together: by their nearest pivot, again and again."""
    if len(members) <= 2 * _POOL:
        return members
    count = min(_MOST_PIVOTS, len(members) // _POOL)
    pivots = objects.take(rng.choice(members, count, replace=False))
    rows = between(objects.take(members), [pivots])
    cells = rows.argmin(axis=1)
    if not np.ptp(cells):
        return np.asarray(members[rows.min(axis=1).argsort()])
    return np.concatenate([_by_region(objects, members[cells == k], rng) for k in np.unique(cells)])


def error_task(fitted: FittedDepth, n: int, seed: int) -> partial[Array]:
    """Return a function from rows to the standard errors that choosing the landmarks causes.

    Scores against G disjoint groups of them vary G times as much. A local depth needs halves.
    """
    rng = np.random.default_rng(seed)
    if fitted.depth.local:
        count = 2
    else:
        group_size = max(_FEWEST_IN_GROUP, fitted.depth.min_objects)
        count = int(np.clip(fitted.n // group_size, 2, _MOST_GROUPS))
    splits = _REPEATED_SPLITS if count < _FEW_GROUPS else 1
    all_columns = np.arange(fitted.rows.shape[1])[None]
    scorers = []
    for _ in range(splits):
        for group in np.array_split(rng.permutation(fitted.n), count):
            columns = fitted.to_members(group, all_columns)[0]
            scorers.append((columns, fitted.within(group).scorer))
    return partial(_errors, scorers, count, 1 - fitted.n / n)


def _errors(scorers: list[tuple[Array, Scorer]], count: int, unseen: float, rows: Array) -> Array:
    """Each split has ``count`` scorers. ``unseen`` is the share of members that are no landmark."""
    scores = [apply_scorer(scorer, rows.take(columns, axis=1)) for columns, scorer in scorers]
    variances = np.reshape(scores, (-1, count, len(rows))).var(axis=1, ddof=1).mean(axis=0)
    return np.asarray(np.sqrt(variances * unseen / count))


def by_halving(sample: Sample, depth: DepthAdapter, seed: int) -> Member:
    """Find the deepest member by successive halving (Baharav and Tse).

    All are scored against a few random members. The deeper half meet twice as many, and so on.
    """
    order = np.random.default_rng([seed, 1]).permutation(sample.n)[:_MOST_SEEN]
    candidates = np.arange(sample.n)
    totals = np.zeros(sample.n)
    seen = 0
    while seen < len(order):
        stop = max(2 * seen, _FIRST_ROUND, depth.min_objects)
        if 3 * stop > 2 * len(order):  # too few would be left for another round
            stop = len(order)
        rivals = _as_sample(sample, candidates)
        for members in np.array_split(order[seen:stop], 1 + (stop - seen) // _HELD):
            support = Distances(sample.held(members))
            for batch in np.array_split(np.arange(len(members)), max(1, len(members) // _BATCH)):
                totals += len(batch) * _scores_against(support.take(batch), depth, rivals)
        seen = stop
        count = max(len(candidates) // 2, _FINALISTS)
        kept = np.sort(np.argsort(-totals, kind="stable")[:count])
        candidates = candidates[kept]
        totals = totals[kept]
    tied = candidates[top_scorers(totals)]
    return Member(totals.max() / seen, tied, tied, sample.n)


def _as_sample(sample: Sample, candidates: Array) -> Sample:
    """Return the candidates as a sample, which is in memory if they are few."""
    if len(candidates) == sample.n:
        return sample
    return sample.held(candidates) if len(candidates) <= _HELD else sample.take(candidates)


def _scores_against(batch: Distances, depth: DepthAdapter, candidates: Sample) -> Array:
    """Fit the depth to a batch of members, and score the candidates."""
    matrix = batch.matrix
    queries = Queries(candidates, [batch.sample.need_objects()])
    remote = Remote.among(matrix)
    if remote is not None:
        matrix = np.minimum(matrix, remote.reach)
        queries = replace(queries, pull_in=remote.pulled_in)
    fitted = FittedDepth(depth, matrix, batch.hilbert)
    return fitted.stream(partial(apply_scorer, fitted.scorer), queries, "halving")
