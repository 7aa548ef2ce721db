"""Draw each plot of docs/evidence.md from the table below it, so that a figure stands once."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
PLOT = re.compile(r"\(img/evidence/([\w-]+)\.png\)\n\n((?:\|.*\n)+)")
REJECTED = "studies rejected, %; a mark for each space"
AXES = {  # the label, where the right answer lies, and the columns to draw
    "level": (REJECTED, 5, None),
    "unequal-spread": (REJECTED, 5, None),
    "power": (REJECTED, None, None),
    "paper-power": (REJECTED, None, None),
    "clean": ("clean samples with any flag, %", 5, [1, 3, 4]),
    "planted": ("outliers found, %", None, None),
    "auc": ("AUC", None, [0, 3, 4, 5]),
    "auc-other": ("AUC", None, [0, 3, 4, 5]),
    "recordings": ("rank of the spoilt scan", 60, None),
    "changes": ("sequences with a reported change, %", 5, [0, 2, 3]),
    "radius": ("samples in which the radius covers the centre, %", 95, [0]),
    "searches": ("mean distance from the true centre", None, [0]),
    "breakdown": ("distance from the true centre; a mark for each size of move", None, None),
    "detectors": ("AUC", None, None),
    "classifiers": ("accuracy", None, None),
}
COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555", "#56b4e9"]


def marks(table, columns):
    """Yield the row, the series and the value of each cell. Text in column 2 names the series."""
    lines = table.replace("`", "").replace("*", "").splitlines()
    header, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    first = 2 if re.search("[a-z]", rows[0][1]) else 1
    for row in rows:
        for k in columns or range(len(row) - first):
            if cell := row[first + k]:
                yield row[0], row[1] if first == 2 else header[first + k], float(cell.split()[0])


def draw(name, table):
    label, right, columns = AXES[name]
    rows, series, values = map(np.array, zip(*marks(table, columns), strict=True))
    places, kinds = [*dict.fromkeys(rows)], [*dict.fromkeys(series)]
    figure = Figure(
        figsize=(8, 1.4 + len(places) * (0.2 + 0.06 * len(kinds))), layout="constrained"
    )
    ax = figure.add_subplot(xlabel=label, xscale="log" if name == "breakdown" else "linear")
    for k, kind in enumerate(kinds):
        heights = np.array([*map(places.index, rows[series == kind])])
        heights = heights + 0.7 * ((k + 0.5) / len(kinds) - 0.5)
        ax.plot(values[series == kind], heights, "os^vDPX"[k], c=COLORS[k], ms=5, label=kind)
    for k in range(0, len(places), 2):
        ax.axhspan(k - 0.5, k + 0.5, color="#f0f3f6", zorder=0)
    if right:
        ax.axvline(right, color="grey", ls=":")
    ax.set_yticks(range(len(places)), places)
    ax.set_ylim(len(places) - 0.5, -0.5)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    figure.savefig(DOCS / "img" / "evidence" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    for name, table in PLOT.findall((DOCS / "evidence.md").read_text("utf-8")):
        draw(name, table)
