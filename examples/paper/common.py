"""What the scripts that redo the paper share: their flags, and where results go."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

DEPTHS = ["oja", "oja2", "spatial", "lens", "halfspace", "mean-distance"]


def flags(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="a few small samples, as a trial")
    parser.add_argument("--out", type=Path, default=Path("results"), help="default: results")
    return parser


def save(folder: Path, name: str, table: Any, figure: Any) -> None:
    """Print a table, and write it and its figure."""
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / f"{name}.csv", index=False)
    figure.savefig(folder / f"{name}.png", dpi=130)
    print(table.to_string(index=False, float_format="{:.4g}".format))
    print(f"Wrote {folder / name}.csv and .png")
