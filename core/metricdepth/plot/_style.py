"""What all pictures share."""

from collections.abc import Mapping
from itertools import islice, product
from typing import Any, NamedTuple, TypeAlias

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.transforms import Bbox

from metricdepth._base.protocols import Array

LegendEntries: TypeAlias = dict[Artist | Container, str]  # from what was drawn to its name

ACCENT = "#d55e00"  # for findings: outliers, changes, the observed statistic
MUTED = "#9ab8d3"  # for the bulk of the objects, and for bands
DARK = "#17324d"  # for the centre, and for the main line
COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#999999", "#6b4c9a"]  # of groups
MARKERS = "os^vDPX*"  # for groups, in turn
LEGEND_BELOW = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.16),
    "ncols": 2,
    "frameon": False,
}
MAX_NAME_LENGTH = 50  # characters of a part's name; its end is kept

# The sizes of a name beside a dot, in typographic points.
_POINTS_PER_INCH = 72
_NAME_GAP = 10  # from the dot to the name
_NAME_PADDING = 4  # after the name
_CHARACTER_WIDTH = 5.5
_NAME_HALF_HEIGHT = 5
_NAME_LIFTS = (0, 11, -11)  # above the dot, in order of preference


def axes(ax: Axes | None) -> Axes:
    """Return the caller's axes, or new ones. Only new ones need pyplot and its global state."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(name: object) -> str:
    """Keep a user's name as text: matplotlib would typeset what lies between dollar signs."""
    return str(name).replace("$", r"\$")


def legend(ax: Axes, entries: LegendEntries, **settings: Any) -> None:
    """Add a legend. Names are set afterwards, as matplotlib skips those that start with "_"."""
    handles: list[Any] = list(entries)
    drawn = ax.legend(handles, ["-"] * len(entries), fontsize="small", **settings)
    for text, name in zip(drawn.get_texts(), entries.values(), strict=True):
        text.set_text(name)


class _Placement(NamedTuple):
    """Where a name could stand beside its dot."""

    lift: int  # in typographic points
    direction: int  # 1 for the right, and −1 for the left
    box: Bbox  # in shares of the axes


def name_points(ax: Axes, points: Array, named: Mapping[int, object], most: int = 10) -> None:
    """Name the points at these positions, in turn, each where its name hides the fewest points.

    A name that would cover another, or leave the axes, is left out.
    """
    ax.autoscale_view()
    ax.apply_aspect()
    places = ax.transLimits.transform(points)  # in shares of the axes
    taken: list[Bbox] = []
    for position, name in islice(named.items(), most):
        free = [
            placement
            for placement in _placements(ax, places[position], len(str(name)))
            if placement.box.x0 > 0
            and placement.box.x1 < 1
            and not placement.box.count_overlaps(taken)
        ]
        if not free:
            continue
        best = min(free, key=lambda placement: placement.box.count_contains(places))
        taken.append(best.box)
        ax.annotate(
            literal(name),
            tuple(points[position]),
            (_NAME_GAP * best.direction, best.lift),
            textcoords="offset points",
            ha="left" if best.direction > 0 else "right",
            va="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": "grey", "lw": 0.5} if best.lift else None,
        )


def _placements(ax: Axes, place: Array, characters: int) -> list[_Placement]:
    """Return the placements for a name of this length beside a dot, in order of preference."""
    x, y = place
    width = ax.bbox.width * _POINTS_PER_INCH / ax.figure.dpi
    height = ax.bbox.height * _POINTS_PER_INCH / ax.figure.dpi
    reach = _NAME_GAP + _NAME_PADDING + _CHARACTER_WIDTH * characters
    placements = []
    for lift, direction in product(_NAME_LIFTS, (1, -1)):
        left, right = sorted([x + direction * _NAME_GAP / width, x + direction * reach / width])
        bottom = y + (lift - _NAME_HALF_HEIGHT) / height
        top = y + (lift + _NAME_HALF_HEIGHT) / height
        placements.append(_Placement(lift, direction, Bbox([[left, bottom], [right, top]])))
    return placements
