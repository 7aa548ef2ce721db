"""A value for each object, such as its group: aligned with the objects, and checked."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.labels import Labels, align, is_pandas, label_at, unlabel
from metricdepth._data.spellings import respellings

_NAMED = 10  # objects in one message


@dataclass(frozen=True)
class Groups:
    """Each object's group, as a position in ``names``: the labels in order of appearance.

    ``categories`` has the labels in the order that their column declares, if it does.
    """

    codes: Array
    names: list[Any]
    categories: tuple[Any, ...] = ()

    @property
    def in_order(self) -> list[Any]:
        """The labels in an order that the rows do not decide: as declared, or sorted."""
        if self.categories:
            return sorted(self.names, key=self.categories.index)
        return sorted(self.names, key=None if all(map(_is_real, self.names)) else str)

    def members(self, code: int) -> Array:
        return np.flatnonzero(self.codes == code)

    def take(self, members: Array) -> Groups:
        kept, codes = np.unique(self.codes[members], return_inverse=True)
        return Groups(codes, [self.names[code] for code in kept], self.categories)

    def check_sizes(self, least: int) -> None:
        for name, size in zip(self.names, np.bincount(self.codes), strict=True):
            if size < least:
                raise DataError(
                    f"group {name!r} is too small: it has {size}, and at least {least} objects "
                    "are needed; merge it with another or drop it"
                )


def _is_real(value: Any) -> bool:
    return isinstance(value, int | float)


def _is_missing(value: Any) -> bool:
    if value is None or value is np.ma.masked or (isinstance(value, str) and not value.strip()):
        return True
    try:
        return bool(value != value)  # NaN and NaT
    except TypeError:  # pandas.NA
        return True


def _is_numbering(labels: Labels) -> bool:
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def _by_label(values: Any, own: Labels, labels: Labels, what: str) -> list[Any]:
    """Align by label, unless one side's labels may be left over from ``reset_index``."""
    aligned = [values[i] for i in align(own, labels, f"the {what} labels")]
    is_reset = _is_numbering(labels) or (_is_numbering(own) and len(own) == len(labels))
    if is_reset and own.dtype.kind in "iu" and list(map(str, aligned)) != list(map(str, values)):
        refuse_ambiguous(
            f"the {len(labels)} objects and the {len(own)} {what} labels have different indexes of "
            "row numbers, as when one was reset. To match by position, pass the labels with "
            ".to_numpy(); to match by index, with .loc[X.index]"
        )
    return aligned


def _goes_by_position(own: Labels, labels: Labels, what: str) -> bool:
    """Follow scikit-learn, whose splitters shuffle row numbers, unless both sides have names."""
    if len(own) != len(labels) or not {own.dtype.kind, labels.dtype.kind} & set("iu"):
        return False
    is_same_set = set(map(str, own)) == set(map(str, labels))
    is_shuffled = is_same_set and set(own) == set(range(len(own)))
    if own.equals(labels) or (is_same_set and not is_shuffled):
        return False
    if is_shuffled or (own.dtype.kind in "iu" and own.min() >= len(own) and own.isin(labels).any()):
        refuse_ambiguous(
            f"the index of the {what} labels is {'a' if is_shuffled else 'partly a'} reordering of "
            "that of the objects. To match by index, pass y.loc[X.index]; to match by position, as "
            "scikit-learn does, y.to_numpy()"
        )
    return True


def read_column(data: Any, n: int, labels: Labels, what: str, sklearn: bool = False) -> list[Any]:
    """Return one value for each of ``n`` objects; align by name if both sides have names."""
    if is_pandas(data, "DataFrame") and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if isinstance(data, str):
        raise DataError(f"expected one {what} label for each object, not the name {data!r}")
    values, own = unlabel(data)
    if isinstance(values, np.ndarray) and values.ndim != 1:
        raise DataError(f"expected one {what} label for each object, not the shape {values.shape}")
    if isinstance(values, np.ndarray):  # tolist would turn times into whole numbers
        values = list(values) if values.dtype.kind == "M" else values.tolist()
    if isinstance(data, Mapping) and labels is None and data.keys() == set(range(n)):
        values = [data[position] for position in range(n)]
    elif labels is not None and own is not None:
        is_split = sklearn and is_pandas(data) and _goes_by_position(own, labels, what)
        values = values if is_split else _by_label(values, own, labels, what)
    if len(values) != n:
        raise DataError(f"there are {len(values)} {what} labels for {n} objects; give one each")
    return list(values)


def check_one_order(labels: Labels, *columns: Any) -> None:
    """Objects without labels take each column by position, so the columns must be in one order."""
    indexes = [own.index for own in columns if is_pandas(own)] if labels is None else []
    for first, other in pairwise(indexes):
        if not first.equals(other) and set(first) == set(other):
            refuse_ambiguous(
                "the groups, covariates, strata or subjects have one index in different orders, "
                "and the objects have no labels to match them by. Give the objects as a DataFrame "
                "or a Series; or to match all by position, pass each with .to_numpy()"
            )


def refuse_missing(values: list[Any], labels: Labels, what: str) -> None:
    nested = (list, np.ndarray, dict, set)
    with suppress(TypeError):  # most columns have few distinct values, and those are hashable
        if not any(map(_is_missing, set(values))):
            return
    if bad := [i for i, v in enumerate(values) if isinstance(v, nested) or _is_missing(v)]:
        first, *others = (repr(label_at(labels, position)) for position in bad[:_NAMED])
        more = f" and {len(bad) - _NAMED} more" if len(bad) > _NAMED else ""
        raise DataError(
            f"object {first} has a missing {what} ({values[bad[0]]!r})"
            + (f", as do {', '.join(others)}{more}" if others else "")
            + "; fill in what is missing, or drop those objects"
        )


def code_groups(values: list[Any], labels: Labels, what: str, dtype: Any = None) -> Groups:
    """Number the distinct values of a column of this ``dtype``, none of which may be missing."""
    refuse_missing(values, labels, f"{what} label")
    if changes := respellings(values, what):
        values = [changes.get(value, value) for value in values]
    codes: dict[Any, int] = {}
    for value in values:
        codes.setdefault(value, len(codes))
    names = [name.item() if isinstance(name, np.generic) else name for name in codes]
    categories = tuple(getattr(dtype, "categories", ()))
    return Groups(np.array([codes[value] for value in values]), names, categories)
