"""What a depth must satisfy."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from metricdepth._base.protocols import Array, DepthLike, SupportsBounds, SupportsDepthValues
from metricdepth._base.ties import TIE_RTOL
from metricdepth._data.arrays import read_only
from metricdepth._location.scoring import Measure, checked_scores
from metricdepth.testing._runner import Check, expect


class _Case(NamedTuple):
    """A sample's distances, and those from queries: the members, and then new objects."""

    name: str
    d: Array
    queries: Array
    hilbert: bool


def _cases(measure: Measure) -> Iterator[_Case]:
    rng, n = np.random.default_rng(0), max(14, measure.min_objects)
    points = rng.standard_normal((n + 6, 3))
    points[-1] *= 30
    copies = points[np.r_[0, 0, 0, 3, 3, 5 : len(points)]]
    units = points / np.linalg.norm(points, axis=1, keepdims=True)
    chords = np.linalg.norm(units[:, None] - units, axis=2)
    for name, distances, hilbert in [
        ("Euclidean points", np.linalg.norm(points[:, None] - points, axis=2), True),
        ("points with duplicates", np.linalg.norm(copies[:, None] - copies, axis=2), True),
        ("points on a sphere", 2 * np.arcsin(np.minimum(chords / 2, 1)), False),
        ("points in the city-block metric", abs(points[:, None] - points).sum(axis=2), False),
    ]:
        yield _Case(name, distances[:n, :n].copy(), distances[:, :n].copy(), hilbert)


def _scores(depth: Any, d: Array, queries: Array) -> Array:
    return checked_scores(depth.fit(read_only(d))(read_only(queries)), len(queries))


def _expect_same(case: _Case, found: Array, wanted: Array, change: str) -> None:
    expect(
        abs(found - wanted) <= TIE_RTOL * (abs(wanted) + 1e-3 * abs(wanted).max()),
        lambda q: (
            f"among {case.name}, the query at distances {case.queries[q].round(3)} scores "
            f"{wanted[q]}, but {found[q]} {change}"
        ),
    )


def _one_finite_score_for_each_query(measure: Measure) -> None:
    for case in _cases(measure):
        first, again = (_scores(measure.depth, case.d, case.queries) for _ in range(2))
        _expect_same(case, again, first, "when fitted again")


def _order_independence(measure: Measure) -> None:
    for case in _cases(measure):
        order = np.random.default_rng(1).permutation(len(case.d))
        found = _scores(measure.depth, case.d[np.ix_(order, order)], case.queries.take(order, 1))
        wanted = _scores(measure.depth, case.d, case.queries)
        _expect_same(case, found, wanted, f"with the sample in the order {order}")


def _duplicates_tie(measure: Measure) -> None:
    for case in _cases(measure):
        scores = _scores(measure.depth, case.d, case.d)
        _expect_same(case, scores[case.d.argmin(axis=1)], scores, "as its duplicate")


def _independence_of_how_queries_are_split(measure: Measure) -> None:
    for case in _cases(measure):
        scorer, queries = measure.fit(case.d), read_only(case.queries)
        whole = checked_scores(scorer(queries), len(queries)).copy()
        for parts in (3, len(queries)):
            found = np.concatenate([np.array(scorer(q)) for q in np.array_split(queries, parts)])
            _expect_same(case, found, whole, f"with the queries in {parts} parts")


def _scorers_are_independent(measure: Measure) -> None:
    """A depth that keeps its sample on itself would mix up the groups of a test."""
    case, *_, other = _cases(measure)
    wanted, scorer = _scores(measure.depth, case.d, case.queries), measure.fit(case.d)
    measure.fit(other.d)
    _expect_same(case, np.asarray(scorer(case.queries)), wanted, "once another sample is fitted")


def _higher_is_deeper(measure: Measure) -> None:
    case = next(_cases(measure))
    scores = _scores(measure.depth, case.d, case.queries)
    if scores[-1] > scores[:-1].max():
        raise AssertionError(
            f"among {case.name}, a far outlier at distances {case.queries[-1].round(1)} scores "
            f"highest, {scores[-1]}; higher must be deeper"
        )


def _pickling(measure: Measure) -> None:
    case = next(_cases(measure))
    found = _scores(pickle.loads(pickle.dumps(measure.depth)), case.d, case.queries)
    _expect_same(case, found, _scores(measure.depth, case.d, case.queries), "after pickling")


def _values_keep_the_order_of_scores(measure: Measure) -> None:
    for case in _cases(measure):
        scores = np.sort(_scores(measure.depth, case.d, case.queries))
        values = measure.to_depth(scores)
        for i in np.flatnonzero(np.diff(values) < 0)[:1]:
            raise AssertionError(f"to_depth maps {scores[i : i + 2]} to {values[i : i + 2]}")


def _declared_bounds_hold(measure: Measure) -> None:
    depth: Any = measure.depth
    for case in _cases(measure):
        scores = _scores(depth, case.d, case.queries)
        for hilbert in {False, case.hilbert}:
            bounds = depth.score_bounds(read_only(case.queries), hilbert=hilbert)
            if bounds is not None:
                change = f"when held to its bounds for hilbert={hilbert}"
                _expect_same(case, np.clip(scores, *bounds), scores, change)


def checks(depth: DepthLike) -> Iterator[Check]:
    """Yield the checks that apply to a depth."""
    measure = Measure(depth)
    for function, applies in {
        _one_finite_score_for_each_query: True,
        _order_independence: True,
        _duplicates_tie: True,
        _independence_of_how_queries_are_split: True,
        _scorers_are_independent: True,
        _higher_is_deeper: True,
        _pickling: True,
        _values_keep_the_order_of_scores: isinstance(measure.depth, SupportsDepthValues),
        _declared_bounds_hold: isinstance(measure.depth, SupportsBounds),
    }.items():
        if applies:
            yield Check(function, measure)
