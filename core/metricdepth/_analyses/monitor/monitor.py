"""The monitor, which alarms when objects stop being like those of a reference."""

from __future__ import annotations

import threading
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from metricdepth._analyses.monitor.chart import ControlChart, pairwise_cosines
from metricdepth._analyses.monitor.control_limits import ControlLimits
from metricdepth._analyses.monitor.thresholds import WEIGHTS
from metricdepth._base.disk import damaged
from metricdepth._base.errors import DataError
from metricdepth._base.labelled import Frame
from metricdepth._base.lazy import lazy
from metricdepth._base.protocols import Array, DepthLike, Scorer, Seed, SpaceLike
from metricdepth._data.labels import is_default
from metricdepth._data.parts import middles_and_spreads
from metricdepth._reference import storage
from metricdepth._reference.fitted import apply_scorer
from metricdepth._reference.held_out import design_effect, pvalues_among
from metricdepth._reference.member_parts import in_deviations
from metricdepth._reference.migrations import upgraded_monitor
from metricdepth._reference.model import Model
from metricdepth._reference.opening import as_queries, model_in, open_model
from metricdepth._reference.options import ALL, UNWEIGHTED
from metricdepth._running.blocks import work_scope

_SHORTEST_RUN_LENGTH = 20
_SETTLING_OBJECTS = 15  # after an alarm, which may still mend its kind and its date

# The parts, such as columns, by which an alarm is explained.
_PARTS_BATCH = 4096  # objects whose parts are held in memory at once
_PART_WEIGHT = float(WEIGHTS[0])  # of the newest object, in the parts' moving means
_NOTABLE_SHIFT = 3 * (_PART_WEIGHT / (2 - _PART_WEIGHT)) ** 0.5  # 3 sd of such a moving mean
_NOTABLE_WIDENING = 0.6 * _NOTABLE_SHIFT  # the same for absolute normal scores, whose sd is 0.6
_LARGE_SCORE = 10  # standard deviations of one part, beyond which only their logarithm counts
_FEWEST_STEPPED = 5  # objects, for a part that never varied to have moved


class _PartScales(NamedTuple):
    """How each part varies among the members."""

    means: Array
    spreads: Array
    mean_absolute_scores: Array


class Monitor:
    """Alarm when a stream of objects shifts, widens or narrows, relative to a `Reference`.

    Time and memory for each object are constant. Batches and single objects give the same.

    Parameters
    ----------
    reference : Reference
        Normal objects, in order of time: if neighbours are alike there, what each object owes to
        the one before is taken out. It may have landmarks and covariates, but no weights.
    run_length : float, default 1000
        The mean number of normal objects before a false alarm. At least 20.
    rng : int, numpy.random.Generator or SeedSequence, optional
        The seed for the thresholds.

    Raises
    ------
    DataError
        If ``reference`` is no `Reference`, has weights, or has fewer than 20 members; or if
        ``run_length`` is not a finite number from 20 up.

    Warns
    -----
    ApproximationWarning
        If the reference has fewer than 50 members.

    See Also
    --------
    change_points : Find the changes in a sequence that is complete.
    Reference.pvalues : Judge each new object by itself.

    Notes
    -----
    Each object gets a spatial rank R among the members, and a normal score z of its p-value. With
    exponentially decaying weights w, the monitor follows

        shift = √(Σ w_s w_t ⟨R_s, R_t⟩ over s ≠ t, or 0 if that is negative)
        spread = |Σ w_t z_t|

    It does so twice: the newest object has the weight 0.07 for small changes, and 0.25 for large
    ones. The ``drift`` is the largest of the four, each over its threshold. The thresholds come
    from streams that are resampled from the members, so they assume that normal objects go on
    as the members did.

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

    def __init__(self, reference: object, run_length: float = 1000, rng: Seed = None) -> None:
        model = model_in(reference)
        if model is None:
            raise DataError("a monitor needs a metricdepth.Reference of normal objects")
        if not (
            isinstance(run_length, Real) and _SHORTEST_RUN_LENGTH <= float(run_length) < np.inf
        ):
            raise DataError(
                f"run_length must be a number from {_SHORTEST_RUN_LENGTH} up, not {run_length!r}"
            )
        model.options.refuse("a monitor", UNWEIGHTED)
        model = model.belonging
        with work_scope(None, None):
            limits = ControlLimits.calibrated(model, run_length, np.random.default_rng(rng))
        self._start(model, limits, ControlChart(), run_length)

    def _start(
        self, model: Model, limits: ControlLimits, chart: ControlChart, run_length: float
    ) -> None:
        """Set the attributes of a new monitor, or of a loaded one."""
        self._model = model
        self._limits = limits
        self._chart = chart
        self._lock = threading.Lock()
        self.run_length = run_length

    def __repr__(self) -> str:
        chart = self._chart
        settings = f"run length {self.run_length:,g}"
        if self._limits.block > 1:
            settings += f", for runs of {self._limits.block} alike"
        state = f"alarm, {chart.kind} since {chart.since!r}" if chart.kind else "no alarm"
        return f"<Monitor, {settings}: {chart.count:,} objects, {state}>"

    @property
    def alarm(self) -> bool:
        """Whether an alarm stands. It does until `reset`, also in a monitor that was saved."""
        return bool(self._chart.kind)

    @lazy
    def _part_scales(self) -> _PartScales:
        members = self._model.parts.members
        means = members.mean(axis=0)
        _, spreads = middles_and_spreads(members)
        return _PartScales(means, spreads, abs((members - means) / spreads).mean(axis=0))

    @lazy
    def _mean_squared_cosine(self) -> float:
        """That between two members, as seen from their centre."""
        points = self._limits.anchor_points
        cosines = pairwise_cosines(points - np.median(points, axis=0))
        return float(np.mean(cosines**2))

    def update(self, Y: object, *, covariates: object = None) -> Frame:
        """Take the next objects. If one is refused, none is taken.

        Parameters
        ----------
        Y : array, list, dict, Series or DataFrame
            The objects, in order of time. A single one also goes in a collection. If the reference
            is precomputed, their ``(m, n)`` distances to its members.
        covariates : Series, DataFrame or dict of columns, optional
            Those of ``Y``, if the reference has covariates.

        Returns
        -------
        pandas.DataFrame
            A row for each: its ``pvalue``, and the ``drift`` so far, which is 1 at the threshold.
            From then on, ``alarm`` is true until `reset`. Its ``kind`` is ``"shift"``, ``"wider"``
            or ``"narrower"``, and ``since`` names the likeliest first changed object; without
            labels, objects are counted from 0. Where they have named parts, ``why`` lists some.

        Raises
        ------
        DataError
            If an object is not valid in the space or differs in form from the members, or if the
            covariates do not match those of the reference.
        """
        import pandas as pd

        model = self._model
        with work_scope(None, False):
            queries = model.queries(as_queries(Y, model.sample), covariates=covariates)
            scores = model.calibrate()
            effect = design_effect(scores, model.subjects)
            task = partial(_pvalues_and_features, model.fitted.scorer, scores, effect, self._limits)
            measured = model.fitted.stream(task, queries, None)
            labels = queries.sample.labels
        if is_default(labels):
            labels = None
        pvalues = measured[:, 0]
        all_features = measured[:, 1:]

        with self._lock:
            chart = self._chart.copy()  # kept only if every object is taken
            numbers = range(chart.count, chart.count + len(measured))
            names = numbers if labels is None else labels.tolist()
            rows = []
            batch_parts = None
            for k, (name, features) in enumerate(zip(names, all_features, strict=True)):
                if k % _PARTS_BATCH == 0:
                    batch = np.arange(k, min(k + _PARTS_BATCH, len(measured)))
                    batch_parts = model.parts.of(queries.sample, batch, queries.covariates)
                parts = None if batch_parts is None else batch_parts[k % _PARTS_BATCH]
                drift = self._advance(chart, features, name, parts)
                rows.append((drift, bool(chart.kind), chart.kind, chart.since, chart.why))
            self._chart = chart

        # As arrays of objects, so that names keep their types and a tuple stays one name.
        drifts, alarms, kinds, since, why = (
            np.fromiter(column, object) for column in zip(*rows, strict=True)
        )
        index = pd.RangeIndex(numbers.start, numbers.stop) if labels is None else labels
        columns: dict[str, object] = {
            "pvalue": pvalues,
            "drift": drifts.astype(float),
            "alarm": alarms.astype(bool),
            "kind": kinds,
            "since": pd.Series(since, index, object),
        }
        if batch_parts is not None:
            columns["why"] = why
        return pd.DataFrame(columns, index, copy=False)

    def _advance(
        self, chart: ControlChart, features: Array, name: object, parts: Array | None
    ) -> float:
        """Add one object to the chart, raise or mend the alarm, and return the drift."""
        before = features if chart.last_features is None else chart.last_features
        chart.last_features = features.copy()
        innovations = self._limits.innovations(features, before)
        drifts = chart.advance(innovations, name, self._limits.thresholds)
        if parts is not None:
            means, spreads, mean_absolute_scores = self._part_scales
            scores = (parts - means) / spreads
            log_excess = np.log(np.maximum(abs(scores) / _LARGE_SCORE, 1))
            scores = np.sign(scores) * (np.minimum(abs(scores), _LARGE_SCORE) + log_excess)
            newest = np.array([scores, abs(scores) - mean_absolute_scores])
            chart.part_means = (1 - _PART_WEIGHT) * chart.part_means + _PART_WEIGHT * newest

        drift = round(float(drifts.max()), 8)  # batches round apart in the last digits
        is_settled = bool(chart.kind) and chart.count > chart.count_at_alarm + _SETTLING_OBJECTS
        if drift >= 1 and not is_settled:
            self._describe_alarm(chart, drifts, has_parts=parts is not None)
        return drift

    def _describe_alarm(self, chart: ControlChart, drifts: Array, has_parts: bool) -> None:
        """Set the ``kind``, ``since`` and ``why`` of a new alarm, or of one that is settling."""
        if chart.count_at_alarm == 0:
            chart.count_at_alarm = chart.count
        n_changed = chart.diagnose(drifts, self._mean_squared_cosine)
        if not has_parts:
            return
        if chart.kind == "wider" and n_changed >= _FEWEST_STEPPED and self._has_stepped(chart):
            chart.kind = "shift"
        chart.why = self._why(chart, n_changed)

    def _has_stepped(self, chart: ControlChart) -> bool:
        """Whether the part that widened most is constant among the members, and moved one way.

        That is a shift, but the ranks cannot see it, since they have no axis for such a part.
        """
        shifts, widenings = chart.part_means
        top = widenings.argmax()
        was_constant = self._part_scales.mean_absolute_scores[top] < 1e-9
        return bool(was_constant and abs(shifts[top]) > 0.9 * widenings[top] > 0)

    def _why(self, chart: ControlChart, n_changed: int) -> str:
        """Name the parts that changed most in the latest ``n_changed`` objects, and by how much."""
        shifts, widenings = chart.part_means
        share = 1 - (1 - _PART_WEIGHT) ** n_changed  # those objects' weight in the moving means
        if chart.kind == "shift":
            evidence = abs(shifts) / _NOTABLE_SHIFT
            return self._model.parts.listed(shifts / share, evidence, _shift_text)
        usual_sizes = self._part_scales.mean_absolute_scores.clip(0.1)
        factors = np.maximum(1 + widenings / share / usual_sizes, 0)
        evidence = (widenings if chart.kind == "wider" else -widenings) / _NOTABLE_WIDENING
        return self._model.parts.listed(factors, evidence, _factor_text)

    def watches(self, reference: object) -> bool:
        """Say whether this monitor was made from a reference, as a loaded one may not have been.

        Parameters
        ----------
        reference : Reference
            Any reference.

        Returns
        -------
        bool
            Whether its members, or its landmarks, have the same distances as the monitor's.
        """
        ours = self._model.distances.matrix
        theirs = open_model(reference, None, None, able=ALL).distances.matrix
        return ours.shape == theirs.shape and np.allclose(ours, theirs, atol=0)

    def reset(self) -> None:
        """Clear the alarm, and forget the objects so far. Their count goes on."""
        with self._lock:
            self._chart = ControlChart(count=self._chart.count)

    def save(self, path: storage.File, *, private_as: str | None = None) -> None:
        """Write the reference and the monitor's state. The file holds no pickle.

        It holds the reference's members and the names of the latest objects, so share it only as
        you would share them.

        Parameters
        ----------
        path : str, path or binary file
            A path is written whole or not at all. An open file is left open.
        private_as : str, optional
            The path of a file, such as the saved reference, whose permissions a new file takes.

        See Also
        --------
        Monitor.load : Read the file.
        """
        storage.save(self._model, self._monitor_state(), path, private_as)

    @classmethod
    def load(
        cls,
        path: storage.File,
        *,
        space: SpaceLike | None = None,
        depth: DepthLike | None = None,
    ) -> Monitor:
        """Read what `save` wrote. This runs no code from the file.

        Parameters
        ----------
        path : str, path or binary file
            The saved monitor.
        space : str, MetricSpace or callable, optional
            Needed only if the space has no registered name, as a function has none.
        depth : str or Depth, optional
            Needed only if the depth has no registered name.

        Returns
        -------
        Monitor
            A monitor that goes on exactly where the saved one was, with any alarm.

        Raises
        ------
        DataError
            If the file is damaged, or holds a reference without a monitor.
        """
        state = storage.load(path, space, depth)
        if state.get("monitor") is None:
            raise DataError("the file holds a reference, and no monitor; use Reference.load")
        monitor = object.__new__(cls)
        monitor.__setstate__(state)
        return monitor

    def _monitor_state(self) -> dict[str, Any]:
        """Return what a monitor adds to its reference. The keys are part of the file format."""
        return {
            "run_length": self.run_length,
            "gauge": self._limits.to_state(),
            "chart": self._chart.to_state(),
        }

    def __getstate__(self) -> dict[str, Any]:
        return storage.to_state(self._model) | {"monitor": self._monitor_state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with work_scope(None, False), damaged("monitor"):
            monitor_state = upgraded_monitor(state["monitor"])
            limits = ControlLimits.from_state(monitor_state["gauge"])
            chart = ControlChart.from_state(monitor_state["chart"])
            self._start(storage.from_state(state), limits, chart, monitor_state["run_length"])


def _shift_text(size: float) -> str:
    if abs(size) < _LARGE_SCORE:
        return in_deviations(size)
    return f"{np.sign(size) * _LARGE_SCORE:+.0f} sd or more"


def _factor_text(factor: float) -> str:
    if factor < _LARGE_SCORE:
        return f"×{factor:.1f}"
    return f"×{_LARGE_SCORE} or more"


def _pvalues_and_features(
    scorer: Scorer, calibration_scores: Array, effect: float, limits: ControlLimits, rows: Array
) -> Array:
    """Turn each row of distances into the object's p-value, followed by its features."""
    scores = apply_scorer(scorer, rows)
    pvalues = pvalues_among(calibration_scores, scores, rows)
    features = limits.features(rows, limits.fair_pvalues(scorer, rows, pvalues))
    if effect > 1:  # the limits are calibrated on plain ranks
        pvalues = pvalues_among(calibration_scores, scores, rows, effect)
    return np.column_stack([pvalues, features])
