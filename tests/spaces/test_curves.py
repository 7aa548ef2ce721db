import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

GRID, VALUES = np.array([0, 1, 3, 4, 8.5]), np.random.default_rng(0).standard_normal((7, 5))
EXPECTED = np.sqrt(np.trapezoid((VALUES[:, None] - VALUES) ** 2, GRID))


@pytest.mark.parametrize(
    ("curves", "options"),
    [
        (VALUES, {"grid": GRID}),
        ([(row, GRID) for row in VALUES], {}),
        ([pd.Series(row, GRID) for row in VALUES], {}),
        (pd.DataFrame(VALUES, columns=GRID).iloc[:, ::-1], {}),
        (pd.DataFrame(VALUES, columns=pd.Timestamp("2020") + pd.to_timedelta(GRID, "D")), {}),
    ],
)
def test_the_distance_is_the_trapezoidal_integral_on_an_uneven_grid(curves, options):
    space = md.get_space("curves", **options)
    assert_allclose(md.pairwise_distances(curves, space=space), EXPECTED, rtol=1e-10)
    md.testing.check_space(space, curves)


def test_the_default_grid_spans_the_unit_interval():
    assert_allclose(md.get_space("curves").distance([0, 0, 0, 0], [2, 2, 2, 2]), 2)


def test_karhunen_loeve_scores_are_uncorrelated_and_keep_distances():
    scores = md.get_space("curves", grid=GRID).chart(VALUES).encode(VALUES)
    assert_allclose(np.triu(np.cov(scores.T), 1), 0, atol=1e-12)
    assert_allclose(np.linalg.norm(scores[:, None] - scores, axis=2), EXPECTED, rtol=1e-10)


def test_grids_are_never_mixed_up():
    with pytest.raises(md.DataError, match="object 1 is not on the first curve's grid"):
        md.pairwise_distances([(VALUES[0], GRID), (VALUES[1], 2 * GRID)], space="curves")
    with pytest.raises(md.DataError, match="to one grid"):
        md.pairwise_distances([(VALUES[0], GRID)], VALUES, space="curves")
    with pytest.raises(md.DataError, match="uneven grid"):
        md.pairwise_distances(pd.DataFrame(VALUES, columns=GRID).add_prefix("t"), space="curves")


def test_times_of_day_are_hours_and_other_dates_are_not_taken_for_an_even_grid():
    curves = pd.DataFrame([[0, 0, 0], [1, 1, 1]], columns=["00:00", "01:30", "04:00"])
    assert md.pairwise_distances(curves, space="curves").iloc[0, 1] == pytest.approx(2)
    curves.columns = ["01/01/2020", "02/01/2020", "05/01/2020"]
    with pytest.raises(md.DataError, match="uneven grid"):
        md.pairwise_distances(curves, space="curves")


def test_a_grid_of_times_allows_for_summer_time():
    hours = ["2021-03-28 00:00+01:00", "2021-03-28 01:00+01:00", "2021-03-28 03:00+02:00"]
    curves = pd.DataFrame([[0.0, 0, 0], [1, 1, 1]], columns=hours)
    assert md.pairwise_distances(curves, space="curves").iloc[0, 1] == pytest.approx(12**-0.5)


def test_a_derivative_is_that_of_the_lines_between_the_points():
    space = md.get_space("curves", grid=[0, 1, 5], derivative=1)
    assert space.distance([7, 10, 18], [0, 0, 0]) == pytest.approx(np.sqrt(3**2 + 4 * 2**2))


def test_a_derivative_finds_a_rough_curve():
    rng = np.random.default_rng(0)
    curves = rng.normal(size=(40, 1)) + rng.normal(size=(40, 1)) * np.sin(np.linspace(0, 3, 60))
    curves[0] += rng.normal(0, 0.15, 60)
    assert not md.outliers(curves, space="curves").outlier[0]
    found = md.outliers(curves, space=md.get_space("curves", derivative=1))
    assert found.index[found.outlier].tolist() == [0]
