import io

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import metricdepth as md

COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson(9, (12, 3)) + 1.5, [*"abcdefghijkl"], [*"xyz"]
)
METRICS = ["cityblock", "chebyshev"]


def expected(depth):
    return np.transpose([twins.depths(depth, cdist(COUNTS, COUNTS, own)) for own in METRICS])


@pytest.mark.parametrize("depth", ["oja", "spatial"])
def test_each_column_is_the_depth_under_one_space(depth):
    spaces = {own: md.get_space("vector", metric=own) for own in METRICS}
    found = md.compare_spaces(COUNTS, spaces=spaces, depth=depth)
    assert_allclose(found.values.loc[COUNTS.index, METRICS], expected(depth))
    assert_allclose(found.agreement.iloc[0, 1], spearmanr(expected(depth)).statistic)
    fitted = md.Reference(COUNTS, space="euclidean", depth=depth)
    assert_allclose(md.compare_spaces(fitted, spaces=spaces).values, expected(depth))


def test_an_error_names_its_space():
    with pytest.raises(md.DataError, match="under sphere: object 'a'"):
        md.compare_spaces(COUNTS, spaces=["euclidean", "sphere"])


def test_the_command_takes_several_spaces(cli, tmp_path):
    COUNTS.to_csv(path := tmp_path / "counts.csv")
    titles = [f"vector:metric={own}" for own in METRICS]
    run = cli("compare", path, "--space", titles[0], "--space", titles[1])
    assert_allclose(pd.read_csv(io.StringIO(run.out))[titles], expected("oja"))
    run = cli(
        "compare", path, "--space", "euclidean,vector", "--space-option", "vector.metric=cityblock"
    )
    assert_allclose(pd.read_csv(io.StringIO(run.out))["vector"], expected("oja")[:, 0])
