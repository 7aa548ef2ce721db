"""What a statistic must satisfy."""

import pickle
from collections.abc import Iterator

import numpy as np

from metricdepth._analyses.groups.engine import Tester, evaluate
from metricdepth._analyses.groups.group_test import group_test
from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array, Statistic, StatisticLike
from metricdepth.testing._runner import Check

_CODES = np.repeat([0, 1], [14, 16])  # two groups, of unequal sizes
_RTOL = 1e-6


def _distances(shift: float = 0, factor: float = 1) -> Array:
    """Return the distances of normal points, with the second group scaled and then shifted."""
    points = np.random.default_rng(0).standard_normal((len(_CODES), 3))
    points[_CODES == 1] = factor * points[_CODES == 1] + shift
    return np.asarray(np.linalg.norm(points[:, None] - points, axis=2))


def _expect_same(found: float, wanted: float, change: str) -> None:
    if not (np.isfinite(wanted) and abs(found - wanted) <= _RTOL * abs(wanted)):
        raise AssertionError(f"the statistic is {wanted}, but {found} {change}")


def _order_independence(statistic: Statistic) -> None:
    distances = _distances(shift=0.5)
    order = np.random.default_rng(1).permutation(len(_CODES))
    wanted = statistic(distances, _CODES)
    reordered = statistic(distances[np.ix_(order, order)], _CODES[order])
    _expect_same(reordered, wanted, "in another order")
    _expect_same(statistic(distances, 1 - _CODES), wanted, "with the groups' codes swapped")


def _larger_where_groups_differ(statistic: Statistic) -> None:
    for distances in (_distances(shift=9), _distances(factor=9)):
        test = group_test(distances, _CODES, space="precomputed", statistic=statistic, rng=0)
        if test.pvalue < 0.05:
            return
    raise AssertionError("it sees neither a large shift nor a large change of spread")


def _fit_equals_call(statistic: Statistic) -> None:
    distances = _distances(shift=0.5)
    fitted = evaluate(statistic, distances, _CODES)
    _expect_same(fitted, statistic(distances, _CODES), "by way of fit")


def _pickling(statistic: Statistic) -> None:
    distances = _distances(shift=0.5)
    restored = pickle.loads(pickle.dumps(statistic))
    _expect_same(restored(distances, _CODES), statistic(distances, _CODES), "after pickling")


def checks(statistic: StatisticLike) -> Iterator[Check]:
    """Yield the checks that apply to a statistic."""
    plugin = Tester(statistic, 1, None).statistic
    applies = {
        _order_independence: True,
        _larger_where_groups_differ: True,
        _fit_equals_call: offers(plugin, "fit"),
        _pickling: not hasattr(plugin, "__name__"),  # a function need not pickle
    }
    return (Check(function, plugin) for function in applies if applies[function])
