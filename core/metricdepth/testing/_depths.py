"""What a depth must satisfy."""

import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array, DepthLike
from metricdepth._base.ties import TIE_RTOL, at_least
from metricdepth._data.arrays import read_only
from metricdepth._reference.adapter import DepthAdapter, checked_scores
from metricdepth.testing._runner import Check, expect


class _Case(NamedTuple):
    """A sample's distances, and those from queries: the members, and then new objects."""

    name: str
    d: Array
    queries: Array
    hilbert: bool


def _cases(adapter: DepthAdapter) -> Iterator[_Case]:
    rng, n = np.random.default_rng(0), max(14, adapter.min_objects)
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


def _one_finite_score_for_each_query(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        first, again = (_scores(adapter.depth, case.d, case.queries) for _ in range(2))
        _expect_same(case, again, first, "when fitted again")


def _order_independence(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        order = np.random.default_rng(1).permutation(len(case.d))
        found = _scores(adapter.depth, case.d[np.ix_(order, order)], case.queries.take(order, 1))
        wanted = _scores(adapter.depth, case.d, case.queries)
        _expect_same(case, found, wanted, f"with the sample in the order {order}")


def _duplicates_tie(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scores = _scores(adapter.depth, case.d, case.d)
        _expect_same(case, scores[case.d.argmin(axis=1)], scores, "as its duplicate")


def _independence_of_how_queries_are_split(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scorer, queries = adapter.fit(case.d), read_only(case.queries)
        whole = checked_scores(scorer(queries), len(queries)).copy()
        for parts in (3, len(queries)):
            found = np.concatenate([np.array(scorer(q)) for q in np.array_split(queries, parts)])
            _expect_same(case, found, whole, f"with the queries in {parts} parts")


def _scorers_are_independent(adapter: DepthAdapter) -> None:
    """A depth that keeps its sample on itself would mix up the groups of a test."""
    case, *_, other = _cases(adapter)
    wanted, scorer = _scores(adapter.depth, case.d, case.queries), adapter.fit(case.d)
    adapter.fit(other.d)
    _expect_same(case, np.asarray(scorer(case.queries)), wanted, "once another sample is fitted")


def _higher_is_deeper(adapter: DepthAdapter) -> None:
    case = next(_cases(adapter))
    scores = _scores(adapter.depth, case.d, case.queries)
    if at_least(scores[-1], scores[:-1].max()):
        raise AssertionError(
            f"among {case.name}, a far outlier at distances {case.queries[-1].round(1)} scores "
            f"{scores[-1]}, and none scores higher; a depth must fall away from the centre"
        )


def _pickling(adapter: DepthAdapter) -> None:
    case = next(_cases(adapter))
    found = _scores(pickle.loads(pickle.dumps(adapter.depth)), case.d, case.queries)
    _expect_same(case, found, _scores(adapter.depth, case.d, case.queries), "after pickling")


def _values_keep_the_order_of_scores(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scores = np.sort(_scores(adapter.depth, case.d, case.queries))
        values = adapter.to_depth(scores)
        if values[0] == values[-1] and scores[0] < scores[-1]:
            raise AssertionError(f"to_depth maps every score to {values[0]}")
        for i in np.flatnonzero(np.diff(values) < 0)[:1]:
            raise AssertionError(f"to_depth maps {scores[i : i + 2]} to {values[i : i + 2]}")


def _declared_bounds_hold(adapter: DepthAdapter) -> None:
    depth: Any = adapter.depth
    for case in _cases(adapter):
        scores = _scores(depth, case.d, case.queries)
        for hilbert in {False, case.hilbert}:
            bounds = depth.score_bounds(read_only(case.queries), hilbert=hilbert)
            if bounds is not None:
                change = f"when held to its bounds for hilbert={hilbert}"
                _expect_same(case, np.clip(scores, *bounds), scores, change)


def _subsets_score_as_their_own_fits(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        if (scorer := adapter.fit_subsets(case.d)) is not None:
            size = max(len(case.d) - 5, adapter.min_objects)
            chosen = np.random.default_rng(2).permutation(len(case.d)) < size
            d = case.d[np.ix_(chosen, chosen)]
            found, wanted = scorer(read_only(chosen[None]))[0, chosen], _scores(adapter.depth, d, d)
            _expect_same(case._replace(queries=d), found, wanted, "by fit_subsets")


def _equal_weights_change_nothing(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        found = adapter.fit(case.d, np.ones(len(case.d)))(read_only(case.queries))
        _expect_same(
            case, found, _scores(adapter.depth, case.d, case.queries), "with equal weights"
        )


def checks(depth: DepthLike) -> Iterator[Check]:
    """Yield the checks that apply to a depth."""
    adapter = DepthAdapter(depth)
    applies = {
        _one_finite_score_for_each_query: True,
        _order_independence: True,
        _duplicates_tie: True,
        _independence_of_how_queries_are_split: True,
        _scorers_are_independent: True,
        _higher_is_deeper: True,
        _pickling: True,
        _values_keep_the_order_of_scores: offers(adapter.depth, "values"),
        _declared_bounds_hold: offers(adapter.depth, "bounds"),
        _equal_weights_change_nothing: offers(adapter.depth, "weights"),
        _subsets_score_as_their_own_fits: offers(adapter.depth, "subsets"),
    }
    return (Check(function, adapter) for function in applies if applies[function])
