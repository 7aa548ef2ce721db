"""Simulation studies of how well depths find a known centre."""

import inspect
import itertools
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from metricdepth._analyses.centre.deepest import locate
from metricdepth._analyses.centre.search.methods import Search, choose_search
from metricdepth._base.errors import DataError, check_choice, check_count
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Array, Depths, Seed, SpaceLike
from metricdepth._data.computed import between
from metricdepth._data.distances import Distances
from metricdepth._data.foreign import as_pandas
from metricdepth._data.geometry import Geometry, is_precomputed
from metricdepth._data.labels import is_pandas
from metricdepth._data.objects import read_objects
from metricdepth._data.sample import Sample
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.fitted import expected_queries
from metricdepth._reference.model import Model
from metricdepth._registry.naming import titled
from metricdepth._running.blocks import checkpoint, map_blocks, work_scope

Setting: TypeAlias = Mapping[str, object]  # keyword arguments for the generator of samples
Methods: TypeAlias = Sequence[str] | Mapping[str, Mapping[str, Any]]

_BASELINE = "random-object"
_COLUMNS = ["depth", "method", "replications", "mean_error", "standard_error", "mean_seconds"]
_THREADS_FROM_SECONDS = (
    1e-3  # for one estimate; quicker ones are mostly Python, which holds the GIL
)


class _Estimator(NamedTuple):
    """One way to estimate the centre."""

    depth: DepthAdapter | None  # None for the baseline, a member picked at random
    search: Search | None  # None for the deepest member


def location_study(
    generator: Callable[..., object],
    center: object,
    *,
    space: SpaceLike,
    depths: Depths = ("oja",),
    settings: Setting | Sequence[Setting] | None = None,
    methods: Methods = ("in-sample",),
    replications: int = 100,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Frame:
    """Measure how far the deepest object falls from the true centre.

    Every depth and method sees the same samples.

    Parameters
    ----------
    generator : callable
        ``generator(**setting, rng=rng)`` returns a sample.
    center : object or callable
        The true centre, or a function that returns it, given those settings that it names.
    space : str, MetricSpace or callable
        A name from `list_spaces`, an instance or a function ``d(x, y)``.
    depths : list or dict, default ("oja",)
        Names or instances, or a dict from titles to those. The name ``"random-object"`` adds a
        baseline: the expected error of a member picked at random.
    settings : dict, list of dicts or DataFrame, optional
        A dict of lists, whose every combination is a setting; or the settings one by one. By
        default, the generator gets only ``rng``.
    methods : list or dict, default ("in-sample",)
        Methods of `deepest`, or a dict from titles to ``{"method": ..., "options": ...}``.
    replications : int, default 100
        The number of samples for each setting. At least 2.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the samples and the searches.
    n_jobs : int, optional
        The number of threads. By default, the cores that this process may use. The errors do not
        depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    pandas.DataFrame
        A row for each setting, ``depth`` and ``method``, with the number of ``replications``, the
        ``mean_error``, its ``standard_error``, and the ``mean_seconds`` of one core for an
        estimate, the sample's distances included.

    Raises
    ------
    DataError
        If the space is ``"precomputed"``, a method is unknown, or an object is not valid in the
        space. If the settings differ in their names, or use ``rng`` or a column of the result.
    LimitError
        If the work would pass one of the `limits`.
    PluginError
        If the name of a space or a depth is unknown.

    See Also
    --------
    deepest : The estimate that is studied.

    Notes
    -----
    An estimate's error is its distance from the true centre. The standard error of their mean is
    s / √replications, where s is the errors' sample standard deviation.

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
    geometry = Geometry(space)
    estimators = _estimators(depths, _searches(methods))
    seed = int(np.random.default_rng(rng).integers(2**63))

    rows = []
    with work_scope(n_jobs, progress):
        for number, setting in enumerate(_grid(settings)):
            simulation = _Simulation(
                generator=generator,
                setting=setting,
                centre=_true_centre(center, setting),
                geometry=geometry,
                estimators=list(estimators.values()),
                seed=(seed, number),
            )
            all_errors, all_seconds = simulation.run(replications).T
            for titles, errors, seconds in zip(estimators, all_errors, all_seconds, strict=True):
                standard_error = errors.std(ddof=1) / np.sqrt(len(errors))
                cells = (*titles, replications, errors.mean(), standard_error, seconds.mean())
                rows.append(setting | dict(zip(_COLUMNS, cells, strict=True)))
    return pd.DataFrame(rows)


def _searches(methods: Methods) -> dict[str, Search | None]:
    """Check the methods, and return the search for each by its title."""
    if isinstance(methods, str):
        methods = [methods]
    if not isinstance(methods, Mapping):
        methods = {name: {} for name in methods}
    if not methods:
        raise DataError("give one or more methods")
    for entry in methods.values():
        for key in entry:
            check_choice("key for a method", key, ["method", "options"])
    return {
        title: choose_search(entry.get("method", title), entry.get("options"))
        for title, entry in methods.items()
    }


def _estimators(
    depths: Depths, searches: dict[str, Search | None]
) -> dict[tuple[str, str], _Estimator]:
    """Pair every depth with every search. The keys are the titles of the two."""
    estimators = {}
    for depth_title, depth in titled(depths).items():
        if isinstance(depth, str) and depth == _BASELINE:
            estimators[depth_title, "in-sample"] = _Estimator(None, None)
            continue
        for method_title, search in searches.items():
            estimators[depth_title, method_title] = _Estimator(DepthAdapter(depth), search)
    return estimators


def _grid(settings: Setting | Sequence[Setting] | None) -> list[dict[str, object]]:
    """Check the settings, and return them one by one."""
    if settings is None:
        return [{}]
    settings = as_pandas(settings)
    if is_pandas(settings, "DataFrame"):
        records = cast("Frame", settings).to_dict("records")
        grid = cast("list[dict[str, object]]", records)
    elif isinstance(settings, Mapping):
        combinations = itertools.product(*map(_levels, settings.values()))
        grid = [dict(zip(settings, values, strict=True)) for values in combinations]
    else:
        grid = [dict(setting) for setting in settings]

    if not grid or any(setting.keys() != grid[0].keys() for setting in grid):
        raise DataError("give one or more settings, all with the same names")
    reserved = grid[0].keys() & {*_COLUMNS, "rng"}
    if reserved:
        name = min(reserved)
        raise DataError(f"a setting cannot be called {name!r}, which the study uses; rename it")
    return grid


def _levels(value: object) -> Iterable[object]:
    """Return the values that one setting takes, which may be a single one."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return value
    return [value]


def _true_centre(center: object, setting: Setting) -> object:
    """Return ``center``; or if it is a function, call it with the settings that it takes."""
    if not callable(center):
        return center
    parameters = inspect.signature(center).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return center(**setting)
    return center(**{name: value for name, value in setting.items() if name in parameters})


@dataclass(frozen=True)
class _Simulation:
    """The replications of one setting. Each has its own seed, so blocks do not affect results."""

    generator: Callable[..., object]
    setting: Setting
    centre: object
    geometry: Geometry
    estimators: list[_Estimator]
    seed: tuple[int, int]  # the study's seed, and the setting's number

    def run(self, replications: int) -> Array:
        """Return the error and the seconds, in an array ``(replications, estimators, 2)``."""
        self._replicate(0)  # compiles the kernels, which is not part of an estimate's time
        started = time.perf_counter()
        first = self._replicate(0)
        cost = time.perf_counter() - started

        title = ", ".join(f"{name}={value}" for name, value in self.setting.items()) or "study"
        # Searches and quick estimates are mostly Python, which threads would only slow down.
        is_slow = cost > _THREADS_FROM_SECONDS * len(self.estimators)
        has_search = any(estimator.search is not None for estimator in self.estimators)
        rest = map_blocks(
            self._after_first,
            replications - 1,
            cost=cost,
            name=title,
            threads=is_slow and not has_search,
        )
        return np.concatenate([first[None], rest])

    def _after_first(self, start: int, stop: int) -> Array:
        """Run a block of the replications that follow the first."""
        return np.array([self._replicate(number + 1) for number in range(start, stop)])

    def _replicate(self, number: int) -> Array:
        """Draw one sample, and return each estimator's error and seconds."""
        drawn = self.generator(**self.setting, rng=np.random.default_rng([*self.seed, number, 0]))
        started = time.thread_time()
        objects = read_objects(drawn, self.geometry)
        distances = Distances(Sample.of(objects))
        if number == 0:
            self._check_work(distances)
        else:
            distances.is_known_metric = True  # one warning serves for all samples
        distances.matrix  # noqa: B018 (computed here, once for all estimators)
        shared_seconds = time.thread_time() - started

        centre = distances.sample.schema.align([self.centre], "centre")
        member_errors = between(centre, [objects])[0]
        results = []
        for depth, search in self.estimators:
            checkpoint()
            if depth is None:
                results.append((member_errors.mean(), 0.0))
                continue
            started = time.thread_time()
            search_seed = np.random.SeedSequence([*self.seed, number, 1])
            found = locate(Model(distances, depth), search, search_seed)
            seconds = shared_seconds + time.thread_time() - started
            if found.position is None:
                estimate = read_objects([found.object], self.geometry)
                error = between(centre, [estimate])[0, 0]
            else:
                error = member_errors[found.position]
            results.append((error, seconds))
        return np.array(results)

    def _check_work(self, distances: Distances) -> None:
        """Refuse a depth that would be too slow, before any distance is computed."""
        for depth, _ in self.estimators:
            if depth is not None:
                queries = expected_queries(depth, distances.n, distances.hilbert)
                depth.check_work(distances.n, queries)
