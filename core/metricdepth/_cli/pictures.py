"""The file that --plot asks for."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from metricdepth._cli.answers import Write
from metricdepth.output import write_whole
from metricdepth.plugin import check_choice, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_PER_ROW = 3
_PANEL_WIDTH = 6.4  # inches
_PANEL_HEIGHT = 4.8  # inches
_DOTS_PER_INCH = 150


class Panel(NamedTuple):
    """A result to draw, the group to name in its title, and keywords for the drawing function."""

    result: object
    group: str | None = None
    options: Mapping[str, object] | None = None


def picture_format(path: str) -> str:
    """Return the file's format, or raise if it cannot be drawn."""
    require("matplotlib", "matplotlib")
    suffix = Path(path).suffix.lower()
    check_choice("kind of picture", suffix, [".png", ".svg", ".pdf"])
    return suffix.removeprefix(".")


def picture(path: str | None, function_name: str, panels: Sequence[Panel]) -> dict[str, Write]:
    """Draw the panels with the named function of `plot`, and return the file's writer by its path.

    Without a path, nothing is drawn and the dict is empty.
    """
    if path is None:
        return {}
    from matplotlib.figure import Figure

    from metricdepth import plot

    draw = getattr(plot, function_name)
    n_columns = min(len(panels), _PANELS_PER_ROW)
    n_rows = math.ceil(len(panels) / n_columns)
    size = (_PANEL_WIDTH * n_columns, _PANEL_HEIGHT * n_rows)
    figure = Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        ax = figure.add_subplot(n_rows, n_columns, number)
        options = panel.options or {}
        draw(panel.result, ax=ax, **options)
        if panel.group is not None:
            name = panel.group.replace("$", r"\$")  # or matplotlib would typeset it
            ax.set_title(f"{name}\n{ax.get_title()}")
    return {path: writer_of(figure, path)}


def writer_of(figure: "Figure", path: str) -> Write:
    save = partial(figure.savefig, format=picture_format(path), dpi=_DOTS_PER_INCH)
    return partial(write_whole, write=save)
