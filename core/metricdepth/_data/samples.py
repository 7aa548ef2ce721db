"""The reference sample and its queries, whether objects in a space or a precomputed matrix."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._data.arrays import read_only
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.labels import Labels, label_at
from metricdepth._data.matrices import clean_matrix, open_matrix, read_query_matrix
from metricdepth._data.objects import Objects, read_objects
from metricdepth._work.limits import check_size


@dataclass(frozen=True)
class Queries:
    """Objects to score. Their distances come a block at a time, from ``rows(start, stop)``."""

    count: int
    rows: Callable[[int, int], Array]
    labels: Labels = None
    cost: float = 0.0  # seconds for one row


def stored(distances: Array, labels: Labels = None) -> Queries:
    """Return queries whose distances are at hand."""
    return Queries(len(distances), partial(_slice, distances), labels)


def _slice(distances: Array, start: int, stop: int) -> Array:
    return distances[start:stop]


def _cleaned_slice(distances: Array, start: int, stop: int) -> Array:
    cleaned: Array = np.maximum(distances[start:stop], 0, dtype=np.float64, order="C")
    return cleaned


def _computed(queries: Objects, targets: Sequence[Objects], start: int, stop: int) -> Array:
    parts = [queries.to(objects, start, stop) for objects in targets]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


class MatrixSample:
    """A sample known by its distances alone."""

    hilbert = False

    def __init__(self, data: Any) -> None:
        self._values, self.n, self.labels = open_matrix(data)

    @cached_property
    def distances(self) -> Array:
        return read_only(clean_matrix(self.__dict__.pop("_values"), self.labels))

    def member(self, position: int) -> None:
        return None

    def queries(self, data: Any) -> Queries:
        values, labels = read_query_matrix(data, self.n, self.labels)
        return Queries(len(values), partial(_cleaned_slice, values), labels)


class ObjectSample:
    """A sample of objects. Its distances are computed when first needed, and once."""

    def __init__(self, objects: Objects) -> None:
        self.objects = objects
        self.geometry = objects.geometry
        self.n, self.labels, self.hilbert = len(objects), objects.labels, self.geometry.hilbert
        self._targets = [objects]

    @cached_property
    def distances(self) -> Array:
        """The ``(n, n)`` distances, followed by a column for each anchor."""
        return read_only(self.objects.within())

    def member(self, position: int) -> Any:
        """Return an object as the user gave it. An array is copied, to free it from its stack."""
        member = self.objects.given[position]
        return member.copy() if isinstance(member, np.ndarray) else member

    def queries(self, data: Any) -> Queries:
        return self.to(read_objects(data, self.geometry, "query", like=self.objects))

    def to(self, queries: Objects) -> Queries:
        """Return checked objects as queries against this sample."""
        pair_cost = max(self.geometry.pair_cost(o.batch) for o in (queries, *self._targets))
        rows = partial(_computed, queries, self._targets)
        return Queries(len(queries), rows, queries.labels, pair_cost * sum(map(len, self._targets)))

    def with_anchors(self, data: Any) -> ObjectSample:
        """Return the same sample, with distances to further objects as extra columns."""
        anchors = read_objects(data, self.geometry, "anchor", like=self.objects)
        check_size(self.n + len(anchors), self.n + len(anchors))
        extended = copy.copy(self)
        extended._targets = [self.objects, anchors]
        extended.distances = read_only(np.hstack([self.distances, self.objects.to(anchors)]))
        return extended


Sample: TypeAlias = MatrixSample | ObjectSample


def read_sample(data: Any, space: SpaceLike | Geometry, role: str = "object") -> Sample:
    """Check a sample, without computing or copying any distance yet."""
    sample: Sample
    if is_precomputed(space):
        sample = MatrixSample(data)
    else:
        geometry = space if isinstance(space, Geometry) else Geometry(space)
        sample = ObjectSample(read_objects(data, geometry, role))
    check_size(sample.n, sample.n)
    return sample


def with_objects(sample: Sample, purpose: str, way_out: str) -> ObjectSample:
    """Return the sample, or raise `DataError` if it is only a matrix."""
    if isinstance(sample, MatrixSample):
        raise DataError(
            f"{purpose} needs objects in a space with a chart, which precomputed distances "
            f"lack; {way_out}"
        )
    return sample


def namer(labels: Labels, role: str = "object") -> Callable[[int], str]:
    """Return a function that names the object at a position."""
    return lambda position: f"{role} {label_at(labels, position)!r}"
