"""Phylogenetic trees on shared tips, compared by their splits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, check_choice, checkpoint, kernel
from metricdepth_spaces._newick import Branches, read_branches, tip_splits
from metricdepth_spaces._shared import Prepared, TextRows, check_flag, texts

_END = 2**64 - 1
_NAMED = 10  # tips in one message


@dataclass(frozen=True)
class _Splits:
    """A batch. Each row has a tree's splits in order, then `_END`; and their weights."""

    keys: Array
    weights: Array
    tips: Set[str]

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, rows: slice) -> _Splits:
        return _Splits(self.keys[rows], self.weights[rows], self.tips)


class _Checked(list[str]):
    """Texts with the splits that checking them gave, since reading takes most of the time."""

    space: Tree
    splits: _Splits

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return list, (list(self),)


@dataclass(frozen=True, kw_only=True)
class Tree(TextRows, Prepared):
    """Trees on one set of tips, as Newick strings.

    Each branch splits the tips in two. Quoted names, support values, comments and polytomies are
    read. As usual in Newick, an underscore in a name equals a space.

    Parameters
    ----------
    metric
        ``"robinson-foulds"``, the number of splits that only one of two trees has, not halved; or
        ``"branch-score"``, Kuhner and Felsenstein's Euclidean distance between the lengths of all
        splits, where a split that a tree lacks has length 0.
    rooted
        Compare clades, so that the place of the root counts. A mark such as ``[&R]`` does not
        set this.
    """

    metric: str = "robinson-foulds"
    rooted: bool = False

    pseudometric = True  # one tree can be written in many ways

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, ["robinson-foulds", "branch-score"])
        check_flag("rooted", self.rooted)

    @property
    def hilbert(self) -> bool:
        return self.metric == "branch-score"

    def _read(self, index: int, text: str) -> Branches:
        checkpoint()
        try:
            tree = read_branches(text, self.rooted)
        except DataError as error:
            raise ObjectError(index, f"is not a Newick tree: {error}") from None
        if self.metric == "branch-score" and math.isnan(sum(tree.lengths.values())):
            raise ObjectError(
                index, "has a branch without a length; give it one, or use metric=robinson-foulds"
            )
        return tree

    def validate(self, objects: Any) -> list[str]:
        checked = _Checked(texts(objects, "a Newick string"))
        checked.space, checked.splits = self, self.prepare(list(checked))
        return checked

    def prepare(self, objects: list[str]) -> _Splits:
        if isinstance(objects, _Checked) and objects.space is self:
            return objects.splits
        seen, tips, rows = dict[Set[str], Set[str]](), [], []
        for index, text in enumerate(objects):
            tree = self._read(index, text)
            tips.append(seen.setdefault(tree.tips, tree.tips))
            rows.append((np.fromiter(tree.lengths, np.uint64), np.array([*tree.lengths.values()])))
        ((usual, _),) = Counter(tips).most_common(1)
        keys = np.full((len(objects), 2 * len(usual)), _END, np.uint64)
        weights = np.zeros(keys.shape)
        for index, (splits, lengths) in enumerate(rows):
            if tips[index] is not usual:
                problem = f"differs from other trees: it {_contrast(tips[index], usual)}"
                raise ObjectError(index, problem)
            order = np.argsort(splits)
            keys[index, : len(order)] = splits[order]
            weights[index, : len(order)] = lengths[order]
        if self.metric == "robinson-foulds":  # every tree has the branches to the tips
            keys[np.isin(keys, np.array(tip_splits(usual, self.rooted), np.uint64))] = _END
            keys.sort()
            weights[:] = 1
        return _Splits(keys, weights, usual)

    def pairwise_prepared(self, xs: _Splits, ys: _Splits) -> Array:
        if xs.tips is not ys.tips and xs.tips != ys.tips:
            raise DataError(f"one collection of trees {_contrast(xs.tips, ys.tips)}")
        squares = _squared_gaps(xs.keys, xs.weights, ys.keys, ys.weights)
        return np.sqrt(squares) if self.metric == "branch-score" else squares

    def pair_cost(self, batch: _Splits) -> float:
        return float(6e-9 * batch.keys.shape[1])


def _contrast(own: Set[str], usual: Set[str]) -> str:
    faults = [
        f"{verb} the tips {', '.join(map(repr, sorted(tips)[:_NAMED]))}"
        + (f" and {len(tips) - _NAMED} more" if len(tips) > _NAMED else "")
        for verb, tips in [("lacks", usual - own), ("adds", own - usual)]
        if tips
    ]
    return f"{' and '.join(faults)}; spell the tips alike, or prune all trees to the shared ones"


@kernel(exact=True)
def _squared_gaps(a: Array, u: Array, b: Array, v: Array) -> Array:
    """Sum the squared gaps between the weights u and v, by merging the sorted splits a and b."""
    squares, end = np.empty((len(a), len(b))), a[0, -1]
    for x in range(len(a)):
        for y in range(len(b)):
            i, j, total = 0, 0, 0.0
            while min(a[x, i], b[y, j]) != end:
                in_x, in_y = a[x, i] <= b[y, j], b[y, j] <= a[x, i]
                gap = in_x * u[x, i] - in_y * v[y, j]
                i, j, total = i + in_x, j + in_y, total + gap * gap
            squares[x, y] = total
    return squares
