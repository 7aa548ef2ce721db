"""Vectors under the Euclidean distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, as_floats, refuse_ambiguous
from metricdepth_spaces._inputs import Objects
from metricdepth_spaces._options import NOT_GIVEN, ArrayOption, assume, check_flag
from metricdepth_spaces._shared import Flat, FunctionChart
from metricdepth_spaces._units import robust_spreads, unlike_units


@dataclass(frozen=True, kw_only=True)
class Euclidean(Flat):
    """Vectors, as ``(n, p)``, or numbers, under the Euclidean distance.

    Parameters
    ----------
    scale : bool, optional
        Divide each column by its robust spread in the reference, for columns in unlike units.
        By default they are not divided, and named columns are refused if a few of them would
        make nearly all of the distance. Pass False to accept those.
    spreads : array_like of shape (p,), optional
        The positive divisors, which need ``scale=True``. By default they come from the reference.
    constants : array_like of shape (2, k), optional
        The positions and the values of columns that do not vary. Any other value there counts as
        one step. By default they come from the reference, with ``spreads``.

    Raises
    ------
    DataError
        If an option is invalid. On use, if a value is not finite, or the sample looks like a
        matrix of distances.

    See Also
    --------
    metricdepth_spaces.table.Table : Measurements in any units, which move together.
    metricdepth_spaces.vector.Vector : Other distances between rows of numbers.

    Notes
    -----
    The distance is √Σ ((x_j − y_j) / s_j)², where s_j is 1 unless ``scale`` is set. It is then
    the column's standard deviation, with its tails clipped; or half the range, for a column of two
    values that both recur. In a column that is
    constant among n members, any other value lies √n away, as it would if it were among them.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("euclidean").distance([0, 0], [3, 4])
    5.0
    """

    scale: bool = NOT_GIVEN
    spreads: ArrayOption = field(default=None, compare=False)
    constants: ArrayOption = field(default=None, compare=False)

    def __post_init__(self) -> None:
        assume(self, "scale", False)
        check_flag("scale", self.scale)
        if self.spreads is None and self.constants is not None:
            raise DataError("the option constants needs the option spreads")
        if self.spreads is None:
            return
        if not self.scale or not (as_floats(self.spreads) > 0).all():
            raise DataError("spreads must be positive numbers, and need scale=True")

    def __repr__(self) -> str:
        return "Euclidean(scale=True)" if self.scale else "Euclidean()"

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Euclidean:
        refuse_distance_matrix(sample)
        if self.scale and self.spreads is None:
            spreads = robust_spreads(sample)
            fixed = np.flatnonzero(spreads == 0)
            spreads[fixed] = len(sample) ** -0.5
            constants = np.array([fixed, sample[0, fixed]]) if len(fixed) else None
            return replace(self, spreads=spreads, constants=constants)
        problem = unlike_units(sample, names) if self.is_assumed else None
        if problem:
            refuse_ambiguous(
                f"{problem}. If the columns are in unlike units, use the space table, or set this "
                "one's option scale=true; or scale=false if they share one. Leave out a column "
                "that is no measurement"
            )
        return self

    def _checked_spreads(self, width: int) -> Array:
        if self.spreads is None:
            raise DataError(
                "scale=True takes its spreads from a sample, so pass the space with one"
            )
        if len(self.spreads) != width:
            raise DataError(
                f"these vectors have {width} entries, and the reference's {len(self.spreads)}"
            )
        return np.asarray(self.spreads)

    def validate(self, objects: Objects) -> Array:
        return as_vectors(objects)

    def prepare(self, objects: Array) -> Array:
        if not self.scale:
            return objects
        spreads = self._checked_spreads(objects.shape[1])
        scaled: Array = objects / spreads
        if self.constants is not None:
            positions, values = np.asarray(self.constants)
            fixed = positions.astype(int)
            differs = ~np.isclose(objects[:, fixed], values, rtol=1e-9, atol=1e-15)
            scaled[:, fixed] = differs * np.sign(objects[:, fixed] - values) / spreads[fixed]
        return scaled

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self.validate, np.array)

    def log(self, base: Array, objects: Array) -> Array:
        if self.constants is not None:
            return np.asarray(self.prepare(objects) - self.prepare(base[None]))
        vectors = objects - base
        if self.scale:
            vectors = vectors / self._checked_spreads(len(base))
        return np.asarray(vectors)

    def exp(self, base: Array, vector: Array) -> Array:
        if self.scale:
            vector = vector * self._checked_spreads(len(base))
        moved: Array = base + vector
        if self.constants is not None:  # which have no unit to move by
            fixed = np.asarray(self.constants)[0].astype(int)
            moved[fixed] = base[fixed]
        return moved


def as_vectors(objects: Objects) -> Array:
    """Return ``(n, p)`` floats. Plain numbers become vectors with one entry."""
    vectors = as_floats(objects)
    return as_floats(vectors[:, None] if vectors.ndim == 1 else vectors, "(n, p)")


def refuse_distance_matrix(matrix: Array) -> None:
    """Refuse a sample that is square, symmetric and not negative, with a zero diagonal."""
    if matrix.shape[0] != matrix.shape[1] or len(matrix) < 3 or matrix.max() <= 0:
        return
    rounding = 1e-4 * matrix.max()
    if (
        abs(np.diag(matrix)).max() <= 10 * rounding
        and matrix.min() >= -rounding
        and abs(matrix - matrix.T).max() <= rounding
    ):
        refuse_ambiguous(
            "these rows form a symmetric matrix with a zero diagonal, as distances do; for those, "
            "use the space 'precomputed'. If each row is a vector",
            "vectors",
        )
