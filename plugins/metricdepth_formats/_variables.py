"""MATLAB's cells and structs, and R's lists, as named variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth.plugin import Variables, check_memory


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
    elif is_newick(item):
        yield name, [item]
    elif not isinstance(item, list):
        yield name, dense(item)
    elif all(np.ndim(entry) == 0 for entry in item) and not all(map(is_newick, item)):
        yield name, np.array(item)
    else:
        yield name, [dense(entry) for entry in item]


def is_newick(item: object) -> bool:
    return isinstance(item, str) and item.startswith("(") and item.endswith(";")


def dense(item: Any) -> Any:
    """Return a sparse matrix as an array, and anything else as it is."""
    if not hasattr(item, "toarray"):
        return item
    check_memory(8 * item.shape[0] * item.shape[1], "a sparse matrix")
    if hasattr(item, "check_format"):
        item.check_format(full_check=True)  # toarray does not check the indices
    return item.toarray()
