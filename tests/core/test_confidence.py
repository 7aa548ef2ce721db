"""The climb along geodesics, the bootstrap radius, and screening for the deepest member."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import twins
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample
from scipy.stats import norm

import metricdepth as md

METRICS = ["affine-invariant", "log-euclidean", "log-cholesky", "bures-wasserstein", "euclidean"]
POINTS = np.random.default_rng(0).standard_normal((30, 3))
MEAN = md.get_depth("mean-distance", power=2)


def centre(X=POINTS, **options):
    return md.deepest(X, **{"space": "euclidean", "method": "optimize", "rng": 0} | options)


@pytest.mark.parametrize("depth", ["oja", "spatial"])
@pytest.mark.parametrize(
    ("space", "objects"),
    [
        *(
            sample(name, 20)
            for name in ["euclidean", "sphere", "spd", "histogram", "graph", "composition"]
        ),
        *(
            (md.get_space("correlation", metric=own), md.datasets.correlation_sample(20, 4, rng=0))
            for own in METRICS
        ),
    ],
    ids=lambda own: type(own).__name__,
)
def test_the_climb_is_short_and_ends_as_deep_as_the_search_of_the_chart(
    monkeypatch, space, objects, depth
):
    found = centre(objects, space=space, depth=depth)
    monkeypatch.setattr(
        "metricdepth._analyses.centre.search.optimize._along_geodesics", lambda _: False
    )
    assert found.depth >= centre(objects, space=space, depth=depth).depth * (1 - 1e-6)
    assert found.n_evaluations < 20 + 60 or found.index is not None  # a member is a kink


def test_the_radius_of_a_mean_is_that_of_normal_theory():
    x = np.random.default_rng(0).standard_normal(100)
    found = centre(x, depth=MEAN, confidence=0.95, n_resamples=999)
    assert_allclose(found.radius, 1.96 * x.std() / 10, rtol=0.1)
    assert len(found.replicates) == 999
    assert_allclose(
        centre(x, depth=MEAN, confidence=0.5, n_resamples=999).radius,
        0.674 * x.std() / 10,
        rtol=0.1,
    )


@pytest.mark.parametrize("name", ["correlation", "histogram", "product", "sphere"])
def test_the_radius_is_a_quantile_of_the_replicates_distances(name):
    space, objects = sample(name)
    found = centre(objects, space=space, confidence=0.9, n_resamples=19)
    distances = sorted(space.distance(found.object, own) for own in found.replicates)
    assert_allclose(found.radius, distances[17])
    assert distances[0] > 0
    md.pairwise_distances(found.replicates, space=space)


def test_resamples_do_not_depend_on_the_threads():
    X = md.datasets.correlation_sample(30, 12, rng=0)
    one, two = (
        centre(X, space="correlation", confidence=0.95, n_resamples=19, n_jobs=n) for n in (1, 2)
    )
    assert_array_equal(one.replicates, two.replicates)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"method": "in-sample"}, "jumps from member to member"),
        ({"method": "l-bfgs-b"}, "stop short"),
        ({"depth": "lens"}, "step function"),
        ({"depth": "halfspace"}, "step function"),
        ({"depth": "multiscale"}, "several peaks"),
        ({"X": POINTS[:5]}, "5 distinct"),
        ({"X": POINTS[[0] * 15 + [*range(15)]]}, "copies of one"),
        ({"n_resamples": 10}, "raise n_resamples"),
        ({"confidence": 95}, "between 0 and 1"),
    ],
)
def test_an_invalid_bootstrap_is_refused(options, reason):
    with pytest.raises(md.DataError, match=reason):
        centre(**{"confidence": 0.95} | options)


def test_the_command_gives_the_radius(cli, tmp_path):
    np.save(path := tmp_path / "x.npy", POINTS)
    flags = ["--method", "optimize", "--confidence", 0.9, "--n-resamples", 39, "--seed", 0]
    run = cli("deepest", path, "--space", "euclidean", *flags, "--plot", tmp_path / "x.png")
    assert_allclose(
        pd.read_csv(io.StringIO(run.out)).radius, centre(confidence=0.9, n_resamples=39).radius
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sphere", "copies and a far code"])
def test_screening_finds_the_member_that_scoring_all_does(monkeypatch, kind):
    X, space = md.datasets.sphere_sample(500, 3, rng=0), "sphere"
    if kind != "sphere":
        X, space = (
            np.vstack([X[:250], X[:249], [1e9, 0, 0]]),
            md.get_space("vector", metric="cityblock"),
        )
    found, ranks = md.deepest(X, space=space), md.depth_ranks(X, space=space)
    assert found.tied == np.flatnonzero(ranks == ranks.min()).tolist()
    assert kind != "sphere" or found.n_evaluations < 250


def test_screening_draws_triples_in_proportion_to_their_products():
    from metricdepth_depths._oja_screen import _draw

    d = md.pairwise_distances(
        md.datasets.sphere_sample(7, 3, contamination=0.3, rng=0), space="sphere"
    )
    products = np.poly(-d[0])[3] / 35  # the mean of a_i a_j a_k, by Vieta
    mean, _, _ = _draw(d, d[0], 1.0, np.random.default_rng(0).random((400_000, 3)))
    assert_allclose(mean * products, twins.oja_mean_term(d, d[0]), rtol=2e-3)


def test_a_long_exact_oja_says_so_before_it_starts():
    exact = md.get_depth("oja", exact=True)
    with warnings.catch_warnings(action="error"), pytest.raises(md.DepthWarning, match="triples"):
        md.depth_values(
            np.zeros((2000, 1)), space=lambda x, y: pytest.fail("it began"), depth=exact
        )


@pytest.mark.filterwarnings("ignore:in 25% of the parts")  # the thin tails
def test_bands_are_in_the_samples_own_bins_and_names():
    rng, edges = np.random.default_rng(0), np.arange(-4, 5)
    counts = [np.histogram(rng.standard_normal(2000), edges)[0] for _ in range(12)]
    table = pd.DataFrame(counts, columns=[f"[{a}, {a + 1})" for a in edges[:-1]])
    options = {"method": "optimize", "confidence": 0.9, "n_resamples": 19, "rng": 0}
    bands = md.deepest(table, space="histogram", depth="mean-distance", **options).bands()
    assert bands.index.tolist() == table.columns.tolist()
    assert_allclose(bands.T, np.tile(np.diff(norm.cdf(edges)), (3, 1)), atol=0.012)

    X = [
        pd.DataFrame(own, [*"abc"], [*"abc"])
        for own in md.datasets.correlation_sample(12, 3, rng=0)
    ]
    found = md.deepest(X, space="correlation", **options)
    ends = np.quantile([own[0, 2] for own in found.replicates], [0.05, 0.95])
    assert_allclose(found.bands().loc["a–c"], [found.object[0, 2], *ends])
    with pytest.raises(md.DataError, match="with a confidence"):
        md.deepest(X, space="correlation").bands()


def test_bands_that_miss_the_typical_shares_warn_and_the_remedy_covers_them():
    shares = [0.1, 0.3, 0.35, 0.2, 0.05]
    table = pd.DataFrame(np.random.default_rng(0).multinomial(500, shares, 100) / 500)
    table.columns = ["0-10", "10-20", "20-50", "50-100", "100-200"]
    options = {"depth": "mean-distance", "method": "optimize", "confidence": 0.95, "rng": 0}
    with pytest.warns(md.DepthWarning, match="Euclidean distance between the parts"):
        md.deepest(table, space="histogram", n_resamples=39, **options).bands()
    bands = md.deepest(table, space="euclidean", **options).bands()
    assert table.mean().between(bands.low, bands.high).all()


def test_the_command_writes_bands_and_refuses_repeated_scans(cli, tmp_path):
    X = np.random.default_rng(0).standard_normal((20, 2))
    table = pd.DataFrame(X, [f"sub-{i // 2}_ses-{i % 2}" for i in range(20)], ["x", "y"])
    table.to_csv(path := tmp_path / "x.csv")
    command = ["deepest", path, "--space", "euclidean", "--bands", tmp_path / "bands.tsv"]
    assert "--bands needs" in cli(*command).err
    command += ["--method", "optimize", "--confidence", 0.9, "--seed", 0]
    assert "sub-0 has 2 objects" in cli(*command).err
    assert cli(*command, "--confirm", "independent").status == 0
    with md.confirm("independent"):
        found = md.deepest(table, space="euclidean", method="optimize", confidence=0.9, rng=0)
    assert_allclose(pd.read_table(tmp_path / "bands.tsv", index_col="part"), found.bands(), 1e-5)


def test_a_band_on_the_circle_crosses_the_seam():
    angles, circle = 15 * POINTS[:, 0], md.get_space("circle", period=360)
    settings = {"depth": MEAN, "confidence": 0.95, "n_resamples": 39}
    found = centre(angles % 360, space=circle, **settings)
    on_a_line = centre(angles, **settings).bands().to_numpy()[0]
    middle, *ends = found.bands().to_numpy()[0]
    assert on_a_line[1] < 0 < on_a_line[2]
    assert_allclose(ends - middle, on_a_line[1:] - on_a_line[0], atol=1e-3)
    (bar,) = md.plot.center(found, ax=Figure().add_subplot()).collections[0].get_segments()
    assert_allclose(bar[:, 1], ends)
