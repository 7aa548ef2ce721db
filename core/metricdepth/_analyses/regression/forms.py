"""New objects in the form that the members came in, with their labels."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth._base.capabilities import declared
from metricdepth._base.errors import quiet
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array
from metricdepth._data.labels import Labels, frame_values, is_pandas
from metricdepth._data.objects import Objects, checked
from metricdepth._data.sample import Sample

_TRIAL_MEMBERS = 64  # members, on which a way back to their form must work


@quiet()
def in_form_of(
    sample: Sample, found: list[Any], members: Array, labels: Labels, has_labels: bool
) -> Any:
    """Return the objects in ``found`` in the form that the sample came in.

    Where ``found`` has None, the member at that place in ``members`` is taken.

    Landmarks keep their numbers as labels, so ``has_labels`` says whether the input had any.
    """
    import pandas as pd

    objects = sample.need_objects()
    collection = objects.collection()
    is_table = is_pandas(collection, "DataFrame")
    if all(mean is None for mean in found):
        if is_table:
            index = range(len(members)) if labels is None else labels
            return collection.iloc[members].set_axis(index)
        new = [sample.member(position) for position in members]
    else:
        new = or_members(objects, found, members)
        rows = None
        if not declared(sample.space, "mixed_cells"):  # whose objects are rows as they stand
            rows = _as_given(sample, new, frame_values(collection) if is_table else None)
        if is_table or objects.columns is not None:
            return _as_table(objects, new, rows, labels)
        new = _shaped_like(objects.given[0], new, rows)
    if has_labels:
        series = pd.Series(np.fromiter(new, object, len(new)), labels).infer_objects()
        return series.to_dict() if objects.is_mapping else series
    is_stack = isinstance(objects.given, np.ndarray) and objects.given.dtype != object
    return np.array(new) if is_stack and not isinstance(new[0], tuple) else new


def or_members(objects: Objects, means: list[Any], members: Array) -> list[Any]:
    """Replace each None among ``means`` by the object at the position that ``members`` gives."""
    return [
        objects.valid[position] if mean is None else mean
        for mean, position in zip(means, members, strict=True)
    ]


def _as_table(objects: Objects, new: list[Any], rows: Array | None, labels: Labels) -> Frame:
    """Use the members' columns if the new objects fit them, and else those of the space."""
    import pandas as pd

    if rows is not None and rows.shape[1] == len(objects.columns):
        return pd.DataFrame(rows, labels, objects.columns)
    shapes = [np.shape(item) for item in new if not isinstance(item, tuple)]
    if not isinstance(new[0], tuple) and all(shape == objects.columns.shape for shape in shapes):
        return pd.DataFrame(new, labels, objects.columns).infer_objects()
    values, header = objects.geometry.to_rows(objects.geometry.validate(new))
    return pd.DataFrame(values, labels, list(header))


def _shaped_like(member: Any, new: list[Any], rows: Array | None) -> list[Any]:
    """Give new objects a member's shape, if their ``rows`` are known, and its axes in pandas."""
    if rows is not None:
        new = list(rows.reshape(len(new), *np.shape(member)))
    if not is_pandas(member):
        return new
    return [
        type(member)(item, *member.axes) if np.shape(item) == member.shape else item for item in new
    ]


def _as_given(sample: Sample, new: list[Any], table: Array | None) -> Array | None:
    """Return a row for each new object, with the numbers by which the user gave the members.

    A space may convert what it is given. So look for a view of the converted members that holds
    their given numbers, and take the same columns of the new objects. None if there is none.
    """
    objects = sample.need_objects()
    if getattr(objects.valid, "dtype", None) == np.complex128:
        return None
    some = np.arange(0, sample.n, 1 + sample.n // _TRIAL_MEMBERS)
    try:
        given = np.array([objects.given[k] for k in some] if table is None else table[some], float)
    except (ValueError, TypeError):
        return None
    given = given.reshape(len(some), -1)
    both = checked(objects.geometry, [*objects.take(some).valid, *new])
    totals = given.sum(axis=1, keepdims=True)
    for view in _views(sample, both):
        known, wanted = np.split(view, [len(some)])
        columns = _places(given, known)
        factor = 1.0
        if columns is None and totals.all():  # counts, shown as shares
            columns = _places(given / totals, known)
            factor = float(np.median(totals))
        if columns is not None:
            # What all members share and leave unsaid, such as their bins, must hold for these too.
            is_shared = np.ptp(known, axis=0) == 0
            is_shared[columns] = False
            if np.allclose(wanted[:, is_shared], known[0, is_shared]):
                return np.asarray(wanted[:, columns] * factor)
    return None


def _views(sample: Sample, objects: Objects) -> Iterator[Array]:
    """Yield each way to write the objects as rows of numbers that works for them."""

    def parts() -> Array | None:
        named_parts = sample.schema.parts(objects)
        return None if named_parts is None else named_parts.values

    def fisher_z() -> Array:
        values = np.asarray(objects.valid, float)
        return np.asarray(np.arctanh(np.where(abs(values) < 1, values, 0)))

    def angles() -> Array:
        """Latitudes, and longitudes from −180° and from 0°; in degrees, and in radians."""
        x, y, z = np.transpose(objects.valid)
        east = np.arctan2(y, x)
        radians = np.column_stack([np.arctan2(z, np.hypot(x, y)), east, east % (2 * np.pi)])
        return np.hstack([np.degrees(radians), radians])

    for view in (
        lambda: objects.valid,
        parts,
        lambda: objects.geometry.to_rows(objects.valid)[0],
        fisher_z,
        angles,
    ):
        with contextlib.suppress(ValueError, TypeError):
            yield np.array(view(), float).reshape(len(objects), -1)


def _places(given: Array, known: Array) -> Array | None:
    """Return, for each column of ``given``, the position of an equal column of ``known``.

    If the two tables are equal, each column keeps its position. None if a column has no equal.
    """
    tolerance = 1e-6 * abs(given).max(axis=0) + 1e-12 * abs(given).max()
    if given.shape == known.shape and (abs(given - known) <= tolerance).all():
        return np.arange(given.shape[1])
    # Match the columns by their products with a vector that has no pattern.
    probe = np.sin(np.arange(1.0, len(given) + 1) ** 2)
    keys = probe @ known
    order = np.argsort(keys)
    midpoints = (keys[order][1:] + keys[order][:-1]) / 2
    places = order[np.searchsorted(midpoints, probe @ given)]
    return places if (abs(given - known[:, places]) <= tolerance).all() else None
