"""How the centre and the spread of objects change with covariates, from distances alone.

The centre at z is a mean with weights w(z) that sum to 1, some of them negative (Petersen and
Müller). In a Hilbert space, the squared distance from y to it is

    Σ w_i d²(y, X_i) − ½ Σ w_i w_j d_ij²
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricdepth._base.capabilities import declared
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._base.ties import typical_distance
from metricdepth._data.distances import Distances
from metricdepth._data.sample import Sample
from metricdepth._points.design.basis import Basis
from metricdepth._points.huber import robust_cutoff
from metricdepth._points.linear_fit import HeldOut, LinearFit, by_size
from metricdepth._points.robustness import FAR, first_weights, robustness_weights
from metricdepth._points.smoothing import best_penalty
from metricdepth._running.blocks import checkpoint

_ROUNDS = 12  # of reweighting
_GENTLE_ROUNDS = 3  # the first ones minimise the sum of the distances
_VOTE = 10  # times its robustness weight, up to 1, a member counts in the fit of the spread
_WIDER = 3  # than the usual spread: a wider one lowers a weight no further
_SPREAD_ROUNDS = 5
_SPREAD_RANGE = 30  # times the usual length, and as many times less
_MOST_CROSSINGS = 12  # that are tried
_CLEAR_GAIN = 2  # standard errors


@dataclass(frozen=True, eq=False)
class Trend:
    """All that a fit has chosen.

    Attributes
    ----------
    unit
        A typical distance, in which all lengths are.
    power
        What distances are raised to: 2, or 1 if they are squares already, as cosine's are.
    weights, penalty
        Those of the fit of the centre.
    spread, widths
        The coefficients of the log spread; and the spread at each member, with that one left out.
    shape, ranges
        The same for how much the residuals' lengths vary, relative to the usual.
    robustness
        The share of each member's weight that is left if its residual is long.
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
    robustness: Array

    def fit_at(self, values: Array) -> LinearFit:
        """Return the fit of the centre, given the members' covariates."""
        return LinearFit(self.basis(values), self.weights, penalty=self.penalty)

    def squares(self, distances: Array) -> Array:
        return _squares(distances, self.unit, self.power)

    def width_at(self, values: Array) -> Array:
        return np.asarray(np.exp(self.basis(values, extend=False) @ self.spread))

    def evened(self, lengths: Array, values: Array | None = None) -> Array:
        """Draw lengths towards 1 where they vary more than usual; by default, the members'.

        They go half of the way, on a log scale. Under a bounded distance, all of it would also
        hide true outliers.
        """
        if values is None:
            ranges = self.ranges
        else:
            ranges = np.exp(self.basis(values, extend=False) @ self.shape)
        powers = np.maximum(ranges, 1) ** -0.5
        return np.where(lengths > 1, 1 + (lengths - 1) * powers, np.minimum(lengths, 1) ** powers)


def _squares(distances: Array, unit: float, power: int) -> Array:
    return np.asarray(np.minimum(distances / unit, 1e50) ** power)


class _Members(NamedTuple):
    """What a trend is fitted to. ``prior`` holds the user's weights, with a mean of 1."""

    squares: Array
    values: Array
    prior: Array
    subjects: list[Array] | None


class _Centre(NamedTuple):
    """A fit of the centre, and the lengths of its held-out residuals."""

    penalty: Array
    held_out: HeldOut
    lengths: Array


def fit_trend(
    distances: Distances,
    values: Array,
    basis: Basis,
    weights: Array | None,
    subjects: Array | None = None,
    robust: bool = True,
) -> Trend:
    """Fit the centre and the spread to the members, which have these ``values`` of the covariates.

    A robust fit weighs each member by its spread, and less if its residual is far too long.
    """
    n = len(values)
    unit = typical_distance(distances.matrix)
    power = 1 if declared(distances.sample.space, "squared") else 2
    prior = np.ones(n) if weights is None else weights / weights[weights > 0].mean()
    _refuse_unweighted_levels(distances.sample, values[:, np.array(basis.levels) > 0], prior)
    members = _Members(_squares(distances.matrix, unit, power), values, prior, by_size(subjects))
    if robust:
        robustness, least_cutoffs = first_weights(distances.sample, members.squares, values, basis)
    else:
        robustness, least_cutoffs = np.ones(n), np.zeros(n)
    voters = prior * np.minimum(_VOTE * robustness, 1) * _in_telling_levels(values, basis)
    basis = _with_useful_crossings(basis, members, prior * robustness, subjects)
    columns = basis(values)
    spread = np.zeros(columns.shape[1])
    widths = np.ones(n)
    held_out_widths = np.ones(n)
    for step in range(_ROUNDS):
        usual_width = np.median(widths)
        bounded_widths = np.clip(widths, usual_width / _WIDER, usual_width * _WIDER)
        weights = prior * robustness / bounded_widths**2
        penalty, held_out, lengths = _fit_centre(members, basis, weights)
        is_known = (prior > 0) & held_out.is_known
        if not robust or not lengths[is_known].any():
            break
        is_gentle = step < _GENTLE_ROUNDS
        if not is_gentle:  # by now the widths are to scale
            lengths /= np.sqrt(1 + held_out.variances / widths**2)
        if (step + 1) % _GENTLE_ROUNDS == 0:
            votes = voters * is_known * np.minimum(_VOTE * robustness, 1)
            spread, held_out_widths = _fit_spread(lengths, members, basis, votes)
            widths = np.exp(columns @ spread)
        if step < _ROUNDS - 1:
            robustness = robustness_weights(
                lengths / widths, least_cutoffs / widths, is_known, is_gentle
            )
    shape = np.zeros_like(spread)
    ranges = np.ones(n)
    deviations = abs(lengths / held_out_widths - 1)
    if spread.any() and (usual := np.median(deviations[is_known])) > 1e-6:
        shape, ranges = _fit_spread(deviations / usual, members, basis, voters * is_known)
        shape[0] -= np.log(np.median(ranges))
        ranges /= np.median(ranges)
    assert weights is not None
    return Trend(
        basis, unit, power, weights, penalty, spread, held_out_widths, shape, ranges, robustness
    )


def _in_telling_levels(values: Array, basis: Basis) -> Array:
    """Leave out the odd level of two members, in which a fault would pass for a wide spread."""
    is_telling = np.ones(len(values), bool)
    for codes in values[:, np.array(basis.levels) > 0].T.astype(int):
        is_telling &= np.bincount(codes)[codes] > 2
    return is_telling if is_telling.mean() > 0.5 else np.ones(len(values), bool)


def _refuse_unweighted_levels(sample: Sample, factors: Array, weights: Array) -> None:
    for codes in factors.T.astype(int):
        is_unweighted = np.bincount(codes, weights)[codes] == 0
        if is_unweighted.any():
            raise DataError(
                f"{sample.name(int(is_unweighted.argmax()))} has a level of a covariate in which "
                "all weights are 0, so nothing shows what is typical there; drop those objects"
            )


def _fit_centre(members: _Members, basis: Basis, weights: Array) -> _Centre:
    checkpoint()
    columns = basis(members.values)
    products = members.squares @ (columns * weights[:, None])

    def squared_errors(held_out: HeldOut) -> Array:
        return held_out.squared_lengths(members.squares, products)

    penalties = basis.penalties(of_all=False)
    penalty = best_penalty(columns, weights, penalties, members.subjects, squared_errors)
    held_out = HeldOut(LinearFit(columns, weights, penalty=penalty), members.subjects)
    return _Centre(penalty, held_out, np.sqrt(squared_errors(held_out)))


def _with_useful_crossings(
    basis: Basis, members: _Members, weights: Array, subjects: Array | None
) -> Basis:
    """Let a curve differ by a factor's levels, where that clearly predicts held-out objects better.

    Both fits minimise about the sum of the distances, which no outlier decides.
    """
    candidates = basis.possible_crossings(members.values)[:_MOST_CROSSINGS]
    if not candidates:
        return basis
    best = _fit_centre(members, basis, weights)
    is_known = (members.prior > 0) & best.held_out.is_known
    if not best.lengths[is_known].any():
        return basis
    weights = weights * robustness_weights(best.lengths, 0 * weights, is_known, is_gentle=True)
    best = _fit_centre(members, basis, weights)
    units = np.arange(len(weights)) if subjects is None else subjects
    for pair in candidates:
        trial = _fit_centre(members, basis.with_crossing(pair), weights)
        gains = np.bincount(units, is_known * members.prior * (best.lengths - trial.lengths))
        is_clear = gains.mean() > _CLEAR_GAIN * gains.std() / np.sqrt(len(gains))
        if is_clear and trial.held_out.is_known[is_known].all():
            basis, best = basis.with_crossing(pair), trial
    return basis


def _fit_spread(
    lengths: Array, members: _Members, basis: Basis, weights: Array
) -> tuple[Array, Array]:
    """Fit the log of the mean length, as a gamma model does, with far residuals cut off.

    Return the coefficients, and the mean at each member with that one left out.
    """
    columns = basis(members.values)
    penalties = basis.penalties(of_all=True)
    is_known = weights > 0
    usual = np.median(lengths[is_known & (lengths > 0)])
    lengths = np.maximum(lengths, usual / _SPREAD_RANGE)
    logs = np.log(np.minimum(lengths, usual * _SPREAD_RANGE))

    def errors(held_out: HeldOut) -> Array:
        return held_out.residuals(logs[:, None])[:, 0]

    for step in range(_SPREAD_ROUNDS):
        if step % 2 == 0:
            penalty = best_penalty(
                columns, weights, penalties, members.subjects, lambda trial: errors(trial) ** 2
            )
            fit = LinearFit(columns, weights, penalty=penalty)
        coefficients = fit.slopes @ logs
        fitted = columns @ coefficients
        held_out_logs = logs - errors(HeldOut(fit, members.subjects))
        ratios = lengths / np.exp(fitted)
        lowest = robust_cutoff(ratios[is_known], -FAR)
        highest = robust_cutoff(ratios[is_known], FAR)
        logs = fitted + np.clip(ratios, lowest, highest) - 1
    return coefficients, np.exp(np.where(is_known, held_out_logs, fitted))
