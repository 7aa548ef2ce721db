"""Distances that a space computes, checked as they come."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.objects import Objects
from metricdepth._running.blocks import BLOCK_ENTRIES, cut, run_blocks

_TILE = 1024  # rows and columns
_MIRRORED = 32  # rows of a tile, which stay in the cache while they are written as columns
_QUICK_PAIR_SECONDS = 1e-7
_SPOT_CHECKS = 3  # pairs of objects that are measured in the other direction too
_ASYMMETRY_TOLERANCE = 1e-4  # as a share of the distance
_SELF_DISTANCE_TOLERANCE = 1e-2  # as a share of the object's largest distance
_STORED_TOLERANCE = 1e-6  # as a share of the stored distance


def between(
    objects: Objects, targets: Sequence[Objects], start: int = 0, stop: int | None = None
) -> Array:
    """Return the distances from a range of some objects to all those of the ``targets``."""
    parts = [
        objects.geometry.between(objects.batch[start:stop], target.batch) for target in targets
    ]
    for part, target in zip(parts, targets, strict=True):
        _refuse_invalid(part, objects, start, target, 0)
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def within(objects: Objects) -> Array:
    """Return the symmetric matrix of distances, computing each pair once."""
    n = len(objects)
    distances = np.empty((n, n))
    if n > _TILE and objects.geometry.batched and objects.pair_cost < _QUICK_PAIR_SECONDS:
        _fill_by_tiles(distances, objects)
        return distances

    def collect(start: int, stop: int, strip: Array) -> None:
        distances[start:stop, start:] = strip
        distances[stop:, start:stop] = strip[:, stop - start :].T

    blocks = cut(n, objects.pair_cost * n / 2, most=max(1, BLOCK_ENTRIES // n))
    run_blocks(partial(_strip, objects), blocks, collect, name="distances")
    return distances


def _fill_by_tiles(distances: Array, objects: Objects) -> None:
    """Quick distances come from matrix products, which are slow on thin strips.

    They are also not worth sending from a cluster, so each thread writes its own.
    """
    batch = objects.batch
    corners = list(itertools.combinations_with_replacement(range(0, len(objects), _TILE), 2))

    def fill(start: int, stop: int) -> None:
        for top, left in corners[start:stop]:
            rows = slice(top, top + _TILE)
            columns = slice(left, left + _TILE)
            tile = objects.geometry.between(batch[rows], batch[columns])
            if top == left:
                tile = np.triu(tile, 1)
                tile += tile.T
            _refuse_invalid(tile, objects, top, objects, left)
            distances[rows, columns] = tile
            for first in range(0, len(tile), _MIRRORED):
                strip = tile[first : first + _MIRRORED]
                distances[columns, top + first : top + first + len(strip)] = strip.T

    blocks = [(k, k + 1) for k in range(len(corners))]
    run_blocks(fill, blocks, lambda *_: None, name="distances", remote=False)


def _strip(objects: Objects, start: int, stop: int) -> Array:
    """Return rows ``start:stop`` of the matrix, from column ``start`` on."""
    strip = np.array(objects.geometry.upper(objects.batch[start:stop], objects.batch[start:]))
    corner = np.triu(strip[:, : stop - start], 1)
    strip[:, : stop - start] = corner + corner.T
    _refuse_invalid(strip, objects, start, objects, start)
    return strip


def _refuse_invalid(
    distances: Array, rows: Objects, first_row: int, columns: Objects, first_column: int
) -> None:
    """Refuse a block of distances with a negative or non-finite entry, and name its objects."""
    if distances.size and not (distances.min() >= 0 and distances.max() < np.inf):
        i, j = np.argwhere(~((distances >= 0) & (distances < np.inf)))[0]
        raise DataError(
            f"the distance between {rows.name(first_row + i)} and "
            f"{columns.name(first_column + j)} is {distances[i, j]}; it must be finite and not "
            "negative, so check both objects and the distance"
        )


def spot_check(objects: Objects, distances: Array) -> None:
    """Refuse a similarity or a divergence that was given as the distance.

    `within` computes one triangle and mirrors it, which hides asymmetry and a nonzero diagonal.
    """
    distance = objects.geometry.single
    valid = objects.valid
    for i in range(min(_SPOT_CHECKS, len(objects) - 1)):
        j = int(distances[i].argmax())
        forth = distances[i, j]
        back = distance(valid[j], valid[i])
        if forth and not abs(forth - back) <= _ASYMMETRY_TOLERANCE * forth:
            raise DataError(
                f"the distance is not symmetric: {forth:.6g} from {objects.name(i)} to "
                f"{objects.name(j)}, but {back:.6g} back; average the two directions"
            )
    to_itself = distance(valid[0], valid[0])
    tolerance = _SELF_DISTANCE_TOLERANCE * distances[0].max()
    if tolerance > 0 and to_itself > tolerance:
        raise DataError(
            f"the distance from {objects.name(0)} to itself is {to_itself:.6g}, not 0; "
            "if this is a similarity, turn it into a distance"
        )


def confirm_space(objects: Objects, stored: Array) -> None:
    """Refuse a space that does not give the largest ``stored`` distance of the first object."""
    j = int(stored.argmax())
    found = objects.geometry.between(objects.batch[:1], objects.batch[j : j + 1])[0, 0]
    if not abs(found - stored[j]) <= _STORED_TOLERANCE * stored[j]:
        raise DataError(
            f"this space puts {objects.name(0)} and {objects.name(j)} {found:.6g} apart, but the "
            f"saved distance is {stored[j]:.6g}; load with the space that was saved, "
            "or if its plugin has changed since, fit the reference again"
        )
