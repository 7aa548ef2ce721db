"""Hermitian matrices as real ones of twice the size: each entry a + bi becomes [[a, −b], [b, a]].

That keeps products, logarithms and Cholesky factors, and makes each distance √2 times as long.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth.plugin import Array

STRETCH = 2**0.5


def is_complex(objects: Any) -> bool:
    if isinstance(objects, np.ndarray) and objects.dtype != object:
        return bool(objects.dtype.kind == "c")
    return any(
        getattr(getattr(own, "values", own), "dtype", np.dtype(float)).kind == "c"
        for own in objects
    )


def as_real(matrices: Array) -> Array:
    real = np.empty((*matrices.shape[:-2], 2 * matrices.shape[-2], 2 * matrices.shape[-1]))
    real[..., ::2, ::2] = real[..., 1::2, 1::2] = matrices.real
    real[..., 1::2, ::2], real[..., ::2, 1::2] = matrices.imag, -matrices.imag
    return real


def as_complex(real: Array) -> Array:
    """Undo `as_real`; or for another symmetric matrix, the nearest that has that form."""
    first, second = (
        real[..., ::2, ::2] + real[..., 1::2, 1::2],
        real[..., 1::2, ::2] - real[..., ::2, 1::2],
    )
    return np.asarray((first + 1j * second) / 2)


@dataclass(frozen=True)
class Doubled:
    """A batch of such matrices."""

    batch: Any

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, rows: slice) -> Doubled:
        return Doubled(self.batch[rows])
