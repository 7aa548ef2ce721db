"""What the options absent and similarity do to a file's values."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.labels import is_pandas
from metricdepth._reading.contents import Content, one_by_one, some
from metricdepth._reading.request import Request
from metricdepth._reading.selection import fewest_with_all_gaps, is_matrix, taken

MOST_DROPPED = 0.5  # of the data, by an option that leaves out what has blanks
_MANY = 10  # features; fewer may well be an object's own
_OTHER_WAYS = (
    "leave out the objects that have blanks with the option drop_missing, or if a blank is a "
    "count of 0, set absent to zero"
)


def as_distances(found: Content, top: float, request: Request) -> Content:
    """Subtract similarities from their ``top``. A matrix takes the mean of both directions."""
    values = np.array(found.values, float)
    if is_matrix(found, request):
        if found.names:  # which puts the columns in the order of the rows
            found = taken(found, np.arange(len(values)), request)
        values = (found.values + found.values.T) / 2
        gap = abs(found.values - found.values.T).max()
        if gap:
            found.notes.append(f"similarity: the mean of both directions, up to {gap:.3g} apart")
        np.fill_diagonal(values, top)
    if values.max() > top + 1e-6 * abs(top):
        raise DataError(
            f"a similarity is {values.max():g}, above the top of {top:g}; give the real top"
        )
    return replace(found, values=np.maximum(top - values, 0))


def without_gaps(found: Content, absent: str) -> Content:
    """Give all objects the same features, each with a value."""
    import pandas as pd

    if found.values.dtype == object or found.values.ndim == 3:
        objects = [item if is_pandas(item) else pd.DataFrame(item) for item in found.values]
        features = _all_features(objects)
        if any(item.ndim > 1 for item in objects):
            return _matrices_without_gaps(found, objects, features, absent)
        table = np.array([item.reindex(features) for item in objects], float)
        _refuse_strangers(~np.isnan(table), found.names_or_numbers)
        found = replace(found, values=table, columns=features)

    gaps = np.isnan(found.values)
    if absent == "zero" or gaps.ndim != 2:
        found.notes.append("absent: 0")
        return replace(found, values=np.where(gaps, 0, found.values))
    kept = np.asarray(~gaps.any(axis=0))
    features = list(found.columns or range(len(kept)))
    _note_dropped(found, features, kept, kept.sum() * len(gaps) / max((~gaps).sum(), 1))
    columns = found.columns and list(compress(found.columns, kept))
    return replace(found, values=found.values[:, kept], columns=columns)


def _all_features(objects: list[Any]) -> list[Any]:
    for item in objects:
        if not item.index.is_unique:
            raise DataError(
                f"{item.index[item.index.duplicated()][0]!r} stands twice in one object, so its "
                "features cannot be matched; name them by another column, with the option id"
            )
    return list(dict.fromkeys(feature for item in objects for feature in item.index))


def _matrices_without_gaps(
    found: Content, matrices: list[Any], nodes: list[Any], absent: str
) -> Content:
    """To drop what is absent, take out in turn the node that has the most gaps."""
    import pandas as pd

    if any(set(item.index) != set(getattr(item, "columns", ())) for item in matrices):
        raise DataError("the option absent needs features: columns, or a square matrix's nodes")
    stack = np.array([item.reindex(index=nodes, columns=nodes) for item in matrices], float)
    if absent == "zero":
        found.notes.append("absent: 0")
    else:
        kept = ~fewest_with_all_gaps(np.isnan(stack).any(axis=0))
        n_known = int(np.count_nonzero(~np.isnan(stack)))
        stack = stack[:, kept][:, :, kept]
        _note_dropped(found, nodes, kept, stack.size / max(n_known, 1))
        nodes = list(compress(nodes, kept))
    stack = np.where(np.isnan(stack), 0, stack)
    return replace(found, values=one_by_one(pd.DataFrame(item, nodes, nodes) for item in stack))


def _note_dropped(found: Content, features: list[Any], kept: Array, share_left: float) -> None:
    """Name the features that are not ``kept``. Refuse to lose most of the data."""
    if not kept.any():
        raise DataError(f"no feature is in every object; {_OTHER_WAYS}")
    if 1 - share_left > MOST_DROPPED:
        refuse_ambiguous(
            f"dropping the features that have blanks would leave {kept.sum():,} of {len(kept):,}, "
            f"and lose most of the data; {_OTHER_WAYS}. If that is meant",
            "drop",
        )
    found.notes.append(f"absent: left out {some(list(compress(features, ~kept))) or 'nothing'}")


def _refuse_strangers(has: Array, names: Sequence[str]) -> None:
    """Refuse objects that list many features, and are linked by none to the richest object."""
    is_linked = np.arange(len(has)) == has.sum(axis=1).argmax()
    count = 0
    while is_linked.sum() > count:
        count = is_linked.sum()
        is_linked = has[:, has[is_linked].any(axis=0)].any(axis=1)
    strangers = list(compress(names, ~is_linked & (has.sum(axis=1) >= _MANY)))
    if strangers:
        refuse_ambiguous(
            f"no feature of {some(strangers)} is in the other objects; if they name their features "
            "in another way, leave them out, or name all by another column with the option id. If "
            "they do have nothing in common",
            "features",
        )
