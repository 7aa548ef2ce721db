"""Example data: one real data set, and the two simulations of the paper on metric Oja depth."""

import math
from pathlib import Path

import numpy as np

from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import Array, Seed
from metricdepth._reading.read_table import read_table
from metricdepth._reading.table import Table

__all__ = [
    "correlation_center",
    "correlation_sample",
    "departures",
    "sphere_center",
    "sphere_sample",
]


DEPARTURES = Path(__file__).with_name("departures.csv")


def departures() -> Table:
    """Return the flights that left New York's three airports in 2013, as a histogram for each day.

    Returns
    -------
    Table
        ``data`` has a row for each of the 365 days, with the counts by hour of actual departure,
        for the space ``"histogram"``. ``groups`` says weekday or weekend, and ``covariates`` has
        the ``day`` of the week.

    See Also
    --------
    metricdepth.read_table : Read a file of your own.

    Notes
    -----
    A flight delayed past midnight counts in the small hours of the day for which it was scheduled.

    References
    ----------
    Hadley Wickham, nycflights13 (CC0), from the US Bureau of Transportation Statistics.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.departures().data.shape
    (365, 24)
    """
    return read_table(DEPARTURES, group="kind", factor="day")


def _is_outlier(n: int, p: int, contamination: float) -> Array:
    """Check a simulation's arguments, and say which of its objects are outliers: the last ones."""
    check_count("n", n)
    check_count("p", p, 2)
    if not 0 <= contamination <= 1:
        raise DataError(f"contamination must be a share from 0 to 1, not {contamination!r}")
    clean_count = math.floor(round((1 - contamination) * n, 9))  # rounded, or 62.999… would be 62
    return np.arange(n) >= clean_count


def correlation_sample(n: int, p: int, *, contamination: float = 0.1, rng: Seed = None) -> Array:
    """Draw correlation matrices around the identity, with some outliers.

    Parameters
    ----------
    n : int
        The number of objects, at least 1.
    p : int
        The number of variables, at least 2.
    contamination : float, default 0.1
        The share of outliers, from 0 to 1. They are the last n − floor((1 − contamination) n).
    rng : int, Generator or SeedSequence, optional
        The seed. By default, each call draws anew.

    Returns
    -------
    ndarray of shape (n, p, p)
        The matrices, for the space ``"correlation"``.

    Raises
    ------
    DataError
        If ``n``, ``p`` or ``contamination`` is out of range.

    See Also
    --------
    correlation_center : The centre of the objects that are not outliers.
    metricdepth.location_study : Measure how well depths find that centre.

    Notes
    -----
    Each is U D U', scaled to a unit diagonal, for a uniformly random orthogonal U. The logs of
    the diagonal of D are normal with variance 1 and mean 0; for an outlier, the first has mean 3
    and the rest −3.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.correlation_sample(40, 4, rng=0).shape
    (40, 4, 4)
    """
    is_outlier = _is_outlier(n, p, contamination)
    generator = np.random.default_rng(rng)
    # The signs of the columns, which QR leaves non-uniform, cancel in U D U'.
    eigenvectors = np.linalg.qr(generator.standard_normal((n, p, p))).Q
    outlier_means = [3] + [-3] * (p - 1)
    log_eigenvalues = generator.standard_normal((n, p)) + np.outer(is_outlier, outlier_means)
    # With F = U √D, the matrix is F F'. Rows of unit length in F give it a unit diagonal.
    factors = eigenvectors * np.exp(log_eigenvalues / 2)[:, None, :]
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)
    matrices: Array = factors @ factors.mT
    matrices[:, np.arange(p), np.arange(p)] = 1  # exactly
    return matrices


def correlation_center(p: int) -> Array:
    """Return the centre of `correlation_sample`: the identity.

    Parameters
    ----------
    p : int
        The number of variables.

    Returns
    -------
    ndarray of shape (p, p)
        The identity matrix.

    See Also
    --------
    correlation_sample : Draw a sample around this centre.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.correlation_center(2).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    return np.eye(p)


def sphere_sample(n: int, p: int, *, contamination: float = 0.1, rng: Seed = None) -> Array:
    """Draw unit vectors around the diagonal, with outliers on the opposite side.

    Parameters
    ----------
    n : int
        The number of objects, at least 1.
    p : int
        The number of coordinates, at least 2.
    contamination : float, default 0.1
        The share of outliers, from 0 to 1. They are the last n − floor((1 − contamination) n).
    rng : int, Generator or SeedSequence, optional
        The seed. By default, each call draws anew.

    Returns
    -------
    ndarray of shape (n, p)
        The vectors, for the space ``"sphere"``.

    Raises
    ------
    DataError
        If ``n``, ``p`` or ``contamination`` is out of range.

    See Also
    --------
    sphere_center : The centre of the objects that are not outliers.
    metricdepth.location_study : Measure how well depths find that centre.

    Notes
    -----
    Each is the direction of a normal vector with variance 1 and mean 5 in every coordinate;
    for an outlier, mean −1.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.sphere_sample(40, 3, rng=0).shape
    (40, 3)
    """
    means = np.where(_is_outlier(n, p, contamination), -1, 5)[:, None]
    vectors = np.random.default_rng(rng).standard_normal((n, p)) + means
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def sphere_center(p: int) -> Array:
    """Return the centre of `sphere_sample`: the unit vector along the diagonal.

    Parameters
    ----------
    p : int
        The number of coordinates.

    Returns
    -------
    ndarray of shape (p,)
        1 / √p in every coordinate.

    See Also
    --------
    sphere_sample : Draw a sample around this centre.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.sphere_center(4).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    return np.full(p, 1 / math.sqrt(p))
