"""Compositions under the Aitchison distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, as_floats, refuse_ambiguous, refuse_any
from metricdepth_spaces._shared import Flat, FunctionChart, to_shares

_HELLINGER = "or use the space 'vector' with metric=hellinger, which admits zeros"


@dataclass(frozen=True, kw_only=True)
class Composition(Flat):
    """Positive parts of a whole, as ``(n, parts)``, under the Aitchison distance.

    That is the Euclidean distance between centred logarithms, so counts, shares and percentages
    give the same result.

    Parameters
    ----------
    pseudocount
        Added to every part, in the data's own unit, to admit zeros: such as 0.5 for counts, or
        half the least positive value for shares.
    """

    pseudocount: float = 0.0

    def __post_init__(self) -> None:
        is_number = isinstance(self.pseudocount, Real) and not isinstance(self.pseudocount, bool)
        if not (is_number and 0 <= self.pseudocount < np.inf):
            raise DataError(f"pseudocount must be a number from 0 up, not {self.pseudocount!r}")

    def validate(self, objects: Any) -> Array:
        """Return shares; or with a pseudocount, the parts in their own unit."""
        parts = as_floats(objects, "(n, parts)")
        shares = to_shares(parts)
        if shares.shape[1] < 2:
            raise DataError("a composition needs two or more parts")
        if not self.pseudocount:
            if (shares == 0).any():
                remedy = f"set the option pseudocount={_fitting(parts):.2g}, {_HELLINGER}"
                refuse_any(shares == 0, f"has a part that is zero, and so no logarithm; {remedy}")
            return shares
        return parts

    def adapted(self, sample: Array, names: Sequence[str] | None) -> Composition:
        are_shares = (sample % 1).any() and sample.sum(axis=1).max() <= 102
        if are_shares and self.pseudocount > np.quantile(sample[sample > 0], 0.25):
            refuse_ambiguous(
                f"these look like shares, and pseudocount={self.pseudocount:g} drowns the small "
                f"ones; set pseudocount={_fitting(sample):.2g}, {_HELLINGER}. If that is meant",
                "pseudocount",
            )
        return self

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
        return FunctionChart(self.prepare, partial(self._from_logs, np.median(sample.sum(axis=1))))

    def log(self, base: Array, objects: Array) -> Array:
        return np.asarray(self.prepare(objects) - self.prepare(base))

    def exp(self, base: Array, vector: Array) -> Array:
        return self._from_logs(base.sum(), self.prepare(base) + vector)

    def _from_logs(self, total: float, logs: Array) -> Array:
        """Return parts that have these logs with the pseudocount, and sum to about ``total``."""
        parts = np.exp(np.maximum(logs - logs.max(), -600))  # no part may round to 0
        shares: Array = parts / parts.sum()
        if not self.pseudocount:
            return shares
        scale = max(total + self.pseudocount * len(shares), self.pseudocount / shares.min())
        return np.asarray(np.maximum(scale * shares - self.pseudocount, 0))


def _fitting(parts: Array) -> float:
    """Return a pseudocount for the data's unit: half a count, or half the least positive value."""
    return float(parts[parts > 0].min() / 2) if (parts % 1).any() else 0.5
