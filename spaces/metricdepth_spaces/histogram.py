"""Histograms under the L2 Wasserstein distance, with mass spread evenly within each bin."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, Drawing, ObjectError, as_floats, warn
from metricdepth_spaces._bins import parse_bins, read_edges
from metricdepth_spaces._inputs import Objects, OneObject, as_table, is_pair, to_shares
from metricdepth_spaces._options import ArrayOption, increasing
from metricdepth_spaces._quantiles import QuantileChart, l2_distances
from metricdepth_spaces._shared import Prepared

_UNEVEN_BINS = 30  # the widest over the narrowest
_DRAWN_BINS = 60  # in a picture of histograms whose bins differ
_AREA_ROUNDING = 0.06  # what rounding a density to three decimals does to a wide bin's area
_MAX_MASS_OUTSIDE = 1e-4  # of the mass: a search can end just past the outer edges


@dataclass(frozen=True, kw_only=True, eq=False)
class Histogram(Prepared):
    """Histograms under the L2 Wasserstein distance, with mass uniform within each bin.

    An object is a ``(masses, edges)`` pair, as `numpy.histogram` returns it. Masses are counts
    or shares; densities that integrate to 1 are recognised. This is the distance of the R
    package HistDAWass; for masses at points, use ``wasserstein``.

    Parameters
    ----------
    edges : array_like of shape (bins + 1,), optional
        Increasing bin edges shared by all objects, which can then be ``(n, bins)`` masses. By
        default each object brings its edges, or a table names them in headers such as 0-5.

    Raises
    ------
    DataError
        If the edges do not increase. On use, if masses have no bins, do not match them in number,
        are negative, or are all zero.

    See Also
    --------
    metricdepth_spaces.wasserstein.Wasserstein : Raw samples, and masses at points.

    Notes
    -----
    The distance is √∫ (F⁻¹(u) − G⁻¹(u))² du over u from 0 to 1. The quantile functions F⁻¹ and
    G⁻¹ are piecewise linear, so the integral is exact. Two histograms may have different bins.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("histogram", edges=[0, 1, 2]).distance([5, 0], [0, 5])
    1.0
    """

    edges: ArrayOption = None

    hilbert = True

    def __post_init__(self) -> None:
        if self.edges is not None:
            object.__setattr__(self, "edges", increasing("edges", self.edges))

    def validate(self, objects: Objects) -> Objects:
        """Return an array of shares on the option's edges; or else (shares, edges) pairs."""
        if isinstance(objects, np.ndarray) and objects.dtype != object:
            return self._shares(objects, self.edges)
        if all(is_pair(obj) and obj[1] is objects[0][1] for obj in objects):  # a table's rows
            with contextlib.suppress(DataError):  # below, the error names the object
                _, shared_edges = self._split(0, objects[0])
                table = self._shares([obj[0] for obj in objects], shared_edges)
                return [(row, shared_edges) for row in table]
        pairs = [self._split(index, obj) for index, obj in enumerate(objects)]
        masses, edges = zip(*pairs, strict=True)
        shares = [to_shares(row[None])[0] for row in _undo_densities(masses, edges)]
        return list(zip(shares, edges, strict=True))

    def _shares(self, masses: Objects, edges: Array) -> Array:
        table = self._masses(masses, edges)
        return to_shares(np.array(_undo_densities(table, [edges] * len(table))))

    def _split(self, index: int, obj: OneObject) -> tuple[Array, Array]:
        """Return one object's checked masses and edges."""
        try:
            table = as_table([obj])
            if table:  # such as the counts of pandas.cut, under their bins
                (obj,) = self.from_rows(*table)
            masses, edges = obj if is_pair(obj) else (obj, None)
            edges = self.edges if edges is None else increasing("its edges", edges)
            return self._masses([masses], edges)[0], edges
        except ObjectError as error:
            raise ObjectError(index, error.problem) from None
        except DataError as error:
            raise ObjectError(index, f"is not a histogram: {error}") from None

    @staticmethod
    def _masses(masses: Objects, edges: Array | None) -> Array:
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

    def prepare(self, objects: Objects) -> Array:
        """Return ``(n, 2, knots)``: the levels and the values of each quantile function."""
        if isinstance(objects, np.ndarray):
            levels = np.insert(objects.cumsum(axis=1), 0, 0, axis=1)
            batch = np.stack([levels, np.broadcast_to(self.edges, levels.shape)], axis=1)
        else:
            batch = np.zeros((len(objects), 2, max(len(edges) for _, edges in objects)))
            for (levels, values), (shares, edges) in zip(batch, objects, strict=True):
                knots = len(edges)
                levels[1:knots] = shares.cumsum()
                values[:knots] = edges
                levels[knots:] = levels[len(shares)]
                values[knots:] = edges[-1]
        batch[:, 0] /= batch[:, 0, -1:]
        return batch

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        return l2_distances(xs, ys)

    def pair_cost(self, batch: Array) -> float:
        return float(1.5e-8 * batch.shape[2])

    def chart(self, sample: Objects) -> Chart:
        return QuantileChart(self.prepare(sample), self._prepare_any)

    def weighted_mean(self, objects: Objects, weights: Array) -> tuple[Array, Array]:
        batch = self.prepare(objects)
        return QuantileChart(batch, self._prepare_any).mean(batch, weights)

    def _prepare_any(self, objects: Objects) -> Array:
        return self.prepare(self.validate(objects))

    def from_rows(self, values: Array, columns: Sequence[str] | None) -> Objects:
        bins = values.shape[1] // 2
        if columns is None:
            return values
        if bins and list(columns) == _header_with_edges(bins):
            return [(row[:bins], row[bins:]) for row in values]
        if self.edges is not None:
            named = parse_bins(columns)
            return values[:, [b.column for b in named]] if named else values
        edges, order = read_edges(columns)
        return [(row, edges) for row in values[:, order]]

    def named_parts(
        self, objects: Objects, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        """Return the shares in the first object's bins, if those hold all the objects' mass."""
        pairs = self._pairs(objects)
        edges = pairs[0][1]
        grid = edges.astype(float)
        grid[[0, -1]] += np.array([-1e-9, 1e-9]) * abs(grid).max()  # a mean can heap mass there
        rows = []
        for object_shares, object_edges in pairs:
            if np.array_equal(object_edges, edges):
                rows.append(object_shares)
            else:
                rows.append(_in_bins(grid, object_shares, object_edges))
        shares = np.array(rows)
        if shares.sum(axis=1).min() < 1 - _MAX_MASS_OUTSIDE:
            return None
        bins = parse_bins(names) if names else None
        if bins and len(bins) == shares.shape[1]:
            return shares, [named_bin.name for named_bin in bins]
        return shares, [f"[{low:g}, {high:g})" for low, high in pairwise(edges)]

    def _pairs(self, objects: Objects) -> list[tuple[Array, Array]]:
        return [obj if is_pair(obj) else (obj, self.edges) for obj in objects]

    def to_rows(self, objects: Objects) -> tuple[Array, Sequence[str]]:
        """Give each row its own edges. Empty bins on the right bring all to one length."""
        pairs = self._pairs(objects)
        bins = max(len(masses) for masses, _ in pairs)
        rows = []
        for masses, edges in pairs:
            spare = np.arange(1, bins - len(masses) + 1) * np.ptp(edges) / bins
            rows.append(np.concatenate([masses, np.zeros_like(spare), edges, edges[-1] + spare]))
        return np.array(rows), _header_with_edges(bins)

    def draw(self, objects: Objects) -> Drawing:
        """Return densities as steps: on the objects' own bins, or on even ones if they differ.

        Where some bins are far wider than others, a density would be one spike. They get shares.
        """
        pairs = self._pairs(objects)
        grid = np.unique(np.concatenate([edges for _, edges in pairs]))
        if len(grid) > max(len(edges) for _, edges in pairs):
            grid = np.linspace(grid[0], grid[-1], _DRAWN_BINS + 1)
        shares = np.array([_in_bins(grid, *pair) for pair in pairs])
        widths = np.diff(grid)
        if widths.max() > _UNEVEN_BINS * widths.min():
            names = [f"{low:g}–{high:g}" for low, high in pairwise(grid)]
            return Drawing("lines", shares, names, "bin", "share")
        densities = shares / widths
        steps = np.repeat(densities, 2, axis=1)
        return Drawing("lines", steps, np.repeat(grid, 2)[1:-1], "position", "density")


def _in_bins(grid: Array, shares: Array, edges: Array) -> Array:
    """Return a histogram's shares in the bins of another grid."""
    return np.diff(np.interp(grid, edges, np.insert(shares.cumsum(), 0, 0)))


def _undo_densities(masses: Array | Sequence[Array], edges: Sequence[Array]) -> list[Array]:
    """Turn densities on unequal bins into masses: rows that integrate to 1 but do not sum to 1."""
    widths = [np.diff(row_edges) for row_edges in edges]
    with np.errstate(over="ignore"):
        areas = np.array([row @ width for row, width in zip(masses, widths, strict=True)])
        sums = np.array([row.sum() for row in masses])
    area_errors = abs(areas - 1)
    sum_errors = abs(sums - 1)
    has_rough_unit_area = area_errors < _AREA_ROUNDING
    if not has_rough_unit_area.any():
        return list(masses)

    has_fractions = np.array([(row % 1).any() for row in masses])
    is_rounded_density = has_rough_unit_area & (sum_errors > 2 * _AREA_ROUNDING) & has_fractions
    tolerance = 1e-2 if (area_errors < 1e-2).all() else 1e-9  # one row alone may be near by chance
    has_unit_area = is_rounded_density | (area_errors < tolerance)
    has_unequal_bins = np.array([np.ptp(width) > 1e-6 * width.max() for width in widths])
    is_density = has_unequal_bins & has_unit_area & (sum_errors > 1e-9)
    if not is_density.any() or (sum_errors <= area_errors)[is_density].all():
        return list(masses)
    warn(
        "these histograms integrate to 1 over unequal bins, so they are read as densities; to be "
        "plain, give counts, or shares that sum to 1"
    )
    return [
        row * width if needs_widths else row
        for row, width, needs_widths in zip(masses, widths, is_density, strict=True)
    ]


def _header_with_edges(bins: int) -> list[str]:
    """Name the columns of a table in which each row has its own edges."""
    return [f"mass_{i + 1}" for i in range(bins)] + [f"edge_{i}" for i in range(bins + 1)]
