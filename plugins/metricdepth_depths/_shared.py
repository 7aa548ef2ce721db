"""What several depths need: float64 rows, safe scales, and seeds that stay put."""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array, Seed


def as_rows(distances: Array) -> Array:
    """Return read-only C-ordered float64, the one array type that the kernels are compiled for."""
    rows = np.ascontiguousarray(distances, dtype=np.float64).view()
    rows.setflags(write=False)
    return rows


def row_scales(distances: Array) -> Array:
    """Return each row's largest entry, or 1. In these units, no power of a distance overflows."""
    largest: Array = distances.max(axis=1)
    largest[largest == 0] = 1
    return largest


def reciprocal(scores: Array, power: float) -> Array:
    """Return 1 / (1 + x) for scores that are −x^(1/power).

    Such scores are lengths, so they tie as distances do and stay finite in any unit.
    """
    with np.errstate(over="ignore"):
        lengths = np.maximum(-np.asarray(scores, dtype=np.float64), 0)
        depths: Array = 1 / (1 + lengths**power)
    return depths


def fixed_seed(rng: Seed) -> int:
    """Turn any seed into an integer, so that one depth always draws the same numbers."""
    if isinstance(rng, int) and rng >= 0:
        return rng
    return int(np.random.default_rng(rng).integers(2**63))


def tuple_weight(weights: Array, size: int) -> float:
    """Return the sum, over all sets of ``size`` members, of the product of their weights."""
    by_last_member = weights  # entry i sums over the sets whose last member is i
    for _ in range(size - 1):
        over_earlier_members = np.r_[0, by_last_member.cumsum()[:-1]]
        by_last_member = weights * over_earlier_members
    return float(by_last_member.sum())
