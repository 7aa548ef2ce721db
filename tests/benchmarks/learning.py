"""The estimators beside pyRiemann's and scikit-learn's, on the same matrices and splits."""

import numpy as np
from harness import connectomes, table
from pyriemann.artifact_detection import Potato
from pyriemann.classification import MDM
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier, LocalOutlierFactor

import metricdepth as md

DEPTHS, SAMPLES = ["oja", "spatial", "lens"], 20


def covariances(count, scales, rng):
    """Return 5×5 covariance matrices of 30 normal draws, whose variables have these scales."""
    draws = rng.standard_normal((count, 30, 5)) * scales
    return draws.mT @ draws / 30


def one_cluster(rng):
    return covariances(100, np.ones(5), rng), covariances(10, [1.8, 1, 1, 1, 1], rng)


def two_clusters(rng):
    ends = [covariances(50, [scale, 1, 1, 1, 1], rng) for scale in (1 / 3, 3)]
    return np.vstack(ends), covariances(10, np.ones(5), rng)


def patients_among_controls(rng):
    matrices, labels = connectomes()
    return matrices[labels == 0], rng.permutation(matrices[labels == 1])[:5]


def outlier_aucs(design, seed):
    """Fit to the inliers and outliers together, and rank those same objects."""
    inliers, outliers = design(np.random.default_rng(seed))
    sample = np.vstack([inliers, outliers])
    d = md.pairwise_distances(sample, space="spd")
    scores = {}
    for depth in ["neighbors", *DEPTHS, "fermat-lens", "multiscale"]:
        detector = md.estimators.DepthOutlierDetector(
            space="precomputed", depth=depth, contamination=0.1
        )
        scores[f"`DepthOutlierDetector`, `{depth}`"] = detector.fit(d).score_samples(d)
    scores["Potato"] = -Potato().fit(sample).transform(sample)
    lof = LocalOutlierFactor(metric="precomputed").fit(d)
    scores["LocalOutlierFactor"] = lof.negative_outlier_factor_
    is_inlier = np.arange(len(sample)) < len(inliers)
    return {name: roc_auc_score(is_inlier, score) for name, score in scores.items()}


def accuracies(sample, labels):
    d = md.pairwise_distances(sample, space="spd")
    models = {
        f"`{kind.__name__}`, `{depth}`": (kind(space="precomputed", depth=depth), d)
        for kind in (md.estimators.MaxDepthClassifier, md.estimators.DDClassifier)
        for depth in DEPTHS
    }
    models["MDM"] = MDM(), sample
    models["5 nearest neighbours"] = KNeighborsClassifier(metric="precomputed"), d
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=4, random_state=0)
    return {name: cross_val_score(*m, labels, cv=folds).mean() for name, m in models.items()}


def classes():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], 100)
    plain = covariances(100, np.ones(5), rng)
    noisier = covariances(100, np.exp(0.15 * rng.standard_normal((100, 1, 5))), rng)
    yield np.vstack([plain, covariances(100, [1.4, 1, 1, 1, 1], rng)]), labels
    yield np.vstack([plain, noisier]), labels
    yield connectomes()


def report(title, header, columns):
    rows = ([name, *(f"{column[name]:.2f}" for column in columns)] for name in columns[0])
    table(title, ["Estimator", *header], rows)


if __name__ == "__main__":
    means = []
    for design in (one_cluster, two_clusters, patients_among_controls):
        runs = [outlier_aucs(design, seed) for seed in range(SAMPLES)]
        means.append({name: np.mean([run[name] for run in runs]) for name in runs[0]})
    header = ["One cluster", "Between two clusters", "Patients among controls"]
    report(f"Outlier AUC, {SAMPLES} samples", header, means)
    report("Accuracy", ["Shift", "Spread", "Connectomes"], [accuracies(*c) for c in classes()])
