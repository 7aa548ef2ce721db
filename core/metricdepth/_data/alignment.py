"""A value for each object, such as its group: aligned with the objects, and checked."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.foreign import as_pandas
from metricdepth._data.labels import Label, Labels, UserInput, align, is_pandas, label_at, unlabel
from metricdepth._data.spellings import respellings

_MAX_NAMED = 10  # objects in one message


@dataclass(frozen=True)
class Groups:
    """Each object's group, as a position in ``names``: the labels in order of appearance.

    ``categories`` has the labels in the order that their column declares, if it does.
    """

    codes: Array
    names: list[Label]
    categories: tuple[Label, ...] = ()

    @property
    def in_order(self) -> list[Label]:
        """The labels in an order that the rows do not decide: as declared, or sorted."""
        if self.categories:
            return sorted(self.names, key=self.categories.index)
        if all(isinstance(name, int | float) for name in self.names):
            return sorted(self.names)
        return sorted(self.names, key=str)

    def members(self, code: int) -> Array:
        """Return the positions of a group's objects."""
        return np.flatnonzero(self.codes == code)

    def take(self, members: Array) -> Groups:
        """Return the groups of some objects, numbered again without those that are left empty."""
        kept, codes = np.unique(self.codes[members], return_inverse=True)
        return Groups(codes, [self.names[code] for code in kept], self.categories)

    def check_sizes(self, least: int) -> None:
        """Refuse a group with fewer than ``least`` objects."""
        for name, size in zip(self.names, np.bincount(self.codes), strict=True):
            if size < least:
                raise DataError(
                    f"group {name!r} is too small: it has {size}, and at least {least} objects "
                    "are needed; merge it with another or drop it"
                )


def _is_missing(value: object) -> bool:
    if value is None or value is np.ma.masked or (isinstance(value, str) and not value.strip()):
        return True
    try:
        return bool(value != value)  # NaN and NaT
    except TypeError:  # pandas.NA
        return True


def _is_numbering(labels: Labels) -> bool:
    """Whether the labels are 0, 1, 2, ... in order, in any kind of Index."""
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def _align_by_label(values: list[Label], index: Labels, labels: Labels, what: str) -> list[Label]:
    """Put a column, which has this ``index``, in the order of the objects' ``labels``.

    Refuse if that changes the values, and either index may be left over from ``reset_index``.
    """
    aligned = [values[position] for position in align(index, labels, f"the {what} labels")]
    may_be_reset = _is_numbering(labels) or (_is_numbering(index) and len(index) == len(labels))
    if may_be_reset and index.dtype.kind in "iu":
        is_changed = list(map(str, aligned)) != list(map(str, values))
        if is_changed:
            refuse_ambiguous(
                f"the {len(labels)} objects and the {len(index)} {what} labels have different "
                "indexes of row numbers, as when one was reset. To match by index, pass the "
                "latter with .loc[X.index]; to match by position, with .to_numpy()"
            )
    return aligned


def _goes_by_position(index: Labels, labels: Labels, what: str) -> bool:
    """Whether an estimator matches a column, which has this ``index``, by position.

    scikit-learn always does, and its splitters shuffle row numbers. We follow it, unless both the
    column and the objects have names.
    """
    has_row_numbers = index.dtype.kind in "iu" or labels.dtype.kind in "iu"
    if len(index) != len(labels) or not has_row_numbers:
        return False
    is_same_set = set(map(str, index)) == set(map(str, labels))
    is_shuffled = is_same_set and set(index) == set(range(len(index)))
    if index.equals(labels) or (is_same_set and not is_shuffled):
        return False
    holds_ids = index.dtype.kind in "iu" and index.min() >= len(index)  # too large for row numbers
    if is_shuffled or (holds_ids and index.isin(labels).any()):
        reordering = "a reordering" if is_shuffled else "partly a reordering"
        refuse_ambiguous(
            f"the index of the {what} labels is {reordering} of that of the objects. To match by "
            "index, pass y.loc[X.index]; to match by position, as scikit-learn does, y.to_numpy()"
        )
    return True


def read_column(
    data: UserInput, n: int, labels: Labels, what: str, sklearn: bool = False
) -> list[Label]:
    """Return one value for each of ``n`` objects; align by name if both they and it have names.

    ``what`` names the column in messages. With ``sklearn``, row numbers do not count as names.
    """
    data = as_pandas(data)
    if is_pandas(data, "DataFrame") and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if isinstance(data, str):
        raise DataError(f"expected one {what} label for each object, not the name {data!r}")
    values, index = unlabel(data)
    if isinstance(values, np.ndarray) and values.ndim != 1:
        raise DataError(f"expected one {what} label for each object, not the shape {values.shape}")
    if isinstance(values, np.ndarray):  # tolist would turn times into whole numbers
        values = list(values) if values.dtype.kind == "M" else values.tolist()
    if isinstance(data, Mapping) and labels is None and data.keys() == set(range(n)):
        values = [data[position] for position in range(n)]
    elif labels is not None and index is not None:
        by_position = sklearn and is_pandas(data) and _goes_by_position(index, labels, what)
        if not by_position:
            values = _align_by_label(values, index, labels, what)
    if len(values) != n:
        raise DataError(f"there are {len(values)} {what} labels for {n} objects; give one each")
    return list(values)


def check_one_order(labels: Labels, *columns: UserInput) -> None:
    """Refuse columns in different orders, where objects without labels take each by position."""
    if labels is not None:
        return
    indexes = [column.index for column in columns if is_pandas(column)]
    for first, other in pairwise(indexes):
        if not first.equals(other) and set(first) == set(other):
            refuse_ambiguous(
                "the groups, covariates, strata or subjects have one index in different orders, "
                "and the objects have no labels to match them by. Give the objects as a DataFrame "
                "or a Series; or to match all by position, pass each with .to_numpy()"
            )


def refuse_missing(values: list[Label], labels: Labels, what: str) -> None:
    """Refuse a column with blanks, or with collections in place of single values."""
    with suppress(TypeError):  # most columns have few distinct values, and those are hashable
        if not any(map(_is_missing, set(values))):
            return
    missing = [
        position
        for position, value in enumerate(values)
        if isinstance(value, list | np.ndarray | dict | set) or _is_missing(value)
    ]
    if not missing:
        return
    first, *others = (repr(label_at(labels, position)) for position in missing[:_MAX_NAMED])
    problem = f"object {first} has a missing {what} ({values[missing[0]]!r})"
    if others:
        problem += f", as do {', '.join(others)}"
    if len(missing) > _MAX_NAMED:
        problem += f" and {len(missing) - _MAX_NAMED} more"
    raise DataError(f"{problem}; fill in what is missing, or drop those objects")


def code_groups(values: list[Label], labels: Labels, what: str, dtype: object = None) -> Groups:
    """Number the distinct values of a column of this ``dtype``, none of which may be missing."""
    refuse_missing(values, labels, f"{what} label")
    usual_spellings = respellings(values, what)
    if usual_spellings:
        values = [usual_spellings.get(value, value) for value in values]
    codes: dict[Label, int] = {}
    for value in values:
        codes.setdefault(value, len(codes))
    names = [name.item() if isinstance(name, np.generic) else name for name in codes]
    categories = tuple(getattr(dtype, "categories", ()))
    return Groups(np.array([codes[value] for value in values]), names, categories)
