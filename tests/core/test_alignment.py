"""Whatever has names is matched by them, or refused; it is never matched by position in silence."""

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from samples import sample
from scipy.spatial.distance import cdist

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((12, 3))
D, NAMES = cdist(POINTS, POINTS), list("abcdefghijkl")
TABLE, EXPECTED = pd.DataFrame(POINTS, NAMES, list("xyz")), twins.depths("oja", D)
FORMS = {
    "table": lambda t: t,
    "dict": lambda t: dict(t.T.items()),
    "list": lambda t: [row for _, row in t.iterrows()],
    "series": lambda t: pd.Series([row for _, row in t.iterrows()], dtype=object),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
every_other = pytest.mark.parametrize("other", FORMS.values(), ids=FORMS)


@every_form
@every_other
@pytest.mark.parametrize("names", [list("xyz"), pd.RangeIndex(3), [7, 3, 5]])
def test_reordered_features_are_aligned_between_any_two_forms(form, other, names):
    table = TABLE.set_axis(names, axis=1)
    found = md.depth_values(
        form(table.iloc[:, [2, 0, 1]]), reference=other(table), space="euclidean"
    )
    assert_allclose(found, EXPECTED)


@every_form
@every_other
def test_a_misspelt_feature_is_refused(form, other):
    queries = form(TABLE.rename(columns={"y": "why"}))
    with pytest.raises(md.DataError, match=r"'y'|'why'"):
        md.depth_values(queries, reference=other(TABLE), space="euclidean")


@every_form
@every_other
def test_features_with_no_name_in_common_are_refused(form, other):
    queries = form(TABLE.set_axis(list("uvw"), axis=1))
    with pytest.raises(md.DataError, match="by position"):
        md.depth_values(queries, reference=other(TABLE), space="euclidean")


def test_named_tuples_are_rows_and_a_lone_row_is_refused():
    rows = list(TABLE[list("zxy")].itertuples(index=False))
    assert_allclose(md.depth_values(rows, reference=TABLE, space="euclidean"), EXPECTED)
    with pytest.raises(md.DataError, match="put it in a list"):
        md.depth_values(TABLE.iloc[0], reference=TABLE, space="euclidean")


def test_an_unlabelled_first_object_does_not_switch_alignment_off():
    rows = [POINTS[0], TABLE.iloc[1], *(row[::-1] for _, row in TABLE[2:].iterrows())]
    assert_allclose(md.depth_values(rows, space="euclidean"), EXPECTED)


@pytest.mark.parametrize("names", [NAMES, pd.RangeIndex(12)])
@pytest.mark.parametrize("collect", [list, lambda rows: dict(enumerate(rows))])
def test_sorted_rows_of_distances_are_aligned(names, collect):
    matrix = pd.DataFrame(D, names, names)
    rows = collect(row.sort_values() for _, row in matrix.iterrows())
    assert_allclose(md.depth_values(rows, reference=matrix, space="precomputed"), EXPECTED)


def test_a_matrix_of_sorted_rows_is_aligned_with_itself():
    rows = {name: row.sort_values() for name, row in pd.DataFrame(D, NAMES, NAMES).iterrows()}
    assert_allclose(md.depth_values(rows, space="precomputed"), EXPECTED)


def test_a_sorted_row_against_a_bare_matrix_is_refused_until_it_is_sorted_back():
    row = pd.Series(D[3]).sort_values()
    with pytest.raises(md.DataError, match="sort them by their numbers"):
        md.depth_values([row], reference=D, space="precomputed")
    assert_allclose(
        md.depth_values([row.sort_index()], reference=D, space="precomputed"), EXPECTED[3]
    )


@pytest.mark.parametrize("join", [lambda row: (row, 0.0), lambda row: {"at": row, "age": 0.0}])
def test_the_parts_of_a_product_are_aligned(join):
    space = md.get_space("product", spaces={"at": "euclidean", "age": "euclidean"})
    reference, queries = ([join(r) for _, r in t.iterrows()] for t in (TABLE, TABLE[list("zxy")]))
    assert_allclose(md.depth_values(queries, reference=reference, space=space), EXPECTED)
    assert_allclose(md.depth_values(reference[:5] + queries[5:], space=space), EXPECTED)
    with pytest.raises(md.DataError, match="by position"):
        md.depth_values(queries, reference=TABLE.add_prefix("at.").assign(age=0), space=space)


def test_a_query_matrix_is_aligned_or_refused():
    stack = sample("spd")[1]
    matrices = [pd.DataFrame(m, list("xyz"), list("xyz")) for m in stack]
    turned = [m.loc[list("zxy"), list("yzx")] for m in matrices]
    expected = md.depth_values(stack, space="spd")
    assert_allclose(md.depth_values(turned, reference=matrices, space="spd"), expected)
    misspelt = turned[0].rename(index={"x": "X"}, columns={"x": "X"})
    with pytest.raises(md.DataError, match=r"query 1 is labelled differently.*'X'"):
        md.depth_values([turned[1], misspelt], reference=matrices, space="spd")


def test_clouds_need_the_same_coordinates_but_not_the_same_points():
    clouds = [TABLE[i : i + 3] for i in range(8)]
    settings = {"space": "wasserstein", "depth": "mean-distance"}
    expected = md.depth_values([cloud.to_numpy() for cloud in clouds], **settings)
    assert_allclose(
        md.depth_values([c[list("zyx")] for c in clouds], reference=clouds, **settings), expected
    )
    with pytest.raises(md.DataError, match="name its coordinates"):
        md.depth_values([TABLE.rename(columns={"x": "X"})], reference=clouds, **settings)


@pytest.mark.parametrize(
    ("name", "options", "header"),
    [
        ("curves", {}, [1, 0.5, 0]),
        ("curves", {"grid": [0, 1, 4]}, [4, 1, 0]),
        ("histogram", {"edges": [0, 5, 10, 15]}, ["10-15", "0-5", "5-10"]),
        ("wasserstein", {"support": [0, 1, 4]}, [4, 1, 0]),
    ],
)
def test_bare_rows_against_a_header_out_of_order_are_refused(name, options, header):
    table, space = pd.DataFrame(abs(POINTS), columns=header), md.get_space(name, **options)
    with pytest.raises(md.DataError, match="DataFrame with named columns"):
        md.depth_values(table.to_numpy(), reference=table, space=space)
    assert_allclose(
        md.depth_values(table, reference=table, space=space), md.depth_values(table, space=space)
    )


def test_groups_with_other_row_numbers_are_refused_and_the_remedies_work():
    frame = pd.DataFrame({"x": np.arange(12) ** 1.5, "g": np.repeat([0, 1], 6)})
    shuffled = frame.sample(frac=1, random_state=0)
    X = shuffled[["x"]].reset_index(drop=True)

    def gap(groups, X=X):
        return md.permutation_test(X, groups, space="euclidean", depth="mean-distance").effect_size

    with pytest.raises(md.DataError, match="as when one was reset"):
        gap(shuffled.g)
    with pytest.raises(md.DataError, match="the 8 objects and the 12 group labels"):
        gap(pd.Series([0, 1] * 6), X[:8])
    assert gap(shuffled.g.loc[X.index]) == gap(frame.g.to_numpy())
    assert gap(shuffled.g.to_numpy()) == pytest.approx(gap(frame.g, frame[["x"]]), rel=0.2)


def test_queries_from_a_generator_are_read_once():
    settings = {"space": "euclidean", "depth": md.get_depth("halfspace", jiggle=2, rng=0)}
    found = md.depth_values(iter(POINTS), reference=iter(POINTS), **settings)
    assert_allclose(found, md.depth_values(POINTS, **settings))


@pytest.mark.parametrize("form", [pd.Series.to_dict, pd.Series.tolist, pd.Series.to_numpy])
def test_rows_from_json_are_read_under_the_references_header(form):
    table = pd.DataFrame(abs(POINTS), columns=["0-1", "1-3", "3-4"])
    pairs = [(row, [0, 1, 3, 4]) for row in abs(POINTS)]
    expected = md.depth_values(pairs[:1], reference=pairs, space="histogram")
    found = md.Reference(table, space="histogram").values({"new": form(table.iloc[0])})
    assert_allclose(found["new"], expected)


def test_bare_rows_under_a_shuffled_header_are_refused():
    table = pd.DataFrame(abs(POINTS), columns=["1-3", "0-1", "3-4"])
    with pytest.raises(md.DataError, match="could be in either"):
        md.Reference(table, space="histogram").values([[1, 2, 3]])


def test_one_object_that_is_given_as_a_collection_is_noticed():
    reference = md.Reference(list(POINTS), space=lambda a, b: abs(np.mean(a) - np.mean(b)))
    with pytest.raises(md.DataError, match="put it in a list"):
        reference.values(POINTS[0])
    matrices = [TABLE.iloc[i : i + 6].corr() for i in range(6)]
    with pytest.raises(md.DataError, match="put it in a list"):
        md.Reference(matrices, space="correlation").values(matrices[0])


def test_bare_rows_are_not_taken_for_latitudes_under_a_header_of_longitudes():
    places = pd.DataFrame(POINTS[:, :2] + [25, 60], columns=["longitude", "latitude"])
    space = md.get_space("sphere", angles="degrees")
    reference, expected = md.Reference(places, space=space), md.depth_values(places, space=space)
    with pytest.raises(md.DataError, match="could be in either"):
        reference.values([[25, 60]])
    assert_allclose(reference.values(places.to_dict("records")), expected)
    ordered = places[["latitude", "longitude"]]
    assert_allclose(md.Reference(ordered, space=space).values(ordered.to_numpy()), expected)


def test_bare_curves_take_the_grid_of_the_references_header():
    table = pd.DataFrame(POINTS, columns=["00:00", "01:00", "05:00"])
    expected = md.depth_values(POINTS, space=md.get_space("curves", grid=[0, 1, 5]), depth="lens")
    assert_allclose(
        md.Reference(table, space="curves", depth="lens").values(POINTS.tolist()), expected
    )


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"a": 1, "b": 2}, "'0-1'"),
        ({}, "'0-1'"),
        ([1, 2], "has 3 columns"),
        ([10**400, 1, 1], "query"),
    ],
)
def test_a_bad_row_from_json_gets_our_own_error(row, words):
    table = pd.DataFrame(abs(POINTS), columns=["0-1", "1-3", "3-4"])
    with pytest.raises(md.DataError, match=words):
        md.Reference(table, space="histogram").values([row])


def fitted(X, space):
    return md.Reference(X, space=space, depth="mean-distance")


def test_rows_of_named_pairs_are_matched_with_labelled_matrices():
    rng, names = np.random.default_rng(0), [*"wzxy"]
    scans = [pd.DataFrame(rng.standard_normal((30, 4)), columns=names).corr() for _ in range(9)]
    reference = fitted(scans[1:], "correlation")
    row = pd.DataFrame({f"{a}-{b}": [scans[0].loc[a, b]] for a in names for b in names if a < b})
    assert reference.values(row).iloc[0] == pytest.approx(reference.values(scans[:1])[0])
    with pytest.raises(md.DataError, match="matched by position"):
        reference.values(row.rename(columns=str.upper))


def test_a_row_is_read_the_same_whatever_is_beside_it():
    X = pd.DataFrame(np.random.default_rng(0).normal([0, 10, 99], 1, (9, 3)), columns=[*"cab"])
    named = {"b": 99.0, "a": 10, "c": 0}
    found = fitted(X, "euclidean").values([pd.Series(named), [0, 10, 99], named])
    assert found == pytest.approx(1 / (1 + np.linalg.norm(X - [0, 10, 99], axis=1).mean()))


def test_angles_near_zero_are_in_the_members_unit():
    places = pd.DataFrame({"latitude": [1.0, 9, 5, 7], "longitude": [2.0, 8, 3, 1]})
    reference = fitted(places, "sphere")
    assert reference.values(places[:1]).iloc[0] == pytest.approx(reference.values().iloc[0])


@pytest.mark.filterwarnings("ignore:.*read as densities")
def test_a_rounded_density_is_a_density():
    shares = np.random.default_rng(0).dirichlet([50, 30, 10, 5], 20)
    shares = pd.DataFrame(shares, columns=["0-5", "5-10", "10-30", "30-100"])
    reference = fitted(shares / [5, 5, 20, 70], "histogram")
    found = reference.values(shares[:1] / [5, 5, 20, 70] * 1.03).iloc[0]
    assert found == pytest.approx(fitted(shares, "histogram").values().iloc[0])
