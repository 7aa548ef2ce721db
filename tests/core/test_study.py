from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "simulations.csv")


def study(space, **settings):
    design = (getattr(md.datasets, f"{space}_{part}") for part in ("sample", "center"))
    return md.location_study(*design, space=space, rng=0, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("space", ["correlation", "sphere"])
def test_errors_agree_with_the_reference_within_monte_carlo_error(space):
    expected = REFERENCE.query("space == @space and ties == 'central'")
    found = study(space, depths=expected.depth.unique(), settings={"n": [10, 30], "p": 5})
    both = found.merge(expected, on=["n", "p", "depth"])
    z = (both.mean_error_x - both.mean_error_y) / np.hypot(*both.filter(like="standard").T.values)
    assert len(z) == 14
    assert abs(z).max() < 3.5


def test_a_study_is_seeded_whatever_the_threads():
    one, three = (
        study("sphere", settings={"n": 80, "p": 3}, replications=12, n_jobs=n) for n in (1, 3)
    )
    assert one.mean_error.equals(three.mean_error)
    assert (one.mean_seconds > 0).all()


def test_a_study_takes_methods_and_any_generator():
    table = md.location_study(
        lambda rng: [1, 2, 9],
        0,
        space="euclidean",
        depths={"mean": md.get_depth("mean-distance", power=2)},
        methods=["in-sample", "optimize"],
        replications=2,
    )
    assert_allclose(table.set_index("method").mean_error[["in-sample", "optimize"]], [2, 4], 1e-5)


def test_the_last_objects_are_the_outliers():
    along = md.datasets.sphere_sample(25, 50, rng=0) @ md.datasets.sphere_center(50)
    assert np.flatnonzero(along < 0).tolist() == [22, 23, 24]


def test_the_standard_error_is_that_of_the_mean():
    """Errors of 0 and 1 with the mean m have the variance m(1 − m)·n/(n − 1)."""
    settings = {"space": "euclidean", "depths": ["mean-distance"], "replications": 40, "rng": 0}
    table = md.location_study(lambda rng: np.arange(-1, 2) + rng.integers(2), 0, **settings)
    mean = table.mean_error[0]
    assert 0 < mean < 1
    assert_allclose(table.standard_error[0], np.sqrt(mean * (1 - mean) / 39))
