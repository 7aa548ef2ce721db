"""The default study of `metricdepth.benchmark`, from which docs/choosing.md takes its advice."""

import time
from pathlib import Path

import metricdepth as md

if __name__ == "__main__":
    started = time.perf_counter()
    study = md.benchmark(rng=0)
    print(study, f"\n\nIt took {time.perf_counter() - started:.0f} s")
    print(study.table.groupby("depth")[["level", "seconds"]].mean())
    print(study.table.groupby("task").standard_error.max())
    picture = Path(__file__).parents[2] / "docs" / "img" / "evidence" / "benchmark.png"
    md.plot.benchmark(study).figure.savefig(picture, dpi=100)
