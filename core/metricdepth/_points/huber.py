"""The one scheme of robust weights: Huber's, which cut a residual off at some length.

A robust fit differs from another only in that length. A power of the weights makes far residuals
fade away, where the weights themselves leave each with a bounded pull.
"""

import numpy as np

from metricdepth._base.protocols import Array

MAD_TO_SD = 1.4826  # a normal law's standard deviation, over its median absolute deviation


def huber_weights(lengths: Array, cutoff: Array | float) -> Array:
    """Return the weights that shorten residuals of these lengths to at most ``cutoff``.

    Parameters
    ----------
    lengths : ndarray
        The residuals' lengths.
    cutoff : float or ndarray
        The length up to which a residual counts in full.

    Returns
    -------
    ndarray
        min(1, cutoff / length) for each.

    See Also
    --------
    robust_cutoff : A cutoff from the lengths themselves.

    Examples
    --------
    >>> import numpy as np, metricdepth as md
    >>> md.plugin.huber_weights(np.array([1.0, 8.0]), 2).tolist()
    [1.0, 0.25]
    """
    return np.asarray(np.minimum(1, cutoff / np.maximum(lengths, 1e-100)))


def robust_cutoff(lengths: Array, deviations: float) -> float:
    """Return the median of some lengths, plus a multiple of their median absolute deviation.

    Parameters
    ----------
    lengths : ndarray
        The residuals' lengths.
    deviations : float
        That multiple. A negative one gives a lower bound.

    Returns
    -------
    float
        A cutoff for `huber_weights`.

    Examples
    --------
    >>> import numpy as np, metricdepth as md
    >>> md.plugin.robust_cutoff(np.array([1, 2, 3, 4, 99]), 2)
    5.0
    """
    median = np.median(lengths)
    return float(median + deviations * np.median(abs(lengths - median)))
