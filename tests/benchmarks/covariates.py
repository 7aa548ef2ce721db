"""Covariates: the level of adjusted p-values, and the error of regression among outliers."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import table
from scipy.linalg import expm

import metricdepth as md

ECAM = Path(__file__).parents[3] / "shared" / "reference" / "ecam"
SPACES = {
    "a number": ("euclidean", 1),
    "1,000 numbers": ("euclidean", 1000),
    "`spd`, 4×4": ("spd", 16),
    "`correlation`, 4×4": ("correlation", 16),
    "`sphere`, 5": ("sphere", 5),
    "`wasserstein`": ("wasserstein", 2),
}


def objects(space, points):
    if space == "spd":
        steps = points.reshape(-1, 4, 4) / 3
        return expm(steps + steps.mT)
    if space == "correlation":
        matrices = objects("spd", points)
        scales = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
        return matrices / scales[:, None] / scales[:, :, None]
    if space == "sphere":
        points = points + 3 * np.eye(points.shape[1])[-1]
        return points / np.linalg.norm(points, axis=1, keepdims=True)
    if space == "wasserstein":
        return points[:, :1] + np.exp(points[:, 1:]) * np.linspace(-2, 2, 20)
    return points


def trend(data, p):
    """A curve with age, and a shift at site B."""
    angles = np.outer(data.age, 2 + np.arange(p) % 3) + np.arange(p)
    return np.sin(angles) + 0.5 * (data.site == "B").to_numpy()[:, None]


def draw(rng, n, space, p, outliers=0):
    """The spread triples with age, and is 1.3 times as wide at site B."""
    data = pd.DataFrame({"age": rng.random(n), "site": rng.choice(["A", "B"], n)})
    widths = 0.1 * (1 + 2 * data.age) * np.where(data.site == "B", 1.3, 1)
    points = trend(data, p) + widths.to_numpy()[:, None] * rng.standard_normal((n, p))
    points[: int(outliers * n)] += 3
    return objects(space, points), data


def levels(samples=50):
    for title, (space, p) in SPACES.items():
        for n in (150, 40):
            found = []
            for rng in map(np.random.default_rng, range(samples)):
                (X, data), (Y, new) = draw(rng, n, space, p), draw(rng, 200, space, p)
                reference = md.Reference(X, space=space, depth="mean-distance", covariates=data)
                found.append(new.assign(low=reference.pvalues(Y, covariates=new) <= 0.05))
            own = pd.concat(found, ignore_index=True)
            shares = (own.groupby(key).low.mean() for key in (own.age // (1 / 3), own.site))
            yield [title, n, *(f"{100 * share:.1f}" for share in pd.concat(shares))]


def errors(samples=20):
    grid = pd.DataFrame({"age": np.linspace(0.05, 0.95, 7), "site": "A"})
    for title, (space, p) in SPACES.items():
        truth, row = objects(space, trend(grid, p)), []
        for share, robust in ((0, True), (0.1, True), (0.1, False)):
            gaps = []
            for rng in map(np.random.default_rng, range(samples)):
                fit = md.regress(*draw(rng, 150, space, p, share), space=space, robust=robust)
                gaps.append(md.pairwise_distances(fit.predict(grid), truth, space=space).diagonal())
            row.append(np.mean(gaps))
        yield [title, row[1] / row[0], row[2] / row[0]]


def infants(splits=20):
    """Half of the infants are the reference for the others, and for the mothers at age 0."""
    counts = md.read_table(ECAM / "table.qza").data
    data = pd.read_csv(ECAM / "metadata.tsv", sep="\t", index_col=0).reindex(counts.index)
    shares = counts.div(counts.sum(axis=1), axis=0)
    mothers, data = (
        shares[data.mom_child == "M"],
        data.query("mom_child == 'C'").dropna(subset="month"),
    )
    for metric in ("braycurtis", "hellinger"):
        space, found, caught = md.get_space("vector", metric=metric), [], []
        for rng in map(np.random.default_rng, range(splits)):
            names = rng.permutation(data.host_subject_id.unique())
            is_known = data.host_subject_id.isin(names[::2])
            known, new = data[is_known], data[~is_known]
            settings = {"space": space, "depth": "mean-distance", "covariates": known.month}
            reference = md.Reference(shares.loc[known.index], **settings)
            pvalues = reference.pvalues(shares.loc[new.index], covariates=new)
            found.append(new.assign(low=pvalues <= 0.05))
            caught.append(np.mean(reference.pvalues(mothers, covariates={"month": 0}) <= 0.05))
        own = pd.concat(found, ignore_index=True)
        bands = own.groupby(np.digitize(own.month, [3, 6, 12, 18])).low.mean()
        bands = [*bands, own.low[own.month == 0].mean(), own.low[own.month < 6].mean()]
        yield [metric, *(f"{100 * share:.1f}" for share in [*bands, np.mean(caught)])]


TABLES = {
    levels: ["Objects", "Members", "Young", "Middle", "Old", "Site A", "Site B"],
    errors: ["Objects", "By default", "With `robust=False`"],
    infants: ["Distance", "0–2", "3–5", "6–11", "12–17", "18 and more", "0", "0–5", "Mothers"],
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* beyond the reference's range")
    for rows, header in TABLES.items():
        if rows.__name__ in (sys.argv[1:] or rows.__name__):
            table(rows.__name__, header, rows())
