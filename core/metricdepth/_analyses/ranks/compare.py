"""Several depths, or several spaces, on one sample."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricdepth._base.errors import DataError, placed
from metricdepth._base.labelled import Frame
from metricdepth._base.plain import to_plain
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
    values : pandas.DataFrame
        A row for each object, with its depths. Higher is more central.
    ranks : pandas.DataFrame
        A row for each object, with its ranks. 1 is the deepest, and ties share their midrank.
    agreement : pandas.DataFrame
        Spearman's correlation between each pair of columns. A column in which all objects tie has
        0 with the others.
    description : str
        What was compared, in words: the number of objects, and any options.
    """

    values: Frame
    ranks: Frame
    agreement: Frame
    description: str = ""

    @classmethod
    def of(cls, references: Mapping[str, object]) -> "DepthComparison":
        """Compare any references of the same objects, such as several depths in several spaces.

        Parameters
        ----------
        references : dict from str to Reference
            By the titles of their columns.

        Returns
        -------
        DepthComparison
            The ranks of the members under each.

        Raises
        ------
        DataError
            If there is no reference, or they do not have the same members in one order.

        Examples
        --------
        >>> import metricdepth as md
        >>> plain = md.Reference([0, 1, 2, 4, 9], space="euclidean", depth="mean-distance")
        >>> weighted = md.Reference(plain, weights=[9, 1, 1, 1, 1])
        >>> md.DepthComparison.of({"plain": plain, "weighted": weighted}).ranks.idxmin().to_dict()
        {'plain': 2, 'weighted': 0}
        """
        models = {title: open_model(X, None, None, able=ALL) for title, X in references.items()}
        members = {_members_of(model) for model in models.values()}
        if len(members) != 1:
            raise DataError("give one or more references, all with the same members in one order")
        with work_scope(None, None):
            return compared(models)

    def __repr__(self) -> str:
        table = self.agreement.to_string(float_format="{:.4f}".format)
        return f"Rank agreement (Spearman) on {self.description}\n{table}"

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            The keys are ``values``, ``ranks``, ``agreement`` and ``description``. Each table
            becomes a dict of its ``index``, its ``columns`` and its rows as ``data``, since names
            may repeat. A date becomes ISO 8601 text, and a number that is not finite None.

        Examples
        --------
        >>> import metricdepth as md
        >>> found = md.compare_depths([0, 1, 5], space="euclidean", depths=["mean-distance"])
        >>> found.to_dict()["ranks"]
        {'index': [0, 1, 2], 'columns': ['mean-distance'], 'data': [[2.0], [1.0], [3.0]]}
        """
        return {
            "values": to_plain(self.values),
            "ranks": to_plain(self.ranks),
            "agreement": to_plain(self.agreement),
            "description": self.description,
        }


def _members_of(model: Model) -> tuple[object, ...]:
    labels = model.sample.labels
    return tuple(range(model.n) if labels is None else labels)


def compare_depths(
    X: object,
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
    X : array, list, dict, Series, DataFrame or Reference
        The objects. A DataFrame has one object a row. With ``space="precomputed"``, their
        distances, square or condensed.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    depths : list or dict, optional
        Names or instances, or a dict from titles to those. By default, all of `list_depths`.
    landmarks : int, optional
        Fit the depth to this many random members, such as 1,024, so that time and memory grow
        only as the objects do. By default, it is fitted to all.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DepthComparison
        The ``values`` and ``ranks``, with a column for each depth, and their ``agreement``.

    Raises
    ------
    DataError
        If an object is not valid in the space, or if ``depths`` is empty or repeats a title.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    compare_spaces : One depth under several distances.

    Notes
    -----
    The agreement of two depths is Spearman's correlation: Pearson's correlation of their midranks.

    Examples
    --------
    >>> import metricdepth as md
    >>> found = md.compare_depths([0, 1, 2, 4, 9], space="euclidean", depths=["lens", "spatial"])
    >>> found.ranks.idxmin().tolist()  # both find the median
    [2, 2]
    """
    with work_scope(n_jobs, progress):
        by_title = titled(list_depths() if depths is None else depths)
        base = open_model(X, space, None, able=ALL, settings=Settings(landmarks, rng=rng))
        models = {title: base.under(DepthAdapter(depth)) for title, depth in by_title.items()}
        return compared(models)


def compare_spaces(
    X: object,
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
    distance is safe.

    Parameters
    ----------
    X : array, list, dict, Series, DataFrame or Reference
        The objects, which must be valid in every space. A DataFrame has one object a row.
    spaces : list or dict
        Names, instances or distance functions, or a dict from titles to those.
    depth : str or Depth, optional
        A name from `list_depths`, or an instance. By default, that of a `Reference`, or ``"oja"``,
        which past 500 objects is estimated from sampled triples and warns of that.
    landmarks : int, optional
        Fit the depth to this many random members, such as 1,024, so that time and memory grow
        only as the objects do. By default, it is fitted to all.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the landmarks. Every space gets the same.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. Results do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DepthComparison
        The ``values`` and ``ranks``, with a column for each space, and their ``agreement``.

    Raises
    ------
    DataError
        If an object is not valid in one of the spaces; if ``spaces`` is empty or repeats a title;
        or if ``X`` is a `Reference` that is precomputed, or has landmarks, weights or covariates.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    compare_depths : Several depths under one distance.

    Notes
    -----
    Ranks can be compared between spaces, and values cannot. The agreement of two spaces is
    Spearman's correlation: Pearson's correlation of their midranks.

    Examples
    --------
    >>> import metricdepth as md
    >>> counts = [[1, 2, 7], [20, 40, 140], [2, 3, 5], [30, 30, 40], [9, 1, 1]]
    >>> found = md.compare_spaces(counts, spaces=["euclidean", "composition"])
    >>> found.ranks.idxmax().to_dict()  # the largest total, and the oddest shares
    {'euclidean': 1, 'composition': 4}
    """
    model = model_in(X)
    if model is not None:
        model.options.refuse("a comparison of spaces")
        if model.sample.objects is None:
            raise DataError("a precomputed reference has no objects for other spaces; pass those")
        X = replace(model.sample.objects, table=None).collection()  # as its own space read them
        if depth is None:
            depth = model.depth.depth
    if isinstance(X, Iterator):
        X = list(X)  # each space reads the objects again

    generator = np.random.default_rng(rng)
    models = {}
    with work_scope(n_jobs, progress):
        for title, space in titled(spaces, "spaces").items():
            with placed(f"under {title}"):
                settings = Settings(landmarks, rng=copy.deepcopy(generator))  # the same for all
                models[title] = open_model(X, space, depth, able=ALL, settings=settings)
        return compared(models)


def compared(models: dict[str, Model]) -> DepthComparison:
    """Score several models of one collection.

    Each is removed from ``models`` once it is scored, so that its distances can be freed.
    """
    import pandas as pd

    for model in models.values():
        model.depth.check_work(model.distances.n, model.n)
    labels = model.sample.labels  # the models share their labels and their options
    description = f"{model.n} objects{model.options}"

    values = {}
    ranks = {}
    for title in list(models):
        scored = models.pop(title).score()
        values[title] = np.asarray(scored.values)
        ranks[title] = np.asarray(scored.ranks)

    rank_table = pd.DataFrame(ranks, index=labels)
    correlations = rank_table.corr().fillna(0).clip(-1, 1)  # NaN where all objects tie
    agreement = correlations.mask(np.eye(len(ranks), dtype=bool), 1)
    return DepthComparison(pd.DataFrame(values, index=labels), rank_table, agreement, description)
