"""Text and sequences under an edit distance."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from rapidfuzz.distance import Hamming, Levenshtein
from rapidfuzz.process import cdist

from metricdepth import DataError
from metricdepth.plugin import Array, ObjectError, check_choice
from metricdepth_spaces._inputs import Objects, texts
from metricdepth_spaces._shared import Prepared, TextRows

_SCORERS: dict[str, Any] = {"levenshtein": Levenshtein.distance, "hamming": Hamming.distance}
_ONE_LENGTH = "hamming compares place by place: align the strings, or set metric=levenshtein"


@dataclass(frozen=True, kw_only=True)
class String(TextRows, Prepared):
    """Text or sequences, compared character by character. Case and spaces count.

    Parameters
    ----------
    metric : {"levenshtein", "hamming"}, default "levenshtein"
        ``"levenshtein"`` is the least number of insertions, deletions and substitutions.
        ``"hamming"`` is the number of places at which strings of one length differ.

    Raises
    ------
    DataError
        If the metric is unknown. On use, if an object is not a string, or under ``"hamming"``,
        if the lengths differ.

    Notes
    -----
    Each edit costs 1, and the count is not divided by the strings' length.

    Examples
    --------
    >>> import metricdepth as md
    >>> md.get_space("string").distance("kitten", "sitting")
    3.0
    """

    metric: str = "levenshtein"

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, _SCORERS)

    def validate(self, objects: Objects) -> list[str]:
        strings = texts(objects, "a string")
        if self.metric == "hamming":
            usual, _ = Counter(map(len, strings)).most_common(1)[0]
            for index, string in enumerate(strings):
                if len(string) != usual:
                    raise ObjectError(
                        index, f"has {len(string)} characters, and others {usual}; {_ONE_LENGTH}"
                    )
        return strings

    def prepare(self, objects: list[str]) -> list[str]:
        return objects

    def pairwise_prepared(self, xs: list[str], ys: list[str]) -> Array:
        if self.metric == "hamming" and len(xs[0]) != len(ys[0]):
            raise DataError(f"strings have {len(xs[0])} and {len(ys[0])} characters; {_ONE_LENGTH}")
        return np.asarray(cdist(xs, ys, scorer=_SCORERS[self.metric], dtype=np.float64))

    def pair_cost(self, batch: list[str]) -> float:
        length = sum(map(len, batch)) / len(batch)
        words = length / 64 if self.metric == "levenshtein" else 0  # it takes 64 places at a time
        return 1e-8 + length * (3e-10 + 2e-9 * words)
