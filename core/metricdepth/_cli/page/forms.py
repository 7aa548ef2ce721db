"""Objects as the numbers that the page draws: curves, matrices, or named parts."""

import base64
import math
import re
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.features import named_axes
from metricdepth._data.objects import Objects
from metricdepth._data.schema import Parts, Schema
from metricdepth._data.taxonomy import taxon_of

BARS = 12
_MOST_POINTS, _MOST_NODES = 1000, 200


def packed(values: Any) -> str:
    """Return numbers as the text that charts.js unpacks."""
    return base64.b64encode(np.clip(values, -3e38, 3e38).astype("<f4").tobytes()).decode()


class Forms:
    """Each form is None if the objects lack it. An object keeps at most about ``room`` numbers."""

    def __init__(self, schema: Schema, objects: Objects, room: int = 10**6) -> None:
        self._schema, self._objects, self._room = schema, objects, room
        self.curves: Array | None = None
        self.axes: dict[str, Any] = {}
        if offers(space := objects.geometry.space, "curves"):
            grid, curves, quantity = space.as_curves(objects.valid)
            size = math.ceil(len(grid) / min(room, _MOST_POINTS))
            self.curves = _averaged(curves, size, 1)
            grid = packed(_averaged(grid, size, 0))
            self.axes = {"kind": "lines", "grid": grid, "across": "position", "up": quantity}
            self.axes["remark"] = f"Each point is the mean of {size}." * (size > 1)

    @lazy
    def matrices(self) -> tuple[Array, dict[str, Any]] | None:
        """A stack, and what the page needs to know of it."""
        shapes: set[Any] = {getattr(own, "shape", ()) for own in self._objects.valid}
        if len(shapes) > 1 or len(shape := shapes.pop()) != 2 or not shape[0] == shape[1] > 2:
            return None
        stack = np.asarray(self._objects.valid)
        stack = abs(stack) if np.iscomplexobj(stack) else stack.astype(float)
        has_fixed_diagonal = not np.ptp(stack.diagonal(axis1=1, axis2=2).round(9))
        if has_fixed_diagonal:  # as that of correlations, which would set the scale
            stack = stack * (1 - np.eye(shape[0]))
        size = math.ceil(shape[0] / min(math.isqrt(self._room), _MOST_NODES))
        axes = [own for own in named_axes(self._schema.template) if own is not None]
        nodes = [*map(str, axes[0] if axes and len(axes[0]) == shape[0] else range(shape[0]))]
        if size > 1:
            nodes = [f"{nodes[k]} to {nodes[k : k + size][-1]}" for k in range(0, len(nodes), size)]
        remark = f"Each cell is the mean of {size} × {size} entries." * (size > 1)
        frame = {"kind": "matrices", "nodes": nodes, "remark": remark}
        return _averaged(_averaged(stack, size, 1), size, 2), frame

    @lazy
    def parts(self) -> Parts | None:
        parts, valid = self._schema.numbered_parts(self._objects), self._objects.valid
        if parts is None and getattr(valid, "ndim", 0) == 1 and valid.dtype.kind in "biuf":
            parts = valid[:, None], ["value"]
        if parts is None:
            return None
        return self._objects.geometry.in_units(np.asarray(parts[0], float))[0], parts[1]

    def remark(self, which: str) -> str:
        """Say what the bars are, where they are not simply the input's columns."""
        assert self.parts is not None
        count, unit = self.parts[0].shape[1], self._objects.geometry.in_units(self.parts[0][:1])[1]
        words = [f"Of {count:,} parts, these are {which}."] * (count > BARS)
        words += [f"The values are {unit}."] * bool(unit)
        return " ".join(words + ["Each row has a scale of its own."] * (not self.are_amounts))

    def part_name(self, position: int) -> str:
        assert self.parts is not None
        name = self.parts[1][position]
        return with_short_id(name, taxon_of(name, self._objects.taxonomy))

    @lazy
    def are_amounts(self) -> bool:
        """Whether the parts are shares or counts, for which bars on one scale make sense."""
        assert self.parts is not None
        if self.matrices is not None:
            return False
        values = self.parts[0]
        is_whole = np.allclose(values.sum(axis=1), values[0].sum(), rtol=0.01)
        return bool(values.min() >= 0 and (is_whole or np.mean(values == 0) > 0.3))


def with_short_id(name: Any, taxon: str) -> str:
    """Put a part's taxon first, since its own name is often a hash. Of a lineage, keep the end."""
    if lineage := re.fullmatch(r".*[|;] ?([a-z]__[^|;]+)", str(name)):
        return lineage[1]
    return f"{taxon} ({str(name)[:8]})" if taxon and taxon != name else str(name)


def _averaged(values: Array, size: int, axis: int) -> Array:
    starts = np.arange(0, values.shape[axis], size)
    counts = np.diff(starts, append=values.shape[axis])
    sums = np.add.reduceat(values, starts, axis, float)
    return np.asarray(sums / counts.reshape(-1, *[1] * (values.ndim - 1 - axis)))
