"""Kernelised spatial depth (Chen, Dang, Peng and Bart, 2009).

This is `spatial` on the distances sqrt(2 − 2 exp(−d²/h²)), with h the lower quartile of the
sample's positive distances. Members far beyond h all lie in directions that look alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array, Scorer
from metricdepth_depths.spatial import Spatial


@dataclass(frozen=True)
class KernelSpatial:
    """Spatial depth through a Gaussian kernel, so that it follows clusters and curved shapes."""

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
        self._width = np.quantile(positive, 0.25, overwrite_input=True) if len(positive) else 1.0
        del positive
        self._spatial = Spatial().fit(self._bent(distances))

    def _bent(self, distances: Array) -> Array:
        bent = np.minimum(distances, 30 * self._width) / self._width
        np.expm1(np.negative(np.square(bent, out=bent), out=bent), out=bent)
        return np.asarray(np.sqrt(np.multiply(bent, -2, out=bent), out=bent))

    def __call__(self, distances: Array) -> Array:
        return self._spatial(self._bent(distances))
