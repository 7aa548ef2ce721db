"""Flagging outliers: within a sample, within its groups, or against a reference."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike
from metricdepth._base.ties import depth_order, equalize
from metricdepth._reference.fence import Fence
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, open_model
from metricdepth._reference.options import UNWEIGHTED, Settings
from metricdepth._reference.scales import in_groups
from metricdepth._reference.scored import Scored
from metricdepth._reference.screen import ALPHA, FEWEST, Screen, check_alpha
from metricdepth._running.blocks import work_scope

_FEW_OBJECTS = 8  # among fewer, it may be chance that all but one are equal
_MOST_NAMED = 5  # objects in a warning
_SMALL_GROUP = 16  # members: the fence of a smaller group lies very far out
_GROSS_GAP = 6  # usual distances within a group
_ROUNDING = 1 + 1e-12  # a q-value within this factor of fdr counts as equal to it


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

    A fence is drawn around the deeper half of the sample, further out along a long tail. Objects
    are flagged below the depth at that fence, so flags agree with ranks.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects; in a DataFrame, one a row. With ``space="precomputed"``, their distances,
        square or condensed; and with a ``reference`` too, their ``(m, n)`` distances to it.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depth : str or Depth, optional
        By default, the one that a `Reference` was given, or ``"mean-distance"``. With a local
        depth, such as ``"multiscale"``, each cluster gets a fence of its own, so an object
        between two clusters is flagged.
    reference : array_like, dict, Series, DataFrame or Reference, optional
        Judge ``X`` against these objects, and not against itself.
    groups : array_like, dict or Series, optional
        A label for each object. Each is then judged within its group. Not with a ``reference``.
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
        ``alpha / n``.
    fdr : float, optional
        Against a reference, flag by p-value instead, so that about this share of the flags is
        false. That finds many mild outliers, such as a new kind of object, and adds a ``qvalue``.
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
        ``outlier``. Against a reference, the ``pvalue`` of `Reference.pvalues`. Where objects have
        named parts, ``why`` lists those in which an outlier departs most. Where a depth that
        follows clusters finds several, ``attrs["clusters"]`` numbers each object's.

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
        If the flags may mislead, as when the far objects are too many to be flagged.

    See Also
    --------
    Reference.pvalues : The p-values of new objects, without flags.
    depth_values : The depths alone.

    Notes
    -----
    Let r be an object's distance to the mean of the deeper half. The object is beyond the fence if
    r^(2/3) exceeds its median by more than its robust spread times a quantile of Student's t, and
    if it also lies far beyond the others on the line from that mean to itself. This assumes that
    most objects are clean, and that r^(2/3) is roughly normal among those. The q-values of ``fdr``
    are those of Benjamini and Hochberg.

    References
    ----------
    Wilson and Hilferty (1931), The distribution of chi-square. The fence uses their cube root.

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
        raise DataError("fdr flags by p-value, in place of the fence at alpha; give one of them")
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
    """Judge new objects by the fence around the members, or with ``fdr`` by their p-values."""
    level = alpha / model.n
    screen = model.screen(level)
    scored = model.judged_new(as_queries(new_objects, model.sample), covariates, level)
    if fdr is None:
        return _table(scored, screen, scored.is_outlier)
    qvalues = _qvalues(np.asarray(scored.pvalues), fdr, model.distances.n)
    return _table(scored, screen, qvalues <= fdr * _ROUNDING, qvalues)


def _within_sample(model: Model, level: float) -> Frame:
    """Judge the members by the fence around themselves."""
    screen = model.screen(level)
    scored = model.judged(level)
    flags = scored.is_outlier
    if model.residuals is None:
        _warn_of_small_samples(model.sample.sizes, flags)
    fence = screen.cutoff.fence
    if isinstance(fence, Fence):
        _warn_of_masking(fence, model)
        _warn_of_no_spread(fence, model)
    table = _table(scored, screen, flags)
    if np.any(scored.clusters):
        table.attrs["clusters"] = np.asarray(scored.clusters, int).tolist()
    return table


def _within_groups(whole: Model, labels: object, level: float) -> Frame:
    """Judge each group as a sample of its own, and return the rows in the input's order."""
    import pandas as pd

    groups = whole.sample.groups(labels)
    groups.check_sizes(max(FEWEST, whole.depth.min_objects))
    positions = [groups.members(code) for code in range(len(groups.names))]

    tables = []
    small_groups = []
    for model in in_groups(whole, positions):
        table = _within_sample(model, level)
        table.attrs = {}
        tables.append(table)
        if model.n < _SMALL_GROUP and model.residuals is None:
            small_groups.append(_SmallGroup.of(model, table.outlier.to_numpy()))
    _warn_of_small_groups(small_groups)

    joined = pd.concat(tables)
    joined.columns.name = whole.title
    input_order = np.argsort(np.concatenate(positions))
    index = range(whole.n) if whole.sample.labels is None else whole.sample.labels
    return joined.iloc[input_order].set_axis(index)


def _table(scored: Scored, screen: Screen, flags: Array, qvalues: Array | None = None) -> Frame:
    """Return the result, without the columns that do not apply."""
    import pandas as pd

    columns = {
        "depth": scored.depth.to_depth(equalize(scored.scores)),
        "rank": depth_order(scored.scores),
        "outlier": flags,
        "pvalue": scored.pvalues,
        "qvalue": qvalues,
        "why": screen.reasons(scored.sample, flags, np.asarray(scored.clusters), scored.covariates),
    }
    known = {name: column for name, column in columns.items() if column is not None}
    table = pd.DataFrame(known, scored.sample.labels)
    table.columns.name = scored.model.title  # pandas prints it in the table's corner
    return table


def _qvalues(pvalues: Array, fdr: float, members: int) -> Array:
    """Adjust the p-values, and warn if the reference has too few ``members`` for any flag."""
    from scipy.stats import false_discovery_control

    qvalues: Array = false_discovery_control(pvalues)
    fewest_flags = math.ceil(len(pvalues) / (members + 1) / fdr - 1e-9)
    has_least_pvalue = (pvalues * (members + 1) < 1.5).any()  # which is 1 / (members + 1)
    flags_nothing = qvalues.min() > fdr * _ROUNDING
    if flags_nothing and (fewest_flags > len(pvalues) or has_least_pvalue):
        warn(
            f"no p-value is below 1/{members + 1:,}, so fdr={fdr} flags nothing unless at least "
            f"{fewest_flags:,} of these {len(pvalues):,} objects are outliers, however far out "
            "they are; for single ones, leave fdr out, or use a larger reference",
            DesignWarning,
        )
    return qvalues


def _first_few(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMED])
    return f"{listed} and others" if len(names) > _MOST_NAMED else listed


def _warn_of_masking(fence: Fence, model: Model) -> None:
    """Warn of far members that widen the fence so much that they stay inside it."""
    n = model.distances.n
    crowd = fence.crowd(model.distances.matrix)
    names = [model.distances.sample.name(position) for position in crowd]
    if len(names) == 1:
        warn(
            f"{names[0]} lies far from {n - 1} others, which are too few to flag it; judge "
            "it among more objects",
            DesignWarning,
        )
    elif names:
        kind = "landmarks" if model.has_landmarks else "objects"
        warn(
            f"{len(names)} of {n} {kind} lie far from the others, but are too many to be "
            f"flagged: {_first_few(names)}. If they are a second population, give it as a group; "
            "if they share a fault, judge them against the others as a reference",
            DesignWarning,
        )


def _warn_of_no_spread(fence: Fence, model: Model) -> None:
    n = model.distances.n
    if n < _FEW_OBJECTS and not fence.has_scale and fence.member_excess.max() > 1:
        name = model.distances.sample.name(int(fence.member_excess.argmax()))
        warn(
            f"{name} is flagged among {n - 1} others that do not vary, where any difference "
            "would be; judge it among more objects",
            DesignWarning,
        )


class _SmallGroup(NamedTuple):
    """A member's gap is its median distance to the others in its group."""

    usual_gap: float
    widest_gap: float  # among the members that are not flagged
    farthest: str  # the name of the member with that gap

    @classmethod
    def of(cls, model: Model, flags: Array) -> "_SmallGroup":
        gaps = np.median(np.sort(model.distances.matrix)[:, 1:], axis=1)
        farthest = int(np.where(flags, 0, gaps).argmax())
        return cls(np.median(gaps), gaps[farthest], model.sample.name(farthest))


def _warn_of_small_groups(groups: list[_SmallGroup]) -> None:
    """A few members say so little of their spread that their fence lies very far out."""
    if not groups:
        return
    shared_gap = float(np.median([group.usual_gap for group in groups]))
    names = []
    for group in groups:
        gross_gap = _GROSS_GAP * max(group.usual_gap, shared_gap)
        if 0 < gross_gap < group.widest_gap:
            names.append(group.farthest)
    if names:
        warn(
            "a small group is too uncertain of its spread to flag these, which lie far from it: "
            f"{_first_few(names)}. Give the groups as a covariate instead, so that they share "
            "what they know of it",
            DesignWarning,
        )


def _warn_of_small_samples(sizes: Array | None, flags: Array) -> None:
    """Where each object is a sample of values, a small one lies far out by its noise alone."""
    if sizes is not None and flags.any() and 2 * np.median(sizes[flags]) < np.median(sizes):
        warn(
            f"the objects are samples of {sizes.min()} to {sizes.max()} values, and the flagged "
            "ones are small, which alone sets them apart; give the log of their size as a "
            "covariate, or draw equally many values from each",
            DesignWarning,
        )
