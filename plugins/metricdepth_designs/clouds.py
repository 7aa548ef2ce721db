"""Designs that draw a cloud of points, and turn those into the objects of some space."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from metricdepth.plugin import Array, check_count
from metricdepth_designs._objects import maker_for

_SPACES = ("euclidean", "sphere", "spd", "histogram", "curves", "graph")


@dataclass(kw_only=True, eq=False)
class Cloud:
    """What the five designs share. By default, the points are standard normal.

    Parameters
    ----------
    space : str or MetricSpace, default "euclidean"
        One of ``"euclidean"``, ``"sphere"``, ``"spd"``, ``"histogram"``, ``"curves"`` and
        ``"graph"``; or with ``around``, any space that has log and exp maps.
    p : int, default 5
        The number of directions in which the objects vary.
    around : object, optional
        The centre. The points are tangent vectors there.
    scale : float, default 0.1
        The distance from the centre, for each unit of the points.
    """

    space: Any = "euclidean"
    p: int = 5
    around: Any = None
    scale: float = 0.1

    settings: ClassVar = tuple({"space": space} for space in _SPACES)

    def __post_init__(self) -> None:
        check_count("p", self.p)
        self._make = maker_for(self.space, self.p, self.around, self.scale)

    @property
    def center(self) -> object:
        return self._make(np.zeros((1, self.p)))[0]

    def sample(self, n_usual: int, n_other: int, rng: np.random.Generator) -> Any:
        usual, other = np.split(rng.standard_normal((n_usual + n_other, self.p)), [n_usual])
        return self._make(np.vstack([self._usual(usual, rng), self._other(other, rng)]))

    def _usual(self, normal: Array, rng: np.random.Generator) -> Array:
        return normal

    def _other(self, normal: Array, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    @property
    def _first_axis(self) -> Array:
        return np.eye(1, self.p)


class Shifted(Cloud):
    """A round cloud; the others lie 3 standard deviations to one side."""

    def _other(self, normal: Array, rng: np.random.Generator) -> Array:
        return np.asarray(normal + 3 * self._first_axis)


class Wider(Cloud):
    """A round cloud; the others have its centre, and are 1.5 times as wide."""

    def _other(self, normal: Array, rng: np.random.Generator) -> Array:
        return 1.5 * normal


class OffAxis(Cloud):
    """A cloud that is 10 times as long as it is thin; the others stand off its thinnest side."""

    def _usual(self, normal: Array, rng: np.random.Generator) -> Array:
        return np.asarray(normal * np.geomspace(2, 0.2, self.p))

    def _other(self, normal: Array, rng: np.random.Generator) -> Array:
        return self._usual(normal, rng) + self._first_axis[:, ::-1]


class Clustered(Cloud):
    """Two clusters, 10 standard deviations apart; the others lie between them."""

    center = None

    def _usual(self, normal: Array, rng: np.random.Generator) -> Array:
        return np.asarray(normal + rng.choice([-5, 5], (len(normal), 1)) * self._first_axis)

    def _other(self, normal: Array, rng: np.random.Generator) -> Array:
        return normal


class HeavyTailed(Cloud):
    """Student's t with 2 degrees of freedom; the others lie 4 of its units to one side."""

    def _usual(self, normal: Array, rng: np.random.Generator) -> Array:
        return np.asarray(normal / np.sqrt(rng.chisquare(2, (len(normal), 1)) / 2))

    def _other(self, normal: Array, rng: np.random.Generator) -> Array:
        return np.asarray(self._usual(normal, rng) + 4 * self._first_axis)
