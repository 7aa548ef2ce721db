"""MATLAB's cells and structs, and R's lists, as named variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth.plugin import Preset, Variables, check_memory


def variables(named: dict[str, Any]) -> Variables:
    """Name what is nested as ``outer.inner``. Sparse matrices become arrays."""
    return Variables(dict(item for own in named.items() for item in _flat(*own)), objects_last=True)


def _flat(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(item, dict):
        for key, own in item.items():
            yield from _flat(f"{name}.{key}".lstrip("."), own)
    elif isinstance(item, list) and all(np.ndim(own) == 0 for own in item) and not _are_trees(item):
        yield name, np.array(item)
    else:
        yield name, [*map(dense, item)] if isinstance(item, list) else dense(item)


def dense(item: Any) -> Any:
    if not hasattr(item, "toarray"):
        return item
    check_memory(8 * item.shape[0] * item.shape[1], "a sparse matrix")
    if hasattr(item, "check_format"):
        item.check_format(full_check=True)  # toarray trusts the indices
    return item.toarray()


def _are_trees(items: list[Any]) -> bool:
    return all(isinstance(own, str) and own.startswith("(") and own.endswith(";") for own in items)


def described(table: Any, metadata: Any, taxonomy: dict[str, str] | None = None) -> Preset:
    """Put the objects' metadata beside their data, as columns that options may name."""
    columns = [own for own in metadata.columns if own not in table.columns]
    for place, name in enumerate(columns):
        table.insert(
            place,
            name,
            metadata[name].reindex(table.index).array
            if table.index.is_unique
            else metadata[name].array,
        )
    return Preset(table, {"ignore": [*map(str, columns)]}, taxonomy or {})
