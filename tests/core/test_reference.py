"""Fit once, and score later."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import twins
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((30, 3))
X, NEW, GROUPS = POINTS[:20], POINTS[20:], ["a", "b"] * 10
D, TO_NEW = cdist(X, X), cdist(NEW, X)
every_depth = pytest.mark.parametrize("depth", md.list_depths())


class Counting:
    def __init__(self):
        self.calls = 0

    def distance(self, x, y):
        self.calls += 1
        return np.linalg.norm(x - y)


def left_out(depth, d):
    rests = (np.delete(np.arange(len(d)), i) for i in range(len(d)))
    return np.array(
        [twins.depths(depth, d[np.ix_(r, r)], d[[i]][:, r])[0] for i, r in enumerate(rests)]
    )


@every_depth
def test_values_are_those_of_members_of_new_objects_or_held_out(depth):
    reference = md.Reference(X, space="euclidean", depth=depth)
    assert_allclose(reference.distances, D)
    assert_allclose(reference.values(), twins.depths(depth, D))
    assert_allclose(reference.values(NEW), twins.depths(depth, D, TO_NEW))
    # Under neighbors, a member never counts towards its own depth.
    held_out = twins.depths(depth, D) if depth == "neighbors" else left_out(depth, D)
    assert_allclose(reference.values(held_out=True), held_out)


def test_a_query_that_equals_a_member_is_still_new():
    reference = md.Reference(range(5), space="euclidean", depth="mean-distance")
    assert_allclose(reference.values([4, 4.0001]), [1 / 3, 1 / 3.0001])


@pytest.mark.parametrize("depth", ["oja", "spatial", "mean-distance"])
def test_a_p_value_counts_the_members_that_are_no_deeper_when_held_out(depth):
    no_deeper = left_out(depth, D) <= twins.depths(depth, D, TO_NEW)[:, None]
    found = md.Reference(D, space="precomputed", depth=depth).pvalues(TO_NEW)
    assert_allclose(found, (1 + no_deeper.sum(axis=1)) / 21)


@pytest.mark.slow
@every_depth
@pytest.mark.parametrize("dimensions", [2, 30, 2000])
def test_fresh_inliers_get_small_p_values_at_the_stated_rate(depth, dimensions):
    rng, shares = np.random.default_rng(0), []
    for _ in range(30):
        points = rng.standard_normal((139, dimensions))
        reference = md.Reference(points[:39], space="euclidean", depth=depth)
        shares.append(np.mean(reference.pvalues(points[39:]) <= 0.05))
    assert abs(np.mean(shares) - 0.05) < 3.5 * np.std(shares) / np.sqrt(len(shares))
    assert_array_equal(reference.pvalues(1e3 * points[39:49]), 1 / 40)


@every_depth
def test_an_object_with_many_copies_among_the_members_is_no_outlier(depth):
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    reference = md.Reference(np.repeat(corners, 10, axis=0), space="euclidean", depth=depth)
    assert reference.pvalues(corners).min() >= 11 / 41


def test_labelled_input_gives_labelled_output():
    names = list("abcdefghijklmnopqrst")
    reference = md.Reference(pd.DataFrame(X, names), space="euclidean")
    assert list(reference.distances.columns) == list(reference.values(held_out=True).index) == names
    assert list(reference.pvalues({"new": NEW[0]}).index) == ["new"]
    assert isinstance(reference.values(NEW), np.ndarray)


@pytest.mark.parametrize(
    "call",
    [
        md.depth_values,
        md.depth_ranks,
        md.pairwise_distances,
        lambda x, **s: md.depth_summary(x, **s).values,
        lambda x, **s: md.depth_values(x, depth="spatial", **s),
        lambda x, **s: md.deepest(x, **s).object,
        lambda x, **s: md.compare_depths(x, depths=["oja", "lens"], **s).values,
        lambda x, **s: md.permutation_test(x, GROUPS, n_resamples=49, rng=0, **s).null_distribution,
        lambda x, **s: md.rank_test(x, GROUPS, n_resamples=49, rng=0, **s).null_distribution,
        lambda x, **s: dots(md.plot.depth_map, x, **s),
        lambda x, **s: dots(md.plot.dd_plot, x, GROUPS, **s),
    ],
)
def test_a_reference_stands_in_for_the_objects_and_computes_no_distance(call):
    reference = md.Reference(X, space=(space := Counting()))
    space.calls = 0
    assert_allclose(call(reference), call(X, space="euclidean"), atol=1e-12)
    assert space.calls == 0


def dots(draw, *data, **settings):
    return draw(*data, ax=Figure().add_subplot(), **settings).collections[0].get_offsets().data


def test_queries_cost_their_own_distances_alone():
    reference = md.Reference(X, space=(space := Counting()), depth="lens")
    space.calls = 0
    assert_allclose(md.depth_values(NEW, reference=reference), twins.depths("lens", D, TO_NEW))
    assert_allclose(md.pairwise_distances(NEW, reference), TO_NEW)
    assert space.calls == 2 * TO_NEW.size


def test_a_reference_can_be_the_queries_too():
    table = pd.DataFrame(POINTS, columns=list("xyz"))
    first = md.Reference(table[:20], space="euclidean")
    second = md.Reference(table[20:][list("zxy")], space="euclidean")
    assert_allclose(md.depth_values(second, reference=first), twins.depths("oja", D, TO_NEW))
    assert_allclose(md.pairwise_distances(first, table[20:]), TO_NEW.T)


def test_the_references_depth_is_used_unless_another_is_given():
    reference = md.Reference(X, space="euclidean", depth="lens")
    assert_allclose(md.depth_values(reference), twins.depths("lens", D))
    assert_allclose(md.depth_values(reference, depth="oja"), twins.depths("oja", D))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: md.depth_values(r, space="sphere"), "leave the space out"),
        (lambda r: md.depth_values(X), "say which space"),
        (lambda r: r.values(NEW, held_out=True), "only members"),
        (lambda r: r.pvalues(None), "for new objects"),
        (
            lambda r: md.Reference(X[:3], space="euclidean", depth="oja").pvalues(NEW),
            "4 to hold one out",
        ),
    ],
)
def test_what_cannot_apply_is_refused(call, message):
    with pytest.raises(md.DataError, match=message):
        call(md.Reference(X, space="euclidean"))


@pytest.mark.parametrize(("data", "space"), [(X, "euclidean"), (D, "precomputed")])
@pytest.mark.parametrize("form", [lambda a: a, list, lambda a: pd.DataFrame(a, copy=False)])
def test_nothing_that_the_caller_holds_can_change_a_reference(data, space, form):
    own = data.copy()
    reference = md.Reference(form(own), space=space, depth="lens")
    own[:] = 0
    assert not np.shares_memory(md.pairwise_distances(reference), reference.distances)
    with pytest.raises(ValueError, match="read-only"):
        np.asarray(reference.distances)[0, 1] = 9
    with pytest.raises(AttributeError):
        reference.distances = None
    found = reference.values(NEW if space == "euclidean" else TO_NEW)
    assert_allclose(found, twins.depths("lens", D, TO_NEW))


def test_threads_share_a_reference_from_its_first_call():
    def ask(reference):
        found = reference.pvalues(NEW), reference.values(), [md.deepest(reference).index]
        return np.concatenate(found).tolist()

    shared = md.Reference(X, space="euclidean")
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, [shared] * 16)) == [ask(md.Reference(X, space="euclidean"))] * 16


def test_a_pickle_names_no_private_class():
    space = md.get_space("product", spaces=["euclidean"])
    stored = pickle.dumps(md.Reference([(x,) for x in X], space=space))
    assert b"metricdepth._" not in stored
    assert_allclose(
        pickle.loads(stored).values([(y,) for y in NEW]), twins.depths("oja", D, TO_NEW)
    )


def test_a_query_of_another_width_is_a_data_error_in_any_space():
    reference = md.Reference(np.eye(4), space=lambda x, y: abs(x - y).sum(), depth="mean-distance")
    with pytest.raises(md.DataError, match=r"shape \(3,\).*\(4,\)"):
        reference.values([np.ones(3)])
