"""Every registered plugin passes the kit and composes with every other; broken ones fail."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from samples import registered_spaces, sample

import metricdepth as md

POINTS = sample("euclidean")[1]


@pytest.mark.parametrize("name", registered_spaces())
def test_every_space_conforms(name):
    md.testing.check_space(*sample(name))


@pytest.mark.slow
@pytest.mark.parametrize("depth", md.list_depths())
def test_every_depth_conforms(depth):
    md.testing.check_depth(depth)


@md.testing.parametrize_depth_checks(md.get_depth("oja", triples=50, rng=0))
def test_sampled_oja_conforms(check):
    check()


@pytest.mark.slow
@pytest.mark.parametrize("name", registered_spaces())
@pytest.mark.filterwarnings("ignore:all 12 objects tie under the depth oja2")  # on an arc
def test_every_space_composes_with_every_depth(name):
    space, objects = sample(name, 12)
    d = np.array([[space.distance(x, y) for x in objects] for y in objects])
    for depth in md.list_depths():
        settings = {"space": space, "depth": depth}
        expected = twins.depths(depth, d)
        assert_allclose(md.depth_values(objects, **settings), expected, rtol=1e-7)
        assert_allclose(expected[md.deepest(objects, **settings).index], expected.max(), rtol=1e-7)
        test = {"groups": [0, 1] * 6, "depth": depth, "n_resamples": 19, "rng": 0}
        on_objects = md.permutation_test(objects, space=space, **test)
        assert on_objects.pvalue == md.permutation_test(d, space="precomputed", **test).pvalue


@pytest.mark.parametrize("name", registered_spaces(without={"string", "tree", "sets"}))
def test_every_chart_serves_the_search(name):
    space, objects = sample(name, 8)
    found = md.deepest(objects, space=space, method="optimize", options={"max_evaluations": 200})
    assert found.depth >= md.deepest(objects, space=space).depth
    assert_allclose(md.depth_values([found.object], reference=objects, space=space), found.depth)


class Plain:
    def distance(self, x, y):
        return np.linalg.norm(x - y)


def space_with(**methods):
    return SimpleNamespace(**{"distance": Plain().distance} | methods)


class Unpicklable(Plain):
    def __init__(self):
        self.hook = lambda: None


class BadChart(Plain):
    def chart(self, sample):
        return SimpleNamespace(encode=np.array, decode=np.abs)


class NotHilbert:
    hilbert = True

    def distance(self, x, y):
        return abs(x - y).max()


def zeroing(objects):
    objects[0] *= 0
    return objects


@pytest.mark.parametrize(
    ("space", "failure"),
    [
        (lambda x, y: np.linalg.norm(x - y) ** 2, r"triangle_inequality.*exceeds.*object \d+ is"),
        (lambda x, y: np.linalg.norm(x - y) * (1 + 0.1 * (x[0] > y[0])), "symmetry"),
        (lambda x, y: np.linalg.norm(x - y) + 1, "self_distance"),
        (lambda x, y: 0.0, "different_objects"),
        (lambda x, y: (x - y).sum(), "not_negative"),
        (lambda x, y: x[7], "IndexError"),
        (space_with(pairwise=lambda xs, ys: abs(xs[:, None] - ys).sum(axis=2)), "batched"),
        (space_with(validate=zeroing), "unchanged"),
        (Unpicklable(), "pickling"),
        (BadChart(), "chart_round_trip"),
        (NotHilbert(), "hilbert"),
    ],
)
def test_a_broken_space_fails(space, failure):
    with pytest.raises(AssertionError, match=f"(?s){failure}"):
        md.testing.check_space(space, POINTS)


@dataclass
class Broken:
    fault: str

    def fit(self, distances):
        self.size = distances.mean()
        return self.score

    def score(self, a):
        extra = {
            "order": a[:, 0],
            "split": a.mean(),
            "duplicates": 1e-3 * np.arange(len(a)),
            "finite": np.nan,
            "scorers": self.size,
            "higher": 2 * a.mean(axis=1),
        }
        return extra.get(self.fault, 0) - a.mean(axis=1)

    def to_depth(self, scores):
        return -scores if self.fault == "values" else scores

    def score_bounds(self, a, *, hilbert):
        return -a.max(axis=1), -(a.max(axis=1) if self.fault == "bounds" else a.min(axis=1))


@pytest.mark.parametrize(
    "fault", ["order", "split", "duplicates", "finite", "scorers", "higher", "values", "bounds"]
)
def test_a_broken_depth_fails(fault):
    md.testing.check_depth(Broken("none"))
    with pytest.raises(AssertionError, match=rf"^\w*{fault}"):
        md.testing.check_depth(Broken(fault))


@pytest.mark.parametrize("score", [lambda a: np.zeros(len(a)), lambda a: np.ones(len(a))])
def test_a_constant_depth_fails(score):
    with pytest.raises(AssertionError, match="must fall away"):
        md.testing.check_depth(SimpleNamespace(fit=lambda distances: score))


def test_half_of_a_pair_of_methods_fails():
    with pytest.raises(AssertionError, match="prepare is never called without pairwise_prepared"):
        md.testing.check_space(space_with(prepare=np.asarray), POINTS)


def two_rows(objects, names):
    return np.zeros((2, 3)), ["a"]


def test_parts_of_the_wrong_shape_fail():
    with pytest.raises(AssertionError, match=r"named_parts returned the shape \(2, 3\)"):
        md.testing.check_space(space_with(named_parts=two_rows), POINTS)


class FirstCoordinate:
    pseudometric = False

    def distance(self, x, y):
        return abs(x[0] - y[0])


def test_a_pseudometric_passes_if_it_says_so():
    space = FirstCoordinate()
    points = np.vstack([POINTS, POINTS[0] * [1, 2, 2]])
    with pytest.raises(AssertionError, match="pseudometric = True"):
        md.testing.check_space(space, points)
    space.pseudometric = True
    md.testing.check_space(space, points)


@pytest.mark.parametrize("flag", ["hilbert", "text_cells", "needs_metric", "min_objects"])
def test_a_method_in_place_of_a_flag_is_refused(flag):
    plugin = space_with(fit=md.get_depth("lens").fit, **{flag: lambda: False})
    with pytest.raises(md.DataError, match=f"{flag} must be a plain value.*not a method"):
        md.depth_values(POINTS, space=plugin, depth=plugin)


def test_a_format_that_reads_a_table_is_given_its_rows_to_write():
    class Bars:
        def read(self, stream):
            return pd.read_csv(stream, sep="|", index_col=0)

        def write(self, objects):
            return pd.DataFrame(objects, dtype=float).T.to_csv(sep="|").encode()

    class Rounding(Bars):
        def write(self, objects):
            return super().write({name: row.round() for name, row in objects.items()})

    content = b"name|x|y\na|1.5|2\nb|3|4.25\nc|0|1"
    md.testing.check_format(Bars(), content)
    with pytest.raises(AssertionError, match="round_trip"):
        md.testing.check_format(Rounding(), content)
