"""Several depths on one sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Array, DepthLike, SpaceLike
from metricdepth._base.ties import depth_order, equalize
from metricdepth._data.samples import read_sample
from metricdepth._location.scoring import Measure, depth_name
from metricdepth._work.blocks import work_scope

Depths: TypeAlias = Sequence[DepthLike] | Mapping[str, DepthLike]


@dataclass(frozen=True, eq=False, repr=False)
class DepthComparison:
    """The result of `compare_depths`: DataFrames with a column for each depth.

    Attributes
    ----------
    values, ranks
        A row for each object, as from `depth_values` and `depth_ranks`.
    agreement
        Spearman's correlation between depths. One that ties every object has 0 with the others.
    """

    values: Any
    ranks: Any
    agreement: Any

    def __repr__(self) -> str:
        table = self.agreement.to_string(float_format="{:.4f}".format)
        return f"Rank agreement (Spearman) on {len(self.ranks)} objects\n{table}"


def titled(depths: Depths) -> dict[str, DepthLike]:
    """Give each depth the title that it has in a table."""
    if isinstance(depths, Mapping):
        pairs = list(depths.items())
    else:
        is_one = isinstance(depths, str) or not hasattr(depths, "__iter__")
        listed: Any = [depths] if is_one else depths
        pairs = [(depth_name(depth), depth) for depth in listed]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise DataError("give one or more depths, each once; a dict gives them titles of your own")
    return dict(pairs)


def compare_depths(
    X: Any,
    *,
    space: SpaceLike,
    depths: Depths,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DepthComparison:
    """Return the values, ranks and rank agreement of several depths. Distances are computed once.

    Parameters
    ----------
    X, space, n_jobs, progress
        As in `depth_values`.
    depths
        Names or instances, or a dict from titles to those.
    """
    import pandas as pd

    measures = {title: Measure(depth) for title, depth in titled(depths).items()}
    values, ranks = {}, {}
    with work_scope(n_jobs, progress):
        sample = read_sample(X, space)
        for measure in measures.values():
            measure.check_work(sample.n, sample.n)
        checked = False
        for title, measure in measures.items():
            scores = measure.score_sample(measure.admit(sample, not checked).distances)
            values[title], ranks[title] = measure.to_depth(equalize(scores)), depth_order(scores)
            checked |= measure.needs_metric
    return DepthComparison(
        pd.DataFrame(values, index=sample.labels),
        pd.DataFrame(ranks, index=sample.labels),
        pd.DataFrame(_correlations(np.array([*ranks.values()])), index=[*ranks], columns=[*ranks]),
    )


def _correlations(ranks: Array) -> Array:
    centred = ranks - ranks.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    units = centred / np.where(lengths > 0, lengths, 1)
    correlations: Array = np.clip(units @ units.T, -1, 1)
    np.fill_diagonal(correlations, 1)
    return correlations
