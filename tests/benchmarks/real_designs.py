"""How often `location` rejects at 5% with repeated visits, curvature, levers and many parts.

A subject has a level of its own and five visits, with noise of the same size. Time moves everybody.
Give the names of some tables to run only those. For an earlier release, put it on PYTHONPATH.
"""

import argparse
import warnings
import zlib
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from harness import table
from scipy.linalg import expm

import metricdepth as md

ECAM = Path(__file__).parents[3] / "shared" / "reference" / "ecam"
DIMENSIONS = 1, 3, 40, 1000
SETTINGS = {"n_resamples": 199, "n_jobs": 1}


def visits(rng, p, sizes=(10, 10), kind="", effect=0, term="g:t", formula="g * t", **settings):
    groups, times = np.repeat([0, 1], sizes), np.arange(5.0)
    X = rng.standard_normal((len(groups), 5, p))
    for k in range(1, 5) if "correlated" in kind else ():
        X[:, k] = 0.8 * X[:, k - 1] + 0.6 * X[:, k]
    X += ("slopes" in kind) * 0.7 * rng.standard_normal((len(X), 1, p)) * (times - 2)[:, None]
    X += rng.standard_normal((len(X), 1, p))
    X[groups == 1] *= 2.5 if "wide" in kind else 1
    X[rng.random(X.shape[:2]) < 0.1 * ("outliers" in kind)] *= 10
    who, t, X = np.arange(len(X)).repeat(5), np.tile(times, len(X)), X.reshape(-1, p)
    g = groups[who]
    size = effect * (p / 3) ** 0.2
    if settings.get("statistic") == "spread":
        X *= 1 + effect / p**0.5 * {"g": g, "t": t / 4, "g:t": g * t / 4}[term][:, None]
    else:
        X[:, 0] += size * {"g": g, "t": t, "g:t": g * t}[term]
    X[:, 0] += t / 2 * (term != "t")
    last = 2 if "missed" in kind else 1 if "two" in kind else 4
    kept = ((g == 0) | (t <= last)) & (rng.random(len(t)) > 0.3 * ("gaps" in kind) * (t > 0))
    data = pd.DataFrame({"g": g.astype(str), "t": t.astype(str) if "factor" in kind else t})[kept]
    formula = {"g": "g + t", "t": "t"}.get(term, formula)
    settings |= {"space": "euclidean", "subjects": who[kept], "rng": rng} | SETTINGS
    return md.anova(X[kept], formula, data, **settings).pvalue[term]


def cages(rng, p, term):
    """Cages and mice each have a level and a trend of their own."""
    cage, mouse, t = np.arange(144) // 12, np.arange(144) // 3, np.arange(144.0) % 3
    X = rng.standard_normal((144, p))
    for level in (cage, mouse):
        own = rng.standard_normal((2, level.max() + 1, p))[:, level]
        X += own[0] + own[1] * t[:, None] / 2
    data = {
        "diet": cage < 6,
        "cage": cage.astype(str),
        "mouse": mouse,
        "sex": mouse % 2 == 0,
        "t": t,
    }
    settings = {"space": "euclidean", "subjects": ["cage", "mouse"], "rng": rng} | SETTINGS
    return md.anova(X, "diet * t + sex", data, **settings).pvalue[term]


def curved(rng, p, space, sizes=(20, 20), factor=1, shift=0):
    groups = np.repeat([0, 1], sizes)
    Z = rng.standard_normal((len(groups), p * (p if space == "spd" else 1)))
    Z[groups == 1] *= factor
    Z[groups == 1, 0] += shift * Z.shape[1] ** 0.2
    if space == "spd":
        steps = Z.reshape(-1, p, p) / 4 / p**0.5
        X = expm(steps + steps.mT)
    else:
        X = np.column_stack([0.4 * Z[:, :-1] / p**0.5, np.ones(len(Z))])
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    return md.group_test(X, groups, space=space, rng=rng, **SETTINGS).pvalue


def lever(rng, p, far=5, term="age", effect=0):
    X, age, groups = rng.standard_normal((40, p)), rng.standard_normal(40), np.arange(40) % 2
    age += groups * (term == "g")
    age[0] = far
    X[:, 0] += age * (effect or term == "g")
    X[0] *= 1 if effect else 8
    data = {"age": age, "g": groups == 1}
    formula = "g + age" if term == "g" else "age"
    return md.anova(X, formula, data, space="euclidean", rng=rng, **SETTINGS).pvalue[term]


def parts(rng, p, sizes=(20, 20), kind="", column="pvalue"):
    groups, design = np.repeat([0, 1], sizes), {}
    X = rng.standard_normal((len(groups), p))
    if "visits" in kind:
        who, times = np.arange(len(X)).repeat(4), np.tile(np.arange(4.0), len(X))
        X = X[who] * times[:, None] + rng.standard_normal((len(who), p))
        groups, design = times if "time" in kind else groups[who], {"subjects": who}
    if "age" in kind:
        design["covariates"] = age = rng.standard_normal(len(X)) + groups
        X += age[:, None] * np.linspace(-0.5, 0.5, p) * ("counts" not in kind)
    X[groups == 1] *= 2.5 if "wide" in kind else 1
    X = rng.poisson(np.exp(1.5 * X + np.linspace(-3, 3, p))) if "counts" in kind else X
    found = md.group_test(X, groups, space="euclidean", parts=True, rng=rng, **design, **SETTINGS)
    return found.parts[column].min()


def read_infants():
    counts = md.read_table(ECAM / "table.qza").data
    data = pd.read_csv(ECAM / "metadata.tsv", sep="\t", index_col=0).query("mom_child == 'C'")
    data = data[data.index.isin(counts.index)].dropna(subset="month")
    shares = counts.loc[data.index].div(counts.loc[data.index].sum(axis=1), axis=0)
    space = md.get_space("vector", metric="braycurtis")
    return md.Reference(shares, space=space, depth="mean-distance"), data


def infants(rng, sample, data):
    codes = pd.factorize(data.host_subject_id)[0]
    data = data.assign(label=rng.permutation(codes.max() + 1)[codes] < 18)
    settings = {"subjects": "host_subject_id", "rng": rng} | SETTINGS
    return md.anova(sample, "label * month", data, **settings).pvalue.tolist()


def one(study, key, seed):
    with warnings.catch_warnings(action="ignore"):
        try:
            return study(np.random.default_rng([seed, zlib.crc32(key.encode())]))
        except md.DataError:
            return np.nan


def rate(study, key, samples):
    calls = (joblib.delayed(one)(study, key, seed) for seed in range(samples))
    pvalues = np.array(joblib.Parallel(-1)(calls))
    return "refused" if np.isnan(pvalues).all() else (100 * (pvalues <= 0.05).mean(axis=0)).round(1)


V = partial(partial, visits)
TABLES = {
    "visits": {
        "independent visits": V(),
        "neighbouring visits correlate by 0.8": V(kind="correlated"),
        "each subject has its own slope": V(kind="slopes"),
        "five of 20 are 2.5 times as wide": V(sizes=(15, 5), kind="wide"),
        "the same, with 30% of visits missed": V(sizes=(15, 5), kind="wide gaps"),
        "own slopes; one group missed two visits": V(kind="slopes missed"),
        "time as a factor; correlated, with gaps": V(kind="factor correlated gaps"),
        "group: one missed two visits": V(kind="missed", term="g"),
        "group: two visits against five": V(kind="two", term="g"),
        "time as a factor: own slopes": V(kind="factor slopes", term="t"),
        "cages: diet × time": partial(cages, term="diet:t"),
    },
    "few": {
        "4 + 4, own slopes": V(sizes=(4, 4), kind="slopes"),
        "6 + 3, the three wider": V(sizes=(6, 3), kind="wide"),
        "time: 6, own slopes": V(sizes=(3, 3), kind="slopes", term="t"),
        "time: 4, own slopes": V(sizes=(2, 2), kind="slopes", term="t"),
        "time: 3, own slopes": V(sizes=(2, 1), kind="slopes", term="t"),
        "group: 4 + 4, one missed two visits": V(sizes=(4, 4), kind="missed", term="g"),
    },
    "others": {
        "`permanova`, correlated": V(kind="correlated", statistic="permanova"),
        "`permanova`, group: two visits against five": V(
            kind="two", term="g", statistic="permanova"
        ),
        "`spread`, time: correlated": V(kind="correlated", term="t", statistic="spread"),
        "`spread`, 15 + 5 with gaps": V(sizes=(15, 5), kind="gaps", statistic="spread"),
        "`spread`, group: two visits against five": V(kind="two", term="g", statistic="spread"),
    },
    "power": {
        "group × time": V(effect=0.5),
        "group × time, 10% outliers": V(effect=0.6, kind="outliers"),
        "group × time, with gaps": V(effect=0.6, kind="gaps"),
        "group × time as a factor": V(effect=0.65, kind="factor"),
        "time": V(effect=0.25, term="t"),
        "group": V(effect=1.6, term="g"),
        "group × time, 4 + 4": V(effect=0.8, sizes=(4, 4)),
        "time, 6": V(effect=0.45, sizes=(3, 3), term="t"),
        "`spread`, group": V(effect=0.8, term="g", statistic="spread"),
    },
    "levers": {
        "age, at 3 deviations": partial(lever, far=3),
        "age, at 6": partial(lever, far=6),
        "group given age, at 3": partial(lever, far=3, term="g"),
        "group given age, at 6": partial(lever, far=6, term="g"),
        "power: age, with no outlier": partial(lever, far=6, effect=0.4),
    },
}
CURVED = {
    "no shift, twice as wide": {"factor": 2},
    "no shift, 3.5 times as wide": {"factor": 3.5},
    "no shift, 30 + 10, the ten 3 times as wide": {"factor": 3, "sizes": (30, 10)},
    "no shift, 10 + 30, the thirty 3 times as wide": {"factor": 3, "sizes": (10, 30)},
    "a shift, equal spread": {"shift": 0.95},
}
PARTS = {
    "20 + 20": {},
    "sparse counts, 30 + 10, and age": {"sizes": (30, 10), "kind": "counts age"},
    "age, which acts on the parts": {"kind": "age"},
    "30 + 10, the ten wider": {"sizes": (30, 10), "kind": "wide"},
    "time, with own slopes": {"sizes": (10, 10), "kind": "visits time"},
    "any q ≤ 0.05, sparse counts": {"kind": "counts", "column": "qvalue"},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=[*TABLES, "curved", "parts", "infants"])
    parser.add_argument("--samples", type=int, default=500)
    given = parser.parse_args()
    for name in given.tables:
        if name == "infants":
            sample, data = read_infants()
            rates = rate(partial(infants, sample=sample, data=data), name, given.samples)
            found = md.anova(sample, "delivery * month", data, subjects="host_subject_id", rng=0)
            rows = [["random labels, percent", *rates], ["delivery, p-value", *found.pvalue]]
            table(name, ["", "Label", "Month", "Label × month"], rows)
            continue
        columns = {f"{p:,}-d": {"p": p} for p in ((20, 1000) if name == "parts" else DIMENSIONS)}
        studies = TABLES.get(name) or {k: partial(parts, **own) for k, own in PARTS.items()}
        if name == "curved":
            pairs = ("sphere", 10), ("sphere", 30), ("sphere", 300), ("spd", 5), ("spd", 10)
            columns = {f"`{space}`, {p}": {"space": space, "p": p} for space, p in pairs}
            studies = {title: partial(curved, **own) for title, own in CURVED.items()}
        rows = (
            [
                title,
                *(
                    rate(partial(study, **own), title + key, given.samples)
                    for key, own in columns.items()
                ),
            ]
            for title, study in studies.items()
        )
        table(f"{name}, {given.samples} samples", ["Design", *columns], rows)
