"""Outlier flags and local depths, beside the methods that people use today."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import race, seconds, table
from outlier_designs import FRESH, GUIDING, normal
from pyriemann.artifact_detection import Potato
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import KNeighborsClassifier, LocalOutlierFactor, NearestNeighbors

import metricdepth as md

rng = np.random.default_rng(2024)
LABELLED = Path(__file__).parents[3] / "shared" / "reference" / "outliers"
LOCAL = ["neighbors", "multiscale", "pald"]
CLEAN = {
    "round, 1-d": lambda n: normal(rng, n, 1),
    "round, 2-d": lambda n: normal(rng, n, 2),
    "round, 10-d": lambda n: normal(rng, n, 10),
    "round, 500-d": lambda n: normal(rng, n, 500),
    "elongated": lambda n: normal(rng, n, 10) * ([5] + [1] * 9),
    "exponential, 2-d": lambda n: rng.exponential(size=(n, 2)),
    "exponential, 10-d": lambda n: rng.exponential(size=(n, 10)),
    "log-normal, sd 0.5": lambda n: np.exp(normal(rng, n, 5, sd=0.5)),
    "log-normal, sd 1": lambda n: np.exp(normal(rng, n, 3)),
    "counts with copies": lambda n: rng.poisson(0.7, (n, 3)),
    "two clusters": lambda n: normal(rng, n) + np.outer(np.arange(n) % 2, [12, 0]),
}
PLANTED = {  # the last ones are the outliers
    "the paper's 5×5 correlations, 6 of 60": (
        6,
        lambda: md.datasets.correlation_sample(60, 5, rng=rng),
    ),
    "a tight far clump, 12 of 60": (
        12,
        lambda: np.vstack([normal(rng, 48, 5), normal(rng, 12, 5, 10, 0.1)]),
    ),
    "one 20 SD out, among 8": (1, lambda: np.vstack([normal(rng, 7), [20, 0]])),
    "between two clusters, 5 of 205": (5, lambda: np.vstack(GUIDING["between two clusters"](rng))),
    "within a ring, 6 of 206": (6, lambda: np.vstack(GUIDING["a ring"](rng))),
}


def flags(X):
    d = md.pairwise_distances(X, space="euclidean" if X.ndim == 2 else "correlation")
    found = [md.outliers(d, space="precomputed", depth=own).outlier for own in (None, "multiscale")]
    lof = LocalOutlierFactor(min(20, len(X) - 1), metric="precomputed")
    return np.array([*found, lof.fit_predict(d) < 0])


def clean(samples=300):
    def row(name, draw):
        found = [np.array([flags(draw(n)) for _ in range(samples)]) for n in (20, 60, 200)]
        cells = [
            f"{100 * f[:, k].any(axis=1).mean():.0f} ({100 * f[:, k].mean():.2f})"
            for f in found
            for k in range(3)
        ]
        return [name, *cells[::3], *cells[4:6]]

    header = ["Sample", "n = 20", "n = 60", "n = 200", "`multiscale`, 60", "LOF, 60"]
    table(
        "Clean samples with any flag (objects flagged), %",
        header,
        (row(*own) for own in CLEAN.items()),
    )


def planted(samples=100):
    def rates(count, X):
        third = (
            ~Potato().fit(X).predict(X).astype(bool)
            if X.ndim == 3
            else IsolationForest(n_estimators=30).fit_predict(X) < 0
        )
        found = np.vstack([flags(X), third])
        return found[:, -count:].mean(axis=1), found[:, :-count].mean(axis=1)

    def row(name, count, draw):
        hits, false = 100 * np.mean([rates(count, draw()) for _ in range(samples)], axis=0)
        return [name, *(f"{a:.0f} ({b:.2f})" for a, b in zip(hits, false, strict=True))]

    header = ["Outliers", "`outliers`", "with `multiscale`", "LOF", "Potato, or Isolation Forest"]
    table(
        "Outliers found (inliers flagged), %", header, (row(k, *own) for k, own in PLANTED.items())
    )


def aucs(draw):
    inliers, odd = draw(rng)
    d = cdist(X := np.vstack([inliers, odd]), X)
    scores = [md.depth_values(d, space="precomputed", depth=own) for own in [*LOCAL, "spatial"]]
    scores.append(LocalOutlierFactor(metric="precomputed").fit(d).negative_outlier_factor_)
    scores.append(IsolationForest().fit(X).score_samples(X))
    return [roc_auc_score(np.arange(len(X)) < len(inliers), own) for own in scores]


def ranking(samples=8):
    header = ["Design", *(f"`{own}`" for own in [*LOCAL, "spatial"]), "LOF", "Isolation Forest"]
    for title, designs in [("AUC, guiding designs", GUIDING), ("AUC, other designs", FRESH)]:
        rows = {
            k: np.mean([aucs(draw) for _ in range(samples)], axis=0) for k, draw in designs.items()
        }
        rows["**mean**"] = np.mean([*rows.values()], axis=0)
        table(title, header, ([name, *(f"{x:.2f}" for x in row)] for name, row in rows.items()))


def speed():
    X = rng.standard_normal((20_000, 384))
    theirs, ours = race(
        partial(LocalOutlierFactor().fit_predict, X),
        partial(md.outliers, X, space="euclidean"),
        rounds=2,
    )
    nearest = seconds(lambda: NearestNeighbors(n_neighbors=20).fit(X).kneighbors())
    forest = seconds(lambda: IsolationForest().fit_predict(X))
    rows = {"LOF": theirs, "`outliers`": ours, "20 neighbours": nearest, "Isolation Forest": forest}
    cells = ([name, time, time / theirs] for name, time in rows.items())
    table("20,000 vectors of 384 numbers", ["Method", "Seconds", "Over LOF"], cells)


def texts():
    queries = np.load(LABELLED.parent / "texts" / "clinc150.npz")
    is_off = queries["y"] > 0

    def row(name, depth):
        reference = md.Reference(queries["reference"], space="euclidean", depth=depth)
        found = md.outliers(queries["X"], reference=reference, fdr=0.1)
        counts = [int(found.outlier[own].sum()) for own in (is_off, ~is_off)]
        return [name, f"{roc_auc_score(is_off, found['rank']):.2f}", *counts]

    depths = {
        "`neighbors`": "neighbors",
        "`mean-distance`": "mean-distance",
    }
    header = ["Depth", "AUC", "Off topic, of 500", "Others, of 2,000"]
    table("Off-topic queries", header, (row(*own) for own in depths.items()))


def labels():
    """This needs cleanlab, which is no dependency of the project."""
    from cleanlab.filter import find_label_issues
    from cleanlab.rank import get_label_quality_scores

    def row(name, X, true):
        count = true.max() + 1
        is_swapped = rng.permutation(len(X)) < len(X) // 20
        given = np.where(is_swapped, (true + rng.integers(1, count, len(X))) % count, true)
        found = md.suspect_labels(X, given, space="euclidean")
        results = [(found.ratio, found.suspect)]
        for model in (LogisticRegression(C=10, max_iter=1000), KNeighborsClassifier(10)):
            chances = cross_val_predict(model, X, given, method="predict_proba")
            issues = find_label_issues(given, chances, n_jobs=1)
            results.append((-get_label_quality_scores(given, chances), issues))
        return [
            name,
            *(
                f"{roc_auc_score(is_swapped, s):.3f}; {f1_score(is_swapped, f):.2f}"
                for s, f in results
            ),
        ]

    banking = np.load(LABELLED.parent / "texts" / "banking77.npz")
    digits = load_digits()
    rows = [
        row("Banking77", banking["X"].astype(float), np.unique_inverse(banking["label"])[1]),
        row("digits", digits.data / 16, digits.target),
    ]
    table(
        "AUC; F1", ["Set", "`suspect_labels`", "cleanlab, logistic", "cleanlab, neighbours"], rows
    )


def labelled():
    """Columns are standardised. Flags are the percent of outliers found, and of inliers flagged."""

    def row(path):
        X, y = np.load(path)["X"], np.load(path)["y"] > 0
        X = (X - X.mean(axis=0)) / X.std(axis=0).clip(1e-9)
        d, found = cdist(X, X), []
        for depth in (None, "multiscale"):
            own = md.outliers(d, space="precomputed", depth=depth)
            found.append((own["rank"], own.outlier.to_numpy()))
        forest, lof = (
            IsolationForest(random_state=0).fit(X),
            LocalOutlierFactor(metric="precomputed"),
        )
        found.append((-forest.score_samples(X), forest.predict(X) < 0))
        nearest = np.sort(d, axis=1)[:, 1:21].mean(axis=1)
        found.append((nearest, nearest > np.quantile(nearest, 0.9)))  # PyOD's share
        is_flagged = lof.fit_predict(d) < 0
        found.append((-lof.negative_outlier_factor_, is_flagged))
        return [[roc_auc_score(y, s), 100 * f[y].mean(), 100 * f[~y].mean()] for s, f in found]

    rows = {path.stem: np.array(row(path)) for path in sorted(LABELLED.glob("*.npz"))}
    rows["**mean**"] = np.mean([*rows.values()], axis=0)
    cells = ([k, *(f"{a:.3f}; {b:.0f} ({c:.1f})" for a, b, c in own)] for k, own in rows.items())
    header = ["Set", "`neighbors`", "`multiscale`", "Isolation Forest", "20 neighbours", "LOF"]
    table("AUC; flags", header, cells)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Duplicate values")
    for part in sys.argv[1:] or ["clean", "planted", "ranking", "labelled", "texts"]:
        globals()[part]()
