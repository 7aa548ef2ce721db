import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_predict, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import metricdepth as md
from metricdepth.estimators import (
    DDClassifier,
    DepthOutlierDetector,
    DepthTransformer,
    MaxDepthClassifier,
)

every_estimator = pytest.mark.parametrize(
    "kind", [DDClassifier, DepthOutlierDetector, DepthTransformer, MaxDepthClassifier]
)
Y = np.array(["small", "large"] * 15)
MATRICES = sample("spd", 30)[1] * np.where(Y == "large", 30, 1)[:, None, None]


def answer(estimator):
    return "transform" if hasattr(estimator, "transform") else "decision_function"


@pytest.mark.slow
@every_estimator
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_scikit_learns_checks_pass(kind):
    # They want a detector to flag something among clean blobs, which only a quota does.
    quota = {"contamination": 0.1} if kind is DepthOutlierDetector else {}
    results = check_estimator(kind(space="euclidean", **quota))
    assert all(result["status"] != "failed" for result in results)


@pytest.mark.parametrize("kind", [DDClassifier, DepthOutlierDetector, MaxDepthClassifier])
@pytest.mark.parametrize("depth", ["oja", "halfspace"])
def test_cross_validation_is_the_same_on_objects_and_on_distances(kind, depth):
    d, method = md.pairwise_distances(MATRICES, space="spd"), "decision_function"
    y = None if kind is DepthOutlierDetector else Y
    on_stack, on_list, on_distances = (
        cross_val_predict(kind(space=space, depth=depth), X, y, cv=3, method=method)
        for space, X in [("spd", MATRICES), ("spd", list(MATRICES)), ("precomputed", d)]
    )
    assert_array_equal(on_stack, on_list)
    assert_allclose(on_stack, on_distances, rtol=1e-6, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("depth", md.list_depths())
@pytest.mark.parametrize(("n", "dimensions"), [(40, 2), (40, 200)])
def test_fresh_inliers_are_flagged_at_the_contamination(depth, n, dimensions):
    rng, shares = np.random.default_rng(0), []
    for _ in range(40):
        points = rng.standard_normal((n + 100, dimensions))
        detector = DepthOutlierDetector(space="euclidean", depth=depth, contamination=0.1)
        detector.fit(points[:n])
        shares.append(np.mean(detector.predict(points[n:]) == -1))
    assert abs(np.mean(shares) - 0.1) < 3.5 * np.std(shares) / np.sqrt(len(shares))


def test_a_large_sample_is_held_out_in_folds():
    points = np.random.default_rng(0).standard_normal((4600, 100))
    detector = DepthOutlierDetector(space="euclidean", depth="spatial", contamination=0.1)
    detector.fit(points[:600])
    assert 0.06 < np.mean(detector.predict(points[600:]) == -1) < 0.14


def test_new_objects_get_their_depth_in_each_class():
    transformer = DepthTransformer(space="spd").set_output(transform="pandas")
    found = transformer.fit(MATRICES[:20], Y[:20]).transform(MATRICES[20:])
    for name in ("large", "small"):
        own = MATRICES[:20][Y[:20] == name]
        expected = md.depth_values(MATRICES[20:], reference=own, space="spd", depth="neighbors")
        assert_allclose(found[f"depth_{name}"], expected)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("kind", [MaxDepthClassifier, DDClassifier])
def test_classifiers_work_in_any_unit(kind, unit):
    points = unit * (
        np.random.default_rng(0).standard_normal((30, 2)) + 9 * (Y == "large")[:, None]
    )
    assert kind(space="euclidean").fit(points[:20], Y[:20]).score(points[20:], Y[20:]) == 1


def test_estimators_work_in_pipelines_and_searches_on_lists_of_objects():
    rng = np.random.default_rng(0)
    histograms = [np.histogram(rng.normal(5 * (y == "large"), 1, 50), 4 + len(y)) for y in Y]
    steps = DepthTransformer(space="histogram"), StandardScaler(), LogisticRegression()
    grid = {"depthtransformer__depth": ["lens", "oja"]}
    assert GridSearchCV(make_pipeline(*steps), grid, cv=2).fit(histograms, Y).best_score_ == 1
    trees = DDClassifier(space="histogram", classifier=DecisionTreeClassifier(random_state=0))
    assert not hasattr(trees, "decision_function")
    assert_array_equal(trees.fit(histograms, Y).predict(histograms), Y)


def test_classes_are_aligned_by_label_and_checked():
    objects, y = pd.Series(list(MATRICES), range(100, 130)), pd.Series(Y, range(100, 130))
    assert_array_equal(MaxDepthClassifier(space="spd").fit(objects, y[::-1]).predict(objects), Y)
    with pytest.raises(md.DataError, match="'odd' is too small"):
        MaxDepthClassifier(space="spd").fit(MATRICES, ["odd", *Y[1:]])


@every_estimator
def test_a_pickle_holds_no_private_class_and_gives_the_same_answers(kind):
    training = MATRICES.copy()
    estimator = kind(space="spd", depth="lens").fit(training, Y)
    expected = getattr(estimator, answer(estimator))(1.1 * MATRICES)
    training[:] = 0
    stored = pickle.dumps(estimator)
    assert b"metricdepth._" not in stored
    assert_array_equal(getattr(pickle.loads(stored), answer(estimator))(1.1 * MATRICES), expected)


@pytest.mark.parametrize("depth", md.list_depths())
def test_objects_beyond_the_whole_sample_are_flagged(depth):
    rng = np.random.default_rng(0)
    training = (row for row in rng.standard_normal((40, 3)))
    detector = DepthOutlierDetector(space="euclidean", depth=depth).fit(training)
    assert_array_equal(detector.predict(1e4 * rng.standard_normal((200, 3))), -1)


@pytest.mark.parametrize("share", [0.05, 0.2, 0.4])
def test_the_contamination_is_the_share_of_training_objects_flagged(share):
    points = np.random.default_rng(0).standard_normal((100, 3))
    detector = DepthOutlierDetector(space="euclidean", depth="spatial", contamination=share)
    assert np.sum(detector.fit_predict(points) == -1) == 100 * share


def shuffled_frame():
    points = np.random.default_rng(0).standard_normal((30, 2)) + 9 * (Y == "large")[:, None]
    frame = pd.DataFrame(points, columns=["u", "v"]).assign(y=Y).sample(frac=1, random_state=0)
    return frame[["u", "v"]], frame.y


@pytest.mark.parametrize("kind", [MaxDepthClassifier, DDClassifier])
def test_reordered_row_numbers_are_refused_but_scikit_learns_own_shuffles_pass(kind):
    X, y = shuffled_frame()
    reset, estimator = X.reset_index(drop=True), kind(space="euclidean", depth="spatial")
    with pytest.raises(md.DataError, match="reordering"):
        estimator.fit(reset, y)
    assert estimator.fit(X, y.sort_index().loc[X.index]).score(reset, y.to_numpy()) == 1
    score, null, _ = permutation_test_score(estimator, X, y, cv=3, n_permutations=9)
    assert score == 1 > null.max()


def test_fit_and_score_both_go_by_real_names():
    X, y = (part.rename(index=lambda i: f"s{i}") for part in shuffled_frame())
    estimator, reference = MaxDepthClassifier(space="euclidean"), md.Reference(X, space="euclidean")
    assert estimator.fit(X, y[::-1]).score(X, y.sort_index()) == 1
    assert estimator.fit(X, y[::-1].to_frame()).score(reference, y.sort_index().to_frame()) == 1


def test_numbered_ids_that_partly_match_are_refused():
    X, y = (part.rename(index=lambda i: 100 + i) for part in shuffled_frame())
    with pytest.raises(md.DataError, match="partly a reordering"):
        MaxDepthClassifier(space="euclidean").fit(X, y.sort_index().rename({100: 999}))


def test_a_classifier_takes_every_query_for_a_new_object():
    values, classes = np.array([0, 1, 2, 3, 4, 10, 11, 12.0])[:, None], [0] * 5 + [1] * 3
    fitted = MaxDepthClassifier(space="euclidean", depth="mean-distance").fit(values, classes)
    assert_allclose(fitted.decision_function([[4], [4.0001]]), [2 - 7, 2.0001 - 6.9999], rtol=1e-5)


def test_a_transformer_holds_out_exact_copies_of_its_members_alone():
    fitted = DepthTransformer(space="euclidean", depth="mean-distance").fit(np.arange(5.0)[:, None])
    member, near = fitted.transform([[4], [4 + 1e-9]])
    assert member < near == pytest.approx(1 / 3)


@every_estimator
def test_a_refit_that_fails_changes_nothing(kind):
    X, y = shuffled_frame()
    estimator = kind(space="euclidean").fit(X, y)
    before = pickle.dumps(estimator)
    with pytest.raises(md.DataError, match=r"too (small|few)"):
        estimator.fit(X.to_numpy()[:2, :1], ["other", "names"])
    assert pickle.dumps(estimator) == before


def test_a_transformer_ignores_a_target_of_whole_numbers():
    X, _ = shuffled_frame()
    ages = np.random.default_rng(0).integers(20, 70, len(X))
    pipeline = make_pipeline(DepthTransformer(space="euclidean"), Ridge()).fit(X, ages)
    assert_array_equal(
        pipeline[0].transform(X), DepthTransformer(space="euclidean").fit_transform(X)
    )
    scores = [0, 1] * 14 + [1, 2]
    with pytest.raises(md.DataError, match="2 is too rare"):
        DepthTransformer(space="euclidean").fit(X, scores)
    with md.confirm("regression"):
        assert DepthTransformer(space="euclidean").fit_transform(X, scores).shape == (30, 1)


def test_an_estimator_is_fitted_to_a_reference():
    reference = md.Reference(MATRICES, space="spd")
    from_it, alone = (DDClassifier(space="spd").fit(X, Y) for X in (reference, MATRICES))
    assert_array_equal(from_it.predict_proba(1.1 * MATRICES), alone.predict_proba(1.1 * MATRICES))
