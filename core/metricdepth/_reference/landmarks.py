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
_GROUPS, _HALVINGS = 16, 4
_FIRST, _BATCH, _MOST, _FINALISTS = 64, 256, 2**17, 16  # members to score against; candidates


def choose(sample: Sample, options: Options, evenly: bool) -> Array:
    """Draw landmarks, each member with the same chance, or with one that goes by its weight.

    ``evenly`` gives each region its share, so that a local depth loses no rare cluster by chance.
    """
    count, rng = options.landmarks or sample.n, np.random.default_rng(options.seed)
    if options.weights is not None:
        return _with_every_level(by_priority(options)[0], options, rng)
    pool = np.sort(rng.choice(sample.n, min(sample.n, count * _POOL**evenly), replace=False))
    if len(pool) > count:
        order = _by_region(sample.some(pool), np.arange(len(pool)), rng)
        pool = pool[order[((np.arange(count) + rng.random()) * len(pool) / count).astype(int)]]
    return _with_every_level(pool, options, rng)


def by_priority(options: Options) -> tuple[Array, Array]:
    """Draw by weight, and return weights that keep sums unbiased (Duffield, Lund and Thorup)."""
    weights, count = np.asarray(options.weights), options.landmarks or 0
    priorities = weights / (1 - np.random.default_rng([options.seed, 4]).random(len(weights)))
    order = np.argsort(-priorities)
    return order[:count], np.maximum(weights, priorities[order[count]]) * (weights > 0)


def _with_every_level(drawn: Array, options: Options, rng: np.random.Generator) -> Array:
    """Exchange some landmarks for members of the levels that too few of them have."""
    needed, covariates = [drawn[:0]], options.covariates
    for k, levels in enumerate(covariates.levels if covariates else ()):
        if covariates and levels:
            codes = covariates.values[:, k].astype(int)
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
    pivots = objects.take(rng.choice(members, min(16, len(members) // _POOL), replace=False))
    rows = between(objects.take(members), [pivots])
    cells = rows.argmin(axis=1)
    if not np.ptp(cells):
        return np.asarray(members[rows.min(axis=1).argsort()])
    return np.concatenate([_by_region(objects, members[cells == k], rng) for k in np.unique(cells)])


def error_task(fitted: FittedDepth, n: int, seed: int) -> partial[Array]:
    """Return a function from rows to the standard errors that choosing the landmarks causes.

    Scores against G disjoint groups of them vary G times as much. A local depth needs halves.
    """
    rng, depth = np.random.default_rng(seed), fitted.depth
    count = 2 if depth.local else int(np.clip(fitted.n // max(16, depth.min_objects), 2, _GROUPS))
    orders = [rng.permutation(fitted.n) for _ in range(_HALVINGS if count < 8 else 1)]
    groups = [own for order in orders for own in np.array_split(order, count)]
    scorers = [
        (
            fitted.to_members(own, np.arange(fitted.rows.shape[1])[None])[0],
            fitted.within(own).scorer,
        )
        for own in groups
    ]
    return partial(_errors, scorers, count, 1 - fitted.n / n)


def _errors(scorers: list[tuple[Array, Scorer]], count: int, unseen: float, rows: Array) -> Array:
    scores = [apply_scorer(scorer, rows.take(own, axis=1)) for own, scorer in scorers]
    variances = np.reshape(scores, (-1, count, len(rows))).var(axis=1, ddof=1).mean(axis=0)
    return np.asarray(np.sqrt(variances * unseen / count))


def by_halving(sample: Sample, depth: DepthAdapter, seed: int) -> Member:
    """Find the deepest member by successive halving (Baharav and Tse).

    All are scored against a few random members. The deeper half meet twice as many, and so on.
    """
    order = np.random.default_rng([seed, 1]).permutation(sample.n)[:_MOST]
    candidates, totals, seen = np.arange(sample.n), np.zeros(sample.n), 0
    while seen < len(order):
        stop = max(2 * seen, _FIRST, depth.min_objects)
        stop = len(order) if 3 * stop > 2 * len(order) else stop
        rivals = sample
        if len(candidates) < sample.n:
            rivals = (
                sample.held(candidates) if len(candidates) <= _HELD else sample.take(candidates)
            )
        for some in np.array_split(order[seen:stop], 1 + (stop - seen) // _HELD):
            support = Distances(sample.held(some))
            for batch in np.array_split(np.arange(len(some)), max(1, len(some) // _BATCH)):
                part = support.take(batch)
                matrix, queries = part.matrix, Queries(rivals, [part.sample.need_objects()])
                if remote := Remote.among(matrix):
                    matrix = np.minimum(matrix, remote.reach)
                    queries = replace(queries, pull_in=remote.pulled_in)
                fitted = FittedDepth(depth, matrix, part.hilbert)
                task = partial(apply_scorer, fitted.scorer)
                totals += len(batch) * fitted.stream(task, queries, "halving")
        count = max(len(candidates) // 2, _FINALISTS)
        kept, seen = np.sort(np.argsort(-totals, kind="stable")[:count]), stop
        candidates, totals = candidates[kept], totals[kept]
    tied = candidates[top_scorers(totals)]
    return Member(totals.max() / seen, tied, tied, sample.n)
