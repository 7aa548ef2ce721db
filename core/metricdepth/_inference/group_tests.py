"""Tests of whether groups of objects differ."""

from __future__ import annotations

from typing import Any

from metricdepth._base.errors import check_choice, warn
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike
from metricdepth._inference.results import GroupTestResult
from metricdepth._inference.statistics import DeepestGap, PooledRanks, RelativeRanks, Statistic
from metricdepth._inference.trial import Trial
from metricdepth._location.scoring import Measure
from metricdepth._work.blocks import work_scope

_RANK_STATISTICS: dict[str, type[Statistic]] = {"H": RelativeRanks, "K": PooledRanks}


def permutation_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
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
    deepest member.

    Parameters
    ----------
    X, space, depth, n_jobs, progress
        As in `depth_values`.
    groups
        A label for each object. A Series or a dict is aligned with a labelled ``X`` by name.
    n_resamples
        The number of random relabellings. If no more than this exist, all are used.
    strata
        A label for each object, such as its site or subject. Groups are shuffled within these.
    pairwise
        Also test each pair of groups, with Holm's correction.
    rng
        The seed for the relabellings.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.permutation_test([1, 2, 4, 11, 13, 14], list("aaabbb"), space="euclidean").statistic
    11.0
    """
    trial = Trial(
        "Permutation test of the deepest objects", DeepestGap, Measure(depth), n_resamples
    )
    with work_scope(n_jobs, progress):
        return trial.run(X, groups, space, strata, pairwise, rng)


def rank_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike,
    depth: DepthLike = "oja",
    statistic: str = "H",
    calibration: str = "permutation",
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
        As in `permutation_test`.
    statistic
        ``"K"`` ranks depths in the pooled sample, and sees a change of spread. ``"H"`` averages
        over depths relative to each group, and sees a shift too.
    calibration
        ``"permutation"``, or ``"chi-square"`` for the asymptotic law. That law is unsafe for H,
        and so warns.
    """
    statistic = statistic.upper() if isinstance(statistic, str) else statistic
    check_choice("statistic", statistic, _RANK_STATISTICS)
    check_choice("calibration", calibration, ["permutation", "chi-square"])
    chi_square = calibration == "chi-square"
    if chi_square and statistic == "H":
        warn(
            "the chi-square law for H rejects too often, and in high dimensions nearly always, "
            "since objects count towards their own depth; use calibration='permutation'"
        )
    kind = _RANK_STATISTICS[statistic]
    trial = Trial(f"Rank test {statistic}", kind, Measure(depth), n_resamples, chi_square)
    with work_scope(n_jobs, progress):
        return trial.run(X, groups, space, strata, pairwise, rng)
