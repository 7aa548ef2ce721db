"""The numbers from which to draw a sample's objects, or its centres."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from metricdepth._analyses.centre.bands import unrolled
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.protocols import SpaceLike
from metricdepth._data.objects import checked
from metricdepth._data.portraits import Portraits, portraits_of
from metricdepth._reference.opening import open_distances
from metricdepth._reference.options import ALL


def portraits(
    X: object, *, space: SpaceLike | None = None, centers: Iterable[object] | None = None
) -> Portraits:
    """Return objects as plain numbers, from which any library can draw them.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, or a function ``d(x, y)``. Required, unless a
        `Reference` brings its own.
    centers : iterable of objects, optional
        Portray these instead, under the names of the parts of ``X``: the ``object`` of a result of
        `deepest`, for instance, and its ``replicates``. Angles are moved by whole turns to lie
        around the first, so that their quantiles make sense.

    Returns
    -------
    Portraits
        The objects as curves, as matrices, as named parts and as text, where each applies.

    Raises
    ------
    DataError
        If the objects do not suit the space, or are known only by their distances.

    See Also
    --------
    metricdepth.plot : Pictures by matplotlib.

    Examples
    --------
    >>> import metricdepth as md, pandas as pd
    >>> found = md.portraits(pd.DataFrame({"x": [1, 2], "y": [3, 4]}), space="euclidean")
    >>> found.part_names, found.parts[1].tolist(), found.curves
    (['x', 'y'], [2.0, 4.0], None)
    """
    sample = open_distances(X, space, able=ALL).sample
    if sample.geometry is None:
        raise DataError("a portrait needs objects, not precomputed distances; pass those")
    if centers is None:
        return portraits_of(sample.some(np.arange(sample.n)), sample.schema)
    with quiet():
        # A member comes in the form that the user gave, and a search's result in the space's.
        valid = [checked(sample.geometry, [centre]).valid[0] for centre in centers]
        objects = checked(sample.geometry, [sample.some(np.arange(1)).valid[0], *valid])
    found = portraits_of(objects, sample.schema, first=1)
    if found.parts is None or getattr(objects.valid, "ndim", 0) != 1:
        return found
    return replace(found, parts=unrolled(found.parts[:, 0], 0, objects.geometry.space)[:, None])
