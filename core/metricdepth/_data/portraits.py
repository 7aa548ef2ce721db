"""Objects as the plain numbers from which to draw them."""

import re
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array, Drawing
from metricdepth._data.dates import DATE
from metricdepth._data.features import named_axes
from metricdepth._data.objects import Objects
from metricdepth._data.parts import Parts, middles_and_spreads
from metricdepth._data.schema import Schema

_TIME = re.compile(rf"{DATE.pattern}|\d\d?:\d\d", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Portraits:
    """Objects in each form in which they can be drawn. A form that they lack is None.

    Attributes
    ----------
    curves : ndarray of shape (n, k) or None
        Each object's values on the ``grid``.
    grid : ndarray of shape (k,) or None
        The positions along the curves.
    grid_labels : list of str or None
        Those positions as people read them, if they stand for dates, times of day or bins.
    across, quantity : str
        What the positions are, and what the values are; of points, their two coordinates.
    matrices : ndarray of shape (n, p, p) or None
        The objects, if they are square matrices of more than two rows; of complex ones, the moduli.
    nodes : list of str or None
        The names of the matrices' rows and columns, or their numbers.
    parts : ndarray of shape (n, q) or None
        The values of each object's parts, such as columns, bins or edges.
    part_names : list of str or None
        Their names, or their numbers.
    taxa : list of str or None
        Each part's lowest known rank, or "" where its file gave none.
    unit : str
        What the parts' values are, if they are not simply those of the input.
    texts : list of str or None
        The objects as text.
    points : list of ndarray of shape (m, 2), or None
        The points of each object.
    """

    curves: Array | None = None
    grid: Array | None = None
    quantity: str = ""
    matrices: Array | None = None
    nodes: list[str] | None = None
    parts: Array | None = None
    part_names: list[str] | None = None
    taxa: list[str] | None = None
    unit: str = ""
    texts: list[str] | None = None
    across: str = ""
    points: list[Array] | None = None
    grid_labels: list[str] | None = None

    def deviations(self, positions: Array, *, among: Array) -> Array:
        """Say how far some objects depart in each part, as the ``why`` of `outliers` does.

        Parameters
        ----------
        positions : ndarray of int
            The objects to judge.
        among : ndarray of int
            The usual objects, to judge them by.

        Returns
        -------
        ndarray of shape (len(positions), q)
            The gaps from the usual objects' medians, in their standard deviations. A part that
            hardly ever varies counts by the spread of the others.

        Raises
        ------
        DataError
            If the objects have no parts.
        """
        if self.parts is None:
            raise DataError("these objects have no parts in common, such as columns, bins or edges")
        usual = self.parts[np.resize(among, max(2, len(among)))]  # one alone has no spread
        middles, spreads = middles_and_spreads(usual)
        return np.asarray((self.parts[positions] - middles) / spreads)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            A key for each attribute.
        """
        return {field.name: to_plain(getattr(self, field.name)) for field in fields(self)}


def portraits_of(objects: Objects, schema: Schema, first: int = 0) -> Portraits:
    """Return the portraits of the objects from position ``first`` on.

    Any before that are members, which lend the others their bins or the order of their parts.
    """
    forms: dict[str, Any] = {}
    parts = schema.parts(objects, numbered=True) or as_one_part(objects)
    if parts is not None:
        values, unit = parts.in_units()
        forms.update(
            parts=values[first:],
            part_names=[str(name) for name in parts.names],
            taxa=[parts.taxon(position) for position in range(len(parts.names))],
            unit=unit,
        )
    drawing = objects.geometry.draw(objects.valid)
    if drawing is not None:
        forms.update(_forms_of(drawing._replace(values=drawing.values[first:]), schema))
    names = forms.get("part_names", [])
    if len(names) == len(forms.get("grid", [0])) and all(map(_TIME.match, names)):
        forms["grid_labels"] = names
    return Portraits(**forms)


def _forms_of(drawing: Drawing, schema: Schema) -> dict[str, Any]:
    axes = {"across": drawing.across, "quantity": drawing.up}
    if drawing.kind == "text":
        return {"texts": list(map(str, drawing.values))}
    if drawing.kind == "points":
        return {"points": [np.asarray(points, float) for points in drawing.values], **axes}
    values = np.asarray(drawing.values, float)
    places = range(values.shape[1]) if drawing.places is None else drawing.places
    if drawing.kind == "lines" and isinstance(places[0], str):
        grid = np.arange(len(places), dtype=float)
        return {"curves": values, "grid": grid, "grid_labels": list(places), **axes}
    if drawing.kind == "lines":
        return {"curves": values, "grid": np.asarray(places, float), **axes}
    names = list(map(str, places))
    if drawing.kind == "bars":
        return {"parts": values, "part_names": names, "taxa": [""] * len(names), "unit": drawing.up}
    nodes = _nodes(schema, len(names)) if drawing.places is None else names
    return {"matrices": values, "nodes": nodes}


def _nodes(schema: Schema, count: int) -> list[str]:
    axes = [axis for axis in named_axes(schema.template) if axis is not None]
    names = axes[0] if axes and len(axes[0]) == count else range(count)
    return [str(name) for name in names]


def as_one_part(objects: Objects) -> Parts | None:
    """An object that is a single number is its own only part."""
    values = objects.valid
    if getattr(values, "ndim", 0) != 1 or values.dtype.kind not in "biuf":
        return None
    return Parts(values[:, None], ["value"], objects.geometry, None)
