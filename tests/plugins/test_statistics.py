"""Each statistic against its definition or a peer, and where its formula alone would mislead."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist, pdist, squareform

import metricdepth as md

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "group_tests.json").read_text())
DESIGN = pd.DataFrame(REFERENCE["design"])
COUNTS = {"euclidean": pdist(REFERENCE["counts"]), "bray": pdist(REFERENCE["counts"], "braycurtis")}
every_statistic = pytest.mark.parametrize("statistic", md.list_statistics())


def run(points, groups, **settings):
    return md.group_test(points, groups, **{"space": "euclidean", "rng": 0} | settings)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def rejections(samples, draw, **settings):
    """Return the share of simulated studies that are rejected at 5%."""
    generators = map(np.random.default_rng, range(samples))
    tests = (run(**draw(rng), n_resamples=99, n_jobs=1, rng=rng, **settings) for rng in generators)
    return np.mean([test.pvalue <= 0.05 for test in tests])


def hat(*parts):
    columns = np.column_stack(
        [pd.get_dummies(p) if p.dtype.kind != "f" else p for p in parts]
    ).astype(float)
    return columns @ np.linalg.pinv(columns)


def rank_products(d):
    w = np.divide(1, d, out=np.zeros_like(d), where=d > 1e-6)
    laplacian = (np.diag(w.sum(axis=1)) - w) / len(d)
    return -laplacian @ d**2 @ laplacian / 2


def welch(k, given, whole):
    e, u = whole - given, np.eye(len(k)) - whole
    free = np.diag(u) > 1e-9
    return np.trace(e @ k) / (np.diag(e)[free] * np.diag(u @ k @ u)[free] / np.diag(u)[free]).sum()


@pytest.mark.slow
@every_statistic
def test_every_statistic_conforms(statistic):
    md.testing.check_statistic(statistic)


@pytest.mark.parametrize(
    ("statistic", "failure"),
    [(lambda d, codes: d[0, codes == 0].mean(), "order"), (lambda d, codes: 1.0, "neither")],
)
def test_a_broken_statistic_fails(statistic, failure):
    with pytest.raises(AssertionError, match=failure):
        md.testing.check_statistic(statistic)


@pytest.mark.parametrize("statistic", ["permanova", "location"])
@pytest.mark.parametrize("distance", COUNTS)
def test_the_reference_values_are_met(statistic, distance):
    expected, settings = (
        REFERENCE[statistic][distance],
        {"space": "precomputed", "statistic": statistic},
    )
    if statistic == "location":  # the reference adjusts for age by a line
        kind = type(md.get_statistic(statistic))
        settings["statistic"] = type("Linear", (kind,), {"linear_covariates": True})()
    one_way = md.group_test(COUNTS[distance], DESIGN.diet, **settings)
    assert_allclose(one_way.statistic, expected["one_way_F"], rtol=1e-9)
    table = md.anova(COUNTS[distance], "diet + site + age", DESIGN, **settings)
    assert table.statistic.to_dict() == pytest.approx(expected["marginal_F"], rel=1e-9)
    assert table.df.tolist() == [2, 1, 1]
    if statistic == "permanova":
        assert table.r2.to_dict() == pytest.approx(expected["marginal_R2"], rel=1e-9)
        crossed = md.anova(COUNTS[distance], "diet * site + age", DESIGN, **settings)
        assert_allclose(crossed.statistic["diet:site"], expected["interaction_F"], rtol=1e-9)
        assert crossed.statistic["diet"] == table.statistic["diet"]


@pytest.mark.parametrize("digits", [0, 9])
def test_on_a_line_location_is_welchs_t_squared_on_ranks(digits):
    values, groups = (3 * normal(11)).round(digits), np.arange(11) < 4
    ranks = stats.rankdata(values)

    def square(x, y):
        return stats.ttest_ind(x, y, equal_var=False).statistic ** 2

    peer = stats.permutation_test((ranks[:4], ranks[4:]), square, alternative="greater")
    found = run(values, groups)
    assert_allclose([found.statistic, found.pvalue], [peer.statistic, peer.pvalue])


def test_permanova_permutes_the_residuals_of_the_covariates():
    points, groups, age = normal(6, 2), np.repeat([0, 1], 3), normal(6, seed=1)
    given, whole = hat(np.zeros(6, int), age), hat(groups, age)
    residuals = points - given @ points

    def ratio(y):
        return (((whole - given) @ y) ** 2).sum() / ((y - whole @ y) ** 2).sum() * 3

    null = [ratio(residuals[list(order)]) for order in itertools.permutations(range(6))]
    found = run(points, groups, covariates=age, statistic="permanova")
    assert_allclose(np.sort(found.null_distribution), np.sort(null))


def test_a_term_between_subjects_is_tested_on_their_mean_ranks():
    subjects = np.repeat(np.arange(9), [1, 2, 3, 4, 2, 2, 5, 1, 3])
    points, groups = normal(len(subjects), 3), np.arange(9) < 4
    means = np.linalg.pinv(np.eye(9)[subjects])
    k = means @ rank_products(cdist(points, points)) @ means.T
    found = run(points, groups[subjects], subjects=subjects)
    assert_allclose(found.statistic, welch(k, hat(np.zeros(9, int)), hat(groups.astype(int))))
    assert (len(found.null_distribution), found.description[-18:]) == (126, "between 9 subjects")


def test_pairs_are_shuffled_within_and_a_lone_visit_is_no_fault():
    subjects = np.repeat(np.arange(7), [2, 2, 2, 2, 2, 2, 1])
    points, groups = normal(13, 3), np.arange(13) % 2
    residuals = points - hat(subjects) @ points
    k = rank_products(cdist(residuals, residuals))
    found = run(points, groups, subjects=subjects)
    assert_allclose(found.statistic, welch(k, hat(subjects), hat(subjects, groups)))
    assert len(found.null_distribution) == 2**6


def test_energy_is_a_function_of_the_energy_distance():
    x, y = normal(7, 3), 2 * normal(5, 3, seed=1)
    between = 7 * 5 / 24 * (2 * cdist(x, y).mean() - cdist(x, x).mean() - cdist(y, y).mean())
    within = 7 / 2 * cdist(x, x).mean() + 5 / 2 * cdist(y, y).mean()
    found = run(np.vstack([x, y]), [0] * 7 + [1] * 5, statistic="energy")
    assert_allclose(found.statistic, between / (within / 10))


def test_spread_is_a_function_of_the_brown_forsythe_statistic():
    """Each group is symmetric, so any fit finds its centre; the groups are of one size."""
    radii = [[1, 3, 7, 12], [2, 5, 14, 19]]
    values = np.concatenate([[100 * g + r, 100 * g - r] for g in (0, 1) for r in radii[g]])
    found = run(values, np.repeat([0, 1], 8), statistic="spread")
    ratio = stats.levene(values[:8], values[8:], center="median").statistic
    assert_allclose(found.statistic, 15 * ratio / (ratio + 14), rtol=0.05)
    assert "1 1.000" in found.remarks[0]


def test_any_pays_for_looking_twice_and_no_more():
    points, groups = normal(30, 4), np.repeat([0, 1], 15)
    for changed in (points + 0.6 * groups[:, None], points * (1 + 0.7 * groups[:, None])):
        *parts, both = (
            run(changed, groups, statistic=s).pvalue for s in ("location", "spread", "any")
        )
        assert min(parts) < both <= 2 * min(parts) < 0.2


@every_statistic
def test_the_unit_and_the_threads_change_nothing(statistic):
    d, groups = squareform(pdist(normal(18, 3))), np.arange(18) % 2
    settings = {"space": "precomputed", "statistic": statistic, "n_resamples": 199}
    one, *others = (
        run(u * d, groups, n_jobs=n, **settings) for u, n in [(1, 1), (1e-200, 3), (1e200, 2)]
    )
    for other in others:
        assert_allclose([other.pvalue, other.effect_size], [one.pvalue, one.effect_size])


@every_statistic
@pytest.mark.filterwarnings("ignore:all 12 objects tie")
def test_copies_of_one_object_give_a_p_value_of_one(statistic):
    found = run(np.ones((12, 2)), [0, 1] * 6, statistic=statistic)
    assert (found.pvalue, found.effect_size) == (1, 0)


@pytest.mark.parametrize("statistic", ["location", "permanova", "energy"])
@pytest.mark.parametrize("values", [[1, 2, 3, 4, 5, 101, 102, 103, 104, 105], [0] * 5 + [1] * 5])
def test_groups_that_are_far_apart_get_the_least_p_value(statistic, values):
    assert run(values, [0] * 5 + [1] * 5, statistic=statistic).pvalue == pytest.approx(2 / 252)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-9])
def test_near_copies_count_as_copies(gap):
    points, groups = normal(12, 3)[[*range(12), 0, 1]], np.arange(14) % 2
    expected = welch(rank_products(cdist(points, points)), hat(groups * 0), hat(groups))
    points[12:] += gap
    assert_allclose(run(points, groups).statistic, expected, rtol=1e-6)


@pytest.mark.parametrize("reach", [1e3, 1e9, 1e15])
def test_a_fill_value_hides_no_shift(reach):
    groups = np.repeat([0, 1], 15)
    points = normal(30, 3) + 2 * groups[:, None]
    points[0, 0] = reach
    assert run(points, groups).pvalue == 0.001


def test_a_covariate_that_explains_everything_leaves_nothing():
    age = normal(12)
    assert run(np.outer(age, [1, 2]), [0, 1] * 6, covariates=age).pvalue == 1


@pytest.mark.parametrize("statistic", ["location", "permanova", "energy", "any", "deepest", "H"])
def test_statistics_see_the_strata(statistic):
    sites, groups = np.repeat([0, 1], 30), np.repeat([0, 1, 0, 1], [24, 6, 6, 24])
    points = (normal(60, 3) + [3.5, 0, 0] * groups[:, None]) * (1 + 3 * sites[:, None])
    points[:, 0] -= 30 * sites
    assert run(points, groups, strata=sites, statistic=statistic, n_resamples=199).pvalue <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["spread", "K", "H"])
def test_a_wide_site_neither_hides_a_wide_group_nor_passes_for_one(statistic):
    sites, groups = np.repeat([0, 1], 30), np.repeat([0, 1, 0, 1], [24, 6, 6, 24])
    points = normal(60, 5) * (1 + 3 * sites[:, None])
    settings = {"strata": sites, "statistic": statistic, "n_resamples": 199}
    assert run(points, groups, **settings).pvalue > 0.05
    assert run(points * (3 - 2 * groups[:, None]), groups, **settings).pvalue == 0.005


def test_in_high_dimensions_h_has_power_and_the_papers_form_says_that_it_has_none():
    groups = np.repeat([0, 1], 20)
    sample = md.Reference(normal(40, 5000) + groups[:, None], space="euclidean", depth="spatial")
    with pytest.warns(md.DepthWarning, match="degenerate null.*'location'.*held_out"):
        md.rank_test(sample, groups, n_resamples=49, held_out=False)
    assert md.rank_test(sample, groups, n_resamples=49, rng=0).pvalue == 0.02
    assert md.group_test(sample, groups, statistic="H", n_resamples=49, rng=0).pvalue == 0.02
    assert md.group_test(sample, groups).pvalue == 0.001


def test_the_order_of_tied_centres_changes_nothing():
    orders = (np.random.default_rng(seed).permutation(8) for seed in range(8))
    tests = [md.permutation_test(order, order < 4, space="euclidean") for order in orders]
    assert {test.statistic for test in tests} == {4}
    assert len({(test.pvalue, test.effect_size) for test in tests}) == 1


@pytest.mark.slow
@every_statistic
def test_the_effect_size_is_about_zero_without_an_effect(statistic):
    settings = {"statistic": statistic, "depth": "mean-distance", "n_resamples": 39}
    sizes = [run(normal(40, 4, seed=s), [0, 1] * 20, **settings).effect_size for s in range(25)]
    assert abs(np.mean(sizes)) < (0.1 if statistic == "deepest" else 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(30, 10), (10, 30)])
def test_unequal_spread_does_not_pass_for_a_shift_in_high_dimensions(sizes):
    groups = np.repeat([0, 1], sizes)

    def draw(rng):
        return {
            "points": rng.standard_normal((40, 2000)) * (1 + 2 * groups[:, None]),
            "groups": groups,
        }

    assert 0.01 < rejections(200, draw) < 0.09


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["location", "spread"])
def test_a_confounded_covariate_leaves_the_level_in_high_dimensions(statistic):
    groups = np.repeat([0, 1], [30, 10])

    def draw(rng):
        age = rng.standard_normal(40) + groups
        return {
            "points": rng.standard_normal((40, 2000)) + age[:, None] / 9,
            "groups": groups,
            "covariates": age,
        }

    assert 0.02 <= rejections(750, draw, statistic=statistic) <= 0.08


def test_repeated_visits_leave_the_level():
    subjects = np.repeat(np.arange(12), 5)

    def draw(rng):
        points = rng.standard_normal((12, 5))[subjects] + rng.standard_normal((60, 5))
        return {"points": points, "groups": subjects < 6}

    assert rejections(200, draw, subjects=subjects) < 0.08 < 0.5 < rejections(40, draw)


def test_spread_has_power_with_five_objects_a_group():
    groups = np.repeat([0, 1], 5)
    points = normal(10, 45) * (1 + groups[:, None])
    assert run(points, groups, statistic="spread").pvalue == pytest.approx(2 / 252)


def test_unequal_spread_leaves_doubt_only_in_a_curved_space_without_a_log_map():
    groups = np.repeat([0, 1], [30, 10])
    points = normal(40, 5) * (1 + 2 * groups[:, None])
    assert "allows for it" in run(pdist(points), groups, space="precomputed").remarks[0]
    run(pdist(normal(40, 500) * (1 + groups[:, None])).round(3), groups, space="precomputed")
    sphere, points = md.get_space("sphere", normalize=True), points + 9 * np.eye(5)[0]
    run(points, groups, space=sphere)
    arcs = md.pairwise_distances(points, space=sphere)
    assert run(arcs, groups, space="precomputed").pvalue > 0.1  # so nothing is found to doubt
    points[groups == 1, 1] += 5
    found = run(md.pairwise_distances(points, space=sphere), groups, space="precomputed")
    assert "differ in centre or in spread" in found.remarks[0]


@pytest.mark.parametrize("dimensions", [4, 400])
@pytest.mark.parametrize("count", [2, 3])
def test_the_shortcuts_for_large_samples_give_the_definition(dimensions, count):
    points, groups = normal(300, dimensions), np.arange(300) % 7 % count
    k = rank_products(d := cdist(points, points))
    found = run(d, groups, space="precomputed").statistic
    assert_allclose(found, welch(k, hat(0 * groups), hat(groups)), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["spread", "any"])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random(60) < 0.2,
        lambda rng: rng.poisson(0.3, 60),
        lambda rng: (rng.random(60) < 0.3) * rng.exponential(size=60),
        lambda rng: rng.standard_normal((60, 50)) + 3 * (rng.random((60, 1)) < 0.5),
    ],
    ids=["binary", "counts", "mostly zero", "clusters"],
)
def test_copies_and_clusters_do_not_pass_for_unequal_spread(statistic, draw):
    def study(rng):
        return {"points": draw(rng).astype(float), "groups": [0, 1] * 30}

    assert rejections(100, study, statistic=statistic) <= 0.08


def test_the_same_share_of_ones_is_the_same_spread():
    values = np.r_[np.arange(40) < 8, np.arange(20) < 4].astype(float)
    assert run(values, [0] * 40 + [1] * 20, statistic="spread").pvalue == 1


@pytest.mark.parametrize("reach", [1e4, 1e7])
def test_a_fill_value_hides_no_shift_behind_a_covariate(reach):
    groups, age = np.repeat([0, 1], 15), normal(30, seed=1)
    points = normal(30, 3) + 2 * groups[:, None] + age[:, None]
    points[0, 0] = reach
    assert run(points, groups, covariates=age).pvalue <= 0.002
