"""MATLAB's cells and structs, and R's lists, as named variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from metricdepth.plugin import Preset, Variables, check_memory

if TYPE_CHECKING:
    import pandas as pd


def variables(named: dict[str, object]) -> Variables:
    """Name what is nested as ``outer.inner``. Sparse matrices become arrays."""
    flat: dict[str, object] = {}
    for name, item in named.items():
        flat.update(_flatten(name, item))
    return Variables(flat, objects_last=True)


def _flatten(name: str, item: object) -> Iterator[tuple[str, object]]:
    """Yield each variable within an item, with its name. A list of scalars becomes a vector."""
    if isinstance(item, dict):
        for key, inner in item.items():
            yield from _flatten(f"{name}.{key}".lstrip("."), inner)
    elif not isinstance(item, list):
        yield name, dense(item)
    elif all(np.ndim(entry) == 0 for entry in item) and not all(map(_is_newick, item)):
        yield name, np.array(item)
    else:
        yield name, [dense(entry) for entry in item]


def _is_newick(item: object) -> bool:
    return isinstance(item, str) and item.startswith("(") and item.endswith(";")


def dense(item: Any) -> Any:
    """Return a sparse matrix as an array, and anything else as it is."""
    if not hasattr(item, "toarray"):
        return item
    check_memory(8 * item.shape[0] * item.shape[1], "a sparse matrix")
    if hasattr(item, "check_format"):
        item.check_format(full_check=True)  # toarray does not check the indices
    return item.toarray()


def with_metadata(
    table: pd.DataFrame, metadata: pd.DataFrame, taxonomy: dict[str, str] | None = None
) -> Preset:
    """Put the objects' metadata beside their data, as columns that options may name."""
    names = [name for name in metadata.columns if name not in table.columns]
    for position, name in enumerate(names):
        column = metadata[name]
        if table.index.is_unique:
            column = column.reindex(table.index)
        table.insert(position, name, column.array)
    return Preset(table, {"ignore": [str(name) for name in names]}, taxonomy or {})
