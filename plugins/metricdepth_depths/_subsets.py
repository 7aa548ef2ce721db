"""Scores within many subsets of one small sample, from a table that all of them share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from metricdepth.plugin import Array, kernel

# From a mask of shape (subsets, n) to the score of each member within each subset.
SubsetScorer = Callable[[Array], Array]

_LANES = 32  # queries are padded to whole vectors


def is_moderate(d: Array, ratio: float) -> bool:
    """Whether no distance is over ``ratio`` times another, those of copies aside."""
    shortest = d.min(where=d > 0, initial=np.inf)
    return bool(0 < d.max() / ratio <= shortest)


def pair_means(
    tabulate: Callable[[Array, Array], None], d: Array, dtype: DTypeLike = np.float64
) -> SubsetScorer:
    """Return a function of subsets: for each query, the mean of a term over their pairs.

    ``tabulate(d, terms)`` sets ``terms[i, j, q]`` for each pair j<i and each member q as the query.
    """
    n = len(d)
    padding = -n % _LANES
    terms = np.zeros((n, n, n + padding), dtype)
    tabulate(d, terms)
    return partial(_means, terms)


def _means(terms: Array, chosen: Array) -> Array:
    sums = np.zeros((len(chosen), terms.shape[2]), np.promote_types(terms.dtype, np.uint16))
    _add_pairs(terms, chosen, sums)
    sizes = chosen.sum(axis=1, keepdims=True)
    pairs = sizes * (sizes - 1) / 2
    return np.asarray(sums[:, : len(terms)] / pairs)


@kernel(exact=True)
def _add_pairs(terms: Array, chosen: Array, sums: Array) -> None:
    """Add to ``sums[s, q]`` the terms of query q over all pairs of subset s.

    Go member by member, so that its terms stay in the cache for all the subsets.
    """
    count, n = chosen.shape
    earlier = np.full((count, n + 3), np.uint64(n - 1))  # the last member's terms are all 0
    sizes = np.zeros(count, np.intp)
    for i in range(n):
        for s in range(count):
            if chosen[s, i]:
                for k in range(0, sizes[s], 4):  # four at a time, to store the sums less often
                    j0, j1 = earlier[s, k], earlier[s, k + 1]
                    j2, j3 = earlier[s, k + 2], earlier[s, k + 3]
                    for q in range(terms.shape[2]):
                        sums[s, q] += (
                            terms[i, j0, q] + terms[i, j1, q] + terms[i, j2, q] + terms[i, j3, q]
                        )
                earlier[s, sizes[s]] = i
                sizes[s] += 1
