"""The typical object at any covariates, against closed forms."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from samples import registered_spaces, sample
from scipy.linalg import expm
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist

import metricdepth as md

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"age": np.linspace(0, 1, 60), "site": rng.choice([*"AB"], 60)})
AT = pd.DataFrame({"age": [0.0, 0.3, 1.0], "site": [*"ABA"]}, [*"uvw"])
PLAIN = {"smooth": False, "robust": False}


def least_squares(values, weights=1):
    known, new = (np.column_stack([own.age**0, own.age, own.site == "B"]) for own in (DATA, AT))
    roots = np.sqrt(weights * np.ones(60))[:, None]
    return np.tensordot(new @ np.linalg.pinv(known * roots) * roots.T, values, 1)


def test_in_a_flat_space_it_is_least_squares_with_the_inputs_labels():
    X = pd.DataFrame(rng.standard_normal((60, 3)) + DATA[["age"]].to_numpy(), columns=[*"xyz"])
    for weights in (1, rng.exponential(size=60)):
        fit = md.regress(X, DATA, space="euclidean", weights=weights * np.ones(60), **PLAIN)
        wanted = pd.DataFrame(least_squares(X.to_numpy(), weights), AT.index, X.columns)
        pd.testing.assert_frame_equal(fit.predict(AT), wanted, atol=1e-9)


def test_r2_leaves_each_object_out():
    y = DATA.age.to_numpy() + rng.normal(0, 0.3, 60)
    lines = (np.polyfit(np.delete(DATA.age, k), np.delete(y, k), 1) for k in range(60))
    errors = y - [np.polyval(own, age) for own, age in zip(lines, DATA.age, strict=True)]
    fit = md.regress(y, DATA.age, space="euclidean", **PLAIN)
    assert fit.r2 == pytest.approx(1 - np.mean(errors**2) / y.var())


def test_log_euclidean_matrices_follow_their_closed_form():
    logs = rng.normal(0, 0.3, (60, 3, 3)) + DATA.age.to_numpy()[:, None, None] / 2
    logs = logs + logs.mT
    space = md.get_space("spd", metric="log-euclidean")
    found = md.regress(expm(logs), DATA, space=space, **PLAIN).predict(AT)
    assert_allclose(found, expm(least_squares(logs)), rtol=1e-7)


def test_quantile_functions_follow_theirs_and_stay_monotone():
    scales = np.exp(-6 * DATA.age.to_numpy())[:, None]
    samples = np.sort(rng.standard_normal((60, 9)) * scales, axis=1)
    lines = least_squares(samples)
    assert (np.diff(lines) < 0).any()
    found = md.regress(samples, DATA, space="wasserstein", **PLAIN).predict(AT)
    assert_allclose(found, [isotonic_regression(own).x for own in lines], atol=1e-9)
    edges = np.sort(rng.standard_normal((60, 4)), axis=1)
    found = md.regress([([1, 2, 1], own) for own in edges], DATA, space="histogram", **PLAIN)
    wanted = [([1, 2, 1], own) for own in least_squares(edges)]
    assert md.pairwise_distances(found.predict(AT), wanted, space="histogram").trace() < 1e-7


def test_on_a_sphere_it_follows_a_geodesic():
    arc = np.column_stack([np.cos(2 * DATA.age), np.sin(2 * DATA.age), 0 * DATA.age])
    found = md.regress(arc, DATA.age, space="sphere", **PLAIN).predict([0.05])
    assert_allclose(found, [[np.cos(0.1), np.sin(0.1), 0]], atol=1e-6)


@pytest.mark.parametrize("far", [5, 1e9])
def test_the_default_bends_and_withstands_outliers(far):
    ages, grid = np.linspace(0, 1, 150), np.linspace(0.05, 0.95, 9)
    clean = np.sin(5 * ages)[:, None] + np.random.default_rng(1).normal(0, 0.2, (150, 5))
    spoilt = clean + far * (np.arange(150) % 10 == 3)[:, None]

    def error(X, **settings):
        found = md.regress(X, ages, space="euclidean", **settings).predict(grid)
        return np.sqrt(np.mean((found - np.sin(5 * grid)[:, None]) ** 2))

    assert error(spoilt) < 1.5 * error(clean) < 0.1
    assert min(error(spoilt, robust=False), error(clean, smooth=False)) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("name", registered_spaces())
def test_every_space_predicts_valid_objects_that_beat_its_members(name):
    (space, objects), ages = sample(name), np.linspace(0, 1, 16)
    fit = md.regress(objects, ages, space=space, **PLAIN)
    found = fit.predict([0.5, 0.9])
    assert type(found) is type(objects)
    to_found, among = (md.pairwise_distances(own, objects, space=space) for own in (found, objects))
    assert np.mean(to_found[0] ** 2) <= np.mean(among**2, axis=1).min() * (1 + 1e-9)
    assert md.plot.trajectory(fit, ax=Figure().add_subplot()).lines


def test_tables_and_labelled_matrices_keep_their_form():
    days = md.datasets.departures().data[:60].iloc[:, ::-1]
    found = md.regress(days, np.arange(60.0), space="histogram").predict([10, 50])
    assert found.columns.equals(days.columns)
    assert_allclose(found.iloc[0] / found.iloc[0].sum(), days.sum() / days.sum().sum(), atol=0.01)
    stack = md.datasets.correlation_sample(60, 3, rng=0)
    scans = {f"s{k}": pd.DataFrame(own, [*"ABC"], [*"ABC"]) for k, own in enumerate(stack)}
    matrix = md.regress(scans, DATA.set_axis([*scans]), space="correlation").predict(AT)["v"]
    assert_allclose(np.diag(matrix), 1)
    edges = pd.DataFrame(stack[:, [1, 0, 0], [2, 1, 2]], columns=["B-C", "A-B", "A-C"])
    row = md.regress(edges, DATA, space="correlation").predict(AT).loc["v"]
    assert_allclose(row, [matrix.B.C, matrix.A.B, matrix.A.C], atol=1e-5)


def test_without_coordinates_the_best_member_stands():
    words = ["a" * k for k in range(1, 61)]
    assert md.regress(words, np.arange(1.0, 61), space="string").predict(20) == ["a" * 20]
    line = np.arange(60.0)[:, None]
    assert md.regress(cdist(line, line), line[:, 0], space="precomputed").predict([7.2]) == [7]


def test_the_command_writes_a_row_for_each_at(cli, tmp_path):
    X = pd.DataFrame(rng.standard_normal((60, 2)), columns=[*"xy"])
    X.join(DATA).rename("s{}".format).to_csv(tmp_path / "x.csv")
    flags = ["--covariate", "age", "--covariate", "site", "--no-smooth", "--no-robust"]
    flags += ["--at", "age=0,site=A", "--at", "age=0.3,site=B", "--plot", tmp_path / "x.png"]
    run = cli("regress", tmp_path / "x.csv", "--space", "euclidean", *flags)
    assert_allclose(pd.read_csv(io.StringIO(run.out))[[*"xy"]], least_squares(X.to_numpy())[:2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "at"),
    [
        (lambda x: x**3, 10),
        (lambda x: np.exp(x / 2), 10),
        (lambda x: 10 * np.exp(-2 * (x - 5) ** 2), 5),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_steep_clean_curve_is_not_taken_for_outliers(curve, at, noise):
    x = np.linspace(0, 10, 100)
    y = curve(x) + noise * np.random.default_rng(0).standard_normal(100)
    assert md.regress(y, x, space="euclidean").predict(at) == pytest.approx(curve(at), rel=0.06)
    reference = md.Reference(y, space="euclidean", depth="mean-distance", covariates=x)
    assert md.outliers([0.3 * curve(at)], reference=reference, covariates=[at]).outlier[0]


@pytest.mark.parametrize("metric", ["cosine", "correlation", "sqeuclidean"])
def test_a_distance_that_is_a_square_is_not_squared_again(metric):
    X = np.column_stack([1 - DATA.age, DATA.age**0, DATA.age, 0 * DATA.age])
    space = md.get_space("vector", metric=metric)
    if metric != "sqeuclidean":
        X = X - X.mean(axis=1, keepdims=True) * (metric == "correlation")
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    found = md.regress(X, DATA, space=space, **PLAIN).predict(AT)
    assert_allclose(cdist(found, least_squares(X), metric).diagonal(), 0, atol=1e-8)


def test_a_histogram_beyond_the_range_stays_in_its_bins_and_spoils_no_other():
    draws = np.random.default_rng(1).normal(3 + 4 * DATA[["age"]], 0.8, (60, 200))
    X = pd.DataFrame([np.histogram(own, range(11))[0] for own in draws])
    X.columns = [f"{k}-{k + 1}" for k in range(10)]
    fit = md.regress(X, DATA.age, space="histogram")
    with pytest.warns(md.DesignWarning, match="beyond"):
        found = fit.predict([0.5, 1.5])
    assert_allclose(found[:1], fit.predict([0.5]), atol=1e-6)
    assert found.loc[1].idxmax() == "9-10"


@pytest.mark.parametrize("east", [-40, 200])
def test_positions_come_back_as_latitude_and_longitude(east):
    X = pd.DataFrame({"lon": east + 30 * DATA.age, "lat": 0.0})
    fit = md.regress(X, DATA.age, space="sphere", **PLAIN)
    assert_allclose(fit.predict([0.5])[["lon", "lat"]], [[east + 15, 0]], atol=1e-5)
    assert md.plot.trajectory(fit, ax=Figure().add_subplot()).lines


def test_a_level_without_weight_is_refused():
    with pytest.raises(md.DataError, match="all weights are 0"):
        md.regress(DATA.age, DATA, space="euclidean", weights=1.0 * (DATA.site == "A"))


def test_an_outlier_in_a_site_of_three_is_found_and_drags_nothing():
    X, site = np.random.default_rng(0).standard_normal((100, 3)), [*"CCC", *"A" * 97]
    X[0, 2] = 1000
    assert np.flatnonzero(md.outliers(X, covariates=site, space="euclidean").outlier).tolist() == [
        0
    ]
    assert abs(md.regress(X, site, space="euclidean").predict(["C"])).max() < 2


@pytest.mark.parametrize("landmarks", [None, 40])
def test_to_dict_is_strict_json_with_r2_the_covariates_and_the_number_of_objects(landmarks):
    X = np.random.default_rng(1).standard_normal((60, 3)) + 5 * DATA[["age"]].to_numpy()
    fit = md.regress(X, DATA, space="euclidean", landmarks=landmarks, rng=0)
    expected = {"r2": fit.r2, "covariates": ["age", "site"], "n": 60}
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False)) == expected

    fit.to_dict()["covariates"].clear()
    assert fit.to_dict() == expected

    fit.r2 = np.nan
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["r2"] is None


@pytest.mark.parametrize("seed", range(5))
def test_a_curve_does_not_swing_between_doses_that_are_far_apart(seed):
    doses = pd.DataFrame({"dose": np.repeat([0, 0.01, 0.1, 1, 10, 100], 8)})
    noise = 0.3 * np.random.default_rng(seed).normal(size=48)
    fit = md.regress(np.repeat([0, 0, 2, 8, 10, 10], 8) + noise, doses, space="euclidean")
    assert_allclose(np.ravel(fit.predict({"dose": [1, 30, 50]})), [8, 10, 10], atol=1)
