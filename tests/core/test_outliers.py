import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score

import metricdepth as md

FILES = Path(__file__).parents[1] / "files"


def normal(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


def flagged(X, space="euclidean", **options):
    found = md.outliers(X, space=space, **options)
    return found.index[found.outlier].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("depth", [None, "mean-distance", "multiscale"])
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


@pytest.mark.parametrize("depth", [None, "multiscale", "kernel-spatial"])
def test_a_local_depth_flags_an_object_between_two_clusters(depth):
    X = np.vstack([normal(40, 2) - 8, normal(40, 2, 1) + 8, [0, 0]])
    assert (flagged(X, depth=depth), flagged(X, depth="mean-distance")) == ([80], [])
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


@pytest.mark.parametrize("depth", [None, "oja", "multiscale"])
def test_the_detector_follows_the_same_rule(depth):
    X, new = (
        np.vstack([normal(40, 3), [9, 9, 9]]),
        normal(30, 3, 1) * np.linspace(1, 9, 30)[:, None],
    )
    detector = md.estimators.DepthOutlierDetector(
        space="euclidean", depth=depth, contamination="auto"
    )
    assert np.flatnonzero(detector.fit_predict(X) < 0).tolist() == [40]
    reference = md.Reference(X, space="euclidean", depth=depth)
    expected = [md.outliers([row], reference=reference).outlier[0] for row in new]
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
    new, right = pd.DataFrame({"x": [0.3], "y": [0.5]}, [160]), X.x[80:]
    expected = f"x {(0.3 - right.median()) / right.std():+.1f} sd"
    options = {"space": "euclidean"}
    assert md.outliers(pd.concat([X, new]), **options).why[160] == expected
    assert md.outliers(new, reference=X, **options).why[160] == expected


def test_where_no_part_stands_out_why_names_the_nearest_member():
    X = pd.DataFrame(normal(60, 200)).add_prefix("embedding_").add_prefix("doc", axis=0)
    new = pd.DataFrame(2 * normal(2, 200, 1), columns=X.columns)
    new.iloc[1, 7] = 60
    found = md.outliers(new, reference=X, space="euclidean")
    distances = np.linalg.norm(X - new.iloc[0], axis=1)
    assert found.why[0] == f"nearest to doc{distances.argmin()}, at {distances.min():.3g}"
    assert found.why[1].startswith("embedding_7 +")


@pytest.mark.parametrize(("n", "far"), [(4, 1), (6, 2), (8, 2), (20, 5)])
def test_gross_outliers_are_flagged_up_to_a_quarter(n, far):
    X = normal(n, 3)
    X[:far, 0] += 1000
    assert flagged(X) == [*range(far)]


@pytest.mark.parametrize(
    ("n", "far", "gap", "are_flagged"),
    [(100, 30, 1000, True), (95, 15, 10, True), (40, 17, 1000, False), (120, 50, 10, False)],
)
def test_objects_that_lie_together_far_from_the_rest_are_a_group(n, far, gap, are_flagged):
    X = normal(n, 3)
    X[:far, 0] += gap
    found = md.outliers(X, space="euclidean")
    assert_array_equal(found.separate_group, np.arange(n) < far)
    assert_array_equal(found.outlier, (np.arange(n) < far) & are_flagged)
    assert set(found.why[:far]) == {f"in a separate group of {far}" if are_flagged else ""}
    is_rare = far < (n - far) / 10  # a larger group is trusted, as the rest of a reference is
    assert flagged(X[:1] + 0.1, reference=X) == ([0] if is_rare else [])


def test_a_rare_group_beside_two_large_ones_is_flagged():
    X = normal(207, 3) + np.repeat([0, 30, -30], [100, 100, 7])[:, None]
    assert flagged(X) == [*range(200, 207)]
    assert "separate_group" not in md.outliers(X[:100], space="euclidean")


def test_a_few_equal_values_are_no_ground_for_a_flag():
    assert not flagged([120, 120, 120, 125])
    assert not flagged([120, 120, 120, 125, 110, 135, 115, 130])
    assert flagged(np.repeat([0, 1, 500], [90, 9, 1])) == [99]


def test_copies_count_once():
    X = np.vstack([normal(100, 5), [9, 0, 0, 0, 0]])
    copies = np.repeat(X[:1], 70, axis=0)
    assert flagged(np.vstack([X, copies])) == flagged(X) == [100]
    assert flagged(np.vstack([X, X[-1:], X[-1:], X[-1:]])) == [100, 101, 102, 103]
    assert flagged([X[0], X[-1] * 1.1, X[1] + 0.1], reference=np.vstack([X, copies])) == [1]


class Mahalanobis:
    def fit(self, distances):
        squares = distances**2
        centring = np.eye(len(squares)) - 1 / len(squares)
        values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
        whitening = vectors[:, -2:] / values[-2:] * len(squares) ** 0.5

        def depths(rows):
            return 1 / (1 + (((squares.mean(axis=0) - rows**2) / 2 @ whitening) ** 2).sum(axis=1))

        return depths


def test_a_depth_may_see_what_the_fence_does_not():
    X = normal(200, 2) * [1, 0.03]
    X[:3, 1] = [0.7, -0.7, 0.8]
    assert (flagged(X), flagged(X, depth=Mahalanobis())) == ([], [0, 1, 2])
    assert flagged([[0, 0.7], [2, 0]], reference=X[3:], depth=Mahalanobis()) == [0]


@pytest.mark.slow
@pytest.mark.parametrize("p", [1, 3, 10])
def test_a_long_tail_is_mostly_spared(p):
    assert sum(len(flagged(np.exp(normal(200, p, seed)))) for seed in range(100)) <= 0.015 * 20_000


@pytest.mark.slow
@pytest.mark.parametrize("p", [1, 2, 10, 50, 500])
def test_clean_normal_samples_have_a_flag_in_at_most_8_percent(p):
    assert np.mean([bool(flagged(normal(100, p, seed))) for seed in range(200)]) <= 0.08


def test_a_batch_of_mildly_odd_objects_is_flagged_but_not_a_few():
    members = normal(400, 50)
    new = normal(10, 50, 1)
    new *= 9 / np.linalg.norm(new, axis=1, keepdims=True)
    assert flagged(new, reference=members) == [*range(10)]
    assert flagged(new[:4], reference=members) == []


@pytest.mark.parametrize("depth", [None, "mean-distance", "multiscale", "spatial", "lens"])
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
        assert flagged(np.vstack([new[50:], 9 * new[0]]), reference=reference, fdr=0.1) == [450]
    with pytest.raises(md.DataError, match="needs p-values"):
        md.outliers(new, space="euclidean", fdr=0.1)


@pytest.mark.parametrize("sizes", [[5] * 20, [8] * 5, [5, 50, 50]])
def test_small_groups_share_what_they_know_of_their_spread(sizes):
    groups = np.repeat([f"g{k}" for k in range(len(sizes))], sizes)
    X = normal(len(groups), 3) + np.repeat(20 * normal(len(sizes), 3, 1), sizes, axis=0)
    assert flagged(X, groups=groups) == []
    X[3, 0] += 10
    assert flagged(X, groups=groups) == [3]


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        ("defaults/two_clusters.csv --space euclidean", ["between", "off12sd"]),
        ("defaults/small_groups.csv --space euclidean --group g", ["s0"]),
        (
            "copies-hide/vectors.csv --space vector:metric=cosine",
            [f"d{k}" for k in range(495, 500)],
        ),
        (
            "quiet-terminal/new.csv --reference quiet-terminal/controls.csv --space euclidean",
            [f"q00{k}" for k in range(10)],
        ),
        ("rare-flag-why/table.csv --space euclidean:scale=true", []),
    ],
)
def test_the_command_flags_what_was_planted(cli, monkeypatch, arguments, names):
    monkeypatch.chdir(FILES)
    found = pd.read_csv(io.StringIO(cli("outliers", *arguments.split()).out))
    assert found.id[found.outlier].tolist() == names


def test_a_column_that_was_constant_counts_alike_in_any_unit():
    tables = []
    for ending in ("", "_other_unit"):
        new, members = (
            pd.read_csv(FILES / f"constant-in-reference/{name}{ending}.csv", index_col=0)
            for name in ("new", "normal")
        )
        saved = io.BytesIO()
        md.Reference(members, space=md.get_space("euclidean", scale=True)).save(saved)
        reference = md.Reference.load(io.BytesIO(saved.getvalue()))
        tables.append(md.outliers(new[:2], reference=reference))
    pd.testing.assert_frame_equal(*tables)
    assert tables[0].why.str.startswith("leak_l +14.1 sd").all()  # the root of 200


@pytest.mark.slow
def test_the_labelled_sets_and_the_off_topic_queries(shared):
    rates = []
    for path in (shared / "outliers").glob("*.npz"):
        X, y = np.load(path)["X"], np.load(path)["y"] > 0
        X = (X - X.mean(axis=0)) / X.std(axis=0).clip(1e-9)
        found = md.outliers(X, space="euclidean")
        forest = -IsolationForest(random_state=0).fit(X).score_samples(X)
        lead = roc_auc_score(y, found["rank"]) - roc_auc_score(y, forest)
        rates.append([lead, found.outlier[y].mean(), found.outlier[~y].mean()])
    lead, recall, false_flags = np.mean(rates, axis=0)
    assert (lead > 0, recall >= 0.16, false_flags <= 0.01) == (True, True, True)

    texts = np.load(shared / "texts/clinc150.npz")
    flags = md.outliers(
        texts["X"], reference=texts["reference"], space="euclidean", fdr=0.1
    ).outlier
    assert flags[texts["y"] > 0].sum() >= 230
    assert flags[texts["y"] == 0].sum() <= 0.1 * flags.sum()


def test_a_trusted_cluster_is_normal():
    members = normal(300, 3)
    members[:75] += 15
    reference = md.Reference(members, space="euclidean")
    assert not md.outliers(normal(100, 3, 1) + 15, reference=reference).outlier.any()
    assert flagged(members) == list(range(75))


def test_one_of_three_equal_classes_is_no_outlier():
    from sklearn.datasets import load_iris

    assert len(flagged(load_iris().data, md.get_space("euclidean", scale=True))) <= 2


def test_a_fault_at_a_site_of_two_is_no_wide_spread():
    points = normal(200, 3)
    points[0] += 100
    sites = pd.DataFrame({"site": ["c"] * 2 + ["a"] * 98 + ["b"] * 100})
    assert flagged(points, covariates=sites) == [0, 1]  # nothing says which of the two is wrong


def test_a_fault_at_an_extreme_age_is_no_wide_spread():
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 80, 20)
    points = rng.normal(size=(20, 3)) + 0.5 * age[:, None]
    age[0], points[0] = 110, 500
    assert flagged(points, covariates=age) == [0]


def test_the_reason_names_a_usual_member():
    words = ["yes"] * 50 + ["no"] * 40 + ["x" * 21, "x" * 22]
    found = md.outliers(words, space="string")
    assert found.why[found.outlier].tolist() == ["nearest to 0, at 21", "nearest to 0, at 22"]
