"""metricdepth inside another program: a monitor that screens simulated sensor windows.

The host keeps its own objects, calls from its own threads, sets its own limits, and
turns bad input into a status of its own.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

import metricdepth as md


@dataclass(frozen=True)
class Window:
    """A few seconds of readings from three sensors."""

    name: str
    readings: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return np.cov(self.readings.T)


class Monitor:
    """Compares each new window with those from normal operation."""

    def __init__(self, normal: list[Window]) -> None:
        with md.limits(objects=2000, work=10):
            self._normal = md.Reference([window.covariance for window in normal], space="spd")

    def status(self, window: Window) -> str:
        try:
            (pvalue,) = self._normal.pvalues({window.name: window.covariance}, n_jobs=1)
        except md.DataError as error:
            return f"unreadable ({error})"
        return "ALERT" if pvalue <= 0.02 else "normal"


rng = np.random.default_rng(0)
monitor = Monitor([Window(f"normal {i}", rng.standard_normal((200, 3))) for i in range(100)])
incoming = [
    Window("steady", rng.standard_normal((200, 3))),
    Window("vibrating", rng.standard_normal((200, 3)) * [1, 1, 3]),
    Window("dead sensor", rng.standard_normal((200, 3)) * [1, 1, 0]),
]
with ThreadPoolExecutor() as pool:
    for window, status in zip(incoming, pool.map(monitor.status, incoming), strict=True):
        print(f"{window.name}: {status}")
