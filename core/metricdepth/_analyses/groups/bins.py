"""A test of very many objects, as one of the means of about a thousand random bins of them.

The objects of a bin share their groups, stratum and subject, and have like numbers. A linear model
of the objects holds for such means too. They are placed in the landmarks' principal coordinates
(Nyström), which are linear in the squared distances: so one pass adds those up. In a curved
space with a log map, it adds up tangent vectors instead.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metricdepth._analyses.groups.design import Design, restricted
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.tangents import Flattening, flatten
from metricdepth._analyses.groups.terms import Term, cells_of, is_factor
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.distances import Distances
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._points.strata import less_means, means
from metricdepth._reference.model import Model

_BINS, _MOST, _IN_A_CELL = 1000, 5000, 30
_RARE, _MOST_ADDED = 8, 256  # landmarks for each level of a factor, and for all levels
_TO_CENTRE = 2**15  # objects
_ABSURD = 10  # times as far out as nearly all landmarks: such an object is pulled in


@dataclass(frozen=True)
class Bins:
    """What a statistic's ``fit_bins`` gets in place of `Pooled`: a row for each bin.

    Attributes
    ----------
    counts, means
        The number of objects in each bin, and their mean in principal coordinates.
    scatter
        Their mean squared distance from that mean, with all that the coordinates leave out.
    is_flat
        Whether the coordinates are those of a Euclidean or a tangent space.
    explained
        The part of ``scatter`` that comes from the design's numbers, which vary within a bin.
    """

    counts: Array
    means: Array
    scatter: Array
    is_flat: bool
    explained: Array | float = 0.0


def binned(pooled: Pooled, design: Design) -> tuple[Bins, Design]:
    """Return the bins and their design. Terms with the same variables share one pass."""
    terms = design.term, *design.given, *design.interactions
    named = {f.name: f for own in terms for f in own.factors or [own]}
    blocks = design.by_strata, design.by_subjects, design.replicates
    key = "bins", *sorted(named), *(own and own.name for own in blocks)
    if key not in pooled.shared:
        codes = _bin_codes(
            [named[name] for name in sorted(named)], design, pooled.model.options.seed
        )
        pooled.shared[key] = codes, _measure(pooled.model, codes, [*named.values()])
    codes, bins = pooled.shared[key]
    first = np.unique(codes, return_index=True)[1]

    def reduced(term: Term) -> Term:
        own = term.take(first)
        if is_factor(term) or not term.columns.size:
            return own
        gaps = means(term.columns - own.columns[codes], codes)  # a constant stays exactly that
        return replace(own, columns=own.columns + gaps, factors=tuple(map(reduced, term.factors)))

    if not all(own.groups for own in named.values()):
        bins = replace(bins, explained=_explained(bins, codes, design.with_interactions()))
    return bins, restricted(design, first, reduced)


def _explained(bins: Bins, codes: Array, design: Design) -> Array:
    """Without this, a group with a wider range of ages would look wider itself."""
    columns = np.hstack([design.covariates, design.tested])
    centres, roots = means(columns, codes), np.sqrt(bins.counts)[:, None]
    strata = design.strata[np.unique(codes, return_index=True)[1]]
    slopes = np.linalg.lstsq(roots * centres, roots * less_means(bins.means, strata))[0]
    columns -= centres[codes]
    return means(np.vecdot(columns @ (slopes @ slopes.T), columns)[:, None], codes)[:, 0]


def _bin_codes(variables: list[Term], design: Design, seed: int) -> Array:
    n, numbers = len(design.strata), [own for own in variables if not own.groups]
    steps = 4 if design.by_subjects else max(2, round(32 ** (1 / max(len(numbers), 1))))
    labels = [
        own.groups.codes
        for own in (*variables, design.by_strata, design.by_subjects)
        if own and own.groups
    ]
    for column in (own.columns[:, 0] for own in numbers[:10]):
        labels.append(
            np.searchsorted(np.unique(np.quantile(column, np.arange(1, steps) / steps)), column)
        )
    sizes = np.bincount(cells := cells_of(*labels))
    if len(sizes) > _MOST:
        raise DataError(
            f"a test from landmarks takes up to {_MOST:,} combinations of subjects, strata and "
            f"levels, and this study has {len(sizes):,}; merge some, or test a sample of them"
        )
    if design.by_subjects:
        return cells
    fewest = np.clip(_BINS // len(sizes), 2, _IN_A_CELL)
    counts = np.minimum(sizes, np.maximum(fewest, np.round(sizes * _BINS / n).astype(int)))
    order = np.random.default_rng([seed, 2]).permutation(n)
    order = order[np.argsort(cells[order], kind="stable")]
    places = np.empty(n, int)
    places[order] = np.arange(n)
    return np.asarray((counts.cumsum() - counts)[cells] + places % counts[cells])


def _measure(model: Model, codes: Array, variables: list[Term]) -> Bins:
    landmarks, count = model.distances.sample.need_objects(), model.distances.n
    if not model.whole.hilbert and (
        flat := flatten(landmarks, np.arange(count), model.distances.matrix)
    ):
        return _in_tangent_space(model, codes, flat)
    support = model.distances
    if len(added := _of_rare_levels(model, variables)):
        support = Distances(model.sample.held(np.concatenate([model.chosen, added])))
    unit = typical_distance(support.matrix)
    squares = np.minimum(support.matrix / unit, 1e50) ** 2
    remote = np.median(squares, axis=1)
    is_added = (np.arange(support.n) >= count) & (remote < 1e6)
    kept = np.flatnonzero(is_added | (remote <= _ABSURD**2 * np.quantile(remote[:count], 0.9)))
    squares = squares[np.ix_(kept, kept)]
    middles, offset = squares.mean(axis=1), squares.mean() / 2
    values, axes = np.linalg.eigh((middles + middles[:, None] - squares) / 2 - offset)
    # In a curved space, axes as weak as the negative ones would mostly magnify errors.
    is_used = values > max(1e-9 * values[-1], -values[0] / 2, 1e-12)
    reach = _ABSURD * np.sqrt(np.quantile(middles - offset, 0.99).clip(0)) or np.inf
    queries = Queries(model.sample, [support.sample.need_objects()], side=codes)
    add = partial(_add, kept, unit, offset, reach)
    totals = queries.total(add, np.zeros((codes.max() + 1, len(kept) + 2)), "bins")
    totals /= (counts := np.bincount(codes))[:, None]
    products = (totals[:, -2:-1] * middles - totals[:, :-2]) / 2
    centres = products @ (axes[:, is_used] / np.sqrt(values[is_used]))
    scatter = totals[:, -1] - np.vecdot(centres, centres)
    return Bins(counts, centres, scatter, model.whole.hilbert or values[0] > -1e-6 * values[-1])


def _of_rare_levels(model: Model, variables: list[Term]) -> Array:
    """Return a few members of each level that the landmarks miss, whose shift would go unseen."""
    added, rng = [np.empty(0, int)], np.random.default_rng([model.options.seed, 3])
    for groups in filter(None, (own.groups for own in variables)):
        counts = np.bincount(groups.codes[model.chosen], minlength=len(groups.names))
        rare = np.flatnonzero(counts < _RARE / 2)[:_MOST_ADDED]
        share = min(_RARE, _MOST_ADDED // max(len(rare), 1))
        added += [rng.permutation(groups.members(code))[:share] for code in rare]
    return np.setdiff1d(np.concatenate(added), model.chosen)


@dataclass(frozen=True)
class _Logs(Queries):
    """Rows of tangent vectors at the ``centre``, in place of distances."""

    centre: Any = None

    def rows(self, start: int, stop: int) -> Array:
        objects, offset = self.sample.block(start, stop)
        some = objects.valid[start - offset : stop - offset]
        return np.asarray(objects.geometry.space.log(self.centre, some))


def _in_tangent_space(model: Model, codes: Array, flat: Flattening) -> Bins:
    """The landmarks' median is too rough for so many objects, so more of them move it first."""
    landmarks, rng = (
        model.distances.sample.need_objects(),
        np.random.default_rng(model.options.seed),
    )
    space = landmarks.geometry.space
    step = space.allowed_step if offers(space, "steps") else lambda _, vector: vector
    add = partial(_add_logs, flat, _ABSURD * np.quantile(flat.lengths, 0.99))

    def means_at(centre: Any, sample: Sample, side: Array) -> tuple[Array, Array, Array]:
        zeros = np.zeros((side.max() + 1, flat.vectors.shape[1] + 2))
        totals = _Logs(sample, [landmarks], side=side, centre=centre).total(add, zeros, "bins")
        totals /= np.bincount(side)[:, None]
        means = np.array([step(centre, own) for own in totals[:, :-2]])
        return means, totals[:, -2:-1], totals[:, -1] - np.vecdot(means, means)

    some = np.sort(rng.choice(model.n, min(model.n, _TO_CENTRE), replace=False))
    mean, curvature, _ = means_at(flat.centre, model.sample.take(some), np.zeros(len(some), int))
    centre = space.exp(flat.centre, flat.unit * mean[0] / curvature[0])
    centres, curvatures, scatter = means_at(centre, model.sample, codes)
    return Bins(np.bincount(codes), centres / curvatures, scatter, True)


def _add_logs(flat: Flattening, reach: float, total: Array, rows: Array, codes: Array) -> None:
    """Add each object's vector, its curvature and its squared length to its bin."""
    vectors = rows / flat.unit
    lengths = np.sqrt(np.vecdot(vectors, vectors))
    vectors *= (reach / np.maximum(lengths, reach))[:, None]
    extras = flat.curvatures_at(lengths), np.minimum(lengths, reach) ** 2
    np.add.at(total, codes, np.column_stack([vectors, *extras]))


def _add(
    kept: Array, unit: float, offset: float, reach: float, total: Array, rows: Array, codes: Array
) -> None:
    """Add each object's squared distances, its weight, and its squared length, to its bin."""
    from scipy.sparse import csr_array

    squares = (rows if len(kept) == rows.shape[1] else rows[:, kept]) / unit
    np.square(np.minimum(squares, 1e50, out=squares), out=squares)
    lengths = (squares.mean(axis=1) - offset).clip(0)
    weights = np.minimum(1, reach / np.sqrt(lengths).clip(1e-100))
    weights[lengths > 1e14] = 0  # its direction is lost in rounding
    bins, places = np.unique(codes, return_inverse=True)
    sums = csr_array((weights, (places, np.arange(len(codes)))))
    total[bins, :-2] += sums @ squares
    total[bins, -2:] += sums @ np.column_stack([np.ones(len(codes)), weights * lengths])
