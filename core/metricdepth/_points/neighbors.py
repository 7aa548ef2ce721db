"""The neighbor distance: how far an object lies from the nearer half of a sample."""

import numpy as np

from metricdepth._base.protocols import Array

_AT_ONCE = 2**16  # distances, which stay in the cache while they are sorted


def neighbor_distances(rows: Array, weights: Array | None = None, decay: float = 1) -> Array:
    """Return each object's weighted mean distance to the nearer half of a sample.

    Parameters
    ----------
    rows : ndarray of shape (m, n)
        The distances from m objects to the n members, of which there must be at least 2.
    weights : ndarray of shape (n,), optional
        How much each member counts, with a mean of 1.
    decay : float, default 1
        How fast a neighbor's share falls with its place; at least 1.

    Returns
    -------
    ndarray of shape (m,)
        The mean over the ⌊n/2⌋ nearest members, of which the j-th weighs 1 / j^decay.

    Notes
    -----
    A member is not its own neighbor, so one distance of exactly 0 is left out of each row.

    With weights, a member fills as many places as it weighs. One that fills those from a to b has
    the weight H(b) − H(a), where H is the harmonic number of the order ``decay``.

    Examples
    --------
    >>> import numpy as np
    >>> import metricdepth as md
    >>> md.plugin.neighbor_distances(np.array([[0.0, 3, 6, 9], [3, 6, 9, 12]]))
    array([4., 4.])
    """
    half = rows.shape[1] // 2
    shares = np.arange(1.0, half + 1) ** -decay
    shares /= shares.sum()
    gaps = np.empty(len(rows))
    step = 1 + _AT_ONCE // rows.shape[1]
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        gaps[start : start + step] = (
            _plain(block, shares) if weights is None else _weighted(block, weights, decay)
        )
    return gaps


def _plain(rows: Array, shares: Array) -> Array:
    nearest = np.partition(rows, len(shares), axis=1)[:, : len(shares) + 1]
    nearest.sort(axis=1)
    as_new = np.vecdot(nearest[:, :-1], shares)
    as_member = np.vecdot(nearest[:, 1:], shares)
    return np.where(nearest[:, 0] == 0, as_member, as_new)


def _weighted(rows: Array, weights: Array, decay: float) -> Array:
    from scipy.special import digamma, zeta

    order = np.argsort(rows, axis=1, kind="stable")
    distances = np.take_along_axis(rows, order, axis=1)
    places = weights[order]
    is_member = distances[:, 0] == 0
    places[is_member, 0] = np.maximum(places[is_member, 0] - 1, 0)
    filled = np.minimum(places.cumsum(axis=1), rows.shape[1] // 2)
    ends = 1 + np.pad(filled, [(0, 0), (1, 0)])
    shares = np.diff(digamma(ends) if decay == 1 else -zeta(decay, ends), axis=1)
    return np.asarray(np.vecdot(distances, shares) / shares.sum(axis=1))
