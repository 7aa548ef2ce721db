"""Tests of several terms, each given the others."""

import math
from typing import Any

from metricdepth._analyses.groups.design import Design
from metricdepth._analyses.groups.doubts import run_with_doubts
from metricdepth._analyses.groups.engine import Tester, warn_if_out_of_reach
from metricdepth._analyses.groups.group_test import compare_groups, open_for_test
from metricdepth._analyses.groups.parts import parts_table, read_parts
from metricdepth._analyses.groups.pooled import Pooled
from metricdepth._analyses.groups.studies import read_designs
from metricdepth._base.errors import DataError, LimitError, check_choice
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike, StatisticLike
from metricdepth._reference.options import Settings
from metricdepth._running.blocks import work_scope


def anova(
    X: Any,
    formula: str,
    data: Any,
    *,
    space: SpaceLike | None = None,
    statistic: StatisticLike = "location",
    covariates: Any = None,
    strata: Any = None,
    subjects: Any = None,
    pairwise: str | None = None,
    parts: bool | str = False,
    depth: DepthLike | None = None,
    calibration: str = "permutation",
    landmarks: int | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Test each term of a formula, given the others.

    A term is tested given all that do not contain it. So in ``"diet * site"``, the interaction is
    tested given both factors, and ``diet`` given ``site`` alone.

    Parameters
    ----------
    X, space, statistic, depth, calibration, landmarks, n_resamples, rng, n_jobs, progress
        As in `group_test`.
    formula
        Terms, as in ``"diagnosis + site + age"`` or ``"diet * time"``. Numbers have a linear
        effect; strings, booleans and categories are factors. A term such as ``C(site)`` or
        ``np.log(age)`` runs as Python, so pass no formula from a source that you do not trust.
    data
        A DataFrame or a dict of columns. It is aligned with a labelled ``X`` by name.
    covariates
        What to adjust each term for, without a test of its own: as in `group_test`, or the name
        of a column of ``data``, or a list of such names.
    strata, subjects
        As in `group_test`, or the name of a column of ``data``; for levels of subjects, a list
        such as ``["cage", "mouse"]``. Each term is tested at its own level, as it is in a formula
        that nests, such as ``"diet/sow"``.
    pairwise
        The name of a factor: return the table of its pairs instead, as in `GroupTestResult`.
    parts
        The name of a term: return its table of parts instead, as in `GroupTestResult`. With
        True, those of all terms, indexed by term and part.

    Returns
    -------
    pandas.DataFrame
        A row for each term: its degrees of freedom ``df``, the share ``r2`` of the variation that
        it adds, the ``statistic``, the ``pvalue``, an ``effect_size`` that is about 0 without an
        effect, the number of ``relabellings``, and the ``test`` in words.

    References
    ----------
    Möttönen and Oja (1995), Multivariate spatial sign and rank methods.

    Anderson (2001), A new method for non-parametric multivariate analysis of variance.

    Freedman and Lane (1983), A nonstochastic interpretation of reported significance levels.

    Examples
    --------
    >>> import metricdepth as md
    >>> data = {"diet": list("aabb") * 3, "age": [31, 52, 44, 27, 60, 35, 29, 48, 41, 23, 57, 38]}
    >>> weights = [61, 72, 79, 70, 77, 63, 69, 80, 65, 57, 86, 73]
    >>> md.anova(weights, "diet + age", data, space="euclidean", rng=0).pvalue.max() < 0.01
    np.True_
    """
    import pandas as pd

    if pairwise is not None and parts:
        raise DataError("pairwise and parts each give a table of their own; ask for one at a time")
    tester = Tester(statistic, n_resamples, rng, calibration)
    with work_scope(n_jobs, progress):
        model = open_for_test(X, space, depth, parts, Settings(landmarks, rng=rng))
        if subjects is None:
            subjects = model.options.subjects
        designs = read_designs(model.sample, formula, data, strata, subjects, covariates)
        if pairwise is not None:
            factors = [name for name, design in designs.items() if design.codes is not None]
            check_choice("factor", pairwise, factors)
            pairs: Frame = compare_groups(model, tester, designs[pairwise], pairwise=True).pairwise
            return pairs
        pooled = Pooled(model)
        if isinstance(parts, str):
            return _parts_of_terms(tester, pooled, designs, [parts])[parts]
        if parts:
            return pd.concat(_parts_of_terms(tester, pooled, designs, [*designs]), names=["term"])
        rows = [run_term(tester, pooled, design) for design in designs.values()]
    return pd.DataFrame(rows, pd.Index(list(designs), name="term"))


def _parts_of_terms(
    tester: Tester, pooled: Pooled, designs: dict[str, Design], names: list[str]
) -> dict[str, Frame]:
    known = {frozenset(own.split(":")): design for own, design in designs.items()}
    designs = designs | {n: known[key] for n in names if (key := frozenset(n.split(":"))) in known}
    for name in names:
        check_choice("term", name, designs)
    values, tables = read_parts(pooled, tester), {}
    for name in names:
        warn_if_out_of_reach(outcome := run_with_doubts(tester, pooled, designs[name]))
        tables[name] = parts_table(values, tester, outcome, pooled.model.sample)
        tables[name].attrs["remarks"] += outcome.aside
    return tables


def run_term(tester: Tester, pooled: Pooled, design: Design) -> dict[str, Any]:
    """Return a row of the table. A litter of one must not cost the diets their test."""
    try:
        outcome = run_with_doubts(tester, pooled, design)
    except DataError as error:
        if not design.is_nest or isinstance(error, LimitError):
            raise
        blank = dict.fromkeys(["r2", "statistic", "pvalue", "effect_size"], math.nan)
        words = f"not tested: {str(error).partition(';')[0]}"
        return {"df": design.units.tested.shape[1], **blank, "relabellings": 0, "test": words}
    outcome.remarks()
    warn_if_out_of_reach(outcome)
    return {
        "df": design.units.tested.shape[1],
        "r2": outcome.r2(),
        "statistic": outcome.statistic,
        "pvalue": outcome.pvalue,
        "effect_size": outcome.effect_size,
        "relabellings": len(outcome.null),
        "test": ", ".join([f"{tester.title} by {outcome.design}", *outcome.aside])
        + str(pooled.model.options),
    }
