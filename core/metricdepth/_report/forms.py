"""Objects as the numbers that the page draws: curves, matrices, or bars for their parts."""

from __future__ import annotations

import base64
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import metricdepth as md
from metricdepth._report.figures import Trace, axis
from metricdepth.plugin import Array, split_lineage

BARS = 12  # the most in one figure
_MOST_POINTS = 1000  # of a curve
_MOST_NODES = 100  # of a matrix
_LARGEST_FLOAT = 3e38  # in single precision
_SHORT_ID = 8  # characters


class Curves(NamedTuple):
    values: Array
    grid: Array
    across: Trace
    up: Trace
    remark: str


class Matrices(NamedTuple):
    values: Array
    nodes: list[str]
    remark: str


def packed(values: ArrayLike) -> str:
    """Return numbers as the text that the page's scripts unpack."""
    numbers = np.clip(values, -_LARGEST_FLOAT, _LARGEST_FLOAT).astype("<f4")
    return base64.b64encode(numbers.tobytes()).decode()


def curves_of(portraits: md.Portraits, room: int = _MOST_POINTS) -> Curves | None:
    """Return the curves, if there are any, each with at most about ``room`` points."""
    if portraits.curves is None or portraits.grid is None:
        return None
    size = math.ceil(len(portraits.grid) / min(room, _MOST_POINTS))
    return Curves(
        values=_averaged(portraits.curves, size, 1),
        grid=_averaged(portraits.grid, size, 0),
        across=axis(portraits.across, portraits.grid, portraits.grid_labels),
        up=axis(portraits.quantity),
        remark=f"Each point is the mean of {size}." if size > 1 else "",
    )


def matrices_of(portraits: md.Portraits, room: int = _MOST_NODES**2) -> Matrices | None:
    """Return the matrices, if there are any, each with at most about ``room`` entries."""
    stack = portraits.matrices
    nodes = portraits.nodes
    if stack is None or nodes is None:
        return None
    is_numbered = nodes == [str(number) for number in range(len(nodes))]
    if is_numbered and (portraits.part_names or [""])[-1].endswith(str(len(nodes))):
        nodes = [str(number + 1) for number in range(len(nodes))]  # as in a header such as r12, r13
    remarks = []
    diagonals = stack.diagonal(axis1=1, axis2=2).round(9)
    if diagonals.any() and not np.ptp(diagonals):  # as that of correlations; it would set the scale
        stack = stack * (1 - np.eye(len(nodes)))
        remarks.append("The diagonal is left blank.")
    size = math.ceil(len(nodes) / min(math.isqrt(room), _MOST_NODES))
    if size > 1:
        runs = [nodes[start : start + size] for start in range(0, len(nodes), size)]
        nodes = [f"{run[0]} to {run[-1]}" for run in runs]
        remarks.append(f"Each cell is the mean of {size} × {size} entries.")
    return Matrices(_averaged(_averaged(stack, size, 1), size, 2), nodes, " ".join(remarks))


def are_amounts(portraits: md.Portraits) -> bool:
    """Whether the parts are shares or counts, for which bars on one scale make sense."""
    values = portraits.parts
    if values is None or portraits.matrices is not None or values.min() < 0:
        return False
    has_one_total = np.allclose(values.sum(axis=1), values[0].sum(), rtol=0.01)
    return bool(has_one_total or np.mean(values == 0) > 0.3)


def part_names(portraits: md.Portraits) -> list[str]:
    return short_names(portraits.part_names or [], portraits.taxa or [])


def short_names(names: Sequence[object], taxa: Sequence[str]) -> list[str]:
    """Shorten lineages and hashes, as far as the parts can still be told apart."""
    short = [_short_name(str(name), taxon) for name, taxon in zip(names, taxa, strict=True)]
    counts = Counter(short)
    return [own if counts[own] == 1 else str(name) for own, name in zip(short, names, strict=True)]


def _short_name(name: str, taxon: str) -> str:
    """Put a part's taxon first, since its own name is often a hash. Of a lineage, keep the end."""
    steps = split_lineage(name)
    known = [step for step in steps if step.is_known]
    if len(steps) > 1 and known and known[-1].rank:
        if known[-1] is not steps[-1]:
            return f"{known[-1].text} (unclassified)"
        is_epithet = known[-1].text.removeprefix("s__").islower() and len(known) > 1
        return f"{known[-2].text} {known[-1].text}" if is_epithet else known[-1].text
    return f"{taxon} ({name[:_SHORT_ID]})" if taxon and taxon != name else name


def _averaged(values: Array, size: int, along: int) -> Array:
    """Return the means of runs of ``size`` entries along an axis."""
    starts = np.arange(0, values.shape[along], size)
    counts = np.diff(starts, append=values.shape[along])
    sums = np.add.reduceat(values, starts, along, float)
    later_axes = tuple(range(1, values.ndim - along))
    return np.asarray(sums / np.expand_dims(counts, later_axes))
