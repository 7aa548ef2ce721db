"""What a `Reference` may add to its objects. An analysis that cannot honour one is refused."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._covariates.table import Covariates, read_weights
from metricdepth._sample.sample import Sample

ALL, UNWEIGHTED = ("landmarks", "weights", "covariates"), ("landmarks", "covariates")


@dataclass(frozen=True, eq=False)
class Options:
    landmarks: int | None = None
    seed: int = 0  # of all that is drawn for the landmarks
    weights: Array | None = None
    covariates: Covariates | None = None

    def take(self, members: Array) -> Options:
        """Return those of some members, which need no landmarks if they are few."""
        count = self.landmarks if self.landmarks and self.landmarks < len(members) else None
        weights = None if self.weights is None else self.weights[members]
        return Options(count, self.seed, weights, self.covariates and self.covariates.take(members))

    def reading(self, sample: Sample, weights: Any, covariates: Any) -> Options:
        """Return these options with a user's weights and covariates, where those are given."""
        if weights is None and covariates is None:
            return self
        weights = self.weights if weights is None else read_weights(sample, weights)
        known = self.covariates if covariates is None else Covariates.read(sample, covariates)
        return replace(self, weights=weights, covariates=known and known.weighted(weights))

    def refuse(self, task: str, able: tuple[str, ...] = ()) -> None:
        for name in (own for own in ALL if own not in able and getattr(self, own) is not None):
            raise DataError(f"{task} cannot work with {name}; use a reference without that option")

    def __str__(self) -> str:
        """Words for the end of a title."""
        words = f", from {self.landmarks:,} landmarks" if self.landmarks else ""
        words += "" if self.weights is None else ", weighted"
        return words + (f", given {', '.join(self.covariates.names)}" if self.covariates else "")


PLAIN = Options()
