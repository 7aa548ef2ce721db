"""Objects of a curved space as vectors, in which a wider group does not seem shifted.

They are the logarithms v at the pooled median. An error δ of that median moves v by −hδ, where h
is the mean curvature of ½d² there: below 1 far out on a sphere, and above 1 among SPD matrices.
So a wide and a tight group would be moved apart, unless each v is divided by its h.
"""

from typing import Any, NamedTuple

import numpy as np

from metricdepth._analyses.centre.search.climb import Climb
from metricdepth._analyses.centre.search.frames import Curved
from metricdepth._base.capabilities import offers
from metricdepth._base.errors import quiet
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects

_MEDIAN_ROUNDS = 12  # of the search for the median
_MEDIAN_TOLERANCE = 1e-6
_PROBES = 8  # members towards which a short step measures h
_PROBE_STEP = 0.2  # as a share of the way
_LEAST_CURVATURE = 0.2  # of h: a quarter of a turn from the median, a sphere has none left


class Flattening(NamedTuple):
    """The median, and for each member its logarithm there, that one's length and its h.

    Vectors and lengths are in the ``unit``, and the vectors are divided by h.
    """

    centre: Any
    unit: float
    vectors: Array
    lengths: Array
    curvatures: Array

    def curvatures_at(self, lengths: Array) -> Array:
        """Interpolate h for other objects, from the lengths of their logarithms."""
        order = np.argsort(self.lengths)
        return np.asarray(np.interp(lengths, self.lengths[order], self.curvatures[order]))


@quiet()
def flatten(objects: Objects, members: Array, distances: Array) -> Flattening | None:
    """Return None if the space is flat here, or has no log map that goes with its distance."""
    totals = distances.sum(axis=1)
    frame = Curved(objects)
    medoid = int(totals.argmin())
    unit = totals.min() / len(totals)  # the mean distance from the medoid
    if not (offers(objects.geometry.space, "tangent") and unit):
        return None
    climb = Climb(
        frame.maps(members), lambda rows: rows.mean(axis=1) / unit, unit, _MEDIAN_TOLERANCE
    )
    central_first = np.argsort(totals)
    try:
        start = frame.member(members[medoid])
        vectors = climb.maps.log(start)
        # The log map goes with the distance only if the vectors' lengths are in the same order.
        lengths = climb.lengths(vectors)[distances[medoid].argsort()]
        if (lengths[:-1] > lengths[1:] + 1e-6 * unit).any():
            return None

        # Search for the median from the mean of the central half.
        start = climb.maps.exp(start, vectors[central_first[: len(totals) // 2]].mean(axis=0))
        centre, vectors, *_ = climb.run(start, climb.maps.log(start), _MEDIAN_ROUNDS)
        lengths = climb.lengths(vectors) / unit
        # The median of correlations is one too, so what leads off that set cannot move it.
        vectors = np.array([climb.maps.project(centre, vector) for vector in vectors])

        central = central_first[: 1 + 3 * len(totals) // 4]
        aims = central[:: 1 + len(central) // _PROBES]
        curvatures = _curvatures(climb, objects, centre, vectors, lengths, aims)
    except ValueError:  # such as an object opposite the median, which has no one logarithm
        return None
    if not np.isfinite(curvatures).all() or abs(curvatures - 1).max() < 1e-4:
        return None
    curvatures = np.maximum(curvatures, _LEAST_CURVATURE)
    return Flattening(centre, unit, vectors / unit / curvatures[:, None], lengths, curvatures)


def _curvatures(
    climb: Climb, objects: Objects, centre: object, vectors: Array, lengths: Array, aims: Array
) -> Array:
    """Estimate each member's h, by short steps from the centre towards the members ``aims``.

    After a step q, the squared distance is v² − 2 v·q + h q².
    """
    space = objects.geometry.space
    scaled = vectors / climb.unit
    bends, weights = np.zeros((2, len(vectors)))
    for aim in aims:
        probe = climb.maps.exp(centre, _PROBE_STEP * vectors[aim])
        step = np.asarray(space.log(centre, objects.geometry.validate([probe])))[0] / climb.unit
        squares = (climb.lengths(climb.maps.log(probe)) / climb.unit) ** 2
        counts = np.arange(len(vectors)) != aim  # along its own geodesic, nothing bends
        bends += counts * (squares - lengths**2 + 2 * scaled @ step)
        weights += counts * (step @ step)
    return np.divide(bends, weights, out=np.ones(len(vectors)), where=weights > 1e-9)
