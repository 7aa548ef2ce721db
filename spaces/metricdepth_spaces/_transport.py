"""The p-Wasserstein distance between point masses: on a line, and by POT with a proof."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, checkpoint, kernel
from metricdepth_spaces._shared import euclidean_distances

# A share this small is the rounding of weights. Moved far, and raised to the power p, it would
# outweigh all real transport.
_NO_MASS = 2e-15
_SOLVED = 1  # POT's result code for an optimal plan
_PROVEN = 1e-8  # the relative error in a distance that the proof must exclude
_CAP, _ROUNDS = 1e6, 200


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
        values = [np.sort(own, axis=None)[row] for own, row in zip(samples, places, strict=True)]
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
        return _between_steps(*self._steps(), *others._steps(), float(p), _NO_MASS)


def transport(a: Array, b: Array, ground: Array, p: float, max_iter: int) -> float:
    """Return the distance between masses of one total, proven by the dual problem.

    POT's tolerances are relative to the largest cost. With a far point or a high power, it calls
    plans optimal that are not. So solve again in the unit of the plan at hand, with the costs
    capped. A cap only lowers the least cost, so the dual's bound still holds.
    """
    import ot

    unit, total, p = float(ground.max()), float(a.sum()), float(p)
    for _ in range(_ROUNDS if unit else 0):
        checkpoint()
        costs = _capped_costs(ground, unit, p)
        plan, log = ot.emd(
            a, b, costs, numItermax=max_iter, log=True, center_dual=False, check_marginals=False
        )
        if log["result_code"] != _SOLVED:
            raise DataError(
                f"POT found no optimal plan within {max_iter:,} iterations "
                f"({log['warning']}); raise the option max_iter"
            )
        found = _length(plan, ground, total, p)
        if unit * (_least_cost(a, b, costs, log["u"]) / total) ** (1 / p) >= found * (1 - _PROVEN):
            return found
        if found >= unit:
            break
        unit = found
    if not unit:
        return 0.0
    raise DataError(
        f"with p={p:g}, these costs span more digits than floating point holds, and no plan can be "
        "shown to be the best; lower the option p, or drop far points of almost no weight"
    )


@kernel(exact=True)
def _capped_costs(ground: Array, unit: float, p: float) -> Array:
    costs = np.empty(ground.shape)
    for i in range(ground.shape[0]):
        for j in range(ground.shape[1]):
            costs[i, j] = min(_power(ground[i, j] / unit, p), _CAP)
    return costs


@kernel(exact=True)
def _length(plan: Array, ground: Array, mass: float, p: float) -> float:
    """Return the distance that a plan gives, summed in units of the longest move so far."""
    total, unit = 0.0, 1e-300
    for i in range(plan.shape[0]):
        for j in range(plan.shape[1]):
            if plan[i, j] > _NO_MASS * mass:
                if ground[i, j] > unit:
                    total, unit = total * _power(unit / ground[i, j], p), ground[i, j]
                total += plan[i, j] * _power(ground[i, j] / unit, p)
    return float(unit * (total / mass) ** (1 / p))


@kernel(exact=True)
def _least_cost(a: Array, b: Array, costs: Array, u: Array) -> float:
    """Return the dual's bound, less its rounding. No u_i + v_j may pass its cost."""
    bound = size = 0.0
    for i in range(len(a)):
        bound, size = bound + a[i] * u[i], size + a[i] * abs(u[i])
    for j in range(len(b)):
        v = np.inf
        for i in range(len(a)):
            v = min(v, costs[i, j] - u[i])
        bound, size = bound + b[j] * v, size + b[j] * abs(v)
    return max(bound - 4e-16 * size, 0.0)


@kernel(exact=True)
def _between_steps(s: Array, u: Array, t: Array, v: Array, p: float, no_mass: float) -> Array:
    """Integrate |gap|^p over the merged levels s and t, in units of the largest gap so far."""
    distances = np.empty((len(s), len(t)))
    for x in range(len(s)):
        for y in range(len(t)):
            i, j, level, total, unit = 0, 0, 0.0, 0.0, 1e-300
            while level < 1:
                end, gap = min(s[x, i], t[y, j]), abs(u[x, i] - v[y, j])
                if end - level > no_mass:
                    if gap > unit:
                        total, unit = total * _power(unit / gap, p), gap
                    total += (end - level) * _power(gap / unit, p)
                i, j, level = i + (s[x, i] == end), j + (t[y, j] == end), end
            distances[x, y] = unit * total ** (1 / p)
    return distances


@kernel(exact=True)
def _power(x: float, p: float) -> float:
    return x * x if p == 2 else x if p == 1 else float(x**p)
