"""Wrong labels, duplicates, and the depth that they rest on."""

import io

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import metricdepth as md

FLAT = {"space": "euclidean"}


def normal(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


@pytest.mark.parametrize("options", [{}, {"decay": 2}, {"unit": 7.0}])
def test_the_neighbor_depth_is_that_of_its_definition(options):
    members, new = normal(21, 3), normal(5, 3, 1)
    expected = twins.depths("neighbors", cdist(members, members), cdist(new, members), **options)
    depth = md.get_depth("neighbors", **options)
    assert_allclose(md.depth_values(new, reference=members, depth=depth, **FLAT), expected)


@pytest.mark.parametrize("decay", [1, 1.5])
def test_a_weight_counts_as_so_many_places(decay):
    rows = cdist(normal(4, 2, 1), normal(6, 2))
    weights = np.array([2, 0, 1, 0, 2, 1])
    expected = [twins.neighbor_distance(np.repeat(row, weights), decay) for row in rows]
    assert_allclose(md.plugin.neighbor_distances(rows, weights * 1.0, decay), expected)


def test_a_new_copy_gets_a_fair_pvalue():
    members, new = np.random.default_rng(0).poisson(1.5, (2, 300, 3))
    assert (md.Reference(members, **FLAT).pvalues(new) <= 0.1).mean() <= 0.13


def classes():
    labels = np.repeat(["a", "b", "c"], [20, 30, 10])
    X = normal(60, 4) + 6 * pd.get_dummies(labels).to_numpy() @ np.eye(3, 4)
    return X, labels


@pytest.mark.parametrize("streamed", [False, True])
def test_the_ratio_is_that_of_the_distances_to_two_classes(monkeypatch, streamed):
    if streamed:
        monkeypatch.setattr("metricdepth._data.distances._MAX_UNSTREAMED", 10)
    X, labels = classes()
    labels[3] = "c"
    found = md.suspect_labels(X, labels, **FLAT)
    gaps = [twins.neighbor_distance(cdist(X[3:4], X[labels == name])[0]) for name in "ca"]
    assert found.loc[3].tolist() == ["c", "a", pytest.approx(gaps[0] / gaps[1]), True]
    assert found.suspect.sum() == 1


def test_a_copy_with_another_label_is_suspect():
    X, labels = classes()
    found = md.suspect_labels(np.vstack([X, X[:1]]), [*labels, "b"], **FLAT)
    assert found.index[found.suspect].tolist() == [60]


def test_labels_are_aligned_and_a_lone_one_is_not_judged():
    X, labels = classes()
    labels[0] = "z"
    X = pd.DataFrame(X).add_prefix("s", axis=0)
    with pytest.warns(md.DesignWarning, match="'z'"):
        found = md.suspect_labels(X, pd.Series(labels, X.index)[::-1], **FLAT)
    assert (found.suggested["s0"], found.suspect.any()) == ("a", False)
    assert np.isnan(found.ratio["s0"])


def test_labels_that_were_drawn_at_random_give_few_suspects():
    labels = np.random.default_rng(0).integers(3, size=600)
    with pytest.warns(md.DesignWarning, match="can show few"):
        assert md.suspect_labels(normal(600, 5), labels, **FLAT).suspect.mean() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("name", "auc", "f1"), [("digits", 0.998, 0.82), ("banking", 0.998, 0.72)])
def test_swapped_labels_are_found_as_well_as_by_cleanlab(shared, name, auc, f1):
    """The figures are cleanlab's, from the better of two classifiers."""
    if name == "digits":
        X, labels = load_digits(return_X_y=True)
    else:
        texts = np.load(shared / "texts/banking77.npz")
        X, labels = texts["X"], np.unique(texts["label"], return_inverse=True)[1]
    rng = np.random.default_rng(0)
    is_swapped = rng.permutation(len(X)) < len(X) // 20
    count = labels.max() + 1
    labels = np.where(is_swapped, (labels + rng.integers(1, count, len(X))) % count, labels)
    found = md.suspect_labels(X, labels, **FLAT)
    assert roc_auc_score(is_swapped, found.ratio) >= auc - 0.01
    assert f1_score(is_swapped, found.suspect) >= f1


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("p", [3, 300])
def test_copies_and_near_copies_are_listed_from_the_nearest(monkeypatch, p, streamed):
    if streamed:
        monkeypatch.setattr("metricdepth._data.distances._MAX_UNSTREAMED", 1)
    X = normal(200, p)
    assert md.near_duplicates(X, **FLAT).empty
    X[150] = X[7] + 1e-3
    X[[90, 91]] = X[20]
    found = md.near_duplicates(X, **FLAT)
    assert_array_equal(found[["first", "second"]], [[20, 90], [20, 91], [90, 91], [7, 150]])
    assert_allclose(found.distance, [0, 0, 0, 1e-3 * p**0.5])


def test_within_sets_the_distance():
    X = normal(40, 2)
    expected = np.sort(cdist(X, X)[np.triu_indices(40, 1)])
    assert_allclose(md.near_duplicates(X, within=0.4, **FLAT).distance, expected[expected <= 0.4])


def test_the_commands_show_a_column_of_text(cli, tmp_path):
    X, labels = classes()
    labels[3] = "c"
    X[11] = X[10]
    X[40, 3] = 30
    table = pd.DataFrame(X, columns=[*"wxyz"]).add_prefix("s", axis=0)
    table.assign(topic=labels, text="=words" + table.index).to_csv(path := tmp_path / "x.csv")

    def run(*arguments):
        done = cli(*arguments, path, "--space", "euclidean", "--show", "text", "--check")
        assert done.status == 1, done.err
        return pd.read_csv(io.StringIO(done.out))

    found = run("labels", "--group", "topic").query("suspect")
    assert found[["id", "suggested", "text"]].to_numpy().tolist() == [["s3", "a", "'=wordss3"]]
    assert run("duplicates").to_numpy().tolist() == [["s10", "s11", 0, "'=wordss10", "'=wordss11"]]
    assert len(run("duplicates", "--within", 1)) == (cdist(X, X) <= 1).sum() // 2 - 30
    assert run("outliers").query("outlier").text.tolist() == ["'=wordss40"]


def test_depths_serve_a_plain_linear_model():
    steps = StandardScaler(), md.estimators.DepthTransformer(**FLAT), LogisticRegression()
    assert cross_val_score(make_pipeline(*steps), *load_wine(return_X_y=True)).mean() > 0.9


@pytest.mark.parametrize("kind", ["MaxDepthClassifier", "DDClassifier"])
def test_the_classifiers_follow_a_winding_border_as_the_nearest_neighbor_does(kind):
    train, test = np.random.default_rng(0).uniform(0, 12, (2, 150, 1))
    labels, truth = (np.floor(x[:, 0]) % 2 for x in (train, test))
    by_nearest = np.mean(labels[cdist(test, train).argmin(axis=1)] == truth)
    model = getattr(md.estimators, kind)(**FLAT).fit(train, labels)
    assert model.score(test, truth) >= by_nearest - 0.05


@pytest.mark.parametrize("size", [2, 6, 20])
def test_families_of_near_copies_are_found_whole(size):
    rng = np.random.default_rng(0)
    points = np.repeat(rng.normal(size=(50, 10)), size, axis=0)
    points += 1e-5 * rng.normal(size=points.shape)
    assert len(md.near_duplicates(points, **FLAT)) == 50 * size * (size - 1) // 2
