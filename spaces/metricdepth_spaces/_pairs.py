"""Reading a header whose names are pairs of variables, such as r21, m_1_2 or PCC.mPFC."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from metricdepth.plugin import Array

_JOINT = re.compile(r"[\W_]+(?:(?:to|x|vs|and|with)[\W_]+)?|(?<=\d)\D+(?=\d)")
_MAX_NAME_LENGTH = 200  # characters


def named_pairs(columns: Sequence[str]) -> Array | None:
    """Return each column's two variables, numbered, if the names fill a triangle or a matrix."""
    if len(columns) < 3 or len(columns[0]) > _MAX_NAME_LENGTH or len(set(columns)) < len(columns):
        return None
    ending = _shared_start([name[::-1] for name in columns])
    tail = len(ending) - len(re.sub(r"^[\W_]+", "", ending))  # shared punctuation, such as "]"
    for head in range(len(_shared_start(columns)) + 1):
        names = [name[head : len(name) - tail] for name in columns]
        for first, joint in _splits(names[0]):
            pairs = _as_pairs(names, first, joint)
            if pairs:
                return _numbered(pairs)
    return None


def _shared_start(names: Sequence[str]) -> str:
    """Return the longest prefix of all names: that of the first and the last in sorted order."""
    first = min(names)
    last = max(names)
    for place, character in enumerate(first):
        if character != last[place]:
            return first[:place]
    return first


def _splits(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a name as a variable, a joint and another variable."""
    if len(name) == 2:
        yield name[0], ""
    for found in _JOINT.finditer(name):
        if found.start() and found.end() < len(name):
            yield name[: found.start()], found[0]


def _as_pairs(names: list[str], first: str, joint: str) -> list[tuple[str, str]] | None:
    """Split each name into two variables, or return None unless they fill a triangle or a matrix.

    The variable ``first`` is paired with every other, so its partners are all the variables.
    """
    before = first + joint
    after = joint + first
    variables = {first, *(name[len(before) :] for name in names if name.startswith(before))}
    variables |= {name[: -len(after)] for name in names if name.endswith(after)}
    p = len(variables)
    if len(names) not in (p * (p - 1) // 2, p * (p + 1) // 2, p * p):
        return None
    known = {a + joint + b: (a, b) for a in variables for b in variables}
    pairs = [known[name] for name in names if name in known]
    distinct = set(map(frozenset, pairs))
    on_diagonal = sum(a == b for a, b in pairs)
    is_complete = len(distinct) == p * (p - 1) // 2 + on_diagonal and on_diagonal in (0, p)
    has_no_repeats = len(pairs) in (len(distinct), p * p)
    if len(pairs) == len(names) and is_complete and has_no_repeats:
        return pairs
    return None


def _numbered(pairs: list[tuple[str, str]]) -> Array:
    """Number the variables by their own numbers, or else as the header brings them in."""
    variables = list(dict.fromkeys(name for pair in pairs for name in pair))
    numbers = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in variables]
    if all(numbers) and len({found[1] for found in numbers if found}) == 1:
        variables.sort(key=lambda name: int(re.sub(r"\D", "", name)))
    elif all(a != variables[1] for a, _ in pairs):  # it starts B.A, C.A: the earlier one is second
        variables[:2] = variables[1], variables[0]
    places = {name: place for place, name in enumerate(variables)}
    return np.array([[places[a], places[b]] for a, b in pairs])
