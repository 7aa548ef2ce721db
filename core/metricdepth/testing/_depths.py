"""What a depth must satisfy."""

import pickle
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array, Depth, DepthLike
from metricdepth._base.ties import TIE_RTOL, at_least
from metricdepth._data.arrays import read_only
from metricdepth._reference.adapter import DepthAdapter, checked_scores
from metricdepth.testing._runner import Check, expect

_MEMBERS = 14  # in each sample, unless the depth needs more
_NEW_OBJECTS = 6


class _Case(NamedTuple):
    """A sample's distances, and those from queries: the members, and then new objects."""

    name: str
    distances: Array
    queries: Array
    hilbert: bool


def _differences(points: Array) -> Array:
    """Return the ``(n, n, p)`` differences between all points."""
    return np.asarray(points[:, None] - points)


def _cases(adapter: DepthAdapter) -> Iterator[_Case]:
    """Yield a sample in each of four spaces. The last Euclidean query is a far outlier."""
    n = max(_MEMBERS, adapter.min_objects)
    points = np.random.default_rng(0).standard_normal((n + _NEW_OBJECTS, 3))
    points[-1] *= 30
    with_duplicates = points[[0, 0, 0, 3, 3, *range(5, len(points))]]
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    chords = np.linalg.norm(_differences(directions), axis=2)
    for name, distances, hilbert in [
        ("Euclidean points", np.linalg.norm(_differences(points), axis=2), True),
        ("points with duplicates", np.linalg.norm(_differences(with_duplicates), axis=2), True),
        ("points on a sphere", 2 * np.arcsin(np.minimum(chords / 2, 1)), False),
        ("points in the city-block metric", abs(_differences(points)).sum(axis=2), False),
    ]:
        yield _Case(name, distances[:n, :n].copy(), distances[:, :n].copy(), hilbert)


def _scores(depth: Depth, distances: Array, queries: Array) -> Array:
    """Fit a depth afresh, and score the queries."""
    scorer = depth.fit(read_only(distances))
    return checked_scores(scorer(read_only(queries)), len(queries))


def _expect_same(case: _Case, found: Array, wanted: Array, change: str) -> None:
    """Fail unless the scores tie. ``change`` says what was different for those ``found``."""
    floor = 1e-3 * abs(wanted).max()  # a score near 0 is judged on the scale of the others
    expect(
        abs(found - wanted) <= TIE_RTOL * (abs(wanted) + floor),
        lambda query: (
            f"among {case.name}, the query at distances {case.queries[query].round(3)} scores "
            f"{wanted[query]}, but {found[query]} {change}"
        ),
    )


def _one_finite_score_for_each_query(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        first = _scores(adapter.depth, case.distances, case.queries)
        again = _scores(adapter.depth, case.distances, case.queries)
        _expect_same(case, again, first, "when fitted again")


def _order_independence(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        order = np.random.default_rng(1).permutation(len(case.distances))
        reordered = case.distances[np.ix_(order, order)]
        found = _scores(adapter.depth, reordered, case.queries.take(order, 1))
        wanted = _scores(adapter.depth, case.distances, case.queries)
        _expect_same(case, found, wanted, f"with the sample in the order {order}")


def _duplicates_tie(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scores = _scores(adapter.depth, case.distances, case.distances)
        first_copy = case.distances.argmin(axis=1)
        _expect_same(case, scores[first_copy], scores, "as its duplicate")


def _independence_of_how_queries_are_split(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scorer = adapter.fit(case.distances)
        queries = read_only(case.queries)
        whole = checked_scores(scorer(queries), len(queries)).copy()
        for parts in (3, len(queries)):
            blocks = np.array_split(queries, parts)
            found = np.concatenate([np.array(scorer(block)) for block in blocks])
            _expect_same(case, found, whole, f"with the queries in {parts} parts")


def _scorers_are_independent(adapter: DepthAdapter) -> None:
    """A depth that keeps its sample on itself would mix up the groups of a test."""
    case, *_, other = _cases(adapter)
    wanted = _scores(adapter.depth, case.distances, case.queries)
    scorer = adapter.fit(case.distances)
    adapter.fit(other.distances)
    _expect_same(case, np.asarray(scorer(case.queries)), wanted, "once another sample is fitted")


def _higher_is_deeper(adapter: DepthAdapter) -> None:
    case = next(_cases(adapter))
    scores = _scores(adapter.depth, case.distances, case.queries)
    if at_least(scores[-1], scores[:-1].max()):
        raise AssertionError(
            f"among {case.name}, a far outlier at distances {case.queries[-1].round(1)} scores "
            f"{scores[-1]}, and none scores higher; a depth must fall away from the centre"
        )


def _pickling(adapter: DepthAdapter) -> None:
    case = next(_cases(adapter))
    restored = pickle.loads(pickle.dumps(adapter.depth))
    found = _scores(restored, case.distances, case.queries)
    wanted = _scores(adapter.depth, case.distances, case.queries)
    _expect_same(case, found, wanted, "after pickling")


def _values_keep_the_order_of_scores(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scores = np.sort(_scores(adapter.depth, case.distances, case.queries))
        values = adapter.to_depth(scores)
        if values[0] == values[-1] and scores[0] < scores[-1]:
            raise AssertionError(f"to_depth maps every score to {values[0]}")
        falls = np.flatnonzero(np.diff(values) < 0)
        if len(falls):
            pair = slice(falls[0], falls[0] + 2)
            raise AssertionError(f"to_depth maps {scores[pair]} to {values[pair]}")


def _declared_bounds_hold(adapter: DepthAdapter) -> None:
    depth = adapter.depth
    for case in _cases(adapter):
        scores = _scores(depth, case.distances, case.queries)
        for hilbert in {False, case.hilbert}:
            bounds = depth.score_bounds(read_only(case.queries), hilbert=hilbert)
            if bounds is not None:
                change = f"when held to its bounds for hilbert={hilbert}"
                _expect_same(case, np.clip(scores, *bounds), scores, change)


def _subsets_score_as_their_own_fits(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        scorer = adapter.fit_subsets(case.distances)
        if scorer is None:
            continue
        size = max(len(case.distances) - 5, adapter.min_objects)
        is_chosen = np.random.default_rng(2).permutation(len(case.distances)) < size
        subset = case.distances[np.ix_(is_chosen, is_chosen)]
        found = scorer(read_only(is_chosen[None]))[0, is_chosen]
        wanted = _scores(adapter.depth, subset, subset)
        _expect_same(case._replace(queries=subset), found, wanted, "by fit_subsets")


def _equal_weights_change_nothing(adapter: DepthAdapter) -> None:
    for case in _cases(adapter):
        found = adapter.fit(case.distances, np.ones(len(case.distances)))(read_only(case.queries))
        wanted = _scores(adapter.depth, case.distances, case.queries)
        _expect_same(case, found, wanted, "with equal weights")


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
