"""Microbial communities under UniFrac (Lozupone and Knight).

Let x_b be a branch's length times the share of a sample's reads below it; or for the unweighted
variant, times 1 if there are any. With S = Σ x + Σ y and M = Σ min(x, y):

    weighted = S − 2M,    normalized = (S − 2M) / S,    unweighted = (S − 2M) / (S − M)
"""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricdepth import DataError, read_table
from metricdepth.plugin import (
    Array,
    Chart,
    ObjectError,
    as_floats,
    check_choice,
    kernel,
    refuse_ambiguous,
    refuse_any,
)
from metricdepth_spaces._inputs import ADJUST_FOR_TOTALS, Objects
from metricdepth_spaces._newick import read_nodes
from metricdepth_spaces._shared import FunctionChart, Prepared

_MAX_NAMED_TAXA = 3  # in one message

_nodes = functools.lru_cache(maxsize=2)(read_nodes)


@dataclass(frozen=True)
class _Branches:
    """A batch: sample i has the ``values`` at the ``nodes`` from ``starts[i]`` to the next."""

    starts: Array
    nodes: Array
    values: Array
    size: int

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: slice) -> _Branches:
        start, stop, _ = rows.indices(len(self))
        return _Branches(self.starts[start : stop + 1], self.nodes, self.values, self.size)


@dataclass(frozen=True, kw_only=True)
class UniFrac(Prepared):
    """Counts of taxa, by name: a table's rows, dicts or Series. A taxon that is absent is 0.

    Parameters
    ----------
    tree : str or path-like
        A tree with branch lengths: Newick text, or a file such as a ``.nwk``, a ``.qza`` or a
        phyloseq object. It must be rooted, unless the variant is ``"weighted"``.
    variant : {"weighted", "normalized", "unweighted"}, default "weighted"
        ``"normalized"`` is the weighted distance on a scale from 0 to 1. ``"unweighted"`` sees
        only which taxa are there, and so needs rarefied counts.

    Raises
    ------
    DataError
        If the variant is unknown, or the tree cannot be read, or has a missing or negative branch
        length. On use, if a sample has a negative count, no reads, or a taxon that the tree lacks.

    See Also
    --------
    metricdepth_spaces.vector.Vector : Bray-Curtis and Jaccard distances, which need no tree.

    Notes
    -----
    Let x_b be a branch's length times the share of a sample's reads below it; or for the
    unweighted variant, times 1 if there are any. With S = Σ x + Σ y and M = Σ min(x, y), the
    weighted distance is S − 2M, the normalized one (S − 2M) / S, and the unweighted one
    (S − 2M) / (S − M). The normalized one may break the triangle inequality.

    Examples
    --------
    >>> import metricdepth as md
    >>> space = md.get_space("unifrac", tree="((A:1,B:1):1,C:2);")
    >>> space.distance({"A": 10}, {"B": 5})
    2.0
    """

    tree: Any = field(repr=False)
    variant: str = "weighted"

    any_columns = pseudometric = True

    def __post_init__(self) -> None:
        check_choice("variant", self.variant, ["weighted", "normalized", "unweighted"])
        text = _newick_text(self.tree)
        object.__setattr__(self, "tree", text)
        try:
            _, parents, lengths = _nodes(text)
        except DataError as error:
            raise DataError(f"the tree is not Newick text: {error}") from None
        count = np.count_nonzero(~(lengths >= 0) & (parents >= 0))
        if count:
            raise DataError(
                f"the tree has {count:,} branches with no length, or a negative one; UniFrac needs "
                "a phylogeny with branch lengths"
            )
        n_at_root = np.count_nonzero(parents == 0)
        if n_at_root > 2 and self.variant != "weighted" and "[&R]" not in text.upper():
            refuse_ambiguous(
                f"the tree has {n_at_root} branches at its top, so it seems to be unrooted, and "
                f"the variant {self.variant} depends on the root; root it, as at its midpoint, or "
                "use the variant weighted. If its top is the root",
                "rooted",
            )

    @property
    def semimetric(self) -> bool:
        return self.variant == "normalized"

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[dict[str, float]]:
        if columns is None or len(set(columns)) < len(columns):
            raise DataError(
                "UniFrac needs each column's own taxon as its name, to find it in the tree"
            )
        rows = as_floats(values)
        names = np.array(columns, object)
        return [dict(zip(names[row != 0], row[row != 0].tolist(), strict=True)) for row in rows]

    def validate(self, objects: Objects) -> list[dict[str, float]]:
        samples = []
        for index, sample in enumerate(objects):
            if not hasattr(sample, "keys"):
                raise ObjectError(
                    index, "has no names of taxa; give a DataFrame, or dicts of counts"
                )
            names = [*map(str, sample.keys())]
            try:
                counts = as_floats([[amount for _, amount in sample.items()]])[0]
                refuse_any(counts[None] < 0, "has a negative count")
            except ObjectError as error:
                raise ObjectError(index, error.problem) from None
            if not counts.any() or len(set(names)) < len(names):
                raise ObjectError(index, "has no reads, or names a taxon twice; drop it")
            named_counts = zip(names, counts.tolist(), strict=True)
            samples.append({name: count for name, count in named_counts if count})
        tips = _nodes(self.tree)[0]
        lacking = [taxon for taxon in _taxa(samples) if taxon.replace(" ", "_") not in tips]
        if lacking:
            listed = ", ".join(map(repr, lacking[:_MAX_NAMED_TAXA]))
            if len(lacking) > _MAX_NAMED_TAXA:
                listed += f" and {len(lacking) - _MAX_NAMED_TAXA:,} more"
            raise DataError(
                f"the tree lacks the taxa {listed}; use the tree that was built for this table, "
                "or leave those taxa out"
            )
        return samples

    def prepare(self, objects: list[dict[str, float]]) -> _Branches:
        tips, parents, lengths = _nodes(self.tree)
        starts = np.cumsum([0, *map(len, objects)])
        places = np.array([tips[name.replace(" ", "_")] for sample in objects for name in sample])
        counts = np.array([count for sample in objects for count in sample.values()], float)
        shares = counts / np.repeat(np.add.reduceat(counts, starts[:-1]), np.diff(starts))
        starts, nodes, shares_below = _below(starts, places, shares, parents)
        values = np.nan_to_num(lengths[nodes])
        if self.variant != "unweighted":
            values = values * shares_below
        return _Branches(starts, nodes, values, len(parents))

    def pairwise_prepared(self, xs: _Branches, ys: _Branches) -> Array:
        totals, shared = _overlaps(
            xs.starts, xs.nodes, xs.values, ys.starts, ys.nodes, ys.values, xs.size
        )
        gaps = totals - 2 * shared
        gaps[gaps <= 1e-13 * totals] = 0
        if self.variant == "weighted":
            return np.asarray(gaps)
        scales = totals if self.variant == "normalized" else totals - shared
        return np.asarray(np.divide(gaps, scales, out=gaps, where=gaps > 0))

    def pair_cost(self, batch: _Branches) -> float:
        return float(1e-9 * (batch.starts[-1] - batch.starts[0]) / len(batch))

    @property
    def counts(self) -> bool:
        return True

    def unsettled_totals(self, objects: Objects) -> tuple[Array, str] | None:
        if self.variant != "unweighted" or all(max(own.values()) <= 1 for own in objects):
            return None
        return np.array([sum(own.values()) for own in objects]), ADJUST_FOR_TOTALS

    def named_parts(
        self, objects: Objects, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]]:
        taxa = names or sorted(_taxa(objects))
        shares = _shares(taxa, objects)
        if self.variant == "unweighted":
            return (shares > 0).astype(float), taxa
        return shares, taxa

    def chart(self, sample: Objects) -> Chart:
        """Return the shares of the sample's taxa."""
        taxa = _taxa(sample)
        return FunctionChart(functools.partial(_shares, taxa), functools.partial(_named, taxa))

    def to_rows(self, objects: Objects) -> tuple[Array, Sequence[str]]:
        taxa = _taxa(objects)
        return _shares(taxa, objects), taxa


def _newick_text(tree: Any) -> str:
    """Return the text of one tree, given as text, as a file, or as a collection of one text."""
    is_text = isinstance(tree, str) and tree.lstrip()[:1] in "(["
    if is_text:
        trees = [tree]
    elif isinstance(tree, str | os.PathLike):
        trees = read_table(tree, text=True).data
    else:
        trees = tree
    if hasattr(trees, "__len__") and len(trees) == 1:
        text = next(iter(trees))
        if isinstance(text, str):
            return text
    raise DataError("tree must be one tree: Newick text, or a file that holds one")


def _taxa(objects: Objects) -> list[str]:
    """Return the taxa of all samples, in the order in which they first occur."""
    return [*dict.fromkeys(name for sample in objects for name in sample)]


def _shares(taxa: Sequence[str], objects: Objects) -> Array:
    """Return each sample's shares of these taxa. Other taxa count only in its total."""
    places = {name: place for place, name in enumerate(taxa)}
    rows = np.zeros((len(objects), len(taxa) + 1))  # the spare last column takes the other taxa
    for row, sample in zip(rows, objects, strict=True):
        columns = [places.get(name, -1) for name in sample]
        row[columns] = np.array(list(sample.values())) / sum(sample.values())
    return rows[:, :-1]


def _named(taxa: Sequence[str], shares: Array) -> dict[str, float]:
    """Return a sample with these shares. If none is positive, the first taxon has them all."""
    present = np.flatnonzero(shares > 1e-12)
    if not len(present):
        return {taxa[0]: 1.0}
    return {taxa[k]: float(shares[k]) for k in present}


@kernel(exact=True)
def _below(starts: Array, tips: Array, shares: Array, parents: Array) -> tuple[Array, Array, Array]:
    """Return each sample's nodes, and its share below each. Parents are numbered first."""
    ends, seen = np.zeros(len(starts), np.int64), np.full(len(parents), -1)
    nodes = np.empty(4 * len(tips) + len(parents), np.uint32)
    for i in range(len(starts) - 1):
        if len(nodes) < ends[i] + len(parents):
            nodes = np.concatenate((nodes, nodes))
        end = ends[i]
        for node in tips[starts[i] : starts[i + 1]]:
            while node >= 0 and seen[node] != i:
                seen[node], nodes[end], node, end = i, node, parents[node], end + 1
        ends[i + 1] = end
        nodes[ends[i] : end].sort()
    values, sums = np.empty(ends[-1]), np.zeros(len(parents))
    for i in range(len(starts) - 1):
        for k in range(starts[i], starts[i + 1]):
            sums[tips[k]] += shares[k]
        for k in range(ends[i + 1] - 1, ends[i] - 1, -1):
            branch = nodes[k]
            values[k], sums[branch] = sums[branch], 0
            if parents[branch] >= 0:
                sums[parents[branch]] += values[k]
    return ends, nodes[: ends[-1]].copy(), values


@kernel()
def _overlaps(
    x_starts: Array,
    x_nodes: Array,
    xs: Array,
    y_starts: Array,
    y_nodes: Array,
    ys: Array,
    size: int,
) -> tuple[Array, Array]:
    """Return S and M. Each x is laid out on the whole tree, for each y to look up."""
    shape = len(x_starts) - 1, len(y_starts) - 1
    totals, shared, laid = np.empty(shape), np.empty(shape), np.zeros(size)
    y_totals = np.array([ys[y_starts[j] : y_starts[j + 1]].sum() for j in range(shape[1])])
    for i in range(shape[0]):
        span = slice(x_starts[i], x_starts[i + 1])
        laid[x_nodes[span]] = xs[span]
        totals[i] = xs[span].sum() + y_totals
        for j in range(shape[1]):
            total = 0.0
            for k in range(np.uint64(y_starts[j]), np.uint64(y_starts[j + 1])):
                total += min(laid[y_nodes[k]], ys[k])
            shared[i, j] = total
        laid[x_nodes[span]] = 0
    return totals, shared
