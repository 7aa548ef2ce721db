"""A test of very many objects, as one of the means of about a thousand random bins of them.

The objects of a bin share their groups, stratum and subject, and have like numbers. A linear model
of the objects holds for such means too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metricdepth._analyses.groups.passes import Clipped, Cut, Passes, passes_over
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._points.design.design import Design, restricted
from metricdepth._points.design.terms import Term, cells_of, first_members, is_factor
from metricdepth._points.huber import robust_cutoff
from metricdepth._points.linear_fit import LinearFit
from metricdepth._points.strata import less_means, means
from metricdepth._reference.model import Model

_TARGET_BINS = 1000
_MOST_CELLS = 5000  # combinations of subjects, strata and levels
_BINS_IN_A_CELL = 30  # the least for each cell, if the cells are few
_NUMBER_CELLS = 32  # into which all numbers together cut a study without subjects
_SLICES_IN_A_SUBJECT = 4  # into which each number cuts a study with subjects
_MOST_SLICED_NUMBERS = 10
_HUBER_DEVIATIONS = 3  # median deviations of the residuals' lengths, above their median
_FAR_CUTOFFS = 3
_FEWEST_FOR_A_WIDTH = 3  # landmarks in a group
_LEAST_CUTOFF = 1e-3  # of the first one, where most objects are copies of the centre
_LIGHT_TAIL = 0.7  # of the residuals' variation: if cutting leaves more, it is not worth a pass
_LEAST_SENSITIVITY = 0.05  # residuals are divided by it, so it must stay away from 0
_FADING_POWER = 4  # by which outliers vanish from the centre


@dataclass(frozen=True)
class Bins:
    """What a statistic's ``fit_bins`` gets in place of `Pooled`: a row for each bin.

    Attributes
    ----------
    counts : ndarray of shape (n_bins,)
        The number of objects in each bin.
    means : ndarray of shape (n_bins, k)
        Their mean in principal coordinates.
    scatter : ndarray of shape (n_bins,)
        Their mean squared distance from that mean, with all that the coordinates leave out.
    is_flat : bool
        Whether the coordinates are those of a Euclidean or a tangent space.
    explained : ndarray of shape (n_bins,) or float
        The part of ``scatter`` that comes from the design's numbers, which vary within a bin.
    robust_means : callable or None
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
    variables = {
        variable.name: variable
        for term in (design.term, *design.given, *design.interactions)
        for variable in term.factors or [term]
    }
    names = sorted(variables)
    blocks = [design.by_strata, design.by_subjects, design.replicates]
    key = ("bins", *names, *(block.name if block else None for block in blocks))
    if key not in pooled.shared:
        codes = _bin_codes([variables[name] for name in names], design, pooled.model.options.seed)
        passes = passes_over(pooled.model, list(variables.values()))
        bins = Bins(np.bincount(codes), *passes.moments(codes), passes.is_flat)
        pooled.shared[key] = codes, passes, bins
    codes, passes, bins = pooled.shared[key]

    has_numbers = not all(variable.groups for variable in variables.values())
    if has_numbers:
        bins = replace(bins, explained=_explained_scatter(bins, codes, design.with_interactions()))
    first = first_members(codes)
    bin_design = restricted(design, first, partial(_binned_term, codes, first))
    robust_means = partial(_robust_means, pooled.model, passes, codes, bins, bin_design)
    return replace(bins, robust_means=robust_means), bin_design


def _binned_term(codes: Array, first: Array, term: Term) -> Term:
    """Return a term with a row for each bin: its level of a factor, or its mean of a number."""
    of_first = term.take(first)
    if is_factor(term) or not term.columns.size:
        return of_first
    gaps = means(term.columns - of_first.columns[codes], codes)  # a constant stays exactly that
    factors = tuple(_binned_term(codes, first, part) for part in term.factors)
    return replace(of_first, columns=of_first.columns + gaps, factors=factors)


def _explained_scatter(bins: Bins, codes: Array, design: Design) -> Array:
    """Return the part of each bin's scatter that comes from the numbers' variation within it.

    If that were not taken out, a group with a wider range of ages would look wider itself.
    """
    columns = np.hstack([design.covariates, design.tested])
    centres = means(columns, codes)
    root_counts = np.sqrt(bins.counts)[:, None]
    responses = less_means(bins.means, design.strata[first_members(codes)])
    slopes = np.linalg.lstsq(root_counts * centres, root_counts * responses)[0]
    columns -= centres[codes]
    squared_shifts = np.vecdot(columns @ (slopes @ slopes.T), columns)
    return means(squared_shifts[:, None], codes)[:, 0]


def _bin_codes(variables: list[Term], design: Design, seed: int) -> Array:
    """Return each object's bin. Without subjects, each cell is dealt into bins at random."""
    cells = _cells(variables, design)
    sizes = np.bincount(cells)
    if len(sizes) > _MOST_CELLS:
        raise DataError(
            f"a test from landmarks takes up to {_MOST_CELLS:,} combinations of subjects, strata "
            f"and levels, and this study has {len(sizes):,}; merge some, or test a sample of them"
        )
    if design.by_subjects:
        return cells

    n = len(cells)
    fewest = np.clip(_TARGET_BINS // len(sizes), 2, _BINS_IN_A_CELL)
    in_proportion = np.round(sizes * _TARGET_BINS / n).astype(int)
    n_bins = np.minimum(sizes, np.maximum(fewest, in_proportion))
    first_bins = n_bins.cumsum() - n_bins
    order = np.random.default_rng([seed, 2]).permutation(n)
    order = order[np.argsort(cells[order], kind="stable")]
    places = np.empty(n, int)
    places[order] = np.arange(n)
    return np.asarray(first_bins[cells] + places % n_bins[cells])


def _cells(variables: list[Term], design: Design) -> Array:
    """Number the combinations of levels, stratum, subject, and slices of the numbers."""
    labels = [
        term.groups.codes
        for term in (*variables, design.by_strata, design.by_subjects)
        if term and term.groups
    ]
    numbers = [variable.columns[:, 0] for variable in variables if not variable.groups]
    if design.by_subjects:
        n_slices = _SLICES_IN_A_SUBJECT
    else:
        n_slices = max(2, round(_NUMBER_CELLS ** (1 / max(len(numbers), 1))))
    for number in numbers[:_MOST_SLICED_NUMBERS]:
        edges = np.unique(np.quantile(number, np.arange(1, n_slices) / n_slices))
        labels.append(np.searchsorted(edges, number))
    return cells_of(*labels)


def _robust_means(model: Model, passes: Passes, codes: Array, bins: Bins, design: Design) -> Array:
    """Return the bins' means; or among outliers, those of residuals that are cut short (Huber).

    The residuals are those of the model without the term, so all groups are cut alike. That model
    is first moved to the bulk of the objects: about any other centre, a wider group would be cut
    more on one side.
    """
    fit = LinearFit(design.covariates, bins.counts, strata=design.strata)
    centres = bins.means - fit.residuals(bins.means)
    landmark_bins = codes[model.chosen]
    lengths = passes.landmark_lengths(centres[landmark_bins])
    cutoff = robust_cutoff(lengths, _HUBER_DEVIATIONS)
    if cutoff == 0:
        return bins.means
    widths = _group_widths(lengths, landmark_bins, design.term, len(centres))
    if not _has_outliers(lengths / widths[landmark_bins], widths, bins, centres):
        return bins.means

    # One pass moves the centres to the bulk, and a second cuts the residuals from those.
    residuals, weights, _ = passes.clipped(codes, centres, Cut(cutoff, _FADING_POWER))
    centres += (residuals - fit.residuals(residuals)) / np.average(weights, weights=bins.counts)
    lengths = passes.landmark_lengths(centres[landmark_bins])
    cutoff = max(robust_cutoff(lengths, _HUBER_DEVIATIONS), _LEAST_CUTOFF * cutoff)
    clipped = passes.clipped(codes, centres, Cut(cutoff))
    residuals = fit.residuals(clipped.residuals)
    residuals /= _sensitivities(clipped, residuals, bins, design)
    # On the scale of the plain means, no test takes them for rounding.
    scale = np.linalg.norm(fit.residuals(bins.means)) / (np.linalg.norm(residuals) or 1)
    return np.asarray(scale * residuals)


def _group_widths(lengths: Array, landmark_bins: Array, term: Term, n_bins: int) -> Array:
    """Return for each bin the median length of the landmarks' residuals in its group.

    The objects of a wide group are no outliers. If it is skewed, cutting them moves its centre.
    """
    widths = np.full(n_bins, np.median(lengths))
    if term.groups:
        groups = term.groups.codes
        for code in np.unique(groups):
            in_group = lengths[groups[landmark_bins] == code]
            if len(in_group) >= _FEWEST_FOR_A_WIDTH and np.median(in_group) > 0:
                widths[groups == code] = np.median(in_group)
    return widths


def _has_outliers(lengths: Array, widths: Array, bins: Bins, centres: Array) -> bool:
    """Whether the landmarks' residuals have a heavy tail, or some bin holds a far object.

    Their ``lengths`` are in units of the ``widths``.
    """
    cutoff = robust_cutoff(lengths, _HUBER_DEVIATIONS)
    kept = np.linalg.norm(np.minimum(lengths, cutoff))
    if kept < np.sqrt(_LIGHT_TAIL) * np.hypot.reduce(lengths):
        return True
    mean_squares = bins.scatter + ((bins.means - centres) ** 2).sum(axis=1)
    excess = bins.counts * (mean_squares / widths**2 - cutoff**2)
    return bool(excess.max() > (_FAR_CUTOFFS * cutoff) ** 2)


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
