"""Phylogenetic trees on shared tips, compared by their splits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, check_choice, checkpoint
from metricdepth_spaces._newick import Branches, read_trees
from metricdepth_spaces._shared import Prepared, TextRows, check_flag, texts
from metricdepth_spaces._splits import SplitLengths, SplitSets

_AT_ONCE = 2**20  # characters, which bounds the memory for reading
_NAMED = 10  # tips in one message


@dataclass(frozen=True)
class _Splits:
    """A batch: the splits of each tree, and the tips that all have."""

    trees: Any  # `SplitSets` or `SplitLengths`, by the metric
    tips: Set[str]

    def __len__(self) -> int:
        return len(self.trees)

    def __getitem__(self, rows: slice) -> _Splits:
        return _Splits(self.trees[rows], self.tips)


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

    def _read(self, objects: list[str], rows: range) -> tuple[Branches, list[frozenset[str]]]:
        checkpoint()
        try:
            branches, tips = read_trees(objects[rows.start : rows.stop], self.rooted, self.hilbert)
        except DataError as error:
            if len(rows) > 1:  # find the first tree at fault
                self._read(objects, rows[: len(rows) // 2])
                self._read(objects, rows[len(rows) // 2 :])
            raise ObjectError(rows.start, f"is not a Newick tree: {error}") from None
        trees = branches.trees + rows.start
        if branches.lengths is not None and (is_missing := np.isnan(branches.lengths)).any():
            raise ObjectError(
                int(trees[is_missing].min()),
                "has a branch without a length; give it one, or use metric=robinson-foulds",
            )
        return branches._replace(trees=trees), tips

    def validate(self, objects: Any) -> list[str]:
        checked = _Checked(texts(objects, "a Newick string"))
        checked.space, checked.splits = self, self.prepare(list(checked))
        return checked

    def prepare(self, objects: list[str]) -> _Splits:
        if isinstance(objects, _Checked) and objects.space is self:
            return objects.splits
        seen, tips, parts = dict[Set[str], Set[str]](), list[Set[str]](), []
        for rows in _runs(objects):
            branches, own = self._read(objects, rows)
            shared = {kind: seen.setdefault(kind, kind) for kind in set(own)}
            tips += [shared[kind] for kind in own]
            parts.append(branches)
        ((usual, _),) = Counter(tips).most_common(1)
        for index, found in enumerate(tips):
            if found is not usual:
                raise ObjectError(index, f"differs from other trees: it {_contrast(found, usual)}")
        trees, splits, lengths = zip(*parts, strict=True)
        columns = len(objects), np.concatenate(trees), np.concatenate(splits)
        if self.metric == "branch-score":
            return _Splits(SplitLengths.of(*columns, np.concatenate(lengths)), usual)
        return _Splits(SplitSets.of(*columns), usual)

    def pairwise_prepared(self, xs: _Splits, ys: _Splits) -> Array:
        if xs.tips is not ys.tips and xs.tips != ys.tips:
            raise DataError(f"one collection of trees {_contrast(xs.tips, ys.tips)}")
        return np.asarray(xs.trees.to(ys.trees))

    def pair_cost(self, batch: _Splits) -> float:
        return float(batch.trees.pair_cost)


def _runs(objects: list[str]) -> Iterator[range]:
    """Cut the texts into runs to be read together."""
    start = size = 0
    for stop, text in enumerate(objects, 1):
        size += len(text)
        if size >= _AT_ONCE or stop == len(objects):
            yield range(start, stop)
            start, size = stop, 0


def _contrast(own: Set[str], usual: Set[str]) -> str:
    faults = [
        f"{verb} the tips {', '.join(map(repr, sorted(tips)[:_NAMED]))}"
        + (f" and {len(tips) - _NAMED} more" if len(tips) > _NAMED else "")
        for verb, tips in [("lacks", usual - own), ("adds", own - usual)]
        if tips
    ]
    return f"{' and '.join(faults)}; spell the tips alike, or prune all trees to the shared ones"
