"""Flagging outliers: within a sample, within its groups, or against a reference."""

from __future__ import annotations

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, DesignWarning, warn
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._base.ties import depth_order
from metricdepth._outliers.clusters import LocalFence
from metricdepth._outliers.fence import Fence
from metricdepth._outliers.why import parts_of, reasons
from metricdepth._reference.reference import OJA, Default, Reference, as_reference
from metricdepth._reference.scored import Scored, score_block
from metricdepth._sample.sample import Sample
from metricdepth._work.blocks import work_scope

MEAN_DISTANCE: DepthLike = Default("mean-distance")
_FEWEST, _FEW, _NAMED = 4, 8, 10


def outliers(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depth: DepthLike = MEAN_DISTANCE,
    reference: Any = None,
    groups: Any = None,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Say which objects are outliers. There is no quota: clean data gives no flags.

    An outlier lies too far from the deeper half of the sample, and too far for the sample's
    spread in its own direction.

    Parameters
    ----------
    X, space, n_jobs, progress
        As in `depth_values`.
    depth
        With a local depth, such as ``"multiscale"``, each cluster gets a fence of its own, so an
        object between two clusters is flagged. A `Reference` brings its own depth.
    reference
        Judge ``X`` against these objects, or this `Reference`, and not against itself.
    groups
        Judge each object within its group.
    alpha
        The chance of any flag in a clean sample that is roughly normal, over all its groups.
        Against a reference of n, each clean new object is flagged with about ``alpha / n``.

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
    if reference is not None and groups is not None:
        raise DataError("give a reference or groups, not both: a reference is one sample for all")
    with work_scope(n_jobs, progress):
        given = X if reference is None else reference
        depth = OJA if depth is MEAN_DISTANCE and isinstance(given, Reference) else depth
        whole = as_reference(
            given, space, depth, "object" if reference is None else "reference object"
        )
        if reference is not None:
            return _against(whole, X, alpha)
        sample, level = whole._sample, alpha / len(whole)
        if groups is None:
            return _within(whole, level).set_axis(_index(sample.labels, sample.n))
        split = sample.groups(groups)
        split.check_sizes(max(_FEWEST, whole._adapter.min_objects))
        members = [split.members(code) for code in range(len(split.names))]
        parts = (as_reference(sample.take(own), None, whole._adapter) for own in members)
        found = pd.concat([_within(part, level) for part in parts], ignore_index=True)
        return found.iloc[np.argsort(np.concatenate(members))].set_axis(
            _index(sample.labels, sample.n)
        )


def check_alpha(alpha: float) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 0.5):
        raise DataError(f"alpha must be above 0 and at most 0.5, not {alpha!r}")


def _index(labels: Any, n: int) -> Any:
    return range(n) if labels is None else labels


def fence_of(reference: Reference, level: float) -> Fence | LocalFence:
    """Return the fence that a clean object passes with about the chance ``level``."""
    if len(reference) < _FEWEST:
        raise DataError(f"too few objects: outliers need at least {_FEWEST}, not {len(reference)}")
    reference._adapter.check_work(len(reference), len(reference))
    scores = reference._fitted.members()
    return fence_around(reference._sample.distances, scores, reference._adapter.local, level)


def fence_around(
    distances: Array, scores: Array, is_local: bool, level: float
) -> Fence | LocalFence:
    order = np.lexsort([distances.sum(axis=1), depth_order(scores)])
    return (LocalFence if is_local else Fence)(distances, order, level)


def _frame(scored: Any, flags: Array, why: Array | None) -> Frame:
    import pandas as pd

    columns = {
        "depth": np.asarray(scored.values),
        "rank": np.asarray(scored.ranks),
        "outlier": flags,
    }
    columns |= {} if scored.pvalues is None else {"pvalue": scored.pvalues}
    return pd.DataFrame(columns if why is None else columns | {"why": why})


def _why(reference: Reference, fence: Any, parts: Any, flags: Array, owners: Array) -> Array | None:
    """Compare each flagged object with the unflagged members of its cluster."""
    own = parts_of(reference._sample.objects)
    if own is None or parts is None or [*own[1]] != [*parts[1]]:
        return None
    why = np.full(len(flags), "", object)
    for code in np.unique(owners[flags]):
        usual = (fence.members <= 1) & (fence.owners(reference._sample.distances) == code)
        chosen = flags & (owners == code)
        why[chosen] = reasons(parts[0][chosen], own[0][usual], own[1])
    return why


def _doubt(fence: Fence, sample: Sample) -> None:
    if len(crowd := fence.crowd(sample.distances)):
        names = ", ".join(map(sample.name, crowd[:_NAMED])) + ", ..." * (len(crowd) > _NAMED)
        warn(
            f"{len(crowd)} of {sample.n} objects lie far from the others, but are too many to be "
            f"flagged: {names}. If they are a second population, give it as a group; if they share "
            "a fault, judge them against the others as a reference",
            DesignWarning,
        )
    if sample.n < _FEW and not fence.has_scale and fence.members.max() > 1:
        warn(
            f"{sample.name(int(fence.members.argmax()))} is flagged among {sample.n - 1} others "
            "that do not vary, where any difference would be; judge it among more objects",
            DesignWarning,
        )


def _within(reference: Reference, level: float) -> Frame:
    fence, sample = fence_of(reference, level), reference._sample
    flags, owners = fence.members > 1, fence.owners(sample.distances)
    if isinstance(fence, Fence):
        _doubt(fence, sample)
    why = _why(reference, fence, parts_of(sample.objects), flags, owners)
    return _frame(reference._score(), flags, why)


def _judge(scorer: Any, yardstick: Array, fence: Any, rows: Array) -> Array:
    own = rows[:, : len(yardstick)]
    scores = score_block(scorer, False, yardstick, rows)
    return np.column_stack([scores, fence(own), fence.owners(own)])


def _against(reference: Reference, X: Any, alpha: float) -> Frame:
    fence, queries = fence_of(reference, alpha / len(reference)), reference._queries(X)
    task = partial(_judge, reference._fitted.scorer, reference._yardstick, fence)
    *results, excess, owners = reference._fitted.stream(task, queries, "depths").T
    scored = Scored(reference._adapter, queries.labels, None, *results)
    parts = parts_of(queries.objects, reference._sample.objects)
    why = _why(reference, fence, parts, excess > 1, owners)
    return _frame(scored, excess > 1, why).set_axis(_index(queries.labels, queries.count))
