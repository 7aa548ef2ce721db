"""The paper's study of directions in up to 1,600 dimensions."""

import matplotlib.pyplot as plt
from common import DEPTHS, flags, save

import metricdepth as md

given = flags(__doc__).parse_args()
study = md.location_study(
    md.datasets.sphere_sample,
    md.datasets.sphere_center,
    space="sphere",
    depths=[*DEPTHS, "random-object"],
    settings={"n": [20, 40], "p": [50, 400]}
    if given.quick
    else {"n": [100, 200], "p": [50, 100, 200, 400, 800, 1600]},
    replications=3 if given.quick else 100,
    rng=0,
)
figure, panels = plt.subplots(1, 2, figsize=(13, 4.5), sharey=True, layout="constrained")
for ax, (n, rows) in zip(panels, study.groupby("n"), strict=True):
    is_baseline = rows.depth == "random-object"  # far above the rest, so it goes in the title
    md.plot.study(rows[~is_baseline], ax=ax).set_xscale("log")
    ax.set_title(f"n = {n}; a random object's error is {rows[is_baseline].mean_error.mean():.3f}")
figure.suptitle("The deepest direction's angle from the true centre, by dimension p")
save(given.out, "high_dimensions", study, figure)
