"""Tables and arrays of other libraries keep their names."""

import dask.array
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xarray
from numpy.testing import assert_allclose, assert_equal
from skbio import DistanceMatrix

import metricdepth as md
from metricdepth import estimators

rng = np.random.default_rng(0)
ROWS = pd.DataFrame(rng.normal(size=(40, 3)) * [1, 2, 3], columns=["a", "b", "c"])
NEW = ROWS[["c", "a", "b"]][:5] + 0.1
ABOUT = pd.DataFrame({"age": rng.uniform(20, 80, 40), "site": ["x", "y"] * 20})
MIXED = ROWS.assign(
    kind=pd.Categorical([*"1232"] * 10),
    site=ABOUT.site.mask(ROWS.a > 1),
    day=pd.date_range("2021-01-01", periods=40),
).mask(rng.random((40, 6)) < 0.05)
FLAT = {"space": "euclidean"}
SEEDED = {**FLAT, "rng": 0}
LIBRARIES = {
    "polars": polars.from_pandas,
    "arrow": lambda frame: pyarrow.Table.from_pandas(frame, preserve_index=False),
}


def fitted(name, table):
    return getattr(estimators, name)(**FLAT).fit(table(ROWS), table(ABOUT)["site"])


def drawn(ax):
    return [np.asarray(dots.get_offsets()) for dots in ax.collections]


CALLS = {
    "anova": lambda t: md.anova(t(ROWS), "age + site", t(ABOUT), **SEEDED).to_dict(),
    "change_points": lambda t: md.change_points(t(ROWS), **SEEDED).to_dict(),
    "compare_depths": lambda t: md.compare_depths(t(ROWS), **FLAT).to_dict(),
    "compare_spaces": lambda t: md.compare_spaces(t(ROWS), spaces=["euclidean", "table"]).to_dict(),
    "covariates": lambda t: md.outliers(t(ROWS), covariates=t(ABOUT), **FLAT).to_dict(),
    "deepest": lambda t: md.deepest(t(ROWS), **FLAT).to_dict(),
    "depth_map": lambda t: drawn(md.plot.depth_map(t(ROWS), **FLAT)),
    "depth_ranks": lambda t: md.depth_ranks(t(ROWS), **FLAT).to_dict(),
    "depth_summary": lambda t: md.depth_summary(t(ROWS), **FLAT).to_dict(),
    "depth_values": lambda t: md.depth_values(t(NEW), reference=t(ROWS), **FLAT).to_dict(),
    "extend": lambda t: md.Reference(t(ROWS), **FLAT).extend(t(NEW)).values().to_dict(),
    "group_test": lambda t: md.group_test(t(ROWS), t(ABOUT[["site"]]), **SEEDED).to_dict(),
    "landmarks": lambda t: md.Reference(t(ROWS), landmarks=20, **SEEDED).pvalues(t(NEW)).to_dict(),
    "mixed": lambda t: md.depth_values(t(MIXED), space="table").to_dict(),
    "monitor": lambda t: md.Monitor(md.Reference(t(ROWS), **FLAT), 20, 0).update(t(NEW)).to_dict(),
    "near_duplicates": lambda t: md.near_duplicates(t(ROWS), within=1, **FLAT).to_dict(),
    "outliers": lambda t: md.outliers(t(NEW * 9), reference=t(ROWS), **FLAT).to_dict(),
    "pairwise_distances": lambda t: md.pairwise_distances(t(ROWS), **FLAT).to_dict(),
    "permutation_test": lambda t: md.permutation_test(t(ROWS), t(ABOUT)["site"], **SEEDED).pvalue,
    "portraits": lambda t: md.portraits(t(ROWS), **FLAT).to_dict(),
    "rank_test": lambda t: md.rank_test(t(ROWS), t(ABOUT)["site"], statistic="K", **SEEDED).pvalue,
    "regress": lambda t: md.regress(t(ROWS), t(ABOUT), **FLAT).predict(t(ABOUT)).to_dict(),
    "suspect_labels": lambda t: md.suspect_labels(t(ROWS), ROWS.c > 0, **FLAT).to_dict(),
    "classifier": lambda t: fitted("MaxDepthClassifier", t).predict(t(NEW[[*"abc"]])),
    "dd_classifier": lambda t: fitted("DDClassifier", t).predict(t(NEW[[*"abc"]])),
    "detector": lambda t: fitted("DepthOutlierDetector", t).score_samples(t(NEW[[*"abc"]])),
    "transformer": lambda t: fitted("DepthTransformer", t).transform(t(NEW[[*"abc"]])),
}


@pytest.mark.filterwarnings("ignore::metricdepth.DesignWarning", "ignore:with only 40 members")
@pytest.mark.parametrize("name", CALLS)
def test_each_library_gives_what_pandas_does(name):
    wanted = CALLS[name](lambda frame: frame)
    for library in LIBRARIES.values():
        assert_equal(CALLS[name](library), wanted)


def test_xarray_names_its_objects_and_their_features():
    places = pd.DataFrame({"lon": [0, 90, 10], "lat": [80, 80, 0]}, ["a", "b", "c"])
    found = md.pairwise_distances(xarray.DataArray(places), space="sphere")
    assert found.loc["a", "b"] == pytest.approx(np.arccos(np.sin(np.radians(80)) ** 2))

    names = [*"pqr"]
    matrices = md.datasets.correlation_sample(8, 3, rng=0)
    stack = xarray.DataArray(matrices, {"scan": range(8), "row": names, "column": names})
    turned = stack.sel(row=names[::-1], column=names[::-1])
    found = md.depth_values(turned, reference=stack, space="correlation")
    assert_allclose(found, md.depth_values(matrices, space="correlation"))


def test_a_condensed_distance_matrix_keeps_its_ids():
    square = md.pairwise_distances(ROWS.rename(index="s{}".format), **FLAT)
    condensed = DistanceMatrix(square.to_numpy(), list(square), condensed=True)
    wanted = md.depth_values(square, space="precomputed")
    assert md.depth_values(condensed, space="precomputed").to_dict() == wanted.to_dict()


def test_a_dask_array_of_unknown_size_or_with_a_mask_is_refused():
    rows = dask.array.from_array(ROWS.to_numpy(), 10)
    for landmarks in (None, 10):
        with pytest.raises(md.DataError, match="compute_chunk_sizes"):
            md.outliers(rows[rows[:, 0] < 9], landmarks=landmarks, **FLAT)
        with pytest.raises(md.DataError, match="masked"):
            md.outliers(dask.array.ma.masked_greater(rows, 2), landmarks=landmarks, **FLAT)


class Line:
    """A plugin that reads its rows itself, and knows its means."""

    def distance(self, x, y):
        return float(np.linalg.norm(x - y))

    def from_rows(self, values, columns):
        return list(values)

    def weighted_mean(self, objects, weights):
        return weights @ np.array(objects)


def test_a_plugin_gets_a_querys_columns_in_the_order_of_the_reference():
    found = md.depth_values(NEW, reference=ROWS, space=Line())
    assert_allclose(found, md.depth_values(NEW[[*"abc"]], reference=ROWS, **FLAT))


def test_deepest_searches_by_a_plugins_means():
    square = np.array([[0.0, 0], [0, 2], [2, 0], [2, 2]])
    found = md.deepest(square, space=Line(), depth="mean-distance", method="optimize")
    assert_allclose(found.object, [1, 1])


def test_a_product_keeps_the_reasons_of_its_parts():
    spaces = {"size": md.get_space("euclidean", scale=True), "other": "euclidean"}
    rows = ROWS.set_axis(["size.a", "size.b", "other"], axis=1)
    rows.loc[0, "size.b"] = 90
    assert md.outliers(rows, space=md.get_space("product", spaces=spaces)).why[0][:8] == "size.b +"

    pairs = [{"size": row[:2], "other": row[2:]} for row in ROWS.to_numpy().copy()]
    pairs[0]["other"] += 90
    space = md.get_space("product", spaces=spaces | {"other": Line()})
    assert md.outliers(pairs, space=space).why[0] == "other: far from all others"
