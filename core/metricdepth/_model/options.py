"""What a `Reference` may add to its objects. An analysis that cannot honour one is refused."""

from __future__ import annotations

from dataclasses import dataclass

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array

ALL = "landmarks", "weights", "covariates"


@dataclass(frozen=True)
class Options:
    landmarks: int | None = None
    seed: int = 0  # of all that is drawn for the landmarks
    weights: Array | None = None
    covariates: Array | None = None

    def take(self, members: Array) -> Options:
        """Return those of some members, which need no landmarks if they are few."""
        count = self.landmarks if self.landmarks and self.landmarks < len(members) else None
        return Options(count, self.seed)

    def refuse(self, task: str, able: tuple[str, ...] = ()) -> None:
        for name in (own for own in ALL if own not in able and getattr(self, own) is not None):
            raise DataError(f"{task} cannot work with {name}; leave that option out")

    def __str__(self) -> str:
        """Words for the end of a title."""
        return f", from {self.landmarks:,} landmarks" if self.landmarks else ""


PLAIN = Options()
