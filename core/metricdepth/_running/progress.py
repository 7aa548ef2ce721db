"""A progress bar that appears only when someone is waiting and watching.

tqdm draws it, but the wait is ours and not tqdm's ``delay``. Merely making a tqdm starts a thread
and fixes the start method of `multiprocessing`, which a short call must not do to its host.
"""

from __future__ import annotations

import sys
import time
from typing import Any

_PATIENCE_SECONDS = 2.0  # how long a call runs before a bar appears unasked


def _someone_is_watching() -> bool:
    """Whether this is a terminal or a notebook. tqdm's own test would leave out notebooks."""
    isatty = getattr(sys.stderr, "isatty", None)
    return "ipykernel" in sys.modules or bool(isatty and isatty())


class Progress:
    """The bar for one stage of a call that began at ``started``, by `time.monotonic`.

    With ``show=True`` it appears at the first step, and stays. With None it appears once the call
    has run for a while, if someone is watching, and is cleared at the end.
    """

    def __init__(self, name: str, total: int | None, show: bool | None, started: float) -> None:
        self._name = name
        self._total = total
        self._show = show
        self._due = started if show else started + _PATIENCE_SECONDS
        self._done = 0
        self._bar: Any = None

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif self._show is not False and time.monotonic() >= self._due:
            self._appear()

    def _appear(self) -> None:
        if not (self._show or _someone_is_watching()):
            self._show = False
            return
        from tqdm import tqdm

        self._bar = tqdm(
            desc=self._name, total=self._total, initial=self._done, leave=bool(self._show)
        )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
