"""Compositions under the Aitchison distance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array, Chart, as_floats, refuse_any
from metricdepth_spaces._shared import Flat, FunctionChart, to_shares


@dataclass(frozen=True)
class Composition(Flat):
    """Positive parts of a whole, as ``(n, parts)``, under the Aitchison distance.

    That is the Euclidean distance between centred logarithms, so counts, shares and percentages
    give the same result.
    """

    def validate(self, objects: Any) -> Array:
        shares = to_shares(as_floats(objects, "(n, parts)"))
        if shares.shape[1] < 2:
            raise DataError("a composition needs two or more parts")
        refuse_any(
            shares == 0,
            "has a part that is zero, and so no logarithm; replace zeros first, such as by adding "
            "0.5 to every count",
        )
        return shares

    def prepare(self, objects: Array) -> Array:
        logs = np.log(objects)
        return np.asarray(logs - logs.mean(axis=-1, keepdims=True))

    def chart(self, sample: Array) -> Chart:
        return FunctionChart(self.prepare, _from_logs)

    def log(self, base: Array, objects: Array) -> Array:
        return np.asarray(self.prepare(objects) - self.prepare(base))

    def exp(self, base: Array, vector: Array) -> Array:
        return _from_logs(np.log(base) + vector)


def _from_logs(logs: Array) -> Array:
    parts = np.exp(np.maximum(logs - logs.max(), -690))  # no part may round to 0
    return np.asarray(parts / parts.sum())
