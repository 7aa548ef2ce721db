"""Designs that can be tested, but are probably not the ones meant."""

import numpy as np

from metricdepth._analyses.groups.engine import Outcome, Tester
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.subjects import FEW_SUBJECTS
from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.capabilities import declared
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
from metricdepth._data.totals import totals_of
from metricdepth._points.design.design import Design
from metricdepth._points.design.terms import Term, cells_of
from metricdepth._points.strata import less_means, varies_within

_FEWEST_COPIED = 8  # distinct objects; among fewer, chance can give each as many copies
_UNEQUAL_LENGTHS = 1.2  # the longest series over the shortest
_SMALL_SHARE = 0.1  # of a number's variance


def run_checked(tester: Tester, pooled: Pooled, design: Design) -> Outcome:
    """Run a test, unless its p-value would mislead. Warn if it answers a narrow question."""
    _refuse_own_column(pooled.model.sample, design.term)
    is_within_subjects = design.by_subjects is not None and design.subjects is None
    if is_within_subjects:
        _refuse_stray_changes(design)
        _refuse_shuffled_visits(tester, design)
    elif design.replicates is None:
        _refuse_undeclared_subjects(pooled.model.sample, design)
    _refuse_unequal_sizes(pooled.model.sample, design)
    totals = totals_of(pooled.model.sample)
    if totals is not None and _goes_with_term(totals.logs, design):
        totals.refuse(f"go with {design.term.name}")
    caveat = _little_change(design) if is_within_subjects else _idle_strata(design.units)

    try:
        outcome = tester.run(pooled, design)
    except DataError as error:
        if caveat is None or isinstance(error, LimitError):
            raise
        raise DataError(f"{caveat}. As it stands, {error}") from None

    if design.replicates is None and not pooled.model.has_landmarks:
        _refuse_rows_entered_twice(pooled.distances, design)
    if caveat:
        warn(caveat, DesignWarning)
    _warn_if_few_subjects_flipped(outcome.design)
    _warn_if_lengths_differ(pooled.model.sample, design)
    return outcome


def _refuse_own_column(sample: Sample, term: Term) -> None:
    """Refuse a term that is also a column of the objects, since it is bound to part them."""
    table = None if sample.objects is None else sample.objects.table
    if table is None:
        return
    if not declared(sample.space, "mixed_cells"):
        table = table.loc[:, table.columns == term.name]
    if term.groups is None:
        values = term.columns[:, 0]
    else:
        values = np.fromiter(term.groups.names, object)[term.groups.codes]
    for name, cells in table.items():
        if cells.notna().all() and (cells.to_numpy(object) == values).all():
            raise DataError(
                f"the column {name!r} of the objects holds what is tested, so they are bound to "
                "differ by it; drop that column from the objects"
            )


def _warn_if_lengths_differ(sample: Sample, design: Design) -> None:
    if sample.objects is None or not declared(sample.space, "sequences"):
        return
    lengths = np.array([len(series) for series in sample.objects.valid])
    if lengths.max() >= _UNEQUAL_LENGTHS * lengths.min() and _goes_with_term(
        np.log(lengths), design
    ):
        warn(
            f"the series have {lengths.min()} to {lengths.max()} steps, and their length goes with "
            f"{design.term.name}, which alone can part them; to compare their shapes alone, "
            "resample them to one length",
            DesignWarning,
        )


def _refuse_undeclared_subjects(sample: Sample, design: Design) -> None:
    """Refuse objects whose names show that several come from one participant."""
    refuse_repeated_participants(
        sample.labels,
        "the p-value would be too small; give each object's participant as subjects",
        most_allowed=design.n_parameters,
    )


def _warn_if_few_subjects_flipped(design: Design) -> None:
    if design.clusters is None or not design.is_between:
        return
    if design.clusters.max() + 1 < FEW_SUBJECTS:
        warn(
            f"the groups had different visits, and among under {FEW_SUBJECTS} subjects the p-value "
            f"for {design.term.name} can then be twice too small; the visits that they share give "
            "an exact one",
            ApproximationWarning,
        )


def _refuse_shuffled_visits(tester: Tester, design: Design) -> None:
    if not tester.by_subject and np.bincount(design.strata).max() > 2:
        refuse_ambiguous(
            f"the statistic {tester.title} shuffles each subject's objects, so its p-value is too "
            "small if neighbouring visits are alike, or subjects respond in their own ways. Use "
            "'location', which allows for that; or if their order means nothing, give the subjects "
            "as strata"
        )


def _refuse_rows_entered_twice(distances: Array, design: Design) -> None:
    """Refuse a sample in which each object has as many copies, all in its group.

    Copies that come by chance vary in number, and fall in any group.
    """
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
    varies = varies_within(design.term.columns, design.strata)
    n_with_several_visits = (np.bincount(design.strata) > 1).sum()
    if varies.sum() < n_with_several_visits / 3:
        example = design.name(int(varies[design.strata].argmax()))
        refuse_ambiguous(
            f"{design.term.name} varies in only {varies.sum()} of {len(varies)} subjects, such as "
            f"that of {example}; if it should be constant, mend it. If it is to be tested within "
            "those alone",
            "within",
        )


def _goes_with_term(values: Array, design: Design) -> bool:
    """Whether the term explains a fair share of a number, and more than chance would."""
    offsets = less_means(values[:, None], design.strata)[:, 0]
    residuals = offsets - design.covariates @ (design.covariates.T @ offsets)
    explained = ((design.tested.T @ offsets) ** 2).sum()
    large_enough = _SMALL_SHARE * offsets @ offsets
    beyond_chance = (5 + 2 * design.tested.shape[1]) * residuals @ residuals / len(offsets)
    return bool(explained > max(large_enough, beyond_chance, 1e-12))


def _refuse_unequal_sizes(sample: Sample, design: Design) -> None:
    """Refuse distributions whose numbers of values go with the term.

    One that is estimated from few values lies far out, which would pass for an effect.
    """
    sizes = sample.sizes
    if sizes is not None and _goes_with_term(np.log(sizes), design):
        refuse_ambiguous(
            f"the objects are samples of {sizes.min()} to {sizes.max()} values, and their size "
            f"goes with {design.term.name}, which alone can part them; draw equally many from "
            f"each, as the option subsample={sizes.min()} of the space 'wasserstein' does, or "
            "give the logarithm of the size as a covariate. If their size is part of what "
            "you compare",
            "sizes",
        )


def _idle_strata(units: Design) -> str | None:
    """Return a caveat if a third of the units lie in strata where the term is constant."""
    idle = ~varies_within(units.term.columns, units.strata)[units.strata]
    if idle.mean() < 1 / 3:
        return None
    return (
        f"{idle.sum()} of {len(idle)} lie in strata with one group, and add nothing "
        "to the test; to adjust for a measurement such as age, give it among the covariates"
    )


def _little_change(design: Design) -> str | None:
    """Return a caveat if a number is tested within subjects, but varies mostly between them."""
    term = design.term
    if term.columns.shape[1] == 1:
        share = less_means(term.columns, design.strata).var() / term.columns.var()
        if share < _SMALL_SHARE:
            return (
                f"{term.name} is tested within subjects, where only {share:.1%} of its variance "
                "lies; to compare the subjects, give each one value, such as its first or its mean"
            )
    return None
