import itertools

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from samples import PAPER_DEPTHS, distances
from scipy import stats

import metricdepth as md

D, THREE = distances("euclidean", 18), np.repeat(["a", "b", "c"], [5, 6, 7])
few = pytest.mark.filterwarnings("ignore:.*cannot (be reached|reach 0.05)")
both_tests = pytest.mark.parametrize("test", [md.permutation_test, md.rank_test])


def gap(d, *groups):
    centers = [g[twins.depths("oja", d[np.ix_(g, g)]).argmax()] for g in groups]
    return np.mean([d[pair] for pair in itertools.combinations(centers, 2)])


@pytest.mark.parametrize("depth", PAPER_DEPTHS)
def test_the_age_pyramids_give_the_papers_results(pyramids, depth):
    data, settings = (pyramids.shares, pyramids.continents), {"space": "histogram", "depth": depth}
    k = md.rank_test(*data, statistic="K", calibration="chi-square", **settings)
    with pytest.warns(md.DepthWarning, match="rejects too often"):
        h = md.rank_test(*data, calibration="chi-square", held_out=False, **settings)
    expected = [pyramids.expected[depth][f"{name}_tie_corrected"] for name in "KH"]
    assert_allclose([k.statistic, h.statistic], expected, rtol=1e-9)
    assert (k.pvalue > 0.05) == (depth == "halfspace")
    assert md.permutation_test(*data, n_resamples=500, rng=0, **settings).pvalue < 0.05


def test_with_three_groups_the_statistic_is_the_mean_gap():
    result = md.permutation_test(D, THREE, space="precomputed", n_resamples=99, rng=0)
    assert_allclose(result.statistic, gap(D, *(np.flatnonzero(g == THREE) for g in "abc")))
    assert result.pvalue == (1 + (result.null_distribution >= result.statistic).sum()) / 100


@few
def test_rank_statistics_are_kruskal_wallis_with_the_tie_correction():
    def kruskal(sample):
        depths = twins.depths("lens", D[np.ix_(sample, sample)], D[:, sample])
        return stats.kruskal(*(depths[name == THREE] for name in "abc"))

    settings = {"space": "precomputed", "depth": "lens", "n_resamples": 9}
    k = md.rank_test(D, THREE, statistic="K", calibration="chi-square", **settings)
    assert_allclose([k.statistic, k.pvalue], kruskal(THREE != ""))
    h = np.mean([kruskal(name == THREE).statistic for name in "abc"])
    assert_allclose(md.rank_test(D, THREE, held_out=False, **settings).statistic, h)


def test_few_relabellings_are_enumerated_as_scipy_does():
    result = md.permutation_test(D[:9, :9], [0] * 4 + [1] * 5, space="precomputed")
    peer = stats.permutation_test(
        (np.arange(4), np.arange(4, 9)),
        lambda x, y: gap(D, x.astype(int), y.astype(int)),
        alternative="greater",
    )
    assert (result.calibration, len(result.null_distribution)) == ("exact", 126)
    assert_allclose(result.pvalue, peer.pvalue)
    assert_allclose(np.sort(result.null_distribution), np.sort(peer.null_distribution))


@both_tests
def test_a_p_value_is_never_zero(test):
    values = np.concatenate([np.arange(20) ** 1.5, 1e4 + np.arange(20) ** 1.5])
    assert test(values, np.repeat([0, 1], 20), space="euclidean", n_resamples=19).pvalue >= 0.05


@both_tests
def test_results_are_free_of_the_unit_and_of_the_threads(test):
    one, other = (
        test(unit * D, THREE, space="precomputed", n_resamples=200, rng=3, n_jobs=jobs)
        for unit, jobs in [(1, 1), (1e-30, 3)]
    )
    assert one.pvalue == other.pvalue
    assert_allclose(one.effect_size, other.effect_size)


def test_strata_shuffle_within_subjects_alone():
    subjects, groups = np.tile(np.arange(6), 2), np.repeat([0, 1], 6)
    result = md.permutation_test(D[:12, :12], groups, space="precomputed", strata=subjects)
    flips = 6 * np.array(list(itertools.product([0, 1], repeat=6)))
    expected = [gap(D, np.arange(6) + flip, np.arange(6) + 6 - flip) for flip in flips]
    assert_allclose(np.sort(result.null_distribution), np.sort(expected))
    drawn = md.permutation_test(
        D[:12, :12], groups, space="precomputed", strata=subjects, n_resamples=50, rng=0
    )
    assert np.isin(drawn.null_distribution, result.null_distribution).all()


def test_pairwise_tests_have_holms_correction():
    values = np.random.default_rng(0).standard_normal(18) + 5 * (THREE == "c")
    table = md.rank_test(values, THREE, space="euclidean", n_resamples=2000, pairwise=True).pairwise
    for row in table.itertuples():
        kept = np.isin(THREE, [row.group_1, row.group_2])
        alone = md.rank_test(values[kept], THREE[kept], space="euclidean", n_resamples=2000)
        assert (row.statistic, row.pvalue) == (alone.statistic, alone.pvalue)
    table = table.sort_values("pvalue")
    assert_allclose(table.pvalue_holm, (table.pvalue * [3, 2, 1]).cummax().clip(upper=1))


@few
def test_holms_correction_never_falls_along_the_p_values():
    """All pairs have one p-value. Without the running maximum, its factors are 3, 2 and 1."""
    values = np.concatenate([start + np.array([0, 1, 3, 7]) for start in (0, 100, 200)])
    table = md.rank_test(values, np.repeat([*"abc"], 4), space="euclidean", pairwise=True).pairwise
    assert table.pvalue.nunique() == 1
    assert_allclose(table.pvalue_holm, 3 * table.pvalue)


def test_a_rank_test_shuffles_within_strata():
    subjects, groups = np.tile(np.arange(6), 2), np.repeat([0, 1], 6)
    result = md.rank_test(D[:12, :12], groups, space="precomputed", statistic="K", strata=subjects)
    depths = twins.depths("oja", D[:12, :12])
    peer = stats.permutation_test(
        (depths[:6], depths[6:]),
        lambda x, y: stats.kruskal(x, y).statistic,
        permutation_type="samples",
        alternative="greater",
    )
    assert_allclose(np.sort(result.null_distribution), np.sort(peer.null_distribution), atol=1e-12)


@both_tests
@few
def test_pairwise_tests_shuffle_within_strata(test):
    subjects, groups = np.tile(np.arange(6), 3), np.repeat([*"abc"], 6)
    table = test(D, groups, space="precomputed", strata=subjects, pairwise=True, rng=0).pairwise
    pair = {"X": D[:12, :12], "groups": groups[:12], "space": "precomputed"}
    assert table.pvalue[0] == test(**pair, strata=subjects[:12]).pvalue != test(**pair).pvalue


@few
def test_effect_sizes_follow_their_definitions():
    values, groups = [1, 2, 4, 11, 13, 14], list("aaabbb")
    found = md.permutation_test(values, groups, space="euclidean")
    assert_allclose(found.effect_size, (11 - found.null_distribution.mean()) / 1)
    ranks = stats.rankdata(twins.depths("oja", D))
    explained = sum((g == THREE).sum() * (ranks[g == THREE].mean() - 9.5) ** 2 for g in "abc")
    k = md.rank_test(D, THREE, space="precomputed", statistic="K", calibration="chi-square")
    share, by_chance = explained / ((ranks - 9.5) ** 2).sum(), 2 / 17
    assert_allclose(k.effect_size, (share - by_chance) / (1 - by_chance))


@few
def test_distances_are_computed_once():
    calls = []

    def distance(x, y):
        calls.append(1)
        return D[x, y]

    md.permutation_test(range(18), THREE, space=distance, n_resamples=50, pairwise=True)
    assert 153 <= len(calls) <= 153 + 4  # each pair, and a spot check of symmetry


@few
def test_a_result_names_each_groups_deepest_object():
    values = pd.Series([1, 2, 4, 11, 13, 14], list("uvwxyz"))
    text = repr(md.permutation_test(values, list("aaabbb"), space="euclidean", depth="spatial"))
    assert "group a: 3 objects, deepest v" in text
    assert "group b: 3 objects, deepest y" in text


@both_tests
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["a"] * 18, "one group, 'a'"),
        (["a"] * 16 + ["b"] * 2, "group 'b' is too small"),
        ([*THREE[:17], None], "object 17 has a missing group label"),
        ([np.nan] + [0, 1] * 8 + [1], "object 0 has a missing group label"),
        (THREE[:9], "9 group labels for 18"),
    ],
)
def test_bad_groups_are_named(test, groups, message):
    with pytest.raises(md.DataError, match=message):
        test(D, groups, space="precomputed")


@pytest.mark.parametrize("twin", ["CAFÉ", "café.", "cafe\u0301", " café"])
@few
def test_labels_that_look_alike_are_one_unless_they_are_confirmed(twin):
    labels = ["café", "café", twin, "tea", "tea", "tea"] * 3
    with pytest.warns(md.InputWarning, match="read as one"):
        result = md.permutation_test(D, labels, space="precomputed", n_resamples=9)
    assert result.sizes == {"café": 9, "tea": 9}
    with md.confirm("labels"):
        result = md.permutation_test(D, ["café", twin] * 9, space="precomputed", n_resamples=9)
    assert result.sizes == {"café": 9, twin: 9}


@both_tests
@pytest.mark.parametrize("d", [np.zeros((18, 18)), 1 - np.eye(18)])
def test_all_tied_data_gives_a_p_value_of_one(test, d):
    with pytest.warns(md.DepthWarning, match="tie"):
        assert test(d, THREE, space="precomputed", n_resamples=30).pvalue == 1


def test_h_tells_two_heaps_of_copies_apart():
    heaps = [0] * 5 + [1] * 5
    assert md.rank_test(heaps, heaps, space="euclidean").pvalue == pytest.approx(2 / 252)


@few
def test_groups_keyed_by_position_are_read_by_their_keys():
    keyed = dict(sorted(enumerate(THREE), key=lambda item: item[0] % 5))
    found = md.permutation_test(D, keyed, space="precomputed", n_resamples=1).statistic
    assert_allclose(found, gap(D, *(np.flatnonzero(g == THREE) for g in "abc")))


def test_a_comparison_holds_each_depths_results_and_their_agreement():
    result = md.compare_depths(D, space="precomputed", depths=PAPER_DEPTHS)
    expected = np.column_stack([twins.depths(name, D) for name in PAPER_DEPTHS])
    assert_allclose(result.values[PAPER_DEPTHS], expected)
    assert_array_equal(result.ranks, stats.rankdata(-expected, axis=0))
    assert_allclose(result.agreement, stats.spearmanr(expected).statistic)
