"""Vectors under the Euclidean distance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth.plugin import Array, Chart, as_floats, warn
from metricdepth_spaces._shared import Flat, FunctionChart


@dataclass(frozen=True)
class Euclidean(Flat):
    """Vectors, as ``(n, p)``, or numbers, under the Euclidean distance."""

    def validate(self, objects: Any) -> Array:
        return as_vectors(objects)

    def prepare(self, objects: Array) -> Array:
        warn_of_distances(objects)
        return objects

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self.validate, np.array)

    def log(self, base: Array, objects: Array) -> Array:
        return np.asarray(objects - base)

    def exp(self, base: Array, vector: Array) -> Array:
        return np.asarray(base + vector)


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
