"""New objects in the form that the members came in, with their labels."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth._base.errors import quiet
from metricdepth._base.protocols import Array
from metricdepth._data.labels import Labels, frame_values, is_pandas
from metricdepth._data.objects import Objects, checked
from metricdepth._data.sample import Sample

_TRIED = 64  # members, on which a way back to their form must work


@quiet()
def in_form_of(
    sample: Sample, found: list[Any], members: Array, labels: Labels, has_labels: bool
) -> Any:
    """Where ``found`` has None, the member at that place in ``members`` stands.

    Landmarks keep their numbers as labels, so ``has_labels`` says whether the input had any.
    """
    import pandas as pd

    objects = sample.need_objects()
    table, first = objects.collection(), objects.given[0]
    if all(own is None for own in found):
        if is_pandas(table, "DataFrame"):
            return table.iloc[members].set_axis(range(len(members)) if labels is None else labels)
        new = [*map(sample.member, members)]
    else:
        new = [
            objects.valid[k] if own is None else own for own, k in zip(found, members, strict=True)
        ]
        rows = _as_given(
            sample, new, frame_values(table) if is_pandas(table, "DataFrame") else None
        )
        if is_pandas(table, "DataFrame") or objects.columns is not None:
            if rows is not None and rows.shape[1] == len(objects.columns):
                return pd.DataFrame(rows, labels, objects.columns)
            if all(
                np.shape(own) == objects.columns.shape for own in new if not isinstance(own, tuple)
            ) and not isinstance(new[0], tuple):
                return pd.DataFrame(new, labels, objects.columns)
            values, header = objects.geometry.to_rows(objects.geometry.validate(new))
            return pd.DataFrame(values, labels, [*header])
        new = new if rows is None else [*rows.reshape(len(new), *np.shape(first))]
        if is_pandas(first):
            new = [
                type(first)(own, *first.axes) if np.shape(own) == first.shape else own
                for own in new
            ]
    if has_labels:
        series = pd.Series(np.fromiter(new, object, len(new)), labels).infer_objects()
        return series.to_dict() if objects.is_mapping else series
    is_stack = isinstance(objects.given, np.ndarray) and objects.given.dtype != object
    return np.array(new) if is_stack and not isinstance(new[0], tuple) else new


def _as_given(sample: Sample, new: list[Any], table: Array | None) -> Array | None:
    """Find the members' given numbers among those that the space shows, and take the same."""
    objects = sample.need_objects()
    if getattr(objects.valid, "dtype", None) == np.complex128:
        return None
    some = np.arange(0, sample.n, 1 + sample.n // _TRIED)
    try:
        given = np.array([objects.given[k] for k in some] if table is None else table[some], float)
    except (ValueError, TypeError):
        return None
    given = given.reshape(len(some), -1)
    both = checked(objects.geometry, [*objects.take(some).valid, *new])
    totals = given.sum(axis=1, keepdims=True)
    for view in _views(sample, both):
        known, wanted = np.split(view, [len(some)])
        columns, factor = _places(given, known), 1.0
        if columns is None and totals.all():  # counts, shown as shares
            columns, factor = _places(given / totals, known), float(np.median(totals))
        if columns is not None:
            # What all members share and leave unsaid, such as their bins, must hold for these too.
            is_shared = np.ptp(known, axis=0) == 0
            is_shared[columns] = False
            if np.allclose(wanted[:, is_shared], known[0, is_shared]):
                return np.asarray(wanted[:, columns] * factor)
    return None


def _views(sample: Sample, objects: Objects) -> Iterator[Array]:
    def parts() -> Any:
        return (sample.schema.parts(objects) or [None])[0]

    def fisher_z() -> Any:
        values = np.asarray(objects.valid, float)
        return np.arctanh(np.where(abs(values) < 1, values, 0))

    def angles() -> Any:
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
    """Return a column of ``known`` that equals each of ``given``; of equals, that in its place."""
    tolerance = 1e-6 * abs(given).max(axis=0) + 1e-12 * abs(given).max()
    if given.shape == known.shape and (abs(given - known) <= tolerance).all():
        return np.arange(given.shape[1])
    probe = np.sin(np.arange(1.0, len(given) + 1) ** 2)
    order = np.argsort(keys := probe @ known)
    places = order[np.searchsorted((keys[order][1:] + keys[order][:-1]) / 2, probe @ given)]
    return places if (abs(given - known[:, places]) <= tolerance).all() else None
