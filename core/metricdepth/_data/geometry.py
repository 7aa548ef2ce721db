"""Any space, with a default in place of each optional method that it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, MetricSpace, SpaceLike
from metricdepth._registry.table import get_space
from metricdepth._running.blocks import checkpoint

_BATCHED_COST, _SINGLE_COST = 1e-6, 2e-5  # guesses, in seconds for a pair


@dataclass(frozen=True)
class FunctionSpace:
    function: Callable[[Any, Any], float]

    def distance(self, x: Any, y: Any) -> float:
        return self.function(x, y)


_FunctionSpace = FunctionSpace  # the name that pickles of format 1 give it


def is_precomputed(space: object) -> bool:
    return isinstance(space, str) and space.lower() == "precomputed"


def _fingerprint(obj: Any) -> Any:
    """Return a key that identical objects share."""
    if isinstance(obj, np.ndarray) and obj.dtype != object:
        return obj.shape, obj.dtype.str, obj.tobytes()
    return id(obj)


class Geometry:
    """A space as the core uses it: every optional method is there, with its default if need be.

    ``space`` is a name, an instance or a distance function. A space made of other spaces
    wraps each part in this.
    """

    __module__ = "metricdepth.plugin"  # so that pickles name the public path

    def __init__(self, space: SpaceLike) -> None:
        self.space: Any
        if isinstance(space, type):
            raise DataError(f"pass an instance as the space: {space.__name__}(), not the class")
        if isinstance(space, str):
            self.space = get_space(space)
        elif isinstance(space, MetricSpace):
            self.space = space
        elif callable(space):
            self.space = FunctionSpace(space)
        else:
            raise DataError(
                "space must be a name, an object with a distance(x, y) method, a function "
                f"d(x, y) or 'precomputed', not {space!r}"
            )
        self._prepares = offers(self.space, "preparation")
        self._validates = offers(self.space, "validation")
        self.batched = self._prepares or offers(self.space, "batched")
        self.hilbert = declared(self.space, "hilbert")
        self.semimetric = declared(self.space, "semimetric")
        self.text_cells = declared(self.space, "text_cells")

    @property
    def given(self) -> SpaceLike:
        """The space, or the distance function that stands for one."""
        space: SpaceLike = self.space
        return space.function if isinstance(space, FunctionSpace) else space

    def __getstate__(self) -> dict[str, Any]:
        return {"space": self.given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Geometry.__init__(self, state["space"])

    def validate(self, objects: Any) -> Any:
        """Return the objects in the space's standard form."""
        valid = self.space.validate(objects) if self._validates else objects
        if len(valid) != len(objects):
            raise DataError(f"the space's validate turned {len(objects)} objects into {len(valid)}")
        return valid

    def adapted(self, objects: Any, names: Sequence[str] | None) -> "Geometry":
        """Let the space look at a sample's validated members, and take its settings from them."""
        if not offers(self.space, "adapting"):
            return self
        space = self.space.adapted(objects, names)
        return self if space is self.space else Geometry(space)

    def prepare(self, objects: Any) -> Any:
        """Turn validated objects into a batch."""
        return self.space.prepare(objects) if self._prepares else objects

    def in_units(self, parts: Array) -> tuple[Array, str]:
        """Return the parts' values as people read them; and what they are, if not the input's."""
        return self.space.part_units(parts) if offers(self.space, "units") else (parts, "")

    def pair_cost(self, batch: Any) -> float:
        """Estimate the seconds for one distance."""
        if offers(self.space, "pair_cost"):
            return float(self.space.pair_cost(batch))
        return _BATCHED_COST if self.batched else _SINGLE_COST

    def between(self, xs: Any, ys: Any) -> Array:
        """Return the distances between two batches."""
        if not self.batched:
            return self._one_by_one(xs, ys, upper=False)
        pairwise = self.space.pairwise_prepared if self._prepares else self.space.pairwise
        distances = np.asarray(pairwise(xs, ys), dtype=np.float64, order="C")
        if distances.shape != (len(xs), len(ys)):
            raise DataError(
                f"the space returned distances of shape {distances.shape} "
                f"for {len(xs)} × {len(ys)} objects"
            )
        return distances

    def upper(self, xs: Any, ys: Any) -> Array:
        """Like `between`, where ``ys`` starts with ``xs``: only entries j > i need be right."""
        return self.between(xs, ys) if self.batched else self._one_by_one(xs, ys, upper=True)

    def _one_by_one(self, xs: Any, ys: Any, upper: bool) -> Array:
        xs, ys = list(xs), list(ys)
        distances = np.zeros((len(xs), len(ys)))
        keys = [_fingerprint(y) for y in ys]
        for i, x in enumerate(xs):
            key = _fingerprint(x)
            for j in range(i + 1 if upper else 0, len(ys)):
                checkpoint()
                if key != keys[j]:
                    distances[i, j] = self.single(x, ys[j])
        return distances

    def single(self, x: Any, y: Any) -> float:
        """Return the distance between two validated objects."""
        value = self.space.distance(x, y)
        array = np.asarray(value)
        if array.size != 1 or array.dtype.kind in "cSU" or value is None:
            raise DataError(f"a distance must be one real number, but the space returned {value!r}")
        return float(array.item())

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Any:
        """Return the objects in a table's rows."""
        if offers(self.space, "rows"):
            return self.space.from_rows(values, columns)
        return values

    def to_rows(self, objects: Any) -> tuple[Array, Sequence[str]]:
        """Return validated objects as a table's rows, with the header."""
        if offers(self.space, "row_output"):
            rows: Any = self.space.to_rows(objects)
            if not isinstance(rows, tuple | list) or len(rows) != 2:
                raise DataError("the space's to_rows must return a pair: the values and a header")
            return rows[0], rows[1]
        values = np.array([np.ravel(obj) for obj in objects])
        return values, [f"x{position + 1}" for position in range(values.shape[1])]

    def needing(self, protocol: type, purpose: str, way_out: str) -> Any:
        """Return the space, or raise `DataError` if it lacks an optional protocol."""
        if not isinstance(self.space, protocol):
            methods = " and ".join(name for name in vars(protocol) if name[0] != "_")
            raise DataError(f"{purpose} needs a space with {methods}, unlike this one; {way_out}")
        return self.space


def resolved(space: SpaceLike) -> SpaceLike:
    """Return an instance in place of a name, so that two spaces can be compared."""
    return "precomputed" if is_precomputed(space) else Geometry(space).given
