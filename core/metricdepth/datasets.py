"""One real data set; and the simulated data of the paper on metric Oja depth, with their centres.

In both of the paper's designs the last n − floor((1 − contamination)·n) objects are the outliers.
"""

import math
from pathlib import Path

import numpy as np

from metricdepth._base.errors import DataError, check_count
from metricdepth._base.protocols import Array, Seed
from metricdepth._reading.table import Table, read_table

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

    ``data`` has the counts by hour of actual departure, for the space ``"histogram"``. ``groups``
    says weekday or weekend, and ``covariates`` has the ``day`` of the week. A flight delayed past
    midnight counts in the small hours of the day for which it was scheduled.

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
    check_count("n", n)
    check_count("p", p, 2)
    if not 0 <= contamination <= 1:
        raise DataError(f"contamination must be a share from 0 to 1, not {contamination!r}")
    return np.arange(n) >= math.floor(round((1 - contamination) * n, 9))


def correlation_sample(n: int, p: int, *, contamination: float = 0.1, rng: Seed = None) -> Array:
    """Draw ``(n, p, p)`` correlation matrices around the identity.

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
    outliers, generator = _is_outlier(n, p, contamination), np.random.default_rng(rng)
    # The signs of the columns, which QR leaves non-uniform, cancel in U D U'.
    axes = np.linalg.qr(generator.standard_normal((n, p, p))).Q
    logs = generator.standard_normal((n, p)) + np.outer(outliers, [3] + [-3] * (p - 1))
    factors = axes * np.exp(logs / 2)[:, None, :]
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)
    matrices: Array = factors @ factors.mT
    matrices[:, np.arange(p), np.arange(p)] = 1
    return matrices


def correlation_center(p: int) -> Array:
    """Return the centre of `correlation_sample`: the identity.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.correlation_center(2).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    return np.eye(p)


def sphere_sample(n: int, p: int, *, contamination: float = 0.1, rng: Seed = None) -> Array:
    """Draw ``(n, p)`` unit vectors around the diagonal, with outliers on the opposite side.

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

    Examples
    --------
    >>> import metricdepth as md
    >>> md.datasets.sphere_center(4).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    return np.full(p, 1 / math.sqrt(p))
