"""The nodes that the package rdata parses from R's files: their vectors, names and attributes."""

from __future__ import annotations

from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from metricdepth.plugin import Array

Node: TypeAlias = Any  # an RObject of rdata. The type of its `value` depends on its R type
Attributes: TypeAlias = dict[str, Node]

_LATIN_1_FLAG = 4  # among the "general purpose" bits of a string


def _dereferenced(node: Node) -> Node:
    """R stores an object once, and refers back to it where it occurs again."""
    return node.referenced_object if node.info.type.name == "REF" else node


def _text(node: Node) -> str | None:
    """Return the text of a string or a symbol, or None for NA."""
    node = _dereferenced(node)
    if node.info.type.name == "SYM":
        return _text(node.value)
    if node.value is None:
        return None
    encoding = "latin-1" if node.info.gp & _LATIN_1_FLAG else "utf-8"
    text: str = node.value.decode(encoding, "replace")
    return text


def pairlist(node: Node) -> dict[str, Node]:
    """Return the nodes of a list of attributes, or of a workspace, by name."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        name = _text(node.tag) if node.tag else None
        item, node = node.value
        found[str(name)] = item
    return found


def attributes_of(node: Node) -> Attributes:
    return pairlist(_dereferenced(node).attributes)


def vector(node: Node | None) -> Any:
    """Return a vector without its attributes: an array, or for a list, its nodes.

    Return None for anything else, such as NULL, a function or an attribute that is missing.
    """
    if node is None:
        return None
    node = _dereferenced(node)
    kind = node.info.type.name
    if kind == "STR":
        return np.array([_text(item) for item in node.value], object)
    if kind in ("LGL", "INT", "REAL", "CPLX"):
        if np.ma.is_masked(node.value):  # what lies under a mask is no data
            return np.ma.filled(node.value.astype(float), np.nan)
        return np.asarray(node.value)
    if kind == "VEC":
        return node.value
    return None


def strings(node: Node | None) -> list[str] | None:
    """Return a vector's entries as text, or None if there is no vector."""
    values = vector(node)
    return None if values is None else [str(value) for value in values]


def named_items(items: list[Node], attributes: Attributes) -> dict[str, Node]:
    """Return the nodes of a named list, by name."""
    return dict(zip(vector(attributes["names"]), items, strict=True))


def distinct_names(names: Array) -> list[str]:
    """R's names may repeat, or be empty. Number those by their position."""
    texts = ["" if name is None else str(name) for name in names]
    counts = Counter(texts)
    distinct = []
    for number, text in enumerate(texts, 1):
        if not text:
            distinct.append(str(number))
        elif counts[text] > 1:
            distinct.append(f"{text}.{number}")
        else:
            distinct.append(text)
    return distinct
