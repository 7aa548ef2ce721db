"""Hermitian matrices as real ones of twice the size: each entry a + bi becomes [[a, −b], [b, a]].

That keeps products, logarithms and Cholesky factors, and makes each distance √2 times as long.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth.plugin import Array
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces._shared import PreparedBatch

STRETCH = 2**0.5  # a distance between the real forms, over that between the Hermitian matrices


def is_complex(objects: Objects) -> bool:
    if isinstance(objects, np.ndarray) and objects.dtype != object:
        return bool(objects.dtype.kind == "c")
    arrays = (getattr(matrix, "values", matrix) for matrix in objects)  # of DataFrames too
    return any(getattr(array, "dtype", np.dtype(float)).kind == "c" for array in arrays)


def as_real(matrices: Array) -> Array:
    real = np.empty((*matrices.shape[:-2], 2 * matrices.shape[-2], 2 * matrices.shape[-1]))
    real[..., ::2, ::2] = matrices.real
    real[..., 1::2, 1::2] = matrices.real
    real[..., 1::2, ::2] = matrices.imag
    real[..., ::2, 1::2] = -matrices.imag
    return real


def as_complex(real: Array) -> Array:
    """Undo `as_real`; or for another symmetric matrix, the nearest that has that form."""
    twice_real = real[..., ::2, ::2] + real[..., 1::2, 1::2]
    twice_imaginary = real[..., 1::2, ::2] - real[..., ::2, 1::2]
    return np.asarray((twice_real + 1j * twice_imaginary) / 2)


@dataclass(frozen=True)
class Doubled:
    """A prepared batch of Hermitian matrices, in their real form."""

    batch: PreparedBatch

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, rows: slice) -> Doubled:
        return Doubled(self.batch[rows])
