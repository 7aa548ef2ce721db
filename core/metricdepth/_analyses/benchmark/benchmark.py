"""The comparison of any depths on any designs."""

import json
import math
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from metricdepth._analyses.benchmark.progress_file import ProgressFile, checksum_of_code
from metricdepth._analyses.benchmark.result import Benchmark
from metricdepth._analyses.benchmark.runner import Study, Summary, Trial, reason_for
from metricdepth._analyses.benchmark.tasks import TASKS, Estimator, Setting
from metricdepth._base.errors import DataError, PluginError, check_choice, check_count
from metricdepth._base.protocols import DepthLike, Depths, Seed, SimulationDesign
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._registry.naming import title_of, titled
from metricdepth._registry.table import get_design, list_depths, list_designs, load, origin_of
from metricdepth._running.blocks import work_scope

DesignLike: TypeAlias = str | SimulationDesign
Designs: TypeAlias = DesignLike | Sequence[DesignLike] | Mapping[str, DesignLike]

BASELINE = "random-object"
_FEWEST_OBJECTS = 6
_LONGEST_OPTION = 40  # characters
_FIGURES = ["mean", "standard_error", "seconds", "level", "reason"]


class _Variant(NamedTuple):
    """A design with one choice of its options; or in its place, why it could not be built."""

    title: str
    options: list[str]
    design: SimulationDesign | str


def benchmark(
    designs: Designs | None = None,
    depths: Depths | DepthLike | None = None,
    tasks: str | Sequence[str] | None = None,
    *,
    n: int | Sequence[int] = 40,
    contamination: float = 0.1,
    replications: int = 100,
    state: str | os.PathLike[str] | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Benchmark:
    """Compare depths on simulated samples. All depths see the same samples.

    Parameters
    ----------
    designs : str, SimulationDesign, list or dict, optional
        Names from `list_designs` or instances, or a dict from titles to those. A name stands for
        all the ``settings`` of its design. By default, all that are installed.
    depths : str, Depth, list or dict, optional
        The same for depths. The name ``"random-object"`` adds a baseline for the centre: a member
        picked at random. By default, all that are installed.
    tasks : str or list of str, optional
        Any of ``"center"``, ``"outliers"``, ``"test"`` and ``"classification"``. By default, all.
    n : int or list of int, default 40
        The size of a sample, at least 6. Each size makes a setting of its own.
    contamination : float, default 0.1
        The share of outliers, for the first two tasks. It must be below 0.5.
    replications : int, default 100
        The number of samples for each setting. At least 2.
    state : str or path, optional
        A file that keeps each setting's rows once they are done. A later call with that file
        computes only those that it lacks. Rows go by their names: after you change a depth's
        code, name a new file.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed. A row does not depend on which other designs, depths or tasks are in the study.
    n_jobs : int, optional
        The number of workers. Only the seconds depend on it.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    Benchmark
        Its ``table`` has a row for each design, setting, depth and task. A depth that fails gets
        a ``reason`` in its row, and stops nothing.

    Raises
    ------
    DataError
        If an argument is out of its range, or ``state`` holds another study.
    PluginError
        If a name is unknown.

    See Also
    --------
    metricdepth.plot.benchmark : Draw the result.
    compare_depths : Compare depths on your own objects.

    Notes
    -----
    A design draws usual objects and other ones. The tasks measure:

    - ``"center"``: the distance from the deepest member to the true centre, among outliers.
    - ``"outliers"``: the AUC, the chance that an outlier is less deep than a usual member.
    - ``"test"``: the power of the rank test K at 0.05, by the chi-square law, where a third of the
      sample are others. Its level comes from labels that are dealt at random.
    - ``"classification"``: the share of new objects that are deeper in their own class than in the
      other, from n / 2 members of each.

    Examples
    --------
    >>> import metricdepth as md
    >>> study = md.benchmark("clustered", ["oja", "neighbors"], "outliers", replications=5, rng=0)
    >>> study.summary("outliers").idxmax().tolist()
    ['neighbors']
    """
    import pandas as pd

    check_count("replications", replications, 2)
    task_names = _task_names(tasks)
    sizes = _sizes(n, contamination)
    given_depths = titled(list_depths() if depths is None else depths)
    estimators = {
        title: _estimator(depth, is_named=depths is not None)
        for title, depth in given_depths.items()
    }
    variants = _variants(designs)
    done = ProgressFile(state, rng, replications)
    versions = {title: _version(estimator) for title, estimator in estimators.items()}

    labels: dict[str, tuple[str, str, str, str]] = {}
    plan = []
    keys_by_setting = []
    for variant, (size, n_usual) in product(variants, sizes.items()):
        setting_title = ", ".join([f"n={size}", *variant.options])
        design_version = checksum_of_code(variant.design)
        trials = {}
        for (depth_title, estimator), task in product(estimators.items(), task_names):
            label = (variant.title, setting_title, depth_title, task)
            depth_key = title_of(given_depths[depth_title]), versions[depth_title]
            key = json.dumps([*label, *depth_key, design_version, n_usual])
            labels[key] = label
            if isinstance(variant.design, str):
                done.rows[key] = Summary(reason=variant.design)
            elif isinstance(estimator, str):
                done.rows[key] = Summary(reason=estimator)
            elif key not in done.rows:
                trials[key] = Trial(estimator, task)
        if trials:
            assert not isinstance(variant.design, str)
            seed = (done.seed, zlib.crc32(f"{variant.title} {setting_title}".encode()))
            plan.append(
                (Setting(variant.design, n_usual, size - n_usual, seed), [*trials.values()])
            )
            keys_by_setting.append(list(trials))

    def keep(number: int, summaries: list[Summary]) -> None:
        done.rows.update(zip(keys_by_setting[number], summaries, strict=True))
        done.save()

    with work_scope(n_jobs, progress):
        Study(plan, replications).run(keep)
    table = pd.DataFrame(list(labels.values()), columns=["design", "setting", "depth", "task"])
    figures = pd.DataFrame([done.rows[key] for key in labels])
    return Benchmark(table.join(figures[_FIGURES]), replications)


def _version(estimator: Estimator | str) -> int:
    if isinstance(estimator, str) or estimator.depth is None:
        return 0
    return checksum_of_code(estimator.depth.depth)


def _task_names(tasks: str | Sequence[str] | None) -> list[str]:
    if tasks is None:
        return list(TASKS)
    names = [tasks] if isinstance(tasks, str) else list(dict.fromkeys(tasks))
    if not names:
        raise DataError(f"give one or more tasks, of {', '.join(TASKS)}")
    for name in names:
        check_choice("task", name, TASKS)
    return names


def _sizes(n: int | Sequence[int], contamination: float) -> dict[int, int]:
    """Return the number of usual objects for each size of sample."""
    if not 0 <= contamination < 0.5:
        raise DataError(f"contamination must be a share from 0 to below 0.5, not {contamination!r}")
    sizes = np.atleast_1d(n).tolist()
    for size in sizes or [0]:
        check_count("n", size, _FEWEST_OBJECTS)
    return {size: math.floor(round((1 - contamination) * size, 9)) for size in sizes}


def _estimator(depth: DepthLike, is_named: bool) -> Estimator | str:
    """Return the reason in its place, if a depth that was not asked for by name cannot be built."""
    if isinstance(depth, str) and depth == BASELINE:
        return Estimator(None)
    try:
        return Estimator(DepthAdapter(depth))
    except (DataError, PluginError) as error:
        if is_named:
            raise
        return reason_for(error)


def _variants(designs: Designs | None) -> list[_Variant]:
    given: list[tuple[str | None, DesignLike]]
    if isinstance(designs, Mapping):
        given = list(designs.items())
    elif isinstance(designs, str | SimulationDesign):
        given = [(None, designs)]
    else:
        given = [(None, design) for design in (list_designs() if designs is None else designs)]
    variants = []
    for title, design in given:
        try:
            variants += [_variant(title, instance) for instance in _instances(design)]
        except (DataError, PluginError) as error:
            if designs is not None:
                raise
            variants.append(_Variant(str(design), [], reason_for(error)))
    if not variants or len({(own.title, *own.options) for own in variants}) < len(variants):
        raise DataError("give one or more designs, each once; a dict gives them titles of your own")
    return variants


def _instances(design: DesignLike) -> Iterator[SimulationDesign]:
    if isinstance(design, str):
        for options in getattr(load("design", design), "settings", [{}]):
            yield get_design(design, **options)
    elif isinstance(design, SimulationDesign) and not isinstance(design, type):
        yield design
    else:
        raise DataError(
            "a design is a name, or an instance with a space and a method "
            f"sample(n_usual, n_other, rng), not {design!r}"
        )


def _variant(title: str | None, design: SimulationDesign) -> _Variant:
    origin = origin_of(design)
    if origin is None:
        return _Variant(title or title_of(design), [], design)
    options = [f"{key}={_as_words(value)}" for key, value in sorted(origin.options.items())]
    return _Variant(title or origin.name, options, design)


def _as_words(value: object) -> str:
    """Write an option on one line. A long one is cut, and a checksum tells it from others."""
    text = " ".join(title_of(value).split())
    if len(text) <= _LONGEST_OPTION:
        return text
    return f"{text[:_LONGEST_OPTION]}…{zlib.crc32(text.encode()):08x}"
