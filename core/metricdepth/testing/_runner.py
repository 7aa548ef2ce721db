"""Running named checks: all at once, or as pytest cases."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricdepth._base.errors import require
from metricdepth._base.protocols import Array
from metricdepth._registry.discovery import describe


@dataclass(frozen=True)
class Check:
    """One property of a subject. Any exception in it is a failure."""

    function: Callable[[Any], None]
    subject: object

    @property
    def name(self) -> str:
        return self.function.__name__.strip("_")

    def __call__(self) -> None:
        try:
            self.function(self.subject)
        except Exception as error:
            cause = error if isinstance(error, AssertionError) else describe(error)
            raise AssertionError(f"{self.name} failed: {cause}") from error


def run_all(checks: Iterable[Check]) -> None:
    for check in checks:
        check()


def parametrize(checks: Iterable[Check]) -> Any:
    """Return the pytest mark that makes each check a case."""
    pytest = require("pytest", "pytest")
    return pytest.mark.parametrize("check", list(checks), ids=lambda check: check.name)


def expect(holds: Array, counterexample: Callable[..., str]) -> None:
    """Fail with the counterexample at the first position where a property does not hold."""
    failures = np.argwhere(~np.asarray(holds))
    if len(failures):
        raise AssertionError(counterexample(*failures[0].tolist()))
