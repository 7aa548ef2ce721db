"""Classical scaling: a few coordinates that keep as much of the distances as they can."""

from __future__ import annotations

from typing import Any

import numpy as np

from metricdepth._base.errors import check_count
from metricdepth._base.labelled import Frame
from metricdepth._base.lazy import lazy
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array, Seed, SpaceLike
from metricdepth._data.labels import Labels
from metricdepth._points.embedding import Embedding
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, open_model
from metricdepth._reference.options import UNWEIGHTED, Settings
from metricdepth._running.blocks import work_scope

_MOST_SPACED_ANCHORS = 1200  # limits the size of the eigenproblem
_REMOTE_ANCHORS = 20  # the most remote members are anchors, however large the sample is


class Scaling:
    """The leading principal coordinates of a sample, in which any object can be placed.

    In a large sample, the axes come from anchors: evenly spaced members, and the most remote.
    ``shares`` holds each axis's share of the variation, and ``shown`` that of all together.
    """

    def __init__(self, distances: Array, axes: int = 2) -> None:
        n = len(distances)
        evenly_spaced = np.arange(0, n, 1 + n // _MOST_SPACED_ANCHORS)
        most_remote = np.argsort(distances.sum(axis=1))[-_REMOTE_ANCHORS:]
        self._anchors = np.union1d(evenly_spaced, most_remote)
        among_anchors = distances[np.ix_(self._anchors, self._anchors)]
        self._embedding = Embedding.fit(among_anchors, most_axes=axes, keep_weak_axes=True)
        self.shares = np.zeros(axes)  # objects on a line have one axis
        self.shares[: len(self._embedding.shares)] = self._embedding.shares
        self.shown = float(self.shares.sum()) or 1.0  # copies of one object have none

    def place(self, rows: Array) -> Array:
        """Return the ``(m, axes)`` places of objects with these distances to the sample."""
        points = self._embedding.points(rows.take(self._anchors, axis=1))
        places = np.zeros((len(rows), len(self.shares)))
        places[:, : points.shape[1]] = self._embedding.unit * points
        return places


class Coordinates:
    """The result of `coordinates`.

    Attributes
    ----------
    shares : ndarray of shape (axes,)
        Each axis's share of the variation in the distances. In a curved space, the part that no
        flat map can show counts towards the whole too.
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    def __init__(self, model: Model, axes: int) -> None:
        self._model = model
        self._scaling = Scaling(model.distances.matrix, axes)
        self.shares = self._scaling.shares

    def __repr__(self) -> str:
        return (
            f"<Coordinates of {self._model.n:,} objects{self._model.options}: "
            f"{len(self.shares)} axes show {self._scaling.shown:.0%} of the variation>"
        )

    @lazy
    def points(self) -> Array | Frame:
        """A row for each object, in the distance's unit. A DataFrame if they are labelled."""
        model = self._model
        with work_scope(None, None):
            if model.has_landmarks:
                places = model.queries(model.sample).map(self._scaling.place, "map")
            else:
                places = self._scaling.place(model.distances.matrix)
        return _labelled(places, model.sample.labels)

    def transform(self, Y: object, *, covariates: object = None, n_jobs: int | None = None) -> Any:
        """Place new objects on the same axes.

        Parameters
        ----------
        Y : array_like, dict, Series, DataFrame or Reference
            New objects. With precomputed distances, a row of distances to the members for each.
        covariates : Series, DataFrame or dict of columns, optional
            Those of ``Y``. Required if the coordinates are of a reference with covariates.
        n_jobs : int, optional
            The number of threads. By default, the cores that this process may use.

        Returns
        -------
        ndarray or DataFrame
            A row for each object. A DataFrame if they are labelled.

        Raises
        ------
        DataError
            If ``Y`` does not have the members' form, or lacks covariates.
        """
        with work_scope(n_jobs, None):
            queries = self._model.queries(as_queries(Y, self._model.sample), covariates=covariates)
            return _labelled(queries.map(self._scaling.place, "map"), queries.sample.labels)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            The keys are ``points`` and ``shares``.
        """
        return {"points": to_plain(self.points), "shares": to_plain(self.shares)}


def _labelled(places: Array, labels: Labels) -> Array | Frame:
    if labels is None:
        return places
    import pandas as pd

    return pd.DataFrame(places, labels, [f"axis_{k + 1}" for k in range(places.shape[1])])


def coordinates(
    X: object,
    *,
    space: SpaceLike | None = None,
    axes: int = 2,
    landmarks: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Coordinates:
    """Place objects as points, so that the points' distances are close to the objects'.

    Parameters
    ----------
    X : array_like, dict, Series, DataFrame or Reference
        The objects. With ``space="precomputed"``, their distances. A `Reference` with covariates
        gives the map of what those leave.
    space : str, MetricSpace or callable, optional
        A name from `list_spaces`, an instance, a function ``d(x, y)`` or ``"precomputed"``.
        Required, unless a `Reference` brings its own.
    axes : int, default 2
        The number of coordinates.
    landmarks : int, optional
        Take the axes from this many random members, and place all objects by those.
    rng : int, Generator or SeedSequence, optional
        The seed for the landmarks.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    Coordinates
        The ``points``, each axis's share of the variation, and ``transform`` for new objects.

    Raises
    ------
    DataError
        If the objects do not suit the space.
    LimitError
        If the work or the memory would exceed the `limits`.

    See Also
    --------
    metricdepth.plot.depth_map : Draw the first two axes.

    Notes
    -----
    The axes are the leading eigenvectors of −½ J D² J, where J centres the rows. Beyond 1,200
    objects they come from up to that many evenly spaced ones, and the 20 most remote.

    References
    ----------
    Gower (1966), Some distance properties of latent root and vector methods used in multivariate
    analysis.

    Examples
    --------
    >>> import metricdepth as md
    >>> corners = [[0, 0], [0, 1], [3, 0], [3, 1]]
    >>> md.coordinates(corners, space="euclidean").shares.round(2).tolist()
    [0.9, 0.1]
    """
    check_count("axes", axes)
    with work_scope(n_jobs, progress):
        model = open_model(
            X, space, None, task="a map", able=UNWEIGHTED, settings=Settings(landmarks, rng=rng)
        )
        return Coordinates(model, axes)
