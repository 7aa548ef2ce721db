"""The sample: a number of objects, their labels, and all that is aligned with them."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._data.alignment import Groups, code_groups, read_column
from metricdepth._data.foreign import as_pandas
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import Labels, label_at, make_labels
from metricdepth._data.objects import Objects
from metricdepth._data.schema import Schema

_VERY_UNEQUAL = 3  # the largest raw sample's size over the smallest's


class Sample:
    """``n`` objects and their labels. For precomputed distances, ``objects`` is None."""

    unread = 0  # numbers in each object that are yet to be converted
    remote: Any = None  # a Dask array, if that holds them

    def __init__(self, n: int, labels: Labels = None, objects: Objects | None = None) -> None:
        self.n = n
        self.labels = labels
        self.objects = objects

    @classmethod
    def of(cls, objects: Objects) -> Sample:
        return cls(len(objects), objects.labels, objects)

    @lazy
    def schema(self) -> Schema:
        return Schema(self.need_objects())

    @property
    def geometry(self) -> Geometry | None:
        return None if self.objects is None else self.objects.geometry

    @property
    def space(self) -> SpaceLike:
        return "precomputed" if self.geometry is None else self.geometry.given

    @property
    def sizes(self) -> Array | None:
        """The number of values in each object, if they are raw samples of very unequal sizes."""
        given = None if self.objects is None else self.objects.given
        if not isinstance(given, list) or not isinstance(given[0], list | np.ndarray):
            return None
        if declared(self.space, "sequences") or declared(self.space, "text_cells"):
            return None
        if not all(isinstance(item, list | np.ndarray) and len(item) for item in given):
            return None
        valid = self.need_objects().valid  # the space may have drawn equally many from each
        are_drawn = all(isinstance(item, np.ndarray) and item.ndim for item in valid)
        sizes = np.array([*map(len, valid if are_drawn else given)])
        if isinstance(given[0][0], Real) and sizes.max() >= _VERY_UNEQUAL * sizes.min():
            return sizes
        return None

    @property
    def is_adapted(self) -> bool:
        """Whether the space took settings from these objects, such as the columns' scales."""
        return self.objects is not None and self.objects.unadapted is not None

    def readapted(self, others: Any, residuals_of: Callable[[Array], Array]) -> Sample:
        """Return the same sample, with those settings from the residuals of validated objects."""
        return Sample(self.n, self.labels, self.need_objects().readapted(others, residuals_of))

    def name(self, position: int) -> str:
        return f"object {label_at(self.labels, position)!r}"

    def member(self, position: int) -> Any:
        """Return an object as the user gave it. An array is copied, to free it from its stack."""
        member = None if self.objects is None else self.objects.given[position]
        return member.copy() if isinstance(member, np.ndarray) else member

    def need_objects(self, purpose: str = "this", way_out: str = "pass those") -> Objects:
        """Return the objects, or refuse a ``purpose`` that precomputed distances cannot serve."""
        if self.objects is None:
            raise DataError(f"{purpose} needs objects, not precomputed distances; {way_out}")
        return self.objects

    def take(self, members: Array) -> Sample:
        """Return some members as a sample. Without labels, they keep their numbers."""
        labels = make_labels(members) if self.labels is None else self.labels[members]
        objects = None if self.objects is None else self.objects.take(members, labels)
        return Sample(len(members), labels, objects)

    def held(self, members: Array) -> Sample:
        """Like `take`, with the objects in memory."""
        return self.take(members)

    def some(self, positions: Array) -> Objects:
        """Return a few of the objects, with no need of the others."""
        return self.need_objects().take(positions)

    def block(self, start: int, stop: int) -> tuple[Objects, int]:
        """Return objects that include this range, and the position of their first."""
        return self.need_objects(), 0

    def column(self, data: Any, what: str) -> list[Any]:
        """Return a value for each object, aligned by name if both sides have names."""
        return read_column(data, self.n, self.labels, what)

    def groups(self, data: Any, what: str = "group", sklearn: bool = False) -> Groups:
        """Like `column`, for labels, which are then numbered."""
        data = as_pandas(data)
        values = read_column(data, self.n, self.labels, what, sklearn)
        return code_groups(values, self.labels, what, getattr(data, "dtype", None))
