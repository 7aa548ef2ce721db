"""The p-Wasserstein distance between point masses: on a line, and by POT with a proof."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, checkpoint, kernel
from metricdepth_spaces._flat import euclidean_distances
from metricdepth_spaces._merging import Routes, in_turn, merge

# A share this small is the rounding of weights. Moved far, and raised to the power p, it would
# outweigh all real transport.
_NO_MASS = 2e-15
_SOLVED = 1  # POT's result code for an optimal plan
_PROVEN_ERROR = 1e-8  # the relative error in a distance that the proof must exclude
_MAX_COST = 1e6  # in the unit of the plan at hand
_MAX_ROUNDS = 200  # of solving again in a smaller unit
_SAFE_RANGE = 1e100  # an integral between this and its reciprocal needs no other unit
_LEAST_UNIT = 1e-300  # its reciprocal is finite


@dataclass(frozen=True)
class Quantiles:
    """A batch on a line: sorted values, and the share up to each. Short rows repeat their last.

    Raw samples of one size need no ``levels``.
    """

    values: Array
    levels: Array | None = None

    @classmethod
    def of_samples(cls, samples: list[Array]) -> Quantiles:
        sizes = np.array([len(sample) for sample in samples])
        if sizes.min() == sizes.max():
            return cls(np.sort(np.reshape(samples, (len(samples), -1))))
        places = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
        values = [
            np.sort(sample, axis=None)[row] for sample, row in zip(samples, places, strict=True)
        ]
        return cls(np.array(values), (places + 1) / sizes[:, None])

    @classmethod
    def of_weights(cls, points: Array, weights: Array) -> Quantiles:
        order = np.argsort(points, kind="stable")
        sums = weights[:, order].cumsum(axis=1, dtype=np.longdouble)
        levels = np.ascontiguousarray(sums / sums[:, -1:], np.float64)
        return cls(np.tile(points[order], (len(weights), 1)), levels)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> Quantiles:
        return Quantiles(self.values[rows], None if self.levels is None else self.levels[rows])

    def _steps(self) -> tuple[Array, Array]:
        """Return the levels, even where they were left out, and the values."""
        n, size = self.values.shape
        if self.levels is None:
            return np.tile(np.arange(1, size + 1) / size, (n, 1)), self.values
        return self.levels, self.values

    def to(self, others: Quantiles, p: float) -> Array:
        """Return the Lp distances between quantile functions."""
        size = self.values.shape[1]
        is_even = self.levels is None and others.levels is None and size == others.values.shape[1]
        if is_even and p == 2:
            return np.asarray(euclidean_distances(self.values, others.values) / np.sqrt(size))
        return _between_steps(self._steps(), others._steps(), float(p))


def transport(a: Array, b: Array, total: float, ground: Array, p: float, max_iter: int) -> float:
    """Return the distance between masses of one total, proven by the dual problem.

    POT's tolerances are relative to the largest cost. With a far point or a high power, it calls
    plans optimal that are not. So solve again in the unit of the plan at hand, with the costs
    capped. A cap only lowers the least cost, so the dual's bound still holds.
    """
    import ot

    p = float(p)
    unit = float(ground.max())
    if not unit:
        return 0.0
    for _ in range(_MAX_ROUNDS):
        checkpoint()
        costs = (np.minimum(ground, unit * _MAX_COST ** (1 / p)) / unit) ** p
        plan, log = ot.emd(
            a, b, costs, numItermax=max_iter, log=True, center_dual=False, check_marginals=False
        )
        if log["result_code"] != _SOLVED:
            raise DataError(
                f"POT found no optimal plan within {max_iter:,} iterations "
                f"({log['warning']}); raise the option max_iter"
            )
        found = _length(plan, ground, total, p)
        lower_bound = unit * (_least_cost(a, b, costs, log["u"]) / total) ** (1 / p)
        if lower_bound >= found * (1 - _PROVEN_ERROR):
            return found
        if found >= unit:
            break
        unit = found
    raise DataError(
        f"with p={p:g}, these costs span more digits than floating point holds, and no plan can be "
        "shown to be the best; lower the option p, or drop far points of almost no weight"
    )


def _length(plan: Array, ground: Array, mass: float, p: float) -> float:
    """Return the distance that a plan gives, summed in units of its longest move."""
    is_moved = plan > _NO_MASS * mass
    moves = ground[is_moved]
    longest = float(moves[moves.argmax()])
    unit = longest if longest else 1.0
    cost = float(plan[is_moved].dot((moves / unit) ** p))
    return float(unit * (cost / mass) ** (1 / p))


def _least_cost(a: Array, b: Array, costs: Array, u: Array) -> float:
    """Return the dual's bound, less its rounding. No u_i + v_j may pass its cost."""
    v = (costs - u[:, None]).min(axis=0)
    rounding = 4e-16 * (a.dot(abs(u)) + b.dot(abs(v)))
    return max(float(a.dot(u) + b.dot(v) - rounding), 0.0)


@kernel(exact=True)
def _steps_compiled(xs: tuple[Array, Array], ys: tuple[Array, Array], p: float) -> Array:
    """Integrate |gap|^p; if that nears the ends of the float range, in units of the largest gap."""
    (s, u), (t, v) = xs, ys
    distances = np.empty((len(s), len(t)))
    for x in range(len(s)):
        for y in range(len(t)):
            total, largest = _integral(s[x], u[x], t[y], v[y], p, 1.0)
            unit = 1.0
            if not 1 / _SAFE_RANGE < total < _SAFE_RANGE:
                total, unit = _integral(s[x], u[x], t[y], v[y], p, largest)
            distances[x, y] = unit * total ** (1 / p)
    return distances


@kernel(exact=True)
def _integral(s: Array, u: Array, t: Array, v: Array, p: float, unit: float) -> tuple[float, float]:
    """Return the integral of |gap / unit|^p over the merged levels s and t, and the largest gap."""
    i = j = np.uint64(0)
    level, total, largest = 0.0, 0.0, _LEAST_UNIT
    while level < 1:
        end, gap = min(s[i], t[j]), abs(u[i] - v[j])
        if end - level > _NO_MASS:
            largest, gap = max(largest, gap), gap / unit
            total += (end - level) * (gap * gap if p == 2 else gap if p == 1 else gap**p)
        i, j, level = i + np.uint64(s[i] <= t[j]), j + np.uint64(t[j] <= s[i]), end
    return total, largest


def _steps_plain(xs: tuple[Array, Array], ys: tuple[Array, Array], p: float) -> Array:
    """Do the arithmetic of `_steps_compiled` in NumPy, in the same order."""
    x_levels, x_values = xs
    y_levels, y_values = ys
    ends, i, j = merge(x_levels, y_levels)
    masses = np.diff(ends, axis=0, prepend=0)
    gaps = abs(x_values.take(i) - y_values.take(j))
    gaps[masses <= _NO_MASS] = 0
    totals = in_turn(masses * _powers(gaps, p))
    units = np.ones(gaps.shape[1:])
    is_unsafe = ~((totals > 1 / _SAFE_RANGE) & (totals < _SAFE_RANGE))
    if is_unsafe.any():
        units[is_unsafe] = gaps[:, is_unsafe].max(axis=0, initial=_LEAST_UNIT)
        totals = in_turn(masses * _powers(gaps / units, p))
    return np.asarray(units * np.float_power(totals, 1 / p))


def _powers(gaps: Array, p: float) -> Array:
    """Return gaps^p, rounded as in the kernel.

    `numpy.float_power` calls the C library, as a kernel does. `numpy.power` may round otherwise.
    """
    if p == 1:
        return gaps
    if p == 2:
        return np.asarray(gaps * gaps)
    return np.asarray(np.float_power(gaps, p))


_between_steps = Routes(_steps_plain, _steps_compiled)


def mean_steps(values: list[Array], masses: list[Array], weights: Array) -> tuple[Array, Array]:
    """Return the values and masses of the weighted mean of quantile functions, made monotone."""
    from scipy.optimize import isotonic_regression

    levels = np.concatenate([row.cumsum()[:-1] / row.sum() for row in masses])
    jumps = np.concatenate(
        [weight * np.diff(row) for weight, row in zip(weights, values, strict=True)]
    )
    order = np.argsort(levels, kind="stable")
    steps = weights @ [row[0] for row in values] + np.r_[0, jumps[order].cumsum()]
    shares = np.diff(levels[order], prepend=0, append=1)
    is_real = shares > 1e-14
    return isotonic_regression(steps[is_real], weights=shares[is_real]).x, shares[is_real]
