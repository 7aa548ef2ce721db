"""Relabellings that hold however a subject's visits depend on each other.

Whole subjects are swapped wherever their visits are alike enough for that, which is exact. For an
interaction such as ``diet:time``, each is first reduced to its own response to time. Otherwise
the signs of whole subjects' residuals are flipped.
"""

import copy
from dataclasses import replace

import numpy as np

from metricdepth._analyses.groups.design import Design, Untestable, unit_names
from metricdepth._analyses.groups.terms import Term, product
from metricdepth._data.alignment import Groups
from metricdepth._points.strata import basis, less_means, responses, sums, varies_within

FEW = 12  # subjects: between fewer, flips reject too often
_KEPT = 0.6  # of what is known about the term: what swapping subjects must keep


def by_subject(design: Design) -> Design:
    """Return the design for a statistic that can use those relabellings."""
    if not (design.by_subjects and (level := design.replicates) and (units := level.groups)):
        return design
    is_nested = design.by_subjects.name != level.name
    if design.subjects is not None and is_nested:
        model = design.term, design.given, design.by_strata
        design = Design(*model, level, design.name, interactions=design.interactions)
    if design.subjects is not None:
        is_swapped = len(units.names) < FEW or _kept(design.units) > _KEPT * _kept(design)
        if is_swapped and not design.confounded:
            return design
    elif summarised := _summarised(design, units):
        return summarised
    elif np.bincount(units.codes).max() == 2 and not design.covariates.size:
        return design  # to shuffle a pair is to flip it
    flipped = copy.copy(design)
    flipped.clusters, flipped.subjects, flipped.units = units.codes, None, flipped
    return flipped


def _kept(design: Design) -> float:
    """Return the share of the term that the covariates leave."""
    alone = basis([design.term.columns], design.strata)
    return float(((design.tested.T @ alone) ** 2).sum() / alone.shape[1])


def _summarised(design: Design, units: Groups) -> Design | None:
    """Return the design of the subjects' own responses, if the term compares those."""
    steady = [f for f in design.term.factors if not varies_within(f.columns, units.codes).any()]
    if not steady:
        return None
    others = [own for own in design.term.factors if own.name not in {f.name for f in steady}]
    changes = basis([product(others).columns], design.strata)
    # A product that comes without its parts tests the common response too.
    if abs(changes.T @ design.tested).max() > 1e-6:
        return None
    responds = np.bincount(units.codes, (changes**2).sum(axis=1)) > 1e-12
    codes = (responds.cumsum() - 1).clip(0)[units.codes]  # the others have no weight anywhere
    changes[~responds[units.codes]] = 0
    first = np.unique(units.codes, return_index=True)[1][responds]
    given = []
    if len(first) >= FEW:  # what the fit of the covariates does to each response
        weights = responses(changes, codes, design.strata, None)
        traces = sums(weights[:, :, None] * design.covariates[:, None], codes)
        traces = less_means(traces.reshape(len(first), -1), np.zeros(len(first), int))
        given = [
            Term("its visits", traces[:, abs(traces).max(axis=0) > 1e-9], Groups(0 * first, []))
        ]
    strata = design.by_strata
    if strata and strata.groups and varies_within(strata.groups.codes[:, None], units.codes).any():
        strata = None
    term, names = replace(product(steady).take(first), name=design.term.name), units.take(first)
    try:
        between = Design(
            term, given, strata and strata.take(first), None, unit_names(names).__getitem__
        )
    except Untestable:
        return None
    is_whole = between.tested.shape[1] * changes.shape[1] == design.tested.shape[1]
    if not is_whole or between.covariates.shape[1] > len(first) / 4 or _kept(between) < _KEPT:
        return None
    summarised = copy.copy(design)
    summarised.subjects, summarised.units, summarised.changes = codes, between, changes
    return summarised
