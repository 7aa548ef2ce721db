"""Reading a header whose names are pairs of variables, such as r21, m_1_2 or PCC.mPFC."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from metricdepth.plugin import Array

_JOINT = re.compile(r"[\W_]+(?:(?:to|x|vs|and|with)[\W_]+)?|(?<=\d)\D+(?=\d)")
_LONGEST = 200  # characters in a name


def named_pairs(columns: Sequence[str]) -> Array | None:
    """Return each column's two variables, numbered, if the names fill a triangle or a matrix."""
    if len(columns) < 3 or len(columns[0]) > _LONGEST or len(set(columns)) < len(columns):
        return None
    ending = _shared_start([name[::-1] for name in columns])
    tail = len(ending) - len(re.sub(r"^[\W_]+", "", ending))
    for head in range(len(_shared_start(columns)) + 1):
        names = [name[head : len(name) - tail] for name in columns]
        for first, joint in _splits(names[0]):
            if pairs := _as_pairs(names, first, joint):
                return _numbered(pairs)
    return None


def _shared_start(names: Sequence[str]) -> str:
    first, last = min(names), max(names)
    return first[: next((i for i, own in enumerate(first) if own != last[i]), len(first))]


def _splits(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a name as a variable, a joint and another variable."""
    if len(name) == 2:
        yield name[0], ""
    for found in _JOINT.finditer(name):
        if found.start() and found.end() < len(name):
            yield name[: found.start()], found[0]


def _as_pairs(names: list[str], first: str, joint: str) -> list[tuple[str, str]] | None:
    """One variable is paired with every other, so its partners are all the variables."""
    before, after = first + joint, joint + first
    variables = {first, *(name[len(before) :] for name in names if name.startswith(before))}
    variables |= {name[: -len(after)] for name in names if name.endswith(after)}
    p = len(variables)
    if len(names) not in (p * (p - 1) // 2, p * (p + 1) // 2, p * p):
        return None
    known = {a + joint + b: (a, b) for a in variables for b in variables}
    pairs = [known[name] for name in names if name in known]
    distinct, own = set(map(frozenset, pairs)), sum(a == b for a, b in pairs)
    is_whole = len(distinct) == p * (p - 1) // 2 + own and own in (0, p)
    is_once = len(pairs) in (len(distinct), p * p)
    return pairs if len(pairs) == len(names) and is_whole and is_once else None


def _numbered(pairs: list[tuple[str, str]]) -> Array:
    """Number the variables by their own numbers, or else as the header brings them in."""
    met = list(dict.fromkeys(name for pair in pairs for name in pair))
    numbers = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in met]
    if all(numbers) and len({found[1] for found in numbers if found}) == 1:
        met.sort(key=lambda name: int(re.sub(r"\D", "", name)))
    elif sum(a == met[1] for a, _ in pairs) == 0:  # it starts B.A, C.A: the earlier one is second
        met[:2] = met[1], met[0]
    places = {name: place for place, name in enumerate(met)}
    return np.array([[places[a], places[b]] for a, b in pairs])
