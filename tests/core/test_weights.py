"""Weights: each set of distinct members counts as the product of its members' weights."""

import io
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import metricdepth as md

rng = np.random.default_rng(0)
X, Y, WEIGHTS = rng.standard_normal((12, 3)), rng.standard_normal((5, 3)), rng.exponential(size=12)
DEPTHS = ["oja", "oja2", "lens", "halfspace", "spatial", "mean-distance"]


def by_definition(name, d, a, w):
    if name == "halfspace":
        masses = np.average(twins.at_most(d[:, :, None], d[:, None, :]), 0, w)
        return masses[twins.at_most(a[:, None], a[None, :])].min()
    if name == "spatial":
        cosines = twins.gram(d, a) / np.outer(*[np.where(a > 0, a, np.inf)] * 2)
        return 1 - w @ cosines @ w / w.sum() ** 2
    sets = [
        [*own] for own in combinations(range(len(d)), {"oja": 3, "mean-distance": 1}.get(name, 2))
    ]
    terms = np.array([twins.TWINS[name](d[np.ix_(own, own)], a[own]) for own in sets])
    counts = [w[own].prod() for own in sets]
    if name == "lens":
        return np.average(terms, weights=counts)
    return 1 / (1 + np.average(1 / terms - 1, weights=counts))


def fit(depth, weights=WEIGHTS, members=X, **settings):
    return md.Reference(members, space="euclidean", depth=depth, weights=weights, **settings)


@pytest.mark.parametrize("depth", DEPTHS)
def test_weighted_depths_equal_the_definition(depth):
    wanted = [by_definition(depth, cdist(X, X), a, WEIGHTS) for a in cdist([*X, *Y], X)]
    reference = pickle.loads(pickle.dumps(fit(depth, 1e200 * WEIGHTS)))
    assert_allclose([*reference.values(), *reference.values(Y)], wanted, rtol=1e-7, atol=1e-12)
    assert md.deepest(reference).depth == pytest.approx(max(wanted[:12]))


@pytest.mark.parametrize("depth", DEPTHS)
def test_equal_weights_change_nothing_and_zero_drops_a_member(depth):
    assert_array_equal(fit(depth, [7] * 12).values(), fit(depth, None).values())
    kept = np.arange(12) != md.deepest(fit(depth, None)).position
    assert_allclose(fit(depth, 1.0 * kept).values(Y), fit(depth, None, X[kept]).values(Y))
    assert kept[md.deepest(fit(depth, 1.0 * kept)).position]


def test_sampled_triples_and_landmarks_follow_the_weights():
    points = rng.standard_normal((200, 2))
    weights = np.exp(1.5 * points[:, 0])
    exact = fit("oja", weights, points).values()
    sampled = md.get_depth("oja", triples=5000, rng=0)
    assert_allclose(fit(sampled, weights, points).values(), exact, rtol=0.03)
    assert (
        np.corrcoef(fit("oja", weights, points, landmarks=80, rng=0).values(), exact)[0, 1] > 0.98
    )


def test_the_search_finds_the_weighted_mean():
    reference = fit(md.get_depth("mean-distance", power=2))
    found = md.deepest(reference, method="optimize").object
    assert_allclose(found, np.average(X, 0, WEIGHTS), atol=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit("multiscale"), "multiscale cannot work with weights"),
        (lambda: md.outliers(fit("oja")), "outliers cannot work with weights"),
        (lambda: fit("oja").pvalues(Y), "p-value cannot work with weights"),
        (lambda: md.group_test(fit("oja"), [0, 1] * 6), "test cannot work with weights"),
        (lambda: md.deepest(fit("oja"), method="optimize", confidence=0.9), "radius cannot"),
        (lambda: fit("oja", -WEIGHTS), "object 0 has the weight -"),
        (lambda: fit("oja", 0 * WEIGHTS), "all weights are 0"),
    ],
)
def test_what_cannot_take_weights_is_refused_by_name(call, words):
    with pytest.raises(md.DataError, match=words):
        call()


def test_the_flag_names_a_column_that_is_then_no_data(cli, tmp_path):
    table = pd.DataFrame(X, [f"s{i}" for i in range(12)], [*"xyz"]).assign(people=WEIGHTS)
    table.to_csv(tmp_path / "x.csv")
    run = cli("depth", tmp_path / "x.csv", "--space", "euclidean", "--weight", "people")
    assert_allclose(pd.read_csv(io.StringIO(run.out)).depth, fit("oja").values())


def test_a_member_without_weight_does_not_widen_the_range_of_a_covariate():
    fit = md.regress(X, np.arange(12.0), space="euclidean", weights=[1] * 8 + [0] * 4)
    with pytest.warns(md.DesignWarning, match="beyond the reference's range, 0 to 7"):
        fit.predict(10)
