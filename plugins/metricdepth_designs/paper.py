"""The two designs of the paper on metric Oja depth."""

from dataclasses import dataclass

import numpy as np

import metricdepth as md
from metricdepth.plugin import Array, check_count


@dataclass(frozen=True, kw_only=True)
class _PaperDesign:
    p: int = 5

    def __post_init__(self) -> None:
        check_count("p", self.p, 2)


class PaperCorrelation(_PaperDesign):
    """Correlation matrices of p variables around the identity; the others are nearly singular."""

    space = "correlation"

    @property
    def center(self) -> Array:
        return md.datasets.correlation_center(self.p)

    def sample(self, n_usual: int, n_other: int, rng: np.random.Generator) -> Array:
        n = n_usual + n_other
        return md.datasets.correlation_sample(n, self.p, contamination=n_other / n, rng=rng)


class PaperSphere(_PaperDesign):
    """Directions in p dimensions around the diagonal; the others lie on the opposite side."""

    space = "sphere"

    @property
    def center(self) -> Array:
        return md.datasets.sphere_center(self.p)

    def sample(self, n_usual: int, n_other: int, rng: np.random.Generator) -> Array:
        n = n_usual + n_other
        return md.datasets.sphere_sample(n, self.p, contamination=n_other / n, rng=rng)
