"""Designs that can be tested, but are probably not the ones meant."""

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, LimitError, warn
from metricdepth._groups.design import Design, less_means, varies_within
from metricdepth._groups.engine import Outcome, Tester
from metricdepth._groups.pooled import Pooled
from metricdepth._groups.responses import response_pvalue

_LITTLE = 0.1  # of a number's variance
_OWN_RESPONSES = 0.001  # the p-value below which subjects count as responding differently


def run_with_doubts(tester: Tester, pooled: Pooled, design: Design) -> Outcome:
    """Run a test. A doubt is a warning; or if the statistic refuses, the likely cause."""
    is_within = design.by_subjects is not None and design.subjects is None
    doubt = _idle_subjects(design) if is_within else _idle_strata(design.units)
    try:
        outcome = tester.run(pooled, design)
    except DataError as error:
        if doubt is None or isinstance(error, LimitError):
            raise
        raise DataError(f"{doubt}. As it stands, {error}") from None
    if doubt:
        warn(doubt, DesignWarning)
    if is_within and response_pvalue(pooled.distances, design) < _OWN_RESPONSES:
        warn(
            f"each subject has several objects at one {design.term.name}, and responds to it in "
            "its own way, so the p-value is too small. If the subjects' names start again in each "
            "group, make them unique; otherwise keep one object for each subject and condition",
            DesignWarning,
        )
    return outcome


def _idle_strata(units: Design) -> str | None:
    idle = ~varies_within(units.term.columns, units.strata)[units.strata]
    if idle.mean() < 1 / 3:
        return None
    return (
        f"{idle.sum()} of {len(idle)} lie in strata with one group, and add nothing "
        "to the test; to adjust for a measurement such as age, give it among the covariates"
    )


def _idle_subjects(design: Design) -> str | None:
    term, strata = design.term, design.strata
    moves = varies_within(term.columns, strata)
    if moves.sum() < (np.bincount(strata) > 1).sum() / 3:
        first = design.name(int(moves[strata].argmax()))
        return (
            f"{term.name} varies in only {moves.sum()} of {len(moves)} subjects, such as that of "
            f"{first}, and is tested within those alone; if it should be constant, mend it"
        )
    if term.columns.shape[1] == 1:
        share = less_means(term.columns, strata).var() / term.columns.var()
        if share < _LITTLE:
            return (
                f"{term.name} is tested within subjects, where only {share:.1%} of its variance "
                "lies; to compare the subjects, give each one value, such as its first or its mean"
            )
    return None
