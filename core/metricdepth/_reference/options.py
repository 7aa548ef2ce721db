"""What a `Reference` may add to its objects. An analysis that cannot honour one is refused."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, Seed
from metricdepth._data.sample import Sample
from metricdepth._points.design.covariates import Covariates, read_weights

_FEWEST_SUBJECTS = 4

# Sets of options that an analysis may be able to honour.
UNWEIGHTED = ("landmarks", "covariates", "subjects")
ALL = ("landmarks", "weights", "covariates", "subjects")


@dataclass(frozen=True, eq=False)
class Options:
    """The options of a model, checked and aligned with its members."""

    landmarks: int | None = None
    seed: int = 0  # of all that is drawn for the landmarks
    weights: Array | None = None
    covariates: Covariates | None = None
    subjects: Array | None = None  # a code for each member, from 0 up

    def take(self, members: Array) -> Options:
        """Return those of some members, which need no landmarks if they are few."""
        count = self.landmarks if self.landmarks and self.landmarks < len(members) else None
        weights = None if self.weights is None else self.weights[members]
        covariates = None if self.covariates is None else self.covariates.take(members)
        return Options(count, self.seed, weights, covariates, some_subjects(self.subjects, members))

    def refuse(self, task: str, able: tuple[str, ...] = ()) -> None:
        """Raise if an option is set that the ``task`` is not ``able`` to honour."""
        for name in ALL:
            if name not in able and getattr(self, name) is not None:
                raise DataError(
                    f"{task} cannot work with {name}; leave that option out, also of a reference"
                )

    def __str__(self) -> str:
        """Words for the end of a title."""
        words = ""
        if self.landmarks:
            words += f", from {self.landmarks:,} landmarks"
        if self.weights is not None:
            words += ", weighted"
        if self.covariates is not None:
            words += f", given {', '.join(self.covariates.names)}"
        if self.subjects is not None:
            words += ", by subject"
        return words


def some_subjects(subjects: Array | None, members: Array) -> Array | None:
    """Return the subjects of some members, numbered from 0 up again."""
    if subjects is None:
        return None
    _, codes = np.unique(subjects[members], return_inverse=True)
    return codes


PLAIN = Options()


@dataclass(frozen=True, eq=False)
class Settings:
    """The same options as a user gives them, before they are aligned with the objects."""

    landmarks: int | None = None
    weights: object = None
    covariates: object = None
    rng: Seed = None
    subjects: object = None

    def added_to(self, options: Options, sample: Sample) -> Options:
        """Return some options with these in their place; if none is given, the same instance."""
        if self.landmarks is not None:
            seed = int(np.random.default_rng(self.rng).integers(2**63))
            options = replace(options, landmarks=self.landmarks, seed=seed)
        if self.weights is not None:
            options = replace(options, weights=read_weights(sample, self.weights))
        if self.covariates is not None:
            options = replace(options, covariates=Covariates.read(sample, self.covariates))
        if self.subjects is not None:
            options = replace(options, subjects=_read_subjects(sample, self.subjects))
        if options.covariates and (self.weights is not None or self.covariates is not None):
            options = replace(options, covariates=options.covariates.weighted(options.weights))
        return options


NO_SETTINGS = Settings()


def _read_subjects(sample: Sample, labels: object) -> Array:
    subjects = sample.groups(labels, "subject")
    if len(subjects.names) < _FEWEST_SUBJECTS:
        raise DataError(
            f"it takes at least {_FEWEST_SUBJECTS} subjects to show how they vary, not "
            f"{len(subjects.names)}; to judge new objects of these same ones, leave subjects out"
        )
    return subjects.codes
