"""Several depths, or several spaces, on one sample."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, placed
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import DepthLike, Depths, Seed, SpaceLike
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.model import Model
from metricdepth._reference.opening import model_in, open_model
from metricdepth._reference.options import ALL, Settings
from metricdepth._registry.naming import titled
from metricdepth._registry.table import list_depths
from metricdepth._running.blocks import work_scope


@dataclass(frozen=True, eq=False, repr=False)
class DepthComparison:
    """The result of `compare_depths` or `compare_spaces`: a column for each depth or space.

    Attributes
    ----------
    values, ranks
        A row for each object, as from `depth_values` and `depth_ranks`.
    agreement
        Spearman's correlation between the columns. One that ties all objects has 0 with others.
    """

    values: Frame
    ranks: Frame
    agreement: Frame
    _options: str = ""

    def __repr__(self) -> str:
        table = self.agreement.to_string(float_format="{:.4f}".format)
        return f"Rank agreement (Spearman) on {len(self.ranks)} objects{self._options}\n{table}"


def compare_depths(
    X: Any,
    *,
    space: SpaceLike | None = None,
    depths: Depths | None = None,
    landmarks: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DepthComparison:
    """Return the values, ranks and rank agreement of several depths. Distances are computed once.

    Parameters
    ----------
    X, space, landmarks, rng, n_jobs, progress
        As in `depth_values`.
    depths
        Names or instances, or a dict from titles to those. By default, all of `list_depths`.

    Examples
    --------
    >>> import metricdepth as md
    >>> found = md.compare_depths([0, 1, 2, 4, 9], space="euclidean", depths=["lens", "spatial"])
    >>> found.ranks.idxmin().tolist()  # both find the median
    [2, 2]
    """
    with work_scope(n_jobs, progress):
        named = titled(list_depths() if depths is None else depths)
        first = open_model(X, space, None, able=ALL, settings=Settings(landmarks, rng=rng))
        return compared({name: first.under(DepthAdapter(depth)) for name, depth in named.items()})


def compare_spaces(
    X: Any,
    *,
    spaces: Sequence[SpaceLike] | Mapping[str, SpaceLike],
    depth: DepthLike | None = None,
    landmarks: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DepthComparison:
    """Return the values, ranks and rank agreement of one depth under several distances.

    The distance decides far more than the depth does. A finding that holds under each sensible
    one is safe; ranks can be compared between spaces, and values cannot.

    Parameters
    ----------
    X, depth, landmarks, rng, n_jobs, progress
        As in `depth_values`.
    spaces
        Names, instances or distance functions, or a dict from titles to those.

    Examples
    --------
    >>> import metricdepth as md
    >>> counts = [[1, 2, 7], [20, 40, 140], [2, 3, 5], [30, 30, 40], [9, 1, 1]]
    >>> found = md.compare_spaces(counts, spaces=["euclidean", "composition"])
    >>> found.ranks.idxmax().to_dict()  # the largest total, and the oddest shares
    {'euclidean': 1, 'composition': 4}
    """
    if model := model_in(X):
        model.options.refuse("a comparison of spaces")
        if model.sample.objects is None:
            raise DataError("a precomputed reference has no objects for other spaces; pass those")
        X = replace(model.sample.objects, table=None).collection()  # as its own space read them
        depth = model.depth.depth if depth is None else depth
    X, models = list(X) if isinstance(X, Iterator) else X, {}
    generator = np.random.default_rng(rng)
    with work_scope(n_jobs, progress):
        for title, space in titled(spaces, "spaces").items():
            with placed(f"under {title}"):
                settings = Settings(landmarks, rng=copy.deepcopy(generator))  # the same for all
                models[title] = open_model(X, space, depth, able=ALL, settings=settings)
        return compared(models)


def compared(models: dict[str, Model]) -> DepthComparison:
    """Score the models of one collection, and drop each once it is used."""
    import pandas as pd

    values, ranks = {}, {}
    for model in models.values():
        model.depth.check_work(model.distances.n, model.n)
    labels, words = model.sample.labels, str(model.options)
    for title in list(models):
        scored = models.pop(title).score()
        values[title], ranks[title] = np.asarray(scored.values), np.asarray(scored.ranks)
    ranked = pd.DataFrame(ranks, index=labels)
    agreement = ranked.corr().fillna(0).clip(-1, 1).mask(np.eye(len(ranks), dtype=bool), 1)
    return DepthComparison(pd.DataFrame(values, index=labels), ranked, agreement, words)
