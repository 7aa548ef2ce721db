"""A collection of objects, checked by its space, and the distances within and between such."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.arrays import refuse_masked
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import (
    Labels,
    align_columns,
    frame_values,
    in_order_of,
    is_default,
    is_pandas,
    label_at,
    naming,
    unlabel,
)
from metricdepth._work.blocks import cut, run_blocks

BLOCK_ENTRIES = 2**19  # distances that one block may hold, which bounds a worker's memory
_SPOT_CHECKS = 3


@dataclass(frozen=True)
class Objects:
    """Objects as the user gave them and in their space's standard form."""

    geometry: Geometry
    given: Any
    valid: Any
    labels: Labels = None
    columns: Labels = None
    role: str = "object"

    def __len__(self) -> int:
        return len(self.valid)

    @cached_property
    def batch(self) -> Any:
        with naming(self.labels, self.role):
            return self.geometry.prepare(self.valid)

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

        cost = self.geometry.pair_cost(self.batch) * n / 2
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


def read_objects(
    data: Any, geometry: Geometry, role: str = "object", like: Objects | None = None
) -> Objects:
    """Check a user's collection. Its columns, if it has any, are aligned with those of ``like``."""
    columns = None
    given: Any
    if is_pandas(data, "DataFrame"):
        if not is_default(data.columns):
            if like is not None and like.columns is not None:
                data = _aligned(data, like.columns)
            columns = data.columns
        given = data.to_numpy(object) if geometry.text_cells else frame_values(data)
        labels = data.index
    else:
        given, labels = unlabel(data)
        if isinstance(given, list) and given:
            template = given[0] if like is None else like.given[0]
            given = [in_order_of(template, obj) for obj in given]
            if like is not None and all(_is_row(obj, like.columns) for obj in given):
                import pandas as pd

                rows = pd.DataFrame(given, range(len(given)) if labels is None else labels)
                return replace(read_objects(rows, geometry, role, like), labels=labels)
    if len(given) == 0:
        raise DataError(f"there is no {role}: the collection is empty")
    with naming(labels, role):
        if is_pandas(data, "DataFrame"):
            given = geometry.from_rows(given, None if columns is None else list(map(str, columns)))
        refuse_masked(given)
        return Objects(geometry, given, geometry.validate(given), labels, columns, role)


def _is_row(obj: Any, columns: Labels) -> bool:
    """Whether an object is a Series that names some of a table's columns."""
    return columns is not None and is_pandas(obj, "Series") and obj.index.isin(columns).any()


def _aligned(frame: Any, columns: Labels) -> Any:
    """Align by name. Tables with no name in common are two layouts, which the space reads."""
    if set(map(str, frame.columns)).isdisjoint(map(str, columns)):
        return frame
    return align_columns(frame, columns, "the columns of the queries")
