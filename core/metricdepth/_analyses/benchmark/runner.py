"""Running the replications of many settings, in blocks, on the workers of the call."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricdepth._analyses.benchmark.tasks import TASKS, Estimator, Replication, Setting
from metricdepth._base.errors import DataError, quiet
from metricdepth._base.protocols import Array
from metricdepth._registry.discovery import describe
from metricdepth._running.blocks import checkpoint, run_blocks

_BLOCK = 5  # replications
_THREADS_FROM = 80  # objects; with fewer, the work is mostly Python, which holds the GIL


class Trial(NamedTuple):
    """What gives one row of a study's table."""

    estimator: Estimator
    task: str


class Summary(NamedTuple):
    """A trial over all replications. If it failed in any, it has a ``reason`` and no figures."""

    mean: float = np.nan
    standard_error: float = np.nan
    seconds: float = np.nan
    level: float = np.nan
    distance_seconds: float = np.nan
    reason: str = ""


@dataclass(frozen=True)
class Study:
    """Each setting with its trials. Unless it ``is_strict``, a trial's failure stops nothing."""

    plan: Sequence[tuple[Setting, Sequence[Trial]]]
    replications: int
    is_strict: bool = False

    def run(self, report: Callable[[int, list[Summary]], object]) -> None:
        """Call ``report`` with each setting's number and summaries, as soon as it is done."""
        blocks = [
            (first + start, first + min(start + _BLOCK, self.replications))
            for first in range(0, len(self.plan) * self.replications, self.replications)
            for start in range(0, self.replications, _BLOCK)
        ]
        pending: list[tuple[Array, list[str]]] = []

        def collect(start: int, stop: int, result: tuple[Array, list[str]]) -> None:
            pending.append(result)
            if stop % self.replications == 0:
                report(start // self.replications, _summaries(pending))
                pending.clear()

        is_large = any(own.n_usual + own.n_other >= _THREADS_FROM for own, _ in self.plan)
        run_blocks(self._run_block, blocks, collect, name="replications", threads=is_large)

    def _run_block(self, start: int, stop: int) -> tuple[Array, list[str]]:
        """Return four figures for each replication and trial, and why any trial failed."""
        setting, trials = self.plan[start // self.replications]
        figures = np.full((stop - start, len(trials), 4), np.nan)
        reasons = [""] * len(trials)
        with nullcontext() if self.is_strict else quiet():
            for row, number in zip(figures, range(start, stop), strict=True):
                replication = Replication(setting, number % self.replications)
                for k, (estimator, task) in enumerate(trials):
                    checkpoint()
                    try:
                        if not reasons[k]:
                            row[k, :3] = TASKS[task](replication, estimator)
                    except Exception as error:
                        if self.is_strict or isinstance(error, CancelledError):
                            raise
                        reasons[k] = reason_for(error)
                row[:, 3] = replication.distance_seconds
        return figures, reasons


def reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, DataError) else describe(error)


def _summaries(results: list[tuple[Array, list[str]]]) -> list[Summary]:
    figures = np.concatenate([block for block, _ in results])
    summaries = []
    for k, (values, seconds, levels, distance_seconds) in enumerate(figures.transpose(1, 2, 0)):
        failures = [reasons[k] for _, reasons in results if reasons[k]]
        if failures:
            summaries.append(Summary(reason=failures[0]))
            continue
        summaries.append(
            Summary(
                mean=values.mean(),
                standard_error=values.std(ddof=1) / np.sqrt(len(values)),
                seconds=_mean_but_slowest(seconds),
                level=levels.mean(),
                distance_seconds=_mean_but_slowest(distance_seconds),
            )
        )
    return summaries


def _mean_but_slowest(seconds: Array) -> float:
    """One replication pays for compiling the kernels."""
    return float(np.sort(seconds)[:-1].mean())
