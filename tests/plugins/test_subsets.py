"""Depths that score many subsets at once give what a fit to each subset gives."""

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform

import metricdepth as md

each_depth = pytest.mark.parametrize("name", ["halfspace", "lens", "oja2", "spatial"])
RNG = np.random.default_rng(0)
POINTS = RNG.standard_normal((128, 3))
SAMPLES = {
    "points": pdist(POINTS[:37]),
    "the most points": pdist(POINTS),
    "a line": pdist(np.arange(21.0)[:, None] / 7),
    "counts with copies": pdist(RNG.poisson(1, (30, 2))),
    "a tiny unit": 1e-200 * pdist(POINTS[:20]),
    "a far outlier": pdist(np.vstack([POINTS[:19], [1e120, 0, 0]]), "chebyshev"),
    "near copies": pdist(np.vstack([POINTS[:10], POINTS[:10] + 1e-9])),
    "no metric": pdist(POINTS[:24]) ** 2,
}


class OneByOne:
    def __init__(self, name):
        self.fit = md.get_depth(name).fit


@each_depth
def test_the_scores_are_those_of_the_definition(name):
    d, depth = squareform(SAMPLES["counts with copies"]), md.get_depth(name)
    chosen = np.random.default_rng(1).random((4, len(d))) < [[0.2], [0.5], [0.8], [1]]
    for own, scores in zip(chosen, depth.fit_subsets(d)(chosen), strict=True):
        values = getattr(depth, "to_depth", np.asarray)(scores[own])
        assert_allclose(values, twins.depths(name, d[np.ix_(own, own)]), rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*(triangle inequality|objects tie)")
@each_depth
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_test_has_the_null_of_one_fit_for_each_group(name, sample):
    d = squareform(SAMPLES[sample])
    groups = np.arange(len(d)) % 5 // 2
    quick, plain = (
        md.permutation_test(d, groups, space="precomputed", depth=own, n_resamples=150, rng=0)
        for own in (name, OneByOne(name))
    )
    assert_allclose(quick.null_distribution, plain.null_distribution, rtol=1e-14)
    assert quick.pvalue == plain.pvalue


@each_depth
def test_strata_and_unequal_visits_have_that_null_too(name):
    subjects = np.repeat(np.arange(24), np.arange(24) % 3 + 1)
    design = {"subjects": subjects, "strata": subjects // 12, "statistic": "deepest", "rng": 0}
    quick, plain = (
        md.group_test(
            POINTS[:48], subjects % 2, space="euclidean", depth=own, n_resamples=150, **design
        )
        for own in (name, OneByOne(name))
    )
    assert_allclose(quick.null_distribution, plain.null_distribution, rtol=1e-14)


def nearest_on_average(self, distances):
    return lambda queries: -queries.mean(axis=1)


@each_depth
def test_a_subclass_with_its_own_fit_inherits_no_shortcut(name):
    own = type("Own", (type(md.get_depth(name)),), {"fit": nearest_on_average})()
    settings = {"space": "euclidean", "n_resamples": 50, "rng": 0}
    found, wanted = (
        md.permutation_test(POINTS[:30], np.arange(30) % 2, depth=depth, **settings)
        for depth in (own, "mean-distance")
    )
    assert_array_equal(found.null_distribution, wanted.null_distribution)


class Wrong(type(md.get_depth("lens"))):
    def fit_subsets(self, distances):
        return md.get_depth("halfspace").fit_subsets(distances)


def test_the_kit_rejects_subset_scores_that_differ_from_the_fit():
    with pytest.raises(AssertionError, match="by fit_subsets"):
        md.testing.check_depth(Wrong())
