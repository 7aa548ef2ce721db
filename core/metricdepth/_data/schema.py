"""The form of a sample's objects, to which all others are conformed.

The members may have come as a table, as objects that name their features (Series or DataFrames),
or as plain objects. Queries may come in any of those forms, or as records (dicts) or bare rows
(flat lists or arrays) under the members' header. Features are matched by name where both have
names, and input that could be matched in two ways is refused.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from metricdepth._base.ambiguity import refuse_ambiguous
from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError, ObjectError, quiet, warn
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array
from metricdepth._data.features import (
    column_order,
    first_named,
    has_names,
    in_order_of,
    named_axes,
    names_within,
    share_names,
    stack_rows,
)
from metricdepth._data.foreign import as_pandas
from metricdepth._data.labels import (
    Labels,
    ObjectList,
    OneObject,
    UserInput,
    header_of,
    is_default,
    is_pandas,
    naming,
    unlabel,
)
from metricdepth._data.objects import Objects, checked, read_rows
from metricdepth._data.parts import Parts

if TYPE_CHECKING:
    import pandas as pd

_Columns: TypeAlias = tuple[Array, Sequence[str]]  # a row of values for each object; their names
_Shape: TypeAlias = tuple[int, ...] | None  # None for an object that is not an array of numbers

_ROWS_READ_BOTH_WAYS = 3  # bare rows that are read both with the header and without
_SAME_READING_TOLERANCE = 1e-6  # between the two, as a share of the distance to a member

_QUERY_COLUMNS = "the columns of the queries"
_ONE_OBJECT_REMEDY = "put it in a list; or for its file, set the option pattern"
_EITHER_ORDER_MESSAGE = (
    "the space puts the reference's columns in another order than its header has, and the "
    "queries could be in either; give them as a DataFrame with named columns, or as dicts"
)
_OTHER_NAMES_MESSAGE = (
    "the queries and the reference name their features differently; give both the same names. If "
    "they are the same features, to be matched by position"
)


class Schema:
    """What the members show of their form, recorded once.

    A table names the features by its ``columns``; ``header`` has those as strings, unless they are
    pandas' default numbers. Labelled objects name them by a ``template``, which is one member.
    """

    def __init__(self, members: Objects) -> None:
        self._members = members
        self.geometry = members.geometry
        self.columns = members.columns
        self.header = header_of(members.columns)
        self.template: OneObject = None
        if self.columns is None:
            self.template = first_named(members.given)
            if self.template is None and is_pandas(members.given[0]):
                self.template = members.given[0]

    @lazy
    def _shape(self) -> _Shape:
        """The shape that all members have, if they are arrays of one shape."""
        first, *others = _positions_by_shape(self._members.valid)
        return None if others else first

    @lazy
    def _is_reordered(self) -> bool:
        """Whether the space takes the table's columns in another order than they stand in."""
        column_numbers = np.arange(1.0, len(self.columns) + 1)
        as_read = self._entries_as_read(column_numbers, self.header)[: len(column_numbers)]
        is_permutation = sorted(as_read) == list(column_numbers)
        return is_permutation and list(as_read) != list(column_numbers)

    def parts(self, objects: Objects, numbered: bool = False) -> Parts | None:
        """Return the parts of objects that have the members' form, or None if they have none.

        With ``numbered``, the unnamed columns of vectors are parts too, and go by their numbers.
        """
        found = self._named_parts(objects)
        if found is None and numbered:
            found = self._numbered_parts(objects)
        if found is None:
            return None
        values, names = found
        return Parts(values, names, self.geometry, self._members.taxonomy)

    def _named_parts(self, objects: Objects) -> _Columns | None:
        space = self.geometry.space
        values = objects.valid
        names = self.header
        template_axes = [axis for axis in named_axes(self.template) if axis is not None]
        if template_axes:
            names = [str(label) for label in template_axes[-1]]
        if offers(space, "parts"):
            parts: _Columns | None = space.named_parts(values, names)
            return parts
        if not names or offers(space, "rows"):
            return None
        has_a_column_per_name = getattr(values, "shape", ())[1:] == (len(names),)
        return (values, names) if has_a_column_per_name else None

    def _numbered_parts(self, objects: Objects) -> _Columns | None:
        values = objects.valid
        if getattr(values, "ndim", 0) != 2 or values.dtype.kind not in "biuf":
            return None
        space = self.geometry.space
        width = values.shape[1]
        if offers(space, "parts"):
            parts = space.named_parts(values, [str(column) for column in range(width)])
            if parts:
                values = parts[0]
        elif declared(space, "pseudometric"):  # q and −q are one rotation
            return None
        if not self.header:
            return values, range(width)  # type: ignore[return-value]  # numbers serve as names
        if len(self.header) == width and not self._is_reordered:
            return values, self.header
        return None

    def conform(
        self, data: UserInput, numbers: Array | None = None, role: str = "query"
    ) -> Objects:
        """Check queries. Against a table, dicts and bare rows are rows under its header.

        ``numbers`` name the queries in messages, if they have no labels.
        """
        data = as_pandas(data)
        self._refuse_one_object(data)
        try:
            if is_pandas(data, "DataFrame"):
                return self._check_shapes(self._from_table(data, role))
            given, labels = unlabel(data)
            if labels is None:
                labels = numbers
            return self._from_objects_or_rows(given, labels, role)
        except DataError as error:
            shape = getattr(self._members.given[0], "shape", ())
            if len(shape) > 1 and getattr(data, "shape", None) == shape:
                raise DataError(
                    f"these queries have the shape of one object; {_ONE_OBJECT_REMEDY}"
                ) from error
            raise

    def align(self, data: UserInput, role: str) -> Objects:
        """Check objects that are not rows of our table: only their own names are matched."""
        data = as_pandas(data)
        if is_pandas(data, "DataFrame"):
            return self._from_table(data, role)
        given, labels = unlabel(data)
        return self._from_objects(given, labels, role)

    def adopt(self, others: Objects) -> Objects:
        """Check the members of another sample in this space, as queries."""
        collection = others.collection()
        if is_pandas(collection, "DataFrame"):
            return self.conform(collection)
        if self.header and header_of(others.columns) not in (None, self.header):
            raise DataError("the two references have different headers; pass the queries' table")
        return self._check_shapes(self._from_objects(others.given, others.labels, "query"))

    def _from_objects_or_rows(self, given: ObjectList, labels: Labels, role: str) -> Objects:
        """Take a list or an array for objects if it can be, and otherwise for rows of our table."""
        try:
            queries = self._from_objects(given, labels, role)
        except DataError as error:
            if not (self.header and len(given)):
                raise
            if all(_is_record(row) or self._is_bare_row(row) for row in given):
                return self._from_rows_under_header(given, labels)
            if isinstance(given[0], list) and len(given[0]) != len(self.header):
                error.args = (f"{error}. The reference's table has {len(self.header)} columns",)
            raise
        if self.header and queries.columns is None and self._is_bare_row(given[0]):
            return self._check_both_readings(queries)
        return self._check_shapes(queries)

    def _from_objects(self, given: ObjectList, labels: Labels, role: str) -> Objects:
        """Check objects in a list or an array, with any named features in the members' order."""
        if isinstance(given, list) and given and self.columns is not None:
            given = self._named_tuples_as_series(given)
            if any(map(self._is_series_row, given)):
                table = stack_rows(given, labels, _QUERY_COLUMNS, self.columns)
                return replace(self._from_table(table, role), labels=labels)

        named_query = first_named(given)
        if self.header and _has_text_names(named_query):
            refuse_ambiguous(_OTHER_NAMES_MESSAGE, "position")
        template = named_query if self.template is None else self.template
        if template is not None and isinstance(given, list):
            given = [in_order_of(template, obj) for obj in given]
        if named_query is None or not has_names(self.template):
            return checked(self.geometry, given, labels, role)

        # Validate them together with a member, so that the space says whether names may differ.
        with naming(labels, role):
            try:
                valid = self.geometry.validate([self.template, *given])[1:]
            except ObjectError as error:
                raise ObjectError(max(error.index - 1, 0), error.problem) from None
        return Objects(self.geometry, given, valid, labels, role)

    def _named_tuples_as_series(self, given: list[OneObject]) -> list[OneObject]:
        """Turn named tuples into Series, if their fields are named as our columns are."""
        if not (self.header and hasattr(given[0], "_asdict")):
            return given
        import pandas as pd

        rows = [pd.Series(obj._asdict()) for obj in given]
        return rows if share_names(rows[0].index, self.columns) else given

    def _from_table(self, table: pd.DataFrame, role: str) -> Objects:
        """Check a table with an object in each row, with its columns in the members' order."""
        if offers(self.geometry.space, "any_columns"):
            return read_rows(table, self.geometry, role)
        want = self.template.index if is_pandas(self.template, "Series") else self.columns
        if want is not None and share_names(table.columns, want):
            if not table.columns.equals(want):
                order = column_order(table.columns, want, _QUERY_COLUMNS)
                table = table.iloc[:, order].set_axis(want, axis=1)
            return self._read_like_members(table, role)

        if is_pandas(self.template, "DataFrame") and header_of(table.columns):
            table = self._in_order_of_parts(table)
        objects = read_rows(table, self.geometry, role)
        header = header_of(table.columns)
        if want is None:
            members_have_other_names = _has_text_names(self.template)
        else:
            members_have_other_names = len(want) == table.shape[1] and not is_default(want)
        # Names that the sample lacks are fine if the space reads them, as it does bins.
        if header and members_have_other_names and self._ignores_header(table, header):
            refuse_ambiguous(_OTHER_NAMES_MESSAGE, "position")
        return objects

    def _ignores_header(self, table: pd.DataFrame, header: list[str]) -> bool:
        """Whether the space makes the same object of the first row with and without the header."""
        row = table.iloc[0].to_numpy(self._cell_type)
        return np.array_equal(self._entries_as_read(row, header), self._entries_as_read(row, None))

    @property
    def _cell_type(self) -> type:
        is_mixed = declared(self.geometry.space, "mixed_cells")
        return object if self.geometry.text_cells or is_mixed else float

    def _read_like_members(self, table: pd.DataFrame, role: str) -> Objects:
        """Read rows that have the members' columns.

        Rows that are ambiguous by themselves, such as angles near 0, are read again together with
        the members' rows, which may settle it.
        """
        try:
            return read_rows(table, self.geometry, role)
        except DataError:
            import pandas as pd

            member_table = self._members.table
            if member_table is None or not offers(self.geometry.space, "rows"):
                raise
            with contextlib.suppress(DataError):
                both = read_rows(pd.concat([member_table, table]), self.geometry, role)
                queries = both.take(np.arange(len(member_table), len(both)), table.index)
                return replace(queries, table=table)
            raise

    def _in_order_of_parts(self, table: pd.DataFrame) -> pd.DataFrame:
        """Match a header such as b-a with the entries of labelled matrices, such as a–b."""
        parts = self.parts(self._members.take(np.arange(1)))
        part_names = parts.names if parts else []
        part_keys = [_sorted_words(name) for name in part_names]
        positions = {_sorted_words(name): position for position, name in enumerate(table.columns)}
        if len(positions) == table.shape[1] == len(part_keys) and set(positions) == set(part_keys):
            order = [positions[key] for key in part_keys]
            return table.iloc[:, order].set_axis(list(part_names), axis=1)
        if _has_text_names(self.template):
            refuse_ambiguous(_OTHER_NAMES_MESSAGE, "position")
        return table

    def _from_rows_under_header(self, rows: ObjectList, labels: Labels) -> Objects:
        """Check records and bare rows as a table that has the members' columns."""
        import pandas as pd

        def cells_of(row: OneObject) -> OneObject:
            if not isinstance(row, dict):
                return row
            values = list(row.values())
            order = column_order(pd.Index(list(row)), self.columns, _QUERY_COLUMNS)
            return [values[position] for position in order]

        if not all(isinstance(row, dict) for row in rows) and self._is_reordered:
            raise DataError(_EITHER_ORDER_MESSAGE)
        try:
            table = pd.DataFrame([cells_of(row) for row in rows], labels, self.columns)
            return replace(read_rows(table, self.geometry, "query"), labels=labels)
        except OverflowError as error:
            raise DataError(f"a query holds a number that is too large ({error})") from None

    def _check_both_readings(self, queries: Objects) -> Objects:
        """Refuse bare rows that are valid objects as they stand, and others under the header."""
        geometry = self.geometry
        if not offers(geometry.space, "rows"):
            return queries
        if self._is_reordered:
            raise DataError(_EITHER_ORDER_MESSAGE)
        try:
            with quiet():
                rows: Array = np.array(queries.given[:_ROWS_READ_BOTH_WAYS], self._cell_type)
                under_header = geometry.validate(geometry.from_rows(rows, self.header))
        except (ValueError, TypeError):  # they are no rows of this table
            return queries
        try:
            gap = max(map(geometry.single, under_header, queries.valid[:_ROWS_READ_BOTH_WAYS]))
        except DataError:  # such as curves, whose header gives them their grid
            return self._from_rows_under_header(queries.given, queries.labels)
        if gap:
            to_member = geometry.single(under_header[0], self._members.valid[0])
            if gap > _SAME_READING_TOLERANCE * to_member:
                raise DataError(_EITHER_ORDER_MESSAGE)
        return queries

    def _check_shapes(self, queries: Objects) -> Objects:
        """Return the queries, after a check of one whose shape differs from the members'."""
        if self._shape is None:
            return queries
        for shape, position in _positions_by_shape(queries.valid).items():
            if shape is not None and shape != self._shape:
                self._check_other_shape(queries, position, shape)
                break
        return queries

    def _check_other_shape(self, queries: Objects, position: int, shape: tuple[int, ...]) -> None:
        """Try the space on a query of another shape, which some spaces take and others do not."""
        name = queries.name(position)
        problem = f"{name} has the shape {shape}, but the reference's objects {self._shape}"
        try:
            with quiet():
                self.geometry.single(self._members.valid[0], queries.valid[position])
        except (ValueError, IndexError, TypeError) as error:
            raise DataError(f"{problem}, and the space refuses that: {error}") from error
        if np.prod(shape) == 1:  # NumPy would spread it over any shape
            refuse_ambiguous(
                f"{problem}. If the queries are together one object, {_ONE_OBJECT_REMEDY}. If each "
                "number is an object",
                "shape",
            )
        elif not offers(self.geometry.space, "validation"):
            warn(f"{problem}. If that is meant, give the space a method validate")

    def _refuse_one_object(self, data: UserInput) -> None:
        """Refuse a Series or DataFrame whose labels show it to be one object, not a collection."""
        if self.header and is_pandas(data, "Series") and list(map(str, data.index)) == self.header:
            raise DataError("this Series looks like one object; put it in a list")
        is_matrix = is_pandas(data, "DataFrame") and is_pandas(self.template, "DataFrame")
        if is_matrix and set(data.index) == set(self.template.index) == set(data.columns):
            raise DataError(f"this DataFrame looks like one object; {_ONE_OBJECT_REMEDY}")

    def _is_series_row(self, obj: OneObject) -> bool:
        """Whether an object is a Series that could be a row of our table."""
        if not is_pandas(obj, "Series"):
            return False
        is_as_long = len(obj) == len(self.columns)
        return share_names(obj.index, self.columns) or (is_as_long and _has_text_names(obj))

    def _is_bare_row(self, row: OneObject) -> bool:
        """Whether an object is a flat list or array, with a value for each column of our table."""
        is_flat = isinstance(row, list) or (isinstance(row, np.ndarray) and row.ndim == 1)
        return is_flat and len(row) == len(self.columns) and np.ndim(row[0]) == 0

    def _entries_as_read(self, row: Array, header: list[str] | None) -> Array:
        """Return the entries of the object that the space makes of a row; none if it makes none."""
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            return _flattened(self.geometry.from_rows(row[None], header)[0])
        return np.empty(0)


def _is_record(row: object) -> bool:
    """Whether an object is a dict of single values, as a table's row in JSON is."""
    if not isinstance(row, dict):
        return False
    return all(value is None or np.isscalar(value) for value in row.values())


def _has_text_names(obj: OneObject) -> bool:
    """Whether an object labels some of its features by anything but whole numbers."""
    return any(axis.dtype.kind not in "iu" for axis in names_within(obj))


def _sorted_words(name: object) -> tuple[str, ...]:
    return tuple(sorted(re.findall(r"[^\W_]+", str(name))))


def _flattened(obj: OneObject) -> Array:
    """Return all the entries of an object, and of its parts, in one flat array."""
    parts = list(obj.values()) if isinstance(obj, dict) else obj
    if isinstance(parts, tuple | list) and parts:
        return np.concatenate([_flattened(part) for part in parts])
    return np.ravel(obj)


def _shape_of(obj: object) -> _Shape:
    is_array_like = isinstance(obj, np.ndarray | np.number | int | float | list | tuple)
    if not (is_array_like or is_pandas(obj)):
        return None
    try:
        array = np.asarray(obj)
    except ValueError:  # its parts differ in shape
        return None
    return array.shape if array.dtype.kind in "biuf" else None


def _positions_by_shape(objects: ObjectList) -> dict[_Shape, int]:
    """Map each shape among some objects to the position of one object that has it."""
    if isinstance(objects, np.ndarray) and objects.dtype != object:
        objects = objects[:1]  # in a stack, all have one shape
    return {_shape_of(obj): position for position, obj in enumerate(objects)}
