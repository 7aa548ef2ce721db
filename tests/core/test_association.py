"""Do two kinds of object go together?"""

import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.stats import pearsonr

import metricdepth as md

VEGAN = Path(__file__).parents[3] / "shared" / "reference" / "vegan"


def related(seed=0, n=40, strength=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3))
    return X, strength * X + rng.normal(size=(n, 3))


def named(values):
    return pd.DataFrame(values, [f"s{k}" for k in range(len(values))], ["u", "v", "w"])


def associate(X, Y, **options):
    return md.association(X, Y, **{"space": "euclidean", "rng": 0, "n_resamples": 99} | options)


def test_mantel_equals_vegan():
    if not VEGAN.exists() and not os.environ.get("REQUIRE_AGE_PYRAMIDS"):
        pytest.skip("vegan's tables are not at hand")
    species, soil = (pd.read_csv(VEGAN / f"vare{end}.csv", index_col=0) for end in ("spec", "chem"))
    spaces = md.get_space("vector", metric="braycurtis"), "euclidean"
    found = associate(species, (soil - soil.mean()) / soil.std(), space=spaces, statistic="mantel")
    assert found.statistic == pytest.approx(0.3047454, abs=1e-7)


def test_mantel_is_the_correlation_of_the_distances():
    X, Y = related()
    found = associate(
        squareform(pdist(X)), Y, space=("precomputed", "euclidean"), statistic="mantel"
    )
    assert found.statistic == pytest.approx(pearsonr(pdist(X), pdist(Y)).statistic)
    assert found.pvalue == 0.01


@pytest.mark.slow
def test_dcor_equals_the_dcor_package_and_ranks_is_that_of_spatial_ranks():
    import dcor

    def ranks(points):
        gaps = points[:, None] - points
        return (gaps / np.linalg.norm(gaps, axis=2, keepdims=True).clip(1e-300)).mean(axis=1)

    X, Y = related()
    expected = dcor.u_distance_correlation_sqr(X, Y)
    assert associate(X, Y, statistic="dcor").statistic == pytest.approx(expected)
    expected = dcor.u_distance_correlation_sqr(ranks(X), ranks(Y))
    assert associate(X, Y).statistic == pytest.approx(expected)


def test_partners_go_by_name_and_lone_objects_are_named():
    X, Y = map(named, related())
    assert associate(X, Y[::-1]).statistic == pytest.approx(associate(X, Y).statistic)
    with pytest.raises(md.DataError, match=r"first objects, these have no partner: 's7'"):
        associate(X, Y.drop("s7"))
    with pytest.raises(md.DataError, match=r"second objects, these have no partner: 's7'"):
        associate(X.drop("s7"), Y)
    with pytest.raises(md.DataError, match="40 objects of one kind and 39"):
        associate(X.to_numpy(), Y.to_numpy()[1:])


@pytest.mark.parametrize("role", ["covariates", "strata"])
def test_a_shared_site_is_no_association(role):
    sites = np.arange(40) % 2
    X, Y = (own + 5 * sites[:, None] for own in related(strength=0))
    assert associate(X, Y).pvalue == 0.01
    assert associate(X, Y, **{role: sites.astype(str)}).pvalue > 0.05


def test_four_pairs_use_all_permutations_and_copies_are_refused():
    with pytest.warns(md.DesignWarning, match="cannot be reached"):
        assert (
            associate([0, 1, 3, 7], [0, 1, 3, 7], statistic="mantel", n_resamples=9).pvalue >= 0.1
        )
    assert associate([0, 1, 3, 7], [0, 1, 3, 7], statistic="mantel").pvalue == 1 / 24
    with pytest.raises(md.DataError, match="second objects have no pattern"):
        associate(range(9), [1] * 9)


def test_two_slow_sequences_are_refused_until_confirmed():
    days = pd.date_range("2020-01-01", periods=100)
    X, Y = (pd.DataFrame(own, days) for own in related(n=100, strength=0))
    assert associate(X, Y).pvalue > 0.05
    with pytest.raises(md.DataError, match="resembles the one before"):
        associate(X.cumsum(), Y.cumsum())
    assert associate(X.cumsum().diff()[1:], Y.cumsum().diff()[1:]).pvalue > 0.05
    with md.confirm("independent"):
        assert associate(X.cumsum(), Y.cumsum()).pvalue == 0.01


def with_outliers(points, rng):
    points[rng.choice(len(points), len(points) // 10, replace=False)] *= 20
    return points


def rejections(draw, count):
    results = [draw(np.random.default_rng(seed)) for seed in range(count)]
    return np.mean([result.pvalue <= 0.05 for result in results])


@pytest.mark.slow
@pytest.mark.parametrize("width", [3, 300])
def test_the_level_holds_with_outliers_and_a_curved_confounder(width):
    def draw(rng):
        age = rng.uniform(0, 20, 50)
        trends = 2 * np.sqrt(age)[:, None] * rng.normal(size=(2, 1, width))
        X, Y = (trend + with_outliers(rng.normal(size=(50, width)), rng) for trend in trends)
        return associate(X, Y, covariates=age, rng=rng)

    assert 0.02 <= rejections(draw, 400) <= 0.08


@pytest.mark.slow
def test_ranks_keep_their_power_among_outliers():
    def draw(rng, spoil):
        return associate(*(spoil(own, rng) for own in related(rng, 50, 0.6)), rng=rng)

    clean = rejections(lambda rng: draw(rng, lambda points, _: points), 100)
    assert rejections(lambda rng: draw(rng, with_outliers), 100) >= 0.85 * clean > 0.7


def test_the_command_matches_two_files_by_name(cli, tmp_path):
    X, Y = map(named, related())
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    age = np.random.default_rng(1).uniform(20, 60, 40).round(1)
    X.assign(age=age).to_csv(first, index_label="id")
    Y[:0:-1].T.to_csv(second, index_label="part")
    words = ["associate", first, second, "--space", "euclidean", "--space", "euclidean"]
    words += ["--second-option", "transpose=true", "--covariate", "age", "--seed", 0, "--json"]
    assert "no partner: 's0'" in cli(*words).err
    found = json.loads(cli(*words, "--drop-missing", "--statistic", "dcor").out)
    expected = associate(X[1:], Y[1:], covariates=age[1:], statistic="dcor")
    assert found["statistic"] == pytest.approx(expected.statistic)


def test_the_command_coordinates_keeps_distances_and_places_new_objects(cli, tmp_path):
    X, Y = map(named, related())
    X.to_csv(tmp_path / "x.csv", index_label="id")
    Y.to_csv(tmp_path / "y.csv", index_label="id")
    flags = ["--space", "euclidean", "--axes", 3]
    old = cli("coordinates", tmp_path / "x.csv", *flags, "--plot", tmp_path / "map.png")
    new = cli("coordinates", tmp_path / "y.csv", *flags, "--reference", tmp_path / "x.csv")
    points = pd.concat([pd.read_csv(io.StringIO(run.out), index_col=0) for run in (old, new)])
    np.testing.assert_allclose(pdist(points), pdist(pd.concat([X, Y])))
    variances = np.linalg.eigvalsh(X.cov())
    assert f"axis_1 {variances[-1] / variances.sum():.1%}" in old.err
