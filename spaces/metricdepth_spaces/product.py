"""Objects with several parts, each in a space of its own."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import (
    Array,
    Chart,
    Geometry,
    ObjectError,
    SupportsChart,
    SupportsParts,
    SupportsReasons,
)
from metricdepth_spaces._inputs import Objects, OneObject
from metricdepth_spaces._options import option_array
from metricdepth_spaces._shared import Prepared, PreparedBatch


@dataclass(frozen=True)
class _Batches:
    """A batch for each part."""

    parts: list[PreparedBatch]

    def __len__(self) -> int:
        return len(self.parts[0])

    def __getitem__(self, rows: slice) -> _Batches:
        return _Batches([batch[rows] for batch in self.parts])


_Column: TypeAlias = tuple[Hashable, Geometry, Objects]  # a part's name, space and objects


def _geometries(spaces: object) -> dict[Hashable, Geometry]:
    """Return each part's space, under its name or its number."""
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
    spaces : list, tuple or dict
        Names, instances or distance functions: in a list, or in a dict that names the parts.
        With a dict, objects may be dicts too.
    weights : array_like or dict, optional
        A positive number for each part. By default, 1.

    Raises
    ------
    DataError
        If there is no space, or the weights are not one positive number for each. On use, if an
        object lacks a part, or a part's space refuses it.

    Notes
    -----
    The parts' distances are not standardized. Choose the weights so that no part decides the sum
    by its unit alone.

    Examples
    --------
    >>> import metricdepth as md
    >>> space = md.get_space("product", spaces=["euclidean", "string"])
    >>> space.distance((0, "cat"), (4, "dog"))
    5.0
    """

    spaces: Any
    weights: Any = None
    _parts: dict[Hashable, Geometry] = field(init=False, repr=False)

    def __new__(cls, **options: object) -> Self:
        """A product has a chart only if every part has one, and then gets a class of its own."""
        parts = _geometries(options["spaces"]).values() if "spaces" in options else []
        if parts and all(isinstance(part.space, SupportsChart) for part in parts):
            return object.__new__(_Charted)  # type: ignore[return-value]
        return object.__new__(cls)

    def __post_init__(self) -> None:
        parts = _geometries(self.spaces)
        weights = self.weights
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

    @property
    def semimetric(self) -> bool:
        return any(part.semimetric for part in self._parts.values())

    def _split(self, index: int, obj: OneObject) -> list[OneObject]:
        """Return an object's parts, in the order of the spaces."""
        if isinstance(obj, Mapping):
            if obj.keys() == self._parts.keys():
                return [obj[key] for key in self._parts]
        elif isinstance(obj, tuple | list | np.ndarray) and len(obj) == len(self._parts):
            return list(obj)
        raise ObjectError(index, f"must hold one object for each of the parts {[*self._parts]}")

    def _columns(self, objects: Objects) -> Iterator[_Column]:
        """Yield each part's name, space and objects, in that space's standard form."""
        rows = [self._split(index, obj) for index, obj in enumerate(objects)]
        for number, (key, part) in enumerate(self._parts.items()):
            with _in_part(key):
                valid = part.validate([row[number] for row in rows])
            yield key, part, valid

    def _joined(self, pieces: Sequence[OneObject]) -> OneObject:
        """Return one piece for each part as a dict, if the parts have names, or else a tuple."""
        named = isinstance(self.spaces, Mapping)
        return dict(zip(self._parts, pieces, strict=True)) if named else tuple(pieces)

    def validate(self, objects: Objects) -> list[OneObject]:
        columns = [valid for _, _, valid in self._columns(objects)]
        return [self._joined(pieces) for pieces in zip(*columns, strict=True)]

    def adapted(self, sample: Objects, names: Sequence[str] | None) -> Product:
        """Let each part look at its own objects, as it would alone."""
        spaces = {}
        for key, part, valid in self._columns(sample):
            with _in_part(key):
                spaces[key] = part.adapted(valid, None)
        if all(spaces[key] is part for key, part in self._parts.items()):
            return self
        given = self._joined([part.given for part in spaces.values()])
        return Product(spaces=given, weights=self.weights)

    def prepare(self, objects: Objects) -> _Batches:
        return _Batches([part.prepare(valid) for _, part, valid in self._columns(objects)])

    def pairwise_prepared(self, xs: _Batches, ys: _Batches) -> Array:
        distances = np.zeros((len(xs), len(ys)))
        parts = zip(self._parts.values(), self.weights, xs.parts, ys.parts, strict=True)
        for part, weight, x, y in parts:
            part_distances = part.between(x, y)
            # A part's negative distance must not hide in the square: the core refuses NaN.
            part_distances = np.where(part_distances < 0, np.nan, part_distances)
            distances = np.hypot(distances, np.sqrt(weight) * part_distances)
        return distances

    def pair_cost(self, batch: _Batches) -> float:
        parts = zip(self._parts.values(), batch.parts, strict=True)
        return sum(1e-8 + part.pair_cost(part_batch) for part, part_batch in parts)

    def named_parts(
        self, objects: Objects, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        """Return the parts of all parts, such as ``position.x``, if each has some."""
        tables = []
        titles: list[str] = []
        for key, part, valid in self._columns(objects):
            prefix = re.compile(rf"{re.escape(str(key))}[.:]")
            header = [prefix.sub("", name, 1) for name in names or () if prefix.match(name)]
            found = _parts_of(part, valid, header or None)
            if found is None:
                return None
            tables.append(found[0])
            titles += [f"{key}.{name}" if name else str(key) for name in found[1]]
        return np.hstack(tables), titles

    def explain(self, objects: Objects, usual: Objects) -> list[str]:
        """Name the part that is furthest from the nearest usual object, and give its own reason."""
        if self.named_parts(usual[:1], None) is not None:
            return [""] * len(objects)  # the parts' names say more
        nearest = self.pairwise(objects, usual).argmin(axis=1)
        shares = []
        reasons = []
        columns = zip(self._columns(objects), self._columns(usual), self.weights, strict=True)
        for (key, part, own), (_, _, others), weight in columns:
            distances = part.between(part.prepare(own), part.prepare(others))
            shares.append(weight * distances[np.arange(len(own)), nearest] ** 2)
            words = [""] * len(own)
            if isinstance(part.space, SupportsReasons):
                words = part.space.explain(own, others)
            reasons.append([f"{key}: {phrase or 'far from all others'}" for phrase in words])
        return [reasons[part][k] for k, part in enumerate(np.argmax(shares, axis=0))]

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> list[OneObject]:
        # For each part, the positions of its columns, and their names without the prefix.
        places: dict[Hashable, dict[int, str]] = {key: {} for key in self._parts}
        for place, name in enumerate(columns or []):
            for key, headers in places.items():
                found = re.fullmatch(rf"{re.escape(str(key))}(?:[.:](.*))?", name)
                if found:
                    headers[place] = found[1] or name
        if not all(places.values()) or sum(map(len, places.values())) != values.shape[1]:
            raise DataError(
                f"each header must start with one of the parts {[*places]} and a point, as in "
                f"'{next(iter(places))}.x', and each part needs a column"
            )
        pieces = []
        for key, headers in places.items():
            with _in_part(key):
                part_values = values[:, list(headers)]
                pieces.append(self._parts[key].from_rows(part_values, list(headers.values())))
        return [self._joined(row) for row in zip(*pieces, strict=True)]

    def to_rows(self, objects: Objects) -> tuple[Array, Sequence[str]]:
        tables = {key: part.to_rows(valid) for key, part, valid in self._columns(objects)}
        header = [f"{key}.{name}" for key, (_, names) in tables.items() for name in names]
        return np.hstack([values for values, _ in tables.values()]), header


def _parts_of(
    part: Geometry, objects: Objects, header: list[str] | None
) -> tuple[Array, Sequence[str]] | None:
    """Return the parts that a space names, or else the entries of its vectors."""
    if isinstance(part.space, SupportsParts):
        return part.space.named_parts(objects, header)
    if not isinstance(objects, np.ndarray) or objects.dtype.kind != "f" or objects.ndim > 2:
        return None
    values = objects.reshape(len(objects), -1)
    if header and len(header) == values.shape[1]:
        return values, header
    return values, [""] if values.shape[1] == 1 else list(map(str, range(values.shape[1])))


@contextmanager
def _in_part(key: Hashable) -> Iterator[None]:
    """Name the part in any refusal that comes from within the block."""
    try:
        yield
    except ObjectError as error:
        raise ObjectError(error.index, f"has a part {key!r} that {error.problem}") from None
    except DataError as error:
        raise DataError(f"in the part {key!r}: {error}") from None


class _Charted(Product):
    """A product whose parts all have charts."""

    def chart(self, sample: Objects) -> Chart:
        return _SideBySide(self._columns, self._joined, self.weights, sample)


class _SideBySide:
    """The parts' coordinates, one after another, each scaled by the root of its weight."""

    def __init__(
        self,
        split: Callable[[Objects], Iterator[_Column]],
        join: Callable[[Sequence[OneObject]], OneObject],
        weights: Array,
        sample: Objects,
    ) -> None:
        self._split = split
        self._join = join
        self._scales = np.sqrt(weights)
        self._charts = [part.space.chart(valid) for _, part, valid in split(sample)]
        self._cuts = np.cumsum([piece.shape[1] for piece in self._pieces(sample[:1])])[:-1]

    def _pieces(self, objects: Objects) -> list[Array]:
        parts = zip(self._charts, self._scales, self._split(objects), strict=True)
        return [scale * np.asarray(chart.encode(valid)) for chart, scale, (_, _, valid) in parts]

    def encode(self, objects: Objects) -> Array:
        return np.hstack(self._pieces(objects))

    def decode(self, vector: Array) -> OneObject:
        parts = zip(self._charts, self._scales, np.split(vector, self._cuts), strict=True)
        return self._join([chart.decode(piece / scale) for chart, scale, piece in parts])
