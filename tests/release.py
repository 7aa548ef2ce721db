"""What a release answers and stores. `python tests/release.py COMMIT` writes its records."""

import contextlib
import io
import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
from samples import sample
from scipy.spatial.distance import cdist
from surface import surface

import metricdepth as md
from metricdepth._cli.main import main

RELEASED = Path(__file__).with_name("released")
SCANS = Path(__file__).parents[1] / "examples" / "simulated_correlations.csv"

# No random generator makes these, so that they are the same under any NumPy.
POINTS = np.sin(np.arange(1, 109) ** 1.5).reshape(36, 3) * [1, 2, 3]
POINTS[7], POINTS[18:30, 0] = 14, POINTS[18:30, 0] + 1
X, NEW = POINTS[:30], np.vstack([POINTS[30:], [[-20, 0, 0]]])
STUDY = {"arm": [*"a" * 18, *"b" * 12], "site": [*"uvw"] * 10, "age": np.cos(np.arange(30.0) ** 2)}
FLAT = {"space": "euclidean"}
SEEDED = {"space": "euclidean", "n_resamples": 99, "rng": 0}


def numbers_of_test(result):
    return [result.statistic, result.pvalue, result.effect_size]


def by_depth(depth):
    reference = md.Reference(X, depth=depth, **FLAT)
    flags = md.outliers(reference).outlier, md.outliers(NEW, reference=reference).outlier
    values = reference.values(), reference.values(held_out=True), reference.values(NEW)
    return np.concatenate([*values, reference.pvalues(NEW), *flags, [md.deepest(reference).index]])


def by_statistic(statistic, **design):
    return numbers_of_test(md.group_test(X, STUDY["arm"], statistic=statistic, **design, **SEEDED))


def by_formula(statistic):
    table = md.anova(X, "arm * site + age", STUDY, statistic=statistic, **SEEDED)
    return table[["df", "statistic", "pvalue", "effect_size"]].to_numpy().ravel()


def changes():
    found = md.change_points(X + 4 * (np.arange(30) >= 12)[:, None], **SEEDED)
    return np.r_[found.positions, found.pvalues]


DEPTHS = "fermat-lens halfspace kernel-spatial lens mean-distance multiscale oja oja2 pald skeleton"
DEPTHS = [*DEPTHS.split(), "spatial"]
ADJUSTING = ["location", "spread", "any", "permanova"]
RESULTS = {
    **{f"depth {name}": partial(by_depth, name) for name in DEPTHS},
    **{
        f"test {name}": partial(by_statistic, name)
        for name in [*ADJUSTING, "energy", "deepest", "H", "K"]
    },
    **{
        f"adjusted test {name}": partial(
            by_statistic, name, covariates=STUDY["age"], strata=STUDY["site"]
        )
        for name in ADJUSTING
    },
    **{f"anova {name}": partial(by_formula, name) for name in ADJUSTING},
    "permutation_test": lambda: numbers_of_test(md.permutation_test(X, STUDY["arm"], **SEEDED)),
    "rank_test": lambda: numbers_of_test(md.rank_test(X, STUDY["arm"], **SEEDED)),
    "change_points": changes,
}
COMMANDS = [
    "depth --depth spatial --group condition",
    "outliers",
    "outliers --json --group condition",
    "distances",
    "distances --json",
    "deepest --group condition",
    "compare --depth oja lens",
    "changes --seed 0",
    "test --group condition --seed 0 --n-resamples 99 --pairwise",
    "anova --formula condition --seed 0 --n-resamples 99",
]


def piped(command):
    """Return what a command writes to a pipe. The distances are flat, as the tests' need be."""
    name, *flags = command.split()
    space = ["--space", "correlation", "--space-option", "metric=log-euclidean"]
    with contextlib.redirect_stdout(io.StringIO()) as pipe:
        assert main([name, str(SCANS), *space, *flags]) == 0
    return pipe.getvalue()


def references():
    """Yield a reference in each space and under each depth, with some queries."""
    for number, name in enumerate(md.list_spaces()):
        space, objects = sample(name)
        depth = DEPTHS[number % len(DEPTHS)]
        if name != "geomstats":  # whose manifold has no name to be saved under
            yield name, md.Reference(objects[:12], space=space, depth=depth), objects[12:]
    named = {f"p{i}": point for i, point in enumerate(X)}
    anchored = md.get_depth("halfspace", jiggle=2, rng=0)
    yield "named", md.Reference(named, depth="multiscale", **FLAT), NEW
    yield "anchors", md.Reference(X, depth=anchored, **FLAT), NEW
    yield "precomputed", md.Reference(cdist(X, X), space="precomputed"), cdist(NEW, X)


def estimators():
    own = md.estimators
    kinds = {
        "detector": (own.DepthOutlierDetector, ["score_samples", "predict"]),
        "auto": (partial(own.DepthOutlierDetector, contamination="auto"), ["score_samples"]),
        "maximum": (own.MaxDepthClassifier, ["decision_function", "predict"]),
        "dd": (own.DDClassifier, ["predict_proba"]),
        "transformer": (own.DepthTransformer, ["transform"]),
    }
    queries = np.vstack([X[:3], NEW])
    inputs = {
        "euclidean": (X, "euclidean", queries),
        "precomputed": (cdist(X, X), "precomputed", cdist(queries, X)),
        "reference": (md.Reference(X, depth="spatial", **FLAT), "euclidean", queries),
    }
    for form, (data, space, asked) in inputs.items():
        for kind, (make, methods) in kinds.items():
            fitted = make(space=space, depth="spatial").fit(data, STUDY["arm"])
            yield f"{form}-{kind}", (fitted, asked, {m: getattr(fitted, m)(asked) for m in methods})


def stored_results():
    """Return the result objects that users keep by pickling."""
    return {
        "deepest": md.deepest(X, **FLAT),
        "summary": md.depth_summary(X, **FLAT),
        "changes": md.change_points(X, **SEEDED),
        "rank_test": md.rank_test(X, STUDY["arm"], **SEEDED),
        "group_test": md.group_test(X, STUDY["arm"], **SEEDED),
        "precomputed": md.group_test(cdist(X, X), STUDY["arm"], space="precomputed", rng=0),
    }


def write_records(commit):
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in surface().items())
    (RELEASED / f"surface_{commit}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    answers = {name: np.asarray(call(), float).tolist() for name, call in RESULTS.items()}
    answers |= {command: piped(command) for command in COMMANDS}
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in answers.items())
    (RELEASED / f"results_{commit}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    def archive(kind):
        return zipfile.ZipFile(RELEASED / f"{kind}_{commit}.zip", "x", zipfile.ZIP_DEFLATED)

    with archive("estimators") as packed:
        for name, case in estimators():
            packed.writestr(f"{name}.pickle", pickle.dumps(case))
    with archive("results") as packed:
        for name, result in stored_results().items():
            packed.writestr(f"{name}.pickle", pickle.dumps(result))
    with archive("references") as packed, tempfile.TemporaryDirectory() as folder:
        for name, reference, queries in references():
            reference.save(path := Path(folder, name))
            packed.writestr(f"{name}.ref", path.read_bytes())
            found = (reference.values(), reference.values(queries), reference.pvalues(queries))
            packed.writestr(f"{name}.answers", pickle.dumps((queries, np.concatenate(found))))
            if name != "named":  # a pandas index does not unpickle under an older pandas
                packed.writestr(f"{name}.pickle", pickle.dumps(reference))


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.DepthWarning)
    write_records(*sys.argv[1:])
