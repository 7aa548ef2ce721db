"""A test of very many objects, as one of the means of about a thousand random bins of them.

The objects of a bin share their groups, stratum and subject, and have like numbers. A linear model
of the objects holds for such means too. They are placed in the landmarks' principal coordinates
(Nyström), which are linear in the squared distances: so one pass adds those up.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._groups.columns import means
from metricdepth._groups.design import Design
from metricdepth._groups.pooled import Pooled
from metricdepth._groups.terms import Term, cells_of, is_factor
from metricdepth._model.model import Model

_BINS, _MOST, _IN_A_CELL = 1000, 5000, 30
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
    """

    counts: Array
    means: Array
    scatter: Array


def binned(pooled: Pooled, design: Design) -> tuple[Bins, Design]:
    """Return the bins and their design. Terms with the same variables share one pass."""
    named = {f.name: f for own in (design.term, *design.given) for f in own.factors or [own]}
    blocks = design.by_strata, design.by_subjects, design.replicates
    key = "bins", *sorted(named), *(own and own.name for own in blocks)
    if key not in pooled.shared:
        codes = _bin_codes(
            [named[name] for name in sorted(named)], design, pooled.model.options.seed
        )
        pooled.shared[key] = codes, _measure(pooled.model, codes)
    codes, bins = pooled.shared[key]
    first = np.unique(codes, return_index=True)[1]

    def reduced(term: Term) -> Term:
        own = term.take(first)
        if is_factor(term) or not term.columns.size:
            return own
        gaps = means(term.columns - own.columns[codes], codes)  # a constant stays exactly that
        return replace(own, columns=own.columns + gaps, factors=tuple(map(reduced, term.factors)))

    strata, subjects, replicates = (own and reduced(own) for own in blocks)
    term, *given = map(reduced, (design.term, *design.given))
    return bins, Design(term, given, strata, subjects, lambda k: design.name(first[k]), replicates)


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


def _measure(model: Model, codes: Array) -> Bins:
    unit = typical_distance(model.distances.matrix)
    squares = np.minimum(model.distances.matrix / unit, 1e50) ** 2
    kept = np.flatnonzero(
        (remote := np.median(squares, axis=1)) <= _ABSURD**2 * np.quantile(remote, 0.9)
    )
    squares = squares[np.ix_(kept, kept)]
    middles, offset = squares.mean(axis=1), squares.mean() / 2
    values, axes = np.linalg.eigh((middles + middles[:, None] - squares) / 2 - offset)
    # In a curved space, axes as weak as the negative ones would mostly magnify errors.
    is_used = values > max(1e-9 * values[-1], -values[0] / 2, 1e-12)
    reach = _ABSURD * np.sqrt(np.quantile(middles - offset, 0.99).clip(0)) or np.inf
    queries = replace(model.queries(model.sample), side=codes)
    add = partial(_add, kept, unit, offset, reach)
    totals = queries.total(add, np.zeros((codes.max() + 1, len(kept) + 2)), "bins")
    totals /= (counts := np.bincount(codes))[:, None]
    products = (totals[:, -2:-1] * middles - totals[:, :-2]) / 2
    centres = products @ (axes[:, is_used] / np.sqrt(values[is_used]))
    return Bins(counts, centres, totals[:, -1] - np.vecdot(centres, centres))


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
