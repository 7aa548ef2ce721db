"""Vectors under the Euclidean distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, as_floats, warn
from metricdepth_spaces._shared import Flat, FunctionChart, check_flag

_DROWNED, _FEWEST = 1000, 10  # times the variance of all other columns; and objects


@dataclass(frozen=True, kw_only=True)
class Euclidean(Flat):
    """Vectors, as ``(n, p)``, or numbers, under the Euclidean distance.

    Parameters
    ----------
    scale
        Divide each column by its robust spread in the reference, for columns in unlike units.
    spreads
        Those spreads, once they are known.
    """

    scale: bool = False
    spreads: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_flag("scale", self.scale)
        if self.spreads is not None and not (self.scale and (as_floats(self.spreads) > 0).all()):
            raise DataError("spreads must be positive numbers, and need scale=True")

    def __repr__(self) -> str:
        return f"Euclidean({'scale=True' * self.scale})"

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Euclidean:
        if self.scale:
            spreads = _robust_spreads(sample) if self.spreads is None else None
            return (
                self
                if spreads is None
                else replace(self, spreads=np.where(spreads > 0, spreads, 1))
            )
        if names and len(names) > 1 and len(sample) >= _FEWEST:
            spreads = _robust_spreads(sample[:: 1 + len(sample) // 64])
            shares = (spreads / (spreads.max() or 1)) ** 2
            if 0 < _DROWNED * (shares.sum() - 1) < 1:
                warn(
                    f"the column {names[int(shares.argmax())]!r} makes nearly all of the distance; "
                    "if the columns are in unlike units, set the space's option scale to true"
                )
        return self

    def _units(self, width: int) -> Array:
        if self.spreads is None:
            raise DataError(
                "scale=True takes its spreads from a sample, so pass the space with one"
            )
        if len(self.spreads) != width:
            raise DataError(
                f"these vectors have {width} entries, and the reference's {len(self.spreads)}"
            )
        return np.asarray(self.spreads)

    def validate(self, objects: Any) -> Array:
        return as_vectors(objects)

    def prepare(self, objects: Array) -> Array:
        warn_of_distances(objects)
        return objects / self._units(objects.shape[1]) if self.scale else objects

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self.validate, np.array)

    def log(self, base: Array, objects: Array) -> Array:
        return np.asarray(
            (objects - base) / self._units(len(base)) if self.scale else objects - base
        )

    def exp(self, base: Array, vector: Array) -> Array:
        return np.asarray(base + (vector * self._units(len(base)) if self.scale else vector))


def _robust_spreads(sample: Array) -> Array:
    """Return the scaled median absolute deviations; or where most values tie, the mean ones."""
    gaps = abs(sample - np.median(sample, axis=0))
    medians = 1.482602218505602 * np.median(gaps, axis=0)
    return np.where(medians > 0, medians, 1.2533 * gaps.mean(axis=0))


def as_vectors(objects: Any) -> Array:
    vectors = as_floats(objects)
    return as_floats(vectors[:, None] if vectors.ndim == 1 else vectors, "(n, p)")


def warn_of_distances(matrix: Array) -> None:
    if matrix.shape[0] != matrix.shape[1] or len(matrix) < 3 or matrix.max() <= 0:
        return
    rounding = 1e-4 * matrix.max()
    if (
        abs(np.diag(matrix)).max() <= 10 * rounding
        and matrix.min() >= -rounding
        and abs(matrix - matrix.T).max() <= rounding
    ):
        warn(
            "these vectors form a symmetric matrix with a zero diagonal; "
            "if they are distances, use the space 'precomputed'"
        )
