"""The file that --plot asks for."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from metricdepth._base.disk import Writer
from metricdepth._base.errors import check_choice, require


def picture_format(path: str) -> str:
    """Return the file's format, or raise if it cannot be drawn."""
    require("matplotlib", "matplotlib")
    suffix = Path(path).suffix.lower()
    check_choice("kind of picture", suffix, [".png", ".svg", ".pdf"])
    return suffix[1:]


def picture(path: str | None, draw: str, panels: Sequence[tuple[Any, ...]]) -> dict[str, Writer]:
    """Draw a panel for each group, its subject and any options, by the named function of `plot`."""
    if path is None:
        return {}
    from matplotlib.figure import Figure

    from metricdepth import plot
    from metricdepth.plot._style import literal

    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(6.4 * columns, 4.8 * rows), layout="constrained")
    for number, (group, subject, *options) in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, number)
        getattr(plot, draw)(subject, ax=ax, **dict(*options))
        if group is not None:
            ax.set_title(f"{literal(group)}\n{ax.get_title()}")
    return {path: partial(figure.savefig, format=picture_format(path), dpi=150)}
