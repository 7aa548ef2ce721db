"""The test of whether groups differ, with any statistic and any design."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._analyses.centre.deepest import DeepestResult, member_result
from metricdepth._analyses.groups.design_checks import run_checked
from metricdepth._analyses.groups.engine import Tester, warn_if_out_of_reach
from metricdepth._analyses.groups.pairs import pairs_table
from metricdepth._analyses.groups.parts import parts_table, read_parts
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike, StatisticLike
from metricdepth._data.alignment import Groups
from metricdepth._points.design.design import Design
from metricdepth._points.design.studies import read_design
from metricdepth._reference.model import Model
from metricdepth._reference.opening import model_in, open_model
from metricdepth._reference.options import Settings
from metricdepth._running.blocks import work_scope


def group_test(
    X: object,
    groups: object,
    *,
    space: SpaceLike | None = None,
    statistic: StatisticLike = "location",
    covariates: object = None,
    strata: object = None,
    subjects: object = None,
    pairwise: bool = False,
    parts: bool = False,
    depth: DepthLike | None = None,
    calibration: str = "permutation",
    landmarks: int | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> GroupTestResult:
    """Test whether groups of objects differ.

    Parameters
    ----------
    X : collection of objects, array of shape (n, n), or Reference
        The objects; or with ``space="precomputed"``, their distances.
    groups : array-like of shape (n,), Series or dict
        A label for each object. A Series or a dict is aligned with a labelled ``X`` by name.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(a, b)``, or ``"precomputed"``.
        A `Reference` brings its own.
    statistic : str, Statistic or callable, default "location"
        ``"location"`` sees a shift, even among outliers; ``"spread"`` sees a wider group; and
        ``"any"`` sees either. Also any other name from `list_statistics`, an instance, or a
        function ``f(distances, codes)`` that is large where groups differ.
    covariates : array-like of shape (n,) or (n, k), DataFrame or dict of columns, optional
        What to adjust for. Strings, booleans and categories are factors. A number enters as a
        natural spline, with fewer knots or as a line in a small study; under ``"permanova"``,
        always as a line.
    strata : array-like of shape (n,), Series or dict, optional
        A label for each object, such as its site. Groups are compared and shuffled within these.
    subjects : array-like of shape (n,), Series, dict or DataFrame, optional
        A label for each object, where a subject gives several. The subjects are then the
        replicates, whether groups are compared between or within them. For mice within cages,
        a DataFrame with a column for each level, from the outermost. By default, the subjects of
        a `Reference`, if it has any.
    pairwise : bool, default False
        Also test each pair of groups, with Holm's correction.
    parts : bool, default False
        Also test each column, taxon, edge or bin: see the result's ``parts``.
    depth : str or Depth, optional
        The depth behind the result's ``deepest``, and behind the statistics that use one.
        By default, that of a `Reference`, or ``"oja"``.
    calibration : {"permutation", "chi-square"}, default "permutation"
        Where the p-value comes from. The asymptotic chi-square law is for ``"H"`` and ``"K"``.
    landmarks : int, optional
        For very many objects: measure distances to only this many random members, and test the
        means of bins of objects. For ``"location"``, ``"spread"`` and ``"any"``, without ``parts``.
    n_resamples : int, default 999
        The number of random permutations. If no more than this exist, all are used.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the permutations and the landmarks.
    n_jobs : int, optional
        The number of workers. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default, one appears for long work, in a terminal or
        a notebook.

    Returns
    -------
    GroupTestResult
        The ``statistic``, ``pvalue`` and ``effect_size``, each group's ``deepest`` member, and
        any tables that were asked for.

    Raises
    ------
    DataError
        If the input is not valid, or the design cannot be tested, does not suit the statistic, or
        would give a misleading p-value.
    LimitError
        If the work would exceed the `limits`.

    Warns
    -----
    DesignWarning
        If no p-value could reach 0.05, or the test answers a narrower question than it seems to.

    See Also
    --------
    anova : Test several terms, numbers and interactions.
    permutation_test, rank_test : The tests that are built on depths.

    Notes
    -----
    If b of m random permutations give a statistic at least as large as the observed one, the
    p-value is (b + 1) / (m + 1). If all m that exist are used, it is b / m. The test assumes that
    the objects, or the subjects, are independent. With covariates, it permutes the residuals of
    the model without the groups (Freedman and Lane), and is then approximate.

    References
    ----------
    Möttönen and Oja (1995), Multivariate spatial sign and rank methods.

    Anderson (2001), A new method for non-parametric multivariate analysis of variance.

    Freedman and Lane (1983), A nonstochastic interpretation of reported significance levels.

    Examples
    --------
    Of the 252 ways to split ten numbers into two fives, two part them as well as the groups do.

    >>> import metricdepth as md
    >>> values = [1, 2, 3, 4, 5, 101, 102, 103, 104, 105]
    >>> round(252 * md.group_test(values, list("aaaaabbbbb"), space="euclidean").pvalue)
    2
    """
    tester = Tester(statistic, n_resamples, rng, calibration)
    with work_scope(n_jobs, progress):
        model = open_for_test(X, space, depth, parts, Settings(landmarks, rng=rng))
        if subjects is None:
            subjects = model.options.subjects
        design = read_design(model.sample, groups, covariates, strata, subjects)
        result = compare_groups(Pooled(model), tester, design, pairwise, parts)
        if tester.uses_depth:  # the centres are part of the finding, so find them now
            return replace(result, deepest=dict(result.deepest))
        if model_in(X) is None:  # no Reference needs the n×n distances, so let them go
            lean = Model(model.whole.lean(), model.depth, model.options)
            return replace(result, deepest=DeepestMembers(lean, design))
        return result


def open_for_test(
    X: object,
    space: SpaceLike | None,
    depth: DepthLike | None,
    parts: bool | str,
    settings: Settings,
) -> Model:
    """Validate the objects, and refuse a `Reference` with options that a test cannot honour."""
    if parts:
        task = "a test of parts"
        supported: tuple[str, ...] = ("subjects",)
    else:
        task = "a test"
        supported = ("landmarks", "subjects")
    model = open_model(X, space, depth, task=task, able=supported, settings=settings)
    model.need_members()
    return model


def compare_groups(
    pooled: Pooled,
    tester: Tester,
    design: Design,
    pairwise: bool,
    parts: bool = False,
) -> GroupTestResult:
    """Test all groups together, and then any pairs and parts."""
    model = pooled.model
    groups = Groups(np.empty(0, int) if design.codes is None else design.codes, design.groups)
    part_views = read_parts(pooled, tester) if parts else None

    outcome = run_checked(tester, pooled, design)
    remarks = [*outcome.aside, *outcome.remarks()]
    warn_if_out_of_reach(outcome)

    description = f"Test of {tester.title} by {outcome.design}"
    if tester.uses_depth:
        description += f", depth {model.depth.name}"
    return GroupTestResult(
        statistic=outcome.statistic,
        pvalue=outcome.pvalue,
        null_distribution=outcome.null,
        effect_size=outcome.effect_size,
        calibration=outcome.calibration,
        deepest=DeepestMembers(model, design),
        sizes=dict(zip(groups.names, np.bincount(groups.codes).tolist(), strict=True)),
        pairwise=pairs_table(tester, pooled, design, groups, outcome) if pairwise else None,
        description=description + str(model.options),
        remarks=tuple(remarks),
        parts=parts_table(part_views, tester, outcome) if part_views else None,
        design=str(outcome.design),
        given=tuple(term.name for term in (*design.given, design.by_strata) if term is not None),
        units="subjects" if outcome.design.is_between else "objects",
        method=outcome.method,
        least_pvalue=outcome.least_pvalue,
    )


class DeepestMembers(Mapping[Any, DeepestResult]):
    """Each group's deepest member, found when it is first asked for or pickled."""

    def __init__(self, model: Model, design: Design) -> None:
        self._model = model
        self._found: dict[Any, DeepestResult | DataError] = {}
        codes = np.asarray(design.codes)
        self._members = {name: np.flatnonzero(codes == k) for k, name in enumerate(design.groups)}

    def __getitem__(self, group: object) -> DeepestResult:
        if group not in self._found:
            self._found[group] = self._find(self._members[group])
        found = self._found[group]
        if isinstance(found, DataError):
            raise found
        return found

    def _find(self, members: Array) -> DeepestResult:
        model = self._model
        model.depth.check_enough(len(members))
        with work_scope(None, None):
            if model.has_landmarks:
                member = model.take(members).deepest().among(members)
            else:
                member = model.fitted.within(members).deepest("depths").among(members)
        return member_result(model, member)

    def __getstate__(self) -> dict[str, Any]:
        """Store the members in place of the sample; or where one cannot be found, the reason."""
        found: dict[Any, DeepestResult | DataError] = {}
        for group in self:
            try:
                with quiet():
                    found[group] = self[group]
            except DataError as error:
                found[group] = error
        return {"_members": dict.fromkeys(self), "_found": found}

    def __contains__(self, group: object) -> bool:
        return group in self._members

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __repr__(self) -> str:
        return repr(dict(self))
