"""The paper's tests of Africa against Europe, after swapping 0, 12 and 16 pairs of countries.

The data are the United States Census Bureau's, as Age_Pyramids_2014 in the R package HistDAWass.
Export them from R, and then fill in the column continent and keep Africa and Europe alone:

    library(HistDAWass)
    both <- Age_Pyramids_2014@M[, 1]
    shares <- t(sapply(both, function(h) diff(h@p)))
    edges <- both[[1]]@x
    colnames(shares) <- paste(head(edges, -1), edges[-1], sep = "-")
    table <- data.frame(country = names(both), continent = "", shares, check.names = FALSE)
    write.csv(table, "age_pyramids.csv", row.names = FALSE)
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import DEPTHS, flags, save

import metricdepth as md

parser = flags(__doc__)
parser.add_argument("file", help="a CSV file: country, continent, and a column for each age bin")
given = parser.parse_args()
draws, resamples = (1, 19) if given.quick else (200, 500)

pyramids = md.read_table(given.file, group="continent")
distances = md.pairwise_distances(pyramids.data, space="histogram").to_numpy()
continents, rng = pyramids.groups.to_numpy(), np.random.default_rng(0)
first, second = (np.flatnonzero(continents == name) for name in dict.fromkeys(continents))
warnings.filterwarnings("ignore", "the chi-square law for H")  # the paper uses that law


def swapped(pairs: int) -> np.ndarray:
    """Exchange labels at the same places in both continents' lists, as the paper's code does."""
    places = rng.choice(min(len(first), len(second)), pairs, replace=False)
    labels = continents.copy()
    labels[first[places]], labels[second[places]] = labels[second[places]], labels[first[places]]
    return labels


def pvalues(labels: np.ndarray, depth: str) -> dict[str, float]:
    data = {"X": distances, "groups": labels, "space": "precomputed", "depth": depth}
    return {
        "permutation": md.permutation_test(**data, n_resamples=resamples, rng=rng).pvalue,
        "K": md.rank_test(**data, statistic="K", calibration="chi-square").pvalue,
        "H": md.rank_test(**data, statistic="H", held_out=False, calibration="chi-square").pvalue,
    }


runs = pd.DataFrame(
    {"swaps": pairs, "depth": depth, **pvalues(labels, depth)}
    for pairs in (0, 12, 16)
    for labels in [swapped(pairs) for _ in range(draws if pairs else 1)]
    for depth in DEPTHS
).groupby(["swaps", "depth"], sort=False)
means = runs.mean()

figure, panels = plt.subplots(1, 3, figsize=(14, 4.5), sharey=True, layout="constrained")
for ax, pairs in zip(panels, (0, 12, 16), strict=True):
    bars = -np.log10(means.loc[pairs].clip(lower=1e-16))
    bars.plot.bar(ax=ax, rot=30, title=f"{pairs} pairs swapped", legend=False)
    ax.axhline(-np.log10(0.05), color="black", ls="--", label="p = 0.05")
panels[0].set_ylabel("−log10 of the mean p-value")
panels[-1].legend(title="test (K and H by chi-square)")
figure.suptitle("Do the continents' age pyramids differ? Taller bars are stronger evidence")
table = means.assign(permutation_standard_error=runs["permutation"].sem()).reset_index()
save(given.out, "age_pyramids", table, figure)
