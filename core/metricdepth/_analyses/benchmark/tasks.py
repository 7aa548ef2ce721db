"""One replication of a design: its samples, and how well an estimator does each task on them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricdepth._analyses.centre.deepest import locate
from metricdepth._analyses.centre.search.methods import Search
from metricdepth._base.errors import DataError
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, SimulationDesign
from metricdepth._base.ties import at_least, depth_order
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.geometry import Geometry
from metricdepth._data.objects import Objects, read_objects
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.model import Model

LEVEL = 0.05  # of the rank test
_CRITICAL_VALUE = 3.841458820694124  # of the chi-square law with one degree of freedom, at LEVEL


class Estimator(NamedTuple):
    """A depth, and the way in which it seeks the centre."""

    depth: DepthAdapter | None  # None for the baseline, a member picked at random
    search: Search | None = None  # None for the deepest member


class Score(NamedTuple):
    """What one task gave in one replication."""

    value: float
    seconds: float  # of one core, for the depth's own work
    level: float = math.nan  # for the test: whether it rejected a true null


@dataclass(frozen=True, eq=False)
class Setting:
    """A design with a sample size. Its ``seed`` and a replication's number fix the samples."""

    design: SimulationDesign
    n_usual: int
    n_other: int
    seed: tuple[int, ...]

    @lazy
    def geometry(self) -> Geometry:
        return Geometry(self.design.space)


class Replication:
    """The samples are drawn when a task first needs them, and once for all estimators."""

    def __init__(self, setting: Setting, number: int) -> None:
        self._setting = setting
        self._seed = [*setting.seed, number]
        self._n = setting.n_usual + setting.n_other
        self._ranks: dict[DepthAdapter, tuple[Array, float]] = {}
        self.distance_seconds = 0.0

    def _drawn(self, n_usual: int, n_other: int, stream: int) -> Distances:
        rng = np.random.default_rng([*self._seed, stream])
        drawn = self._setting.design.sample(n_usual, n_other, rng)
        started = time.thread_time()
        distances = Distances(Sample.of(read_objects(drawn, self._setting.geometry)))
        if n_usual and distances.n != n_usual + n_other:
            raise DataError(f"the design drew {distances.n} objects for {n_usual + n_other}")
        distances.is_known_metric = self._seed[-1] > 0  # one warning serves for all samples
        distances.matrix  # noqa: B018 (computed here, and not on an estimator's time)
        self.distance_seconds += time.thread_time() - started
        return distances

    @lazy
    def _contaminated(self) -> Distances:
        return self._drawn(self._setting.n_usual, self._setting.n_other, 0)

    @lazy
    def _two_groups(self) -> Distances:
        """Three quarters of the sample size of each kind, the usual ones first."""
        size = 3 * self._n // 4
        return self._drawn(size, size, 2)

    @lazy
    def _centre(self) -> Objects:
        centre = getattr(self._setting.design, "center", None)
        if centre is None:
            raise DataError("the design has no centre")
        return self._contaminated.sample.schema.align([centre], "centre")

    @lazy
    def _member_errors(self) -> Array:
        return np.asarray(between(self._centre, [self._contaminated.sample.need_objects()])[0])

    def center(self, estimator: Estimator) -> Score:
        """The deepest object's distance from the true centre."""
        errors = self._member_errors
        if estimator.depth is None:
            return Score(errors.mean(), 0.0)
        started = time.thread_time()
        seed = np.random.SeedSequence([*self._seed, 1])
        found = locate(Model(self._contaminated, estimator.depth), estimator.search, seed)
        seconds = time.thread_time() - started
        if found.position is not None:
            return Score(errors[found.position], seconds)
        estimate = read_objects([found.object], self._setting.geometry)
        return Score(between(self._centre, [estimate])[0, 0], seconds)

    def outliers(self, estimator: Estimator) -> Score:
        """The AUC: the chance that an outlier is less deep than a usual object. Ties count half."""
        n_usual, n_other = self._setting.n_usual, self._setting.n_other
        if not n_other:
            raise DataError("the samples have no outliers")
        ranks, seconds = self._contaminated_ranks(_depth_of(estimator))
        return Score((ranks[n_usual:].mean() - (n_other + 1) / 2) / n_usual, seconds)

    def test(self, estimator: Estimator) -> Score:
        """Whether the rank test K tells a third of others from two thirds of usual objects."""
        depth = _depth_of(estimator)
        second = np.arange(self._n) < self._n // 3
        first_other = self._two_groups.n // 2
        members = np.where(second, first_other, -second.sum()) + np.arange(self._n)
        ranks, seconds = _ranks(self._two_groups.take(members), depth)
        at_random = np.random.default_rng([*self._seed, 3]).permutation(second)
        null_ranks, _ = self._contaminated_ranks(depth)
        return Score(_rejects(ranks, second), seconds, _rejects(null_ranks, at_random))

    def classification(self, estimator: Estimator) -> Score:
        """The share of new objects that are deeper in their own class. Ties count half."""
        sample = self._two_groups
        classes = np.arange(sample.n).reshape(2, -1)
        trained, new = np.split(classes, [self._n // 2], axis=1)
        started = time.thread_time()
        fitted = Model(sample, _depth_of(estimator)).fitted
        rows = fitted.rows[new.ravel()]
        usual, other = (
            fitted.within(members).score_rows(fitted.to_members(members, rows))
            for members in trained
        )
        seconds = time.thread_time() - started
        as_usual = (1 + 1.0 * at_least(usual, other) - at_least(other, usual)) / 2
        of_usual, of_other = as_usual.reshape(2, -1).mean(axis=1)
        return Score((of_usual + 1 - of_other) / 2, seconds)

    def _contaminated_ranks(self, depth: DepthAdapter) -> tuple[Array, float]:
        if depth not in self._ranks:
            self._ranks[depth] = _ranks(self._contaminated, depth)
        return self._ranks[depth]


TASKS: dict[str, Callable[[Replication, Estimator], Score]] = {
    "center": Replication.center,
    "outliers": Replication.outliers,
    "test": Replication.test,
    "classification": Replication.classification,
}


def _depth_of(estimator: Estimator) -> DepthAdapter:
    if estimator.depth is None:
        raise DataError("the baseline only estimates a centre")
    return estimator.depth


def _ranks(sample: Distances, depth: DepthAdapter) -> tuple[Array, float]:
    """Return the members' ranks from the deepest, and the seconds that they took."""
    started = time.thread_time()
    depth.check_work(sample.n, sample.n)
    ranks = depth_order(Model(sample, depth).fitted.members(None))
    return ranks, time.thread_time() - started


def _rejects(ranks: Array, second: Array) -> bool:
    """Refer Kruskal and Wallis's statistic, with its correction for ties, to the chi-square law."""
    n, size = len(ranks), np.count_nonzero(second)
    centred = ranks - ranks.mean()
    variance = size * (n - size) / (n - 1) * centred.var()
    return bool(centred[second].sum() ** 2 > _CRITICAL_VALUE * variance)
