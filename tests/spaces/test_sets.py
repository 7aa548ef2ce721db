"""Sets of items and of points, beside SciPy."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import directed_hausdorff, pdist, squareform

import metricdepth as md

SETS = {"space": "sets"}
HAS = pd.DataFrame(np.random.default_rng(0).random((12, 4)) < 0.7, columns=[*"abcd"])
JACCARD = squareform(pdist(HAS, "jaccard"))
BASKETS = [list(HAS.columns[row]) for row in HAS.to_numpy()]


def test_jaccard_equals_its_peer():
    assert_allclose(md.pairwise_distances(BASKETS, **SETS), JACCARD)
    assert md.get_space("sets").distance(set(), set()) == 0


def test_hausdorff_equals_its_peer():
    rng = np.random.default_rng(0)
    clouds = [rng.normal(size=(rng.integers(1, 30), 3)) for _ in range(10)]
    one_way = np.array([[directed_hausdorff(x, y)[0] for y in clouds] for x in clouds])
    assert_allclose(md.pairwise_distances(clouds, **SETS), np.maximum(one_way, one_way.T))
    md.testing.check_space("sets", clouds)


def test_the_metric_says_what_whole_numbers_are():
    assert md.get_space("sets").distance([1, 2], [2, 9]) == pytest.approx(2 / 3)
    assert md.get_space("sets", metric="hausdorff").distance([1, 2], [2, 9]) == 7


def test_files_of_each_layout():
    lists = pd.Series(map("; ".join, BASKETS), name="items").rename_axis("id")
    pairs = pd.Series(BASKETS, name="item").rename_axis("id").explode()
    for rows, options in [
        (lists, {}),
        (HAS.astype(int).rename_axis("id"), {}),
        (pairs, {"id": "id", "value": "item"}),
    ]:
        data = md.read_table(io.StringIO(rows.to_csv()), **SETS, **options).data
        assert_allclose(md.pairwise_distances(data, **SETS), JACCARD)


def test_reasons_name_items_and_points():
    rng = np.random.default_rng(0)
    baskets = [{"bread", *rng.choice([*"abcdefgh"], 9).tolist()} for _ in range(40)]
    found = md.outliers([*baskets, {"saw", "rope"}], **SETS)
    assert found.query("outlier").why.to_dict() == {40: "has the rare rope, saw; lacks bread"}
    clouds = list(rng.random((20, 30, 2)))
    clouds[0][0] = 5, 6
    assert md.outliers(clouds, **SETS).why[0] == "has a stray point at (5, 6)"


@pytest.mark.parametrize(("odd", "message"), [([], "has no points"), ([[1, 2, 3]], "has points")])
def test_bad_points_are_refused_by_name(odd, message):
    with pytest.raises(md.DataError, match=f"'odd' {message}"):
        md.depth_values({"a": [[0, 1]], "b": [[1, 1]], "odd": odd}, **SETS)


def test_an_alien_set_is_found_among_repeated_ones():
    rng = np.random.default_rng(0)
    baskets = [set(rng.permutation([*"abcdef"])[:4].tolist()) for _ in range(40)]
    assert md.outliers([*baskets, set("WXYZ")], **SETS).query("outlier").index.tolist() == [40]
