"""Flagging outliers: within a sample, within its groups, or against a reference."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike
from metricdepth._base.ties import depth_order, equalize
from metricdepth._data.totals import Totals, totals_of
from metricdepth._points.design.covariates import with_factor
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, open_model
from metricdepth._reference.options import UNWEIGHTED, Settings
from metricdepth._reference.reasons import reasons
from metricdepth._reference.scales import in_groups, with_residual_scales
from metricdepth._reference.scored import Scored
from metricdepth._reference.screen import ALPHA, FEWEST, Screen, check_alpha
from metricdepth._running.blocks import work_scope

_FEWEST_IN_BATCH = 5  # objects that are flagged only for being so many
_ROUNDING = 1 + 1e-12  # a q-value within this factor of a rate counts as equal to it
_SMALL_GROUP = 16  # members: a smaller group says little of its spread
_MOST_POOLED = 60  # small groups that share their spread at a time
_MOST_LENDERS = 4  # larger groups that add to what those know of it
_MOST_LENT = 50  # members of each


def outliers(
    X: object,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: object = None,
    groups: object = None,
    covariates: object = None,
    subjects: object = None,
    alpha: float = 0.05,
    fdr: float | None = None,
    landmarks: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Say which objects are outliers. There is no quota: clean data gives no flags.

    An object is flagged if it lies too far from its neighbors, or in a small group that lies far
    from all the rest.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects; in a DataFrame, one a row. With ``space="precomputed"``, their distances,
        square or condensed; and with a ``reference`` too, their ``(m, n)`` distances to it.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depth : str or Depth, optional
        By default, the one that a `Reference` was given, or ``"neighbors"``.
    reference : array_like, dict, Series, DataFrame or Reference, optional
        Judge ``X`` against these objects, and not against itself.
    groups : array_like, dict or Series, optional
        A label for each object. Each is then judged within its group. Groups of under 16 share
        what they know of their spread. Not with a ``reference``.
    covariates : Series, DataFrame or dict of columns, optional
        Those of ``X``, such as age and site: judge each object against others with like ones. A
        number's curve differs by a factor's levels where that predicts held-out objects better. A
        ``reference`` must be a `Reference` that has the same covariates.
    subjects : array_like, dict or Series, optional
        A label for each object, where a subject gives several, as at repeated visits. Whole
        subjects are then held out for the depths, the fence and the curves of any covariates, so
        that a subject's objects do not make each other look usual. It takes at least 4 subjects.
        With a ``reference``, give its subjects to that `Reference` instead: its p-values then
        hold out whole subjects too.
    alpha : float, default 0.05
        The chance of any flag in a clean sample that is roughly normal, over all its groups; at
        most 0.5. Against a reference of n, each clean new object is flagged with about
        ``alpha / n``; and so are all with a q-value up to ``alpha``, if those are five or more.
    fdr : float, optional
        Against a reference, also flag every object with a q-value up to this, so that about this
        share of the flags is false. That finds more of a new kind of object.
    landmarks : int, optional
        Fit the depth and the fence to this many random members, so that time and memory grow only
        in proportion to the number of objects. By default, all members are used.
    rng : int, Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DataFrame
        A row for each object: its ``depth``, its ``rank`` from the deepest, and whether it is an
        ``outlier``. Against a reference, the ``pvalue`` of `Reference.pvalues`, and the ``qvalue``.
        ``why`` lists the parts in which an outlier departs most, or else names its nearest member.
        If the members form separate groups, ``separate_group`` numbers all but the largest from 1.

    Raises
    ------
    DataError
        If the objects do not suit the space, a sample or a group has fewer than 4, the options
        exclude each other, or a `Reference` has weights.
    LimitError
        If the work or the memory would exceed the `limits`.

    Warns
    -----
    DesignWarning
        If the reference is too small for ``fdr`` to flag anything.

    See Also
    --------
    Reference.pvalues : The p-values of new objects, without flags.
    depth_values : The depths alone.

    Notes
    -----
    Let s be an object's weighted mean distance to the nearer half of the members, as in the depth
    ``neighbors``. The object is beyond the fence if log s exceeds its median by more than its
    robust spread times a quantile of Student's t, and if s is also more than the sample's longest
    tail would give. Each separate group has a fence of its own, and copies count once. This assumes
    that most objects are clean.

    Under another depth, a clear gap in its own scores flags too. Then the k least deep objects are
    flagged, with the k that changes the fewest flags.

    References
    ----------
    Benjamini and Hochberg (1995), Controlling the false discovery rate. The q-values are theirs.

    Examples
    --------
    >>> import metricdepth as md
    >>> found = md.outliers([5.1, 4.8, 5.3, 4.9, 5.0, 5.4, 4.6, 9.0], space="euclidean")
    >>> found.index[found.outlier].tolist()
    [7]
    """
    _check_arguments(X, reference, groups, subjects, alpha, fdr)
    with work_scope(n_jobs, progress):
        if reference is not None:
            settings = Settings(landmarks, rng=rng)
            model = _open(reference, space, depth, settings, role="reference object")
            return _against_reference(model, X, covariates, alpha, fdr)

        settings = Settings(landmarks, covariates=covariates, rng=rng, subjects=subjects)
        model = _open(X, space, depth, settings, role="object")
        model.need_members()
        level = alpha / model.n  # the chance to flag one clean object
        if groups is None:
            return _within_sample(model, level)
        return _within_groups(model, groups, level)


def _check_arguments(
    X: object, reference: object, groups: object, subjects: object, alpha: float, fdr: float | None
) -> None:
    check_alpha(alpha)
    if fdr is not None and not (isinstance(fdr, Real) and 0 < float(fdr) < 1):
        raise DataError(f"fdr must lie between 0 and 1, not {fdr!r}")
    if fdr is not None and reference is None:
        raise DataError("fdr needs p-values, and so a reference of objects that you trust")
    if fdr is not None and alpha != ALPHA:
        raise DataError("fdr takes the place of alpha; give one of them")
    if reference is not None and groups is not None:
        raise DataError("give a reference or groups, not both: a reference is one sample for all")
    if reference is not None and subjects is not None:
        raise DataError(
            "the subjects that matter are those of the reference; give them to it, as in "
            "reference=md.Reference(members, space=..., subjects=...)"
        )
    if reference is not None and X is None:
        raise DataError("give the new objects to judge against the reference, not None")


def _open(
    members: object, space: SpaceLike | None, depth: DepthLike | None, settings: Settings, role: str
) -> Model:
    """Return the members' model, under the depth that says whether an object belongs."""
    model = open_model(
        members, space, depth, role, task="outliers", able=UNWEIGHTED, settings=settings
    )
    return model.belonging


def _against_reference(
    model: Model, new_objects: object, covariates: object, alpha: float, fdr: float | None
) -> Frame:
    """Judge new objects by the fence around the members, and as a batch by their p-values."""
    from scipy.stats import false_discovery_control

    screen = model.screen(alpha / model.n, is_trusted=True)
    scored = model.judged_new(as_queries(new_objects, model.sample), covariates, screen)
    pvalues = np.asarray(scored.pvalues)
    qvalues = false_discovery_control(pvalues)
    is_discovery = qvalues <= (fdr or alpha) * _ROUNDING
    if fdr is None and is_discovery.sum() < _FEWEST_IN_BATCH:
        is_discovery[:] = False
    if fdr is not None and not is_discovery.any():
        _warn_of_least_pvalue(pvalues, fdr, model.distances.n)
    return _table(model, screen, scored, scored.is_outlier | is_discovery, qvalues)


def _within_sample(model: Model, level: float) -> Frame:
    """Judge the members by the fence around themselves."""
    scored = model.judged(level)
    flags = scored.is_outlier
    if model.residuals is None:
        _refuse_small_samples(model.sample.sizes, flags)
        _refuse_odd_totals(totals_of(model.sample), flags)
    return _table(model, model.screen(level, for_new=model.has_landmarks), scored, flags)


def _within_groups(whole: Model, labels: object, level: float) -> Frame:
    """Judge each group as a sample of its own, and return the rows in the input's order."""
    import pandas as pd

    groups = whole.sample.groups(labels)
    groups.check_sizes(max(FEWEST, whole.depth.min_objects))
    positions = [groups.members(code) for code in range(len(groups.names))]
    tables = [_within_sample(model, level) for model in in_groups(whole, positions)]
    table = pd.concat(tables).set_axis(np.concatenate(positions)).sort_index()
    if "separate_group" in table:
        table["separate_group"] = table["separate_group"].fillna(0).astype(int)

    small = [members for members in positions if len(members) < _SMALL_GROUP]
    lenders = [members[:_MOST_LENT] for members in positions if len(members) >= _SMALL_GROUP]
    if small and len(positions) > 1:
        n_pools = 1 + len(small) // _MOST_POOLED
        for pool in (small[start::n_pools] for start in range(n_pools)):
            judged = np.concatenate(pool)
            pooled = _pooled(whole, [*pool, *lenders[:_MOST_LENDERS]], level)
            if pooled is not None:
                for column in ("outlier", "why"):
                    table.loc[judged, column] = pooled[column].to_numpy()[: len(judged)]

    table.columns.name = whole.title
    return table.set_axis(range(whole.n) if whole.sample.labels is None else whole.sample.labels)


def _pooled(whole: Model, groups: list[Array], level: float) -> "Frame | None":
    """Judge some groups together, each about its own centre; None if those cannot be fitted."""
    members = whole.take(np.concatenate(groups))
    codes = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    covariates = with_factor(members.options.covariates, "group", codes)
    options = replace(members.options, covariates=covariates, landmarks=None)
    model = with_residual_scales(Model(members.whole, members.depth, options))
    try:
        model.prepare_distances()
    except DataError:  # as where a group is one subject
        return None
    return _within_sample(model, level)


def _table(
    model: Model, screen: Screen, scored: Scored, flags: Array, qvalues: Array | None = None
) -> Frame:
    """Return the result, without the columns that do not apply."""
    import pandas as pd

    columns = {
        "depth": scored.depth.to_depth(equalize(scored.scores)),
        "rank": depth_order(scored.scores),
        "outlier": flags,
        "pvalue": scored.pvalues,
        "qvalue": qvalues,
        "separate_group": scored.separate_groups if len(screen.groups) > 1 else None,
        "why": reasons(model, screen, scored, flags),
    }
    known = {name: column for name, column in columns.items() if column is not None}
    table = pd.DataFrame(known, scored.sample.labels)
    table.columns.name = model.title  # pandas prints it in the table's corner
    return table


def _warn_of_least_pvalue(pvalues: Array, fdr: float, members: int) -> None:
    """Say so, if it may be for want of ``members`` that no q-value is small."""
    fewest_flags = math.ceil(len(pvalues) / (members + 1) / fdr - 1e-9)
    has_least_pvalue = (pvalues * (members + 1) < 1.5).any()  # which is 1 / (members + 1)
    if fewest_flags > len(pvalues) or has_least_pvalue:
        warn(
            f"no p-value is below 1/{members + 1:,}, so fdr={fdr} adds no flag to those of the "
            f"fence unless at least {fewest_flags:,} of these {len(pvalues):,} objects are "
            "outliers; to find fewer, use a larger reference",
            DesignWarning,
        )


def _refuse_small_samples(sizes: Array | None, flags: Array) -> None:
    """Where each object is a sample of values, a small one lies far out by its noise alone."""
    if sizes is not None and flags.any() and 2 * np.median(sizes[flags]) < np.median(sizes):
        refuse_ambiguous(
            f"the objects are samples of {sizes.min()} to {sizes.max()} values, and those that "
            "lie far out are small, which alone sets them apart; give the log of their size as a "
            "covariate, or set the space's option subsample. If their noise is to count",
            "sizes",
        )


def _refuse_odd_totals(totals: Totals | None, flags: Array) -> None:
    """Refuse flags of which most go to objects with over twice the usual total, or under half."""
    if totals is not None and flags.any():
        gaps = abs(totals.logs - np.median(totals.logs))
        if np.median(gaps[flags]) > max(np.log(2), 3 * np.median(gaps)):
            totals.refuse("explain the flags")
