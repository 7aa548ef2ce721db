"""Landmarks: against their definition, the exact results, and the memory that they may take."""

import io
import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.spatial.distance import cdist

import metricdepth as md

X = np.random.default_rng(0).standard_normal((1500, 6))
GROUPS = np.arange(len(X)) % 3 == 0


def fit(data=X, landmarks=200, **settings):
    settings = {"space": "euclidean", "depth": "mean-distance", "rng": 0} | settings
    return md.Reference(data, landmarks=landmarks, **settings)


def test_a_depth_is_the_mean_over_landmarks_and_a_landmark_is_held_out():
    chosen = (reference := fit()).__model__().chosen
    means = cdist(X, X[chosen]).sum(axis=1) / (200 - np.isin(np.arange(len(X)), chosen))
    assert_allclose(reference.values(), 1 / (1 + means))
    assert not np.allclose(fit(rng=1).values(), reference.values())
    assert_array_equal(fit(landmarks=1500).values(), fit(landmarks=None).values())


@pytest.mark.slow
@pytest.mark.parametrize("depth", ["oja", "spatial", "lens", "halfspace", "multiscale"])
def test_ranks_are_near_the_exact_ones_and_errors_say_how_near(depth):
    summary = md.depth_summary(fit(X[:600], 250, depth=depth))
    whole = md.get_depth("oja", triples=20_000, rng=0) if depth == "oja" else depth
    exact = md.depth_values(X[:600], space="euclidean", depth=whole)
    assert stats.spearmanr(summary.values, exact)[0] > {"halfspace": 0.8, "multiscale": 0.9}.get(
        depth, 0.95
    )
    if depth in ("oja", "spatial", "lens"):
        assert 0.4 < np.std((summary.values - exact) / summary.standard_errors.clip(1e-4)) < 2
    assert "250 landmarks" in repr(summary)


@pytest.mark.parametrize(
    "form", [np.float32, sparse.csr_matrix, sparse.coo_array, pd.DataFrame, list]
)
def test_any_form_of_array_gives_the_same(form):
    assert_allclose(fit(form(X)).values(), fit().values(), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_single_precision_and_sparse_arrays_are_never_copied_whole(form):
    rng = np.random.default_rng(0)
    dense = rng.random((40_000, 300), np.float32)
    data = form(dense * (dense < 0.02))
    md.outliers(fit(data[:300], 64))
    tracemalloc.start()
    md.outliers(reference := fit(data, 64, n_jobs=1), n_jobs=1)
    md.deepest(reference, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dense.nbytes


def test_outliers_have_reasons_and_a_bad_object_is_named():
    frame = pd.DataFrame(X, [f"s{i}" for i in range(len(X))], [*"abcdef"])
    frame.loc["s900", "c"] = 15
    found = md.outliers(fit(frame))
    assert found.index[found.outlier].tolist() == ["s900"]
    assert found.why["s900"].startswith("c +1")
    assert "200 landmarks" in repr(found)
    assert md.outliers(fit(frame), groups=GROUPS).outlier.sum() == 1
    with pytest.raises(md.DataError, match="object 1234 has a NaN"):
        fit(np.where(np.arange(len(X))[:, None] == 1234, np.nan, X))


def test_halving_finds_the_exact_deepest_member_and_its_depth():
    found, means = md.deepest(fit()), cdist(X, X).mean(axis=1)
    assert (found.index, found.depth) == (means.argmin(), pytest.approx(1 / (1 + means.min())))
    assert "200 landmarks" in repr(found)


def test_a_rare_cluster_gets_its_share_of_a_local_depths_landmarks():
    data = np.random.default_rng(0).standard_normal((8000, 4))
    data[:80] = 12 + data[:80] / 4
    for seed in range(5):
        assert (
            2 <= np.sum(fit(data, 400, depth="multiscale", rng=seed).__model__().chosen < 80) <= 6
        )


def test_a_saved_file_holds_the_landmarks_and_judges_as_before(tmp_path):
    (reference := fit()).save(tmp_path / "a.ref")
    new = np.outer(np.linspace(0, 3, 30), np.ones(6))
    for again in (md.Reference.load(tmp_path / "a.ref"), pickle.loads(pickle.dumps(reference))):
        assert md.outliers(new, reference=again).equals(md.outliers(new, reference=reference))
        assert repr(again) == repr(reference)
        with pytest.raises(md.DataError, match="keeps only its landmarks"):
            again.values()
    assert (tmp_path / "a.ref").stat().st_size < 9 * 200**2


@pytest.mark.parametrize(
    "call",
    [
        md.pairwise_distances,
        lambda ref: ref.extend(X[:2]),
        lambda ref: ref.distances,
        lambda ref: md.deepest(ref, method="optimize"),
        lambda ref: md.permutation_test(ref, GROUPS),
        lambda ref: md.group_test(ref, GROUPS, statistic="permanova"),
        lambda ref: md.group_test(ref, GROUPS, parts=True),
        lambda ref: md.compare_spaces(ref, spaces=["euclidean"]),
        lambda ref: md.plot.dd_plot(ref, GROUPS),
    ],
)
def test_what_cannot_work_from_landmarks_is_refused(call):
    with pytest.raises(md.DataError, match="cannot work with landmarks"):
        call(fit())


def test_a_refusal_for_size_names_landmarks():
    with md.limits(objects=100), pytest.raises(md.LimitError, match="landmarks=1024"):
        fit(landmarks=None)


def test_tests_use_all_objects_and_tell_a_shift_from_spread():
    rng = np.random.default_rng(0)
    data, groups = rng.standard_normal((30_000, 40)), np.arange(30_000) % 3 == 0
    age = rng.standard_normal(30_000) + groups

    def pvalues(data, **design):
        reference, kinds = fit(data, 30), ("location", "spread")
        tests = (
            md.group_test(reference, groups, statistic=s, n_resamples=199, rng=0, **design)
            for s in kinds
        )
        return [own.pvalue < 0.01 for own in tests]

    assert pvalues(data + 0.03 * groups[:, None]) == [True, False]
    assert pvalues(data * (1 + 0.02 * groups[:, None])) == [False, True]
    assert pvalues(data + age[:, None], covariates=age) == [False, False]
    donors = np.arange(30_000) % 12
    assert pvalues(data + data[donors], subjects=donors) == [False, False]


def test_anova_gives_the_share_of_the_objects_variation():
    data = X + np.outer(GROUPS, np.ones(6))
    table = md.anova(fit(data), "g * h", {"g": GROUPS, "h": np.arange(len(X)) % 2 == 0}, rng=0)
    assert table.r2["g"] == pytest.approx(2 / 9 / (1 + 2 / 9), abs=0.02)
    assert (table.pvalue < 0.01).tolist() == [True, False, False]
    assert "200 landmarks" in table.test["g"]


def test_estimators_take_such_a_reference():
    settings = {"space": "euclidean", "depth": "mean-distance"}
    detector = md.estimators.DepthOutlierDetector(contamination=0.1, **settings).fit(fit())
    assert np.mean(pickle.loads(pickle.dumps(detector)).predict(X) < 0) == pytest.approx(
        0.1, abs=0.04
    )
    classes = np.arange(len(X)) < 20
    model = md.estimators.MaxDepthClassifier(**settings).fit(fit(X + 5 * classes[:, None]), classes)
    assert model.score(X + 5 * classes[:, None], classes) == 1


def test_pictures_show_the_members():
    ax = md.plot.depth_map(fit(), color=GROUPS)
    assert sum(len(own.get_offsets()) for own in ax.collections[:2]) == len(X)
    assert "200 landmarks" in ax.get_title()
    assert "200 landmarks" in md.plot.depth_boxplot(fit(space="curves")).get_title()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["x.npy", "wide.parquet", "lists.parquet"])
def test_the_commands_take_large_files(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("metricdepth_formats.npy._MAPPED", 100)
    monkeypatch.setattr("metricdepth_formats.parquet._LARGE", 100)
    monkeypatch.setattr("metricdepth._reading.sheets._LARGE", 100)
    names = [f"s{i}" for i in range(len(X))]
    np.save("x.npy", single := X.astype(np.float32))
    pd.DataFrame(single).add_prefix("x").assign(id=names).to_parquet("wide.parquet")
    pd.DataFrame({"id": names, "vector": [*single]}).to_parquet("lists.parquet")
    flags = [
        name,
        "--space",
        "euclidean",
        "--depth",
        "mean-distance",
        "--landmarks",
        200,
        "--seed",
        0,
    ]
    with md.limits(objects=500):
        run = cli("depth", *flags)
        assert len(json.loads(cli("outliers", *flags, "--json").out)) == len(X)
        assert (
            cli("report", *flags, "-o", "r.html").status
            == cli("fit", *flags, "-o", "r").status
            == 0
        )
    found = pd.read_csv(io.StringIO(run.out))
    assert_allclose(found.depth, fit(single).values())
    assert name == "x.npy" or found.id.tolist() == names
    assert "200 landmarks" in run.err


@pytest.mark.parametrize("space", ["euclidean", "sphere", md.get_space("vector", metric="cosine")])
def test_matrix_products_lose_no_near_pair(space):
    points = np.random.default_rng(0).standard_normal((400, 64))
    points[200:250], points[250:260] = points[:50] + 1e-7 * points[50:100], points[:10]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    chords = cdist(points, points)
    wanted = {"euclidean": chords, "sphere": 2 * np.arcsin(chords / 2)}.get(space, chords**2 / 2)
    assert_allclose(md.pairwise_distances(points, points, space=space, n_jobs=1), wanted, rtol=1e-7)


def _wide_and_tight(seed, n=4000, shift=0.0):
    rng, is_wide = np.random.default_rng(seed), np.arange(n) % 3 == 0
    points = rng.standard_normal((n, 10)) * np.where(is_wide, 0.3, 0.1)[:, None]
    points[:, 0] += 1
    points[is_wide, 1] += shift
    return points / np.linalg.norm(points, axis=1, keepdims=True), is_wide


@pytest.mark.slow
def test_a_wider_group_on_a_sphere_is_not_taken_for_a_shifted_one():
    def pvalue(seed, shift=0.0):
        points, groups = _wide_and_tight(seed, shift=shift)
        return md.group_test(fit(points, 64, space="sphere"), groups, n_resamples=99, rng=0).pvalue

    assert sum(pvalue(seed) <= 0.05 for seed in range(12)) <= 2
    assert pvalue(0, shift=0.06) == 0.01


def test_unequal_spread_is_doubted_where_there_is_no_log_map():
    space = md.get_space("vector", metric="cityblock")
    with pytest.warns(md.DesignWarning, match="spread differs"):
        md.group_test(fit(X * (1 + GROUPS[:, None]), 64, space=space), GROUPS, n_resamples=99)


def test_a_rare_group_is_seen_where_no_landmark_lies():
    points, is_rare = np.zeros((20_000, 3)), np.arange(20_000) < 40
    points[is_rare, 0] = 1
    assert md.group_test(fit(points, 16), is_rare, n_resamples=99, rng=0).pvalue == 0.01


def test_an_effect_on_spread_is_a_share():
    is_wide = np.arange(len(X)) < 100
    reference = fit(X * np.where(is_wide, 6, 1)[:, None])
    assert 0.1 < md.group_test(reference, is_wide, statistic="spread", rng=0).effect_size <= 1


def test_a_rare_class_keeps_its_prior():
    is_rare = np.arange(len(X)) < 60
    model = md.estimators.DDClassifier(space="euclidean", depth="mean-distance")
    chances = model.fit(fit(), is_rare).predict_proba(X[500:])[:, 1]
    assert chances.mean() == pytest.approx(0.04, abs=0.02)


def test_a_wider_range_of_a_covariate_is_no_wider_spread():
    age = np.random.default_rng(1).standard_normal(len(X)) * (1 + GROUPS)
    settings = {"statistic": "spread", "covariates": age, "rng": 0}
    aged = X + 20 * age[:, None] * np.eye(6)[0]
    assert md.group_test(fit(aged), GROUPS, **settings).pvalue > 0.1
    assert md.group_test(fit(aged + 0.2 * X * GROUPS[:, None]), GROUPS, **settings).pvalue < 0.01


def test_a_regression_of_an_array_predicts_an_array():
    assert md.regress(fit(), GROUPS).predict([True, False]).shape == (2, 6)
