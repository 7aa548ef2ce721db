"""What all pictures share."""

from collections.abc import Mapping
from itertools import islice, product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

ACCENT, MUTED, DARK = "#d55e00", "#9ab8d3", "#17324d"
MARKERS = "os^vDPX*"
BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 2, "frameon": False}


def axes(ax: Axes | None) -> Axes:
    """Return the caller's axes, or new ones. Only new ones need pyplot and its global state."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(name: Any) -> str:
    """Keep a user's name as text: matplotlib would typeset what lies between dollar signs."""
    return str(name).replace("$", r"\$")


def legend(ax: Axes, entries: dict[Any, str], **settings: Any) -> None:
    """Add a legend from artists to their names, which may start with an underscore."""
    drawn = ax.legend(list(entries), ["-"] * len(entries), fontsize="small", **settings)
    for text, name in zip(drawn.get_texts(), entries.values(), strict=True):
        text.set_text(name)


def name_points(ax: Axes, points: Any, named: Mapping[int, Any], most: int = 10) -> None:
    """Name the points at these positions, in turn, each where its name hides the fewest points.

    A name that would cover another, or leave the axes, is left out. Sizes are shares of the axes.
    """
    ax.autoscale_view()
    ax.apply_aspect()
    places, taken = ax.transLimits.transform(points), list[Bbox]()
    wide, high = (pixels * 72 / ax.figure.dpi for pixels in (ax.bbox.width, ax.bbox.height))
    for position, name in islice(named.items(), most):
        (x, y), options = places[position], list[Any]()
        for lift, side in product((0, 11, -11), (1, -1)):
            ends = [x + side * gap / wide for gap in (10, 14 + 5.5 * len(str(name)))]
            box = Bbox([[min(ends), y + (lift - 5) / high], [max(ends), y + (lift + 5) / high]])
            if box.x0 > 0 and box.x1 < 1 and not box.count_overlaps(taken):
                options.append((box.count_contains(places), len(options), lift, side, box))
        if options:
            *_, lift, side, box = min(options)
            taken.append(box)
            ax.annotate(
                literal(name),
                tuple(points[position]),
                (10 * side, lift),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
                arrowprops={"arrowstyle": "-", "color": "grey", "lw": 0.5} if lift else None,
            )
