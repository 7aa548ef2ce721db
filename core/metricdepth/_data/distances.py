"""The distances of a sample: among its members, among some of them, and from other objects."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.arrays import read_only
from metricdepth._data.computed import confirm_space, spot_check, within
from metricdepth._data.given import clean_matrix, read_added_rows, read_query_matrix
from metricdepth._data.labels import is_pandas, joined_labels, label_at
from metricdepth._data.objects import Objects
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._data.stream import Stream, can_stream
from metricdepth._data.triangle import check_triangles, refuse_similarities
from metricdepth._running.limits import OR_LANDMARKS, check_memory, check_size

_CHECKED_QUERIES = 256
_STREAMED = 2**22  # numbers in an array of queries, which are 32 MB once converted


class Distances:
    """They come from the sample's objects, or else from a ``given`` matrix, square or condensed.

    Nothing is computed before it is asked for, and only `matrix` meets the limit on objects.
    """

    def __init__(self, sample: Sample, given: Array | None = None) -> None:
        self.sample, self.n, self._given = sample, sample.n, given
        self.hilbert = sample.geometry is not None and sample.geometry.hilbert
        self.is_known_metric = self.hilbert  # or else the user has been warned
        self.doubts_space = False  # whether the matrix may have come from another space
        self._warned: list[bool] = []  # shared with its parts, so that one warning serves all

    @classmethod
    def known(cls, sample: Sample, matrix: Array) -> Distances:
        """Take distances that have passed every check before."""
        distances = cls(sample, matrix if sample.objects is None else None)
        distances.matrix, distances.is_known_metric = read_only(matrix), True
        return distances

    @lazy
    def matrix(self) -> Array:
        """All ``(n, n)`` of them, read-only."""
        check_size(self.n, self.n)
        if (objects := self.sample.objects) is None:
            self._given = matrix = clean_matrix(np.asarray(self._given), self.sample.labels)
            refuse_similarities(matrix)
        else:
            matrix = within(objects)
            if not objects.geometry.batched:
                spot_check(objects, matrix)
        return read_only(matrix)

    def foresee(self, matrices: float, task: str) -> None:
        """Refuse at once a task that needs `matrix`, and room for so many more of its size."""
        is_known = "matrix" in vars(self)
        if not is_known:
            check_size(self.n, self.n)
        count = matrices + (not is_known and self._given is None)
        check_memory(8 * self.n**2 * count, f"{task} on {self.n:,} objects", OR_LANDMARKS)

    def take(self, members: Array) -> Distances:
        """Return the distances among some members."""
        part = Distances(self.sample.take(members))
        if "matrix" in vars(self) or self.sample.geometry is None:
            part.matrix = read_only(self.matrix[np.ix_(members, members)])
        part.is_known_metric, part._warned = self.is_known_metric, self._warned
        return part

    def extended(self, data: Any) -> Distances:
        """Return the distances with new members, of which only theirs are measured."""
        if (members := self.sample.objects) is None:
            rows, added = read_added_rows(data, self.n, self.sample.labels)
            new = Distances(Sample(len(rows), added), rows[:, self.n :])
            queries = Queries(new.sample, rows[:, : self.n], is_raw=True)
        else:
            queries = self.to(data)
            new = Distances(queries.sample)
        labels = joined_labels(self.sample.labels, self.n, new.sample.labels, new.n)
        check_size(n := self.n + new.n, n)
        objects = members and members.joined(new.sample.need_objects(), labels)
        whole, across = Distances(Sample(n, labels, objects)), queries.map(np.array, "distances")
        among = new.matrix if members is None else within(new.sample.need_objects())
        whole.matrix = read_only(np.block([[self.matrix, across.T], [across, among]]))
        whole._warned = self._warned.copy()
        return whole

    def lean(self) -> Distances:
        """Return the same without a matrix that the objects can give again."""
        return self if self.sample.objects is None else Distances(self.sample)

    def to(self, data: Any, anchors: Objects | None = None) -> Queries:
        """Check new objects, their distances, or another sample's members, as queries."""
        if isinstance(data, Sample) and data.geometry is None:
            raise DataError("a precomputed reference has no distances to other objects; pass those")
        if (members := self.sample.objects) is None:
            rows, labels = read_query_matrix(data, self.n, self.sample.labels)
            return Queries(Sample(len(rows), labels), rows, is_raw=True)
        if self.doubts_space:
            confirm_space(members, self.matrix[0])
            self.doubts_space = False
        schema, targets = self.sample.schema, [members] if anchors is None else [members, anchors]
        if isinstance(data, Stream):
            return Queries(data.under(schema), targets)
        if isinstance(data, Sample):
            return Queries(Sample.of(schema.adopt(data.need_objects())), targets)
        is_small = isinstance(data, np.ndarray) or is_pandas(data)
        if can_stream(data) and not (is_small and data.size <= _STREAMED):
            return Queries(Stream(data, schema, "query"), targets)
        return Queries(Sample.of(schema.conform(data)), targets)

    def check_metric(self, new: Queries | None = None) -> None:
        """Warn about broken triangles: once for the sample, and for precomputed queries."""
        objects, name = self.sample.objects, self.sample.name
        if not self.is_known_metric and not self._warned:
            self.is_known_metric = True
            is_expected = objects is not None and objects.geometry.semimetric
            if check_triangles(self.matrix, self.matrix, name, name, is_expected):
                self._warned.append(True)
        if new is not None and objects is None:
            first, labels = new.rows(0, min(new.sample.n, _CHECKED_QUERIES)), new.sample.labels
            check_triangles(
                read_only(first), self.matrix, lambda i: f"query {label_at(labels, i)!r}", name
            )
