"""Sampled `oja` against the exact one, and exact `oja` against the mean distance."""

import numpy as np
from harness import connectomes, table
from sklearn.datasets import load_digits

import metricdepth as md

DRAWS = 200


def sampled_rows():
    """The mean term is 1/depth − 1. Each draw of the triples gives an interval for each object."""
    for p in (3, 5, 10):
        sample = md.datasets.correlation_sample(200, p, rng=0)
        d = md.pairwise_distances(sample, space="correlation")
        exact, errors, covered = md.depth_values(d, space="precomputed"), [], []
        for seed in range(DRAWS):
            depth = md.get_depth("oja", triples=10_000, rng=seed)
            found = md.depth_summary(d, space="precomputed", depth=depth)
            errors.append((1 / found.values - 1) / (1 / exact - 1) - 1)
            covered.append(abs(found.values - exact) <= 1.96 * found.standard_errors)
        yield [f"{p}×{p}", f"{np.sqrt(np.mean(np.square(errors))):.1e}", f"{np.mean(covered):.1%}"]


def agreement_rows():
    digits, rng = load_digits(), np.random.default_rng(0)
    directions = md.get_space("sphere", normalize=True)
    samples = {
        "correlation design, 200 of 5×5": (
            md.datasets.correlation_sample(200, 5, rng=0),
            "correlation",
        ),
        "sphere design, 200 in 5 dimensions": (md.datasets.sphere_sample(200, 5, rng=0), "sphere"),
        "connectomes": (connectomes()[0], "correlation"),
        "images of the digit 3": (digits.data[digits.target == 3], "euclidean"),
        "200 directions all over the globe": (rng.standard_normal((200, 3)), directions),
    }
    for title, (sample, space) in samples.items():
        found = md.compare_depths(sample, space=space, depths=["oja", "mean-distance"])
        yield [title, f"{found.agreement.iloc[0, 1]:.4f}"]


if __name__ == "__main__":
    header = ["Matrices", "Relative RMS error", "95% intervals cover"]
    table(f"10,000 triples, n = 200, {DRAWS} draws", header, sampled_rows())
    table("`oja` and `mean-distance`", ["Sample", "Spearman"], agreement_rows())
