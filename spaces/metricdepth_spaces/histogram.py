"""Histograms under the L2 Wasserstein distance, with mass spread evenly within each bin."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, ObjectError, as_floats, warn
from metricdepth_spaces._bins import parse_bins, read_edges
from metricdepth_spaces._quantiles import QuantileChart, l2_distances
from metricdepth_spaces._shared import Prepared, as_table, increasing, is_pair, to_shares

_DRAWN_BINS = 60
_ROUNDED = 0.06  # of the area: what rounding to three decimals does to a density over a wide bin
_OUTSIDE = 1e-4  # of the mass: a search can end just past the outer edges


@dataclass(frozen=True, kw_only=True, eq=False)
class Histogram(Prepared):
    """Histograms under the L2 Wasserstein distance, with mass uniform within each bin.

    An object is a ``(masses, edges)`` pair, as `numpy.histogram` returns it. Masses are counts
    or shares; densities that integrate to 1 are recognised. This is the distance of the R
    package HistDAWass; for masses at points, use ``wasserstein``.

    Parameters
    ----------
    edges
        Bin edges shared by all objects, which can then be ``(n, bins)`` masses.
    """

    edges: Any = None

    hilbert = True

    def __post_init__(self) -> None:
        if self.edges is not None:
            object.__setattr__(self, "edges", increasing("edges", self.edges))

    def validate(self, objects: Any) -> Any:
        if isinstance(objects, np.ndarray) and objects.dtype != object:
            return self._shares(objects, self.edges)
        if all(is_pair(obj) and obj[1] is objects[0][1] for obj in objects):  # a table's rows
            with contextlib.suppress(DataError):  # below, the error names the object
                bins = self._split(0, objects[0])[1]
                return [(own, bins) for own in self._shares([obj[0] for obj in objects], bins)]
        masses, edges = zip(*map(self._split, range(len(objects)), objects), strict=True)
        shares = (to_shares(own[None])[0] for own in _undo_densities(masses, edges))
        return list(zip(shares, edges, strict=True))

    def _shares(self, masses: Any, edges: Array) -> Array:
        table = self._masses(masses, edges)
        return to_shares(np.array(_undo_densities(table, [edges] * len(table))))

    def _split(self, index: int, obj: Any) -> tuple[Array, Array]:
        try:
            if table := as_table([obj]):  # such as the counts of pandas.cut, under their bins
                (obj,) = self.from_rows(*table)
            masses, edges = obj if is_pair(obj) else (obj, None)
            edges = self.edges if edges is None else increasing("its edges", edges)
            return self._masses([masses], edges)[0], edges
        except ObjectError as error:
            raise ObjectError(index, error.problem) from None
        except DataError as error:
            raise ObjectError(index, f"is not a histogram: {error}") from None

    @staticmethod
    def _masses(masses: Any, edges: Array | None) -> Array:
        if edges is None:
            raise DataError(
                "masses need bins; set the option edges, or give (masses, edges) pairs, or a "
                "table with headers such as 0-5"
            )
        table = as_floats(masses, "(n, bins)")
        if table.shape[1] != len(edges) - 1:
            raise DataError(
                f"{table.shape[1]} bins need {table.shape[1] + 1} edges, not {len(edges)}; "
                "check the edges, and that each column is a bin"
            )
        to_shares(table)  # for its checks
        return table

    def prepare(self, objects: Any) -> Array:
        if isinstance(objects, np.ndarray):
            levels = np.insert(objects.cumsum(axis=1), 0, 0, axis=1)
            batch = np.stack([levels, np.broadcast_to(self.edges, levels.shape)], axis=1)
        else:
            batch = np.zeros((len(objects), 2, max(len(edges) for _, edges in objects)))
            for (levels, values), (shares, edges) in zip(batch, objects, strict=True):
                levels[1 : len(edges)], values[: len(edges)] = shares.cumsum(), edges
                levels[len(edges) :], values[len(edges) :] = levels[len(shares)], edges[-1]
        batch[:, 0] /= batch[:, 0, -1:]
        return batch

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        return l2_distances(xs, ys)

    def pair_cost(self, batch: Array) -> float:
        return float(1.5e-8 * batch.shape[2])

    def chart(self, sample: Any) -> Chart:
        return QuantileChart(self.prepare(sample), self._prepare_any)

    def weighted_mean(self, objects: Any, weights: Array) -> tuple[Array, Array]:
        return QuantileChart(batch := self.prepare(objects), self._prepare_any).mean(batch, weights)

    def _prepare_any(self, objects: Any) -> Array:
        return self.prepare(self.validate(objects))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Any:
        bins = values.shape[1] // 2
        if columns is None:
            return values
        if bins and list(columns) == _own_header(bins):
            return [(row[:bins], row[bins:]) for row in values]
        if self.edges is not None:
            named = parse_bins(columns)
            return values[:, [b.column for b in named]] if named else values
        edges, order = read_edges(columns)
        return [(row, edges) for row in values[:, order]]

    def named_parts(
        self, objects: Any, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        """Return the shares in the first object's bins, if those hold all the objects' mass."""
        pairs = self._pairs(objects)
        edges = pairs[0][1]
        grid = edges.astype(float)
        grid[[0, -1]] += np.array([-1e-9, 1e-9]) * abs(grid).max()  # a mean can heap mass there
        shares = np.array(
            [m if np.array_equal(e, edges) else _in_bins(grid, m, e) for m, e in pairs]
        )
        if shares.sum(axis=1).min() < 1 - _OUTSIDE:
            return None
        if names and (bins := parse_bins(names)) and len(bins) == shares.shape[1]:
            return shares, [names[own.column] for own in bins]
        return shares, [f"[{low:g}, {high:g})" for low, high in pairwise(edges)]

    def _pairs(self, objects: Any) -> list[tuple[Array, Array]]:
        return [obj if is_pair(obj) else (obj, self.edges) for obj in objects]

    def to_rows(self, objects: Any) -> tuple[Array, Sequence[str]]:
        """Give each row its own edges. Empty bins on the right bring all to one length."""
        pairs = self._pairs(objects)
        bins, rows = max(len(masses) for masses, _ in pairs), []
        for masses, edges in pairs:
            spare = np.arange(1, bins - len(masses) + 1) * np.ptp(edges) / bins
            rows.append(np.concatenate([masses, 0 * spare, edges, edges[-1] + spare]))
        return np.array(rows), _own_header(bins)

    def as_curves(self, objects: Any) -> tuple[Array, Array, str]:
        """Return densities as steps: on the objects' own bins, or on even ones if they differ."""
        pairs = self._pairs(objects)
        grid = np.unique(np.concatenate([edges for _, edges in pairs]))
        if len(grid) > max(len(edges) for _, edges in pairs):
            grid = np.linspace(grid[0], grid[-1], _DRAWN_BINS + 1)
        densities = np.array([_in_bins(grid, *pair) for pair in pairs]) / np.diff(grid)
        return np.repeat(grid, 2)[1:-1], np.repeat(densities, 2, axis=1), "density"


def _in_bins(grid: Array, shares: Array, edges: Array) -> Array:
    return np.diff(np.interp(grid, edges, np.insert(shares.cumsum(), 0, 0)))


def _undo_densities(masses: Any, edges: Sequence[Array]) -> list[Array]:
    """Turn densities on unequal bins into masses: rows that integrate to 1, and sum to other."""
    widths = [np.diff(own) for own in edges]
    with np.errstate(over="ignore"):
        areas, sums = np.array([(m @ w, m.sum()) for m, w in zip(masses, widths, strict=True)]).T
    if not (is_rough := abs(areas - 1) < _ROUNDED).any():
        return list(masses)
    is_near = abs(areas - 1) < 1e-2
    is_rough &= (abs(sums - 1) > 2 * _ROUNDED) & np.array([(m % 1).any() for m in masses])
    is_uneven = np.array([np.ptp(w) > 1e-6 * w.max() for w in widths]) & (abs(sums - 1) > 1e-9)
    is_density = is_uneven & (is_rough | (abs(areas - 1) < (1e-2 if is_near.all() else 1e-9)))
    if not is_density.any() or (abs(sums - 1) <= abs(areas - 1))[is_density].all():
        return list(masses)
    warn(
        "these histograms integrate to 1 over unequal bins, so they are read as densities; to be "
        "plain, give counts, or shares that sum to 1"
    )
    return [m * w if own else m for m, w, own in zip(masses, widths, is_density, strict=True)]


def _own_header(bins: int) -> list[str]:
    """Name the columns of a table in which each row has its own edges."""
    return [f"mass_{i + 1}" for i in range(bins)] + [f"edge_{i}" for i in range(bins + 1)]
