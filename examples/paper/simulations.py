"""The paper's two simulations: the error of the deepest member, among matrices and directions."""

import matplotlib.pyplot as plt
from common import DEPTHS, flags, save

import metricdepth as md

given = flags(__doc__).parse_args()
shares, sizes = ([0.1], [3, 5]) if given.quick else ([0.05, 0.1], [3, 5, 10])
counts = [10, 20] if given.quick else [10, 20, 30, 40, 50, 60]
designs = {
    "correlation": (md.datasets.correlation_sample, md.datasets.correlation_center),
    "sphere": (md.datasets.sphere_sample, md.datasets.sphere_center),
}

for space, (generator, center) in designs.items():
    study = md.location_study(
        generator,
        center,
        space=space,
        depths=[*DEPTHS, "random-object"],
        settings={"contamination": shares, "p": sizes, "n": counts},
        replications=5 if given.quick else 500,
        rng=0,
    )
    figure, panels = plt.subplots(
        len(shares) + 1, len(sizes), figsize=(6 * len(sizes), 3.5 * len(shares) + 3.5)
    )
    for ax, (_, rows) in zip(panels[:-1].flat, study.groupby(["contamination", "p"]), strict=True):
        md.plot.study(rows, ax=ax).set_yscale("log")
    for ax, (_, rows) in zip(
        panels[-1], study[study.contamination == 0.1].groupby("p"), strict=True
    ):
        md.plot.study(rows, y="mean_seconds", ax=ax)
    figure.suptitle(f"The deepest member's distance from the true centre, and its time: {space}")
    figure.set_layout_engine("constrained")
    save(given.out, space, study, figure)
