"""A collection of objects, checked by its space, and the distances within and between such."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._sample.features import has_names
from metricdepth._sample.geometry import Geometry
from metricdepth._sample.labels import Labels, is_default, is_pandas, label_at, naming
from metricdepth._work.blocks import cut, run_blocks

BLOCK_ENTRIES = 2**19  # distances that one block may hold, which bounds a worker's memory
_SPOT_CHECKS = 3


@dataclass(frozen=True)
class Objects:
    """Objects as given and in their space's standard form. ``columns`` are those of a table."""

    geometry: Geometry
    given: Any
    valid: Any
    labels: Labels = None
    columns: Labels = None
    role: str = "object"

    def __len__(self) -> int:
        return len(self.valid)

    @lazy
    def batch(self) -> Any:
        with naming(self.labels, self.role):
            return self.geometry.prepare(self.valid)

    @lazy
    def pair_cost(self) -> float:
        return self.geometry.pair_cost(self.batch)

    @lazy
    def header(self) -> list[str] | None:
        is_named = self.columns is not None and not is_default(self.columns)
        return list(map(str, self.columns)) if is_named else None

    @lazy
    def template(self) -> Any:
        """An object that shows the names of the features, and their order; or None."""
        if self.columns is not None or not isinstance(self.given, list):
            return None
        first = self.given[0] if is_pandas(self.given[0]) else None
        return next(filter(has_names, self.given), first)

    def take(self, members: Array, labels: Labels) -> Objects:
        given, valid = (
            own[members] if isinstance(own, np.ndarray) else [own[i] for i in members]
            for own in (self.given, self.valid)
        )
        return replace(self, given=given, valid=valid, labels=labels)

    def confirm(self, distances: Array) -> None:
        """Refuse a space that does not give one of these objects' stored distances."""
        j = int(distances[0].argmax())
        found = self.geometry.between(self.batch[:1], self.batch[j : j + 1])[0, 0]
        if not abs(found - distances[0, j]) <= 1e-6 * distances[0, j]:
            raise DataError(
                f"this space puts {self.name(0)} and {self.name(j)} {found:.6g} apart, but the "
                f"saved distance is {distances[0, j]:.6g}; load with the space that was saved, "
                "or if its plugin has changed since, fit the reference again"
            )

    def name(self, position: int) -> str:
        return f"{self.role} {label_at(self.labels, position)!r}"

    def to(self, others: Objects, start: int = 0, stop: int | None = None) -> Array:
        """Return the distances from a range of these objects to all the ``others``."""
        distances = self.geometry.between(self.batch[start:stop], others.batch)
        _check_computed(distances, self, start, others, 0)
        return distances

    def within(self) -> Array:
        """Return the symmetric matrix of distances, computing each pair once."""
        n = len(self)
        distances = np.empty((n, n))

        def collect(start: int, stop: int, strip: Array) -> None:
            distances[start:stop, start:] = strip
            distances[stop:, start:stop] = strip[:, stop - start :].T

        cost = self.pair_cost * n / 2
        blocks = cut(n, cost, most=max(1, BLOCK_ENTRIES // n))
        run_blocks(self._strip, blocks, collect, name="distances")
        if not self.geometry.batched:
            self._spot_check(distances)
        return distances

    def _strip(self, start: int, stop: int) -> Array:
        """Return rows ``start:stop`` of the matrix, from column ``start`` on."""
        strip = np.array(self.geometry.upper(self.batch[start:stop], self.batch[start:]))
        corner = np.triu(strip[:, : stop - start], 1)
        strip[:, : stop - start] = corner + corner.T
        _check_computed(strip, self, start, self, start)
        return strip

    def _spot_check(self, distances: Array) -> None:
        """Catch a similarity or a divergence, which a mirrored triangle would hide."""
        for i in range(min(_SPOT_CHECKS, len(self) - 1)):
            j = int(distances[i].argmax())
            forth, back = distances[i, j], self.geometry.single(self.valid[j], self.valid[i])
            if forth and not abs(forth - back) <= 1e-4 * forth:
                raise DataError(
                    f"the distance is not symmetric: {forth:.6g} from {self.name(i)} to "
                    f"{self.name(j)}, but {back:.6g} back; average the two directions"
                )
        itself = self.geometry.single(self.valid[0], self.valid[0])
        if len(self) > 1 and itself > 1e-2 * distances[0].max() > 0:
            raise DataError(
                f"the distance from {self.name(0)} to itself is {itself:.6g}, not 0; "
                "if this is a similarity, turn it into a distance"
            )


def _check_computed(
    distances: Array, rows: Objects, row: int, columns: Objects, column: int
) -> None:
    if distances.size and not (distances.min() >= 0 and distances.max() < np.inf):
        i, j = np.argwhere(~((distances >= 0) & (distances < np.inf)))[0]
        raise DataError(
            f"the distance between {rows.name(row + i)} and {columns.name(column + j)} is "
            f"{distances[i, j]}; it must be finite and not negative, so check both objects "
            "and the distance"
        )
