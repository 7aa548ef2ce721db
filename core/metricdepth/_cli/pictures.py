"""The file that --plot asks for."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from metricdepth._base.errors import check_choice, require


def picture_format(path: str) -> str:
    """Return the file's format, or raise if it cannot be drawn."""
    require("matplotlib", "matplotlib")
    suffix = Path(path).suffix.lower()
    check_choice("kind of picture", suffix, [".png", ".svg", ".pdf"])
    return suffix[1:]


def picture(
    path: str | None, draw: str, panels: Sequence[tuple[str | None, Any]], **settings: Any
) -> dict[str, bytes]:
    """Draw a panel for each group and its subject, by the named function of `metricdepth.plot`."""
    if path is None:
        return {}
    from matplotlib.figure import Figure

    from metricdepth import plot
    from metricdepth.plot._style import literal

    function: Callable[..., Any] = getattr(plot, draw)
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(6.4 * columns, 4.8 * rows), layout="constrained")
    for number, (group, subject) in enumerate(panels, 1):
        ax = function(subject, ax=figure.add_subplot(rows, columns, number), **settings)
        if group is not None:
            ax.set_title(f"{literal(group)}\n{ax.get_title()}")
    content = io.BytesIO()
    figure.savefig(content, format=picture_format(path), dpi=150)
    return {path: content.getvalue()}
