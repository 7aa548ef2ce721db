"""Flagging outliers: within a sample, within its groups, or against a reference."""

import math
from numbers import Real
from typing import Any, NamedTuple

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

_FEW, _NAMED = 8, 5
_SMALL, _GROSS = 16, 6  # members of a group; and usual distances within one


def outliers(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike | None = None,
    reference: Any = None,
    groups: Any = None,
    covariates: Any = None,
    subjects: Any = None,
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
    X, space, landmarks, rng, n_jobs, progress
        As in `depth_values`.
    depth
        By default, the one that a `Reference` was given, or ``"mean-distance"``. With a local
        depth, such as ``"multiscale"``, each cluster gets a fence of its own, so an object
        between two clusters is flagged.
    reference
        Judge ``X`` against these objects, or this `Reference`, and not against itself.
    groups
        Judge each object within its group.
    covariates
        Those of ``X``, such as age and site: judge each object against others with like ones. A
        ``reference`` must be a `Reference` that has them too.
    alpha
        The chance of any flag in a clean sample that is roughly normal, over all its groups.
        Against a reference of n, each clean new object is flagged with about ``alpha / n``.
    fdr
        Against a reference, flag by p-value instead, so that about this share of the flags is
        false. That finds many mild outliers, such as a new kind of object, and adds a ``qvalue``.

    Returns
    -------
    DataFrame
        A row for each object: its ``depth``, its ``rank`` from the deepest, and whether it is an
        ``outlier``. Against a reference, the ``pvalue`` of `Reference.pvalues`. Where objects have
        named parts, ``why`` lists those in which an outlier departs most.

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
    import pandas as pd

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
    with work_scope(n_jobs, progress):
        if reference is not None:
            if X is None:
                raise DataError("give the new objects to judge against the reference, not None")
            model = open_model(
                reference,
                space,
                depth,
                "reference object",
                task="outliers",
                able=UNWEIGHTED,
                settings=Settings(landmarks, rng=rng),
            ).belonging
            screen = model.screen(alpha / model.n)
            queries = as_queries(X, model.sample)
            scored = model.score(queries, pvalues=True, cutoff=screen.cutoff, covariates=covariates)
            return _table(scored, screen, fdr)
        settings = Settings(landmarks, covariates=covariates, rng=rng, subjects=subjects)
        opened = open_model(X, space, depth, task="outliers", able=UNWEIGHTED, settings=settings)
        whole = opened.belonging
        whole.need_members()
        if groups is None:
            return _within(whole, alpha / whole.n)
        split = whole.sample.groups(groups)
        split.check_sizes(max(FEWEST, whole.depth.min_objects))
        members = [split.members(code) for code in range(len(split.names))]
        tables, gaps = [], []
        for model in in_groups(whole, members):
            tables.append(_within(model, alpha / whole.n))
            if model.n < _SMALL and model.residuals is None:
                gaps.append(_Gaps.of(model, tables[-1].outlier.to_numpy()))
        _doubt_small_groups(gaps)
        found = pd.concat(tables)
        labels = range(whole.n) if whole.sample.labels is None else whole.sample.labels
        found.columns.name = whole.title
        return found.iloc[np.argsort(np.concatenate(members))].set_axis(labels)


def _within(model: Model, level: float) -> Frame:
    screen, scored = model.screen(level), model.judged(level)
    if model.residuals is None:
        _doubt_sizes(model.sample.sizes, np.asarray(scored.excess) > 1)
    if isinstance(screen.cutoff.fence, Fence):
        _doubt(screen.cutoff.fence, model)
    return _table(scored, screen)


def _table(scored: Scored, screen: Screen, fdr: float | None = None) -> Frame:
    import pandas as pd

    flags, qvalues = np.asarray(scored.excess) > 1, None
    if fdr is not None:
        qvalues = _qvalues(np.asarray(scored.pvalues), fdr, scored.model.distances.n)
        flags = qvalues <= fdr * (1 + 1e-12)
    columns = {
        "depth": scored.depth.to_depth(equalize(scored.scores)),
        "rank": depth_order(scored.scores),
        "outlier": flags,
        "pvalue": scored.pvalues,
        "qvalue": qvalues,
        "why": screen.reasons(scored.sample, flags, np.asarray(scored.clusters), scored.side),
    }
    known = {name: column for name, column in columns.items() if column is not None}
    table = pd.DataFrame(known, scored.sample.labels)
    table.columns.name = scored.model.title  # pandas prints it in the table's corner
    return table


def _qvalues(pvalues: Array, fdr: float, members: int) -> Array:
    from scipy.stats import false_discovery_control

    qvalues: Array = false_discovery_control(pvalues)
    fewest, lowest = (
        math.ceil(len(pvalues) / (members + 1) / fdr - 1e-9),
        pvalues * (members + 1) < 1.5,
    )
    if qvalues.min() > fdr * (1 + 1e-12) and (fewest > len(pvalues) or lowest.any()):
        warn(
            f"no p-value is below 1/{members + 1:,}, so fdr={fdr} flags nothing unless at least "
            f"{fewest:,} of these {len(pvalues):,} objects are outliers, however far out they are; "
            "for single ones, leave fdr out, or use a larger reference",
            DesignWarning,
        )
    return qvalues


def _first(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)


def _doubt(fence: Fence, model: Model) -> None:
    n, name = model.distances.n, model.distances.sample.name
    if len(crowd := fence.crowd(model.distances.matrix)) == 1:
        warn(
            f"{name(crowd[0])} lies far from {n - 1} others, which are too few to flag it; judge "
            "it among more objects",
            DesignWarning,
        )
    elif len(crowd):
        kind = "landmarks" if model.has_landmarks else "objects"
        names = _first([*map(name, crowd)])
        warn(
            f"{len(crowd)} of {n} {kind} lie far from the others, but are too many to be "
            f"flagged: {names}. If they are a second population, give it as a group; if they share "
            "a fault, judge them against the others as a reference",
            DesignWarning,
        )
    if n < _FEW and not fence.has_scale and fence.members.max() > 1:
        warn(
            f"{name(int(fence.members.argmax()))} is flagged among {n - 1} others "
            "that do not vary, where any difference would be; judge it among more objects",
            DesignWarning,
        )


class _Gaps(NamedTuple):
    """A group's usual distance; and its farthest unflagged member, with its gap to the others."""

    usual: float
    gap: float
    name: str

    @classmethod
    def of(cls, model: Model, flags: Array) -> "_Gaps":
        gaps = np.median(np.sort(model.distances.matrix)[:, 1:], axis=1)
        k = int(np.where(flags, 0, gaps).argmax())
        return cls(np.median(gaps), gaps[k], model.sample.name(k))


def _doubt_small_groups(groups: list[_Gaps]) -> None:
    """A few members say so little of their spread that their fence lies very far out."""
    least = np.median([own.usual for own in groups]) if groups else 0
    if names := [own.name for own in groups if own.gap > _GROSS * max(own.usual, least) > 0]:
        warn(
            "a small group is too uncertain of its spread to flag these, which lie far from it: "
            f"{_first(names)}. Give the groups "
            "as a covariate instead, so that they share what they know of it",
            DesignWarning,
        )


def _doubt_sizes(sizes: Array | None, flags: Array) -> None:
    if sizes is not None and flags.any() and 2 * np.median(sizes[flags]) < np.median(sizes):
        warn(
            f"the objects are samples of {sizes.min()} to {sizes.max()} values, and the flagged "
            "ones are small, which alone sets them apart; give the log of their size as a "
            "covariate, or draw equally many values from each",
            DesignWarning,
        )
