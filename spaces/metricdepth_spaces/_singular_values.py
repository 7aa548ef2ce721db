"""Singular values of many matrices M, as the roots of the eigenvalues of M'M.

Forming M'M squares the condition number, so ill-conditioned matrices go to LAPACK's SVD after all.
"""

from __future__ import annotations

import numpy as np

from metricdepth.plugin import Array

CHUNK_ENTRIES = 2**17  # of the matrices that are formed at one time
_WORST_CONDITION = 1e3  # of M; at this, the least singular value still has ten digits


def singular_values(matrices: Array, compiled: bool) -> Array:
    """Return the ``(count, p)`` singular values of ``(count, p, p)`` matrices, in any order."""
    if not compiled:
        return np.asarray(np.linalg.svdvals(matrices))
    from metricdepth_spaces._gram_kernels import gram_eigenvalues

    each = np.arange(len(matrices))
    values, failed = _roots(*gram_eigenvalues(matrices, matrices, each, each, solve=False))
    values[failed] = np.linalg.svdvals(matrices[failed])
    return values


def quotient_values(xs: Array, ys: Array, i: Array, j: Array, compiled: bool) -> Array:
    """Return the singular values of xs[i]⁻¹ ys[j], or of its inverse, for lower triangles.

    The factors themselves decide which, so that a pair has one distance in either order.
    Equal factors give exactly 1.
    """
    if compiled:
        from metricdepth_spaces._gram_kernels import gram_eigenvalues

        values, failed = _roots(*gram_eigenvalues(xs, ys, i, j, solve=True))
    else:
        quotients = _quotients(xs[i], ys[j])
        units = np.diagonal(quotients, axis1=1, axis2=2).max(axis=1)
        quotients /= units[:, None, None]
        values, failed = _roots(units, np.linalg.eigvalsh(quotients.mT @ quotients))
    chunk = max(1, CHUNK_ENTRIES // xs.shape[1] ** 2)
    for start in range(0, len(failed), chunk):
        pairs = failed[start : start + chunk]
        values[pairs] = np.linalg.svdvals(_quotients(xs[i[pairs]], ys[j[pairs]]))
    return values


def _quotients(xs: Array, ys: Array) -> Array:
    """Return X⁻¹Y or Y⁻¹X for each pair of lower triangles.

    With rows and columns reversed, they are upper ones, which LAPACK solves without exchanging
    rows.
    """
    is_swapped = xs[:, -1:, -1:] < ys[:, -1:, -1:]
    a = np.where(is_swapped, ys, xs)
    b = np.where(is_swapped, xs, ys)
    quotients = np.linalg.solve(a[:, ::-1, ::-1], b[:, ::-1, ::-1])[:, ::-1, ::-1].copy()
    quotients[(a == b).all(axis=(1, 2))] = np.eye(a.shape[1])
    return quotients


def _roots(units: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """Return the singular values, and the rows with NaN or too few digits.

    A unit is at most the largest singular value, so no row that underflowed can pass.
    """
    with np.errstate(all="ignore"):
        floors = eigenvalues.max(axis=1, initial=1.0) / _WORST_CONDITION**2
        failed = np.flatnonzero(~(eigenvalues.min(axis=1) > floors))
        return np.multiply(np.sqrt(eigenvalues), units[:, None], order="C"), failed
