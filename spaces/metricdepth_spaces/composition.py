"""Compositions under the Aitchison distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, as_floats, check_count, refuse_ambiguous, refuse_any
from metricdepth_spaces._counts import refuse_if_not_counts, subsample_remedy, subsampled
from metricdepth_spaces._inputs import ADJUST_FOR_TOTALS, Objects, to_shares
from metricdepth_spaces._shared import Flat, FunctionChart

_MAX_TOTAL_OF_SHARES = 102  # rounded percentages can sum to a little over 100
_MIN_LOG_RATIO = -600  # so that no part rounds to 0
_OR_USE_HELLINGER = "or use the space 'vector' with metric=hellinger, which admits zeros"


@dataclass(frozen=True, kw_only=True)
class Composition(Flat):
    """Positive parts of a whole, as ``(n, parts)``, under the Aitchison distance.

    That is the Euclidean distance between centred logarithms, so counts, shares and percentages
    give the same result.

    Parameters
    ----------
    pseudocount : float, default 0.0
        Added to every part, in the data's own unit, to admit zeros: such as 0.5 for counts, or
        half the least positive value for shares. With it, the unit affects the result.
    subsample : int, optional
        With a pseudocount: draw this many reads from each row of counts (rarefy), so that a zero
        means the same in all.

    Raises
    ------
    DataError
        If ``pseudocount`` is negative. On use, if a part is negative, or is zero without a
        pseudocount, or if the pseudocount is large beside data that look like shares.

    See Also
    --------
    metricdepth_spaces.vector.Vector : Hellinger and Bray-Curtis distances, which admit zeros.

    Notes
    -----
    The distance is ‖clr(x + c) − clr(y + c)‖, where c is the pseudocount, and
    clr(x) = log x − mean(log x).

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("composition").distance([1, 3], [25, 75]) < 1e-12
    True
    """

    pseudocount: float = 0.0
    subsample: int | None = None

    counts = True

    def __post_init__(self) -> None:
        is_number = isinstance(self.pseudocount, Real) and not isinstance(self.pseudocount, bool)
        if not (is_number and 0 <= self.pseudocount < np.inf):
            raise DataError(f"pseudocount must be a number from 0 up, not {self.pseudocount!r}")
        if self.subsample is not None:
            check_count("subsample", self.subsample)
            if not self.pseudocount:
                raise DataError("subsample can leave zeros, so set pseudocount too, such as 0.5")

    def validate(self, objects: Objects) -> Array:
        """Return shares; or with a pseudocount, the parts in their own unit."""
        parts = subsampled(as_floats(objects, "(n, parts)"), self.subsample)
        shares = to_shares(parts)
        if shares.shape[1] < 2:
            raise DataError("a composition needs two or more parts")
        if self.pseudocount:
            return parts
        is_zero = shares == 0
        if is_zero.any():
            suggested = _suggested_pseudocount(parts)
            remedy = f"set the option pseudocount={suggested:.2g}, {_OR_USE_HELLINGER}"
            refuse_any(is_zero, f"has a part that is zero, and so no logarithm; {remedy}")
        return shares

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Composition:
        if self.subsample:
            refuse_if_not_counts(sample)
        are_shares = (sample % 1).any() and sample.sum(axis=1).max() <= _MAX_TOTAL_OF_SHARES
        if are_shares and self.pseudocount > np.quantile(sample[sample > 0], 0.25):
            suggested = _suggested_pseudocount(sample)
            refuse_ambiguous(
                f"these look like shares, and pseudocount={self.pseudocount:g} drowns the small "
                f"ones; set pseudocount={suggested:.2g}, {_OR_USE_HELLINGER}. If that is meant",
                "pseudocount",
            )
        return self

    def unsettled_totals(self, objects: Array) -> tuple[Array, str] | None:
        """A pseudocount stands for a smaller share in a larger total."""
        if objects.all():
            return None
        are_counts = not (objects % 1).any()
        return objects.sum(axis=1), subsample_remedy(objects) if are_counts else ADJUST_FOR_TOTALS

    def prepare(self, objects: Array) -> Array:
        logs = np.log(objects + self.pseudocount)
        return np.asarray(logs - logs.mean(axis=-1, keepdims=True))

    def named_parts(
        self, objects: Array, names: Sequence[str] | None
    ) -> tuple[Array, Sequence[str]] | None:
        return (self.prepare(objects), names) if names else None

    def part_units(self, values: Array) -> tuple[Array, str]:
        return values, "centred log-ratios"

    def chart(self, sample: Array) -> Chart:
        typical_total = np.median(sample.sum(axis=1))
        return FunctionChart(self.prepare, partial(self._from_logs, typical_total))

    def log(self, base: Array, objects: Array) -> Array:
        return np.asarray(self.prepare(objects) - self.prepare(base))

    def exp(self, base: Array, vector: Array) -> Array:
        return self._from_logs(base.sum(), self.prepare(base) + vector)

    def _from_logs(self, total: float, logs: Array) -> Array:
        """Return parts that have these logs with the pseudocount, and sum to about ``total``."""
        parts = np.exp(np.maximum(logs - logs.max(), _MIN_LOG_RATIO))
        shares: Array = parts / parts.sum()
        if not self.pseudocount:
            return shares
        scale = max(total + self.pseudocount * len(shares), self.pseudocount / shares.min())
        return np.asarray(np.maximum(scale * shares - self.pseudocount, 0))


def _suggested_pseudocount(parts: Array) -> float:
    """Return a pseudocount for the data's unit: half a count, or half the least positive value."""
    return float(parts[parts > 0].min() / 2) if (parts % 1).any() else 0.5
