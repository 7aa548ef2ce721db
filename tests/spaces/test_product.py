import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricdepth as md

NAMED = md.get_space(
    "product", spaces={"age": "euclidean", "way": "sphere"}, weights={"way": 4, "age": 9}
)


def test_squared_distances_are_weighted_and_added():
    expected = (9 * 2**2 + 4 * 3.141592653589793**2) ** 0.5
    assert_allclose(NAMED.distance({"way": [1, 0], "age": 3}, (5, [-1, 0])), expected)
    table = pd.DataFrame({"way.x": [1, -1], "age": [3, 5], "way.y": [0, 0]})
    assert_allclose(md.pairwise_distances(table, space=NAMED).iloc[0, 1], expected)


def test_a_product_offers_only_what_all_its_parts_do():
    space = md.get_space("product", spaces=["euclidean", lambda x, y: float(x != y)])
    objects = [(0, "a"), (1, "a"), (3, "b"), (4, "a")]
    assert_allclose(space.distance(objects[1], objects[2]), 5**0.5)
    assert not space.hilbert
    assert md.get_space("product", spaces=["euclidean", "composition"]).hilbert
    with pytest.raises(md.DataError, match=r"chart.*in-sample"):
        md.deepest(objects, space=space, method="optimize")


def test_errors_name_the_object_and_the_part():
    with pytest.raises(md.DataError, match="'b' has a part 'way' that has length 2"):
        md.pairwise_distances({"a": (1, [1, 0]), "b": (1, [2, 0])}, space=NAMED)
    with pytest.raises(md.DataError, match="object 1 must hold one object for each"):
        md.pairwise_distances([(1, [1, 0]), (1,)], space=NAMED)
    with pytest.raises(md.DataError, match="2 positive numbers"):
        md.get_space("product", spaces=["sphere", "sphere"], weights=[1, -1])
