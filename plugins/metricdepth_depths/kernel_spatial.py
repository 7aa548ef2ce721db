"""Kernelised spatial depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, Scorer
from metricdepth_depths.spatial import Spatial

_MAX_BANDWIDTHS = 30  # beyond this distance the kernel is 0, and a square might overflow


@dataclass(frozen=True)
class KernelSpatial:
    """Spatial depth through a Gaussian kernel, so that it follows clusters and curved shapes.

    See Also
    --------
    metricdepth_depths.spatial.Spatial : The same depth, on the distances as they are.
    metricdepth_depths.multiscale.Multiscale : A local depth with no single bandwidth.

    Notes
    -----
    This is metric spatial depth after each distance d is replaced by

        sqrt(2 − 2 exp(−d²/h²))

    The bandwidth h is the lower quartile of the sample's positive distances. Members far beyond h
    all lie in directions that look alike. For n members, a query costs O(n²).

    References
    ----------
    Chen, Dang, Peng and Bart (2009).

    Examples
    --------
    >>> import metricdepth as md
    >>> x = [0, 1, 2, 10, 20, 21, 22]
    >>> md.depth_values(x, space="euclidean", depth="kernel-spatial").round(2)
    array([0.58, 0.66, 0.58, 0.49, 0.58, 0.66, 0.58])
    """

    follows_clusters = True
    query_batch = Spatial.query_batch
    working_matrices = 1.5

    def fit(self, distances: Array) -> Scorer:
        return _KernelScorer(distances)

    def query_cost(self, n: int) -> float:
        return Spatial().query_cost(n) + 1e-8 * n


class _KernelScorer:
    def __init__(self, distances: Array) -> None:
        positive = distances[(distances > 0) & np.tri(len(distances), dtype=bool)]
        self._bandwidth = 1.0
        if len(positive):
            self._bandwidth = np.quantile(positive, 0.25, overwrite_input=True)
        del positive  # free its memory before the next matrix is made
        self._spatial = Spatial().fit(self._kernel_distances(distances))

    def _kernel_distances(self, distances: Array) -> Array:
        """Return sqrt(2 − 2 exp(−d²/h²)). The steps work in place, to save memory."""
        values = np.minimum(distances, _MAX_BANDWIDTHS * self._bandwidth) / self._bandwidth
        np.square(values, out=values)
        np.negative(values, out=values)
        np.expm1(values, out=values)
        np.multiply(values, -2, out=values)
        np.sqrt(values, out=values)
        return np.asarray(values)

    def __call__(self, distances: Array) -> Array:
        return self._spatial(self._kernel_distances(distances))
