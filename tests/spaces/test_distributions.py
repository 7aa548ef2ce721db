"""The spaces histogram and wasserstein."""

import json
import warnings
from pathlib import Path

import numpy as np
import ot
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import metricdepth as md

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "distances.json").read_text())
COUNTS = np.array([[3, 0, 5], [1, 1, 6], [0, 0, 2], [7, 2, 0]])
BINNED = md.get_space("histogram", edges=[0, 5, 10, 15])
EXPECTED = md.pairwise_distances(COUNTS, space=BINNED)


def with_header(columns, space="histogram"):
    return md.pairwise_distances(pd.DataFrame(COUNTS, columns=columns), space=space)


@pytest.mark.parametrize("pair", REFERENCE["histogram"], ids=range(len(REFERENCE["histogram"])))
def test_histogram_distances_match_exact_fractions(pair):
    a, b = ((pair[side]["masses"], pair[side]["edges"]) for side in "ab")
    assert_allclose(md.get_space("histogram").distance(a, b), pair["distance"], rtol=pair["rtol"])


def test_age_pyramids_match_histdawass(pyramids):
    found = md.pairwise_distances(pyramids.shares, space="histogram")
    assert_allclose(found, pyramids.distances, rtol=1e-9)


def test_histograms_agree_with_pot_on_finely_cut_bins():
    points, weights = (np.arange(15_000) + 0.5) / 1000, np.repeat(COUNTS[:2], 5000, axis=1)
    cost = ot.wasserstein_1d(points, points, *(weights / weights.sum(axis=1)[:, None]), p=2)
    assert_allclose(EXPECTED[0, 1], np.sqrt(cost), rtol=1e-6)


def test_counts_percentages_and_shares_give_the_same_distances():
    shares = COUNTS / COUNTS.sum(axis=1, keepdims=True)
    assert_allclose(md.pairwise_distances(100 * shares, space=BINNED), EXPECTED, rtol=1e-12)
    assert_allclose(md.pairwise_distances(shares.astype("f4"), space=BINNED), EXPECTED, rtol=1e-6)
    assert not np.diag(BINNED.pairwise(COUNTS, 100 * shares)).round(12).any()


def test_empty_bins_are_fine():
    assert_allclose(BINNED.distance([1, 0, 0], [0, 0, 1]), 10)


@pytest.mark.parametrize("space", [BINNED, md.get_space("wasserstein", support=[0, 1, 2])])
@pytest.mark.parametrize(("masses", "cause"), [([0, 0, 0], "no mass"), ([2, -1, 1], "a negative")])
def test_bad_masses_are_refused(space, masses, cause):
    with pytest.raises(md.DataError, match=f"'bad' has {cause}"):
        md.pairwise_distances({"good": [1, 1, 1], "bad": masses}, space=space)


@pytest.mark.parametrize(
    "columns",
    [
        ["0-5", "5-10", "10-15"],
        ["0–5", "5–10", "10–15"],
        ["[0,5)", "[5,10)", "[10,15)"],
        ["0-4", "5-9", "10-14"],
        ["0 to 4", "5 to 9", "10 to 14"],
        pd.interval_range(0, 15, 3),
    ],
)
def test_bin_headers_give_the_same_edges(columns):
    assert_allclose(with_header(columns), EXPECTED)


def test_an_open_bin_is_closed_with_a_notice_unless_edges_are_given():
    with pytest.warns(md.DepthWarning, match=r"'10\+' is closed at 15"):
        assert_allclose(with_header(["0-4", "5-9", "10+"]), EXPECTED)
    wide = md.get_space("histogram", edges=[0, 5, 10, 30])
    assert_allclose(with_header(["0-4", "5-9", "10+"], wide), wide.pairwise(COUNTS, COUNTS))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["0-4", "09-May", "Oct-14"], "'09-May' is a date: a spreadsheet"),
        (["0-5", "7-10", "10-15"], "gap or overlap"),
        (["0", "5", "10"], "centres or their edges"),
        (["0-5", "5-10", "total"], "'total' is not a bin"),
    ],
)
def test_bad_bin_headers_are_refused(columns, message):
    with pytest.raises(md.DataError, match=message):
        with_header(columns)


NUMBER = st.sampled_from(["0", "5", "4", "-3", "1e308", "1e999", "1e-320", "2,5", ".5", "inf", ""])
FORM = st.sampled_from(["{}-{}", "[{},{})", "{} to {}", "{}+", "{}", ">={}", "({}; {}]"])
HEADER = st.text(max_size=6) | st.builds(str.format, FORM, NUMBER, NUMBER)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.lists(HEADER, min_size=1, max_size=3))
def test_any_header_gives_distances_or_our_own_error(columns):
    frame = pd.DataFrame(COUNTS[:, : len(columns)] + 1, columns=columns)
    try:
        with warnings.catch_warnings(action="ignore", category=md.DepthWarning):
            distances = md.pairwise_distances(frame, space="histogram")
    except md.DataError:
        return
    assert np.isfinite(distances.to_numpy()).all()


def test_the_wasserstein_distance_takes_the_root():
    for options in ({"support": [0, 3]}, {"support": [[0, 0], [0, 3]]}, {"cost": [[0, 3], [3, 0]]}):
        assert_allclose(md.get_space("wasserstein", **options).distance([1, 0], [0, 1]), 3)
    assert_allclose(md.get_space("wasserstein").distance([0], [3]), 3)


def test_the_support_need_not_be_sorted():
    assert_allclose(
        md.get_space("wasserstein", support=[3, 0, 1]).distance([1, 0, 0], [0, 1, 0]), 3
    )


@pytest.mark.parametrize("p", [1, 2, 3])
@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("unit", [1, 1e-30])
def test_clouds_agree_with_pot(p, dimensions, unit):
    rng = np.random.default_rng(0)
    clouds = [rng.standard_normal((size, dimensions)) for size in (5, 9, 12, 1)]
    expected = [
        [ot.emd2([], [], ot.dist(x, y, "cityblock" if dimensions == 1 else "euclidean") ** p)]
        for x, y in zip(clouds[1:], [clouds[0]] * 3, strict=True)
    ]
    space = md.get_space("wasserstein", p=p)
    found = md.pairwise_distances([unit * cloud for cloud in clouds], space=space)[1:, :1]
    assert_allclose(found, unit * np.array(expected) ** (1 / p), rtol=1e-9)
    md.testing.check_space(space, clouds)


@pytest.mark.filterwarnings("ignore:numItermax")
def test_the_iteration_cap_is_an_error():
    clouds = np.random.default_rng(0).standard_normal((2, 40, 2))
    with pytest.raises(md.DataError, match="max_iter"):
        md.pairwise_distances(clouds, space=md.get_space("wasserstein", max_iter=3))


POINTS = pd.Series({"c": 7, "a": 0, "b": 3})


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"support": POINTS}, "abc"),
        ({"cost": POINTS.apply(lambda point: abs(POINTS - point))[["b", "c", "a"]]}, "abc"),
        ({"support": [7, 0, 3]}, "037"),
    ],
)
def test_weights_find_their_points_by_name(options, columns):
    space, weights = (
        md.get_space("wasserstein", **options),
        pd.DataFrame(np.eye(3), columns=[*columns]),
    )
    for objects in (weights, [row for _, row in weights.iterrows()]):
        assert_allclose(np.asarray(md.pairwise_distances(objects, space=space))[0], [0, 3, 7])


def test_weights_with_a_name_that_no_point_has_are_refused():
    weights = pd.DataFrame(np.eye(3), columns=[*"abd"])
    with pytest.raises(md.DataError, match="same names"):
        md.pairwise_distances(weights, space=md.get_space("wasserstein", support=POINTS))
