"""What a model answers: scores, with their errors and p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.protocols import Array
from metricdepth._base.ties import depth_order, equalize
from metricdepth._data.distances import Distances
from metricdepth._data.labels import relabel
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter, checked_scores
from metricdepth._reference.held_out import pvalues_among


@dataclass(frozen=True)
class Scored:
    """The scores of some objects, and the forms in which users see them."""

    depth: DepthAdapter
    sample: Sample  # those objects
    scores: Array
    errors: Array | float = 0.0
    pvalues: Array | None = None
    excess: Array | None = None  # beyond a fence, where 1 is on it
    clusters: Array | None = None  # to whose fence each is held
    among: Distances | None = None  # their own distances, if they are the members
    model: Any = None  # that gave the scores
    side: Any = None  # their covariates

    @property
    def values(self) -> Any:
        return relabel(self.depth.to_depth(equalize(self.scores)), self.sample.labels, "depth")

    @property
    def ranks(self) -> Any:
        return relabel(depth_order(self.scores), self.sample.labels, "rank")

    @property
    def standard_errors(self) -> Any:
        high, low = (self.depth.to_depth(self.scores + sign * self.errors) for sign in (1, -1))
        return relabel((high - low) / 2, self.sample.labels, "standard_error")


def score_block(
    scorer: Any,
    errors: bool,
    spread: Any,
    yardstick: Array | None,
    design_effect: float,
    cutoff: Any,
    rows: Array,
) -> Array:
    """Return a row for each query, with the arrays of `Scored` that are asked for."""
    results = np.zeros((5, len(rows)))
    scores, results[1] = scorer.with_errors(rows) if errors else (scorer(rows), 0)
    results[0] = checked_scores(scores, len(rows))
    if spread is not None:
        results[1] = np.hypot(results[1], spread(rows))
    if yardstick is not None:
        results[2] = pvalues_among(yardstick, results[0], rows, design_effect)
    if cutoff is not None:
        own = rows[:, : len(cutoff.members)]
        results[3:] = cutoff(own, results[0]), cutoff.fence.owners(own)
    return results.T
