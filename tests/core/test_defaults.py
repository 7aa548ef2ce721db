"""With no option set, each function, command and estimator gives the right answer, and the same."""

import inspect
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import metricdepth as md
from metricdepth._cli.arguments import build_parser

FILES = Path(__file__).parents[1] / "files" / "defaults"
VEGAN = Path(__file__).parents[3] / "shared" / "reference" / "vegan"
FLAT = {"space": "euclidean"}
EUCLIDEAN = ["--space", "euclidean"]
EXACT = md.get_depth("oja", exact=True)
approximates = pytest.mark.filterwarnings("ignore::metricdepth.ApproximationWarning")


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def printed(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


@pytest.fixture
def study(tmp_path):
    """A file of 90 objects in three groups, of which c is shifted."""
    data = pd.DataFrame(normal(90, 3), columns=[*"xyz"], index=[f"s{i}" for i in range(90)])
    about = pd.DataFrame({"arm": [*"abc"] * 30, "age": 40 + 9 * normal(90, seed=1)}, data.index)
    about["mass"] = np.linspace(1, 3, 90) ** 2
    data.loc[about.arm == "c", "x"] += 2
    data.to_csv(tmp_path / "data.csv", index_label="id")
    about.to_csv(tmp_path / "about.csv", index_label="id")
    return data, about, [tmp_path / "data.csv", "--metadata", tmp_path / "about.csv", *EUCLIDEAN]


@pytest.mark.parametrize(
    ("name", "is_shifted"), [("misses_shift", True), ("wider_no_shift", False)]
)
def test_the_test_command_sees_a_shift_and_takes_no_wider_group_for_one(cli, name, is_shifted):
    path = FILES / f"test_default_{name}.csv"
    found = printed(cli("test", path, *EUCLIDEAN, "--group", "g", "--seed", 0)).pvalue[0]
    assert found == 0.001 if is_shifted else found > 0.2


def test_test_and_anova_take_the_same_options_with_the_same_defaults():
    shared = ["data.csv", *EUCLIDEAN]
    test = vars(build_parser().parse_args(["test", *shared, "--group", "g"]))
    anova = vars(build_parser().parse_args(["anova", *shared, "--formula", "g"]))
    assert test.keys() ^ anova.keys() == {"group", "formula"}
    differing = {name for name in test.keys() & anova.keys() if test[name] != anova[name]}
    assert differing == {"command", "pairwise", "parts"}  # which in anova name a term
    names = [set(inspect.signature(call).parameters) for call in (md.group_test, md.anova)]
    assert names[0] ^ names[1] == {"groups", "formula", "data"}


def test_anova_adjusts_for_covariates_and_tests_pairs_as_test_does(cli, study):
    data, about, file = study
    settings = {"rng": 0, **FLAT}
    wanted = md.group_test(data, about.arm, covariates=about.age, pairwise=True, **settings)
    for covariates in ("age", ["age"], about.age):
        table = md.anova(data, "arm", about, covariates=covariates, **settings)
        assert table.statistic.to_dict() == {"arm": pytest.approx(wanted.statistic)}
    flags = ["--formula", "arm", "--covariate", "age", "--seed", 0]
    assert printed(cli("anova", *file, *flags)).statistic[0] == pytest.approx(wanted.statistic)
    pairs = printed(cli("anova", *file, *flags, "--pairwise", "arm"))
    assert_allclose(pairs.statistic, wanted.pairwise.statistic)
    assert (pairs.pvalue_holm < 0.05).tolist() == [False, True, True]


def test_anova_takes_the_chi_square_law_as_a_rank_test_does(study):
    data, about, _ = study
    law = {"statistic": "K", "calibration": "chi-square", **FLAT}
    table = md.anova(data, "arm", about, **law)
    assert table.pvalue["arm"] == pytest.approx(np.exp(-table.statistic["arm"] / 2))
    assert table.pvalue["arm"] == md.rank_test(data, about.arm, **law).pvalue


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], lambda about: {}),
        (["--landmarks", 40, "--seed", 3], lambda about: {"landmarks": 40, "rng": 3}),
        (["--weight", "mass"], lambda about: {"weights": about.mass}),
        (["--covariate", "age"], lambda about: {"covariates": about.age}),
    ],
)
def test_a_function_takes_the_options_of_its_command(cli, study, flags, options):
    data, about, file = study
    given = options(about) | FLAT
    values = printed(cli("depth", *file, *flags))
    assert_allclose(md.depth_values(data, **given), values.depth)
    assert_allclose(md.depth_summary(data, **given).values, values.depth)
    assert_array_equal(md.depth_ranks(data, **given), values["rank"])
    assert not flags or not np.allclose(md.depth_values(data, **FLAT), values.depth)
    assert md.deepest(data, **given).depth == pytest.approx(
        printed(cli("deepest", *file, *flags)).depth[0]
    )
    if "weights" not in given:
        found = md.outliers(data, **given)
        assert_allclose(found.depth, printed(cli("outliers", *file, *flags)).depth)


def test_tests_regression_comparisons_and_estimators_take_landmarks(cli, study):
    data, about, file = study
    given, flags = {"landmarks": 40, "rng": 3, **FLAT}, ["--landmarks", 40, "--seed", 3]
    reference = md.Reference(data, **given)
    wanted = printed(cli("test", *file, "--group", "arm", *flags)).statistic[0]
    assert md.group_test(data, about.arm, **given).statistic == pytest.approx(wanted)
    assert md.anova(data, "arm", about, **given).statistic["arm"] == pytest.approx(wanted)
    assert md.regress(data, about.age, **given).r2 == md.regress(reference, about.age).r2
    assert_allclose(md.compare_depths(data, **given).values["oja"], reference.values())
    spaces = md.compare_spaces(data, spaces=["euclidean"], landmarks=40, rng=3)
    assert_allclose(spaces.values["euclidean"], reference.values())
    transformer = md.estimators.DepthTransformer(landmarks=40, random_state=3, **FLAT).fit(data)
    expected = md.depth_values(data + 0.1, reference=reference, depth="neighbors")
    assert_allclose(transformer.transform(data + 0.1)[:, 0], expected)


def test_a_reference_without_a_depth_picks_one_for_each_question(tmp_path):
    members, new = normal(60, 2), 2 * normal(9, 2, seed=1)
    d, rows = cdist(members, members), cdist(new, members)
    depths = twins.depths("neighbors", d, rows)
    pvalues = (1 + (twins.depths("neighbors", d) <= depths[:, None]).sum(axis=1)) / 61
    md.Reference(members, **FLAT).save(tmp_path / "saved")
    for reference in (md.Reference(members, **FLAT), md.Reference.load(tmp_path / "saved")):
        assert_allclose(reference.values(new), twins.depths("oja", d, rows))
        assert_allclose(reference.pvalues(new), pvalues)
        assert_allclose(md.Monitor(reference, rng=0).update(new).pvalue, pvalues)
        found = md.outliers(new, reference=reference)
        assert_allclose(found.depth, depths)
        assert "neighbors" in repr(found)
        assert "oja" in repr(md.deepest(reference))
    named = md.Reference(members, depth="oja", **FLAT)
    assert_allclose(md.outliers(new, reference=named).depth, twins.depths("oja", d, rows))


def test_an_effect_size_has_one_meaning():
    points, groups = normal(24, 3), [*"ab"] * 12
    settings = {"rng": 0, "n_resamples": 99, **FLAT}
    for name, test in {"deepest": md.permutation_test, "H": md.rank_test}.items():
        expected = md.group_test(points, groups, statistic=name, **settings).effect_size
        assert test(points, groups, **settings).effect_size == expected


def test_the_detector_flags_what_outliers_flags():
    points = normal(200, 3)
    detector = md.estimators.DepthOutlierDetector(**FLAT)
    assert (detector.fit_predict(points) == 1).all()
    points[:8, 0] = np.linspace(4, 14, 8)
    counts = []
    for alpha in (0.001, 0.5):
        flags = detector.set_params(alpha=alpha).fit_predict(points) == -1
        assert_array_equal(flags, md.outliers(points, alpha=alpha, **FLAT).outlier)
        counts.append(flags.sum())
    assert 0 < counts[0] < counts[1]


@pytest.mark.slow
@approximates
def test_past_500_objects_oja_samples_its_triples_repeatably_and_says_so():
    points = normal(520, 3)
    with pytest.warns(md.ApproximationWarning, match="10,000 sampled triples.*exact"):
        summary = md.depth_summary(points, **FLAT)
    assert "sampled triples" in summary.description
    assert (summary.standard_errors > 0).all()
    assert_array_equal(md.depth_values(points, **FLAT), summary.values)
    assert_allclose(md.depth_values(points[::-1], **FLAT)[::-1], summary.values)
    exact = md.depth_summary(points[:100], reference=points, depth=EXACT, **FLAT)
    assert not exact.standard_errors.any()
    assert spearmanr(exact.values, summary.values[:100]).statistic > 0.999
    assert not md.depth_summary(points[:9], reference=points[:500], **FLAT).standard_errors.any()


def test_exact_and_triples_exclude_each_other():
    with pytest.raises(md.DataError, match="either exact or triples"):
        md.get_depth("oja", exact=True, triples=100)


@pytest.mark.slow
def test_what_fit_saves_of_3000_objects_serves_outliers_and_depth(cli, tmp_path):
    points = normal(3002, 4)
    points[-1] = 9
    np.save(tmp_path / "members.npy", points[:3000])
    np.save(tmp_path / "new.npy", points[3000:])
    assert cli("fit", tmp_path / "members.npy", *EUCLIDEAN, "-o", tmp_path / "ref").status == 0
    against = [tmp_path / "new.npy", "--reference", tmp_path / "ref"]
    assert printed(cli("outliers", *against)).outlier.tolist() == [False, True]
    done = cli("depth", *against, "--json")
    assert json.loads(done.out)[1]["pvalue"] == 1 / 3001
    assert "sampled triples" in done.err


def test_a_level_of_one_member_takes_the_pooled_variance():
    groups = ["lone", *"ab" * 10]
    pvalues = [
        md.group_test(normal(21, 3, seed=seed), groups, n_resamples=99, rng=0, **FLAT).pvalue
        for seed in range(200)
    ]
    assert 0.02 <= np.mean(np.array(pvalues) <= 0.05) <= 0.08
    found = md.group_test(normal(21, 3) + 3 * (np.array(groups) == "b")[:, None], groups, **FLAT)
    assert found.pvalue <= 0.002
    assert "only one member in 'lone'" in repr(found)


@pytest.mark.skipif(not VEGAN.is_dir(), reason="vegan's tables are not here")
@pytest.mark.filterwarnings("ignore:the spread differs")
def test_the_textbook_model_of_the_mites_runs():
    mites, sites = (
        pd.read_csv(VEGAN / f"{name}.csv", index_col=0, keep_default_na=False)
        for name in ("mite", "mite.env")
    )
    formula = "SubsDens + WatrCont + Substrate + Shrub + Topo"
    table = md.anova(mites, formula, sites, space=md.get_space("vector", metric="hellinger"), rng=0)
    assert table.df["Substrate"] == 6
    assert table.pvalue.notna().all()
    assert table.pvalue["WatrCont"] < 0.01
