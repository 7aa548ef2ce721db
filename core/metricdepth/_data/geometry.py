"""Any space, with a default in place of each optional method that it lacks."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.capabilities import declared, offers
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, Drawing, MetricSpace, SpaceLike
from metricdepth._data.labels import ObjectList, OneObject
from metricdepth._registry.table import get_space
from metricdepth._running.blocks import checkpoint

Batch: TypeAlias = Any  # what a space's prepare returns: it has a length, and can be sliced

# Guesses at the seconds for one distance, for a space that gives no estimate.
_BATCHED_PAIR_SECONDS = 1e-6
_SINGLE_PAIR_SECONDS = 2e-5


@dataclass(frozen=True)
class FunctionSpace:
    """The space of a plain distance function."""

    function: Callable[[OneObject, OneObject], float]

    def distance(self, x: OneObject, y: OneObject) -> float:
        return self.function(x, y)


_FunctionSpace = FunctionSpace  # the name that pickles of format 1 give it


def is_precomputed(space: object) -> bool:
    return isinstance(space, str) and space.lower() == "precomputed"


def _fingerprint(obj: object) -> Hashable:
    """Return a key that identical objects share."""
    if isinstance(obj, np.ndarray) and obj.dtype != object:
        return obj.shape, obj.dtype.str, obj.tobytes()
    return id(obj)


def _drawn_by_form(objects: ObjectList) -> Drawing | None:
    if all(isinstance(obj, str) for obj in objects):
        return Drawing("text", list(objects))
    shapes: set[tuple[int, ...]] = {getattr(obj, "shape", ()) for obj in objects}
    shape, *others = shapes
    if others or len(shape) != 2 or not shape[0] == shape[1] > 2:
        return None
    stack = np.asarray(objects)
    return Drawing("matrix", abs(stack) if np.iscomplexobj(stack) else stack)


class Geometry:
    """A space as the core uses it: every optional method is there, with its default if need be.

    A space that is made of other spaces wraps each part in this.

    Parameters
    ----------
    space : str, MetricSpace or callable
        A name from `metricdepth.list_spaces`, an instance, or a distance function ``d(x, y)``.

    Attributes
    ----------
    space : MetricSpace
        The space, as an instance.
    batched : bool
        Whether the space computes many distances in one call.
    hilbert : bool
        Whether the space declares that it embeds isometrically in a Hilbert space.
    semimetric : bool
        Whether the space declares that it may break the triangle inequality.
    text_cells : bool
        Whether the space takes a table's cells as text.

    Raises
    ------
    DataError
        If ``space`` is a class, or none of the above.
    PluginError
        If no space has that name.

    Examples
    --------
    >>> from metricdepth.plugin import Geometry
    >>> geometry = Geometry(lambda x, y: abs(x - y))
    >>> batch = geometry.prepare(geometry.validate([0, 3]))
    >>> geometry.between(batch, batch).tolist()
    [[0.0, 3.0], [3.0, 0.0]]
    """

    __module__ = "metricdepth.plugin"  # so that pickles name the public path

    def __init__(self, space: SpaceLike) -> None:
        self.space: Any
        if isinstance(space, type):
            raise DataError(f"pass an instance as the space: {space.__name__}(), not the class")
        if isinstance(space, str):
            self.space = get_space(space)
        elif isinstance(space, MetricSpace):
            self.space = space
        elif callable(space):
            self.space = FunctionSpace(space)
        else:
            raise DataError(
                "space must be a name, an object with a distance(x, y) method, a function "
                f"d(x, y) or 'precomputed', not {space!r}"
            )
        self._prepares = offers(self.space, "preparation")
        self._validates = offers(self.space, "validation")
        self.batched = self._prepares or offers(self.space, "batched")
        self.hilbert = declared(self.space, "hilbert")
        self.semimetric = declared(self.space, "semimetric")
        self.text_cells = declared(self.space, "text_cells")

    @property
    def given(self) -> SpaceLike:
        """The space, or the distance function that stands for one."""
        space: SpaceLike = self.space
        return space.function if isinstance(space, FunctionSpace) else space

    def __getstate__(self) -> dict[str, SpaceLike]:
        return {"space": self.given}

    def __setstate__(self, state: dict[str, SpaceLike]) -> None:
        Geometry.__init__(self, state["space"])

    def validate(self, objects: ObjectList) -> ObjectList:
        """Check objects, and return them in the space's standard form.

        Parameters
        ----------
        objects : list or ndarray
            The objects as the user gave them.

        Returns
        -------
        list or ndarray
            As many objects. A space without ``validate`` leaves them as they are.

        Raises
        ------
        DataError
            If the space refuses an object, or returns another number of them.
        """
        valid = self.space.validate(objects) if self._validates else objects
        if len(valid) != len(objects):
            raise DataError(f"the space's validate turned {len(objects)} objects into {len(valid)}")
        return valid

    def adapted(self, objects: ObjectList, names: Sequence[str] | None) -> "Geometry":
        """Let the space take its settings, such as the columns' scales, from a sample.

        Parameters
        ----------
        objects : list or ndarray
            The sample's members, from `validate`.
        names : sequence of str or None
            The header of their table, if there is one.

        Returns
        -------
        Geometry
            That of the adapted space; or this one, if nothing changes.
        """
        if not offers(self.space, "adapting"):
            return self
        space = self.space.adapted(objects, names)
        return self if space is self.space else Geometry(space)

    def adapted_to_residuals(
        self,
        objects: ObjectList,
        names: Sequence[str] | None,
        residuals_of: Callable[[Array], Array],
    ) -> "Geometry":
        """Like `adapted`, with scales from what covariates or groups leave of the objects.

        Parameters
        ----------
        objects : list or ndarray
            The sample's members, from `validate`.
        names : sequence of str or None
            The header of their table, if there is one.
        residuals_of : callable
            Takes those effects out of a table of numbers that has a row for each member.

        Returns
        -------
        Geometry
            That of the adapted space. By default, it adapts to the residuals of its vectors.
        """
        if offers(self.space, "residuals"):
            return Geometry(self.space.adapted_to_residuals(objects, names, residuals_of))
        return self.adapted(residuals_of(objects), names)

    def draw(self, objects: ObjectList) -> Drawing | None:
        """Return the space's drawing of some objects.

        Parameters
        ----------
        objects : list or ndarray
            Objects from `validate`.

        Returns
        -------
        Drawing or None
            By default, that of strings or of square matrices; and for other objects, None.
        """
        drawing: Drawing | None = None
        if offers(self.space, "drawing"):
            drawing = self.space.draw(objects)
        elif offers(self.space, "curves"):
            grid, curves, quantity = self.space.as_curves(objects)
            drawing = Drawing("lines", curves, grid, "position", quantity)
        return drawing or _drawn_by_form(objects)

    def prepare(self, objects: ObjectList) -> Batch:
        """Do the work on each object that comes ahead of all its distances.

        Parameters
        ----------
        objects : list or ndarray
            Objects from `validate`.

        Returns
        -------
        batch
            Anything with a length that can be sliced. By default, the objects themselves.
        """
        return self.space.prepare(objects) if self._prepares else objects

    def in_units(self, parts: Array) -> tuple[Array, str]:
        """Convert the values of objects' parts into the units in which people read them.

        Parameters
        ----------
        parts : ndarray
            Values as the space's ``named_parts`` gives them.

        Returns
        -------
        values : ndarray
            The converted values. By default, ``parts`` itself.
        units : str
            What the values are; empty if they are in the input's units.
        """
        if offers(self.space, "units"):
            converted: tuple[Array, str] = self.space.part_units(parts)
            return converted
        return parts, ""

    def pair_cost(self, batch: Batch) -> float:
        """Estimate the time for one distance.

        Parameters
        ----------
        batch : batch
            Objects from `prepare`.

        Returns
        -------
        float
            Seconds of one core: the space's estimate, or else a guess.
        """
        if offers(self.space, "pair_cost"):
            return float(self.space.pair_cost(batch))
        return _BATCHED_PAIR_SECONDS if self.batched else _SINGLE_PAIR_SECONDS

    def between(self, xs: Batch, ys: Batch) -> Array:
        """Return the distances between two batches.

        Parameters
        ----------
        xs, ys : batch
            Objects from `prepare`.

        Returns
        -------
        ndarray of shape (len(xs), len(ys))
            The distances, as float64.

        Raises
        ------
        DataError
            If the space returns another shape.
        """
        if not self.batched:
            return self._one_by_one(xs, ys, upper=False)
        pairwise = self.space.pairwise_prepared if self._prepares else self.space.pairwise
        distances = np.asarray(pairwise(xs, ys), dtype=np.float64, order="C")
        if distances.shape != (len(xs), len(ys)):
            raise DataError(
                f"the space returned distances of shape {distances.shape} "
                f"for {len(xs)} × {len(ys)} objects"
            )
        return distances

    def upper(self, xs: Batch, ys: Batch) -> Array:
        """Return the distances above the diagonal, for a strip of a symmetric matrix.

        Parameters
        ----------
        xs, ys : batch
            Objects from `prepare`, where ``ys`` starts with ``xs``.

        Returns
        -------
        ndarray of shape (len(xs), len(ys))
            Only the entries (i, j) with j > i are sure to be right.
        """
        if self.batched:
            return self.between(xs, ys)
        return self._one_by_one(xs, ys, upper=True)

    def _one_by_one(self, xs: Batch, ys: Batch, upper: bool) -> Array:
        """Call the space for each pair. Identical objects get exactly 0, without a call."""
        xs = list(xs)
        ys = list(ys)
        distances = np.zeros((len(xs), len(ys)))
        y_keys = [_fingerprint(y) for y in ys]
        for i, x in enumerate(xs):
            x_key = _fingerprint(x)
            for j in range(i + 1 if upper else 0, len(ys)):
                checkpoint()
                if x_key != y_keys[j]:
                    distances[i, j] = self.single(x, ys[j])
        return distances

    def single(self, x: OneObject, y: OneObject) -> float:
        """Return the distance between two objects.

        Parameters
        ----------
        x, y : object
            Objects from `validate`.

        Returns
        -------
        float
            Their distance.

        Raises
        ------
        DataError
            If the space returns anything but one real number.
        """
        value = self.space.distance(x, y)
        array = np.asarray(value)
        if array.size != 1 or array.dtype.kind in "cSU" or value is None:
            raise DataError(f"a distance must be one real number, but the space returned {value!r}")
        return float(array.item())

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> ObjectList:
        """Return the objects in a table's rows.

        Parameters
        ----------
        values : ndarray of shape (n, k)
            The table's cells.
        columns : sequence of str or None
            Its header, if there is one.

        Returns
        -------
        list or ndarray
            An object for each row, not yet validated. By default, the row itself.
        """
        if offers(self.space, "rows"):
            return self.space.from_rows(values, columns)
        return values

    def to_rows(self, objects: ObjectList) -> tuple[Array, Sequence[str]]:
        """Return objects as a table's rows.

        Parameters
        ----------
        objects : list or ndarray
            Objects from `validate`.

        Returns
        -------
        values : ndarray of shape (n, k)
            A row for each object. By default, the object flattened, and NaN after a short one.
        header : sequence of str
            The columns' names. By default, ``x1``, ``x2`` and so on.

        Raises
        ------
        DataError
            If the space's ``to_rows`` returns no such pair.
        """
        if offers(self.space, "row_output"):
            rows = self.space.to_rows(objects)
            if not isinstance(rows, tuple | list) or len(rows) != 2:
                raise DataError("the space's to_rows must return a pair: the values and a header")
            return rows[0], rows[1]
        rows = [np.ravel(obj) for obj in objects]
        width = max(map(len, rows))
        values = np.array([[*row, *[np.nan] * (width - len(row))] for row in rows])
        return values, [f"x{position + 1}" for position in range(values.shape[1])]

    def needing(self, protocol: type, purpose: str, way_out: str) -> Any:
        """Return the space, for a task that needs one of its optional protocols.

        Parameters
        ----------
        protocol : type
            A protocol that can be checked at run time, such as `SupportsChart`.
        purpose : str
            The task, for the message: ``"a search"``.
        way_out : str
            What the user can do instead, for the message.

        Returns
        -------
        MetricSpace
            The space, which has the protocol's methods.

        Raises
        ------
        DataError
            If it lacks them.
        """
        if not isinstance(self.space, protocol):
            methods = " and ".join(name for name in vars(protocol) if not name.startswith("_"))
            raise DataError(f"{purpose} needs a space with {methods}, unlike this one; {way_out}")
        return self.space


def resolved(space: SpaceLike) -> SpaceLike:
    """Return an instance in place of a name, so that two spaces can be compared."""
    if is_precomputed(space):
        return "precomputed"
    return Geometry(space).given
