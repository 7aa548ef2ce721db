"""The monitor, which alarms when objects stop being like those of a reference."""

from __future__ import annotations

import threading
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._analyses.monitor.chart import Chart
from metricdepth._analyses.monitor.gauge import Gauge
from metricdepth._analyses.monitor.thresholds import WEIGHTS
from metricdepth._base.disk import damaged
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, DepthLike, Seed, SpaceLike
from metricdepth._data.labels import is_default
from metricdepth._reference import storage
from metricdepth._reference.fitted import apply_scorer
from metricdepth._reference.held_out import pvalues_among
from metricdepth._reference.member_parts import in_deviations, middles_and_spreads
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, model_in
from metricdepth._reference.options import UNWEIGHTED
from metricdepth._running.blocks import work_scope

_SHORTEST, _BATCH = 20, 4096
_WEIGHT = float(WEIGHTS[0])  # for the parts
_NOTABLE = 3 * (_WEIGHT / (2 - _WEIGHT)) ** 0.5  # three deviations of a moving mean
_SETTLING = 15  # objects after an alarm, which may still mend its kind and its date
_CLIP = 10  # deviations of one part, beyond which only their logarithm counts
_RUN = 5  # objects, for a part that never varied to have moved


class Monitor:
    """Alarm when a stream of objects shifts, widens or narrows, relative to a `Reference`.

    Time and memory for each object are constant. Batches and single objects give the same.

    Parameters
    ----------
    reference
        Normal objects, in order of time: if neighbours are alike there, the thresholds allow for
        that. It may have landmarks and covariates.
    run_length
        The mean number of normal objects before a false alarm.
    rng
        The seed for the thresholds.

    References
    ----------
    Zou, Wang and Tsung (2012), A spatial rank-based multivariate EWMA control chart.

    Examples
    --------
    >>> import numpy as np, metricdepth as md
    >>> X = np.random.default_rng(0).normal(size=(230, 3))
    >>> monitor = md.Monitor(md.Reference(X[:200], space="euclidean"), rng=0)
    >>> monitor.update(X[200:] + 1).kind.iloc[-1]
    'shift'
    """

    __module__ = "metricdepth"  # so that pickles name the public path

    def __init__(self, reference: Any, run_length: float = 1000, rng: Seed = None) -> None:
        if (model := model_in(reference)) is None:
            raise DataError("a monitor needs a metricdepth.Reference of normal objects")
        if not (isinstance(run_length, Real) and _SHORTEST <= float(run_length) < np.inf):
            raise DataError(f"run_length must be a number from {_SHORTEST} up, not {run_length!r}")
        model.options.refuse("a monitor", UNWEIGHTED)
        model = model.belonging
        with work_scope(None, None):
            gauge = Gauge.calibrated(model, run_length, np.random.default_rng(rng))
        self._start(model, gauge, Chart(), run_length)

    def _start(self, model: Model, gauge: Gauge, chart: Chart, run_length: float) -> None:
        self._model, self._gauge, self._chart = model, gauge, chart
        self._lock, self.run_length = threading.Lock(), run_length

    def __repr__(self) -> str:
        chart, block = self._chart, self._gauge.block
        state = f"alarm, {chart.kind} since {chart.since!r}" if chart.kind else "no alarm"
        runs = f", for runs of {block} alike" * (block > 1)
        return f"<Monitor, run length {self.run_length:,g}{runs}: {chart.count:,} objects, {state}>"

    @property
    def alarm(self) -> bool:
        """Whether an alarm stands. It does until `reset`, also in a monitor that was saved."""
        return bool(self._chart.kind)

    @lazy
    def _usual(self) -> tuple[Array, Array, Array]:
        """Each part's mean and spread, and the mean size of its standard scores."""
        members = self._model.parts.members
        means, spreads = members.mean(axis=0), middles_and_spreads(members)[1]
        return means, spreads, abs((members - means) / spreads).mean(axis=0)

    @lazy
    def _usual_cosine(self) -> float:
        """The mean squared cosine between two members, as seen from their centre."""
        points = self._gauge.points - np.median(self._gauge.points, axis=0)
        units = points / np.linalg.norm(points, axis=1, keepdims=True).clip(1e-300)
        return float(np.mean((units @ units.T)[np.triu_indices(len(units), 1)] ** 2))

    def update(self, Y: Any, *, covariates: Any = None) -> Frame:
        """Take the next objects, in a collection. If one is refused, none is taken.

        Returns
        -------
        DataFrame
            A row for each: its ``pvalue``, and the ``drift`` so far, which is 1 at the threshold.
            From then on, ``alarm`` is true until `reset`. Its ``kind`` is ``"shift"``, ``"wider"``
            or ``"narrower"``, and ``since`` names the likeliest first changed object; without
            labels, objects are counted from 0. Where they have named parts, ``why`` lists some.
        """
        import pandas as pd

        model = self._model
        with work_scope(None, False):
            queries = model.queries(as_queries(Y, model.sample), covariates=covariates)
            task = partial(_measured, model.fitted.scorer, model.yardstick, self._gauge)
            measured, labels = model.fitted.stream(task, queries, None), queries.sample.labels
        with self._lock:
            chart, rows, parts = self._chart.copy(), [], None
            numbers = range(chart.count, chart.count + len(measured))
            labels = None if is_default(labels) else labels
            names = numbers if labels is None else labels.tolist()
            for k, (name, own) in enumerate(zip(names, measured, strict=True)):
                if k % _BATCH == 0:
                    some = np.arange(k, min(k + _BATCH, len(measured)))
                    parts = model.parts.of(queries.sample, some, queries.side)
                drift = self._advance(
                    chart, own[1:], name, None if parts is None else parts[k % _BATCH]
                )
                rows.append((drift, bool(chart.kind), chart.kind, chart.since, chart.why))
            self._chart = chart
        drifts, alarms, kinds, since, why = (
            np.fromiter(own, object) for own in zip(*rows, strict=True)
        )
        index = pd.RangeIndex(numbers.start, numbers.stop) if labels is None else labels
        columns: dict[str, Any] = {
            "pvalue": measured[:, 0],
            "drift": drifts.astype(float),
            "alarm": alarms.astype(bool),
        }
        columns |= {"kind": kinds, "since": pd.Series(since, index, object)}
        return pd.DataFrame(columns | ({} if parts is None else {"why": why}), index, copy=False)

    def _advance(self, chart: Chart, features: Array, name: Any, parts: Array | None) -> float:
        drifts = chart.advance(features, name, self._gauge.limits)
        if parts is not None:
            means, spreads, sizes = self._usual
            scores = (parts - means) / spreads
            beyond = np.log(np.maximum(abs(scores) / _CLIP, 1))
            scores = np.sign(scores) * (np.minimum(abs(scores), _CLIP) + beyond)
            chart.parts = (1 - _WEIGHT) * chart.parts + _WEIGHT * np.array(
                [scores, abs(scores) - sizes]
            )
        drift = round(float(drifts.max()), 8)  # batches round apart in the last digits
        if drift >= 1 and (not chart.kind or chart.count <= chart.alarmed + _SETTLING):
            chart.alarmed = chart.alarmed or chart.count
            count = chart.diagnose(drifts, self._usual_cosine)
            if parts is not None:
                share = 1 - (1 - _WEIGHT) ** count
                if chart.kind == "wider" and count >= _RUN and self._has_stepped(chart):
                    chart.kind = "shift"
                chart.why = self._why(chart, share)
        return drift

    def _has_stepped(self, chart: Chart) -> bool:
        """The ranks cannot see a shift in a part in which no member varies."""
        shifts, widths = chart.parts
        top = widths.argmax()
        return bool(self._usual[2][top] < 1e-9 and abs(shifts[top]) > 0.9 * widths[top] > 0)

    def _why(self, chart: Chart, share: float) -> str:
        """``share`` is the weight of the objects since the change."""
        shifts, widths = chart.parts
        if chart.kind == "shift":
            return self._model.parts.listed(shifts / share, abs(shifts) / _NOTABLE, _moved)
        factors = np.maximum(1 + widths / share / self._usual[2].clip(0.1), 0)
        evidence = (widths if chart.kind == "wider" else -widths) / (0.6 * _NOTABLE)
        return self._model.parts.listed(factors, evidence, _widened)

    def reset(self) -> None:
        """Clear the alarm, and forget the objects so far. Their count goes on."""
        with self._lock:
            self._chart = Chart(self._chart.count)

    def save(self, path: storage.File, *, private_as: str | None = None) -> None:
        """Write the reference and the state, whole or not at all. The file holds no pickle.

        It holds the reference's members, and the names of the latest objects. A new file takes
        the permissions of the file ``private_as``, such as the saved reference, if that is given.
        """
        storage.save(self._model, self._progress(), path, private_as)

    @classmethod
    def load(
        cls,
        path: storage.File,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike | None = None,
    ) -> Monitor:
        """Read what `save` wrote, and go on exactly there. The rest is as in `Reference.load`."""
        if (state := storage.load(path, space, depth)).get("monitor") is None:
            raise DataError("the file holds a reference, and no monitor; use Reference.load")
        monitor = object.__new__(cls)
        monitor.__setstate__(state)
        return monitor

    def _progress(self) -> dict[str, Any]:
        """Return what a monitor adds to its reference, as plain data."""
        return {
            "run_length": self.run_length,
            "gauge": self._gauge.to_state(),
            "chart": self._chart.to_state(),
        }

    def __getstate__(self) -> dict[str, Any]:
        return storage.to_state(self._model) | {"monitor": self._progress()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with work_scope(None, False), damaged("monitor"):
            progress = state["monitor"]
            gauge = Gauge.from_state(progress["gauge"])
            chart = Chart.from_state(progress["chart"])
            self._start(storage.from_state(state), gauge, chart, progress["run_length"])


def _moved(size: float) -> str:
    return in_deviations(size) if abs(size) < _CLIP else f"{np.sign(size) * _CLIP:+.0f} sd or more"


def _widened(factor: float) -> str:
    return f"×{factor:.1f}" if factor < _CLIP else f"×{_CLIP} or more"


def model_of(monitor: Monitor) -> Model:
    return monitor._model  # noqa: SLF001 (of this module's own class)


def _measured(scorer: Any, yardstick: Array, gauge: Gauge, rows: Array) -> Array:
    pvalues = pvalues_among(yardstick, apply_scorer(scorer, rows), rows)
    return np.column_stack(
        [pvalues, gauge.features(rows, gauge.fair_pvalues(scorer, rows, pvalues))]
    )
