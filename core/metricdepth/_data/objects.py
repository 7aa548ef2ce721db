"""A collection of objects, checked by its space."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.arrays import refuse_masked
from metricdepth._data.cells import mixed_cells
from metricdepth._data.features import first_named, in_order_of
from metricdepth._data.foreign import as_pandas
from metricdepth._data.geometry import Geometry
from metricdepth._data.labels import (
    Labels,
    frame_values,
    header_of,
    is_pandas,
    label_at,
    naming,
    unlabel,
)
from metricdepth._data.participants import refuse_identifiers


@dataclass(frozen=True)
class Objects:
    """Objects as given and in their space's standard form.

    ``columns`` are those of the ``table`` that they were read from, which is not always kept.
    """

    geometry: Geometry
    given: Any
    valid: Any
    labels: Labels = None
    role: str = "object"
    columns: Labels = None
    table: Any = None
    is_mapping: bool = False
    taxonomy: str | None = None  # JSON: the lineages of some columns
    unadapted: Geometry | None = None  # the space as it was given, if it has adapted to them

    def __len__(self) -> int:
        return len(self.valid)

    @lazy
    def batch(self) -> Any:
        """The objects, prepared for the space to measure them."""
        with naming(self.labels, self.role):
            return self.geometry.prepare(self.valid)

    @lazy
    def pair_cost(self) -> float:
        return self.geometry.pair_cost(self.batch)

    def name(self, position: int) -> str:
        return f"{self.role} {label_at(self.labels, position)!r}"

    def take(self, members: Array, labels: Labels = None) -> Objects:
        given = _items_at(self.given, members)
        valid = _items_at(self.valid, members)
        return replace(self, given=given, valid=valid, labels=labels, table=None)

    def readapted(self, others: Any, residuals_of: Callable[[Array], Array]) -> Objects:
        """Return the same objects, with the space adapted to the residuals of validated ones."""
        assert self.unadapted is not None
        header = header_of(self.columns)
        geometry = self.unadapted.adapted_to_residuals(others, header, residuals_of)
        return replace(self, geometry=geometry)

    def collection(self) -> Any:
        """Return the objects in the form that they came in, as far as that is known."""
        if self.labels is None:
            return self.given
        import pandas as pd

        if self.table is not None:
            return self.table
        if self.columns is not None and not offers(self.geometry.space, "rows"):
            return pd.DataFrame(self.given, self.labels, self.columns)
        if self.is_mapping:
            return dict(zip(self.labels, self.given, strict=True))
        is_flat = getattr(self.given, "ndim", 0) == 1
        return pd.Series(self.given if is_flat else np.fromiter(self.given, object), self.labels)

    def joined(self, others: Objects, labels: Labels) -> Objects:
        """Return these objects, followed by others that were conformed to them."""
        if _can_stack(self.given, others.given):
            given: Any = np.concatenate([self.given, others.given])
        else:
            given = [*self.given, *others.given]
        table = None
        if self.table is not None and self.columns.equals(getattr(others.table, "columns", None)):
            import pandas as pd

            table = pd.concat([self.table, others.table]).set_axis(labels)
        valid = checked(self.geometry, given, labels).valid
        return replace(self, given=given, valid=valid, labels=labels, table=table)


def _items_at(items: Any, positions: Array) -> Array | list[Any]:
    if isinstance(items, np.ndarray):
        return np.asanyarray(items[positions])
    return [items[position] for position in positions]


def _can_stack(first: object, second: Any) -> bool:
    """Whether two collections are arrays of objects that have one shape."""
    if not isinstance(first, np.ndarray) or not hasattr(second, "shape"):
        return False
    return bool(first.shape[1:] == second.shape[1:])


def checked(geometry: Geometry, given: Any, labels: Labels = None, role: str = "object") -> Objects:
    """Have the space check objects that are in an array or a list."""
    if len(given) == 0:
        raise DataError(f"there is no {role}: the collection is empty")
    with naming(labels, role):
        refuse_masked(given)
        return Objects(geometry, given, geometry.validate(given), labels, role)


def read_rows(table: Any, geometry: Geometry, role: str) -> Objects:
    """Check a DataFrame with an object in each row."""
    if declared(geometry.space, "mixed_cells"):
        values = mixed_cells(table)
    else:
        values = table.to_numpy(object) if geometry.text_cells else frame_values(table)
    with naming(table.index, role):
        given = geometry.from_rows(values, header_of(table.columns)) if len(table) else []
    return replace(
        checked(geometry, given, table.index, role),
        columns=table.columns,
        table=table,
        taxonomy=table.attrs.get("taxonomy"),
    )


def read_objects(data: Any, geometry: Geometry, role: str = "object") -> Objects:
    """Check a user's collection. Features that have names take the first object's order."""
    data = as_pandas(data)
    if is_pandas(data, "DataFrame"):
        return read_rows(data, geometry, role)
    given, labels = unlabel(data)
    template = first_named(given)
    if template is not None:
        given = [in_order_of(template, obj) for obj in given]
    return replace(checked(geometry, given, labels, role), is_mapping=isinstance(data, Mapping))


def read_members(data: Any, geometry: Geometry, role: str = "object") -> Objects:
    """Like `read_objects`, for a sample to which the space may adapt, as by scaling its columns."""
    objects = read_objects(data, geometry, role)
    if objects.table is not None and declared(geometry.space, "mixed_cells"):
        refuse_identifiers(objects.table)
    adapted = geometry.adapted(objects.valid, header_of(objects.columns))
    if adapted is geometry:
        return objects
    return replace(objects, geometry=adapted, unadapted=geometry)
