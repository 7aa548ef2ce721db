"""What a release stores, and what those files answer.

`python tests/release.py COMMIT` writes the records of the release that is installed.
"""

import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from samples import sample
from scipy.spatial.distance import cdist

import metricdepth as md

RELEASED = Path(__file__).with_name("released")

# No random generator makes these, so that they are the same under any NumPy.
POINTS = np.sin(np.arange(1, 361) ** 1.5).reshape(120, 3) * [1, 2, 3]
POINTS[7] = 14
STUDY = pd.DataFrame(
    {
        "age": 40 + 20 * np.cos(np.arange(120.0) ** 2),
        "site": [*"uvw"] * 40,
        "day": pd.date_range("2021-03-01", periods=120),
    }
)
POINTS[:, 0] += STUDY.age.to_numpy() / 20
POINTS[100:, 1] += 4  # so that a monitor has something to find
TABLE = pd.DataFrame(POINTS, [f"p{i}" for i in range(120)], ["flow", "heat", "load"])
MEMBERS, STREAM = slice(0, 80), slice(80, 120)
ARMS = [*"ab"] * 40
WEIGHTS = 1.0 + np.arange(80) % 5
COUNTS = pd.DataFrame(np.round(abs(POINTS) * 9) + 1, columns=["t0", "t1", "t2"])
LINE = (np.arange(540) ** 2 % 23).astype(float)[:, None]  # too many for exact oja by default
FLAT = {"space": "euclidean"}
MEAN = {"space": "euclidean", "depth": "mean-distance"}

# The objects of each case, and the covariates that it was given.
INPUTS = {
    "array": (POINTS, None),
    "table": (TABLE, None),
    "units": (TABLE * [1, 1e4, 1], None),
    "covariates": (POINTS, STUDY[["age", "site"]]),
    "dates": (POINTS, STUDY[["day"]]),
    "counts": (COUNTS, None),
    "angles": (POINTS[:, 2] * 4, None),
}


def references():
    """Yield each reference with the name of its input, which its own name starts with."""
    members, table, study = POINTS[MEMBERS], TABLE[MEMBERS], STUDY[MEMBERS]
    scaled = md.get_space("euclidean", scale=True)
    unifrac = md.get_space("unifrac", tree="((t0:1,t1:2):0.5,t2:3);")
    adjusted = {"covariates": study[["age", "site"]]}
    landmarks = {"landmarks": 40, "rng": 0}
    yield "array-default", md.Reference(members, **FLAT)
    yield "array-landmarks", md.Reference(members, **landmarks, **MEAN)
    yield "array-landmarks-default", md.Reference(members, **landmarks, **FLAT)
    yield "array-weights", md.Reference(members, weights=WEIGHTS, **FLAT)
    yield "array-weights-landmarks", md.Reference(members, weights=WEIGHTS, **landmarks, **MEAN)
    yield "table-scales", md.Reference(table, space=scaled, depth="multiscale")
    yield "units-unscaled", md.Reference(INPUTS["units"][0][MEMBERS], **MEAN)
    yield "covariates-plain", md.Reference(members, **adjusted, **MEAN)
    yield "covariates-scales", md.Reference(members, space=scaled, **adjusted)
    yield "covariates-weights", md.Reference(members, weights=WEIGHTS, **adjusted, **MEAN)
    yield "covariates-landmarks", md.Reference(members, **adjusted, **landmarks, **MEAN)
    yield "dates-plain", md.Reference(members, covariates=study[["day"]], **MEAN)
    yield "counts-tree", md.Reference(COUNTS[MEMBERS], space=unifrac, depth="lens")
    yield "angles-past-a-turn", md.Reference(INPUTS["angles"][0][MEMBERS], space="circle")


def queries_of(name, rows=STREAM):
    objects, covariates = INPUTS[name.partition("-")[0]]
    return objects[rows], None if covariates is None else covariates[rows]


def answers_of_reference(name, reference):
    queries, covariates = queries_of(name)
    answers = {"values": reference.values(queries, covariates=covariates)}
    if "landmarks" not in name:
        answers["members"] = reference.values()
        answers["deepest"] = [md.deepest(reference).position]
    if "weights" not in name:
        answers["pvalues"] = reference.pvalues(queries, covariates=covariates)
        answers["flags"] = md.outliers(queries, reference=reference, covariates=covariates).outlier
    return {key: np.asarray(values, float).tolist() for key, values in answers.items()}


def monitors():
    """Yield monitors in mid-stream, each with the row at which it goes on."""
    known = dict(references())
    stops = {
        "array-default": 95,
        "table-scales": 95,
        "array-landmarks": 95,
        "covariates-plain": 95,
        "covariates-scales": 115,  # its alarm stands
    }
    for name, stop in stops.items():
        monitor = md.Monitor(known[name], run_length=200, rng=0)
        queries, covariates = queries_of(name, slice(80, stop))
        monitor.update(queries, covariates=covariates)
        yield name, monitor, stop


def answers_of_monitor(name, monitor, start):
    queries, covariates = queries_of(name, slice(start, 120))
    rows = monitor.update(queries, covariates=covariates)
    return {"index": rows.index.tolist()} | rows.to_dict("list")


def estimators():
    own, members = md.estimators, POINTS[MEMBERS]
    kinds = {
        "detector": (own.DepthOutlierDetector, ["score_samples", "predict"]),
        "auto": (partial(own.DepthOutlierDetector, contamination="auto"), ["predict"]),
        "maximum": (own.MaxDepthClassifier, ["decision_function", "predict"]),
        "dd": (own.DDClassifier, ["predict_proba"]),
        "transformer": (own.DepthTransformer, ["transform"]),
    }
    queries = np.vstack([members[:3], POINTS[95:105]])
    angles = INPUTS["angles"][0][:, None]
    flagged = np.vstack([members, POINTS[95:100]])
    flagged = np.column_stack([flagged, np.arange(len(flagged)) % 7 == 0])
    inputs = {
        "euclidean": (members, "euclidean", queries),
        "scales": (members, md.get_space("euclidean", scale=True), queries),
        "flags": (flagged[:-5], md.get_space("euclidean", scale=True), flagged[-10:]),
        "precomputed": (cdist(members, members), "precomputed", cdist(queries, members)),
        "reference": (md.Reference(members, **FLAT), "euclidean", queries),
        "landmarks": (md.Reference(members, landmarks=40, rng=0, **FLAT), "euclidean", queries),
        "angles": (angles[MEMBERS], "circle", angles[STREAM]),
    }
    for form, (data, space, asked) in inputs.items():
        for kind, (make, methods) in kinds.items():
            fitted = make(space=space).fit(data, ARMS)
            yield f"{form}-{kind}", (fitted, asked, {m: getattr(fitted, m)(asked) for m in methods})
    large, asked = own.DepthTransformer(**FLAT).fit(LINE), LINE[:5] + 0.5
    yield "large-transformer", (large, asked, {"transform": large.transform(asked)})


def references_by_space():
    """Yield a reference in each space and under each depth, with some queries."""
    depths = md.list_depths()
    for number, name in enumerate(md.list_spaces()):
        space, objects = sample(name)
        depth = depths[number % len(depths)]
        if name != "geomstats":  # whose manifold has no name to be saved under
            yield name, md.Reference(objects[:12], space=space, depth=depth), objects[12:]
    yield "large", md.Reference(LINE, **FLAT), LINE[:5] + 0.5


def saved(stored):
    with tempfile.TemporaryDirectory() as folder:
        stored.save(path := Path(folder, "saved"))
        return path.read_bytes()


def write_records(commit):
    def archive(kind):
        return zipfile.ZipFile(RELEASED / f"{kind}_{commit}.zip", "x", zipfile.ZIP_DEFLATED)

    with archive("estimators") as packed:
        for name, case in estimators():
            packed.writestr(f"{name}.pickle", pickle.dumps(case))
    with archive("references") as packed:
        for name, reference, queries in references_by_space():
            packed.writestr(f"{name}.ref", saved(reference))
            found = (reference.values(), reference.values(queries), reference.pvalues(queries))
            packed.writestr(f"{name}.answers", pickle.dumps((queries, np.concatenate(found))))
    with archive("options") as packed:
        for name, reference in references():
            packed.writestr(f"{name}.ref", saved(reference))
            packed.writestr(f"{name}.json", json.dumps(answers_of_reference(name, reference)))
    with archive("monitors") as packed:
        for name, monitor, stop in monitors():
            packed.writestr(f"{name}.state", saved(monitor))
            record = {"start": stop, "rows": answers_of_monitor(name, monitor, stop)}
            packed.writestr(f"{name}.json", json.dumps(record))


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.DepthWarning)
    write_records(*sys.argv[1:])
