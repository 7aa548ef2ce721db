"""What the statistics' fitted tests have in common, for those that wrap one another."""

from typing import Protocol

from metricdepth.plugin import Array

BATCH = 64  # permutations at a time: enough for matrix products to run at full speed


class Fitted(Protocol):
    """A function from permutations, one a row, to values."""

    cost: float  # seconds for one permutation

    def __call__(self, orders: Array, /) -> Array: ...


class FittedTest(Fitted, Protocol):
    """One that also describes its result."""

    @property
    def r2(self) -> float: ...

    def effect_size(self, observed: float, null: Array) -> float: ...

    def remarks(self, observed: float, null: Array) -> list[str]: ...


def calibrated(test: Fitted, null: Array) -> Array:
    """Return the null distribution, with the test's correction if it has one."""
    return test.calibrate(null) if hasattr(test, "calibrate") else null
