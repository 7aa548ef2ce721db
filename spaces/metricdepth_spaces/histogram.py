"""Histograms under the L2 Wasserstein distance, with mass spread evenly within each bin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, ObjectError, as_floats
from metricdepth_spaces._bins import parse_bins, read_edges
from metricdepth_spaces._quantiles import QuantileChart, l2_distances
from metricdepth_spaces._shared import Prepared, increasing, is_pair, to_shares

_DRAWN_BINS = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class Histogram(Prepared):
    """Histograms under the L2 Wasserstein distance, with mass uniform within each bin.

    An object is a ``(masses, edges)`` pair, as `numpy.histogram` returns it. Masses are counts
    or shares, not densities. This is the distance of the R package HistDAWass; for masses at
    points, use ``wasserstein``.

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
        pairs = []
        for index, obj in enumerate(objects):
            try:
                masses, edges = obj if is_pair(obj) else (obj, None)
                edges = self.edges if edges is None else increasing("its edges", edges)
                pairs.append((self._shares([masses], edges)[0], edges))
            except ObjectError as error:
                raise ObjectError(index, error.problem) from None
            except DataError as error:
                raise ObjectError(index, f"is not a histogram: {error}") from None
        return pairs

    @staticmethod
    def _shares(masses: Any, edges: Array | None) -> Array:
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
        return to_shares(table)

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
        levels = [np.interp(grid, edges, np.insert(m.cumsum(), 0, 0)) for m, edges in pairs]
        densities = np.diff(levels) / np.diff(grid)
        return np.repeat(grid, 2)[1:-1], np.repeat(densities, 2, axis=1), "density"


def _own_header(bins: int) -> list[str]:
    """Name the columns of a table in which each row has its own edges."""
    return [f"mass_{i + 1}" for i in range(bins)] + [f"edge_{i}" for i in range(bins + 1)]
