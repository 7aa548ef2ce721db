import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import metricdepth as md


def normal(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


def flagged(X, space="euclidean", **options):
    found = md.outliers(X, space=space, **options)
    return found.index[found.outlier].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("depth", ["mean-distance", "multiscale"])
@pytest.mark.parametrize(("n", "p"), [(5, 3), (20, 1), (20, 2000), (60, 10)])
def test_clean_samples_seldom_have_a_flag(n, p, depth):
    assert np.mean([bool(flagged(normal(n, p, seed), depth=depth)) for seed in range(100)]) <= 0.1


@pytest.mark.parametrize("depth", sorted({*md.list_depths()} - {"oja2"}))
@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_a_gross_outlier_is_flagged_among_eight(depth, unit):
    assert flagged(unit * np.vstack([normal(7, 3), [30, 0, 0]]), depth=depth) == [7]


def test_a_tight_far_clump_and_a_missing_value_code_are_flagged():
    X = np.vstack([normal(47, 4), [999999999, 0, 0, 0], 6 + normal(12, 4, 1) / 10])
    assert flagged(X) == [*range(47, 60)]


@pytest.mark.filterwarnings("ignore:all 9 objects tie")
def test_counts_with_many_copies_get_no_flags():
    assert flagged(np.repeat([0, 1, 2, 3], [70, 22, 6, 2])) == flagged([4] * 9) == []
    assert flagged([4] * 9 + [5]) == [9]


@pytest.mark.parametrize("depth", ["multiscale", "kernel-spatial"])
def test_a_local_depth_flags_an_object_between_two_clusters(depth):
    X = np.vstack([normal(40, 2) - 8, normal(40, 2, 1) + 8, [0, 0]])
    assert (flagged(X, depth=depth), flagged(X)) == ([80], [])
    assert flagged([[8, 8], [0, 1]], reference=X[:80], depth=depth) == [1]


def test_groups_are_judged_apart_and_keep_the_rows_order():
    X, groups = normal(40, 3) + 20 * (np.arange(40) % 2)[:, None], np.arange(40) % 2
    groups[4] = 1
    assert (flagged(X), flagged(X, groups=groups)) == ([], [4])


def test_alpha_moves_the_fence():
    X = np.vstack([normal(59, 50), np.full(50, 1.5)])
    assert flagged(X, alpha=1e-6) == []
    assert 59 in flagged(X, alpha=0.5)


def test_new_objects_get_flags_and_the_references_pvalues():
    reference = md.Reference(normal(30, 500), space="euclidean", depth="spatial")
    new = np.vstack([normal(20, 500, 1), 2 * normal(1, 500, 2)])
    found = md.outliers(new, reference=reference)
    assert found.index[found.outlier].tolist() == [20]
    assert_allclose(found[["depth", "pvalue"]].T, [reference.values(new), reference.pvalues(new)])


def test_why_names_the_part_in_units_of_its_spread():
    X = pd.DataFrame(normal(30, 3) * [10, 1, 1], columns=[*"xyz"])
    X.loc[3] = [15, 0, -90]
    size = (-90 - X.z.drop(3).median()) / X.z.drop(3).std()
    assert md.outliers(X, space=md.get_space("euclidean", scale=False)).why.tolist() == [
        *[""] * 3,
        f"z {size:+.1f} sd",
        *[""] * 26,
    ]


def test_why_names_a_pair_of_regions_and_a_bin():
    series = normal(20 * 4, 200).reshape(20, 4, 200)
    series[5, 3] = series[5, 1] + series[5, 3] / 3
    scans = [pd.DataFrame(np.corrcoef(own), [*"ABCD"], [*"ABCD"]) for own in series]
    assert md.outliers(scans, space="correlation").why[5].startswith("B–D +")
    counts = pd.DataFrame(
        np.random.default_rng(0).poisson(500, (20, 3)), columns=["0-4", "5-9", "10-14"]
    )
    counts.iloc[2, 2] *= 3
    assert md.outliers(counts, space="histogram").why[2].startswith("10-14 +")


@pytest.mark.parametrize("depth", ["oja", "multiscale"])
def test_the_detector_follows_the_same_rule(depth):
    X, new = (
        np.vstack([normal(40, 3), [9, 9, 9]]),
        normal(30, 3, 1) * np.linspace(1, 9, 30)[:, None],
    )
    detector = md.estimators.DepthOutlierDetector(
        space="euclidean", depth=depth, contamination="auto"
    )
    assert np.flatnonzero(detector.fit_predict(X) < 0).tolist() == [40]
    expected = md.outliers(new, reference=X, space="euclidean", depth=depth).outlier
    assert_array_equal(pickle.loads(pickle.dumps(detector)).predict(new) < 0, expected)


def test_a_share_too_small_to_resolve_still_flags_a_gross_outlier():
    detector = md.estimators.DepthOutlierDetector(space="euclidean", contamination=0.01)
    assert np.flatnonzero(
        detector.fit_predict(np.vstack([normal(89, 2), [1000, 0]])) < 0
    ).tolist() == [89]
    assert (detector.fit_predict(normal(90, 2)) > 0).all()


def test_the_command_works_alone_in_groups_and_against_a_saved_reference(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(normal(24, 2), [f"s{i}" for i in range(24)], ["x", "y"])
    frame.assign(site=[*"pq"] * 12).to_csv("clean.csv")
    frame.loc["s3", "y"] = 40
    frame.assign(site=[*"pq"] * 12).to_csv("new.csv")
    assert cli("fit", "clean.csv", "--space", "euclidean", "-o", "ref").status == 0
    for flags in (
        ["--space", "euclidean"],
        ["--space", "euclidean", "--group", "site"],
        ["--reference", "ref"],
    ):
        found = pd.read_csv(io.StringIO(cli("outliers", "new.csv", *flags, "--plot", "x.svg").out))
        assert found[found.outlier].id.tolist() == ["s3"]
        assert ("pvalue" in found) == ("ref" in flags)


def test_between_clusters_why_compares_with_the_nearest_one():
    X = pd.DataFrame(normal(160, 2) + np.repeat([[-7, 0], [7, 0]], 80, axis=0), columns=[*"xy"])
    new, right = pd.DataFrame({"x": [1.0], "y": [0.5]}, [160]), X.x[80:]
    expected = f"x {(1 - right.median()) / right.std():+.1f} sd"
    options = {"space": "euclidean", "depth": "multiscale"}
    assert md.outliers(pd.concat([X, new]), **options).why[160] == expected
    assert md.outliers(new, reference=X, **options).why[160] == expected


def test_why_blames_no_part_that_is_ordinary():
    X = pd.DataFrame(normal(60, 200)).add_prefix("c")
    found = md.outliers((X.median() + 1.7 * X.std()).to_frame().T, reference=X, space="euclidean")
    assert found.why.tolist() == ["no one part stands out"]


@pytest.mark.parametrize(("n", "far"), [(4, 1), (6, 2), (8, 2), (20, 5)])
def test_gross_outliers_are_flagged_up_to_a_quarter(n, far):
    X = normal(n, 3)
    X[:far, 0] += 1000
    assert flagged(X) == [*range(far)]


@pytest.mark.parametrize(("n", "far"), [(8, 3), (20, 6), (40, 17)])
def test_more_are_named_in_a_warning_whose_remedies_work(n, far):
    X = normal(n, 3)
    X[:far, 0] += 1000
    with pytest.warns(md.DepthWarning, match=f"{far} of {n} .* flagged: object 0, object 1"):
        md.outliers(X, space="euclidean")
    assert flagged(X[:far], reference=X[far:]) == [*range(far)]
    assert far < 4 or not flagged(X, groups=np.arange(n) < far)


def test_a_flag_among_a_few_equal_values_warns():
    with pytest.warns(md.DepthWarning, match="object 3 is flagged among 3 others that do not vary"):
        assert flagged([120, 120, 120, 125]) == [3]
    assert not flagged([120, 120, 120, 125, 110, 135, 115, 130])


@pytest.mark.parametrize("depth", ["mean-distance", "multiscale", "spatial", "lens"])
def test_no_flagged_object_is_deeper_than_an_unflagged_one(depth):
    rng, stretch = np.random.default_rng(0), [8, 1, 1]
    X, new = (rng.standard_t(2, (n, 3)) * stretch for n in (150, 400))
    settings = {"space": "euclidean", "depth": depth}
    for found in (md.outliers(X, **settings), md.outliers(new, reference=X, **settings)):
        assert found.depth[found.outlier].max() <= found.depth[~found.outlier].min()


@pytest.mark.parametrize("metric", ["braycurtis", "hellinger", "jaccard"])
def test_a_sample_that_shares_no_taxon_is_flagged(metric):
    counts = np.zeros((81, 41))
    counts[:80, :40] = np.random.default_rng(0).dirichlet(np.full(40, 0.08), 80).round(2)
    counts[80, 40], space = 1, md.get_space("vector", metric=metric)
    assert flagged(counts, space) == [80]
    assert flagged(md.pairwise_distances(counts, space=space), "precomputed") == [80]
    assert flagged(counts[80:], space, reference=counts[:80]) == [0]


def test_fdr_finds_a_new_kind_that_no_fence_does_and_keeps_its_rate():
    reference = md.Reference(normal(600, 100), space="euclidean", depth="mean-distance")
    new = normal(500, 100, 1)
    new[:50, 0] += 9
    found = md.outliers(new, reference=reference, fdr=0.1)
    ordered = np.sort(found.pvalue)
    largest = ordered[ordered <= 0.1 * np.arange(1, 501) / 500].max()  # Benjamini and Hochberg
    assert_array_equal(found.outlier, found.pvalue <= largest)
    assert found.outlier[:50].mean() >= 0.9
    assert found.outlier[50:].sum() <= 0.2 * found.outlier.sum()
    with pytest.warns(md.DesignWarning, match="no p-value is below 1/601"):
        md.outliers(np.vstack([new[50:], 9 * new[0]]), reference=reference, fdr=0.1)
    with pytest.raises(md.DataError, match="needs p-values"):
        md.outliers(new, space="euclidean", fdr=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_fault_that_small_groups_hide_is_named_and_found_with_them_as_a_covariate(seed):
    X, groups = normal(160, 3, seed), np.repeat([f"g{k}" for k in range(20)], 8)
    assert flagged(X, groups=groups) == []
    X[3, 0] = 20
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = flagged(X, groups=groups)
    is_named = any("object 3. Give the groups as a covariate" in str(w.message) for w in caught)
    assert (found, is_named) in [([3], False), ([], True)]
    assert flagged(X, covariates=groups) == [3]
