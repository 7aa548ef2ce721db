"""Rows of measurements in any units, with categories, dates and missing cells."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, check_choice, refuse_any
from metricdepth_spaces._columns import (
    Column,
    as_cell,
    as_codes,
    as_indicators,
    as_numbers,
    learn,
    level_weights,
    refuse_names,
    shown,
    standard_cells,
    with_scale_of,
)
from metricdepth_spaces._covariance import filled, robust_covariance, whitened
from metricdepth_spaces._flat import euclidean_distances, flat_cost
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces._shared import Prepared
from metricdepth_spaces.euclidean import refuse_distance_matrix

_COMMON = 5  # rows of a level, before the numbers are compared within it
_MOST_LEVELS = 500
_LEVELS_IN_ANY_SAMPLE = 20
_FURTHEST = 1e100  # standard deviations, whose square is still a float
_ROUNDING = 1e-9
_NOTABLE = 3  # standard deviations, for a value to be named
_RARE_WEIGHT = 2  # for a level to be named
_MOST_NAMED = 3


class Fit(TypedDict):
    """What a sample shows. The mean and the covariance are those of `_standardised` rows."""

    columns: list[Column]
    mean: Array
    covariance: Array | None
    variance: float  # of a whitened number
    of_residuals: Array  # for each number, whether its scale is from what covariates leave


@dataclass(frozen=True, kw_only=True)
class Table(Prepared):
    """Rows of measurements in any units, with categories, dates and missing cells.

    Parameters
    ----------
    metric : {"mahalanobis", "gower"}, default "mahalanobis"
        ``"mahalanobis"`` sees how the columns move together. ``"gower"`` is the mean, over the
        cells that both rows have, of a gap over its column's range, or of 1 for unlike categories.
    fit : dict, optional
        What the space has learnt of the columns. By default it comes from the reference.

    Raises
    ------
    DataError
        If the metric is unknown. On use, if a row has no values, a column mixes numbers and words,
        or a column of text holds names and no categories.

    See Also
    --------
    metricdepth_spaces.euclidean.Euclidean : For coordinates that share a unit, as in embeddings.

    Notes
    -----
    Each number is taken less what the row's categories predict, and whitened by the covariance of
    the usual rows, plus a ridge. Unlike categories add 2 to the squared distance, and a rare or a
    new one more. A missing cell takes the value that the row's other cells predict, and
    adds the variance of that guess.

    References
    ----------
    Gower (1971), A general coefficient of similarity and some of its properties.

    Examples
    --------
    >>> import metricdepth as md
    >>> rows = [[1.0, "red"], [3.0, "red"], [5.0, "blue"]]
    >>> md.get_space("table", metric="gower").pairwise(rows[:1], rows).tolist()
    [[0.0, 0.25, 1.0]]
    """

    metric: str = "mahalanobis"
    fit: Fit | None = field(default=None, compare=False, repr=False)

    mixed_cells = True
    pseudometric = True  # rows may differ only in what is missing

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, ["mahalanobis", "gower"])
        if self.fit is not None and not isinstance(self.fit, dict):
            raise DataError("the option fit comes from a sample; leave it out")

    @property
    def hilbert(self) -> bool:
        return self.metric == "mahalanobis"

    @property
    def semimetric(self) -> bool:
        return self.metric == "gower"  # where cells are missing

    def validate(self, objects: Objects) -> Array:
        """Return ``(n, p)`` floats, if all cells are numbers; and otherwise, objects."""
        import pandas as pd

        cells = _as_cells(objects)
        if cells.dtype == object:
            columns = [standard_cells(column, k) for k, column in enumerate(cells.T)]
            cells = np.column_stack(columns)
        is_infinite = (cells == np.inf) | (cells == -np.inf)
        refuse_any(is_infinite, "has an infinite value; mend it, or leave it blank")
        refuse_any(np.asarray(pd.isna(cells).all(axis=1)), "has no values; drop it")
        return cells

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Table:
        if self.fit is not None:
            return self
        if sample.dtype != object:
            refuse_distance_matrix(sample)
        columns = _learnt(sample, names)
        for column in columns:
            refuse_names(
                column, int(np.clip(len(sample) // 2, _LEVELS_IN_ANY_SAMPLE, _MOST_LEVELS))
            )
        return self._fitted(columns, sample, _numbers(sample, columns))

    def adapted_to_residuals(
        self, sample: Array, names: Sequence[str] | None, residuals_of: Callable[[Array], Array]
    ) -> Table:
        """A column with gaps keeps its raw scale: on a finer one, its guesses would look far."""
        columns = _learnt(sample, names)
        numbers = _numbers(sample, columns)
        is_complete = ~np.isnan(numbers).any(axis=0)
        if self.metric == "gower" or not is_complete.any():
            return self._fitted(columns, sample, numbers)
        numbers[:, is_complete] = residuals_of(numbers[:, is_complete])
        for place, values in zip(_places_of_numbers(columns), numbers.T, strict=True):
            columns[place] = with_scale_of(values[~np.isnan(values)], columns[place])
        return self._fitted(columns, sample, numbers)

    def _fitted(self, columns: list[Column], rows: Array, numbers: Array) -> Table:
        """Fit the covariance to the rows' categories, and to their numbers or residuals."""
        values = _standardised(rows, columns, numbers)
        n_indicators = _count_indicators(columns)
        mean, covariance = robust_covariance(values, n_indicators)
        of_residuals = np.asarray((abs(numbers - _numbers(rows, columns)) > 0).any(axis=0))
        if covariance is not None and of_residuals.any():  # which must not guide any guess
            has_gaps = np.asarray(np.isnan(values).any(axis=0))
            covariance = np.where(has_gaps[:, None] == has_gaps, covariance, 0)
        numbers = whitened(filled(values, mean, covariance), mean, covariance)[:, n_indicators:]
        variance = min(float(np.median((numbers**2).mean(axis=1))), 1.0) if numbers.size else 0.0
        fit = Fit(
            columns=columns,
            mean=mean,
            covariance=covariance,
            variance=variance,
            of_residuals=of_residuals,
        )
        return replace(self, fit=fit)

    def _fit_for(self, objects: Array) -> Fit:
        if self.fit is None:
            raise DataError("the space table takes its scales from a sample, so pass it with one")
        width = len(self.fit["columns"])
        if objects.shape[1] != width:
            raise DataError(f"these rows have {objects.shape[1]} cells, and the sample's {width}")
        return self.fit

    def pairwise(self, xs: Objects, ys: Objects) -> Array:
        """Return the distance from each of ``xs`` to each of ``ys``, by default in their scales."""
        return Prepared.pairwise(self.adapted(self.validate(ys), None), xs, ys)

    def prepare(self, objects: Array) -> Array:
        fit = self._fit_for(objects)
        columns = fit["columns"]
        if self.metric == "gower":
            return _over_ranges(objects, columns)
        is_missing = np.isnan(_numbers(objects, columns))
        refuse_any(
            is_missing & fit["of_residuals"],
            "lacks a number, and the reference has covariates but no such gap, so it cannot tell "
            "how good a guess would be; fill it in, or make the reference with metric=gower",
        )
        values, indicators = _completed(objects, fit)
        numbers = whitened(values, fit["mean"], fit["covariance"])[:, _count_indicators(columns) :]
        weights = [level_weights(column) for column in columns if column["kind"] == "category"]
        doubts = fit["variance"] * is_missing.sum(axis=1)
        doubts += sum((shares * (1 - shares)).sum(axis=1) for shares in indicators)
        return np.column_stack([numbers, *map(np.multiply, indicators, weights), doubts])

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        if self.metric == "mahalanobis":
            return _expected_distances(xs, ys)
        totals = np.zeros((len(xs), len(ys)))
        for column, x, y in zip(self._fit_for(xs)["columns"], xs.T, ys.T, strict=True):
            gaps = abs(x[:, None] - y)
            totals += np.fmax(np.sign(gaps) if column["kind"] == "category" else gaps, 0)
        shared = np.isfinite(xs).astype(float) @ np.isfinite(ys).T
        return np.where(shared > 0, totals / np.maximum(shared, 1), 1)

    def pair_cost(self, batch: Array) -> float:
        return flat_cost(batch) if self.metric == "mahalanobis" else 5e-9 * batch.shape[1]

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        """Return the numbers, and a part for each level. Missing cells are filled in."""
        if self.fit is None:
            return None
        columns = self._fit_for(objects)["columns"]
        parts: dict[str, Array] = {}
        for column, values in zip(columns, _by_column(objects, self.fit), strict=True):
            name = column["name"]
            if column["kind"] != "category":
                parts[f"{name} (days)" if column["kind"] == "date" else name] = values
            elif set(column["levels"]) == {0, 1}:
                parts[name] = values[:, column["levels"].index(1)]
            else:
                for level, indicator in zip(column["levels"], values.T, strict=False):
                    parts[f"{name}={shown(level)}"] = indicator
        return np.column_stack(list(parts.values())), list(parts)

    def weighted_mean(self, objects: Array, weights: Array) -> Array:
        """Return the mean of each number, and the heaviest level of each category."""
        fit = self._fit_for(objects)
        cells = []
        for column, values in zip(fit["columns"], _by_column(objects, fit), strict=True):
            mean = weights @ values
            if column["kind"] != "category":
                cells.append(as_cell(float(mean), column))
            else:
                cells.append(column["levels"][mean[:-1].argmax()] if column["levels"] else np.nan)
        return np.array(cells, objects.dtype)

    def explain(self, objects: Array, usual: Array) -> list[str]:
        """Name rare categories, far values, and values that do not go with the row's others."""
        fit = self._fit_for(objects)
        offsets = _completed(objects, fit)[0] - fit["mean"]
        reasons = []
        for row, row_offsets in zip(objects, offsets, strict=True):
            phrases = _rare_levels(row, fit["columns"]) + _odd_numbers(row_offsets, fit)
            reasons.append(", ".join(phrases[:_MOST_NAMED]))
        return reasons

    def to_rows(self, objects: Array) -> tuple[Array, Sequence[str]]:
        if self.fit is None:
            return objects, [f"x{k + 1}" for k in range(objects.shape[1])]
        return objects, [column["name"] for column in self.fit["columns"]]


def _as_cells(objects: Objects) -> Array:
    if isinstance(objects[0], Mapping):
        raise DataError("these rows are dicts; make a DataFrame of them")
    is_numeric = isinstance(objects, np.ndarray) and objects.dtype.kind in "biuf"
    cells = np.asarray(objects, float if is_numeric else object)
    if cells.ndim == 1 and np.ndim(cells[0]):
        lengths = np.array([np.size(row) for row in cells])
        odd = int((lengths != np.median(lengths)).argmax())
        raise ObjectError(odd, f"has {lengths[odd]} cells, unlike other rows; give each as many")
    if cells.ndim > 2 or cells.size == 0:
        raise DataError(f"expected rows of cells, in the shape (n, p), not {cells.shape}")
    return cells.reshape(len(cells), -1)


def _learnt(sample: Array, names: Sequence[str] | None) -> list[Column]:
    names = names or [f"column {k + 1}" for k in range(sample.shape[1])]
    return [learn(name, cells) for name, cells in zip(names, sample.T, strict=True)]


def _places_of_numbers(columns: list[Column]) -> list[int]:
    return [place for place, column in enumerate(columns) if column["kind"] != "category"]


def _numbers(rows: Array, columns: list[Column]) -> Array:
    numbers = [as_numbers(rows[:, k], columns[k]) for k in _places_of_numbers(columns)]
    return np.reshape(numbers, (-1, len(rows))).T


def _count_common(column: Column) -> int:
    """Return the number of a column's first levels that enter the covariance."""
    if len(column["levels"]) < 2:
        return 0
    return sum(count >= _COMMON for count in column["counts"])


def _count_indicators(columns: list[Column]) -> int:
    return sum(map(_count_common, columns))


def _standardised(rows: Array, columns: list[Column], numbers: Array | None = None) -> Array:
    """Return the indicators of the common levels, and then the numbers over their spreads."""
    indicators = [
        as_indicators(cells, column)[:, : _count_common(column)]
        for column, cells in zip(columns, rows.T, strict=True)
        if _count_common(column)
    ]
    centres, spreads = _scales(columns)
    numbers = _numbers(rows, columns) if numbers is None else numbers
    with np.errstate(over="ignore"):
        return np.hstack(
            [*indicators, np.clip((numbers - centres) / spreads, -_FURTHEST, _FURTHEST)]
        )


def _scales(columns: list[Column]) -> tuple[Array, Array]:
    numeric = [columns[k] for k in _places_of_numbers(columns)]
    return np.array([own["centre"] for own in numeric]), np.array(
        [own["spread"] for own in numeric]
    )


def _completed(rows: Array, fit: Fit) -> tuple[Array, list[Array]]:
    """Return the standardised rows, and the indicators of each category, without gaps."""
    values = filled(_standardised(rows, fit["columns"]), fit["mean"], fit["covariance"])
    categories = []
    start = 0
    for column, cells in zip(fit["columns"], rows.T, strict=True):
        if column["kind"] == "category":
            count = _count_common(column)
            expected = np.zeros((len(rows), len(column["levels"]) + 1))
            expected[:, 0] = len(column["levels"]) == 1
            expected[:, :count] = values[:, start : start + count].clip(0, 1)
            indicators = as_indicators(cells, column)
            categories.append(np.where(np.isnan(indicators), expected, indicators))
            start += count
    return values, categories


def _by_column(rows: Array, fit: Fit) -> list[Array]:
    """Return each column without gaps: numbers in their own units, or a category's indicators."""
    columns = fit["columns"]
    values, indicators = _completed(rows, fit)
    centres, spreads = _scales(columns)
    given = _numbers(rows, columns)
    expected = centres + spreads * values[:, _count_indicators(columns) :]
    numbers = iter(np.where(np.isnan(given), expected, given).T)
    categories = iter(indicators)
    return [next(categories if own["kind"] == "category" else numbers) for own in columns]


def _expected_distances(xs: Array, ys: Array) -> Array:
    """Add the variance of the guessed cells, which is in the last column, to the squares.

    Without it, the row that lacks the most would be the most central.
    """
    distances = euclidean_distances(xs[:, :-1], ys[:, :-1])
    if not (xs[:, -1].any() or ys[:, -1].any()):
        return distances
    doubts = xs[:, -1:] + ys[:, -1]
    is_copy = (distances < _ROUNDING) & (doubts > 0)
    return np.where(is_copy, 0, np.hypot(distances, np.sqrt(doubts)))


def _over_ranges(rows: Array, columns: list[Column]) -> Array:
    """Return what Gower's distance compares: numbers over their ranges, and categories' codes."""
    table = np.empty(rows.shape)
    for k, column in enumerate(columns):
        if column["kind"] == "category":
            codes = as_codes(rows[:, k], column)
            table[:, k] = np.where(codes < 0, np.nan, codes)
        else:
            table[:, k] = (as_numbers(rows[:, k], column) - column["centre"]) / column["range"]
    return table


def _rare_levels(row: Array, columns: list[Column]) -> list[str]:
    phrases = []
    for k, column in enumerate(columns):
        code = as_codes(row[k : k + 1], column)[0] if column["kind"] == "category" else -1
        if code == len(column["levels"]):
            phrases.append(f"{column['name']} {shown(row[k])!r} is new")
        elif code >= 0 and level_weights(column)[code] >= _RARE_WEIGHT:
            phrases.append(f"{column['name']} {shown(row[k])!r} is rare")
    return phrases


def _odd_numbers(offsets: Array, fit: Fit) -> list[str]:
    """Name the values that are far by themselves; or else the one that fits the others least."""
    columns = fit["columns"]
    names = [column["name"] for column in columns for _ in range(_count_common(column))]
    first = len(names)
    names += [columns[k]["name"] for k in _places_of_numbers(columns)]
    covariance = fit["covariance"]
    sizes = offsets if covariance is None else offsets / np.sqrt(covariance.diagonal())
    far = [k for k in np.argsort(-abs(sizes)) if k >= first and abs(sizes[k]) >= _NOTABLE]
    phrases = [f"{names[k]} {sizes[k]:+.3g} sd" for k in far]
    if covariance is None:
        return phrases

    precision = np.linalg.inv(covariance)
    pulls = precision * offsets / np.sqrt(precision.diagonal())[:, None]
    misfits = pulls.sum(axis=1)
    odd = first + abs(misfits[first:]).argmax()
    is_explained = bool(far) and abs(misfits[odd]) < 2 * abs(sizes[far[0]])
    if is_explained or abs(misfits[odd]) < _NOTABLE or odd in far:
        return phrases
    pulls[odd, odd] = 0
    partner = names[(np.sign(misfits[odd]) * pulls[odd]).argmax()]
    return [f"{names[odd]} {misfits[odd]:+.3g} sd for its {partner}", *phrases]
