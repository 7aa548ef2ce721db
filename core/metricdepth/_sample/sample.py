"""The sample: checked objects, or their distances alone, and all that is aligned with them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, SpaceLike
from metricdepth._sample.arrays import read_only
from metricdepth._sample.columns import Groups, code_groups, read_column
from metricdepth._sample.geometry import Geometry, is_precomputed
from metricdepth._sample.labels import Labels, label_at, make_labels
from metricdepth._sample.matrices import clean_matrix, open_matrix, read_query_matrix
from metricdepth._sample.objects import Objects
from metricdepth._sample.queries import read_queries
from metricdepth._sample.reading import read_objects
from metricdepth._sample.triangle import check_triangles, doubt_similarities
from metricdepth._work.limits import check_size

_CHECKED_QUERIES = 256


@dataclass(frozen=True)
class Queries:
    """Objects to score. Their distances come a block at a time, from ``rows(start, stop)``."""

    count: int
    rows: Callable[[int, int], Array]
    labels: Labels = None
    cost: float = 0.0  # seconds for one row
    objects: Objects | None = None


def stored(distances: Array, labels: Labels = None) -> Queries:
    """Return queries whose distances are at hand."""
    return Queries(len(distances), partial(_slice, distances), labels)


def _slice(distances: Array, start: int, stop: int) -> Array:
    return distances[start:stop]


def _cleaned_slice(distances: Array, start: int, stop: int) -> Array:
    return np.asarray(np.maximum(distances[start:stop], 0, dtype=np.float64, order="C"))


def computed(queries: Objects, *targets: Objects | None) -> Queries:
    """Return checked objects as queries, with a column for each object of the ``targets``."""
    others = [objects for objects in targets if objects is not None]
    cost = max(objects.pair_cost for objects in (queries, *others)) * sum(map(len, others))
    return Queries(len(queries), partial(_rows, queries, others), queries.labels, cost, queries)


def _rows(queries: Objects, targets: list[Objects], start: int, stop: int) -> Array:
    parts = [queries.to(objects, start, stop) for objects in targets]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


class Sample:
    """``n`` objects and their labels. For precomputed distances, ``objects`` is None."""

    def __init__(self, n: int, labels: Labels, source: Objects | Array) -> None:
        self.n, self.labels, self._source = n, labels, source
        self.objects = source if isinstance(source, Objects) else None
        self.hilbert = self.objects is not None and self.objects.geometry.hilbert
        self.is_known_metric = self.hilbert  # or else the user has been warned
        self._warned: list[bool] = []  # shared with its parts, so that one warning serves all
        self.doubts_space = False  # whether the distances may have come from another space

    @classmethod
    def of(cls, objects: Objects) -> Sample:
        return cls(len(objects), objects.labels, objects)

    @lazy
    def distances(self) -> Array:
        """The ``(n, n)`` distances, computed when first needed, and once."""
        check_size(self.n, self.n)
        if isinstance(self._source, Objects):
            return read_only(self._source.within())
        self._source = clean_matrix(self._source, self.labels)
        doubt_similarities(self._source)
        return read_only(self._source)

    @property
    def space(self) -> SpaceLike:
        return "precomputed" if self.objects is None else self.objects.geometry.given

    def name(self, position: int) -> str:
        return f"object {label_at(self.labels, position)!r}"

    def member(self, position: int) -> Any:
        """Return an object as the user gave it. An array is copied, to free it from its stack."""
        member = None if self.objects is None else self.objects.given[position]
        return member.copy() if isinstance(member, np.ndarray) else member

    def need_objects(self, purpose: str, way_out: str) -> Objects:
        if self.objects is None:
            raise DataError(
                f"{purpose} needs objects in a space with a chart, which precomputed distances "
                f"lack; {way_out}"
            )
        return self.objects

    def take(self, members: Array) -> Sample:
        """Return some members as a sample. Without labels, they keep their numbers."""
        labels = make_labels(members) if self.labels is None else self.labels[members]
        if self.objects is None:
            part = Sample(len(members), labels, self.distances[np.ix_(members, members)])
        else:
            part = Sample.of(self.objects.take(members, labels))
        part._warned = self._warned
        return part

    def column(self, data: Any, what: str) -> list[Any]:
        """Return a value for each object, aligned by name if both sides have names."""
        return read_column(data, self.n, self.labels, what)

    def groups(self, data: Any, what: str = "group", sklearn: bool = False) -> Groups:
        """Like `column`, for labels, which are then numbered."""
        return code_groups(read_column(data, self.n, self.labels, what, sklearn), self.labels, what)

    def queries(self, data: Any, anchors: Objects | None = None) -> Queries:
        """Check new objects, or their distances, and align their features with the sample's."""
        if isinstance(data, Sample):
            data = data._as_given()
        if self.objects is None:
            values, labels = read_query_matrix(data, self.n, self.labels)
            return Queries(len(values), partial(_cleaned_slice, values), labels)
        if self.doubts_space:
            self.objects.confirm(self.distances)
            self.doubts_space = False
        return computed(read_queries(data, self.objects), self.objects, anchors)

    def collection(self) -> Any:
        """Return the objects with their labels, for another space to read."""
        import pandas as pd

        if not isinstance(given := self._as_given(), Objects):
            return given
        cells = np.fromiter(given.given, object, self.n)
        return given.given if self.labels is None else pd.Series(cells, self.labels)

    def _as_given(self) -> Any:
        """Return the objects in a form that can be read again, as another sample's queries."""
        import pandas as pd

        if (objects := self.objects) is None:
            raise DataError("a precomputed reference has no distances to other objects; pass those")
        if objects.header and not offers(objects.geometry.space, "rows"):
            return pd.DataFrame(objects.given, self.labels, objects.columns)
        return objects

    def check_metric(self, queries: Queries | None = None) -> None:
        """Warn about broken triangles: once for the sample, and for precomputed queries."""
        if not self.is_known_metric and not self._warned:
            self.is_known_metric = True
            is_expected = self.objects is not None and self.objects.geometry.semimetric
            if check_triangles(self.distances, self.distances, self.name, self.name, is_expected):
                self._warned.append(True)
        if queries is not None and self.objects is None:
            first = read_only(queries.rows(0, min(queries.count, _CHECKED_QUERIES)))
            check_triangles(
                first, self.distances, lambda i: f"query {label_at(queries.labels, i)!r}", self.name
            )


def read_sample(data: Any, space: SpaceLike | Geometry, role: str = "object") -> Sample:
    """Check a sample, without computing or copying any distance yet."""
    if is_precomputed(space):
        values, n, labels = open_matrix(data)
        return Sample(n, labels, values)
    geometry = space if isinstance(space, Geometry) else Geometry(space)
    return Sample.of(read_objects(data, geometry, role))
