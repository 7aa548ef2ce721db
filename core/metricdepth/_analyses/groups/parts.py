"""Which parts differ: a test for each, under the design and the relabellings of the whole."""

import copy
from functools import partial
from typing import Any

import numpy as np

from metricdepth._analyses.groups.design import Design, relabellings_of
from metricdepth._analyses.groups.engine import Outcome, Tester
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.resampling import lowered
from metricdepth._analyses.groups.terms import Term, is_factor
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects, checked
from metricdepth._data.sample import Sample
from metricdepth._data.schema import Parts
from metricdepth._data.taxonomy import taxon_of
from metricdepth._points.linear_fit import LinearFit
from metricdepth._points.strata import less_means
from metricdepth._running.blocks import BLOCK_ENTRIES, cut, run_blocks
from metricdepth._running.limits import check_work

_NEAR = 1e-3  # of the way from the median to each object
_GROSS = 8  # upper quartiles of the residuals' sizes, which are 9 standard deviations
_ROUNDS = 30
_LAST_ROUNDS = 5  # in which gross errors count for nothing, and all else in full
SHARES = "these are shares, which move together: where one rises, the others must fall"


def read_parts(pooled: Pooled, tester: Tester) -> list[Parts]:
    """Return the objects' parts, or refuse before any work.

    In a curved space, a wider group has other mean parts. So a part must also differ once the
    objects are drawn close to their median, where the space is flat.
    """
    if not offers(tester.statistic, "parts_test"):
        raise DataError(f"the statistic {tester.title} has no test of parts; use 'location'")
    sample = pooled.model.sample
    objects = sample.need_objects("a test of parts", "give the objects and their space")
    views = [_parts_of(sample, objects)]
    if flat := pooled.flattening:
        with quiet():
            near = [
                objects.geometry.space.exp(flat.centre, _NEAR * flat.unit * own)
                for own in flat.vectors
            ]
            views.append(_parts_of(sample, checked(objects.geometry, near)))
    return views


def _parts_of(sample: Sample, objects: Objects) -> Parts:
    parts = sample.schema.numbered_parts(objects)
    if parts is None:
        raise DataError(
            "these objects have no parts in common, such as columns, bins or edges; a space "
            "offers them by a method named_parts"
        )
    return np.asarray(parts[0], np.float64), parts[1]


def parts_table(views: list[Parts], tester: Tester, outcome: Outcome, sample: Sample) -> Frame:
    """Family-wise p-values come from the largest statistic in each relabelling.

    For the q-values, all parts share one null distribution. A part's own would hold no p-value
    small enough to stand out among thousands.
    """
    import pandas as pd

    design, names = outcome.design, views[0][1]
    values, unit = sample.need_objects().geometry.in_units(views[0][0])
    is_shares = values.min() >= 0 and np.allclose(values.sum(axis=1), 1, atol=0.01)
    remarks = [SHARES] if is_shares else [f"these are {unit}"] * bool(unit)
    kept = slice(None) if outcome.kept is None else outcome.kept
    values, varies = values[kept], np.ptp(values[kept], axis=0) > 0
    found = np.max([_pvalues(own[kept], varies, tester, outcome) for own, _ in views], axis=0)
    effects, words = _effects(_without_gross_errors(values, design), design)
    columns = {"effect": effects * varies, "pvalue": found[0], "qvalue": found[1]}
    table = pd.DataFrame(columns, pd.Index(names, name="part"))
    if taxonomy := sample.need_objects().taxonomy:
        table["taxon"] = [taxon_of(name, taxonomy) for name in names]
    table.attrs = {"effect": words, "remarks": remarks}
    return table


def _pvalues(values: Array, varies: Array, tester: Tester, outcome: Outcome) -> Array:
    from scipy.stats import false_discovery_control

    design = outcome.design
    relabellings = relabellings_of(design, tester.n_resamples, copy.deepcopy(outcome.seed))
    varies = varies & (np.ptp(values, axis=0) > 0)
    found = np.ones((2, len(varies)))
    if count := int(varies.sum()):
        test = tester.statistic.fit_parts(values[:, varies], design)
        check_work(relabellings.count * test.cost, "fewer resamples")
        observed = lowered(test(relabellings.identity)[0])
        beaten = np.zeros((2, count)) + (extra := not relabellings.exact)
        run_blocks(
            partial(_count_beaten, test, relabellings, observed),
            cut(relabellings.count, test.cost, 16, most=max(1, BLOCK_ENTRIES // count)),
            lambda start, stop, counts: np.add(beaten, counts, out=beaten),
            name="parts",
        )
        shares = (beaten / np.outer([1, count], relabellings.count + extra)).clip(0, 1)
        found[:, varies] = shares[0], false_discovery_control(shares[1])
    return found


def _count_beaten(test: Any, relabellings: Any, observed: Array, start: int, stop: int) -> Array:
    """For each part, count the relabellings' largest values that reach it, and all that do."""
    null = test(relabellings.orders(start, stop))
    pools = np.sort(null.max(axis=1)), np.sort(null, axis=None)
    return np.array([len(pool) - pool.searchsorted(observed) for pool in pools])


def _without_gross_errors(values: Array, design: Design) -> Array:
    """Put the fitted value in the place of a typo or a fill value, which would decide the effect.

    The fit starts from the medians, and each round lets it move a little way towards the values.
    Parts without such errors stay as they are.
    """
    fit = LinearFit(np.hstack([design.covariates, design.tested]), strata=design.strata)
    centred = values - np.median(values, axis=0)
    is_rare = (centred == 0).mean(axis=0) > 0.5
    least = np.where(is_rare, _reach(centred), 0)  # where a rare part is found, it is no error
    residuals = fit.residuals(centred)
    is_suspect = (abs(centred) > _reach(centred)).any(axis=0)
    is_suspect |= (abs(residuals) > np.maximum(_reach(residuals), least)).any(axis=0)
    suspects = centred[:, is_suspect]
    fitted = np.zeros_like(suspects)
    for step in range(_ROUNDS):
        residuals = suspects - fitted
        reach = np.maximum(_reach(residuals), least[is_suspect])
        if step < _ROUNDS - _LAST_ROUNDS:
            mended = fitted + np.clip(residuals, -reach / _GROSS, reach / _GROSS)
        else:
            mended = np.where(abs(residuals) > reach, fitted, suspects)
        fitted = mended - fit.residuals(mended)
    centred[:, is_suspect] = mended
    return np.asarray(centred)


def _reach(residuals: Array) -> Array:
    """Return the size of a gross error in each column, from the residuals that are not 0."""
    sizes = np.sort(abs(residuals), axis=0)
    zeros = np.count_nonzero(sizes == 0, axis=0)
    places = (zeros + 0.75 * (len(sizes) - 1 - zeros)).astype(int)
    return np.asarray(_GROSS * np.take_along_axis(sizes, places[None], axis=0)[0])


def _effects(values: Array, design: Design) -> tuple[Array, str]:
    """Return least-squares effects, given the covariates, and what they are in words."""
    term, tested = design.term, design.tested
    columns = tested.T @ less_means(term.columns.astype(float), design.strata)
    slopes = np.linalg.pinv(columns) @ (tested.T @ values)
    factors = term.factors or (term,)
    if len(columns) > 1:
        return _ranges(slopes, [own.columns.shape[1] for own in factors if is_factor(own)], term)
    contrast = columns[0] / abs(columns[0]).max()
    contrast *= np.sign(contrast[abs(contrast) > 1e-6][-1])
    words = []
    for own in factors:
        if own.groups and own.columns.shape[1] == 2:
            first, second = own.groups.in_order
            contrast *= 1 if first == own.groups.names[0] else -1
            words.append(f"{second} minus {first}")
        else:
            words.append(f"per unit of {own.name}")
    return contrast @ slopes, " × ".join(words)


def _ranges(slopes: Array, levels: list[int], term: Term) -> tuple[Array, str]:
    """Return effects without a sign, for a term whose factors have so many ``levels``."""
    if len(levels) == 2 and levels[0] * levels[1] == len(slopes):
        cells = slopes.reshape(*levels, -1)
        largest = np.max([np.ptp(cells - row, axis=1).max(axis=0) for row in cells], axis=0)
        return largest, f"the largest difference of differences in {term.name}, without a sign"
    what = f"the levels of {term.name}" if len(levels) < 2 else f"what {term.name} adds"
    return np.ptp(slopes, axis=0), f"the range over {what}, without a sign"
