"""Which parts differ."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import metricdepth as md

GROUPS = np.repeat(["control", "case"], 20)
IS_CASE = GROUPS == "case"


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def parts(X, groups=GROUPS, **settings):
    return md.group_test(X, groups, parts=True, **{"space": "euclidean", "rng": 0} | settings)


def named(table):
    return table.index[table.pvalue <= 0.05].tolist()


def test_p_values_are_westfall_and_youngs_and_q_values_benjamini_and_hochbergs():
    X = np.random.default_rng(1).uniform(-1, 1, (10, 4)) + np.outer(
        np.arange(10) >= 5, [2, 1, 0, 0]
    )
    splits = [np.isin(range(10), own) for own in itertools.combinations(range(10), 5)]
    null = np.array([stats.ttest_ind(X[own], X[~own]).statistic ** 2 for own in splits])
    found, seen = parts(X, np.arange(10) >= 5).parts, null[0] * (1 - 1e-9)
    assert_allclose(found.effect, X[5:].mean(axis=0) - X[:5].mean(axis=0))
    assert_allclose(found.pvalue, (null.max(axis=1)[:, None] >= seen).mean(axis=0))
    pooled = (null.reshape(-1, 1) >= seen).mean(axis=0)
    assert_allclose(found.qvalue, stats.false_discovery_control(pooled))


def test_one_part_in_ten_thousand_is_found_and_its_q_value_is_small():
    X = noise(40, 10_000)
    X[IS_CASE, 77] += 3
    found = parts(X, n_resamples=199).parts
    assert named(found) == found.index[found.qvalue <= 0.05].tolist() == [77]


def test_a_taxon_is_found_and_shares_are_said_to_move_together():
    rates = np.exp(noise(40, 60) / 2 + np.linspace(-3, 5, 60))
    rates[IS_CASE, 40] *= 5
    counts = (
        pd.DataFrame(np.random.default_rng(1).poisson(rates)).add_prefix("taxon").assign(none=0)
    )
    result = parts(counts, space=md.get_space("vector", metric="hellinger"))
    assert named(result.parts) == ["taxon40"]
    assert result.parts.loc["none"].tolist() == [0, 1, 1]
    assert "control minus case" in repr(result)
    assert "move together" in repr(pickle.loads(pickle.dumps(result)))
    assert md.plot.parts(result, top=5).get_yticklabels()[0].get_text() == "taxon40"
    assert len(md.plot.parts(result, top=5).patches) == 5


def test_an_edge_is_found_and_drawn_in_a_matrix():
    series = noise(40, 100, 6)
    series[IS_CASE, :, 4] += 0.5 * series[IS_CASE, :, 1]
    result = parts(
        [pd.DataFrame(x, columns=[*"abcdef"]).corr() for x in series], space="correlation"
    )
    assert named(result.parts) == ["b–e"]
    shown = md.plot.parts(result).images[0].get_array().filled(0)
    assert np.argwhere(np.triu(shown)).tolist() == [[1, 4]]
    assert shown[1, 4] == pytest.approx(-0.5 / 1.25**0.5, abs=0.06)  # control minus case
    assert not md.plot.parts(result, kind="list").images


def test_covariates_reach_the_parts():
    age, X = noise(40) + 2 * IS_CASE, noise(41, 12)[1:]
    X[:, 0] += 3 * age
    assert (named(parts(X).parts), named(parts(X, covariates=age).parts)) == ([0], [])


@pytest.mark.parametrize("kept", ["t < 9", "g == 'a' or t < 2"])
def test_the_effect_of_an_interaction_is_a_difference_of_slopes(kept):
    data = pd.DataFrame({"who": np.arange(120) // 4, "t": np.arange(120) % 4.0})
    data = data.assign(g=np.where(data.who < 15, "a", "b")).query(kept)
    X = noise(30, 12)[data.who] + noise(len(data), 12) / 5 + data[["t"]].to_numpy()
    X[:, 3] += 0.7 * data.t * (data.g == "b")
    settings = {"space": "euclidean", "subjects": "who", "rng": 0}
    found = md.anova(X, "g * t", data, parts="g:t", **settings)
    assert named(found) == [3]
    assert found.effect[3] == pytest.approx(0.7, abs=0.12)
    assert found.attrs["effect"] == "b minus a × per unit of t"
    assert len(named(md.anova(X, "g * t", data, parts=True, **settings).loc["t"])) == 12


def test_a_small_wide_group_names_no_part():
    def names_any(seed):
        X = np.random.default_rng(seed).standard_normal((40, 500))
        X[30:] *= 2.5
        return bool(named(parts(X, np.arange(40) >= 30, n_resamples=99).parts))

    assert sum(map(names_any, range(40))) <= 4


@pytest.mark.parametrize(
    ("X", "settings", "message"),
    [
        (abs(noise(780)), {"space": "precomputed"}, "not precomputed"),
        ([*"ab"] * 20, {"space": "string"}, "no parts in common"),
        (noise(40, 2), {"statistic": "spread"}, "no test of parts"),
    ],
)
def test_what_has_no_parts_is_refused(X, settings, message):
    with pytest.raises(md.DataError, match=message):
        parts(X, **settings)


@pytest.mark.parametrize(
    "command",
    [["anova", "--formula", "arm", "--parts", "arm"], ["test", "--group", "arm", "--parts"]],
)
def test_the_commands_list_the_clearest_part_first(cli, tmp_path, command):
    frame = pd.DataFrame(noise(40, 3) + np.outer(IS_CASE, [0, 2, 0]), columns=[*"xyz"])
    frame.assign(arm=GROUPS).to_csv(path := tmp_path / "data.csv", index=False)
    run = cli(*command, "--space", "euclidean", "--seed", 0, "--plot", tmp_path / "p.png", path)
    found = pd.read_csv(io.StringIO(run.out), index_col="part")
    assert found.index[0] == "y"
    assert_allclose(found.sort_index(), parts(frame).parts)
    assert (tmp_path / "p.png").exists()


def test_a_wider_group_on_a_sphere_has_no_part_named():
    rng, is_wide = np.random.default_rng(0), np.arange(120) < 60
    points = np.eye(8)[0] + rng.standard_normal((120, 8)) * np.where(is_wide, 0.35, 0.1)[:, None]
    for shift, named in ((0, []), (0.4, [3])):
        points[is_wide, 3] += shift
        units = points / np.linalg.norm(points, axis=1, keepdims=True)
        parts = md.group_test(units, is_wide, space="sphere", parts=True, rng=0).parts
        assert {*np.flatnonzero(parts.pvalue <= 0.05)} - ({0} if shift else set()) == {*named}


def test_under_hellinger_effects_are_differences_of_shares():
    counts = pd.DataFrame(np.random.default_rng(0).poisson([[9, 30, 60], [40, 30, 30]] * 10))
    counts, space = counts.add_prefix("t"), md.get_space("vector", metric="hellinger")
    found = md.group_test(counts, [*"ab"] * 10, space=space, parts=True, rng=0).parts
    shares = counts.div(counts.sum(axis=1), axis=0)
    assert found.effect.tolist() == pytest.approx([*shares[1::2].mean() - shares[::2].mean()])


def test_the_order_of_the_rows_does_not_turn_an_effect_round():
    X = noise(40, 3) + 3 * IS_CASE[:, None]
    wanted = X[IS_CASE].mean(axis=0) - X[~IS_CASE].mean(axis=0)
    declared = pd.Categorical(GROUPS, ["control", "case"])
    for rows in (slice(None), slice(None, None, -1)):
        assert_allclose(parts(X[rows], GROUPS[rows]).parts.effect, -wanted)
        assert_allclose(parts(X[rows], declared[rows]).parts.effect, wanted)
        data = {"dose": 5 + 5 * IS_CASE[rows]}
        found = md.anova(X[rows], "C(dose)", data, space="euclidean", parts="C(dose)", rng=0)
        assert_allclose(found.effect, wanted)
        assert found.attrs["effect"] == "10.0 minus 5.0"


def test_the_effect_of_two_factors_is_their_largest_difference_of_differences():
    data = pd.DataFrame(itertools.product("ab", "uvw", range(4)), columns=["g", "t", "k"])
    X = noise(24, 2)
    cells = X.reshape(2, 3, 4, 2).mean(axis=2)
    found = md.anova(X, "g * t", data, space="euclidean", parts="g:t", rng=0)
    assert_allclose(found.effect, np.ptp(cells[1] - cells[0], axis=0))


@pytest.mark.parametrize(
    ("space", "X"),
    [
        ("sphere", pd.DataFrame(40 + noise(40, 2), columns=["latitude", "longitude"])),
        ("rotations", noise(40, 4) / np.linalg.norm(noise(40, 4), axis=1, keepdims=True)),
    ],
)
def test_columns_that_are_not_the_objects_own_are_no_parts(space, X):
    with pytest.raises(md.DataError, match="no parts in common"):
        parts(X, space=space)
