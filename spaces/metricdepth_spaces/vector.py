"""Rows of numbers under a named distance, such as Bray-Curtis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, check_choice, refuse_ambiguous, refuse_any
from metricdepth_spaces._products import squares_by_products
from metricdepth_spaces._shared import (
    NOT_GIVEN,
    FunctionChart,
    Prepared,
    assume,
    check_same_size,
    euclidean_distances,
    flat_cost,
    to_shares,
)
from metricdepth_spaces._units import unlike_units
from metricdepth_spaces.euclidean import as_vectors, refuse_distance_matrix

_OF_PRESENCE = {"dice", "jaccard", "rogerstanimoto", "sokalsneath", "yule"}
_OF_SHARES = {"hellinger", "jensenshannon"}
_OF_ANGLES = {"correlation", "cosine"}
_AMOUNTS = {"braycurtis", *_OF_SHARES, *_OF_PRESENCE}
_STRAIGHT = {"euclidean", "hellinger", "minkowski"}
_OTHERS = {"canberra", "chebyshev", "cityblock", "hamming", "sqeuclidean"}
_METRICS = sorted(_AMOUNTS | _OF_ANGLES | _STRAIGHT | _OTHERS)
_REFUSED = {
    "mahalanobis": "would change with each new object; whiten the rows, and use euclidean",
    "seuclidean": "would change with each new object; scale the columns, and use euclidean",
    "russellrao": "puts an object at a distance from itself; use jaccard",
}


@dataclass(frozen=True, kw_only=True)
class Vector(Prepared):
    """Rows of numbers, as ``(n, p)``, under a named distance.

    Parameters
    ----------
    metric
        A name from `scipy.spatial.distance.pdist`, such as ``"braycurtis"``, ``"jaccard"``,
        ``"jensenshannon"`` or ``"cityblock"``; or ``"hellinger"``, the Euclidean distance between
        the square roots of shares. ``jaccard`` and its kin see only which entries are above 0.
        By default ``"euclidean"``, unless a few named columns would make nearly all of it.
    """

    metric: str = NOT_GIVEN

    def __new__(cls, **options: Any) -> Self:
        """Presences and categories have no chart, so the others get a class of their own."""
        is_discrete = str(options.get("metric")) in {"hamming", *_OF_PRESENCE}
        return object.__new__(cls if is_discrete or cls is not Vector else _Charted)  # type: ignore[return-value]

    def __repr__(self) -> str:
        return f"Vector(metric={self.metric!r})"

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"metric": self.metric}

    def __post_init__(self) -> None:
        assume(self, "metric", "euclidean")
        if reason := _REFUSED.get(str(self.metric)):
            raise DataError(f"the metric {self.metric} {reason}")
        check_choice("metric", self.metric, _METRICS)

    @property
    def hilbert(self) -> bool:
        return self.metric in _STRAIGHT | _OF_SHARES

    @property
    def semimetric(self) -> bool:
        return self.metric in {"braycurtis", "dice", "sqeuclidean", "yule", *_OF_ANGLES}

    @property
    def squared(self) -> bool:
        return self.metric in {"sqeuclidean", *_OF_ANGLES}

    @property
    def pseudometric(self) -> bool:
        return self.metric in _OF_PRESENCE | _OF_SHARES | _OF_ANGLES

    def validate(self, objects: Any) -> Array:
        rows = as_vectors(objects)
        if self.metric in _AMOUNTS:
            refuse_any(rows < 0, f"has a negative entry, and {self.metric} needs counts or shares")
        if self.metric in {"braycurtis", "cosine", "dice", "sokalsneath", *_OF_SHARES}:
            is_void = abs(rows).max(axis=1) == 0
            refuse_any(is_void, f"is all zero, which {self.metric} cannot place; drop it")
        if self.metric == "correlation":
            refuse_any(np.ptp(rows, axis=1) == 0, "is constant, and has no correlation; drop it")
        return rows

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Self:
        refuse_distance_matrix(sample)
        if self.is_assumed and (problem := unlike_units(sample, names)):
            refuse_ambiguous(
                f"{problem}. If the columns are in unlike units, use the space 'euclidean' with "
                "scale=true; otherwise set the option metric, as in metric=euclidean"
            )
        return self

    def prepare(self, objects: Array) -> Array:
        if self.metric in _OF_PRESENCE:
            return objects > 0
        if self.metric in _OF_SHARES:
            return np.sqrt(to_shares(objects)) if self.metric == "hellinger" else to_shares(objects)
        if self.metric in _OF_ANGLES:
            if self.metric == "correlation":
                objects = objects - objects.mean(axis=1, keepdims=True)
            scaled = objects / abs(objects).max(axis=1, keepdims=True)
            return np.asarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
        return objects

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        from scipy.spatial.distance import cdist

        if self.metric in _STRAIGHT:
            return euclidean_distances(xs, ys)
        check_same_size(xs, ys)
        if self.metric in _OF_ANGLES:  # 1 − u·v = ‖u − v‖²/2, which is exactly 0 for copies
            squares = squares_by_products(xs, ys)
            squares = cdist(xs, ys, "sqeuclidean") if squares is None else squares
            return np.asarray(np.divide(squares, 2, out=squares))
        distances: Array = cdist(xs, ys, self.metric)
        if self.metric == "jensenshannon":  # between near copies, SciPy takes the root of −1e-17
            distances[np.isnan(distances)] = 0
        return distances

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        return (self.prepare(objects).astype(float), names) if names else None

    def part_units(self, values: Array) -> tuple[Array, str]:
        if self.metric in _OF_ANGLES:
            return values, "the coordinates of vectors of length 1"
        return values**2 if self.metric == "hellinger" else values, ""

    def pair_cost(self, batch: Array) -> float:
        if self.metric in _STRAIGHT | _OF_ANGLES:
            return flat_cost(batch)
        return float(6e-9 + (8e-9 if self.metric == "jensenshannon" else 8e-10) * batch.shape[1])


class _Charted(Vector):
    """Rows that vary continuously."""

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self._encode, self._decode)

    def _encode(self, objects: Array) -> Array:
        return np.sqrt(to_shares(objects)) if self.metric in _OF_SHARES else np.asarray(objects)

    def _decode(self, vector: Array) -> Array:
        row = np.maximum(vector, 0) if self.metric in _AMOUNTS else np.array(vector)
        is_void = np.ptp(row) == 0 if self.metric == "correlation" else not row.any()
        if is_void and self.metric in _AMOUNTS | _OF_ANGLES:
            row[0] += 1 + abs(row[0])
        return to_shares((row[None] / row.max()) ** 2)[0] if self.metric in _OF_SHARES else row
