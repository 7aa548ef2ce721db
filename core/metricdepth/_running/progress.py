"""A progress bar that appears only when someone is waiting and watching."""

from __future__ import annotations

import sys
import time
from typing import Any

_PATIENCE_SECONDS = 2.0


def _someone_is_watching() -> bool:
    isatty = getattr(sys.stderr, "isatty", None)
    return "ipykernel" in sys.modules or bool(isatty and isatty())


class Progress:
    """The bar for one stage of a call that began at ``started``, by `time.monotonic`."""

    def __init__(self, name: str, total: int | None, show: bool | None, started: float) -> None:
        self._name, self._total, self._show = name, total, show
        self._due = started if show else started + _PATIENCE_SECONDS
        self._done = 0
        self._bar: Any = None

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif self._show is not False and time.monotonic() >= self._due:
            if not (self._show or _someone_is_watching()):
                self._show = False
                return
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._name,
                total=self._total,
                initial=self._done,
                leave=bool(self._show),
                delay=1,
            )
            self._bar.delay = 0  # or it is drawn half built, and Ctrl-C then gives a traceback
            self._bar.refresh()

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
