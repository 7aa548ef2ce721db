"""Depths, p-values and flags that are relative to objects with like covariates."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import metricdepth as md

pytestmark = pytest.mark.filterwarnings("ignore:age lies beyond")


def draw(n, seed=0, p=4):
    """A curve with age, a shift at site B, and a spread that triples."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": rng.uniform(0, 80, n), "site": rng.choice(["A", "B"], n)})
    noise = rng.standard_normal((n, p)) * (1 + data.age.to_numpy()[:, None] / 40)
    X = pd.DataFrame(noise).add_prefix("x")
    X["x0"] += 30 * np.sqrt(data.age / 80 + 0.05)
    X["x1"] += 20 * (data.site == "B")
    return X, data


X, DATA = draw(150)
Y, NEW = draw(1200, 1)


def fit(members=X, covariates=DATA, **settings):
    settings = {"space": "euclidean", "depth": "mean-distance"} | settings
    return md.Reference(members, covariates=covariates, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("p", [4, 1000])
def test_the_level_holds_at_each_age_and_site(p):
    found = []
    for seed in range(4):
        new, theirs = draw(600, 10 + seed, p)
        pvalues = fit(*draw(150, seed, p)).pvalues(new, covariates=theirs)
        found.append(theirs.assign(low=pvalues <= 0.05))
    own = pd.concat(found, ignore_index=True)
    for key in (own.age // 27, own.site):
        assert own.groupby(key).low.mean().between(0.02, 0.09).all()


@pytest.mark.parametrize("depth", sorted({*md.list_depths()} - {"oja2"}))
def test_a_young_object_that_looks_old_is_flagged_with_its_reason(depth):
    young, at = pd.DataFrame([[30.0, 0, 0, 0]], columns=X.columns), {"age": 5, "site": "A"}
    (row,) = md.outliers(young, reference=fit(depth=depth), covariates=at).itertuples()
    assert row.outlier
    assert row.pvalue < 0.05
    assert row.why.startswith("x0 +")
    assert not md.outliers(young, reference=fit(), covariates=at | {"age": 75}).outlier[0]


def test_within_a_sample_and_its_groups_only_adjusting_shows_the_outlier():
    spoilt, odd = X.copy(), DATA.age.idxmin()
    spoilt.loc[odd, "x0"] = 30
    assert not md.outliers(spoilt, space="euclidean").outlier.any()
    for settings in ({"covariates": DATA}, {"covariates": DATA.age, "groups": DATA.site}):
        found = md.outliers(spoilt, space="euclidean", **settings)
        assert found.index[found.outlier].tolist() == [odd]


def test_distances_alone_and_any_unit_give_the_same():
    wanted = fit().pvalues(Y[:50], covariates=NEW[:50])
    given = fit(cdist(X, X), space="precomputed").pvalues(cdist(Y[:50], X), covariates=NEW[:50])
    assert_allclose(given, wanted)
    other = fit(1e-90 * X, DATA.assign(age=DATA.age * 365 + 1e6))
    theirs = NEW.assign(age=NEW.age * 365 + 1e6)[:50]
    assert_allclose(other.pvalues(1e-90 * Y[:50], covariates=theirs), wanted)


@pytest.mark.parametrize("landmarks", [None, 100])
def test_a_saved_reference_gives_the_same(tmp_path, landmarks):
    (reference := fit(landmarks=landmarks, rng=0)).save(tmp_path / "ref")
    wanted = md.outliers(3 * Y[:20], reference=reference, covariates=NEW[:20])
    for again in (md.Reference.load(tmp_path / "ref"), pickle.loads(pickle.dumps(reference))):
        found = md.outliers(3 * Y[:20], reference=again, covariates=NEW[:20])
        pd.testing.assert_frame_equal(found, wanted)


def test_landmarks_serve_a_rare_site():
    many, data = draw(5000, 2)
    data.loc[:11, "site"] = "rare"
    many.loc[:11, "x1"], many.loc[12, "x2"] = 60 + many.x2[20:32].to_numpy(), 40
    found = md.outliers(fit(many, data, landmarks=200, rng=0))
    assert found.index[found.outlier].tolist() == [12]


def test_dates_keep_their_origin():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA.age.round(), "D")
    dated, plain = fit(covariates=days.rename("day")), fit(covariates=DATA.age.round())
    found = dated.values(Y[:3], covariates={"day": pd.Timestamp("2020-01-31")})
    assert_allclose(found, plain.values(Y[:3], covariates={"age": 30}), rtol=1e-6)


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        (None, "adjusted for age, site"),
        (NEW[["age"]], "'site' is missing"),
        (NEW.assign(site="C"), "has the site 'C', which no member"),
        (NEW.assign(age=np.nan), "missing value of 'age'"),
        (NEW.assign(age="old"), "'age' must hold finite numbers"),
    ],
)
def test_bad_covariates_are_refused_by_name(covariates, words):
    with pytest.raises(md.DataError, match=words):
        fit().pvalues(Y, covariates=covariates)


def test_what_cannot_be_adjusted_is_refused():
    with pytest.raises(md.DataError, match="has no covariates"):
        fit(covariates=None).values(Y, covariates=NEW)
    with pytest.raises(md.DataError, match="no other member shares"):
        fit(covariates=DATA.assign(site=["lone", *DATA.site[1:]]))
    with pytest.raises(md.DataError, match="cannot work with covariates"):
        md.group_test(fit(), DATA.site)
    with pytest.warns(md.DesignWarning, match="age lies beyond the reference's range"):
        fit().values(Y[:1], covariates={"age": 99, "site": "A"})


def test_size_as_a_covariate_spares_small_samples():
    rng = np.random.default_rng(0)
    sizes = np.geomspace(3, 400, 120).astype(int)
    samples = [rng.normal(size=size) for size in sizes]
    samples[100] += 1.5
    with pytest.raises(md.DataError, match="log of their size"):
        md.outliers([*samples[-80:], [-2.5, -1.5, -2.0], [2.0, 1.5, 2.5]], space="wasserstein")
    found = md.outliers(samples, space="wasserstein", covariates=np.log(sizes))
    assert found.index[found.outlier].tolist() == [100]


def test_the_commands_adjust_and_a_saved_reference_knows_its_columns(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    codes = {"A": 1, "B": 2}
    X.join(DATA.assign(site=DATA.site.map(codes))).rename("s{}".format).to_csv("known.csv")
    Y.join(NEW.assign(site=NEW.site.map(codes)))[:9].rename("n{}".format).to_csv("new.csv")
    flags = [
        "--space",
        "euclidean",
        "--covariate",
        "age",
        "--covariate",
        "site",
        "--factor",
        "site",
    ]
    assert cli("fit", "known.csv", *flags, "--depth", "mean-distance", "-o", "ref").status == 0
    wanted = fit().pvalues(Y[:9], covariates=NEW[:9])
    for own in (
        ["--reference", "ref"],
        ["--reference", "known.csv", *flags, "--depth", "mean-distance"],
    ):
        run = cli("outliers", "new.csv", *own)
        assert_allclose(pd.read_csv(io.StringIO(run.out)).pvalue, wanted)


def test_covariates_may_be_records_and_a_missing_one_is_named():
    rng = np.random.default_rng(0)
    about = {"age": rng.random(40), "site": [*"AB"] * 20}
    reference = md.Reference(rng.normal(size=40), space="euclidean", covariates=about)
    wanted = reference.values([1.0], covariates={"age": 0.5, "site": "B"})
    assert reference.values([1.0], covariates=[{"age": 0.5, "site": "B"}]) == wanted
    with pytest.raises(md.DataError, match="'site' is missing"):
        reference.values([1.0], covariates={"age": 0.5})
    with pytest.raises(md.DataError, match="not None"):
        md.outliers(None, reference=reference)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("fault", [30, 999])
def test_a_fault_in_the_oldest_member_is_flagged_and_bends_no_curve(seed, fault):
    rng = np.random.default_rng(seed)
    age, X = np.r_[rng.uniform(20, 70, 99), 90], rng.standard_normal((100, 3))
    X[:, 1] += age / 15
    X[-1, 0] = fault
    assert md.outliers(X, space="euclidean", covariates=age).outlier[99]
    assert abs(md.regress(X, age, space="euclidean").predict([80.0])[0, 0]) < 2
