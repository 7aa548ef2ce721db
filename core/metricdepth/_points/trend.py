"""How the centre and the spread of objects change with covariates, from distances alone.

The centre at z is a mean with weights w(z) that sum to 1, some of them negative (Petersen and
Müller). In a Hilbert space, the squared distance from y to it is

    Σ w_i d²(y, X_i) − ½ Σ w_i w_j d_ij²
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.distances import Distances
from metricdepth._data.sample import Sample
from metricdepth._points.splines import NO_FREEDOM, Basis, Smoother, best_penalty
from metricdepth._running.blocks import checkpoint

_ROUNDS, _GENTLE = 12, 3  # of reweighting; the first ones minimise the sum of the distances
_FAR = 3  # robust deviations, beyond which a residual counts less
_STEP, _NEIGHBOURS = 1.5, 11  # or beyond so many local steps, among so many members
_LONE = 10  # usual steps, beyond which a member starts with less weight
_VOTE = 10  # times its trust, up to 1, a member counts in the spread: no outlier sets its own
_WIDER = 3  # than the usual spread: a wider one lowers a weight no further
_TIED = 0.2  # of all pairs: with more copies, the objects take a few values, as events do
_EVENTS = 5  # typical distances, within which a residual of such objects is no outlier
_PROBED_EVENTS = 64  # columns, and members, that speak for all
_ROUNDING = 1e-12  # of a typical squared distance


@dataclass(frozen=True, eq=False)
class Trend:
    """All that a fit has chosen. Lengths are in the ``unit``, a typical distance.

    Distances are raised to the ``power`` 2, or 1 if they are squares already, as cosine's are.
    ``weights`` and ``penalty`` give the centre. ``spread`` holds the coefficients of the log
    spread, and ``widths`` its value at each member, with that member left out. ``shape`` and
    ``ranges`` are the same for how much the residuals' lengths vary, relative to the usual.
    """

    basis: Basis
    unit: float
    power: int
    weights: Array
    penalty: Array
    spread: Array
    widths: Array
    shape: Array
    ranges: Array
    trust: Array  # the share of each weight that robustness leaves

    def squares(self, distances: Array) -> Array:
        return _squares(distances, self.unit, self.power)

    def width_at(self, values: Array) -> Array:
        return np.asarray(np.exp(self.basis(values, extend=False) @ self.spread))

    def evened(self, lengths: Array, values: Array | None = None) -> Array:
        """Draw lengths towards 1 where they vary more than usual; by default, the members'.

        They go half of the way, on a log scale. Under a bounded distance, all of it would also
        hide true outliers.
        """
        ranges = self.ranges if values is None else np.exp(self.basis(values, False) @ self.shape)
        powers = np.maximum(ranges, 1) ** -0.5
        return np.where(lengths > 1, 1 + (lengths - 1) * powers, np.minimum(lengths, 1) ** powers)


def _squares(distances: Array, unit: float, power: int) -> Array:
    return np.asarray(np.minimum(distances / unit, 1e50) ** power)


def residual_squares(products: Array, fit: Smoother) -> Array:
    """``products`` are the squared distances times the weighted columns."""
    rows = fit.columns @ fit.inverse
    squares = np.vecdot(rows, products - rows @ (fit.weighted.T @ products) / 2)
    return np.where(squares > _ROUNDING, squares, 0)


def fit_trend(
    distances: Distances, values: Array, basis: Basis, prior: Array | None, robust: bool = True
) -> Trend:
    """A robust fit weighs each member by its spread, and less if its residual is far too long."""
    n, unit, columns = len(values), typical_distance(distances.matrix), basis(values)
    power = 1 if declared(distances.sample.space, "squared") else 2
    squares, penalties = _squares(distances.matrix, unit, power), basis.penalties(of_all=False)
    prior = np.ones(n) if prior is None else prior / prior[prior > 0].mean()
    _refuse_unweighted_levels(distances.sample, values[:, np.array(basis.levels) > 0], prior)
    trust, widths, spread, left_out = np.ones(n), np.ones(n), np.zeros(columns.shape[1]), np.ones(n)
    steps = np.zeros(n)
    if robust:
        gaps, steps = _local_steps(squares, values, basis)
        events = _reach_of_events(distances.sample, squares)
        if np.mean(squares == 0) - 1 / n > _TIED:
            steps = np.maximum(steps, _EVENTS)
        elif far := _LONE * np.median(gaps):  # or an outlier would drag a small site along
            far = max(far, events)
            trust = (far / np.maximum(gaps, far)) ** 2
        steps = np.maximum(steps, events)
    for step in range(_ROUNDS if robust else 1):
        checkpoint()
        weights = (
            prior
            * trust
            / np.clip(widths, *np.median(widths) * np.array([1 / _WIDER, _WIDER])) ** 2
        )
        residuals = partial(residual_squares, squares @ (columns * weights[:, None]))
        penalty = best_penalty(columns, weights, penalties, residuals)
        fit = Smoother(columns, weights, penalty)
        lengths = np.sqrt(residuals(fit)) / fit.freedom
        is_known = (prior > 0) & (fit.freedom > NO_FREEDOM)
        if not robust or not lengths[is_known].any():
            break
        if step >= _GENTLE:  # by now the widths are to scale, unless this is their first fit
            unsure = fit.variances / fit.freedom / widths**2
            lengths /= np.sqrt(1 + unsure)
        if step % _GENTLE == _GENTLE - 1:
            votes = prior * is_known * np.minimum(_VOTE * trust, 1)
            spread, left_out = _fit_spread(lengths, columns, basis, votes)
            widths = np.exp(columns @ spread)
        if step < _ROUNDS - 1:
            trust = np.where(
                is_known,
                _trust(lengths / widths, steps / widths, is_known, step < _GENTLE),
                1,
            )
    shape, ranges, gaps = 0 * spread, np.ones(n), abs(lengths / left_out - 1)
    if spread.any() and (usual := np.median(gaps[is_known])) > 1e-6:
        shape, ranges = _fit_spread(gaps / usual, columns, basis, prior * is_known)
        shape[0], ranges = shape[0] - np.log(np.median(ranges)), ranges / np.median(ranges)
    return Trend(basis, unit, power, weights, penalty, spread, left_out, shape, ranges, trust)


def _refuse_unweighted_levels(sample: Sample, factors: Array, weights: Array) -> None:
    for codes in factors.T.astype(int):
        for member in np.flatnonzero(np.bincount(codes, weights)[codes] == 0)[:1]:
            raise DataError(
                f"{sample.name(member)} has a level of a covariate in which all weights are 0, so "
                "nothing shows what is typical there; drop those objects"
            )


def _reach(values: Array) -> tuple[float, float]:
    middle = np.median(values)
    return float(middle), float(_FAR * 1.4826 * np.median(abs(values - middle)))


def _trust(lengths: Array, least: Array, is_known: Array, is_gentle: bool) -> Array:
    middle, reach = _reach(lengths[is_known & (lengths > 0)])
    cutoffs = np.maximum(middle if is_gentle else middle + reach, least)
    return np.asarray((cutoffs / np.maximum(lengths, cutoffs)) ** (1 if is_gentle else 4))


def _reach_of_events(sample: Sample, squares: Array) -> float:
    """Return a length that covers the residuals which 0/1 columns cause; or 0 without any.

    Those who have a rare event lie far from the others, but are no outliers: they make its rate.
    """
    parts = sample.objects and sample.schema.numbered_parts(sample.objects)
    if not parts:
        return 0.0
    has_event = parts[0] == 1
    is_flag = (has_event | (parts[0] == 0)).all(axis=0)
    reach = 0.0
    for members in has_event[:, is_flag][:, :_PROBED_EVENTS].T:
        rarer = members if members.mean() < 0.5 else ~members
        if rarer.sum() > 1:
            reach = max(reach, 2 * np.sqrt(np.median(squares[rarer][:_PROBED_EVENTS])))
    return reach


def _local_steps(squares: Array, values: Array, basis: Basis) -> tuple[Array, Array]:
    """Return how far each member lies from one with like covariates; and the local steps.

    Where a clean curve is steep, a residual below that is the fit's fault, and shows no outlier.
    """
    from scipy.spatial import KDTree

    points = values / np.where(basis.levels, 0.5, np.ptp(values, axis=0).clip(1e-300))
    near = KDTree(points).query(points, range(1, min(_NEIGHBOURS, len(points)) + 1))[1]
    own = np.arange(len(points))[:, None]
    gaps = np.where(near == own, np.inf, squares[own, near])[:, :3].min(axis=1)
    return np.sqrt(gaps), _STEP * np.median(np.sqrt(gaps)[near], axis=1)


def _fit_spread(
    lengths: Array, columns: Array, basis: Basis, weights: Array
) -> tuple[Array, Array]:
    """Fit the log of the mean length, as a gamma model does, with far residuals cut off."""
    is_known, penalties = weights > 0, basis.penalties(of_all=True)
    usual = np.median(lengths[is_known & (lengths > 0)])
    logs = np.log(np.clip(lengths, usual / 30, usual * 30))

    def squares(fit: Smoother) -> Array:
        return np.asarray((logs - columns @ (fit.inverse @ (logs @ fit.weighted))) ** 2)

    for step in range(5):
        if step % 2 == 0:
            fit = Smoother(columns, weights, best_penalty(columns, weights, penalties, squares))
        fitted = columns @ (coefficients := fit.inverse @ (logs @ fit.weighted))
        left_out = logs - (logs - fitted) / fit.freedom
        ratios = np.maximum(lengths, usual / 30) / np.exp(fitted)
        middle, reach = _reach(ratios[is_known])
        logs = fitted + np.clip(ratios, middle - reach, middle + reach) - 1
    return coefficients, np.exp(np.where(is_known, left_out, fitted))
