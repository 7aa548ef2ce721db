"""What a statistic must satisfy."""

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from metricdepth._analyses.groups.engine import Tester, evaluate
from metricdepth._analyses.groups.group_test import group_test
from metricdepth._base.capabilities import offers
from metricdepth._base.protocols import Array, StatisticLike
from metricdepth.testing._runner import Check

_CODES = np.repeat([0, 1], [14, 16])


def _distances(shift: float = 0, factor: float = 1) -> Array:
    points = np.random.default_rng(0).standard_normal((len(_CODES), 3))
    points[_CODES == 1] = factor * points[_CODES == 1] + shift
    return np.asarray(np.linalg.norm(points[:, None] - points, axis=2))


def _expect_same(found: float, wanted: float, change: str) -> None:
    if not (np.isfinite(wanted) and abs(found - wanted) <= 1e-6 * abs(wanted)):
        raise AssertionError(f"the statistic is {wanted}, but {found} {change}")


def _order_independence(statistic: Any) -> None:
    d, order = _distances(0.5), np.random.default_rng(1).permutation(len(_CODES))
    wanted = statistic(d, _CODES)
    _expect_same(statistic(d[np.ix_(order, order)], _CODES[order]), wanted, "in another order")
    _expect_same(statistic(d, 1 - _CODES), wanted, "with the groups' codes swapped")


def _larger_where_groups_differ(statistic: Any) -> None:
    samples = _distances(shift=9), _distances(factor=9)
    tests = (
        group_test(d, _CODES, space="precomputed", statistic=statistic, rng=0) for d in samples
    )
    if not any(test.pvalue < 0.05 for test in tests):
        raise AssertionError("it sees neither a large shift nor a large change of spread")


def _fit_equals_call(statistic: Any) -> None:
    d = _distances(0.5)
    _expect_same(evaluate(statistic, d, _CODES), statistic(d, _CODES), "by way of fit")


def _pickling(statistic: Any) -> None:
    d, restored = _distances(0.5), pickle.loads(pickle.dumps(statistic))
    _expect_same(restored(d, _CODES), statistic(d, _CODES), "after pickling")


def checks(statistic: StatisticLike) -> Iterator[Check]:
    """Yield the checks that apply to a statistic."""
    own = Tester(statistic, 1, None).statistic
    applies = {
        _order_independence: True,
        _larger_where_groups_differ: True,
        _fit_equals_call: offers(own, "fit"),
        _pickling: not hasattr(own, "__name__"),  # a function need not pickle
    }
    return (Check(function, own) for function in applies if applies[function])
