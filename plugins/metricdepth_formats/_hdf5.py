"""Reading HDF5, on which MATLAB 7.3 and BIOM 2 are built."""

from __future__ import annotations

from typing import IO, Any, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, check_memory, require

Node: TypeAlias = Any  # a file, a group or a dataset of h5py, which has no type annotations

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def open_file(stream: IO[bytes]) -> Node:
    return require("h5py", "h5py").File(stream, "r")


def is_group(node: Node) -> bool:
    return hasattr(node, "keys")


def member(group: Node, name: str) -> Node:
    """Return a group's member, unless it is a link, which could lead to another file."""
    if type(group.get(name, getlink=True)).__name__ != "HardLink":
        raise DataError(f"{name!r} is missing from the file, or is only a link; save it again")
    return group[name]


def values(dataset: Node) -> Array:
    """Read a whole dataset, unless its numbers lie in another file or would not fit in memory."""
    check_all(dataset)
    return np.asarray(dataset[()])


def check_all(node: Node) -> None:
    """Refuse a node if any array in it lies in another file, or would not fit in memory."""
    if is_group(node):
        for name in node:
            check_all(member(node, name))
    elif node.is_virtual or node.external:
        raise DataError(f"{node.name!r} is stored in another file; save it again in one")
    else:
        check_memory(2 * node.nbytes, f"the array {node.name!r}")
