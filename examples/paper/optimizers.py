"""The paper's comparison of searches, on 5×5 correlation matrices with 10% outliers."""

import joblib
import matplotlib.pyplot as plt
from common import flags, save

import metricdepth as md

given = flags(__doc__).parse_args()
budget = {"max_evaluations": 100} if given.quick else {}
searches = ["nelder-mead", "l-bfgs-b", "tangent", "optimize"]

# A search is mostly Python, so processes gain where threads would not.
with joblib.parallel_config(backend="sequential" if given.quick else "loky"):
    study = md.location_study(
        md.datasets.correlation_sample,
        md.datasets.correlation_center,
        space="correlation",
        depths=["oja", "halfspace"],
        settings={"p": 5, "n": [10, 20] if given.quick else [10, 20, 30, 40, 50, 60]},
        methods={"in-sample": {}} | {name: {"options": budget} for name in searches},
        replications=2 if given.quick else 100,
        rng=0,
    )
figure, (errors, times) = plt.subplots(1, 2, figsize=(14, 4.5), layout="constrained")
md.plot.study(study, ax=errors)
md.plot.study(study, y="mean_seconds", ax=times)
figure.suptitle("Searching the space for the deepest correlation matrix")
save(given.out, "optimizers", study, figure)
