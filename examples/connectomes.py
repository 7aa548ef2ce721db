"""Do the brain networks of people with schizophrenia differ from those of controls?

The 86 correlation matrices are from the MLSP 2014 challenge, as geomstats ships them.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from geomstats.datasets.utils import load_connectomes

import metricdepth as md

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="use 99 relabellings, not 999")
parser.add_argument("--out", default="connectomes.png")
given = parser.parse_args()

# Without as_vectors, geomstats would halve every correlation.
triangles, subjects, labels = load_connectomes(as_vectors=True)
space = md.get_space("correlation", layout="upper")
distances = md.pairwise_distances(pd.DataFrame(triangles, index=subjects), space=space)
groups = np.where(labels == 1, "patients", "controls")

result = md.rank_test(
    distances, groups, space="precomputed", n_resamples=99 if given.quick else 999, rng=0
)
print(result)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
md.plot.dd_plot(distances, groups, space="precomputed", ax=left)
md.plot.null_distribution(result, ax=right)
figure.suptitle("Connectomes of patients and controls")
figure.savefig(given.out, dpi=120)
