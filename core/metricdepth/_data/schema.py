"""The form of a sample's objects, to which all others are conformed."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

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
from metricdepth._data.labels import Labels, header_of, is_default, is_pandas, naming, unlabel
from metricdepth._data.objects import Objects, checked, read_rows

Parts: TypeAlias = tuple[Array, Sequence[str]]

_TRIED = 3  # bare rows that are read both with the header and without
_COLUMNS = "the columns of the queries"
_AS_ONE = "put it in a list; or for its file, set the option pattern"
_EITHER_ORDER = (
    "the space puts the reference's columns in another order than its header has, and the "
    "queries could be in either; give them as a DataFrame with named columns, or as dicts"
)
_OTHER_NAMES = (
    "the queries and the reference name their features differently; give both the same names. If "
    "they are the same features, to be matched by position"
)


class Schema:
    """What the members show of their form, recorded once.

    A table names the features by its ``columns``, and labelled objects by a ``template``.
    """

    def __init__(self, members: Objects) -> None:
        self._members, self.geometry, first = members, members.geometry, members.given[0]
        self.columns, self.header = members.columns, header_of(members.columns)
        self.template: Any = first_named(members.given) if self.columns is None else None
        if self.template is None and self.columns is None and is_pandas(first):
            self.template = first

    @lazy
    def _shape(self) -> tuple[int, ...] | None:
        """The shape that all members have, if they are arrays of one shape."""
        first, *others = _shapes(self._members.valid)
        return None if others else first

    @lazy
    def _is_reordered(self) -> bool:
        """Whether the space takes the table's columns in another order than they stand in."""
        places = np.arange(1.0, len(self.columns) + 1)
        read = self._as_read(places, self.header)[: len(places)]
        return sorted(read) == list(places) != list(read)

    def parts(self, objects: Objects) -> Parts | None:
        """Return a row of values for each object, and the parts' names; or None if it has none."""
        space, values, names = self.geometry.space, objects.valid, self.header
        for axis in [own for own in named_axes(self.template) if own is not None][-1:]:
            names = [*map(str, axis)]
        if offers(space, "parts"):
            parts: Parts | None = space.named_parts(values, names)
            return parts
        if (
            names
            and not offers(space, "rows")
            and getattr(values, "shape", ())[1:] == (len(names),)
        ):
            return values, names
        return None

    def numbered_parts(self, objects: Objects) -> Parts | None:
        """Like `parts`, where bare columns go by their numbers."""
        parts, valid, space = self.parts(objects), objects.valid, self.geometry.space
        if parts is not None or getattr(valid, "ndim", 0) != 2 or valid.dtype.kind not in "biuf":
            return parts
        names: Any = self.header or range(valid.shape[1])
        if offers(space, "parts"):
            parts = space.named_parts(valid, [*map(str, range(valid.shape[1]))])
        elif declared(space, "pseudometric"):  # q and −q are one rotation
            return None
        is_as_given = not self.header or (len(names) == valid.shape[1] and not self._is_reordered)
        return (parts[0] if parts else valid, names) if is_as_given else None

    def conform(self, data: Any, numbers: Array | None = None, role: str = "query") -> Objects:
        """Check queries. Against a table, dicts and bare rows are rows under its header.

        ``numbers`` name the queries in messages, if they have no labels.
        """
        self._refuse_one_object(data)
        try:
            if is_pandas(data, "DataFrame"):
                return self._of_one_shape(self._from_table(data, role))
            given, labels = unlabel(data)
            return self._from_rows(given, numbers if labels is None else labels, role)
        except DataError as error:
            shape = getattr(self._members.given[0], "shape", ())
            if len(shape) > 1 and getattr(data, "shape", None) == shape:
                raise DataError(f"these queries have the shape of one object; {_AS_ONE}") from error
            raise

    def align(self, data: Any, role: str) -> Objects:
        """Check objects that are not rows of our table: only their own names are matched."""
        if is_pandas(data, "DataFrame"):
            return self._from_table(data, role)
        return self._from_objects(*unlabel(data), role)

    def adopt(self, others: Objects) -> Objects:
        """Check the members of another sample in this space, as queries."""
        if is_pandas(table := others.collection(), "DataFrame"):
            return self.conform(table)
        if self.header and header_of(others.columns) not in (None, self.header):
            raise DataError("the two references have different headers; pass the queries' table")
        return self._of_one_shape(self._from_objects(others.given, others.labels, "query"))

    def _from_rows(self, given: Any, labels: Labels, role: str) -> Objects:
        """Take a list or an array for objects if it can be, and otherwise for rows of our table."""
        try:
            queries = self._from_objects(given, labels, role)
        except DataError as error:
            if not (self.header and len(given)):
                raise
            if all(_is_record(row) or self._is_bare(row) for row in given):
                return self._under_header(given, labels)
            if isinstance(given[0], list) and len(given[0]) != len(self.header):
                error.args = (f"{error}. The reference's table has {len(self.header)} columns",)
            raise
        if self.header and queries.columns is None and self._is_bare(given[0]):
            return self._either_way(queries)
        return self._of_one_shape(queries)

    def _from_objects(self, given: Any, labels: Labels, role: str) -> Objects:
        if isinstance(given, list) and given and self.columns is not None:
            if self.header and hasattr(given[0], "_asdict"):
                import pandas as pd

                rows = [pd.Series(obj._asdict()) for obj in given]
                given = rows if share_names(rows[0].index, self.columns) else given
            if any(map(self._is_row, given)):
                table = stack_rows(given, labels, _COLUMNS, self.columns)
                return replace(self._from_table(table, role), labels=labels)
        own = first_named(given)
        if self.header and _has_words(own):
            refuse_ambiguous(_OTHER_NAMES, "position")
        template = own if self.template is None else self.template
        if template is not None and isinstance(given, list):
            given = [in_order_of(template, obj) for obj in given]
        if own is None or not has_names(self.template):
            return checked(self.geometry, given, labels, role)
        with naming(labels, role):
            try:  # behind a member, so that the space says whether their names may differ
                valid = self.geometry.validate([self.template, *given])[1:]
            except ObjectError as error:
                raise ObjectError(max(error.index - 1, 0), error.problem) from None
        return Objects(self.geometry, given, valid, labels, role)

    def _from_table(self, table: Any, role: str) -> Objects:
        if offers(self.geometry.space, "any_columns"):
            return read_rows(table, self.geometry, role)
        want = self.template.index if is_pandas(self.template, "Series") else self.columns
        if want is not None and share_names(table.columns, want):
            if not table.columns.equals(want):
                table = table.iloc[:, column_order(table.columns, want, _COLUMNS)]
            return self._as_members_were(table, role)
        if is_pandas(self.template, "DataFrame") and header_of(table.columns):
            table = self._in_order_of_parts(table)
        objects, header = read_rows(table, self.geometry, role), header_of(table.columns)
        has_rivals = _has_words(self.template) if want is None else len(want) == table.shape[1]
        if header and has_rivals and not is_default(want):
            # Names that the sample lacks are fine if the space reads them, as it does bins.
            row = table.iloc[0].to_numpy(object if self.geometry.text_cells else float)
            if np.array_equal(self._as_read(row, header), self._as_read(row, None)):
                refuse_ambiguous(_OTHER_NAMES, "position")
        return objects

    def _as_members_were(self, table: Any, role: str) -> Objects:
        """Rows that alone are in doubt, such as angles near 0, are read with the members' rows."""
        try:
            return read_rows(table, self.geometry, role)
        except DataError:
            import pandas as pd

            if (theirs := self._members.table) is None or not offers(self.geometry.space, "rows"):
                raise
            with contextlib.suppress(DataError):
                both = read_rows(pd.concat([theirs, table]), self.geometry, role)
                own = both.take(np.arange(len(theirs), len(both)), table.index)
                return replace(own, table=table)
            raise

    def _in_order_of_parts(self, table: Any) -> Any:
        """Match a header such as b-a with the entries of labelled matrices, such as a–b."""

        def words(name: Any) -> tuple[str, ...]:
            return tuple(sorted(re.findall(r"[^\W_]+", str(name))))

        wanted = (self.parts(self._members.take(np.arange(1))) or (None, []))[1]
        places = {words(name): place for place, name in enumerate(table.columns)}
        if len(places) == table.shape[1] == len(wanted) and set(places) == set(map(words, wanted)):
            return table.iloc[:, [places[words(name)] for name in wanted]].set_axis(wanted, axis=1)
        if _has_words(self.template):
            refuse_ambiguous(_OTHER_NAMES, "position")
        return table

    def _under_header(self, rows: Any, labels: Labels) -> Objects:
        import pandas as pd

        def cells(row: Any) -> Any:
            if not isinstance(row, dict):
                return row
            values = [*row.values()]
            return [values[i] for i in column_order(pd.Index([*row]), self.columns, _COLUMNS)]

        if not all(isinstance(row, dict) for row in rows) and self._is_reordered:
            raise DataError(_EITHER_ORDER)
        try:
            table = pd.DataFrame([*map(cells, rows)], labels, self.columns)
            return replace(read_rows(table, self.geometry, "query"), labels=labels)
        except OverflowError as error:
            raise DataError(f"a query holds a number that is too large ({error})") from None

    def _either_way(self, queries: Objects) -> Objects:
        """Bare rows are objects as they stand; the header must not make other objects of them."""
        geometry = self.geometry
        if not offers(geometry.space, "rows"):
            return queries
        if self._is_reordered:
            raise DataError(_EITHER_ORDER)
        try:
            with quiet():
                rows = np.array(queries.given[:_TRIED], object if geometry.text_cells else float)
                named = geometry.validate(geometry.from_rows(rows, self.header))
        except (ValueError, TypeError):  # they are no rows of this table
            return queries
        try:
            gap = max(map(geometry.single, named, queries.valid[:_TRIED]))
        except DataError:  # such as curves, whose header gives them their grid
            return self._under_header(queries.given, queries.labels)
        if gap and gap > 1e-6 * geometry.single(named[0], self._members.valid[0]):
            raise DataError(_EITHER_ORDER)
        return queries

    def _of_one_shape(self, queries: Objects) -> Objects:
        """Try the space on a query of another shape, which some spaces take and others do not."""
        shapes = {} if self._shape is None else _shapes(queries.valid)
        for shape in [own for own in shapes if own not in (self._shape, None)][:1]:
            name = queries.name(position := shapes[shape])
            problem = f"{name} has the shape {shape}, but the reference's objects {self._shape}"
            try:
                with quiet():
                    self.geometry.single(self._members.valid[0], queries.valid[position])
            except (ValueError, IndexError, TypeError) as error:
                raise DataError(f"{problem}, and the space refuses that: {error}") from error
            if np.prod(shape) == 1:  # NumPy would spread it over any shape
                refuse_ambiguous(
                    f"{problem}. If the queries are together one object, {_AS_ONE}. If each "
                    "number is an object",
                    "shape",
                )
            elif not offers(self.geometry.space, "validation"):
                warn(f"{problem}. If that is meant, give the space a method validate")
        return queries

    def _refuse_one_object(self, data: Any) -> None:
        if self.header and is_pandas(data, "Series") and list(map(str, data.index)) == self.header:
            raise DataError("this Series looks like one object; put it in a list")
        is_matrix = is_pandas(data, "DataFrame") and is_pandas(self.template, "DataFrame")
        if is_matrix and set(data.index) == set(self.template.index) == set(data.columns):
            raise DataError(f"this DataFrame looks like one object; {_AS_ONE}")

    def _is_row(self, obj: Any) -> bool:
        """Whether an object is a Series that could be a row of our table."""
        if not is_pandas(obj, "Series"):
            return False
        is_as_long = len(obj) == len(self.columns)
        return share_names(obj.index, self.columns) or (is_as_long and _has_words(obj))

    def _is_bare(self, row: Any) -> bool:
        is_flat = isinstance(row, list) or (isinstance(row, np.ndarray) and row.ndim == 1)
        return is_flat and len(row) == len(self.columns) and not np.ndim(row[0])

    def _as_read(self, row: Array, header: list[str] | None) -> Array:
        """Return the entries of the object that the space makes of a row; none if it makes none."""
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            return _entries(self.geometry.from_rows(row[None], header)[0])
        return np.empty(0)


def _is_record(row: Any) -> bool:
    return isinstance(row, dict) and all(own is None or np.isscalar(own) for own in row.values())


def _has_words(obj: Any) -> bool:
    return any(axis.dtype.kind not in "iu" for axis in names_within(obj))


def _entries(obj: Any) -> Array:
    parts = list(obj.values()) if isinstance(obj, dict) else obj
    is_nested = isinstance(parts, tuple | list) and parts
    return np.concatenate([*map(_entries, parts)]) if is_nested else np.ravel(obj)


def _shapes(objects: Any) -> dict[Any, int]:
    """Return a position for each shape among some objects. What is not numbers has None."""

    def shape(obj: Any) -> tuple[int, ...] | None:
        is_plain = isinstance(obj, np.ndarray | np.number | int | float | list | tuple)
        with contextlib.suppress(ValueError):
            if (is_plain or is_pandas(obj)) and (array := np.asarray(obj)).dtype.kind in "biuf":
                return array.shape
        return None

    is_stack = isinstance(objects, np.ndarray) and objects.dtype != object
    return {
        shape(obj): position for position, obj in enumerate(objects[:1] if is_stack else objects)
    }
