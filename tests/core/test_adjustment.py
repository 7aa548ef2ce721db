"""Covariates, groups and subjects come out of the data before anything is judged."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import metricdepth as md
from metricdepth._points.embedding import Embedding
from metricdepth._points.linear_fit import HeldOut, LinearFit, by_size

FILES = Path(__file__).parents[1] / "files" / "covariates"
FLAT = {"space": "euclidean"}
SCALED = md.get_space("euclidean", scale=True)
SCALE = ["--space", "euclidean", "--space-option", "scale=true"]


def table(name):
    return pd.read_csv(FILES / name, index_col=0)


def test_an_embedding_keeps_the_distances_of_new_points_and_their_gaps():
    points = np.random.default_rng(0).standard_normal((12, 4))
    anchors = points[:8] * [1, 1, 1, 0]
    for origin in (None, 2):
        embedding = Embedding.fit(cdist(anchors, anchors), origin=origin)
        places = embedding.unit * embedding.points_and_gaps(cdist(points, anchors))
        assert_allclose(
            cdist(places[:, :3], places[:, :3]), cdist(points[:, :3], points[:, :3]), atol=1e-9
        )
        assert_allclose(places[:, 3], abs(points[:, 3]))


@pytest.mark.parametrize("subjects", [np.arange(14), np.repeat(range(5), [1, 2, 2, 4, 5])])
def test_held_out_residuals_are_those_of_a_fit_to_the_others(subjects):
    rng = np.random.default_rng(0)
    columns = np.column_stack([np.ones(14), rng.standard_normal((14, 2))])
    points, weights, penalty = rng.standard_normal((14, 3)), rng.random(14), np.diag([0, 1.0, 2])
    expected, variances = np.empty((14, 3)), np.empty(14)
    for subject in set(subjects):
        out = subjects == subject
        weighted = columns[~out] * weights[~out, None]
        inverse = np.linalg.inv(weighted.T @ columns[~out] + penalty)
        expected[out] = points[out] - columns[out] @ inverse @ weighted.T @ points[~out]
        variances[out] = np.diag(columns[out] @ inverse @ columns[out].T)
    fit = LinearFit(columns, weights, penalty=penalty)
    held_out, squares = HeldOut(fit, by_size(subjects)), cdist(points, points) ** 2
    assert_allclose(held_out.residuals(points), expected)
    assert_allclose(held_out.variances, variances)
    lengths = held_out.squared_lengths(squares, squares @ fit.weighted)
    assert_allclose(lengths, (expected**2).sum(axis=1))


def curved_study(seed, shift=0):
    rng = np.random.default_rng(seed)
    ages = np.r_[rng.uniform(1, 40, 40), rng.uniform(15, 80, 40)]
    groups = np.repeat([0, 1], 40)
    points = 0.5 * rng.standard_normal((80, 3))
    points[:, 0] += 2 * np.sqrt(ages) + shift * groups
    return points, {"age": ages, "arm": groups.astype(str)}


def curved_pvalue(seed, shift=0, **settings):
    points, data = curved_study(seed, shift)
    settings |= {"covariates": data["age"], "n_resamples": 99, "rng": seed}
    return md.group_test(points, data["arm"], **FLAT, **settings).pvalue


@pytest.mark.slow
def test_a_curved_covariate_gives_no_false_effects():
    assert 0.02 <= np.mean([curved_pvalue(seed) <= 0.05 for seed in range(500)]) <= 0.08
    assert np.mean([curved_pvalue(seed, shift=1) <= 0.05 for seed in range(20)]) >= 0.9


@pytest.mark.slow
def test_nor_does_it_among_nine_objects_a_group():
    def pvalue(seed):
        rng = np.random.default_rng(seed)
        ages = np.r_[rng.uniform(25, 55, 9), rng.uniform(1, 80, 9)]
        sizes = 2 * np.sqrt(ages) + 0.5 * rng.standard_normal(18)
        settings = {"covariates": ages, "n_resamples": 99, "rng": seed}
        return md.group_test(sizes, np.repeat([0, 1], 9), **FLAT, **settings).pvalue

    assert np.mean([pvalue(seed) <= 0.05 for seed in range(300)]) <= 0.1


def test_permanova_adjusts_for_a_line_and_a_tested_number_is_one():
    points, data = curved_study(0)

    def residual_sum(*columns):
        design = np.column_stack([np.ones(80), *columns])
        return np.linalg.lstsq(design, points)[1].sum()

    whole = residual_sum(data["age"], data["arm"] == "1")
    found = md.anova(points, "arm + age", data, statistic="permanova", n_resamples=99, **FLAT)
    assert found.statistic["arm"] == pytest.approx(77 * (residual_sum(data["age"]) / whole - 1))
    assert md.anova(points, "arm + age", data, n_resamples=99, **FLAT).df.tolist() == [1, 1]


def test_a_column_of_squares_can_be_tested_given_its_number():
    points, data = curved_study(0)
    data["square"] = data["age"] ** 2
    found = md.anova(points, "age + square", data, n_resamples=99, rng=0, **FLAT)
    assert found.pvalue.tolist() == [0.01, 0.01]


def test_scales_come_from_what_the_covariates_leave(cli, tmp_path):
    cli("fit", FILES / "heights.csv", *SCALE, "--covariate", "age", "-o", tmp_path / "x.ref")
    done = cli("outliers", FILES / "patients.csv", "--reference", tmp_path / "x.ref")
    found = pd.read_csv(io.StringIO(done.out), index_col=0)
    assert found.outlier.tolist() == [False, True, True]
    assert found.pvalue["very_short"] == pytest.approx(1 / 301)
    assert found.why["very_short"].startswith("height -12.")


@pytest.mark.parametrize("options", [{}, {"landmarks": 100, "rng": 0}])
def test_so_they_do_in_python_beside_a_flag(options):
    members, patients = table("heights.csv"), table("patients.csv")
    members["smoker"], patients["smoker"] = np.arange(300) % 9 == 0, [True, False, False]
    ages, theirs = members.pop("age"), patients.pop("age")
    reference = md.Reference(members.astype(float), space=SCALED, covariates=ages, **options)
    found = md.outliers(patients.astype(float), reference=reference, covariates=theirs)
    assert found.outlier.tolist() == [False, True, True]


def test_each_group_has_its_own_scales_and_small_ones_share_theirs():
    animals = table("animals.csv")
    species = animals.pop("species")
    found = md.outliers(animals, space=SCALED, groups=species)
    assert found.index[found.outlier].tolist() == ["a003"]
    mice = md.outliers(animals[species == "mouse"], space=SCALED)
    assert_allclose(found.depth[mice.index], mice.depth)
    points, groups = np.random.default_rng(0).standard_normal((96, 2)), np.arange(96) // 12
    points[:, 0] += 100 * groups
    points[5, 0] += 25
    assert np.flatnonzero(md.outliers(points, space=SCALED, groups=groups).outlier) == [5]


@pytest.mark.parametrize("coding", [{"F": "F", "M": "M"}, {"F": 1, "M": 0}])
def test_a_curve_differs_by_sex_where_that_predicts_better(coding, tmp_path):
    members, new = (
        table(name).assign(sex=lambda rows: rows.sex.map(coding))
        for name in ("hormones.csv", "girls.csv")
    )
    measures, about = ["hormone", "marker"], ["age", "sex"]
    md.Reference(members[measures], covariates=members[about], **FLAT).save(tmp_path / "x.ref")
    reference = md.Reference.load(tmp_path / "x.ref")
    found = md.outliers(new[measures], reference=reference, covariates=new[about])
    assert found.outlier.tolist() == [False, True]
    typical = md.regress(reference).predict({"age": [8.5], "sex": coding["F"]})
    assert typical.hormone.item() == pytest.approx(1.97, abs=0.15)


@pytest.mark.parametrize("typo", [90, -999, 1e20])
def test_a_typo_leaves_the_effect_of_a_part(typo):
    points, groups = np.random.default_rng(0).standard_normal((60, 3)), np.repeat([*"ab"], 30)
    points[30:, 0] += 2
    points[:, 2] = np.where(np.arange(60) >= 54, 100, 0)  # a rare part, which is no error
    expected = points[30:].mean(axis=0) - points[:30].mean(axis=0)
    expected[0] = points[30:, 0].mean() - points[1:30, 0].mean()
    points[0, 0] = typo
    parts = md.group_test(points, groups, parts=True, n_resamples=99, **FLAT).parts
    assert_allclose(parts.effect, expected, atol=1e-4)


def visits(rng, subjects, each, dimensions):
    codes = np.repeat(np.arange(subjects), each)
    noise = 0.5 * rng.standard_normal((len(codes), dimensions))
    return rng.standard_normal((subjects, dimensions))[codes] + noise, codes


def test_regress_explains_nothing_of_new_subjects(cli, tmp_path):
    rng = np.random.default_rng(0)
    points, subjects = visits(rng, 15, 8, 10)
    ages = rng.uniform(20, 80, 15)[subjects]
    assert md.regress(points, ages, **FLAT).r2 > 0.4
    fit = md.regress(points, ages, subjects=subjects, **FLAT)
    assert -0.3 < fit.r2 < 0.05
    rows = pd.DataFrame(points).add_prefix("x").assign(age=ages, mouse=[f"m{k}" for k in subjects])
    rows.to_csv(path := tmp_path / "x.csv", index=False)
    command = ["regress", path, "--space", "euclidean", "--covariate", "age"]
    assert "add --subject mouse" in cli(*command).err
    assert f"explain {fit.r2:.1%}" in cli(*command, "--subject", "mouse").err


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"depth": "multiscale"}, {"covariates": True}])
def test_a_reference_of_repeated_visits_keeps_its_level(options):
    shares, flags = [], []
    for rng in map(np.random.default_rng, range(25)):
        (members, subjects), (new, _) = visits(rng, 20, 5, 500), visits(rng, 60, 1, 500)
        settings, theirs = dict(options), None
        if "covariates" in options:
            settings["covariates"], theirs = rng.random(20)[subjects], np.full(60, 0.5)
        reference = md.Reference(members, subjects=subjects, **FLAT, **settings)
        found = md.outliers(new, reference=reference, covariates=theirs)
        shares.append(np.mean(found.pvalue <= 0.05))
        flags.append(found.outlier.mean())
    assert 0.01 <= np.mean(shares) <= 0.08
    assert np.mean(flags) <= 0.01


def test_subjects_are_saved_and_an_odd_one_is_flagged_whole(cli, tmp_path):
    points, subjects = visits(np.random.default_rng(0), 20, 4, 50)
    reference = md.Reference(points, subjects=subjects, **FLAT)
    others = [cdist(points[[k]], points[subjects != subjects[k]])[0] for k in range(80)]
    held_out = [twins.neighbor_distance(row) for row in others]
    new = visits(np.random.default_rng(1), 200, 1, 50)[0]
    beyond = [np.mean(twins.neighbor_distance(row) < held_out) for row in cdist(new, points)]
    assert_allclose(reference.pvalues(new), beyond, atol=0.08)
    rows = pd.DataFrame(points).add_prefix("x").assign(mouse=[f"m{k}" for k in subjects])
    rows.to_csv(path := tmp_path / "x.csv", index=False)
    cli("fit", path, "--space", "euclidean", "--subject", "mouse", "-o", tmp_path / "x.ref")
    assert_allclose(md.Reference.load(tmp_path / "x.ref").pvalues(new), reference.pvalues(new))
    assert (
        "between 20 subjects" in md.group_test(reference, subjects % 2, n_resamples=99).description
    )
    assert_allclose(md.Monitor(reference, rng=0).update(new).pvalue, reference.pvalues(new))
    points[subjects == 3] *= 3
    assert (md.outliers(points, subjects=subjects, **FLAT).outlier == (subjects == 3)).all()


def landmark_pvalue(seed, shift=0, width=1, space="euclidean", lopsided=False):
    rng, groups = np.random.default_rng(seed), np.arange(6000) % 3 == 0
    points, is_outlier = rng.standard_normal((6000, 5)), rng.random(6000) < 0.1
    points[groups] *= width
    points[is_outlier] = points[is_outlier] + 10 if lopsided else points[is_outlier] * 10
    points[groups, 0] += shift
    if space == "sphere":
        points = np.column_stack([points, np.full(6000, 40)])
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    settings = {"landmarks": 64, "n_resamples": 99, "rng": seed}
    return md.group_test(points, groups, space=space, **settings).pvalue


@pytest.mark.slow
@pytest.mark.parametrize("space", ["euclidean", "sphere"])
def test_a_test_from_landmarks_withstands_outliers(space):
    assert sum(landmark_pvalue(seed, 0.17, space=space) <= 0.05 for seed in range(10)) >= 9
    for settings in ({"width": 2}, {"width": 2, "lopsided": True}):
        assert (
            sum(landmark_pvalue(k, space=space, **settings) <= 0.05 for k in range(1000, 1030)) <= 4
        )


@pytest.mark.slow
def test_a_wide_skewed_group_holds_no_outliers_and_is_no_shift():
    is_wide = np.arange(8000) % 4 == 0

    def pvalue(seed):
        points = np.random.default_rng(seed).exponential(size=(8000, 20)) - 1
        points[is_wide] *= 3
        return md.group_test(
            points, is_wide, **FLAT, landmarks=256, n_resamples=99, rng=seed
        ).pvalue

    assert sum(pvalue(seed) <= 0.05 for seed in range(20)) <= 3


def test_a_few_outliers_that_no_landmark_shows_are_no_shift():
    def pvalue(seed):
        points = np.random.default_rng(seed).standard_normal((800, 5))
        points[:20:4] += 20
        settings = {"landmarks": 32, "n_resamples": 99, "rng": seed}
        return md.group_test(points, np.arange(800) % 4 == 0, **FLAT, **settings).pvalue

    assert sum(pvalue(seed) <= 0.05 for seed in range(12)) <= 3
