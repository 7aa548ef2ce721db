"""Phylogenetic trees on shared tips, compared by their splits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, check_choice, checkpoint
from metricdepth_spaces._inputs import Objects, texts
from metricdepth_spaces._newick import Branches, read_trees
from metricdepth_spaces._options import check_flag
from metricdepth_spaces._shared import Prepared, PreparedBatch, TextRows
from metricdepth_spaces._splits import SplitLengths, SplitSets

_CHARACTERS_AT_ONCE = 2**20  # bounds the memory for reading
_MAX_NAMED_TIPS = 10  # in one message


@dataclass(frozen=True)
class _Splits:
    """A batch: the splits of each tree, and the tips that all have."""

    trees: PreparedBatch  # `SplitSets` or `SplitLengths`, by the metric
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
    metric : {"robinson-foulds", "branch-score"}, default "robinson-foulds"
        ``"robinson-foulds"`` is the number of splits that only one of two trees has, not halved.
        ``"branch-score"`` is Kuhner and Felsenstein's Euclidean distance between the lengths of
        all splits, where a split that a tree lacks has length 0.
    rooted : bool, default False
        Compare clades, so that the place of the root counts. A mark such as ``[&R]`` does not
        set this.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a text is no Newick tree, the trees differ in their
        tips, or under ``"branch-score"``, a branch has no length.

    See Also
    --------
    metricdepth_spaces.unifrac.UniFrac : Communities on the tips of one tree.

    Notes
    -----
    For the sets of splits A and B, the Robinson-Foulds distance is |A| + |B| − 2 |A ∩ B|. Splits
    are compared by 64-bit hashes, so two given splits are confused by chance once in about 2⁶⁴.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("tree").distance("((A,B),(C,D));", "((A,C),(B,D));")
    2.0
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
        """Return some trees' branches and tips, or raise `ObjectError` for the first fault."""
        checkpoint()
        try:
            branches, tips = read_trees(objects[rows.start : rows.stop], self.rooted, self.hilbert)
        except DataError as error:
            if len(rows) > 1:  # find the first tree at fault
                self._read(objects, rows[: len(rows) // 2])
                self._read(objects, rows[len(rows) // 2 :])
            raise ObjectError(rows.start, f"is not a Newick tree: {error}") from None
        trees = branches.trees + rows.start
        if branches.lengths is not None:
            is_missing = np.isnan(branches.lengths)
            if is_missing.any():
                raise ObjectError(
                    int(trees[is_missing].min()),
                    "has a branch without a length; give it one, or use metric=robinson-foulds",
                )
        return branches._replace(trees=trees), tips

    def validate(self, objects: Objects) -> list[str]:
        checked = _Checked(texts(objects, "a Newick string"))
        checked.splits = self.prepare(list(checked))
        checked.space = self
        return checked

    def prepare(self, objects: list[str]) -> _Splits:
        if isinstance(objects, _Checked) and objects.space is self:
            return objects.splits
        seen: dict[Set[str], Set[str]] = {}  # equal sets of tips become one object, for `is` below
        tips: list[Set[str]] = []
        parts = []
        for rows in _runs(objects):
            branches, tip_sets = self._read(objects, rows)
            shared = {tip_set: seen.setdefault(tip_set, tip_set) for tip_set in set(tip_sets)}
            tips += [shared[tip_set] for tip_set in tip_sets]
            parts.append(branches)
        usual, _ = Counter(tips).most_common(1)[0]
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
    start = 0
    size = 0
    for stop, text in enumerate(objects, 1):
        size += len(text)
        if size >= _CHARACTERS_AT_ONCE or stop == len(objects):
            yield range(start, stop)
            start = stop
            size = 0


def _contrast(found: Set[str], usual: Set[str]) -> str:
    """Say which of the usual tips are lacking, and which others are added."""
    faults = []
    for verb, tips in [("lacks", usual - found), ("adds", found - usual)]:
        if not tips:
            continue
        listed = ", ".join(map(repr, sorted(tips)[:_MAX_NAMED_TIPS]))
        if len(tips) > _MAX_NAMED_TIPS:
            listed += f" and {len(tips) - _MAX_NAMED_TIPS} more"
        faults.append(f"{verb} the tips {listed}")
    return f"{' and '.join(faults)}; spell the tips alike, or prune all trees to the shared ones"
