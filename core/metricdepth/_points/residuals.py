"""The distances between residuals from a trend, each divided by the spread at its covariates.

A member's residual is from the fit without it, so that it compares with a new object's.
"""

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample
from metricdepth._points.splines import NO_FREEDOM, Smoother
from metricdepth._points.trend import Trend, residual_squares


class Residuals:
    """``values`` are the covariates of the members of ``sample``, which have these distances."""

    def __init__(self, trend: Trend, sample: Sample, distances: Array, values: Array) -> None:
        self.trend, self.values, self._columns = trend, values, trend.basis(values)
        fit, squares = (
            Smoother(self._columns, trend.weights, trend.penalty),
            trend.squares(distances),
        )
        for lone in np.flatnonzero(fit.freedom <= NO_FREEDOM)[:1]:
            raise DataError(
                f"{sample.name(lone)} has covariates that no other member shares, so nothing shows "
                "what is normal there; merge its level with another, or drop it"
            )
        self._inverse, self._slopes = fit.inverse, fit.weighted @ fit.inverse
        self.leverage = float(1 - fit.freedom.mean())
        self._to_fits = squares @ self._slopes
        self._among_fits = self._slopes.T @ self._to_fits
        unsure = fit.variances / fit.freedom / trend.width_at(values) ** 2
        self._scales = fit.freedom * trend.widths * np.sqrt(1 + unsure)
        self._raw = np.sqrt(residual_squares(squares @ fit.weighted, fit))
        self._lengths, self._roots = (
            trend.evened(self._raw / self._scales),
            np.sqrt(trend.weights / fit.freedom),
        )

    def _cosines(self, squares: Array, columns: Array, lengths: Array) -> Array:
        """The inner products of residuals are −½ of the squared distances, less both fits."""
        squares -= (squares @ self._slopes - columns @ self._among_fits) @ self._columns.T
        squares -= columns @ self._to_fits.T
        squares /= -2 * np.where(lengths > 0, lengths, np.inf)[:, None]
        squares /= np.where(self._raw > 0, self._raw, np.inf)
        return np.asarray(np.clip(squares, -1, 1, out=squares))

    def _distances(self, cosines: Array, lengths: Array) -> Array:
        squares = 2 * (1 - cosines) * lengths[:, None] * self._lengths
        squares += (lengths[:, None] - self._lengths) ** 2
        return np.asarray(np.sqrt(squares, out=squares))

    def among_members(self, distances: Array) -> Array:
        """Members take part in each other's fits, which turns their residuals apart; undo that."""
        cosines = self._cosines(self.trend.squares(distances), self._columns, self._raw)
        rows = self._columns * self._roots[:, None]
        cosines += np.clip(rows @ self._inverse @ rows.T, -0.5, 0.5) * (1 - cosines**2)
        upper = np.triu(self._distances(cosines, self._lengths), 1)
        return np.asarray(upper + upper.T)

    def _scales_at(self, values: Array, columns: Array) -> Array:
        unsure = np.vecdot(columns @ self._inverse, columns).clip(0)
        return np.asarray(np.sqrt(self.trend.width_at(values) ** 2 + unsure))

    def __call__(self, rows: Array, values: Array) -> Array:
        """Turn new objects' distances to the members into those between their residuals."""
        squares, columns = self.trend.squares(rows), self.trend.basis(values)
        raw = np.vecdot(squares @ self._slopes - columns @ self._among_fits / 2, columns)
        raw = np.sqrt(np.where(raw > 1e-12, raw, 0))
        cosines = self._cosines(squares, columns, raw)
        return self._distances(
            cosines, self.trend.evened(raw / self._scales_at(values, columns), values)
        )

    def of_parts(
        self, members: Array, parts: Array | None = None, values: Array | None = None
    ) -> Array:
        """Return the residuals of new objects' parts, or else of the members' own."""
        slopes = self._slopes.T @ members
        if parts is None or values is None:
            return np.asarray((members - self._columns @ slopes) / self._scales[:, None])
        columns = self.trend.basis(values)
        return np.asarray((parts - columns @ slopes) / self._scales_at(values, columns)[:, None])
