"""Permutations that hold however a subject's visits depend on each other.

Whole subjects are swapped wherever their visits are alike enough for that, which is exact. For an
interaction such as ``diet:time``, each is first reduced to its own response to time. Otherwise
the signs of whole subjects' residuals are flipped.
"""

import copy
from dataclasses import replace

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._data.alignment import Groups
from metricdepth._points.design.design import Design, Untestable, subject_namer
from metricdepth._points.design.terms import Term, first_members, product
from metricdepth._points.strata import basis, less_means, responses, sums, varies_within

FEW_SUBJECTS = 12  # between fewer, flips reject too often
_FEW_COVARIATES = 0.1  # for each subject
_LEAST_INFORMATION = 0.6  # of what is known about the term: what swapping subjects must keep


def by_subject(design: Design) -> Design:
    """Return the design for a statistic that can use those permutations."""
    level = design.replicates
    if design.by_subjects is None or level is None or level.groups is None:
        return design
    units = level.groups
    if design.subjects is not None and design.by_subjects.name != level.name:
        # The subjects are nested in larger units, and those are the replicates.
        design = Design(
            design.term,
            design.given,
            design.by_strata,
            level,
            design.name,
            interactions=design.interactions,
        )

    if design.subjects is not None:
        if _can_swap_subjects(design, units):
            return design
    else:
        summarised = _summarised(design, units)
        if summarised is not None:
            return summarised
        if np.bincount(units.codes).max() == 2 and not design.covariates.size:
            return design  # to shuffle a pair is to flip it
    return _flipped(design, units)


def _can_swap_subjects(design: Design, units: Groups) -> bool:
    if design.confounded:
        return False
    if len(units.names) < FEW_SUBJECTS:
        return True
    return _information(design.units) > _LEAST_INFORMATION * _information(design)


def _flipped(design: Design, units: Groups) -> Design:
    """Return the design in which the signs of these units' residuals are flipped."""
    flipped = copy.copy(design)
    flipped.clusters = units.codes
    flipped.subjects = None
    flipped.units = flipped
    return flipped


def _information(design: Design) -> float:
    """Return the share of the term that the covariates leave."""
    alone = basis([design.term.columns], design.strata)
    return float(((design.tested.T @ alone) ** 2).sum() / alone.shape[1])


def _summarised(design: Design, units: Groups) -> Design | None:
    """Return the design of the subjects' responses, if the term compares those.

    In ``diet:time``, diet is steady within subjects, and each subject responds to time.
    """
    steady = []
    changing = []
    for part in design.term.factors:
        if varies_within(part.columns, units.codes).any():
            changing.append(part)
        else:
            steady.append(part)
    if not steady:
        return None
    changes = basis([product(changing).columns], design.strata)
    # A product that comes without its parts tests the common response too.
    if abs(changes.T @ design.tested).max() > 1e-6:
        return None

    responds = np.bincount(units.codes, (changes**2).sum(axis=1)) > 1e-12
    codes = (responds.cumsum() - 1).clip(0)[units.codes]  # the others have no weight anywhere
    changes[~responds[units.codes]] = 0
    first = first_members(units.codes)[responds]

    given = []
    if len(first) >= FEW_SUBJECTS:
        given.append(_covariates_of_responses(design, changes, codes, len(first)))
    term = replace(product(steady).take(first), name=design.term.name)
    strata = _strata_of_units(design, units, first)
    namer = subject_namer(units.take(first))
    try:
        between = Design(term, given, strata, None, namer)
        if _has_needless_covariates(between):
            between = Design(term, [], strata, None, namer)
    except Untestable:
        return None

    tests_whole_term = between.tested.shape[1] * changes.shape[1] == design.tested.shape[1]
    has_many_covariates = between.covariates.shape[1] > len(first) / 4
    if not tests_whole_term or has_many_covariates or _information(between) < _LEAST_INFORMATION:
        return None
    summarised = copy.copy(design)
    summarised.subjects = codes
    summarised.units = between
    summarised.changes = changes
    return summarised


def _has_needless_covariates(between: Design) -> bool:
    """Whether the subjects' visits take many covariates, which go with the term only by chance.

    Visits that are missed at random bias nothing, and to adjust a few subjects for so much would
    let a wider group pass for a shifted one.
    """
    by_chance = between.covariates.shape[1] / len(between.strata)
    least_information = max(1 - 2 * by_chance, _LEAST_INFORMATION)
    return by_chance > _FEW_COVARIATES and _information(between) > least_information


def _covariates_of_responses(design: Design, changes: Array, codes: Array, n_units: int) -> Term:
    """Return what the fit of the covariates does to each subject's response, as a covariate."""
    one_group = np.zeros(n_units, int)
    weights = responses(changes, codes, design.strata, None)
    traces = sums(weights[:, :, None] * design.covariates[:, None], codes)
    traces = less_means(traces.reshape(n_units, -1), one_group)
    varies = abs(traces).max(axis=0) > 1e-9
    return Term("its visits", traces[:, varies], Groups(one_group, []))


def _strata_of_units(design: Design, units: Groups, first: Array) -> Term | None:
    """Return the strata of the ``first`` members of some units, unless a unit lies in several."""
    strata = design.by_strata
    if strata is None:
        return None
    if strata.groups and varies_within(strata.groups.codes[:, None], units.codes).any():
        return None
    return strata.take(first)
