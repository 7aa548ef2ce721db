"""The two tests of the paper, by their names."""

from typing import Any, Literal

from metricdepth._analyses.groups.group_test import group_test
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike
from metricdepth._registry.table import get_statistic


def permutation_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    n_resamples: int = 999,
    strata: Any = None,
    pairwise: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> GroupTestResult:
    """Test whether groups differ in their centres.

    The statistic is the distance between the groups' deepest members, or its mean over pairs of
    groups. The effect size is its excess over chance, divided by the mean distance from an object
    to its own group's deepest member. This is `group_test` with ``statistic="deepest"``, whose
    default statistic has far more power.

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
    return group_test(
        X,
        groups,
        space=space,
        statistic="deepest",
        strata=strata,
        pairwise=pairwise,
        depth=depth,
        n_resamples=n_resamples,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )


def rank_test(
    X: Any,
    groups: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    statistic: Literal["H", "K"] = "H",
    calibration: Literal["permutation", "chi-square"] = "permutation",
    held_out: bool | None = None,
    n_resamples: int = 999,
    strata: Any = None,
    pairwise: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> GroupTestResult:
    """Test whether groups differ, by the Kruskal-Wallis statistic of their depths.

    The effect size is the share of the ranks' variance that the groups explain, beyond chance.
    This is `group_test` with the statistic ``"H"`` or ``"K"``.

    Parameters
    ----------
    X, groups, space, depth, n_resamples, strata, pairwise, rng, n_jobs, progress
        As in `group_test`.
    statistic
        ``"K"`` ranks depths in the pooled sample. ``"H"`` averages over depths relative to each
        group. Both react to a shift and to a change of spread, and do not tell which it was.
    calibration
        ``"permutation"``, or ``"chi-square"`` for the asymptotic law. With ``held_out=False``,
        as in the paper, H rejects too often under that law, and warns.
    held_out
        For H, whether each object is left out of its own group's depth, as it is by default.
        False gives the paper's H, which is quicker, but has no power in high dimensions.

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
    name = statistic.upper() if isinstance(statistic, str) else statistic
    check_choice("statistic", name, ["H", "K"])
    if held_out and name == "K":
        raise DataError("only H has a held-out form; drop held_out, or use statistic='H'")
    options = {} if held_out is None or name == "K" else {"held_out": held_out}
    return group_test(
        X,
        groups,
        space=space,
        statistic=get_statistic(name, **options),
        strata=strata,
        pairwise=pairwise,
        depth=depth,
        calibration=calibration,
        n_resamples=n_resamples,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
