"""What all pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from metricdepth._base.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

require("matplotlib", "matplotlib")

ACCENT, MUTED, DARK = "#d55e00", "#9ab8d3", "#17324d"
MARKERS = "os^vDPX*"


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
