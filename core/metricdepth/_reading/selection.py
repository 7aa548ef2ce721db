"""What the options where, absent and similarity do to a file's content."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError, check_choice
from metricdepth._base.protocols import Array
from metricdepth._data.labels import is_pandas
from metricdepth._reading.contents import Content, one_by_one, some
from metricdepth._reading.request import Request

MOST_DROPPED = 0.5  # of the data, by an option that leaves out what has blanks
_MANY = 10  # features; fewer may well be an object's own
_OTHER_WAYS = (
    "leave out the objects that have blanks with the option drop_missing, or if a blank is a "
    "count of 0, set absent to zero"
)


def is_matrix(found: Content, request: Request) -> bool:
    """Whether the objects are both the rows and the columns."""
    values = found.values
    if values.shape[1:] != (len(values),) or request.distances is False:
        return False
    if found.names and set(found.names) == set(found.columns or ()):
        return True
    return bool(
        request.distances
        or (request.distances is None and np.allclose(values, values.T, rtol=0.05))
    )


def selected(found: Content, request: Request) -> Content:
    """Keep the objects that meet ``where``. Several values for one column are alternatives."""
    wanted, kept = dict[str, Any](), np.ones(len(found.values), bool)
    for column, condition in zip(request.filters, request.where, strict=True):
        check_choice(
            "column", column, [*dict.fromkeys([*found.labels, "id", found.names_title or "id"])]
        )
        cells = found.labels.get(column) or found.names or [*map(str, range(len(kept)))]
        left, _, value = condition.partition("=")
        check_choice(f"value of {column}", value := value.strip(), dict.fromkeys(cells))
        if left.endswith("!"):
            kept &= np.array(cells) != value
        else:
            wanted[column] = wanted.get(column, False) | (np.array(cells) == value)
    if not (kept := np.all([kept, *wanted.values()], axis=0)).any():
        raise DataError("no object meets all the conditions of the option where")
    found.notes.append(f"where: {kept.sum():,} of {len(kept):,} objects kept")
    return subset(found, kept, request)


def subset(found: Content, kept: Array, request: Request) -> Content:
    return taken(found, np.flatnonzero(kept), request)


def taken(found: Content, positions: Array, request: Request) -> Content:
    """Return some of the objects, in the order of their ``positions``."""
    all_names = found.names or [*map(str, range(len(found.values)))]
    names = [all_names[k] for k in positions]
    values, columns = found.values[positions], found.columns
    if is_matrix(found, request):
        places = positions
        if columns and set(columns) == set(all_names):
            places = np.array([*map(columns.index, names)])
        values, columns = values[:, places], names
    labels: dict[str, Sequence[str]] = {
        title: [cells[k] for k in positions] for title, cells in found.labels.items()
    }
    return replace(found, values=values, columns=columns, names=names, labels=labels)


def as_distances(found: Content, request: Request) -> Content:
    top, values = float(request.similarity or 0), np.array(found.values, float)
    if is_matrix(found, request):
        found = subset(found, np.ones(len(values), bool), request) if found.names else found
        values = (found.values + found.values.T) / 2
        if gap := abs(found.values - found.values.T).max():
            found.notes.append(f"similarity: the mean of both directions, up to {gap:.3g} apart")
        np.fill_diagonal(values, top)
    if values.max() > top + 1e-6 * abs(top):
        raise DataError(
            f"a similarity is {values.max():g}, above the top of {top:g}; give the real top"
        )
    return replace(found, values=np.maximum(top - values, 0))


def _refuse_strangers(has: Any, names: Sequence[Any]) -> None:
    """Refuse objects that fall into sets that list many features, and none in common."""
    kin, count = np.arange(len(has)) == has.sum(axis=1).argmax(), 0
    while kin.sum() > count:
        kin, count = has[:, has[kin].any(axis=0)].any(axis=1), kin.sum()
    if odd := [*compress(names, ~kin & (has.sum(axis=1) >= _MANY))]:
        refuse_ambiguous(
            f"no feature of {some(odd)} is in the other objects; if they name their features "
            "in another way, leave them out, or name all by another column with the option id. If "
            "they do have nothing in common",
            "features",
        )


def completed(found: Content, absent: str) -> Content:
    """Give all objects the same features, each with a value."""
    import pandas as pd

    values, gone = found.values, list[Any]()
    if values.dtype == object or values.ndim == 3:
        objects = [own if is_pandas(own) else pd.DataFrame(own) for own in values]
        names = [*dict.fromkeys(name for own in objects for name in own.index)]
        for index in (own.index for own in objects if not own.index.is_unique):
            raise DataError(
                f"{index[index.duplicated()][0]!r} stands twice in one object, so its features "
                "cannot be matched; name them by another column, with the option id"
            )
        if all(own.ndim == 1 for own in objects):
            table = np.array([own.reindex(names) for own in objects], float)
            _refuse_strangers(~np.isnan(table), found.names or range(len(table)))
            return completed(replace(found, values=table, columns=names), absent)
        if any(set(own.index) != set(getattr(own, "columns", ())) for own in objects):
            raise DataError("the option absent needs features: columns, or a square matrix's nodes")
        stack = np.array([own.reindex(index=names, columns=names) for own in objects], float)
        known = np.count_nonzero(~np.isnan(stack))
        gaps, kept = np.isnan(stack).any(axis=0), np.ones(len(names), bool)
        while absent == "drop" and (counts := (gaps & kept).sum(axis=1) * kept).any():
            kept[counts.argmax()] = False
        gone, names, stack = (
            [*compress(names, ~kept)],
            [*compress(names, kept)],
            stack[:, kept][:, :, kept],
        )
        values = one_by_one(
            pd.DataFrame(np.where(np.isnan(own), 0, own), names, names) for own in stack
        )
    elif absent == "drop" and values.ndim == 2:
        known = np.count_nonzero(~np.isnan(values))
        kept = np.asarray(~np.isnan(values).any(axis=0))
        names = [*(found.columns or range(values.shape[1]))]
        gone, values = [*compress(names, ~kept)], values[:, kept]
        found.columns = found.columns and [*compress(names, kept)]
    else:
        values = np.where(np.isnan(values), 0, values)
    if gone and not kept.any():
        raise DataError(f"no feature is in every object; {_OTHER_WAYS}")
    if gone and 1 - np.size(values[0]) * len(values) / known > MOST_DROPPED:
        refuse_ambiguous(
            f"dropping the features that have blanks would leave {kept.sum():,} of {len(kept):,}, "
            f"and lose most of the data; {_OTHER_WAYS}. If that is meant",
            "drop",
        )
    found.notes.append(
        f"absent: left out {some(gone) or 'nothing'}" if absent == "drop" else "absent: 0"
    )
    return replace(found, values=values)
