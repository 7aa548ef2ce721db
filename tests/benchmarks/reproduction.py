"""The full runs of examples/paper against the reference table, in standard errors."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from harness import table

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "simulations.csv")


def rows(folder):
    for name in ("correlation", "sphere", "high_dimensions"):
        found = pd.read_csv(folder / f"{name}.csv")
        space = "correlation" if name == "correlation" else "sphere"
        expected = REFERENCE[(REFERENCE.space == space) & (REFERENCE.ties == "central")]
        both = found.merge(
            expected, on=[c for c in ("n", "p", "contamination", "depth") if c in found]
        )
        errors = np.hypot(both.standard_error_x, both.standard_error_y)
        z = (both.mean_error_x - both.mean_error_y) / errors
        yield [name, len(z), f"{np.sqrt(np.mean(z**2)):.2f}", f"{abs(z).max():.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder that the scripts wrote")
    header = ["Study", "Means compared", "RMS gap", "Largest gap"]
    table("Against the reference", header, rows(parser.parse_args().results))
