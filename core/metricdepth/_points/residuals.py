"""Distances between residuals: each object less the centre at its covariates, over the spread."""

from __future__ import annotations

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array
from metricdepth._data.sample import Sample
from metricdepth._points.linear_fit import HeldOut, by_size
from metricdepth._points.strata import means
from metricdepth._points.trend import Trend


class Residuals:
    """``values`` are the covariates of the members of ``sample``, which have these distances.

    A residual is known by its length, and by its cosines with the members' residuals. A member's
    length is taken with that member, or its subject, left out of the fit.
    """

    def __init__(
        self,
        trend: Trend,
        sample: Sample,
        distances: Array,
        values: Array,
        subjects: Array | None = None,
    ) -> None:
        self.trend = trend
        self.values = values
        self._subjects = subjects
        self._fit = fit = trend.fit_at(values)
        self._held_out = held_out = HeldOut(fit, by_size(subjects))
        if not held_out.is_known.all():
            others = "member" if subjects is None else "subject"
            raise DataError(
                f"{sample.name(int(held_out.is_known.argmin()))} has covariates that no other "
                f"{others} shares, so nothing shows what is normal there; merge its level with "
                "another, or drop it"
            )
        self.leverage = float(1 - held_out.freedom.mean())
        squares = trend.squares(distances)
        products = squares @ fit.weighted
        self._to_fits = products @ fit.inverse
        self._among_fits = fit.slopes @ self._to_fits
        self._scales = trend.widths * np.sqrt(1 + held_out.variances / trend.width_at(values) ** 2)
        self._lengths_within = np.sqrt(held_out.squared_lengths_within(products))
        lengths = np.sqrt(held_out.squared_lengths(squares, products))
        self._lengths = trend.evened(lengths / self._scales)

    def among_members(self, distances: Array) -> Array:
        """Members take part in each other's fits, which turns their residuals apart; undo that."""
        fit = self._fit
        cosines = self._cosines(self.trend.squares(distances), fit.columns, self._lengths_within)
        rows = fit.columns * np.sqrt(fit.weights / self._held_out.freedom)[:, None]
        if self._subjects is not None:
            rows = self._with_like_visits(rows, cosines, self._subjects)
        cosines += np.clip(rows @ fit.inverse @ rows.T, -0.5, 0.5) * (1 - cosines**2)
        upper = np.triu(self._distances(cosines, self._lengths), 1)
        return np.asarray(upper + upper.T)

    def _with_like_visits(self, rows: Array, cosines: Array, subjects: Array) -> Array:
        """Visits that are alike pull the fit together, and so turn the other residuals further."""
        likeness = np.sum(cosines, axis=1, where=subjects[:, None] == subjects)
        between = means(rows, subjects)[subjects]
        pull = np.average(likeness, weights=self._fit.weights).clip(1)
        freedom = 1 - pull * self._fit.variances_at(between)
        return np.asarray(rows + between * (np.sqrt(pull / freedom.clip(0.5)) - 1)[:, None])

    def __call__(self, rows: Array, values: Array) -> Array:
        """Turn new objects' distances to the members into those between their residuals."""
        squares = self.trend.squares(rows)
        columns = self.trend.basis(values)
        halves = squares @ self._fit.slopes.T - columns @ self._among_fits / 2
        squared_lengths = np.vecdot(halves, columns)
        lengths = np.sqrt(np.where(squared_lengths > 1e-12, squared_lengths, 0))
        cosines = self._cosines(squares, columns, lengths)
        scaled = lengths / self._scales_at(values, columns)
        return self._distances(cosines, self.trend.evened(scaled, values))

    def unscaled(self, parts: Array) -> Array:
        """Return the held-out residuals of the members' parts, in their own units."""
        return self._held_out.residuals(parts)

    def of_members(self, parts: Array) -> Array:
        """Return the same over the spread."""
        return np.asarray(self.unscaled(parts) / self._scales[:, None])

    def of_others(self, members_parts: Array, parts: Array, values: Array) -> Array:
        """Return the same for the parts of new objects, which have these covariates."""
        columns = self.trend.basis(values)
        fitted = columns @ (self._fit.slopes @ members_parts)
        return np.asarray((parts - fitted) / self._scales_at(values, columns)[:, None])

    def _scales_at(self, values: Array, columns: Array) -> Array:
        """A new object's residual holds the spread there, and the error of the fit."""
        variances = self._fit.variances_at(columns).clip(0)
        return np.asarray(np.sqrt(self.trend.width_at(values) ** 2 + variances))

    def _cosines(self, squares: Array, columns: Array, lengths: Array) -> Array:
        """The inner products of residuals are −½ of the squared distances, less both fits."""
        fit = self._fit
        squares -= (squares @ fit.slopes.T - columns @ self._among_fits) @ fit.columns.T
        squares -= columns @ self._to_fits.T
        squares /= -2 * np.where(lengths > 0, lengths, np.inf)[:, None]
        squares /= np.where(self._lengths_within > 0, self._lengths_within, np.inf)
        return np.asarray(np.clip(squares, -1, 1, out=squares))

    def _distances(self, cosines: Array, lengths: Array) -> Array:
        """Apply the law of cosines."""
        squares = 2 * (1 - cosines) * lengths[:, None] * self._lengths
        squares += (lengths[:, None] - self._lengths) ** 2
        return np.asarray(np.sqrt(squares, out=squares))
