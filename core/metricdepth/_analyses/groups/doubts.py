"""Designs that can be tested, but are probably not the ones meant."""

import numpy as np

from metricdepth._analyses.groups.design import Design
from metricdepth._analyses.groups.engine import Outcome, Tester
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.subjects import FEW
from metricdepth._analyses.groups.terms import cells_of
from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import (
    ApproximationWarning,
    DataError,
    DesignWarning,
    LimitError,
    warn,
)
from metricdepth._base.protocols import Array
from metricdepth._data.participants import refuse_repeated_participants
from metricdepth._data.sample import Sample
from metricdepth._points.strata import less_means, varies_within

_FEWEST_COPIED = 8  # distinct objects
_LITTLE = 0.1  # of a number's variance


def run_with_doubts(tester: Tester, pooled: Pooled, design: Design) -> Outcome:
    """Run a test, unless its p-value would mislead. Warn if it answers a narrow question."""
    is_within = design.by_subjects is not None and design.subjects is None
    if is_within:
        _refuse_stray_changes(design)
        _refuse_shuffled_visits(tester, design)
    elif design.replicates is None:
        degrees = design.tested.shape[1]
        refuse_repeated_participants(
            pooled.model.sample.labels,
            "the p-value would be too small; give each object's participant as subjects",
            most_allowed=int(design.strata.max()) + 1 + design.covariates.shape[1] + degrees,
        )
    _refuse_unequal_sizes(pooled.model.sample, design)
    doubt = _little_change(design) if is_within else _idle_strata(design.units)
    try:
        outcome = tester.run(pooled, design)
    except DataError as error:
        if doubt is None or isinstance(error, LimitError):
            raise
        raise DataError(f"{doubt}. As it stands, {error}") from None
    if design.replicates is None and not pooled.model.has_landmarks:
        _refuse_rows_entered_twice(pooled.distances, design)
    if doubt:
        warn(doubt, DesignWarning)
    used = outcome.design
    if used.clusters is not None and used.is_between and used.clusters.max() + 1 < FEW:
        warn(
            f"the groups had different visits, and among under {FEW} subjects the p-value for "
            f"{design.term.name} can then be twice too small; the visits that they share give an "
            "exact one",
            ApproximationWarning,
        )
    return outcome


def _refuse_shuffled_visits(tester: Tester, design: Design) -> None:
    if not tester.by_subject and np.bincount(design.strata).max() > 2:
        refuse_ambiguous(
            f"the statistic {tester.title} shuffles each subject's objects, so its p-value is too "
            "small if neighbouring visits are alike, or subjects respond in their own ways. Use "
            "'location', which allows for that; or if their order means nothing, give the subjects "
            "as strata"
        )


def _refuse_rows_entered_twice(distances: Array, design: Design) -> None:
    """Copies that come by chance vary in number, and fall in any group."""
    times = np.count_nonzero(distances[0] == 0)
    if times == 1 or len(distances) < _FEWEST_COPIED * times:
        return
    is_copy = distances == 0
    originals = is_copy.argmax(axis=1)
    has_same_number = (is_copy.sum(axis=1) == times).all()
    if has_same_number and not varies_within(design.term.columns, cells_of(originals)).any():
        refuse_ambiguous(
            f"every object stands {times} times, so the p-value would be too small; keep one of "
            "each. If they are independent",
            "independent",
        )


def _refuse_stray_changes(design: Design) -> None:
    """One mistyped label would turn a test between all subjects into one within a single one."""
    term, strata = design.term, design.strata
    moves = varies_within(term.columns, strata)
    if moves.sum() < (np.bincount(strata) > 1).sum() / 3:
        first = design.name(int(moves[strata].argmax()))
        refuse_ambiguous(
            f"{term.name} varies in only {moves.sum()} of {len(moves)} subjects, such as that of "
            f"{first}; if it should be constant, mend it. If it is to be tested within those alone",
            "within",
        )


def _refuse_unequal_sizes(sample: Sample, design: Design) -> None:
    """A distribution that is estimated from few values lies far out, and in a way of its own."""
    if (sizes := sample.sizes) is not None:
        noise = less_means(np.log(sizes)[:, None], design.strata)[:, 0]
        left = noise - design.covariates @ (design.covariates.T @ noise)
        explained = ((design.tested.T @ noise) ** 2).sum()
        if explained > max(_LITTLE * noise @ noise, 8 * left @ left / len(noise), 1e-12):
            refuse_ambiguous(
                f"the objects are samples of {sizes.min()} to {sizes.max()} values, and their size "
                f"goes with {design.term.name}, which alone can part them; draw equally many from "
                f"each, as the option subsample={sizes.min()} of the space 'wasserstein' does, or "
                "give the logarithm of the size as a covariate. If their size is part of what "
                "you compare",
                "sizes",
            )


def _idle_strata(units: Design) -> str | None:
    idle = ~varies_within(units.term.columns, units.strata)[units.strata]
    if idle.mean() < 1 / 3:
        return None
    return (
        f"{idle.sum()} of {len(idle)} lie in strata with one group, and add nothing "
        "to the test; to adjust for a measurement such as age, give it among the covariates"
    )


def _little_change(design: Design) -> str | None:
    term, strata = design.term, design.strata
    if term.columns.shape[1] == 1:
        share = less_means(term.columns, strata).var() / term.columns.var()
        if share < _LITTLE:
            return (
                f"{term.name} is tested within subjects, where only {share:.1%} of its variance "
                "lies; to compare the subjects, give each one value, such as its first or its mean"
            )
    return None
