"""Simulation studies of how well depths find a known centre."""

import inspect
import itertools
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._analyses.centre.deepest import locate
from metricdepth._analyses.centre.search.methods import Search, choose_search
from metricdepth._base.errors import DataError, check_choice, check_count
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, Depths, Seed, SpaceLike
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.labels import is_pandas
from metricdepth._data.objects import read_objects
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.fitted import expected_queries
from metricdepth._reference.model import Model
from metricdepth._registry.naming import titled
from metricdepth._running.blocks import checkpoint, map_blocks, work_scope

_BASELINE = "random-object"
_COLUMNS = ["depth", "method", "replications", "mean_error", "standard_error", "mean_seconds"]


def location_study(
    generator: Callable[..., Any],
    center: Any,
    *,
    space: SpaceLike,
    depths: Depths = ("oja",),
    settings: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("in-sample",),
    replications: int = 100,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Measure how far the deepest object falls from the true centre.

    Every depth and method sees the same samples.

    Parameters
    ----------
    generator
        ``generator(**setting, rng=rng)`` returns a sample.
    center
        The true centre, or a function that returns it, given those settings that it names.
    space, n_jobs, progress
        As in `depth_values`.
    depths
        As in `compare_depths`. The name ``"random-object"`` adds a baseline: the expected error
        of a member picked at random.
    settings
        A dict of lists, whose every combination is a setting; or a list of settings.
    methods
        Methods of `deepest`, or a dict from titles to ``{"method": ..., "options": ...}``.
    replications
        The number of samples for each setting.
    rng
        The seed.

    Returns
    -------
    pandas.DataFrame
        A row for each setting, depth and method, with the ``mean_error``, its ``standard_error``
        and the ``mean_seconds`` of one core for an estimate, the sample's distances included.

    References
    ----------
    Zamanifarizhandi and Virta, Metric Oja depth, new statistical tool for estimating the most
    central objects.

    Examples
    --------
    >>> import metricdepth as md
    >>> study = md.location_study(
    ...     md.datasets.sphere_sample, md.datasets.sphere_center, space="sphere",
    ...     depths=["oja", "lens"], settings={"n": [10, 30], "p": 3}, replications=5, rng=0)
    >>> len(study)
    4
    """
    import pandas as pd

    check_count("replications", replications, 2)
    if is_precomputed(space):
        raise DataError("a study measures distances to the centre, so it needs a space of objects")
    geometry, searches = Geometry(space), _searches(methods)
    estimators: dict[tuple[str, str], tuple[DepthAdapter | None, Search | None]] = {}
    for title, depth in titled(depths).items():
        if isinstance(depth, str) and depth == _BASELINE:
            estimators[title, "in-sample"] = None, None
        else:
            estimators |= {(title, name): (DepthAdapter(depth), s) for name, s in searches.items()}
    seed, rows = int(np.random.default_rng(rng).integers(2**63)), []
    with work_scope(n_jobs, progress):
        for number, setting in enumerate(_grid(settings)):
            truth = _center(center, setting)
            own = _Setting(
                generator, setting, truth, geometry, [*estimators.values()], (seed, number)
            )
            errors, seconds = own.run(replications).T
            rows += [
                [
                    *setting.items(),
                    *zip(_COLUMNS, (*names, replications, *_summary(e), s.mean()), strict=True),
                ]
                for names, e, s in zip(estimators, errors, seconds, strict=True)
            ]
    return pd.DataFrame(map(dict, rows))


def _summary(errors: Array) -> tuple[float, float]:
    return errors.mean(), errors.std(ddof=1) / np.sqrt(len(errors))


def _searches(methods: Any) -> dict[str, Search | None]:
    if not isinstance(methods, Mapping):
        methods = {name: {} for name in ([methods] if isinstance(methods, str) else methods)}
    if not methods:
        raise DataError("give one or more methods")
    for name in itertools.chain(*methods.values()):
        check_choice("key for a method", name, ["method", "options"])
    return {t: choose_search(m.get("method", t), m.get("options")) for t, m in methods.items()}


def _grid(settings: Any) -> list[dict[str, Any]]:
    if is_pandas(settings, "DataFrame"):
        settings = settings.to_dict("records")
    if isinstance(settings, Mapping):
        axes = [
            v if isinstance(v, Iterable) and not isinstance(v, str) else [v]
            for v in settings.values()
        ]
        settings = [dict(zip(settings, values, strict=True)) for values in itertools.product(*axes)]
    grid = [{}] if settings is None else [dict(setting) for setting in settings]
    if not grid or any(setting.keys() != grid[0].keys() for setting in grid):
        raise DataError("give one or more settings, all with the same names")
    for name in grid[0].keys() & {*_COLUMNS, "rng"}:
        raise DataError(f"a setting cannot be called {name!r}, which the study uses; rename it")
    return grid


def _center(center: Any, setting: dict[str, Any]) -> Any:
    if not callable(center):
        return center
    parameters = inspect.signature(center).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return center(**{k: v for k, v in setting.items() if takes_all or k in parameters})


@dataclass(frozen=True)
class _Setting:
    """One setting. Each replication has its own seed, so results do not depend on blocks."""

    generator: Callable[..., Any]
    setting: dict[str, Any]
    center: Any
    geometry: Geometry
    estimators: list[tuple[DepthAdapter | None, Search | None]]
    seed: tuple[int, int]

    def run(self, replications: int) -> Array:
        """Return the error and the seconds for each replication and estimator."""
        self._replicate(0)  # compiles the kernels, which is not part of an estimate's time
        started = time.perf_counter()
        first = self._replicate(0)
        cost = time.perf_counter() - started
        title = ", ".join(f"{name}={value}" for name, value in self.setting.items()) or "study"
        # Quick estimates are mostly Python, which threads would only slow down.
        threads = cost > 1e-3 * len(self.estimators) and not any(s for _, s in self.estimators)
        rest = map_blocks(self._rest, replications - 1, cost=cost, name=title, threads=threads)
        return np.concatenate([first[None], rest])

    def _rest(self, start: int, stop: int) -> Array:
        return np.array([self._replicate(number + 1) for number in range(start, stop)])

    def _replicate(self, number: int) -> Array:
        drawn = self.generator(**self.setting, rng=np.random.default_rng([*self.seed, number, 0]))
        started = time.thread_time()
        objects = read_objects(drawn, self.geometry)
        distances = Distances(Sample.of(objects))
        distances.is_known_metric |= number > 0  # one warning serves for all samples
        for depth, _ in self.estimators:
            if depth and number == 0:
                depth.check_work(
                    distances.n, expected_queries(depth, distances.n, distances.hilbert)
                )
        distances.matrix  # noqa: B018 (computed here, once for all estimators)
        shared = time.thread_time() - started
        center = distances.sample.schema.align([self.center], "centre")
        errors, results = between(center, [objects])[0], []
        for depth, search in self.estimators:
            checkpoint()
            if depth is None:
                results.append((errors.mean(), 0.0))
                continue
            started, rng = time.thread_time(), np.random.SeedSequence([*self.seed, number, 1])
            found = locate(Model(distances, depth), search, rng)
            seconds = shared + time.thread_time() - started
            if found.position is None:
                error = between(center, [read_objects([found.object], self.geometry)])[0, 0]
            results.append((error if found.position is None else errors[found.position], seconds))
        return np.array(results)
