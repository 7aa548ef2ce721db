"""The two tests of the paper, by their names."""

from typing import Literal

from metricdepth._analyses.groups.group_test import group_test
from metricdepth._analyses.groups.results import GroupTestResult
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import DepthLike, Seed, SpaceLike
from metricdepth._registry.table import get_statistic


def permutation_test(
    X: object,
    groups: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    n_resamples: int = 999,
    strata: object = None,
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
    X : collection of objects, array of shape (n, n), or Reference
        The objects; or with ``space="precomputed"``, their distances.
    groups : array-like of shape (n,), Series or dict
        A label for each object. A Series or a dict is aligned with a labelled ``X`` by name.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(a, b)``, or ``"precomputed"``.
        A `Reference` brings its own.
    depth : str or Depth, optional
        The depth by which each group's deepest member is found.
        By default, that of a `Reference`, or ``"oja"``.
    n_resamples : int, default 999
        The number of random permutations. If no more than this exist, all are used.
    strata : array-like of shape (n,), Series or dict, optional
        A label for each object, such as its site. Groups are compared and shuffled within these.
    pairwise : bool, default False
        Also test each pair of groups, with Holm's correction.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the permutations.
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

    See Also
    --------
    group_test : The same test with any statistic, covariates and subjects.
    rank_test : A test on the ranks of depths.

    Notes
    -----
    The deepest members are found again for each permutation of the labels.

    The objects must be independent, unless ``X`` is a `Reference` with subjects, which are then
    used.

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
    X: object,
    groups: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    statistic: Literal["H", "K"] = "H",
    calibration: Literal["permutation", "chi-square"] = "permutation",
    held_out: bool | None = None,
    n_resamples: int = 999,
    strata: object = None,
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
    X : collection of objects, array of shape (n, n), or Reference
        The objects; or with ``space="precomputed"``, their distances.
    groups : array-like of shape (n,), Series or dict
        A label for each object. A Series or a dict is aligned with a labelled ``X`` by name.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(a, b)``, or ``"precomputed"``.
        A `Reference` brings its own.
    depth : str or Depth, optional
        The depth by which the objects are ranked.
        By default, that of a `Reference`, or ``"oja"``.
    statistic : {"H", "K"}, default "H"
        ``"K"`` ranks depths in the pooled sample. ``"H"`` averages over depths relative to each
        group. Both react to a shift and to a change of spread, and do not tell which it was.
    calibration : {"permutation", "chi-square"}, default "permutation"
        Where the p-value comes from. With ``held_out=False``, as in the paper, H rejects too
        often under the asymptotic chi-square law, and warns.
    held_out : bool, optional
        For H, whether each object is left out of its own group's depth, as it is by default.
        False gives the paper's H, which is quicker, but has no power in high dimensions.
    n_resamples : int, default 999
        The number of random permutations. If no more than this exist, all are used.
    strata : array-like of shape (n,), Series or dict, optional
        A label for each object, such as its site. Groups are compared and shuffled within these.
    pairwise : bool, default False
        Also test each pair of groups, with Holm's correction.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the permutations.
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

    See Also
    --------
    group_test : Tests that tell a shift from a change of spread.
    permutation_test : A test on the groups' deepest members.

    Notes
    -----
    With r_i the midranks of the n depths, r their mean, and m_g their mean among the n_g objects
    of group g, the Kruskal-Wallis statistic is (n − 1) Σ n_g (m_g − r)² / Σ (r_i − r)².

    The objects must be independent, unless ``X`` is a `Reference` with subjects, which are then
    used.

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
