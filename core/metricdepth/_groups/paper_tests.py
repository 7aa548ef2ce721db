"""The two tests of the paper, with its effect sizes."""

from dataclasses import replace
from typing import Any, Literal

from metricdepth._base.errors import ApproximationWarning, DataError, check_choice, warn
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike
from metricdepth._groups.engine import Tester
from metricdepth._groups.group_test import compare_groups
from metricdepth._groups.results import GroupTestResult
from metricdepth._groups.studies import read_design
from metricdepth._model.model import Model
from metricdepth._model.opening import OJA, open_model
from metricdepth._registry.table import get_statistic
from metricdepth._work.blocks import work_scope


def _run(
    model: Model, tester: Tester, groups: Any, strata: Any, pairwise: bool, title: str
) -> GroupTestResult:
    tester.corrects_effect = False
    design = read_design(model.sample, groups, None, strata, None)
    result = compare_groups(model, tester, design, pairwise, title)
    return replace(result, deepest=dict(result.deepest))


def permutation_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike = OJA,
    n_resamples: int = 999,
    strata: Any = None,
    pairwise: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> GroupTestResult:
    """Test whether groups differ in their centres.

    The statistic is the distance between the groups' deepest members, or its mean over pairs of
    groups. The effect size is that over the mean distance from an object to its own group's
    deepest member. `group_test` has far more power.

    Parameters
    ----------
    X, groups, space, depth, n_resamples, strata, pairwise, rng, n_jobs, progress
        As in `group_test`.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> values = [0, 2, 3, 4, 6, 11, 13, 14, 15, 17]
    >>> md.permutation_test(values, list("aaaaabbbbb"), space="euclidean", depth="lens").statistic
    11.0
    """
    tester, title = Tester("deepest", n_resamples, rng), "Permutation test of the deepest objects"
    with work_scope(n_jobs, progress):
        return _run(
            open_model(X, space, depth, task="the paper's test"),
            tester,
            groups,
            strata,
            pairwise,
            title,
        )


def rank_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike = OJA,
    statistic: Literal["H", "K"] = "H",
    calibration: Literal["permutation", "chi-square"] = "permutation",
    held_out: bool = False,
    n_resamples: int = 999,
    strata: Any = None,
    pairwise: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> GroupTestResult:
    """Test whether groups differ, by the Kruskal-Wallis statistic of their depths.

    The effect size is the statistic over n − 1: the share of the ranks' variance that the groups
    explain.

    Parameters
    ----------
    X, groups, space, depth, n_resamples, strata, pairwise, rng, n_jobs, progress
        As in `group_test`.
    statistic
        ``"K"`` ranks depths in the pooled sample. ``"H"`` averages over depths relative to each
        group. Both react to a shift and to a change of spread, and do not tell which it was.
    calibration
        ``"permutation"``, or ``"chi-square"`` for the asymptotic law. That law is unsafe for H,
        and so warns.
    held_out
        For H, leave each object out of its own group's depth. In high dimensions H needs this.

    References
    ----------
    Chenouri and Small (2012), A nonparametric multivariate multisample test based on data depth.

    Examples
    --------
    >>> import metricdepth as md
    >>> X = [4, 5, 5.5, 6, 4.5, 5.2, 0, 11, -2, 9, 13, 1]  # the second group is wider
    >>> md.rank_test(X, ["a"] * 6 + ["b"] * 6, space="euclidean", statistic="K").pvalue < 0.01
    True
    """
    statistic = statistic.upper() if isinstance(statistic, str) else statistic  # type: ignore[assignment]
    check_choice("statistic", statistic, ["H", "K"])
    check_choice("calibration", calibration, ["permutation", "chi-square"])
    if held_out and statistic == "K":
        raise DataError("only H has a held-out form; drop held_out, or use statistic='H'")
    options = {"held_out": True} if held_out else {}
    tester = Tester(get_statistic(statistic, **options), n_resamples, rng)
    tester.chi_square = calibration == "chi-square"
    if tester.chi_square and strata is not None:
        raise DataError("the chi-square law ignores strata; use calibration='permutation'")
    if tester.chi_square and statistic == "H":
        warn(
            "the chi-square law for H rejects too often, and in high dimensions nearly always, "
            "since objects count towards their own depth; use calibration='permutation'",
            ApproximationWarning,
        )
    with work_scope(n_jobs, progress):
        title = f"Rank test {tester.title}"
        return _run(
            open_model(X, space, depth, task="the paper's test"),
            tester,
            groups,
            strata,
            pairwise,
            title,
        )
