"""The further objects that a depth may ask for: given, or drawn close to the members."""

from functools import partial
from typing import Any

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.errors import quiet
from metricdepth._base.protocols import Seed, SupportsChart
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.objects import Objects, read_objects
from metricdepth._running.limits import check_size

_QUANTILE = 0.01  # of the positive distances: the step's length, as in the R package MHD


def anchors_for(depth: Any, distances: Distances) -> Objects | None:
    """Return the anchors that the depth asks for, checked as the members were; or None."""
    if not offers(depth, "anchors"):
        return None
    anchors = depth.extra_anchors(partial(_jiggle, distances))
    if not len(anchors):
        return None
    distances.sample.need_objects("a depth with anchors", "use the depth without them")
    check_size(distances.n + len(anchors), distances.n + len(anchors))
    return distances.sample.schema.align(anchors, "anchor")


@quiet()
def _jiggle(distances: Distances, count: int, rng: Seed) -> list[Any]:
    """Return ``count`` objects for each member, a short step from it in a random direction."""
    purpose = "jiggling"
    way_out = "pass the anchors themselves, or use none"
    objects = distances.sample.need_objects(purpose, way_out)
    check_size(distances.n * (count + 1), distances.n * (count + 1))
    geometry = objects.geometry
    chart = geometry.needing(SupportsChart, purpose, way_out).chart(objects.valid)
    positive = distances.matrix[distances.matrix > 0]
    if not len(positive):
        return []
    radius = np.quantile(positive, _QUANTILE)
    points = np.asarray(chart.encode(objects.valid))
    probe = 1e-3 * np.median(np.ptp(points, axis=0))
    if not probe:  # most coordinates are constant
        probe = 1e-3 * np.ptp(points)
    generator = np.random.default_rng(rng)
    drawn = []
    for point in points:
        steps = probe * generator.standard_normal((count, len(point)))
        # A chart's unit is not the distance's, so measure a small step before taking the real one.
        start = read_objects([chart.decode(point)], geometry)
        ends = read_objects([chart.decode(point + step) for step in steps], geometry)
        moved = between(start, [ends])[0]
        stretch = np.divide(radius, moved, out=np.ones(count), where=moved > 1e-9 * radius)
        drawn += [chart.decode(point + step) for step in steps * stretch[:, None]]
    return drawn
