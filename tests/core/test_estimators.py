import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_predict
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


@every_estimator
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_scikit_learns_checks_pass(kind):
    assert all(result["status"] != "failed" for result in check_estimator(kind(space="euclidean")))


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


@pytest.mark.parametrize("depth", md.list_depths())
@pytest.mark.parametrize(("n", "dimensions"), [(40, 2), (40, 200)])
def test_fresh_inliers_are_flagged_at_the_contamination(depth, n, dimensions):
    rng, shares = np.random.default_rng(0), []
    for _ in range(40):
        points = rng.standard_normal((n + 100, dimensions))
        detector = DepthOutlierDetector(space="euclidean", depth=depth).fit(points[:n])
        shares.append(np.mean(detector.predict(points[n:]) == -1))
    assert abs(np.mean(shares) - 0.1) < 3.5 * np.std(shares) / np.sqrt(len(shares))


def test_a_large_sample_is_held_out_in_folds():
    points = np.random.default_rng(0).standard_normal((4600, 100))
    detector = DepthOutlierDetector(space="euclidean", depth="spatial").fit(points[:600])
    assert 0.06 < np.mean(detector.predict(points[600:]) == -1) < 0.14


def test_new_objects_get_their_depth_in_each_class():
    transformer = DepthTransformer(space="spd").set_output(transform="pandas")
    found = transformer.fit(MATRICES[:20], Y[:20]).transform(MATRICES[20:])
    for name in ("large", "small"):
        own = MATRICES[:20][Y[:20] == name]
        expected = md.depth_values(MATRICES[20:], reference=own, space="spd")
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


def test_the_first_pickle_format_opens():
    path = Path(__file__).parents[1] / "reference" / "detector_format_1.pickle"
    detector = pickle.loads(path.read_bytes())  # mean-distance, fitted to 0, 1, ..., 9
    assert_allclose(detector.score_samples([[4.5], [20]]), [-2.5, -15.5], rtol=1e-5)
    assert_array_equal(detector.predict([[4.5], [20]]), [1, -1])


@pytest.mark.parametrize("depth", md.list_depths())
def test_objects_beyond_the_whole_sample_are_flagged(depth):
    rng = np.random.default_rng(0)
    training = (row for row in rng.standard_normal((40, 3)))
    detector = DepthOutlierDetector(space="euclidean", depth=depth).fit(training)
    assert_array_equal(detector.predict(1e4 * rng.standard_normal((200, 3))), -1)
