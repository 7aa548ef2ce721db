"""Objects as the numbers that the page draws: curves, matrices, or bars for their parts."""

import base64
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import metricdepth as md
from metricdepth._report.study import Section
from metricdepth.plugin import Array, split_lineage

BARS = 12  # the most in one chart
_MOST_POINTS = 1000  # of a curve
_MOST_NODES = 200  # of a matrix
_LARGEST_FLOAT = 3e38  # in single precision


class Form(NamedTuple):
    """The ``values`` of each object, and the ``frame`` in which charts.js draws them."""

    values: Array
    frame: Section


def packed(values: ArrayLike) -> str:
    """Return numbers as the text that charts.js unpacks."""
    numbers = np.clip(values, -_LARGEST_FLOAT, _LARGEST_FLOAT).astype("<f4")
    return base64.b64encode(numbers.tobytes()).decode()


def curves_of(portraits: md.Portraits, room: int = _MOST_POINTS) -> Form | None:
    """Return the curves, if there are any, each with at most about ``room`` points."""
    if portraits.curves is None or portraits.grid is None:
        return None
    size = math.ceil(len(portraits.grid) / min(room, _MOST_POINTS))
    frame = {
        "kind": "lines",
        "grid": packed(_averaged(portraits.grid, size, 0)),
        "across": portraits.across,
        "up": portraits.quantity,
        "remark": f"Each point is the mean of {size}." if size > 1 else "",
    }
    return Form(_averaged(portraits.curves, size, 1), frame)


def matrices_of(portraits: md.Portraits, room: int = _MOST_NODES**2) -> Form | None:
    """Return the matrices, if there are any, each with at most about ``room`` entries."""
    stack = portraits.matrices
    nodes = portraits.nodes
    if stack is None or nodes is None:
        return None
    has_fixed_diagonal = not np.ptp(stack.diagonal(axis1=1, axis2=2).round(9))
    if has_fixed_diagonal:  # as that of correlations, which would set the scale
        stack = stack * (1 - np.eye(len(nodes)))
    size = math.ceil(len(nodes) / min(math.isqrt(room), _MOST_NODES))
    remark = ""
    if size > 1:
        runs = [nodes[start : start + size] for start in range(0, len(nodes), size)]
        nodes = [f"{run[0]} to {run[-1]}" for run in runs]
        remark = f"Each cell is the mean of {size} × {size} entries."
    frame = {"kind": "matrices", "nodes": nodes, "remark": remark}
    return Form(_averaged(_averaged(stack, size, 1), size, 2), frame)


def are_amounts(portraits: md.Portraits) -> bool:
    """Whether the parts are shares or counts, for which bars on one scale make sense."""
    values = portraits.parts
    if values is None or portraits.matrices is not None or values.min() < 0:
        return False
    has_one_total = np.allclose(values.sum(axis=1), values[0].sum(), rtol=0.01)
    return bool(has_one_total or np.mean(values == 0) > 0.3)


def bars_frame(portraits: md.Portraits, positions: Array, which: str) -> Section:
    """Name the parts at these positions. ``which`` says how they were chosen, if among many."""
    names = portraits.part_names or []
    taxa = portraits.taxa or []
    is_shared = are_amounts(portraits)
    remarks = []
    if len(names) > BARS:
        remarks.append(f"Of {len(names):,} parts, these are {which}.")
    if portraits.unit:
        remarks.append(f"The values are {portraits.unit}.")
    if not is_shared:
        remarks.append("Each row has a scale of its own.")
    return {
        "kind": "bars",
        "names": [with_short_id(names[position], taxa[position]) for position in positions],
        "shared": is_shared,
        "remark": " ".join(remarks),
    }


def with_short_id(name: object, taxon: str) -> str:
    """Put a part's taxon first, since its own name is often a hash. Of a lineage, keep the end."""
    *higher, last = split_lineage(str(name))
    if higher and last.rank and last.is_known:
        return last.text
    return f"{taxon} ({str(name)[:8]})" if taxon and taxon != name else str(name)


def _averaged(values: Array, size: int, axis: int) -> Array:
    """Return the means of runs of ``size`` entries along an axis."""
    starts = np.arange(0, values.shape[axis], size)
    counts = np.diff(starts, append=values.shape[axis])
    sums = np.add.reduceat(values, starts, axis, float)
    later_axes = tuple(range(1, values.ndim - axis))
    return np.asarray(sums / np.expand_dims(counts, later_axes))
