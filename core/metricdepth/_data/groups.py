"""Group labels: aligned with the objects, and coded as 0, 1, 2, ..."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, warn
from metricdepth._base.protocols import Array
from metricdepth._data.labels import Labels, align, label_at, unlabel


@dataclass(frozen=True)
class Groups:
    """Each object's group, as a position in ``names``: the labels in order of appearance."""

    codes: Array
    names: list[Any]

    def members(self, code: int) -> Array:
        return np.flatnonzero(self.codes == code)

    def check_sizes(self, least: int) -> None:
        for name, size in zip(self.names, np.bincount(self.codes), strict=True):
            if size < least:
                raise DataError(
                    f"group {name!r} is too small: it has {size}, and at least {least} objects "
                    "are needed; merge it with another or drop it"
                )


def _is_missing(value: Any) -> bool:
    if value is None or value is np.ma.masked or (isinstance(value, str) and not value.strip()):
        return True
    try:
        return bool(value != value)  # NaN and NaT
    except TypeError:  # pandas.NA
        return True


def _warn_of_lookalikes(names: Iterable[Any], what: str) -> None:
    """Warn, and do not merge: some labels, such as the genotypes Aa and aa, differ on purpose."""
    seen: dict[str, str] = {}
    for name in names:
        if isinstance(name, str):
            key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(". ").split())
            key = re.sub(r"(?<=\d)\.0+$", "", key)
            if seen.setdefault(key, name) != name:
                warn(
                    f"the {what} labels {seen[key]!a} and {name!a} look alike, but count as "
                    "different; if they mean the same, spell them the same"
                )


def read_groups(data: Any, n: int, labels: Labels, what: str = "group") -> Groups:
    """Check one label for each of ``n`` objects; align by name if both sides have names."""
    values, own_labels = unlabel(data)
    if isinstance(values, np.ndarray) and values.ndim != 1:
        raise DataError(f"expected one {what} label for each object, not the shape {values.shape}")
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if labels is None and isinstance(data, Mapping) and data.keys() == set(range(n)):
        values = [data[position] for position in range(n)]
    elif labels is not None and own_labels is not None:
        values = [values[i] for i in align(own_labels, labels, f"the {what} labels")]
    if len(values) != n:
        raise DataError(f"there are {len(values)} {what} labels for {n} objects; give one each")
    codes: dict[Any, int] = {}
    for position, value in enumerate(values):
        if isinstance(value, list | np.ndarray | dict | set) or _is_missing(value):
            raise DataError(
                f"object {label_at(labels, position)!r} has a missing {what} label ({value!r}); "
                "fill it in or drop the object"
            )
        codes.setdefault(value.item() if isinstance(value, np.generic) else value, len(codes))
    _warn_of_lookalikes(codes, what)
    return Groups(np.array([codes[value] for value in values]), list(codes))
