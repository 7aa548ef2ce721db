"""Point masses under the Wasserstein distance."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Self, TypeAlias

import numpy as np

from metricdepth import DataError, pairwise_distances
from metricdepth.plugin import (
    Array,
    Chart,
    Drawing,
    ObjectError,
    as_floats,
    check_count,
    refuse_ambiguous,
    refuse_any,
)
from metricdepth_spaces._bins import parse_bins
from metricdepth_spaces._flat import euclidean_distances
from metricdepth_spaces._inputs import Objects, OneObject, header_numbers, is_pair, to_shares
from metricdepth_spaces._options import ArrayOption, option_array
from metricdepth_spaces._shared import FunctionChart, Prepared
from metricdepth_spaces._transport import Quantiles, mean_steps, transport

_GIVE_WEIGHTS = "set the option support to all the points, and give each object's weights on them"


_Batch: TypeAlias = "Quantiles | list[_Cloud]"  # on a line, and in more dimensions


class _Cloud:
    """Distinct points and their masses. Clouds on the same points have the same ``key``."""

    def __init__(self, points: Array, masses: Array) -> None:
        self.points = points
        self.masses = masses.astype(np.float64)
        self.total = float(masses.sum())
        self.key = points.shape, (points + 0).tobytes()  # the sum turns −0.0 into 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Wasserstein(Prepared):
    """Point masses under the p-Wasserstein distance.

    With ``support`` or ``cost``, objects are ``(n, k)`` weights. Otherwise each is a sample of
    numbers, or a ``(points, dimensions)`` cloud, of any size. For binned data, use ``histogram``.

    Parameters
    ----------
    p : float, default 2
        The order, at least 1.
    support : array_like of shape (k,) or (k, dimensions), optional
        The points that carry the weights.
    cost : array_like of shape (k, k), optional
        In place of ``support``, the distances between the points, not raised to the power ``p``.
    max_iter : int, default 1_000_000
        The solver's cap on iterations. Reaching it is an error.
    subsample : int, optional
        Draw this many values from each raw sample, so that its size cannot set it apart. A
        sample gives the same values in every run.

    Raises
    ------
    DataError
        If an option is invalid, or both ``support`` and ``cost`` are given. On use, if raw samples
        look like weights, weights are negative or all zero, or no plan is shown to be optimal.

    See Also
    --------
    metricdepth_spaces.histogram.Histogram : Mass that is spread evenly within bins.

    Notes
    -----
    Each object is scaled to a total mass of 1. The distance is the least (Σ π_ij d_ij^p)^(1/p)
    over plans π that move one object's masses onto the other's, where d_ij is the Euclidean
    distance between two points, or their ``cost``. On a line it comes from the quantile
    functions. Otherwise POT solves the linear program, without regularization.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("wasserstein", p=1).distance([0, 1], [3, 4])
    3.0
    """

    p: float = 2
    support: ArrayOption = field(default=None, repr=False)
    cost: ArrayOption = field(default=None, repr=False)
    max_iter: int = 1_000_000
    subsample: int | None = None

    def __new__(cls, **options: object) -> Self:
        """Only weights on shared points have a chart, so they get a class of their own."""
        shared = options.get("support") is not None or options.get("cost") is not None
        return object.__new__(_Weights if shared else cls)  # type: ignore[return-value]

    def __post_init__(self) -> None:
        check_count("max_iter", self.max_iter)
        if self.subsample is not None:
            check_count("subsample", self.subsample)
            if self.support is not None or self.cost is not None:
                raise DataError("subsample draws from raw samples; leave it out for weights")
        if not (isinstance(self.p, Real) and 1 <= float(self.p) < np.inf):
            raise DataError(f"p must be a finite number of at least 1, not {self.p!r}")

    def validate(self, objects: Objects) -> Objects:
        if isinstance(objects, np.ndarray) and objects.ndim == 2 and objects.dtype != object:
            return self._subsampled(list(as_floats(objects, "(n, k)")[:, :, None]))
        _refuse_values_with_weights(objects)
        clouds: list[Array] = []
        names = [_column_names(obj) for obj in objects]
        first = next(filter(None, names), None)
        refuse_any(
            np.array([coordinates not in (None, first) for coordinates in names]),
            f"does not name its coordinates {first}, as the others do; rename them",
        )
        for index, obj in enumerate(objects):
            try:
                cloud = as_floats([obj])[0]
            except ObjectError as error:
                raise ObjectError(index, error.problem) from None
            if cloud.ndim not in (1, 2) or cloud.size == 0:
                raise ObjectError(
                    index, f"has the shape {cloud.shape}; give numbers or (points, dimensions)"
                )
            clouds.append(cloud.reshape(len(cloud), -1))
            if clouds[-1].shape[1] != clouds[0].shape[1]:
                raise ObjectError(index, "differs from the first in its number of dimensions")
        return self._subsampled(clouds)

    def _subsampled(self, clouds: list[Array]) -> list[Array]:
        if self.subsample is None:
            return clouds
        refuse_any(
            np.array([len(cloud) < self.subsample for cloud in clouds]),
            f"has fewer values than subsample={self.subsample}; lower that, or drop the object",
        )
        drawn = []
        for cloud in clouds:
            ordered = cloud[np.lexsort(cloud.T)]  # so that the order of the values has no effect
            rng = np.random.default_rng(zlib.crc32(ordered.tobytes()))
            drawn.append(ordered[np.sort(rng.choice(len(cloud), self.subsample, replace=False))])
        return drawn

    def adapted(self, sample: Objects, names: Sequence[str] | None) -> Self:
        if self.support is None and self.cost is None:
            _refuse_weights_as_samples(sample)
        return self

    def prepare(self, objects: Objects) -> _Batch:
        """Return quantile functions; or each cloud's distinct points, sorted, and their counts."""
        if objects[0].shape[1] == 1:
            return Quantiles.of_samples(objects)
        return [_Cloud(*np.unique(cloud, axis=0, return_counts=True)) for cloud in objects]

    def _ground(self, xs: Array, ys: Array) -> Array:
        """Return the distances between the points of two clouds."""
        return euclidean_distances(xs, ys)

    def pairwise_prepared(self, xs: _Batch, ys: _Batch) -> Array:
        if isinstance(xs, Quantiles) and isinstance(ys, Quantiles):
            return xs.to(ys, self.p)
        if isinstance(xs, Quantiles) or isinstance(ys, Quantiles):
            raise DataError("the two collections differ in their number of dimensions")
        return np.array([[self._transport(x, y) for y in ys] for x in xs])

    def pair_cost(self, batch: _Batch) -> float:
        if isinstance(batch, Quantiles):
            is_even = batch.levels is None and self.p == 2
            return float(batch.values.shape[1] * (4e-10 if is_even else 2e-8))
        return 2e-4 + 1e-7 * max(len(cloud.points) for cloud in batch[:32]) ** 2

    def _transport(self, x: _Cloud, y: _Cloud) -> float:
        # Bring both to one total by multiplying, so that counts stay whole, and exact.
        a = x.masses * y.total
        b = y.masses * x.total
        if x.key == y.key and (abs(a - b) <= 1e-15 * a).all():
            return 0.0
        ground = self._ground(x.points, y.points)
        return transport(a, b, x.total * y.total, ground, self.p, self.max_iter)

    def draw(self, objects: Objects) -> Drawing | None:
        """Return the quantile functions of samples on a line, or else two of their coordinates."""
        if objects[0].shape[1] > 1:
            points = [cloud[:, :2] for cloud in objects]
            return Drawing("points", points, across="coordinate 1", up="coordinate 2")
        shares = np.linspace(0, 1, 101)
        quantiles = [np.quantile(cloud, shares) for cloud in objects]
        return Drawing("lines", quantiles, shares, "share of the values", "quantile")

    def weighted_mean(self, objects: Objects, weights: Array) -> Array | None:
        """On a line, return the nearest sample that is as large as the largest."""
        if self.p != 2 or objects[0].shape[1] != 1:
            return None
        samples = [np.sort(cloud[:, 0]) for cloud in objects]
        masses = [np.ones(len(sample)) for sample in samples]
        values, shares = mean_steps(samples, masses, weights)

        # Average the mean's quantile function over `size` equal shares, by way of its integral.
        size = max(map(len, samples))
        levels = np.r_[0, shares.cumsum()]
        areas = np.r_[0, ((values - values[0]) * shares).cumsum()]
        even_areas = np.interp(np.linspace(0, 1, size + 1), levels, areas)
        return np.asarray(values[0] + size * np.diff(even_areas))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        if columns and (parse_bins(columns) or header_numbers(columns) is not None):
            raise DataError(
                "these headers look like bins or points, so the rows could be weights or raw "
                "samples. For weights, set the option support, or use the space 'histogram'; "
                "for raw samples, give the columns names that are not numbers"
            )
        return values


def _column_names(cloud: OneObject) -> list[object] | None:
    """Return the columns of a DataFrame, unless they are its positions."""
    names = list(getattr(cloud, "columns", []))
    return None if names == list(range(len(names))) else names


def _refuse_values_with_weights(objects: Objects) -> None:
    """Refuse values with their weights, which would pass for two points or for raw numbers."""
    for index, obj in enumerate(objects):
        is_counted = hasattr(obj, "to_frame") and obj.name in ("count", "proportion")
        if is_counted and _row_names(obj):
            raise ObjectError(
                index, f"is a table of counts; give the raw values, or {_GIVE_WEIGHTS}"
            )
    series = [obj for obj in objects if hasattr(obj, "to_frame") and obj.index.dtype.kind != "M"]
    if len(series) > 1 and _row_names(series[0]) and series[0].index.equals(series[1].index):
        refuse_ambiguous(
            f"these Series share an index, as weights on points do; for those, {_GIVE_WEIGHTS}. If "
            "they are raw samples, whose index means nothing",
            "samples",
        )
    try:
        weights = [np.asarray(obj[1], float) for obj in objects if is_pair(obj)]
        if len(weights) < len(objects) or any(w.ndim != 1 or w.min() < 0 for w in weights):
            return
    except (TypeError, ValueError, OverflowError):
        return
    is_tuple = isinstance(objects[0], tuple) and not isinstance(objects[0][1], tuple)
    if is_tuple or _are_shares(weights) or any(len(w) > 3 for w in weights):
        raise ObjectError(
            0,
            "looks like (values, weights). Repeat each value by its count, with numpy.repeat, or "
            f"{_GIVE_WEIGHTS}. If it is a cloud of two points, give it as a NumPy array",
        )


def _are_shares(rows: list[Array]) -> bool:
    """Whether all rows are fractions or percentages of a whole."""
    slack = 1e-2 if len(rows) > 2 else 1e-6
    return any(
        all(row.size > 1 and abs(row.sum() / whole - 1) < slack and row.min() >= 0 for row in rows)
        for whole in (1, 100)
    )


def _refuse_weights_as_samples(clouds: list[Array]) -> None:
    """Refuse raw samples that look like images, like shares, or like values over their shares."""
    shape = clouds[0].shape
    points, dimensions = shape
    is_image = points == dimensions >= 8 and all(cloud.min() >= 0 for cloud in clouds)
    if (is_image or _are_shares(clouds)) and all(cloud.shape == shape for cloud in clouds):
        refuse_ambiguous(
            f"these objects look like weights; for those, {_GIVE_WEIGHTS}, as one row. For bins, "
            "use the space 'histogram'. If they are raw samples, whose order counts for nothing",
            "samples",
        )
    elif points == 2 and _are_shares([cloud[-1] for cloud in clouds]) and (clouds[0][1] % 1).any():
        refuse_ambiguous(
            f"these objects look like values and their weights; for those, {_GIVE_WEIGHTS}. If "
            "each is a cloud of two points",
            "samples",
        )


class _Weights(Wasserstein):
    """Weights on shared points."""

    _names: list[str] | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cost is None:
            object.__setattr__(self, "_names", _row_names(self.support))
            support = option_array("support", self.support)
            if support.ndim > 2:
                raise DataError(f"support must be (k,) or (k, dimensions), not {support.shape}")
            object.__setattr__(self, "support", support.reshape(len(support), -1))
        elif self.support is None:
            option_array("cost", self.cost)
            cost = pairwise_distances(self.cost, space="precomputed")
            object.__setattr__(self, "_names", _row_names(cost))
            object.__setattr__(self, "cost", option_array("cost", cost))
        else:
            raise DataError("give support or cost, not both")

    @property
    def hilbert(self) -> bool:
        return self.p == 2 and self.cost is None and self.support.shape[1] == 1

    def _in_order(self, weights: OneObject) -> OneObject:
        """Put the weights of a labelled Series in the order of the points."""
        names = _row_names(weights)
        return self.from_rows(np.asarray(weights)[None], names)[0] if names else weights

    def validate(self, objects: Objects) -> Array:
        if isinstance(objects, list):
            objects = [self._in_order(obj) for obj in objects]
        weights = as_floats(objects, "(n, k)")
        size = len(self.support if self.cost is None else self.cost)
        if weights.shape[1] != size:
            raise DataError(
                f"each object has {weights.shape[1]} weights, but there are {size} points"
            )
        return to_shares(weights)

    def prepare(self, objects: Objects) -> _Batch:
        """Return quantile functions; or the points with weight, as coordinates or positions."""
        points = self.support if self.cost is None else np.arange(len(self.cost))
        if points.shape[1:] == (1,):
            return Quantiles.of_weights(points[:, 0], objects)
        return [_Cloud(points[weights > 0], weights[weights > 0]) for weights in objects]

    def _ground(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys) if self.cost is None else self.cost[np.ix_(xs, ys)]

    def draw(self, objects: Array) -> None:
        """Weights are bars for their parts, as by default."""

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        if self._names or self.cost is not None:
            return (objects, self._names) if self._names else None
        labels = [", ".join(f"{coordinate:g}" for coordinate in point) for point in self.support]
        return objects, [f"at {label}" for label in labels]

    def weighted_mean(self, objects: Objects, weights: Array) -> Array | None:
        """On a line, each mass of the mean goes to its nearest point."""
        if not self.hilbert:
            return None
        order = np.argsort(self.support[:, 0])
        points = self.support[order, 0]
        values, shares = mean_steps([points] * len(objects), [*objects[:, order]], weights)
        nearest = np.searchsorted((points[1:] + points[:-1]) / 2, values)
        return np.bincount(order[nearest], shares, len(points))

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self.validate, _nearest_weights)

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        """Match columns to points by name, or on a line by number; failing both, by position."""
        if not columns:
            return values
        if self._names and not set(self._names).isdisjoint(columns):
            if sorted(columns) != sorted(self._names) or len(set(columns)) < len(columns):
                raise DataError(
                    f"the weights are named {list(columns)}, but the points {self._names}; "
                    "give both the same names, each once"
                )
            return values[:, [columns.index(name) for name in self._names]]
        numbers = header_numbers(columns) if self.cost is None else None
        if numbers is None or (numbers == np.arange(len(numbers))).all():  # as pandas counts
            return values
        points = self.support.ravel()
        if len(points) != len(numbers) or not np.array_equal(np.sort(numbers), np.unique(points)):
            return values
        ranks = np.searchsorted(np.sort(numbers), points)
        return values[:, numbers.argsort()[ranks]]


def _row_names(table: OneObject) -> list[str] | None:
    """Return the labels of a Series or a DataFrame, unless they are its positions."""
    if not hasattr(table, "iloc") or list(table.index) == list(range(len(table))):
        return None
    return list(map(str, table.index))


def _nearest_weights(vector: Array) -> Array:
    """Return the positive entries as shares; or equal shares, if there are none."""
    weights = np.maximum(vector, 0)
    if not weights.any():
        weights = weights + 1
    return np.asarray(to_shares(weights[None])[0])
