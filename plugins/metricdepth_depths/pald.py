"""Partitioned local depth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth.plugin import TIE_RTOL, Array, Scorer, kernel
from metricdepth_depths._shared import as_rows


@dataclass(frozen=True)
class Pald:
    """Partitioned local depth: support among the neighbours. It uses only the distances' order.

    See Also
    --------
    metricdepth_depths.multiscale.Multiscale : A local depth that also uses the distances' sizes.

    Notes
    -----
    The focus of the query x and a member y holds x, and each member z that is as near to one of
    them as they are to each other. Then:

        depth = the mean, over the other members y, of the share of that focus that is nearer to x

    A tie counts half. A query at distance 0 from a member takes that member's place. For n
    members, a query costs O(n²).

    References
    ----------
    Berenhaut, Moore and Melvin (2022).

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 4, 10]
    >>> md.depth_values(x, space="euclidean", depth="pald").round(2)
    array([0.53, 0.72, 0.63, 0.42, 0.2 ])
    """

    follows_clusters = True
    min_objects = 2

    def fit(self, distances: Array) -> Scorer:
        return partial(_scores, as_rows(distances))

    def query_cost(self, n: int) -> float:
        return 4e-10 * n * n


def _scores(d: Array, distances: Array) -> Array:
    return _support(d, as_rows(distances), 1 + TIE_RTOL)


@kernel(exact=True)
def _support(d: Array, a: Array, tie_factor: float) -> Array:
    """Return each query's depth.

    Each object in the focus gives the query two half votes if it is nearer to the query than to y,
    and one if it ties. A query that is no member adds itself to the focus, with two half votes.
    """
    m, n = a.shape
    depths = np.zeros(m)
    for q in range(m):
        from_x = a[q]
        itself = from_x.argmin() if from_x.min() == 0 else -1
        for y in range(n):
            from_y, radius = d[y], from_x[y] * tie_factor
            focus_size, half_votes = (1, 2) if itself < 0 else (0, 0)
            for z in range(n):
                inside = min(from_x[z], from_y[z]) <= radius
                focus_size += inside
                half_votes += inside * (
                    (from_x[z] <= from_y[z] * tie_factor) + (from_x[z] * tie_factor < from_y[z])
                )
            depths[q] += (y != itself) * half_votes / (2 * focus_size)
        depths[q] /= n - (itself >= 0)
    return depths
