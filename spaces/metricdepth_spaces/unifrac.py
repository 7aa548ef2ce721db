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
    refuse_any,
)
from metricdepth_spaces._newick import read_nodes
from metricdepth_spaces._shared import FunctionChart, Prepared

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
    tree
        A rooted tree with branch lengths: Newick text, or a file such as a ``.nwk`` or a ``.qza``.
    variant
        ``"weighted"``; ``"normalized"``, which is that on a scale from 0 to 1; or
        ``"unweighted"``, which sees only which taxa are there, and so needs rarefied counts.
    """

    tree: Any = field(repr=False)
    variant: str = "weighted"

    any_columns = pseudometric = True

    def __post_init__(self) -> None:
        check_choice("variant", self.variant, ["weighted", "normalized", "unweighted"])
        trees = [self.tree] if isinstance(self.tree, str) else self.tree
        if isinstance(self.tree, os.PathLike) or (
            isinstance(self.tree, str) and self.tree.lstrip()[:1] not in "(["
        ):
            trees = read_table(self.tree, text=True).data
        if not (
            hasattr(trees, "__len__")
            and len(trees) == 1
            and isinstance(text := next(iter(trees)), str)
        ):
            raise DataError("tree must be one tree: Newick text, or a file that holds one")
        object.__setattr__(self, "tree", text)
        try:
            _, parents, lengths = _nodes(text)
        except DataError as error:
            raise DataError(f"the tree is not Newick text: {error}") from None
        if count := np.count_nonzero(~(lengths >= 0) & (parents >= 0)):
            raise DataError(
                f"the tree has {count:,} branches with no length, or a negative one; UniFrac needs "
                "a phylogeny with branch lengths"
            )

    @property
    def semimetric(self) -> bool:
        return self.variant == "normalized"

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[dict[str, float]]:
        if columns is None or len(set(columns)) < len(columns):
            raise DataError(
                "UniFrac needs each column's own taxon as its name, to find it in the tree"
            )
        rows, names = as_floats(values), np.array(columns, object)
        return [dict(zip(names[row != 0], row[row != 0].tolist(), strict=True)) for row in rows]

    def validate(self, objects: Any) -> list[dict[str, float]]:
        samples = []
        for index, own in enumerate(objects):
            if not hasattr(own, "keys"):
                raise ObjectError(
                    index, "has no names of taxa; give a DataFrame, or dicts of counts"
                )
            names = [*map(str, own.keys())]
            try:
                counts = as_floats([[amount for _, amount in own.items()]])[0]
                refuse_any(counts[None] < 0, "has a negative count")
            except ObjectError as error:
                raise ObjectError(index, error.problem) from None
            if not counts.any() or len(set(names)) < len(names):
                raise ObjectError(index, "has no reads, or names a taxon twice; drop it")
            samples.append({k: v for k, v in zip(names, counts.tolist(), strict=True) if v})
        tips = _nodes(self.tree)[0]
        if lacking := [own for own in _taxa(samples) if own.replace(" ", "_") not in tips]:
            more = f" and {len(lacking) - 3:,} more" * (len(lacking) > 3)
            raise DataError(
                f"the tree lacks the taxa {', '.join(map(repr, lacking[:3]))}{more}; use the tree "
                "that was built for this table, or leave those taxa out"
            )
        return samples

    def prepare(self, objects: list[dict[str, float]]) -> _Branches:
        tips, parents, lengths = _nodes(self.tree)
        starts = np.cumsum([0, *map(len, objects)])
        places = np.array([tips[name.replace(" ", "_")] for own in objects for name in own])
        counts = np.array([count for own in objects for count in own.values()], float)
        shares = counts / np.repeat(np.add.reduceat(counts, starts[:-1]), np.diff(starts))
        starts, nodes, values = _below(starts, places, shares, parents)
        values = np.nan_to_num(lengths[nodes]) * (1 if self.variant == "unweighted" else values)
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

    def named_parts(self, objects: Any, names: Sequence[str] | None) -> tuple[Array, Sequence[str]]:
        taxa = names or sorted(_taxa(objects))
        shares = _shares(taxa, objects)
        return (shares > 0).astype(float) if self.variant == "unweighted" else shares, taxa

    def chart(self, sample: Any) -> Chart:
        """Return the shares of the sample's taxa."""
        taxa = _taxa(sample)
        return FunctionChart(functools.partial(_shares, taxa), functools.partial(_named, taxa))

    def to_rows(self, objects: Any) -> tuple[Array, Sequence[str]]:
        return _shares(taxa := _taxa(objects), objects), taxa


def _taxa(objects: Any) -> list[str]:
    return [*dict.fromkeys(name for own in objects for name in own)]


def _shares(taxa: Sequence[str], objects: Any) -> Array:
    places, rows = {name: k for k, name in enumerate(taxa)}, np.zeros((len(objects), len(taxa) + 1))
    for row, own in zip(rows, objects, strict=True):
        row[[places.get(name, -1) for name in own]] = np.array([*own.values()]) / sum(own.values())
    return rows[:, :-1]


def _named(taxa: Sequence[str], shares: Array) -> dict[str, float]:
    return {taxa[k]: float(shares[k]) for k in np.flatnonzero(shares > 1e-12)} or {taxa[0]: 1.0}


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
            own = nodes[k]
            values[k], sums[own] = sums[own], 0
            if parents[own] >= 0:
                sums[parents[own]] += values[k]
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
        own = slice(x_starts[i], x_starts[i + 1])
        laid[x_nodes[own]] = xs[own]
        totals[i] = xs[own].sum() + y_totals
        for j in range(shape[1]):
            total = 0.0
            for k in range(np.uint64(y_starts[j]), np.uint64(y_starts[j + 1])):
                total += min(laid[y_nodes[k]], ys[k])
            shared[i, j] = total
        laid[x_nodes[own]] = 0
    return totals, shared
