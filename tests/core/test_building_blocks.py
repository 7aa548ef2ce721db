"""What the commands and the report are built from, as a Python user calls it."""

import gzip
import inspect
import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

import metricdepth as md
from metricdepth._cli.options import BELONGING_DEPTH, CENTRAL_DEPTH
from metricdepth._cli.reading_flags import LAYOUT, ROLES

RNG = np.random.default_rng(0)
POINTS = pd.DataFrame(RNG.normal(size=(30, 3)), [f"p{k}" for k in range(30)], [*"xyz"])
ABOUT = pd.DataFrame({"arm": [*"ab"] * 15, "age": RNG.uniform(20, 60, 30)}, POINTS.index)


def test_every_flag_for_reading_is_an_option_of_read_table():
    assert set(ROLES | LAYOUT) <= set(inspect.signature(md.read_table).parameters)


def test_the_commands_name_the_default_depths_of_the_library():
    description = md.Reference(POINTS, space="euclidean").description
    assert description == f"{CENTRAL_DEPTH}; {BELONGING_DEPTH} for p-values and outliers"


def test_a_lazy_reference_measures_nothing_until_it_is_asked():
    pairs = []

    def distance(x, y):
        pairs.append((x, y))
        return abs(x - y)

    reference = md.Reference([0, 1, 5], space=distance, depth="mean-distance", lazy=True)
    assert not pairs
    assert md.deepest(reference).object == 1


def test_a_subset_and_a_group_are_ranked_as_those_objects_alone():
    whole = md.Reference(POINTS, space="euclidean")
    alone = md.depth_values(POINTS[::2], space="euclidean")
    pd.testing.assert_series_equal(whole.subset(range(0, 30, 2)).values(), alone)
    pd.testing.assert_series_equal(whole.by_group(ABOUT.arm[::-1])["a"].values(), alone)


@pytest.mark.parametrize("positions", [[], [30], [-1], [0.5], [True, False], ["p1"]])
def test_a_subset_takes_only_positions_of_members(positions):
    with pytest.raises(md.DataError, match="from 0 to 29"):
        md.Reference(POINTS, space="euclidean").subset(positions)


def test_groups_may_together_exceed_the_limit_on_objects():
    with md.limits(objects=20):
        groups = md.Reference(POINTS, space="euclidean", lazy=True).by_group(ABOUT.arm)
        assert [len(md.depth_values(group)) for group in groups.values()] == [15, 15]


def test_references_of_other_members_are_not_compared():
    whole = md.Reference(POINTS, space="euclidean")
    with pytest.raises(md.DataError, match="same members"):
        md.DepthComparison.of(whole.by_group(ABOUT.arm))


@pytest.mark.parametrize("landmarks", [None, 12])
def test_coordinates_keep_euclidean_distances_also_to_new_objects(landmarks):
    place = md.coordinates(POINTS, space="euclidean", axes=3, landmarks=landmarks, rng=0)
    new = RNG.normal(size=(4, 3))
    assert_allclose(pdist(place.points), pdist(POINTS))
    assert_allclose(cdist(place.transform(new), place.points), cdist(new, POINTS))
    assert list(place.points.index) == list(POINTS.index)
    assert json.dumps(place.to_dict())


def test_the_shares_of_the_axes_are_those_of_the_principal_components():
    variances = np.linalg.eigvalsh(POINTS.cov())[::-1]
    shares = md.coordinates(POINTS, space="euclidean").shares
    assert_allclose(shares, variances[:2] / variances.sum())


def test_the_tests_of_terms_give_the_pvalues_of_anova_and_say_their_method():
    table = md.anova(POINTS, "arm + age", ABOUT, space="euclidean", rng=1)
    tests = md.TermTests(POINTS, "arm + age", ABOUT, space="euclidean")
    rng = np.random.default_rng(1)
    results = [tests.run(term, rng=rng) for term in tests.terms]
    assert [result.pvalue for result in results] == table.pvalue.tolist()
    assert (tests.factors, results[0].given, results[1].sizes) == (["arm"], ("age",), {})
    assert results[0].method == "on spatial ranks, with 999 relabellings of residuals"


def test_a_test_within_subjects_names_the_flips_that_it_ran():
    data = {"visit": np.tile([0.0, 1, 2], 10), "mouse": np.repeat([*"abcdefghij"], 3)}
    tests = md.TermTests(POINTS.to_numpy(), "visit", data, space="euclidean", subjects="mouse")
    assert "flips of the signs" in tests.run("visit", rng=0).method


def test_portraits_name_the_nodes_of_matrices_also_for_a_centre():
    nodes = ["PCC", "ACC", "V1"]
    matrices = [pd.DataFrame(x, nodes, nodes) for x in md.datasets.correlation_sample(6, 3, rng=0)]
    found = md.portraits(matrices, space="correlation", centers=[np.eye(3)])
    assert (found.nodes, found.curves) == (nodes, None)
    assert_allclose(found.matrices, [np.eye(3)])
    assert json.dumps(found.to_dict())


def test_a_trajectory_follows_a_line():
    path = md.regress(POINTS.assign(y=ABOUT.age / 4), ABOUT.age, space="euclidean").trajectory()
    assert path.names[0] == "y"
    assert_allclose(path.lines[:, 0], path.grid / 4, rtol=1e-3)
    assert json.dumps(path.to_dict())


def test_a_file_is_read_with_its_weights_its_formula_and_its_order_of_time():
    text = "id,when,w,dose,note,x\na,2021-03-02,2,1.5,u,7\nb,2021-03-01,3,2.5,v,8\n"
    table = md.read_table(io.StringIO(text), weight="w", formula="dose", time="when")
    assert table.data.to_dict() == {"x": {"b": 8, "a": 7}}
    assert (table.weights.tolist(), table.covariates.to_dict("list")) == (
        [3, 2],
        {"dose": [2.5, 1.5]},
    )
    assert table.labels["note"].tolist() == ["v", "u"]


def test_a_file_is_read_with_the_covariates_of_its_reference():
    reference = md.Reference(POINTS, space="euclidean", covariates=ABOUT)
    table = md.read_table(io.StringIO(POINTS.join(ABOUT).to_csv()), reference=reference)
    assert (list(table.data), list(table.covariates)) == ([*"xyz"], ["arm", "age"])


def test_a_stream_gives_an_error_in_the_place_of_a_bad_row():
    reference = md.Reference(POINTS, space="euclidean")
    first, error, last = md.read_stream(io.StringIO("z,y,x\n1,2,3\n4,oops,6\n7,8,9\n"), reference)
    assert isinstance(error, md.DataError)
    assert (first.data.x.item(), last.data.x.item()) == (3, 9)


def test_text_is_written_compressed_and_as_no_formula(tmp_path):
    path = str(tmp_path / "table.tsv.gz")
    md.output.write_text(path, md.output.csv_lines([["id", "x"], ["=A1", -1.5]], path))
    assert gzip.decompress((tmp_path / "table.tsv.gz").read_bytes()) == b"id\tx\n'=A1\t-1.5\n"


def test_a_monitor_knows_its_reference():
    points = np.random.default_rng(0).normal(size=(100, 3))
    reference = md.Reference(points, space="euclidean")
    monitor = md.Monitor(reference, rng=0)
    assert monitor.watches(reference)
    assert not monitor.watches(md.Reference(points * 2, space="euclidean"))
