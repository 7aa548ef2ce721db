"""The distances of a sample: among its members, among some of them, and from other objects."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.arrays import read_only
from metricdepth._data.computed import between, confirm_space, spot_check, within
from metricdepth._data.foreign import as_pandas
from metricdepth._data.given import clean_matrix, read_added_rows, read_query_matrix
from metricdepth._data.labels import UserInput, is_pandas, joined_labels, label_at
from metricdepth._data.objects import Objects
from metricdepth._data.queries import Queries
from metricdepth._data.sample import Sample
from metricdepth._data.stream import Stream, can_stream
from metricdepth._data.triangle import check_triangles, refuse_similarities
from metricdepth._running.blocks import BLOCK_ENTRIES, map_blocks
from metricdepth._running.limits import OR_LANDMARKS, check_memory, check_size, check_work

_MAX_CHECKED_QUERIES = 256  # precomputed ones, whose triangles are tested
_MAX_UNSTREAMED_NUMBERS = 2**22  # in an array of queries, which are 32 MB once converted
_BYTES_PER_DISTANCE = 8
_MAX_UNSTREAMED = 5000  # members, whose matrix is worth keeping for one pass over its rows
_MIN_ROWS = 64  # of a block, so that a matrix product on them is efficient
_SECONDS_FOR_A_TASK = 1e-8  # for each distance


class Distances:
    """The distances among a sample's members, and from other objects to them.

    They come from the sample's objects, or else from a ``given`` matrix, square or condensed.
    Nothing is computed before it is asked for, and only `matrix` meets the limit on objects.
    """

    def __init__(self, sample: Sample, given: Array | None = None) -> None:
        self.sample = sample
        self.n = sample.n
        self._given = given
        self.hilbert = sample.geometry is not None and sample.geometry.hilbert
        # True also once the triangles were tested, even if the user was warned about them.
        self.is_known_metric = self.hilbert
        self.doubts_space = False  # whether the matrix may have come from another space
        # Empty until a warning about triangles. Subsamples share the list, so one serves all.
        self._warned: list[bool] = []

    @classmethod
    def known(cls, sample: Sample, matrix: Array) -> Distances:
        """Take distances that have passed every check before."""
        distances = cls(sample, matrix if sample.objects is None else None)
        distances.matrix = read_only(matrix)
        distances.is_known_metric = True
        return distances

    @lazy
    def matrix(self) -> Array:
        """All ``(n, n)`` distances, read-only."""
        check_size(self.n, self.n)
        objects = self.sample.objects
        if objects is None:
            matrix = clean_matrix(np.asarray(self._given), self.sample.labels)
            self._given = matrix
            refuse_similarities(matrix)
        else:
            matrix = within(objects)
            if not objects.geometry.batched:
                spot_check(objects, matrix)
        return read_only(matrix)

    @property
    def _has_matrix(self) -> bool:
        """Whether `matrix` has been computed. Asking does not compute it."""
        return "matrix" in vars(self)

    def check_room(self, matrices: float, task: str) -> None:
        """Check the limits for a task that needs `matrix`, and so many more ``matrices`` like it.

        Nothing is computed, so a task that is too large is refused at once.
        """
        if not self._has_matrix:
            check_size(self.n, self.n)
            if self._given is None:
                matrices += 1
        size = _BYTES_PER_DISTANCE * self.n**2 * matrices
        check_memory(size, f"{task} on {self.n:,} objects", OR_LANDMARKS)

    @property
    def _is_streamed(self) -> bool:
        """Whether rows are computed when they are asked for, and not taken from `matrix`."""
        return not (self._has_matrix or self.sample.geometry is None or self.n <= _MAX_UNSTREAMED)

    def rows(self, start: int, stop: int) -> Array:
        """Return some members' distances to all. A large sample needs no `matrix` for this."""
        if not self._is_streamed:
            return self.matrix[start:stop]
        objects = self.sample.need_objects()
        return between(objects, [objects], start, stop)

    def map_rows(self, task: Callable[[Array, Array], Array], name: str) -> Array:
        """Return ``task(rows, positions)`` for all members, from a block of them at a time."""
        cost = _SECONDS_FOR_A_TASK * self.n
        if self._is_streamed:
            cost += self.sample.need_objects().pair_cost * self.n
            check_work(cost * self.n, "a part of the objects at a time")
        else:
            self.matrix  # noqa: B018 (computed now, by all workers)
        most = max(_MIN_ROWS, BLOCK_ENTRIES // self.n)
        on_block = partial(_on_rows, task, self)
        return map_blocks(
            on_block, self.n, cost=cost, most=most, name=name, remote=self._is_streamed
        )

    def take(self, members: Array) -> Distances:
        """Return the distances among some members."""
        part = Distances(self.sample.take(members))
        if self._has_matrix or self.sample.geometry is None:
            part.matrix = read_only(self.matrix[np.ix_(members, members)])
        part.is_known_metric = self.is_known_metric
        part._warned = self._warned
        return part

    def extended(self, data: UserInput) -> Distances:
        """Return the distances with new members added. Only the new pairs are measured."""
        members = self.sample.objects
        if members is None:
            rows, new_labels = read_added_rows(data, self.n, self.sample.labels)
            new = Distances(Sample(len(rows), new_labels), rows[:, self.n :])
            queries = Queries(new.sample, rows[:, : self.n], is_raw=True)
        else:
            queries = self.to(data)
            new = Distances(queries.sample)
        labels = joined_labels(self.sample.labels, self.n, new.sample.labels, new.n)
        n = self.n + new.n
        check_size(n, n)
        objects = None if members is None else members.joined(new.sample.need_objects(), labels)

        whole = Distances(Sample(n, labels, objects))
        new_to_old = queries.map(np.array, "distances")
        among_new = new.matrix if members is None else within(new.sample.need_objects())
        whole.matrix = read_only(np.block([[self.matrix, new_to_old.T], [new_to_old, among_new]]))
        whole._warned = self._warned.copy()
        return whole

    def lean(self) -> Distances:
        """Return the same distances without their matrix, if the objects can give it again."""
        return self if self.sample.objects is None else Distances(self.sample)

    def to(self, data: UserInput, anchors: Objects | None = None) -> Queries:
        """Check new objects, their distances, or another sample's members, as queries.

        Each query's row has its distances to the members, and then to any ``anchors``.
        """
        data = as_pandas(data)
        if isinstance(data, Sample) and data.geometry is None:
            raise DataError("a precomputed reference has no distances to other objects; pass those")
        members = self.sample.objects
        if members is None:
            rows, labels = read_query_matrix(data, self.n, self.sample.labels)
            return Queries(Sample(len(rows), labels), rows, is_raw=True)
        if self.doubts_space:
            confirm_space(members, self.matrix[0])
            self.doubts_space = False
        schema = self.sample.schema
        targets = [members] if anchors is None else [members, anchors]
        if isinstance(data, Stream):
            return Queries(data.under(schema), targets)
        if isinstance(data, Sample):
            return Queries(Sample.of(schema.adopt(data.need_objects())), targets)
        is_dense = isinstance(data, np.ndarray) or is_pandas(data)
        is_small = is_dense and data.size <= _MAX_UNSTREAMED_NUMBERS
        if can_stream(data) and not is_small:
            return Queries(Stream(data, schema, "query"), targets)
        return Queries(Sample.of(schema.conform(data)), targets)

    def check_metric(self, new: Queries | None = None) -> None:
        """Warn about broken triangles: once for the sample, and for precomputed queries."""
        objects = self.sample.objects
        member_name = self.sample.name
        if not self.is_known_metric and not self._warned:
            self.is_known_metric = True
            is_expected = objects is not None and objects.geometry.semimetric
            if check_triangles(self.matrix, self.matrix, member_name, member_name, is_expected):
                self._warned.append(True)
        if new is not None and objects is None:
            query_labels = new.sample.labels

            def query_name(position: int) -> str:
                return f"query {label_at(query_labels, position)!r}"

            rows = new.rows(0, min(new.sample.n, _MAX_CHECKED_QUERIES))
            check_triangles(read_only(rows), self.matrix, query_name, member_name)


def _on_rows(
    task: Callable[[Array, Array], Array], distances: Distances, start: int, stop: int
) -> Array:
    return task(distances.rows(start, stop), np.arange(start, stop))
