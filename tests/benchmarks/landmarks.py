"""Landmarks: a million vectors, growth with n, accuracy, and the level of tests."""

import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from harness import seconds, table
from scipy.stats import spearmanr
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score

import metricdepth as md

LABELLED = Path(__file__).parents[3] / "shared" / "reference" / "outliers"
rng = np.random.default_rng(0)


def fit(X, space="euclidean", depth="neighbors", landmarks=1024, seed=0):
    return md.Reference(X, space=space, depth=depth, landmarks=landmarks, rng=seed)


def million():
    """One object in a thousand is a fifth wider."""
    X = rng.standard_normal((10**6, 384), np.float32)
    is_odd, found = np.arange(len(X)) % 1000 == 0, {}
    X[is_odd] *= 1.2
    block, others, out = (
        X[:10_000].astype(float),
        X[:1024].T.astype(float),
        np.empty((10_000, 1024)),
    )
    bare = seconds(lambda: [np.matmul(block, others, out=out) for _ in range(100)])
    yield ["the bare float64 product", bare, 1.0, "", ""]
    ours = seconds(lambda: found.update(md.outliers(fit(X)).items()))
    tracemalloc.start()
    md.outliers(fit(X))
    added = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    yield ["ranks and flags", ours, ours / bare, added, roc_auc_score(is_odd, found["rank"])]
    forest = seconds(lambda: found.update(forest=IsolationForest().fit(X).score_samples(X)))
    yield ["Isolation Forest", forest, forest / bare, "", roc_auc_score(is_odd, -found["forest"])]
    reference = fit(X, depth="mean-distance")
    for title, call in {
        "the deepest member": partial(md.deepest, reference),
        "a test of two groups": partial(md.group_test, reference, rng.integers(2, size=len(X))),
    }.items():
        yield [title, own := seconds(call), own / bare, "", ""]


def growth():
    series = rng.standard_normal((100_000, 10, 30))
    series /= np.linalg.norm(series, axis=2, keepdims=True)
    strings = ["".join(own) for own in rng.choice([*"ACGT"], (100_000, 30))]
    for space, X in {"correlation": series @ series.mT, "string": strings}.items():
        md.outliers(fit(X[:600], space, landmarks=128))
        few, many = (
            seconds(lambda n=n, X=X, space=space: md.outliers(fit(X[:n], space, landmarks=128)))
            for n in (10_000, 100_000)
        )
        yield [f"`{space}`", few, many, many / few]


def accuracy():
    for p in (5, 64):
        X = rng.standard_normal((10_000, p)) * np.linspace(1, 3, p)
        whole, some = md.Reference(X, space="euclidean", depth="mean-distance"), slice(200)
        row = []
        for depth in ("mean-distance", "spatial", "lens", "oja"):
            if depth == "oja":
                exact = md.depth_values(X[some], reference=X[-400:], space="euclidean")
            else:
                exact = md.depth_values(X[some], reference=whole, depth=depth)
            row.append(f"{spearmanr(exact, fit(X, depth=depth).values()[some])[0]:.3f}")
        best = md.deepest(whole).index
        references = (fit(X, "euclidean", "mean-distance", 64, seed) for seed in range(100))
        hits = sum(md.deepest(reference).index == best for reference in references)
        yield [p, *row, hits]


def labelled():
    for path in sorted(LABELLED.glob("*.npz")):
        X, y = np.load(path)["X"], np.load(path)["y"]
        if len(X) > 1500:
            X = (X - X.mean(axis=0)) / X.std(axis=0).clip(1e-9)
            references = (fit(X, landmarks=m) for m in (None, 1024))
            yield [path.stem, len(X), *(roc_auc_score(y, -own.values()) for own in references)]


def levels(samples=200):
    groups = np.arange(20_000) % 4 == 0
    for title, factor in {"alike": 1, "the smaller group twice as wide": 2}.items():
        pvalues = []
        for seed in range(samples):
            X = rng.exponential(size=(len(groups), 20)) - 1
            X[groups] *= factor
            pvalues.append(
                md.group_test(fit(X, landmarks=32, seed=seed), groups, n_resamples=99).pvalue
            )
        yield [title, 100 * np.mean(np.array(pvalues) <= 0.05)]


TABLES = {
    million: ["Work", "Seconds", "Over the product", "GB added", "AUC"],
    growth: ["Space", "10,000, s", "100,000, s", "Ratio"],
    accuracy: ["Dimensions", "`mean-distance`", "`spatial`", "`lens`", "`oja`", "Deepest, of 100"],
    labelled: ["Set", "Objects", "Exact AUC", "With landmarks"],
    levels: ["Groups", "Rejections, %"],
}

if __name__ == "__main__":
    for rows, header in TABLES.items():
        if rows.__name__ in (sys.argv[1:] or rows.__name__):
            table(rows.__name__, header, rows())
