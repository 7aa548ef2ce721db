"""The benchmark's task of the centre, for a plain function that draws samples."""

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from metricdepth._analyses.benchmark.benchmark import BASELINE
from metricdepth._analyses.benchmark.runner import Study, Summary, Trial
from metricdepth._analyses.benchmark.tasks import Estimator, Setting
from metricdepth._analyses.centre.search.methods import Search, choose_search
from metricdepth._base.errors import DataError, check_choice, check_count
from metricdepth._base.labelled import Frame
from metricdepth._base.protocols import Depths, Seed, SpaceLike
from metricdepth._data.foreign import as_pandas
from metricdepth._data.geometry import is_precomputed
from metricdepth._data.labels import is_pandas
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._registry.naming import titled
from metricdepth._running.blocks import work_scope

Keywords: TypeAlias = Mapping[str, object]  # for the generator of samples
Methods: TypeAlias = Sequence[str] | Mapping[str, Mapping[str, Any]]

_COLUMNS = ["depth", "method", "replications", "mean_error", "standard_error", "mean_seconds"]


@dataclass(frozen=True)
class _Generated:
    """A design whose generator sets the size of its samples itself."""

    generator: Callable[..., object]
    keywords: Keywords
    space: SpaceLike
    center: object

    def sample(self, n_usual: int, n_other: int, rng: np.random.Generator) -> object:
        return self.generator(**self.keywords, rng=rng)


def location_study(
    generator: Callable[..., object],
    center: object,
    *,
    space: SpaceLike,
    depths: Depths = ("oja",),
    settings: Keywords | Sequence[Keywords] | None = None,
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
    benchmark : Other tasks, and designs that are ready.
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
    estimators = _estimators(depths, _searches(methods))
    trials = [Trial(estimator, "center") for estimator in estimators.values()]
    seed = int(np.random.default_rng(rng).integers(2**63))
    grid = _grid(settings)
    designs = [_Generated(generator, own, space, _true_centre(center, own)) for own in grid]
    plan = [(Setting(design, 0, 0, (seed, k)), trials) for k, design in enumerate(designs)]

    rows = []

    def keep(number: int, summaries: list[Summary]) -> None:
        for (titles, estimator), found in zip(estimators.items(), summaries, strict=True):
            seconds = found.seconds + found.distance_seconds if estimator.depth else 0.0
            cells = (*titles, replications, found.mean, found.standard_error, seconds)
            rows.append(grid[number] | dict(zip(_COLUMNS, cells, strict=True)))

    with work_scope(n_jobs, progress):
        Study(plan, replications, is_strict=True).run(keep)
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
) -> dict[tuple[str, str], Estimator]:
    """Pair every depth with every search. The keys are the titles of the two."""
    estimators = {}
    for depth_title, depth in titled(depths).items():
        if isinstance(depth, str) and depth == BASELINE:
            estimators[depth_title, "in-sample"] = Estimator(None)
            continue
        for method_title, search in searches.items():
            estimators[depth_title, method_title] = Estimator(DepthAdapter(depth), search)
    return estimators


def _grid(settings: Keywords | Sequence[Keywords] | None) -> list[dict[str, object]]:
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


def _true_centre(center: object, setting: Keywords) -> object:
    """Return ``center``; or if it is a function, call it with the settings that it takes."""
    if not callable(center):
        return center
    parameters = inspect.signature(center).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return center(**setting)
    return center(**{name: value for name, value in setting.items() if name in parameters})
