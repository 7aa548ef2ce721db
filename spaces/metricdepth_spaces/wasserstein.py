"""Point masses under the Wasserstein distance, solved exactly by POT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

import numpy as np

from metricdepth import DataError, pairwise_distances
from metricdepth.plugin import Array, Chart, ObjectError, as_floats, check_count, checkpoint
from metricdepth_spaces._bins import parse_bins
from metricdepth_spaces._shared import (
    FunctionChart,
    Prepared,
    euclidean_distances,
    header_numbers,
    option_array,
    to_shares,
)

_SOLVED = 1  # POT's result code for an optimal plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Wasserstein(Prepared):
    """Point masses under the p-Wasserstein distance.

    With ``support`` or ``cost``, objects are ``(n, k)`` weights. Otherwise each is a sample of
    numbers, or a ``(points, dimensions)`` cloud, of any size. For binned data, use ``histogram``.

    Parameters
    ----------
    p
        The order, at least 1.
    support
        The ``(k,)`` or ``(k, dimensions)`` points that carry the weights.
    cost
        Or the ``(k, k)`` distances between them, not raised to the power ``p``.
    max_iter
        The solver's cap on iterations. Reaching it is an error.
    """

    p: float = 2
    support: Any = field(default=None, repr=False)
    cost: Any = field(default=None, repr=False)
    max_iter: int = 1_000_000

    def __new__(cls, **options: Any) -> Self:
        """Only weights on shared points have a chart, so they get a class of their own."""
        shared = options.get("support") is not None or options.get("cost") is not None
        return object.__new__(_Weights if shared else cls)  # type: ignore[return-value]

    def __post_init__(self) -> None:
        check_count("max_iter", self.max_iter)
        if not (isinstance(self.p, Real) and 1 <= float(self.p) < np.inf):
            raise DataError(f"p must be a finite number of at least 1, not {self.p!r}")

    def validate(self, objects: Any) -> Any:
        clouds: list[Array] = []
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
        return clouds

    def prepare(self, objects: Any) -> Any:
        """Return each object's distinct points, sorted, and their weights."""
        distinct = (np.unique(cloud, axis=0, return_counts=True) for cloud in objects)
        return [(points, counts / counts.sum()) for points, counts in distinct]

    def _ground(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys)

    def pairwise_prepared(self, xs: Any, ys: Any) -> Array:
        distances = np.zeros((len(xs), len(ys)))
        on_line = all(points.shape[1:] == (1,) for points, _ in (*xs[:1], *ys[:1]))
        for row, x in zip(distances, xs, strict=True):
            row[:] = self._on_line(x, ys) if on_line else [self._transport(x, y) for y in ys]
        return distances

    def pair_cost(self, batch: Any) -> float:
        points = max((points for points, _ in batch[:32]), key=len)
        return 2e-7 * len(points) if points.shape[1:] == (1,) else 2e-4 + 1e-7 * len(points) ** 2

    def _on_line(self, x: tuple[Array, Array], ys: Any) -> Array:
        """Compare quantile functions, with all of ``ys`` in one call, padded to one length."""
        import ot

        checkpoint()
        values, weights = np.zeros((2, max(len(w) for _, w in ys), len(ys)))
        for column, (points, w) in enumerate(ys):
            values[:, column] = points[-1, 0]
            values[: len(w), column], weights[: len(w), column] = points[:, 0], w
        low, high = np.minimum(values[0], x[0][0]), np.maximum(values[-1], x[0][-1])
        _, exponents = np.frexp(high - low)  # in these units, no power overflows
        own_weights = np.repeat(x[1][:, None], len(ys), axis=1)
        own, values = np.ldexp(x[0], -exponents), np.ldexp(values, -exponents)
        costs = ot.wasserstein_1d(own, values, own_weights, weights, self.p, require_sort=False)
        costs[[_same(x, y) for y in ys]] = 0
        return np.asarray(np.ldexp(costs ** (1 / self.p), exponents))

    def _transport(self, x: tuple[Array, Array], y: tuple[Array, Array]) -> float:
        import ot

        checkpoint()
        if _same(x, y):
            return 0.0
        ground = self._ground(x[0], y[0])
        unit = ground.max() or 1.0  # the solver's tolerances are absolute
        cost, log = ot.emd2(
            x[1], y[1], (ground / unit) ** self.p, numItermax=self.max_iter, log=True
        )
        if log["result_code"] != _SOLVED:
            raise DataError(
                f"POT found no optimal plan within {self.max_iter:,} iterations "
                f"({log['warning']}); raise the option max_iter"
            )
        return float(unit * max(cost, 0) ** (1 / self.p))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Array:
        if columns and (parse_bins(columns) or header_numbers(columns) is not None):
            raise DataError(
                "these headers look like bins or points, so the rows could be weights or raw "
                "samples. For weights, set the option support, or use the space 'histogram'; "
                "for raw samples, give the columns names that are not numbers"
            )
        return values


def _same(x: tuple[Array, Array], y: tuple[Array, Array]) -> bool:
    """Whether two objects are equal, up to the rounding from scaling their weights."""
    return np.array_equal(x[0], y[0]) and bool((abs(x[1] - y[1]) <= 1e-15 * x[1]).all())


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

    def _in_order(self, weights: Any) -> Any:
        names = _row_names(weights)
        return self.from_rows(np.asarray(weights)[None], names)[0] if names else weights

    def validate(self, objects: Any) -> Array:
        if isinstance(objects, list):
            objects = [self._in_order(obj) for obj in objects]
        weights = as_floats(objects, "(n, k)")
        size = len(self.support if self.cost is None else self.cost)
        if weights.shape[1] != size:
            raise DataError(
                f"each object has {weights.shape[1]} weights, but there are {size} points"
            )
        return to_shares(weights)

    def prepare(self, objects: Any) -> Any:
        """Return the points that carry weight: sorted coordinates, or positions in ``cost``."""
        if self.cost is None:
            order = np.argsort(self.support[:, 0], kind="stable")
            points, objects = self.support[order], objects[:, order]
        else:
            points = np.arange(len(self.cost))
        return [(points[weights > 0], weights[weights > 0]) for weights in objects]

    def _ground(self, xs: Array, ys: Array) -> Array:
        return euclidean_distances(xs, ys) if self.cost is None else self.cost[np.ix_(xs, ys)]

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
        return values[:, numbers.argsort()[np.searchsorted(np.sort(numbers), points)]]


def _row_names(table: Any) -> list[str] | None:
    """Return the labels of a Series or a DataFrame, unless they are its positions."""
    if not hasattr(table, "iloc") or list(table.index) == list(range(len(table))):
        return None
    return list(map(str, table.index))


def _nearest_weights(vector: Array) -> Array:
    weights = np.maximum(vector, 0)
    return np.asarray(to_shares((weights if weights.any() else weights + 1)[None])[0])
