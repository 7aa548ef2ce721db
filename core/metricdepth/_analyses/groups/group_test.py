"""The test of whether groups differ, with any statistic and any design."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._analyses.centre.deepest import DeepestResult, member_result
from metricdepth._analyses.groups.design import Design, restricted
from metricdepth._analyses.groups.doubts import run_with_doubts
from metricdepth._analyses.groups.engine import LEVEL, Outcome, Tester, warn_if_out_of_reach
from metricdepth._analyses.groups.parts import parts_table, read_parts
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.resampling import holm
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._analyses.groups.studies import read_design
from metricdepth._base.errors import DataError, DesignWarning, LimitError, quiet, warn
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike, StatisticLike
from metricdepth._data.alignment import Groups
from metricdepth._reference.model import Model
from metricdepth._reference.opening import model_in, open_model
from metricdepth._reference.options import Settings
from metricdepth._running.blocks import work_scope


def group_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike | None = None,
    statistic: StatisticLike = "location",
    covariates: Any = None,
    strata: Any = None,
    subjects: Any = None,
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
    X, space, n_jobs, progress
        As in `depth_values`.
    groups
        A label for each object. A Series or a dict is aligned with a labelled ``X`` by name.
    statistic
        ``"location"`` sees a shift, even among outliers; ``"spread"`` sees a wider group; and
        ``"any"`` sees either. Also any other name from `list_statistics`, an instance, or a
        function ``f(distances, codes)`` that is large where groups differ.
    covariates
        What to adjust for: one column, a DataFrame, a dict of columns or an ``(n, k)`` array.
        Numbers have a linear effect; strings, booleans and categories are factors.
    strata
        A label for each object, such as its site. Groups are compared and shuffled within these.
    subjects
        A label for each object, where a subject gives several. The subjects are then the
        replicates, whether groups are compared between or within them. For mice within cages,
        a DataFrame with a column for each level, from the outermost.
    pairwise
        Also test each pair of groups, with Holm's correction.
    parts
        Also test each column, taxon, edge or bin: see the result's ``parts``.
    depth
        The depth behind the result's ``deepest``, and behind the statistics that use one. By
        default, that of a `Reference`, or ``"oja"``.
    calibration
        ``"permutation"``, or ``"chi-square"`` for the asymptotic law of ``"H"`` and ``"K"``.
    landmarks
        As in `Reference`.
    n_resamples
        The number of random relabellings. If no more than this exist, all are used.
    rng
        The seed for the relabellings and the landmarks.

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
        result = compare_groups(model, tester, design, pairwise, parts)
        if tester.uses_depth:  # the centres are then part of the finding
            return replace(result, deepest=dict(result.deepest))
        if model_in(X) is None:  # nobody else needs the n×n distances
            lean = Model(model.whole.lean(), model.depth, model.options)
            return replace(result, deepest=DeepestMembers(lean, design))
        return result


def open_for_test(
    X: Any, space: SpaceLike | None, depth: DepthLike | None, parts: object, settings: Settings
) -> Model:
    task, able = (
        ("a test of parts", ("subjects",)) if parts else ("a test", ("landmarks", "subjects"))
    )
    model = open_model(X, space, depth, task=task, able=able, settings=settings)
    model.need_members()
    return model


def compare_groups(
    model: Model,
    tester: Tester,
    design: Design,
    pairwise: bool,
    parts: bool = False,
) -> GroupTestResult:
    pooled, groups = Pooled(model), Groups(np.asarray(design.codes), design.groups)
    values = read_parts(pooled, tester) if parts else None
    outcome = run_with_doubts(tester, pooled, design)
    remarks = [*outcome.aside, *outcome.remarks()]
    title = f"Test of {tester.title} by {outcome.design}"
    warn_if_out_of_reach(outcome)
    return GroupTestResult(
        statistic=outcome.statistic,
        pvalue=outcome.pvalue,
        null_distribution=outcome.null,
        effect_size=outcome.effect_size,
        calibration=outcome.calibration,
        deepest=DeepestMembers(model, design),
        sizes=dict(zip(groups.names, np.bincount(groups.codes).tolist(), strict=True)),
        pairwise=_pairs(tester, pooled, design, groups, outcome) if pairwise else None,
        description=title + f", depth {model.depth.name}" * tester.uses_depth + str(model.options),
        remarks=tuple(remarks),
        parts=parts_table(values, tester, outcome, model.sample) if values else None,
    )


def _pairs(tester: Tester, pooled: Pooled, design: Design, groups: Groups, overall: Outcome) -> Any:
    import pandas as pd

    rows, is_sampled = [], False
    for pair in itertools.combinations(range(len(groups.names)), 2):
        names, kept = [groups.names[i] for i in pair], np.flatnonzero(np.isin(groups.codes, pair))
        state = tester.rng.bit_generator.state
        try:
            own = (
                overall
                if len(kept) == len(groups.codes)
                else tester.run(pooled.take(kept), restricted(design, kept))
            )
            rows.append([*names, own.statistic, own.effect_size, own.pvalue, own.least_pvalue])
            is_sampled |= own.calibration != "exact"
        except LimitError:
            raise
        except DataError as error:
            tester.rng.bit_generator.state = state
            tester.rng.integers(2**63)  # each pair takes one seed, whether or not it is tested
            warn(
                f"the pair {names[0]!r} and {names[1]!r} is untestable, and gets NaN: {error}",
                DesignWarning,
            )
            rows.append([*names, *[math.nan] * 4])
    columns = ["group_1", "group_2", "statistic", "effect_size", "pvalue", "least"]
    table = pd.DataFrame(rows, columns=columns)
    floors = holm(table.pop("least").to_numpy())
    if len(table) > 1 and (count := np.count_nonzero(floors > LEVEL)):
        enough = max(10 * math.ceil(len(table) / LEVEL), 10 * tester.n_resamples)
        remedy = f"Set n_resamples to {enough:,}; if this warning stays, the groups are too small"
        warn(
            f"after Holm's correction, {count} of {len(table)} pairs cannot reach {LEVEL}: their "
            f"p-values are at least {floors[floors > LEVEL].min():.2g}. "
            + (remedy if is_sampled else "The groups are too small"),
            DesignWarning,
        )
    return table.assign(pvalue_holm=holm(table["pvalue"].to_numpy()))


class DeepestMembers(Mapping[Any, DeepestResult]):
    """Each group's deepest member, found when it is first asked for or pickled."""

    def __init__(self, model: Model, design: Design) -> None:
        self._model, self._found = model, dict[Any, DeepestResult | DataError]()
        codes = np.asarray(design.codes)
        self._members = {name: np.flatnonzero(codes == k) for k, name in enumerate(design.groups)}

    def __getitem__(self, group: Any) -> DeepestResult:
        if group not in self._found:
            model, members = self._model, self._members[group]
            model.depth.check_enough(len(members))
            with work_scope(None, None):
                if model.has_landmarks:
                    member = model.take(members).deepest().among(members)
                else:
                    member = model.fitted.within(members).deepest("depths").among(members)
            self._found[group] = member_result(model, member)
        if isinstance(found := self._found[group], DataError):
            raise found
        return found

    def __getstate__(self) -> dict[str, Any]:
        """Store the members in place of the sample; or where one cannot be found, the reason."""
        found = dict[Any, DeepestResult | DataError]()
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
