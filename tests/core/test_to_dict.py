"""Results as plain data: `to_dict` gives the documented attributes, in a form that JSON holds."""

import dataclasses
import datetime
import doctest
import inspect
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import metricdepth as md
from metricdepth._base.plain import to_plain

# On a line, the mean distances of these are 3.2, 2.6, 2.4, 2.8 and 5.8.
LINE = [0, 1, 2, 4, 9]
RANKS = [4.0, 2.0, 1.0, 3.0, 5.0]
STEP = [3, 1, 4, 1, 5, 2, 6, 3, 4, 2, 12, 15, 11, 13, 16, 12, 14, 11, 15, 13]  # up at position 10
DAYS = range(1, 21)

# Twenty names of each kind, and what they should become.
NAMES = {
    "text": (list("abcdefghijklmnopqrst"), list("abcdefghijklmnopqrst")),
    "numpy integers": (np.arange(101, 121), list(range(101, 121))),
    "dates": (
        [datetime.date(2024, 3, day) for day in DAYS],
        [f"2024-03-{day:02}" for day in DAYS],
    ),
    "timestamps": (
        pd.date_range("2024-03-01", periods=20),
        [f"2024-03-{day:02}T00:00:00" for day in DAYS],
    ),
    "timestamps with a zone": (
        pd.date_range("2024-03-01 08:30", periods=20, tz="UTC"),
        [f"2024-03-{day:02}T08:30:00+00:00" for day in DAYS],
    ),
    "tuples": (
        pd.MultiIndex.from_product([["site"], DAYS]),
        [["site", day] for day in DAYS],
    ),
}
each_kind_of_name = pytest.mark.parametrize(("names", "plain_names"), NAMES.values(), ids=NAMES)


def hamming(x, y):
    return sum(a != b for a, b in zip(x, y, strict=True))


# Three objects of each kind, of which the second lies between the others; and its plain form.
OBJECTS = {
    "matrices": ("spd", [scale * np.eye(2) for scale in (1, 2, 16)], [[2.0, 0.0], [0.0, 2.0]]),
    "labelled matrices": (
        "spd",
        [pd.DataFrame(scale * np.eye(2), ["u", "v"], ["u", "v"]) for scale in (1, 2, 16)],
        {"index": ["u", "v"], "columns": ["u", "v"], "data": [[2.0, 0.0], [0.0, 2.0]]},
    ),
    "strings": ("string", ["a", "aé", "aébcd"], "aé"),
    "tuples of numbers": ("euclidean", [(0, 0), (1, 1), (5, 5)], [1, 1]),
    "mixed tuples": (hamming, [("x", 0, 0), ("y", 0, 0), ("y", 1, 1)], ["y", 0, 0]),
}
each_kind_of_object = pytest.mark.parametrize(
    ("space", "objects", "plain_middle"), OBJECTS.values(), ids=OBJECTS
)


def through_json(result):
    """Return `to_dict`, once it has come through strict JSON unchanged."""
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    return plain


def deepest(X, space="euclidean", **options):
    return md.deepest(X, space=space, depth="mean-distance", **options)


def summary(X, space="euclidean"):
    return md.depth_summary(X, space=space, depth="mean-distance")


def comparison(X, space="euclidean"):
    return md.compare_depths(X, space=space, depths=["mean-distance"])


def changes(X, space="euclidean"):
    return md.change_points(X, space=space, n_resamples=99, rng=0)


@pytest.mark.parametrize("analysis", [deepest, summary, comparison, changes])
def test_the_keys_are_the_documented_attributes(analysis):
    result = analysis(STEP)
    documented = re.findall(r"^(\w+) : ", inspect.getdoc(result), re.MULTILINE)
    public = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    assert list(through_json(result)) == documented == public


@pytest.mark.parametrize(
    "method",
    [
        md.DeepestResult.to_dict,
        md.DeepestResult.bands,
        md.DepthSummary.to_dict,
        md.DepthComparison.to_dict,
        md.ChangePoints.to_dict,
    ],
    ids=lambda method: method.__qualname__,
)
def test_the_examples_of_the_results_methods_hold(method):
    examples = doctest.DocTestParser().get_doctest(method.__doc__, {}, "", None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 1) == (0, True)


def test_an_unlabelled_deepest_member_is_named_by_its_position():
    result = deepest(np.array(LINE))
    assert through_json(result) == {
        "object": 2,
        "depth": result.depth,
        "index": 2,
        "tied": [2],
        "position": 2,
        "n_evaluations": result.n_evaluations,
        "converged": True,
        "confidence": None,
        "radius": None,
        "replicates": None,
        "description": "mean-distance",
    }


@each_kind_of_name
def test_the_deepest_members_keep_their_names(names, plain_names):
    plain = through_json(deepest(pd.Series([0, 1, 2, 3], names[:4])))
    assert (plain["index"], plain["position"]) == (plain_names[1], 1)
    assert plain["tied"] == plain_names[1:3]


@each_kind_of_object
@pytest.mark.parametrize("is_labelled", [False, True])
def test_the_deepest_object_becomes_plain(space, objects, plain_middle, is_labelled):
    X = dict(zip("abc", objects, strict=True)) if is_labelled else objects
    plain = through_json(deepest(X, space))
    assert plain["object"] == plain_middle
    assert plain["index"] == ("b" if is_labelled else 1)


def test_precomputed_distances_give_no_object():
    distances = abs(np.subtract.outer(LINE, LINE))
    plain = through_json(deepest(distances, "precomputed"))
    assert (plain["object"], plain["position"]) == (None, 2)


def test_an_object_without_a_plain_form_becomes_its_text():
    @dataclasses.dataclass
    class Town:
        mile: int

        def __str__(self):
            return f"the town at mile {self.mile}"

    result = deepest([Town(mile) for mile in LINE], lambda x, y: abs(x.mile - y.mile))
    assert through_json(result)["object"] == "the town at mile 2"


def test_a_centre_outside_the_sample_comes_with_its_radius_and_replicates():
    factors = np.random.default_rng(0).normal(size=(15, 2, 6))
    result = deepest(
        factors @ factors.mT, "spd", method="optimize", confidence=0.9, n_resamples=9, rng=0
    )
    plain = through_json(result)
    assert (plain["index"], plain["tied"], plain["position"]) == (None, [], None)
    assert (plain["confidence"], plain["radius"]) == (0.9, result.radius)
    assert plain["object"] == result.object.tolist()
    assert plain["replicates"] == [centre.tolist() for centre in result.replicates]


def test_an_unlabelled_summary_has_lists():
    result = summary(LINE)
    assert through_json(result) == {
        "values": result.values.tolist(),
        "ranks": RANKS,
        "standard_errors": [0.0] * 5,
        "description": "mean-distance",
    }


@each_kind_of_name
def test_a_labelled_summary_has_names_beside_its_numbers(names, plain_names):
    result = summary(pd.Series(LINE, names[:5]))
    plain = through_json(result)
    assert plain["values"] == {"index": plain_names[:5], "data": result.values.tolist()}
    assert plain["ranks"] == {"index": plain_names[:5], "data": RANKS}
    assert plain["standard_errors"] == {"index": plain_names[:5], "data": [0.0] * 5}


def test_repeated_names_lose_no_object():
    X = pd.Series(LINE, list("aabbc"))
    assert through_json(summary(X))["ranks"] == {"index": list("aabbc"), "data": RANKS}
    assert through_json(comparison(X))["ranks"]["index"] == list("aabbc")


def test_numbers_that_are_not_finite_become_none():
    result = dataclasses.replace(summary([0, 1, 5]), values=np.array([np.nan, 0.5, -np.inf]))
    assert through_json(result)["values"] == [None, 0.5, None]


def test_an_unlabelled_comparison_has_numbered_rows_and_titled_columns():
    spaces = {"miles": "euclidean", "halves": lambda x, y: 2 * abs(x - y)}
    result = md.compare_spaces(LINE, spaces=spaces, depth="mean-distance")
    plain = through_json(result)
    assert plain["ranks"] == {
        "index": [0, 1, 2, 3, 4],
        "columns": ["miles", "halves"],
        "data": [[rank, rank] for rank in RANKS],
    }
    assert plain["values"]["data"] == result.values.to_numpy().tolist()
    assert plain["agreement"] == {
        "index": ["miles", "halves"],
        "columns": ["miles", "halves"],
        "data": [pytest.approx([1, 1])] * 2,
    }


@each_kind_of_name
def test_a_labelled_comparison_has_named_rows(names, plain_names):
    plain = through_json(comparison(pd.Series(LINE, names[:5])))
    assert plain["values"]["index"] == plain["ranks"]["index"] == plain_names[:5]


@each_kind_of_object
def test_summaries_and_comparisons_hold_for_any_objects(space, objects, plain_middle):
    assert through_json(summary(objects, space))["ranks"] == [2, 1, 3]
    assert through_json(comparison(objects, space))["ranks"]["data"] == [[2], [1], [3]]


def test_an_unlabelled_change_is_named_by_its_position():
    result = changes(STEP)
    assert through_json(result) == {
        "positions": [10],
        "index": [10],
        "pvalues": result.pvalues.tolist(),
        "path": {"index": list(range(20)), "data": result.path.tolist()},
        "kinds": ["shift"],
        "sizes": [size if np.isfinite(size) else None for size in result.sizes],
        "why": [""],
    }


@each_kind_of_name
def test_a_change_keeps_its_name(names, plain_names):
    plain = through_json(changes(pd.Series(STEP, names)))
    assert (plain["positions"], plain["index"]) == ([10], [plain_names[10]])


@each_kind_of_object
def test_changes_hold_for_any_objects(space, objects, plain_middle):
    sequence = [objects[0]] * 10 + [objects[2]] * 10
    assert through_json(changes(sequence, space))["positions"] == [10]


def test_no_change_gives_empty_lists():
    plain = through_json(changes([1, 2] * 10))
    assert plain["positions"] == plain["index"] == plain["pvalues"] == []


def test_no_date_key_or_long_number_is_lost():
    days = np.array(["2021-03-01"], "datetime64[ns]")
    found = to_plain({1: np.longdouble(0.5), "1": days})
    assert found == {"1": 0.5, "'1'": ["2021-03-01T00:00:00.000000000"]}


def test_a_table_that_was_read_is_plain_data():
    table = md.read_table(io.StringIO("id,x,y,arm\na,0.5,1.5,p\nb,2.5,3.5,q\n"), group="arm")
    found = json.loads(json.dumps(table.to_dict(), allow_nan=False))
    assert found["data"]["data"] == [[0.5, 1.5], [2.5, 3.5]]
    assert found["groups"] == {"index": ["a", "b"], "data": ["p", "q"]}
