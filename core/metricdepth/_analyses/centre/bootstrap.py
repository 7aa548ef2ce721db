"""The centres of resamples, whose spread about the sample's centre gives its error."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from metricdepth._analyses.centre.search.climb import Climb, Summit
from metricdepth._analyses.centre.search.frames import ClimbingFrame, SpaceObject
from metricdepth._analyses.centre.search.objective import Objective
from metricdepth._analyses.centre.search.optimize import in_chart
from metricdepth._base.errors import DataError, check_count, quiet
from metricdepth._base.protocols import Array
from metricdepth._data.distances import Distances
from metricdepth._reference.adapter import DepthAdapter
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.model import Model
from metricdepth._running.blocks import cut, progress_bar, run_blocks

_FEWEST_DISTINCT_OBJECTS = 8
_MOST_CLIMB_ROUNDS = 40  # for each resample, which starts near its summit
_CLIMB_TOLERANCE = 1e-5  # of the loss, which is of order 1
_THREADS_FROM_SECONDS = (
    5e-3  # for one resample; quicker ones are mostly Python, which holds the GIL
)
_INVALID = "the bootstrap gives no valid confidence"


def check_request(confidence: float, n_resamples: int, method: str | None) -> None:
    """Refuse arguments that can give no radius. A ``method`` of None is the in-sample method."""
    if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
        raise DataError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}")
    check_count("n_resamples", n_resamples)
    if _quantile_rank(confidence, n_resamples) > n_resamples:
        raise DataError(f"{n_resamples} resamples cannot reach {confidence:g}; raise n_resamples")
    if method != "optimize":
        cause = "can stop short of the deepest object" if method else "jumps from member to member"
        raise DataError(
            f"{_INVALID} for the method {method or 'in-sample'}, which {cause}; set the method to "
            "optimize"
        )


def check_sample(model: Model) -> None:
    """Refuse a sample or a depth under which the centre does not move smoothly with the data."""
    fitted = model.fitted
    copies = (model.distances.matrix == 0).sum(axis=1)  # each member counts itself
    distinct = round((1 / copies).sum())
    if distinct < _FEWEST_DISTINCT_OBJECTS or 2 * copies.max() >= model.n:
        raise DataError(
            f"{_INVALID} with {distinct} distinct objects among {model.n}: it needs "
            f"{_FEWEST_DISTINCT_OBJECTS}, and fewer than half of all may be copies of one; "
            "leave the confidence out"
        )
    is_step = _is_step_function(fitted)
    if is_step or model.depth.local:
        cause = "is a step function, flat at its top" if is_step else "can have several peaks"
        raise DataError(
            f"{_INVALID} under the depth {model.depth.name}, which {cause}; use oja, "
            "spatial or mean-distance"
        )


def _is_step_function(fitted: FittedDepth) -> bool:
    """Whether a tiny change of their distances leaves most of four scores exactly as they were."""
    columns = np.arange(fitted.rows.shape[1])
    rows = fitted.rows[:4] * (1.01 + 0.01 * np.sin(columns))  # away from the members' exact ties
    nudged = rows * (1 + 1e-7 * np.cos(columns))
    is_unchanged = fitted.score_rows(rows) == fitted.score_rows(nudged)
    return bool(is_unchanged.sum() > 2)


def _quantile_rank(confidence: float, count: int) -> int:
    """Return ⌈confidence · (count + 1)⌉, where a rounding error must not add 1."""
    return int(np.ceil(round(confidence * (count + 1), 9)))


def radius_of(distances: Array, confidence: float) -> float:
    """Return the confidence radius, from the distances of the resamples' centres to the centre."""
    rank = _quantile_rank(confidence, len(distances))
    return float(np.sort(distances)[rank - 1])


def resampled_centres(
    model: Model, objective: Objective, count: int, rng: np.random.Generator
) -> list[SpaceObject]:
    """Return the centres of ``count`` resamples, which reuse the sample's distances.

    If the sample's search climbed along geodesics, each resample climbs on from where that ended.
    Otherwise each is searched afresh in the space's chart.
    """
    n = model.n
    fitted = model.fitted
    draws = np.sort(rng.integers(n, size=(count, n)))
    pair_cost = objective.sample.pair_cost
    query_cost = fitted.depth.query_cost(n)

    task: Callable[[int, int], list[SpaceObject]]
    if objective.summit is None:
        seed = int(rng.integers(2**63))
        task = partial(_searched_centres, model.distances, model.depth, draws, seed)
        seconds_each = objective.evaluations * (1e-4 + n * pair_cost + query_cost)
    else:
        frame, summit = objective.summit
        task = partial(
            _climbed_centres,
            fitted.unfitted(),
            frame,
            summit,
            objective.radius,
            objective.spread,
            draws,
        )
        seconds_each = 2e-3 + 5 * n * (4 * pair_cost + query_cost) + 3e-9 * n * n
    fitted.depth.check_seconds(count * seconds_each, "fewer resamples")

    centres: list[SpaceObject] = []
    run_blocks(
        task,
        cut(count, seconds_each),
        lambda start, stop, found: centres.extend(found),
        name="resamples",
        threads=seconds_each > _THREADS_FROM_SECONDS,
    )
    return centres


def _climbed_centres(
    fitted: FittedDepth,
    frame: ClimbingFrame,
    summit: Summit,
    unit: float,
    spread: float,
    draws: Array,
    start: int,
    stop: int,
) -> list[SpaceObject]:
    """Climb from the sample's ``summit`` to that of each resample in a block."""
    centres = []
    for members in draws[start:stop]:
        loss = partial(_loss, fitted.within(members), spread)
        climb = Climb(frame.maps(members), loss, unit, _CLIMB_TOLERANCE)
        reached = climb.run(summit.point, summit.vectors[members], _MOST_CLIMB_ROUNDS)
        centres.append(frame.object_at(reached.point))
    return centres


def _loss(fitted: FittedDepth, spread: float, distances: Array) -> Array:
    return np.asarray(-fitted.score_rows(distances) / spread)


def _searched_centres(
    distances: Distances, depth: DepthAdapter, draws: Array, seed: int, start: int, stop: int
) -> list[SpaceObject]:
    """Search the chart for the centre of each resample in a block."""
    centres = []
    for number, members in enumerate(draws[start:stop], start):
        resample = Model(distances.take(members), depth)
        with quiet(), progress_bar(None) as bar:
            objective = Objective(resample, None, bar)
            in_chart(objective, np.random.default_rng([seed, number]))
        if objective.best is None:
            centres.append(resample.sample.member(objective.member.position))
        else:
            centres.append(objective.best)
    return centres
