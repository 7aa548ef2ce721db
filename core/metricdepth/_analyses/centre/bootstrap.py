"""The centres of resamples, whose spread about the sample's centre gives its error."""

from __future__ import annotations

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from metricdepth._analyses.centre.search.climb import Climb
from metricdepth._analyses.centre.search.objective import Objective
from metricdepth._analyses.centre.search.optimize import in_chart
from metricdepth._base.errors import DataError, check_count, quiet
from metricdepth._base.protocols import Array
from metricdepth._data.distances import Distances
from metricdepth._reference.fitted import FittedDepth
from metricdepth._reference.model import Model
from metricdepth._running.blocks import cut, progress_bar, run_blocks

_FEWEST, _ROUNDS, _TOLERANCE = 8, 40, 1e-5
_INVALID = "the bootstrap gives no valid confidence"


def check_request(confidence: float, n_resamples: int, method: str | None) -> None:
    if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
        raise DataError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence!r}")
    check_count("n_resamples", n_resamples)
    if _rank(confidence, n_resamples) > n_resamples:
        raise DataError(f"{n_resamples} resamples cannot reach {confidence:g}; raise n_resamples")
    if method != "optimize":
        cause = "can stop short of the deepest object" if method else "jumps from member to member"
        raise DataError(
            f"{_INVALID} for the method {method or 'in-sample'}, which {cause}; set the method to "
            "optimize"
        )


def check_sample(model: Model) -> None:
    """Refuse a sample or a depth under which the centre does not move smoothly with the data."""
    fitted, n = model.fitted, model.n
    copies = (model.distances.matrix == 0).sum(axis=1)
    if (distinct := round((1 / copies).sum())) < _FEWEST or 2 * copies.max() >= n:
        raise DataError(
            f"{_INVALID} with {distinct} distinct objects among {n}: it needs {_FEWEST}, and fewer "
            "than half of all may be copies of one; leave the confidence out"
        )
    rows = fitted.rows[:4] * (1.01 + 0.01 * np.sin(np.arange(fitted.rows.shape[1])))
    nudged = rows * (1 + 1e-7 * np.cos(np.arange(rows.shape[1])))
    is_step = (fitted.score_rows(rows) == fitted.score_rows(nudged)).sum() > 2
    if is_step or model.depth.local:
        cause = "is a step function, flat at its top" if is_step else "can have several peaks"
        raise DataError(
            f"{_INVALID} under the depth {model.depth.name}, which {cause}; use oja, "
            "spatial or mean-distance"
        )


def _rank(confidence: float, count: int) -> int:
    return int(np.ceil(round(confidence * (count + 1), 9)))


def radius_of(distances: Array, confidence: float) -> float:
    return float(np.sort(distances)[_rank(confidence, len(distances)) - 1])


def resampled_centres(
    model: Model, objective: Objective, count: int, rng: np.random.Generator
) -> list[Any]:
    """Each resample reuses the distances, and if it can, climbs from the sample's centre."""
    n, fitted = model.n, model.fitted
    draws, centres = np.sort(rng.integers(n, size=(count, n))), list[Any]()
    task: Any
    if objective.summit is None:
        task = partial(_searched, model.distances, model.depth, draws, int(rng.integers(2**63)))
    else:
        frame, summit = objective.summit
        unfitted = fitted.unfitted()
        task = partial(_climbed, unfitted, frame, summit, objective.radius, objective.spread, draws)
    pair, query = objective.sample.pair_cost, fitted.depth.query_cost(n)
    if objective.summit is None:
        cost = objective.evaluations * (1e-4 + n * pair + query)
    else:
        cost = 2e-3 + 5 * n * (4 * pair + query) + 3e-9 * n * n
    fitted.depth.check_seconds(count * cost, "fewer resamples")
    run_blocks(
        task,
        cut(count, cost),
        lambda *block: centres.extend(block[2]),
        name="resamples",
        threads=cost > 5e-3,
    )
    return centres


def _climbed(
    fitted: FittedDepth,
    frame: Any,
    summit: Any,
    unit: float,
    spread: float,
    draws: Array,
    start: int,
    stop: int,
) -> list[Any]:
    centres = []
    for members in draws[start:stop]:
        loss = partial(_loss, fitted.within(members), spread)
        climb = Climb(frame.maps(members), loss, unit, _TOLERANCE)
        centres.append(
            frame.object_at(climb.run(summit.point, summit.vectors[members], _ROUNDS).point)
        )
    return centres


def _loss(fitted: FittedDepth, spread: float, distances: Array) -> Array:
    return np.asarray(-fitted.score_rows(distances) / spread)


def _searched(
    distances: Distances, depth: Any, draws: Array, seed: int, start: int, stop: int
) -> list[Any]:
    centres = []
    for number, members in enumerate(draws[start:stop], start):
        own = Model(distances.take(members), depth)
        with quiet(), progress_bar(None) as bar:
            objective = Objective(own, None, bar)
            in_chart(objective, np.random.default_rng([seed, number]))
        centres.append(
            own.sample.member(objective.member.position)
            if objective.best is None
            else objective.best
        )
    return centres
