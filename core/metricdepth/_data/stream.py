"""Objects in a large array or table, which are checked and converted a block at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import is_pandas, make_labels
from metricdepth._data.objects import Objects, read_members, read_objects
from metricdepth._data.sample import Sample
from metricdepth._data.schema import Schema

_PROBE_SIZE = 512  # objects, to show the form and the scales of all


def is_dask(data: Any) -> bool:
    return hasattr(data, "rechunk") and hasattr(data, "to_delayed")


def can_stream(data: Any) -> bool:
    is_array = isinstance(data, np.ndarray) and data.dtype != object and data.ndim > 0
    return is_array or is_pandas(data, "DataFrame") or hasattr(data, "tocsr") or is_dask(data)


def _rows(data: Any, places: Array | slice) -> Any:
    """Return some rows, dense and in memory."""
    rows = data.iloc[places] if hasattr(data, "iloc") else data[places]
    if is_dask(data):
        return rows.compute()
    if hasattr(data, "tocsr"):
        return rows.toarray()
    return rows


class Stream(Sample):
    """The rows of ``data``, or those at some ``places``. ``first`` is the number of the first."""

    probe: Objects | None = None  # the members that showed their form

    def __init__(
        self, data: Any, schema: Schema, role: str, places: Array | None = None, first: int = 0
    ) -> None:
        if np.isnan(data.shape).any():
            raise DataError("the Dask array's size is unknown; call its compute_chunk_sizes()")
        self.data = data.tocsr() if hasattr(data, "tocsr") else data
        self.schema = schema
        self.role = role
        self._places = places
        self._first = first
        self.n = data.shape[0] if places is None else len(places)
        self.unread = int(np.prod(data.shape[1:]))
        self.labels = getattr(data, "index", None)
        if places is not None:
            self.labels = make_labels(places) if self.labels is None else self.labels[places]
        if is_dask(data):
            self.remote = data if places is None else data[places]

    @classmethod
    def open(cls, data: Any, geometry: Geometry) -> Stream:
        """Return the rows as members. Their schema comes from a few evenly spaced ones."""
        whole = cls(data, None, "object")  # type: ignore[arg-type]
        places = np.unique(np.linspace(0, whole.n - 1, min(whole.n, _PROBE_SIZE)).astype(int))
        rows = _rows(whole.data, places)
        try:
            whole.probe = read_members(rows, geometry)
            whole.schema = Schema(whole.probe)
        except DataError:
            # Read them again with names, so that the error gives the object's place among all.
            if whole.n and not is_pandas(rows):
                rows = dict(zip(places.tolist(), rows, strict=True))
            read_objects(rows, geometry)
            raise
        return whole

    @lazy
    def objects(self) -> Objects:  # type: ignore[override]
        return self.some(np.arange(self.n))

    @property
    def geometry(self) -> Geometry:
        return self.schema.geometry

    @property
    def sizes(self) -> None:
        return None

    def member(self, position: int) -> Any:
        return self.held(np.array([position])).member(0)

    def take(self, members: Array) -> Stream:
        places = members if self._places is None else self._places[members]
        part = Stream(self.data, self.schema, self.role, places)
        part.probe = self.probe
        return part

    @property
    def is_adapted(self) -> bool:
        return self.probe is not None and self.probe.unadapted is not None

    def readapted(self, others: Any, residuals_of: Callable[[Array], Array]) -> Stream:
        assert self.probe is not None
        probe = self.probe.readapted(others, residuals_of)
        stream = Stream(self.data, Schema(probe), self.role, self._places)
        stream.probe = probe
        return stream

    def held(self, members: Array) -> Sample:
        labels = make_labels(members) if self.labels is None else self.labels[members]
        return Sample.of(replace(self.some(members), labels=labels))

    def some(self, positions: Array) -> Objects:
        places = positions if self._places is None else self._places[positions]
        return self.schema.conform(_rows(self.data, places), places + self._first, self.role)

    def block(self, start: int, stop: int) -> tuple[Objects, int]:
        if self._places is not None:
            return self.some(np.arange(start, stop)), start
        rows = _rows(self.data, slice(start, stop))
        numbers = np.arange(start, stop) + self._first
        return self.schema.conform(rows, numbers, self.role), start

    def under(self, schema: Schema) -> Stream:
        """Return the same objects, as queries to another sample."""
        return Stream(self.data, schema, "query", self._places)


class Absent(Sample):
    """The members of a saved reference that kept only its landmarks."""

    def __init__(self, n: int, landmarks: Sample) -> None:
        super().__init__(n)
        self._landmarks = landmarks

    @property
    def geometry(self) -> Geometry | None:
        return self._landmarks.geometry
