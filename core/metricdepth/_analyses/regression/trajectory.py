"""The typical objects along one covariate, and the few numbers that show their change."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from metricdepth._analyses.regression.curve import Curve
from metricdepth._analyses.regression.forms import or_members
from metricdepth._base.errors import quiet
from metricdepth._base.plain import to_plain
from metricdepth._base.protocols import Array
from metricdepth._data.objects import checked
from metricdepth._data.portraits import Portraits, as_one_part, portraits_of
from metricdepth._points.design.covariates import Covariates

_GRID_POINTS = 13  # along a number
_MOST_LINES = 5  # parts that are shown


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The result of `Regression.trajectory`.

    Attributes
    ----------
    along : str
        The covariate's name.
    kind : {"number", "time", "factor"}
        What the covariate holds.
    grid : ndarray of shape (m,)
        Its values along the way: numbers, days, or the positions of its levels.
    labels : list of str
        The same, as people read them.
    held : str
        Where the other covariates are held, such as ", at site A"; empty if there are none.
    portraits : Portraits
        The typical objects on the grid. Precomputed distances give none of the forms.
    names : list of str
        The parts that change most, up to five. For objects without parts, the main direction of
        change stands in.
    lines : ndarray of shape (m, len(names))
        Their values on the grid.
    members : ndarray of shape (n, len(names))
        Their values in the objects that were fitted, or in the landmarks.
    places : ndarray of shape (n,)
        Those objects' values of the covariate, on the scale of the grid.
    """

    along: str
    kind: str
    grid: Array
    labels: list[str]
    held: str
    portraits: Portraits
    names: list[str]
    lines: Array
    members: Array
    places: Array

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, which ``json.dumps`` accepts.

        Returns
        -------
        dict
            A key for each attribute.
        """
        names = [field.name for field in fields(self) if field.name != "portraits"]
        plain = {name: to_plain(getattr(self, name)) for name in names}
        return plain | {"portraits": self.portraits.to_dict()}


@quiet()
def trajectory_along(curve: Curve, k: int) -> Trajectory:
    """Return the trajectory along covariate ``k``."""
    covariates = curve.covariates
    grid, values, held = _grid_along(covariates, k)
    sample = curve.distances.sample
    members = sample.objects
    portraits = Portraits()
    member_parts = None
    if members is not None:
        typical = or_members(members, *curve.objects_at(values))
        objects = checked(members.geometry, [members.valid[0], *typical])
        portraits = portraits_of(objects, sample.schema, first=1)
        member_parts = sample.schema.parts(members, numbered=True) or as_one_part(members)

    if member_parts is None or portraits.parts is None:
        names, lines, dots = _main_direction(curve, values)
    else:
        shown = np.argsort(-np.ptp(portraits.parts, axis=0))[:_MOST_LINES]
        names = [member_parts.title(position) for position in shown]
        lines = portraits.parts[:, shown]
        dots = member_parts.in_units()[0][:, shown]

    digits = 2 - int(np.floor(np.log10(np.ptp(grid) or 1)))  # three that tell the points apart
    return Trajectory(
        along=covariates.names[k],
        kind=_kind(covariates, k),
        grid=grid,
        labels=[covariates.shown(k, value) for value in grid.round(max(digits, 0))],
        held=held,
        portraits=portraits,
        names=names,
        lines=lines,
        members=dots,
        places=curve.values[:, k],
    )


def _kind(covariates: Covariates, k: int) -> str:
    if covariates.levels[k] is not None:
        return "factor"
    return "time" if covariates.are_times[k] else "number"


def _grid_along(covariates: Covariates, k: int) -> tuple[Array, Array, str]:
    """Return a grid for covariate ``k``, all covariates at each point, and words for the others."""
    levels = covariates.levels[k]
    low, high = covariates.ranges[:, k]
    grid = np.linspace(low, high, len(levels) if levels else _GRID_POINTS)
    usual = [covariates.usual(j) for j in range(len(covariates.names))]
    values = np.tile(np.array(usual, float), (len(grid), 1))
    values[:, k] = grid
    held = "".join(
        f", at {name} {covariates.shown(j, usual[j])}"
        for j, name in enumerate(covariates.names)
        if j != k
    )
    return grid, values, held


def _main_direction(curve: Curve, values: Array) -> tuple[list[str], Array, Array]:
    """Project the members on the first principal axis of the fitted means."""
    weights = curve.weights_at(values)
    squares = curve.trend.squares(curve.distances.matrix)
    contrasts = weights - weights.mean(axis=0)
    products = squares @ contrasts.T
    sizes, axes = np.linalg.eigh(-contrasts @ products / 2)
    places = -products @ axes[:, -1:] / 2 / np.sqrt(max(sizes[-1], 1e-12))
    places *= curve.trend.unit ** (curve.trend.power / 2)
    places -= weights[0] @ places
    places *= np.sign(weights[-1] @ places)
    return ["place along the main direction of change"], weights @ places, places
