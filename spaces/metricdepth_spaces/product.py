"""Objects with several parts, each in a space of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, Geometry, ObjectError, SupportsChart
from metricdepth_spaces._shared import Prepared, option_array


@dataclass(frozen=True)
class _Batches:
    """A batch for each part."""

    parts: list[Any]

    def __len__(self) -> int:
        return len(self.parts[0])

    def __getitem__(self, rows: slice) -> _Batches:
        return _Batches([batch[rows] for batch in self.parts])


def _geometries(spaces: Any) -> dict[Any, Geometry]:
    if not (isinstance(spaces, Mapping | list | tuple) and spaces):
        raise DataError(f"spaces must be a list or a dict of one or more spaces, not {spaces!r}")
    named = spaces.items() if isinstance(spaces, Mapping) else enumerate(spaces)
    return {key: Geometry(space) for key, space in named}


@dataclass(frozen=True, kw_only=True, eq=False)
class Product(Prepared):
    """Tuples of objects from any spaces, under the distance sqrt(Σ weight · distance²).

    In a table, each header starts with its part's name, or number from 0, and a point or a colon:
    ``position.x`` or ``0.x``. The product has a chart if every part has one.

    Parameters
    ----------
    spaces
        Names, instances or distance functions: in a list, or in a dict that names the parts.
        With a dict, objects may be dicts too.
    weights
        A positive number for each part, in a list or a dict. By default, 1.
    """

    spaces: Any
    weights: Any = None
    _parts: dict[Any, Geometry] = field(init=False, repr=False)

    def __new__(cls, **options: Any) -> Self:
        parts = _geometries(options["spaces"]).values() if "spaces" in options else []
        charted = parts and all(isinstance(part.space, SupportsChart) for part in parts)
        return object.__new__(_Charted if charted else cls)  # type: ignore[return-value]

    def __post_init__(self) -> None:
        parts, weights = _geometries(self.spaces), self.weights
        if isinstance(weights, Mapping) and weights.keys() == parts.keys():
            weights = [weights[key] for key in parts]
        weights = option_array("weights", [1] * len(parts) if weights is None else weights)
        if weights.shape != (len(parts),) or weights.min() <= 0:
            raise DataError(f"weights must be {len(parts)} positive numbers, one for each space")
        object.__setattr__(self, "_parts", parts)
        object.__setattr__(self, "weights", weights)

    @property
    def hilbert(self) -> bool:
        return all(part.hilbert for part in self._parts.values())

    def _split(self, index: int, obj: Any) -> list[Any]:
        if isinstance(obj, Mapping):
            if obj.keys() == self._parts.keys():
                return [obj[key] for key in self._parts]
        elif isinstance(obj, tuple | list | np.ndarray) and len(obj) == len(self._parts):
            return list(obj)
        raise ObjectError(index, f"must hold one object for each of the parts {[*self._parts]}")

    def _columns(self, objects: Any) -> Iterator[tuple[Any, Geometry, Any]]:
        """Yield each part's name, space and objects, in that space's standard form."""
        rows = [self._split(index, obj) for index, obj in enumerate(objects)]
        for number, (key, part) in enumerate(self._parts.items()):
            with _in_part(key):
                valid = part.validate([row[number] for row in rows])
            yield key, part, valid

    def _joined(self, pieces: Sequence[Any]) -> Any:
        named = isinstance(self.spaces, Mapping)
        return dict(zip(self._parts, pieces, strict=True)) if named else tuple(pieces)

    def validate(self, objects: Any) -> list[Any]:
        columns = [valid for _, _, valid in self._columns(objects)]
        return [self._joined(pieces) for pieces in zip(*columns, strict=True)]

    def adapted(self, sample: Any, names: Sequence[str] | None) -> Product:
        """Let each part look at its own objects, as it would alone."""
        spaces = {}
        for key, part, valid in self._columns(sample):
            with _in_part(key):
                spaces[key] = part.adapted(valid, None)
        if all(spaces[key] is part for key, part in self._parts.items()):
            return self
        given = self._joined([part.given for part in spaces.values()])
        return Product(spaces=given, weights=self.weights)

    def prepare(self, objects: Any) -> _Batches:
        return _Batches([part.prepare(valid) for _, part, valid in self._columns(objects)])

    def pairwise_prepared(self, xs: _Batches, ys: _Batches) -> Array:
        distances = np.zeros((len(xs), len(ys)))
        parts = zip(self._parts.values(), self.weights, xs.parts, ys.parts, strict=True)
        for part, weight, x, y in parts:
            own = part.between(x, y)
            # A part's negative distance must not hide in the square: the core refuses NaN.
            distances = np.hypot(distances, np.sqrt(weight) * np.where(own < 0, np.nan, own))
        return distances

    def pair_cost(self, batch: _Batches) -> float:
        parts = zip(self._parts.values(), batch.parts, strict=True)
        return sum(1e-8 + part.pair_cost(own) for part, own in parts)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[Any]:
        places: dict[Any, dict[int, str]] = {key: {} for key in self._parts}
        for place, name in enumerate(columns or []):
            for key, own in places.items():
                if found := re.fullmatch(rf"{re.escape(str(key))}(?:[.:](.*))?", name):
                    own[place] = found[1] or name
        if not all(places.values()) or sum(map(len, places.values())) != values.shape[1]:
            raise DataError(
                f"each header must start with one of the parts {[*places]} and a point, as in "
                f"'{next(iter(places))}.x', and each part needs a column"
            )
        pieces = []
        for key, own in places.items():
            with _in_part(key):
                pieces.append(self._parts[key].from_rows(values[:, [*own]], [*own.values()]))
        return [self._joined(row) for row in zip(*pieces, strict=True)]

    def to_rows(self, objects: Any) -> tuple[Array, Sequence[str]]:
        tables = {key: part.to_rows(valid) for key, part, valid in self._columns(objects)}
        header = [f"{key}.{name}" for key, (_, names) in tables.items() for name in names]
        return np.hstack([values for values, _ in tables.values()]), header


@contextmanager
def _in_part(key: Any) -> Iterator[None]:
    try:
        yield
    except ObjectError as error:
        raise ObjectError(error.index, f"has a part {key!r} that {error.problem}") from None
    except DataError as error:
        raise DataError(f"in the part {key!r}: {error}") from None


class _Charted(Product):
    """A product whose parts all have charts."""

    def chart(self, sample: Any) -> Chart:
        return _SideBySide(self._columns, self._joined, self.weights, sample)


class _SideBySide:
    """The parts' coordinates, one after another, each scaled by the root of its weight."""

    def __init__(self, split: Any, join: Any, weights: Any, sample: Any) -> None:
        self._split, self._join, self._scales = split, join, np.sqrt(weights)
        self._charts = [part.space.chart(valid) for _, part, valid in split(sample)]
        self._cuts = np.cumsum([piece.shape[1] for piece in self._pieces(sample[:1])])[:-1]

    def _pieces(self, objects: Any) -> list[Array]:
        parts = zip(self._charts, self._scales, self._split(objects), strict=True)
        return [scale * np.asarray(chart.encode(valid)) for chart, scale, (_, _, valid) in parts]

    def encode(self, objects: Any) -> Array:
        return np.hstack(self._pieces(objects))

    def decode(self, vector: Array) -> Any:
        parts = zip(self._charts, self._scales, np.split(vector, self._cuts), strict=True)
        return self._join([chart.decode(piece / scale) for chart, scale, piece in parts])
