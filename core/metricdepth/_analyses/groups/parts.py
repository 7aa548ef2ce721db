"""Which parts differ: a test for each, under the design and the permutations of the whole."""

import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from metricdepth._analyses.groups.engine import FittedStatistic, Outcome, Tester
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.resampling import Resamples, lowest_tie, permutations_of
from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects, checked
from metricdepth._data.parts import Parts
from metricdepth._data.sample import Sample
from metricdepth._points.design.design import Design
from metricdepth._points.design.terms import Term, is_factor
from metricdepth._points.linear_fit import LinearFit
from metricdepth._points.strata import less_means
from metricdepth._running.blocks import BLOCK_ENTRIES, cut, run_blocks
from metricdepth._running.limits import check_work

_NEAR_MEDIAN = 1e-3  # of the way from the median to each object
_GROSS_ERROR = 8  # upper quartiles of the residuals' sizes, which are 9 standard deviations
_ROUNDS = 30  # of the robust fit
_LAST_ROUNDS = 5  # in which gross errors count for nothing, and all else in full
SHARES = "these are shares, which move together: where one rises, the others must fall"
AGAINST_TYPICAL = "each is tested against the typical part, as in a ratio"
_FEWEST_FOR_TYPICAL = 5  # parts that most objects have


class PartViews(NamedTuple):
    """The ``parts``, and the forms of them that are ``tested``. A part must differ in each."""

    parts: Parts
    tested: list[Array]
    remarks: list[str]


def read_parts(pooled: Pooled, tester: Tester) -> PartViews:
    """Return the objects' parts, or refuse before any work.

    In a curved space, a wider group has other mean parts. So a part must also differ once the
    objects are drawn close to their median, where the space is flat.
    """
    if not offers(tester.statistic, "parts_test"):
        raise DataError(f"the statistic {tester.title} has no test of parts; use 'location'")
    sample = pooled.model.sample
    objects = sample.need_objects("a test of parts", "give the objects and their space")
    parts = _parts_of(sample, objects)
    ratios = _against_typical(parts, objects) if declared(sample.space, "counts") else None
    if ratios is not None:
        return PartViews(parts, [ratios], [AGAINST_TYPICAL])
    views = [parts]
    flat = pooled.flattening
    if flat is not None:
        with quiet():
            near = [
                objects.geometry.space.exp(flat.centre, _NEAR_MEDIAN * flat.unit * vector)
                for vector in flat.vectors
            ]
            views.append(_parts_of(sample, checked(objects.geometry, near)))
    return PartViews(parts, [np.asarray(view.values, float) for view in views], [])


def _parts_of(sample: Sample, objects: Objects) -> Parts:
    parts = sample.schema.parts(objects, numbered=True)
    if parts is None:
        raise DataError(
            "these objects have no parts in common, such as columns, bins or edges; a space "
            "offers them by a method named_parts"
        )
    return parts


def parts_table(views: PartViews, tester: Tester, outcome: Outcome) -> Frame:
    """Return each part's effect, p-value and q-value: the largest over the views of `read_parts`.

    Family-wise p-values come from the largest statistic in each permutation. For the q-values, all
    parts share one null distribution. That of a single part would hold no p-value small enough to
    stand out among thousands.
    """
    import pandas as pd

    parts = views.parts
    values, unit = parts.in_units()
    remarks = []
    if values.min() >= 0 and np.allclose(values.sum(axis=1), 1, atol=0.01):
        remarks.append(SHARES)
    elif unit:
        remarks.append(f"these are {unit}")

    kept = slice(None) if outcome.kept is None else outcome.kept
    values = values[kept]
    tested = [view[kept] for view in views.tested]
    varies = (np.ptp(values, axis=0) > 0) & (np.ptp(tested[0], axis=0) > 0)
    by_view = [_p_and_q_values(view, varies, tester, outcome) for view in tested]
    pvalues, qvalues = np.max(by_view, axis=0)
    effects, meaning = _effects(_without_gross_errors(values, outcome.design), outcome.design)

    columns = {"effect": effects * varies, "pvalue": pvalues, "qvalue": qvalues}
    table = pd.DataFrame(columns, pd.Index(parts.names, name="part"))
    if parts.taxonomy:
        table["taxon"] = [parts.taxon(position) for position in range(len(table))]
    table.attrs = {"effect": meaning, "remarks": [*remarks, *views.remarks]}
    return table


def _against_typical(parts: Parts, objects: Objects) -> Array | None:
    """Take out of shares what most of an object's parts have in common.

    Otherwise one bloom would lower all other parts. Return None for other values, or too few.
    Log-ratios give way to the shares behind them, since a pseudocount would make a zero move.
    """
    values, _ = parts.in_units()
    are_log_ratios = np.allclose(values.sum(axis=1), 0, atol=1e-6)
    if are_log_ratios and getattr(objects.valid, "shape", None) == values.shape:
        values = objects.valid / objects.valid.sum(axis=1, keepdims=True)
    common = values[:, (values > 0).mean(axis=0) > 0.5]
    are_shares = np.allclose(values.sum(axis=1), 1, atol=0.01)
    if not are_shares or common.shape[1] < _FEWEST_FOR_TYPICAL:
        return None
    return np.asarray(np.sqrt(values / np.exp(_typical_logs(np.ma.log(common)))))


def _typical_logs(logs: np.ma.MaskedArray) -> Array:
    """Average each object's logs. A part that strays from their median counts little."""
    offsets = logs - logs.mean(axis=0)
    typical = np.ma.median(offsets, axis=1)
    for _ in range(2):
        variances = (offsets - typical[:, None]).var(axis=0)
        weights = 1 / (variances + 0.03 * np.ma.median(variances) + 1e-12)
        typical = np.ma.average(offsets, axis=1, weights=weights)
    return np.asarray(typical.filled(0))[:, None]


def _p_and_q_values(values: Array, varies: Array, tester: Tester, outcome: Outcome) -> Array:
    """Return a row of p-values and a row of q-values. A constant part has 1 in both."""
    from scipy.stats import false_discovery_control

    permutations = permutations_of(outcome.design, tester.n_resamples, copy.deepcopy(outcome.seed))
    varies = varies & (np.ptp(values, axis=0) > 0)
    n_parts = int(varies.sum())
    result = np.ones((2, len(varies)))
    if not n_parts:
        return result

    fitted = tester.statistic.fit_parts(values[:, varies], outcome.design)
    check_work(permutations.count * fitted.cost, "fewer resamples")
    observed = lowest_tie(fitted(permutations.identity)[0])
    extra = 0 if permutations.exact else 1  # the observed labelling counts as a draw
    n_as_large = np.full((2, n_parts), float(extra))
    run_blocks(
        partial(_count_as_large, fitted, permutations, observed),
        cut(permutations.count, fitted.cost, 16, most=max(1, BLOCK_ENTRIES // n_parts)),
        lambda start, stop, counts: np.add(n_as_large, counts, out=n_as_large),
        name="parts",
    )
    n_draws = permutations.count + extra
    result[0, varies] = (n_as_large[0] / n_draws).clip(0, 1)
    result[1, varies] = false_discovery_control((n_as_large[1] / (n_parts * n_draws)).clip(0, 1))
    return result


def _count_as_large(
    fitted: FittedStatistic, permutations: Resamples, observed: Array, start: int, stop: int
) -> Array:
    """For each part, count the permutations' largest values that reach it, and all that do."""
    null = fitted(permutations.orders(start, stop))
    maxima = np.sort(null.max(axis=1))
    all_values = np.sort(null, axis=None)
    return np.array([len(pool) - pool.searchsorted(observed) for pool in (maxima, all_values)])


def _without_gross_errors(values: Array, design: Design) -> Array:
    """Put the fitted value in the place of a typo or a fill value, which would decide the effect.

    The fit starts from the medians, and each round lets it move a little way towards the values.
    Parts without such errors stay as they are.
    """
    fit = LinearFit(np.hstack([design.covariates, design.tested]), strata=design.strata)
    centred = values - np.median(values, axis=0)
    is_rare = (centred == 0).mean(axis=0) > 0.5
    least_limit = np.where(is_rare, _error_limit(centred), 0)  # to find a rare part is no error
    residuals = fit.residuals(centred)
    is_suspect = (abs(centred) > _error_limit(centred)).any(axis=0)
    is_suspect |= (abs(residuals) > np.maximum(_error_limit(residuals), least_limit)).any(axis=0)

    suspects = centred[:, is_suspect]
    fitted = np.zeros_like(suspects)
    for step in range(_ROUNDS):
        residuals = suspects - fitted
        limit = np.maximum(_error_limit(residuals), least_limit[is_suspect])
        if step < _ROUNDS - _LAST_ROUNDS:
            quartile = limit / _GROSS_ERROR
            mended = fitted + np.clip(residuals, -quartile, quartile)
        else:
            mended = np.where(abs(residuals) > limit, fitted, suspects)
        fitted = mended - fit.residuals(mended)
    centred[:, is_suspect] = mended
    return np.asarray(centred)


def _error_limit(residuals: Array) -> Array:
    """Return the size of a gross error in each column, from the residuals that are not 0."""
    sizes = np.sort(abs(residuals), axis=0)
    zeros = np.count_nonzero(sizes == 0, axis=0)
    places = (zeros + 0.75 * (len(sizes) - 1 - zeros)).astype(int)
    return np.asarray(_GROSS_ERROR * np.take_along_axis(sizes, places[None], axis=0)[0])


def _effects(values: Array, design: Design) -> tuple[Array, str]:
    """Return least-squares effects, given the covariates, and what they are in words."""
    term = design.term
    tested = design.tested
    columns = tested.T @ less_means(term.columns.astype(float), design.strata)
    slopes = np.linalg.pinv(columns) @ (tested.T @ values)
    factors = term.factors or (term,)
    if len(columns) > 1:
        levels = [part.columns.shape[1] for part in factors if is_factor(part)]
        return _ranges(slopes, levels, term)

    # One degree of freedom makes one contrast. Give it a positive last entry, and then turn it
    # for each factor whose levels are sorted in another order than they appear in.
    contrast = columns[0] / abs(columns[0]).max()
    contrast *= np.sign(contrast[abs(contrast) > 1e-6][-1])
    words = []
    for part in factors:
        if part.groups and part.columns.shape[1] == 2:
            first, second = part.groups.in_order
            if first != part.groups.names[0]:
                contrast = -contrast
            words.append(f"{second} minus {first}")
        else:
            words.append(f"per unit of {part.name}")
    return contrast @ slopes, " × ".join(words)


def _ranges(slopes: Array, levels: list[int], term: Term) -> tuple[Array, str]:
    """Return effects without a sign, for a term whose factors have so many ``levels``."""
    if len(levels) == 2 and levels[0] * levels[1] == len(slopes):
        cells = slopes.reshape(*levels, -1)
        largest = np.max([np.ptp(cells - row, axis=1).max(axis=0) for row in cells], axis=0)
        return largest, f"the largest difference of differences in {term.name}, without a sign"
    what = f"the levels of {term.name}" if len(levels) < 2 else f"what {term.name} adds"
    return np.ptp(slopes, axis=0), f"the range over {what}, without a sign"
