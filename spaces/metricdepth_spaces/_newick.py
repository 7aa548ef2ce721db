"""The branches of a tree, straight from its Newick text.

Tree libraries build an object for each node, which takes far longer than all the distances. Here
each tip has a fixed 64-bit key, and a set of tips is the XOR of their keys. Two given sets share
that number by chance once in 2⁶⁴.
"""

from __future__ import annotations

import functools
import hashlib
import math
import operator
import re
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

from metricdepth import DataError

_QUOTED = r"'(?:[^']|'')*+'"
_COMMENT = re.compile(rf"({_QUOTED})|\[(?:[^\[\]]|\[[^\[\]]*+\])*+\]")
_NODE = re.compile(  # a name, a length and the mark that ends them; or all that is left
    rf"\s*+({_QUOTED}|[^(),:;'\[\]]*+)\s*+(?::\s*+([^(),:;\s]*+)\s*+)?([(),;])|(.+)", re.DOTALL
)


class Branches(NamedTuple):
    tips: frozenset[str]
    lengths: dict[int, float]  # by the tips that a branch parts off; NaN where none is given


@functools.lru_cache(maxsize=2**16)
def _tip(label: str) -> tuple[str, int]:
    """Return a tip's name and key. In Newick, an underscore stands for a space."""
    name = label[1:-1].replace("''", "'") if label.startswith("'") else label.strip()
    name = name.replace(" ", "_")
    return name, _key(name)


def _key(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=8).digest())


def _length(text: str) -> float:
    try:
        length = float(text)
    except ValueError:
        length = math.nan
    if not math.isfinite(length):
        raise DataError(f"the branch length {text[:30]!r} is no number")
    return length


def read_branches(text: str, rooted: bool) -> Branches:
    """Read one tree. Comments, the names of inner nodes and the root's own length are skipped."""
    text = (_COMMENT.sub(r"\1", text) if "[" in text else text).strip().removesuffix(";") + ";"
    names: list[str] = []
    edges: list[tuple[int, float]] = []
    clades: list[int] = []  # the open ones
    closed, is_over = None, False
    for label, length, mark, rest in _NODE.findall(text):
        if is_over:
            raise DataError("text follows its semicolon; give each tree a string of its own")
        if rest:
            raise DataError(f"it cannot be read from {rest[:30]!r} on")
        if mark == "(":
            if label or length or closed is not None:
                raise DataError("a comma is missing before a bracket")
            clades.append(0)
            continue
        if closed is None:
            name, closed = _tip(label)
            names.append(name)
        if (is_over := mark == ";") == bool(clades):
            raise DataError("its brackets do not match")
        edges.append((closed, _length(length) if length else math.nan))
        if clades:
            clades[-1] ^= closed
            closed = clades.pop() if mark == ")" else None
    return Branches(_checked(names), _merged(edges, rooted))


def _checked(names: list[str]) -> frozenset[str]:
    if len(names) < 2:
        raise DataError("it has fewer than two tips; give a tree's text, such as (A,(B,C));")
    if "" in (tips := frozenset(names)):
        raise DataError("a tip has no name")
    if len(tips) < len(names):
        raise DataError(f"the tip {Counter(names).most_common(1)[0][0]!r} occurs more than once")
    return tips


def _merged(edges: list[tuple[int, float]], rooted: bool) -> dict[int, float]:
    """Join the edges that part the same tips, such as the two at an unrooted tree's top."""
    whole, lengths = edges[-1][0], dict[int, float]()
    for tips, length in edges:
        if tips != whole:
            key = tips if rooted else min(tips, tips ^ whole)
            lengths[key] = lengths.get(key, 0.0) + length
    return lengths


def tip_splits(tips: Set[str], rooted: bool) -> list[int]:
    """Return the splits that part off one tip."""
    keys = [_key(name) for name in tips]
    whole = functools.reduce(operator.xor, keys)
    return keys if rooted else [min(key, key ^ whole) for key in keys]
