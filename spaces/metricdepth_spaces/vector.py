"""Rows of numbers under a named distance, such as Bray-Curtis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, check_choice, check_count, refuse_ambiguous, refuse_any
from metricdepth_spaces._counts import (
    has_unequal_noise,
    refuse_if_not_counts,
    subsample_remedy,
    subsampled,
)
from metricdepth_spaces._flat import (
    check_same_size,
    euclidean_distances,
    flat_cost,
    squares_by_products,
)
from metricdepth_spaces._inputs import ADJUST_FOR_TOTALS, Objects, to_shares
from metricdepth_spaces._options import NOT_GIVEN, assume, check_flag
from metricdepth_spaces._shared import FunctionChart, Prepared
from metricdepth_spaces._units import unlike_units
from metricdepth_spaces.euclidean import as_vectors, refuse_distance_matrix

# The metrics, by what they compare.
_OF_PRESENCE = {"dice", "jaccard", "rogerstanimoto", "sokalsneath", "yule"}
_OF_SHARES = {"hellinger", "jensenshannon"}
_OF_ANGLES = {"correlation", "cosine"}
_OF_AMOUNTS = {"braycurtis", *_OF_SHARES, *_OF_PRESENCE}
_EUCLIDEAN = {"euclidean", "hellinger", "minkowski"}
_OTHERS = {"canberra", "chebyshev", "cityblock", "hamming", "sqeuclidean"}
_METRICS = sorted(_OF_AMOUNTS | _OF_ANGLES | _EUCLIDEAN | _OTHERS)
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
    metric : str, optional
        By default ``"euclidean"``, but named columns are then refused if a few of them would make
        nearly all of the distance. Except for ``"hellinger"``, the names are those of
        `scipy.spatial.distance.pdist`.

        - For any numbers: ``"euclidean"``, ``"sqeuclidean"``, ``"minkowski"`` (of order 2),
          ``"cityblock"``, ``"chebyshev"``, ``"canberra"``, ``"hamming"``, ``"cosine"`` and
          ``"correlation"``.
        - For counts or shares: ``"braycurtis"``, ``"jensenshannon"`` and ``"hellinger"``.
        - For which entries are above 0: ``"jaccard"``, ``"dice"``, ``"rogerstanimoto"``,
          ``"sokalsneath"`` and ``"yule"``.
    shares : bool, optional
        Whether to divide each row by its total first. By default, rows are not divided; but under
        ``"braycurtis"`` and the metrics of presence, an analysis is refused if the totals could
        explain its result. Pass False to let them count.
    subsample : int, optional
        Draw this many reads from each row of counts (rarefy), so that all are equally noisy.

    Raises
    ------
    DataError
        If the metric is not one of these. On use, if the metric is not defined for a row, as
        ``"braycurtis"`` is not for a negative entry or a row of zeros.

    See Also
    --------
    metricdepth_spaces.euclidean.Euclidean : Can scale columns that are in unlike units.
    metricdepth_spaces.composition.Composition : Compares the ratios between parts.

    Notes
    -----
    ``"hellinger"`` is the Euclidean distance between the square roots of the rows' shares.
    ``"braycurtis"``, ``"dice"``, ``"yule"``, ``"sqeuclidean"``, ``"cosine"`` and
    ``"correlation"`` may break the triangle inequality.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("vector", metric="braycurtis").distance([3, 1], [1, 3])
    0.5
    """

    metric: str = NOT_GIVEN
    shares: bool | None = None
    subsample: int | None = None

    def __new__(cls, **options: object) -> Self:
        """Presences and categories have no chart, so the others get a class of their own."""
        is_discrete = str(options.get("metric")) in {"hamming", *_OF_PRESENCE}
        if cls is Vector and not is_discrete:
            return object.__new__(_Charted)  # type: ignore[return-value]
        return object.__new__(cls)

    def __repr__(self) -> str:
        shares = "" if self.shares is None else f", shares={self.shares}"
        subsample = "" if self.subsample is None else f", subsample={self.subsample}"
        return f"Vector(metric={self.metric!r}{shares}{subsample})"

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, str]]:
        return (), {"metric": self.metric}

    def __post_init__(self) -> None:
        assume(self, "metric", "euclidean")
        reason = _REFUSED.get(str(self.metric))
        if reason:
            raise DataError(f"the metric {self.metric} {reason}")
        check_choice("metric", self.metric, _METRICS)
        if self.shares is not None:
            check_flag("shares", self.shares)
        if self.subsample is not None:
            check_count("subsample", self.subsample)
            if self.shares:
                raise DataError("subsample makes all totals equal, so leave shares out")
        if self.shares and self.metric in _OF_PRESENCE:
            raise DataError(f"shares hold the same presences as counts; {ADJUST_FOR_TOTALS}")

    @property
    def counts(self) -> bool:
        return bool(self.shares) or self.metric in _OF_AMOUNTS

    def unsettled_totals(self, objects: Array) -> tuple[Array, str] | None:
        if self.shares is not None:
            return None
        if self.metric in {"braycurtis", *_OF_SHARES} and has_unequal_noise(objects):
            others = "shares=true compares the shares as they are"
            return objects.sum(axis=1), f"{subsample_remedy(objects)}; {others}"
        if self.metric == "braycurtis":
            return objects.sum(axis=1), "set the option shares=true; shares=false lets them count"
        if self.metric in _OF_PRESENCE and objects.max() > 1:
            return objects.sum(axis=1), f"{ADJUST_FOR_TOTALS}; shares=false lets them count"
        return None

    @property
    def hilbert(self) -> bool:
        return self.metric in _EUCLIDEAN | _OF_SHARES

    @property
    def semimetric(self) -> bool:
        return self.metric in {"braycurtis", "dice", "sqeuclidean", "yule", *_OF_ANGLES}

    @property
    def squared(self) -> bool:
        return self.metric in {"sqeuclidean", *_OF_ANGLES}

    @property
    def pseudometric(self) -> bool:
        return bool(self.shares) or self.metric in _OF_PRESENCE | _OF_SHARES | _OF_ANGLES

    def validate(self, objects: Objects) -> Array:
        rows = subsampled(as_vectors(objects), self.subsample)
        if self.metric in _OF_AMOUNTS:
            refuse_any(rows < 0, f"has a negative entry, and {self.metric} needs counts or shares")
        if self.metric in {"braycurtis", "cosine", "dice", "sokalsneath", *_OF_SHARES}:
            is_undefined = abs(rows).max(axis=1) == 0
            refuse_any(is_undefined, f"is all zero, which {self.metric} cannot place; drop it")
        if self.metric == "correlation":
            refuse_any(np.ptp(rows, axis=1) == 0, "is constant, and has no correlation; drop it")
        return to_shares(rows) if self.shares else rows

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Self:
        refuse_distance_matrix(sample)
        if self.subsample:
            refuse_if_not_counts(sample)
        problem = unlike_units(sample, names) if self.is_assumed else None
        if problem:
            refuse_ambiguous(
                f"{problem}. If the columns are in unlike units, use the space table; "
                "otherwise set the option metric, as in metric=euclidean"
            )
        return self

    def prepare(self, objects: Array) -> Array:
        if self.metric in _OF_PRESENCE:
            return objects > 0
        if self.metric in _OF_SHARES:
            shares = to_shares(objects)
            return np.sqrt(shares) if self.metric == "hellinger" else shares
        if self.metric in _OF_ANGLES:
            if self.metric == "correlation":
                objects = objects - objects.mean(axis=1, keepdims=True)
            scaled = objects / abs(objects).max(axis=1, keepdims=True)
            return np.asarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
        return objects

    def pairwise_prepared(self, xs: Array, ys: Array) -> Array:
        from scipy.spatial.distance import cdist

        if self.metric in _EUCLIDEAN:
            return euclidean_distances(xs, ys)
        check_same_size(xs, ys)
        if self.metric in _OF_ANGLES:  # 1 − u·v = ‖u − v‖²/2, which is exactly 0 for copies
            squares = squares_by_products(xs, ys)
            if squares is None:
                squares = cdist(xs, ys, "sqeuclidean")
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
        if self.metric == "hellinger":
            return values**2, ""
        return values, ""

    def pair_cost(self, batch: Array) -> float:
        if self.metric in _EUCLIDEAN | _OF_ANGLES:
            return flat_cost(batch)
        seconds_per_entry = 8e-9 if self.metric == "jensenshannon" else 8e-10
        return float(6e-9 + seconds_per_entry * batch.shape[1])


class _Charted(Vector):
    """Rows that vary continuously."""

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self._encode, self._decode)

    def _encode(self, objects: Array) -> Array:
        return np.sqrt(to_shares(objects)) if self.metric in _OF_SHARES else np.asarray(objects)

    def _decode(self, vector: Array) -> Array:
        """Return a row near these coordinates for which the metric is defined."""
        row = np.maximum(vector, 0) if self.counts else np.array(vector)
        is_undefined = np.ptp(row) == 0 if self.metric == "correlation" else not row.any()
        if is_undefined and (self.counts or self.metric in _OF_ANGLES):
            row[0] += 1 + abs(row[0])
        if self.metric in _OF_SHARES:
            squares = (row[None] / row.max()) ** 2
            return np.asarray(to_shares(squares)[0])
        return row
