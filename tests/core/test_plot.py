import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((20, 2))
GROUPS = np.array(["$x_1$", r"_b $\bad$"] * 10)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_map_of_plane_points_keeps_their_distances(ax):
    assert md.plot.depth_map(POINTS, space="euclidean", ax=ax) is ax
    assert_allclose(pdist(ax.collections[0].get_offsets()), pdist(POINTS))
    assert_allclose(ax.collections[0].get_array(), md.depth_ranks(POINTS, space="euclidean"))


def test_a_dd_plot_shows_depths_in_both_groups_and_names_stay_text(ax):
    md.plot.dd_plot(POINTS, GROUPS, space="euclidean", held_out=False, ax=ax)
    expected = [
        md.depth_values(POINTS[::2], reference=POINTS[i::2], space="euclidean") for i in (0, 1)
    ]
    assert_allclose(ax.collections[0].get_offsets().T, expected)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    assert all(f">{name}<" in picture.getvalue() for name in GROUPS)


def test_a_boxplot_shows_the_deepest_curve_and_the_outliers(ax):
    curves = {f"c{level}": level + np.arange(4) for level in [0, 1, 2, 3, 4, 5, 90]}
    md.plot.depth_boxplot(curves, space="curves", depth="lens", ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), curves["c3"])
    assert legend(ax)[0::3] == ["deepest: c3", "outliers (1): c90"]
    with pytest.raises(md.DataError, match="depth_map works"):
        md.plot.depth_boxplot(POINTS, space="euclidean")


def test_histograms_are_drawn_as_densities(ax):
    space = md.get_space("histogram", edges=[0, 1, 3])
    md.plot.depth_boxplot([[1, 3], [2, 2], [3, 1]], space=space, depth="lens", ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [[0, 0.5], [1, 0.5], [1, 0.25], [3, 0.25]])


@pytest.mark.parametrize("calibration", ["permutation", "chi-square"])
def test_a_null_distribution_marks_the_observed_statistic(ax, calibration):
    result = md.rank_test(POINTS, GROUPS, space="euclidean", statistic="K", calibration=calibration)
    assert md.plot.null_distribution(result, ax=ax).lines[0].get_xdata()[0] == result.statistic


def test_agreement_is_drawn_on_new_axes_by_default():
    comparison = md.compare_depths(POINTS, space="euclidean", depths=["oja", "lens"])
    assert_allclose(md.plot.agreement(comparison).images[0].get_array(), comparison.agreement)


def test_a_study_has_a_line_for_each_depth_and_mixes_no_settings(ax):
    design = md.datasets.sphere_sample, md.datasets.sphere_center
    settings = {"n": [5, 9], "p": [2, 3]}
    table = md.location_study(*design, space="sphere", settings=settings, replications=2)
    md.plot.study(rows := table[table.p == 3], ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), rows[["n", "mean_error"]])
    assert legend(ax) == ["oja"]
    with pytest.raises(md.DataError, match="p varies as well as n"):
        md.plot.study(table)


def test_a_held_out_dd_plot_does_not_part_groups_that_are_alike(ax):
    points = np.random.default_rng(0).standard_normal((60, 100))
    md.plot.dd_plot(points, [0, 1] * 30, space="euclidean", held_out=True, ax=ax)
    own, other = ax.collections[0].get_offsets().T
    assert 0.2 < np.mean(own > other) < 0.8


def test_a_map_of_a_curved_space_does_not_claim_to_show_all_of_it(ax):
    """Four points a quarter turn apart give the eigenvalues π²/4 · (2, 2, 0, −1)."""
    with pytest.warns(md.DepthWarning, match="tie"):
        md.plot.depth_map([[1, 0], [0, 1], [-1, 0], [0, -1]], space="sphere", ax=ax)
    assert "80% of the variation" in ax.get_title()


def test_a_dd_plot_tells_objects_apart_in_tiny_units(ax):
    md.plot.dd_plot(POINTS * 1e-9, GROUPS, space="euclidean", ax=ax)
    assert len(np.unique(ax.collections[0].get_offsets()[:, 0])) == 10


def test_equidistant_objects_have_a_map(ax):
    with pytest.warns(md.DepthWarning, match="tie"):
        md.plot.depth_map(1 - np.eye(50), space="precomputed", ax=ax)
    assert "4% of the variation" in ax.get_title()  # two of 49 equal eigenvalues


def test_a_map_colours_by_group_or_by_number(ax):
    md.plot.depth_map(POINTS, space="euclidean", color=GROUPS, ax=ax)
    assert_allclose(pdist(ax.collections[1].get_offsets()), pdist(POINTS[1::2]))
    ax = md.plot.depth_map(POINTS, space="euclidean", color=POINTS[:, 0], ax=Figure().gca())
    assert_allclose(ax.collections[0].get_array(), POINTS[:, 0])


def test_a_map_stars_the_object_found_and_names_the_outlier(ax):
    points = {f"p{i}": own for i, own in enumerate(POINTS)} | {"far": np.array([30.0, 0])}
    found = md.deepest(points, space="euclidean", method="optimize")
    md.plot.depth_map(points, space="euclidean", center=found, ax=ax)
    dots, star = (own.get_offsets() for own in ax.collections[:2])
    assert_allclose(cdist(star, dots), cdist([found.object], [*points.values()]))
    assert [text.get_text() for text in ax.texts] == ["far"]


def test_a_dd_plot_does_not_part_groups_that_are_alike(ax):
    points = np.random.default_rng(0).standard_normal((60, 1000))
    md.plot.dd_plot(points, [0, 1] * 30, space="euclidean", ax=ax)
    first, second = (np.mean(np.subtract(*dots.get_offsets().T) > 0) for dots in ax.collections)
    assert abs(first - second) < 0.3  # it is 1 if each object counts in its own group
    ax.figure.draw_without_rendering()
    assert ax.xaxis.get_offset_text().get_text() == ""


def test_a_far_statistic_does_not_squeeze_the_null_distribution(ax):
    result = md.group_test(POINTS + 50 * (GROUPS[0] == GROUPS)[:, None], GROUPS, space="euclidean")
    md.plot.null_distribution(result, ax=ax)
    assert np.ptp(ax.patches[0].get_data().edges) > np.ptp(ax.get_xlim()) / 2


def test_an_undefined_agreement_is_no_number(ax):
    with pytest.warns(md.DepthWarning, match="tie"):
        comparison = md.compare_depths(POINTS[:, 0], space="euclidean", depths=["lens", "oja2"])
    md.plot.agreement(comparison, ax=ax)
    assert [text.get_text() for text in ax.texts][1:] == ["–"] * 3


def test_a_study_has_ticks_only_at_its_settings_and_words_stay_text(ax):
    design = md.datasets.sphere_sample, md.datasets.sphere_center
    table = md.location_study(
        *design, space="sphere", settings={"n": [10, 15], "p": 3}, replications=2
    )
    assert [*md.plot.study(table, ax=ax).get_xticks()] == [10, 15]
    ax = md.plot.study(table.assign(n=GROUPS[:2]), ax=Figure().gca())
    assert r"\$x_1\$" in [text.get_text() for text in ax.get_xticklabels()]


def test_the_names_of_crowded_outliers_stay_apart_and_within_the_axes():
    ax = Figure(layout="constrained").gca()
    values = {f"object {i}": x for i, x in enumerate([*np.linspace(0, 1, 80), *range(40, 52)])}
    md.plot.outliers(md.outliers(values, space="euclidean"), ax=ax).figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert (ax.get_title(), ax.texts[0].get_text()) == ("Outliers: 12 of 92", "object 91")
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.bbox.x0 < box.x0 < box.x1 < ax.bbox.x1 for box in boxes)


def test_the_centre_is_drawn_as_a_curve_with_its_band(ax):
    curves = POINTS @ np.random.default_rng(1).standard_normal((2, 7))
    found = md.deepest(curves, space="curves", method="optimize", confidence=0.8, n_resamples=19)
    md.plot.center(found, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), found.object)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(band.max(), np.quantile(found.replicates, 0.9, axis=0).max())


def test_a_matrix_is_drawn_without_its_constant_diagonal(ax):
    found = md.deepest(md.datasets.correlation_sample(12, 3, rng=0), space="correlation")
    drawn = md.plot.center(found, ax=ax).images[0].get_array()
    assert_allclose(drawn.filled(1), found.object)
    assert drawn.mask.trace() == 3
    with pytest.raises(md.DataError, match="depth_map takes any"):
        md.plot.center(
            md.deepest([{1}, {1, 2}, {1, 2, 3}], space=lambda a, b: len(a ^ b), depth="lens")
        )


def test_a_change_is_drawn_between_its_segments(ax):
    found = md.change_points(POINTS + 9 * (np.arange(20) >= 12)[:, None], space="euclidean")
    assert md.plot.changes(found, ax=ax).lines[0].get_xdata()[0] == 11.5


def test_many_dates_colour_a_map_by_a_scale(ax):
    days = np.datetime64("1970-01-01") + np.arange(20)
    md.plot.depth_map(POINTS, space="euclidean", color=days, ax=ax)
    assert_allclose(ax.collections[0].get_array(), range(20))


@pytest.mark.parametrize("statistic", ["location", "spread", "permanova", "deepest"])
def test_a_null_distribution_of_one_value_is_drawn(statistic):
    X = [[0.1, 0.7]] * 19 + [[5, 1]]
    result = md.group_test(X, [*"ab"] * 10, space="euclidean", statistic=statistic, rng=0)
    assert md.plot.null_distribution(result).patches[0].get_data().values.sum() == 999
