"""A test of very many objects, as one of the means of about a thousand random bins of them.

The objects of a bin share their groups, stratum and subject, and have like numbers. A linear model
of the objects holds for such means too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metricdepth._analyses.groups.design import Design, restricted
from metricdepth._analyses.groups.passes import Clipped, Coordinates, Cut, Tangents, passes_over
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.terms import Term, cells_of, is_factor
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._points.linear_fit import LinearFit
from metricdepth._points.strata import less_means, means
from metricdepth._reference.model import Model

_BINS = 1000
_MOST = 5000  # combinations of subjects, strata and levels
_IN_A_CELL = 30  # bins, for each of those if they are few
_HUBER = 3  # median deviations of the residuals' lengths
_LIGHT_TAIL = 0.7  # of the residuals' variation: if cutting leaves more, it is not worth a pass
_LEAST_SENSITIVITY = 0.05
_FADING = 4  # the power by which outliers vanish from the centre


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
    robust_means
        A function that returns means in which outliers count less, for a test of location. They
        may lack what the covariates explain. With outliers, it takes two further passes.
    """

    counts: Array
    means: Array
    scatter: Array
    is_flat: bool
    explained: Array | float = 0.0
    robust_means: Callable[[], Array] | None = None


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
        passes = passes_over(pooled.model, [*named.values()])
        bins = Bins(np.bincount(codes), *passes.moments(codes), passes.is_flat)
        pooled.shared[key] = codes, passes, bins
    codes, passes, bins = pooled.shared[key]
    first = np.unique(codes, return_index=True)[1]

    def reduced(term: Term) -> Term:
        own = term.take(first)
        if is_factor(term) or not term.columns.size:
            return own
        gaps = means(term.columns - own.columns[codes], codes)  # a constant stays exactly that
        return replace(own, columns=own.columns + gaps, factors=tuple(map(reduced, term.factors)))

    if not all(own.groups for own in named.values()):
        bins = replace(bins, explained=_explained(bins, codes, design.with_interactions()))
    of_bins = restricted(design, first, reduced)
    robust_means = partial(_robust_means, pooled.model, passes, codes, bins, of_bins)
    return replace(bins, robust_means=robust_means), of_bins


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


def _robust_means(
    model: Model, passes: Coordinates | Tangents, codes: Array, bins: Bins, design: Design
) -> Array:
    """Return the bins' means; or among outliers, those of residuals that are cut short (Huber).

    The residuals are those of the model without the term, so all groups are cut alike. That model
    is first moved to the bulk of the objects: about any other centre, a wider group would be cut
    more on one side.
    """
    fit = LinearFit(design.covariates, bins.counts, strata=design.strata)
    centres = bins.means - fit.residuals(bins.means)
    lengths = passes.landmark_lengths(centres[codes[model.chosen]])
    cutoff = _cutoff(lengths)
    kept = np.linalg.norm(np.minimum(lengths, cutoff))
    if cutoff == 0 or kept > np.sqrt(_LIGHT_TAIL) * np.hypot.reduce(lengths):
        return bins.means
    residuals, weights, _ = passes.clipped(codes, centres, Cut(cutoff, _FADING))
    centres += (residuals - fit.residuals(residuals)) / np.average(weights, weights=bins.counts)
    cutoff = _cutoff(passes.landmark_lengths(centres[codes[model.chosen]])) or cutoff
    clipped = passes.clipped(codes, centres, Cut(cutoff))
    residuals = fit.residuals(clipped.residuals)
    return np.asarray(residuals / _sensitivities(clipped, residuals, bins, design))


def _sensitivities(clipped: Clipped, residuals: Array, bins: Bins, design: Design) -> Array:
    """Return how far each bin's cut residuals follow a shift. A wide group's follow less.

    A residual that is cut can only turn, so in d dimensions it follows by its weight times 1 − 1/d.
    """
    scatter = residuals.T @ residuals
    dimensions = max(np.trace(scatter) ** 2 / (np.sum(scatter**2) or 1), 1)
    slopes = (clipped.weights - clipped.low_weights / dimensions)[:, None]
    columns = np.hstack([design.covariates, design.tested])
    fitted = slopes - LinearFit(columns, bins.counts, strata=design.strata).residuals(slopes)
    return np.asarray(fitted.clip(_LEAST_SENSITIVITY))


def _cutoff(lengths: Array) -> float:
    middle = np.median(lengths)
    return float(middle + _HUBER * np.median(abs(lengths - middle)))
