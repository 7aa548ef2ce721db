import gzip
import io
import pickle
import tracemalloc

import numpy as np
import pytest

import metricdepth as md

POINTS = np.random.default_rng(0).standard_normal((100_000, 2))


def peak_bytes(function, *data, **settings):
    tracemalloc.start()
    try:
        function(*data, **settings)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("n", "way_out"), [(5000, r"triples=.*limits\(work"), (100_000, r"smaller reference.*objects")]
)
def test_too_much_is_refused_before_any_distance_is_computed(n, way_out):
    def distance(x, y):
        pytest.fail("a distance was computed")

    with pytest.raises(md.LimitError, match=way_out):
        md.depth_values(POINTS[:n], space=distance, depth=md.get_depth("oja", exact=True))


def test_limits_can_be_changed_for_a_block_or_a_process(monkeypatch):
    monkeypatch.setenv("METRICDEPTH_MAX_OBJECTS", "10")
    with md.limits(objects=20):
        assert len(md.depth_values(POINTS[:20], space="euclidean")) == 20
    with pytest.raises(md.LimitError):
        md.depth_values(POINTS[:20], space="euclidean")


def test_large_files_and_archives_are_refused():
    packed = io.BytesIO()
    np.savez_compressed(packed, x=np.zeros(10**5))
    for content in (b"1\n" * 10**4, gzip.compress(b"1\n" * 10**5), packed.getvalue()):
        with md.limits(file_bytes=10**4), pytest.raises(md.LimitError, match="file_bytes"):
            md.read_table(io.BytesIO(content))


def test_queries_stream():
    settings = {"reference": POINTS[:200], "space": "euclidean", "depth": "spatial", "n_jobs": 1}
    md.depth_values(POINTS[:9], **settings)
    assert peak_bytes(md.depth_values, POINTS, **settings) < 100_000 * 200 * 8 / 8


@pytest.mark.slow
@pytest.mark.parametrize("depth", ["lens", "halfspace", "spatial", "oja2", "fermat-lens"])
def test_memory_stays_within_four_matrices(depth):
    settings = {"space": "euclidean", "depth": depth, "n_jobs": 1}
    md.depth_values(POINTS[:200], **settings)
    assert peak_bytes(md.depth_values, POINTS[:1200], **settings) < 4 * 8 * 1200**2


@pytest.fixture
def four_gigabytes(monkeypatch):
    monkeypatch.setattr("metricdepth._running.limits._free_memory", lambda: 4e9)


@pytest.mark.parametrize(
    "call",
    [
        lambda X, space: md.group_test(X, [*"ab"] * 6000, space=space),
        lambda X, space: md.anova(X, "g", {"g": [*"ab"] * 6000}, space=space, statistic="any"),
    ],
)
def test_what_cannot_fit_in_memory_is_refused_before_any_distance(four_gigabytes, call):
    with pytest.raises(md.LimitError, match="GB of memory"):
        call(POINTS[:12_000], lambda x, y: pytest.fail("a distance was computed"))


@pytest.mark.parametrize("statistic", ["location", "spread", "permanova", "energy"])
def test_a_statistic_needs_the_memory_that_it_declares(statistic):
    n = 2000
    reference = md.Reference(POINTS[:n], space="euclidean", depth="mean-distance")
    settings = {"statistic": statistic, "n_resamples": 20, "n_jobs": 1}
    md.group_test(POINTS[:20], [*"ab"] * 10, space="euclidean", **settings)
    peak = peak_bytes(md.group_test, reference, [*"ab"] * 1000, **settings)
    assert peak < (md.get_statistic(statistic).working_matrices + 0.1) * 8 * n * n


def test_a_factor_of_very_many_levels_is_refused_and_serves_as_strata():
    data = {"pair": [f"p{k // 2}" for k in range(2004)], "g": [*"ab"] * 1002}
    with pytest.raises(md.LimitError, match=r"pair has 1,002 levels.*strata"):
        md.anova(POINTS[:2004], "g + pair", data, space="euclidean")
    settings = {"space": "euclidean", "statistic": "permanova", "n_resamples": 20}
    assert md.anova(POINTS[:2004], "g", data, strata="pair", **settings).df["g"] == 1


def test_many_single_precision_queries_are_not_copied_whole():
    queries = np.random.default_rng(0).standard_normal((60_000, 384), np.float32)
    reference = md.Reference(queries[:20], space="euclidean", depth="mean-distance")
    reference.values(queries[:9])
    assert peak_bytes(reference.values, queries, n_jobs=1) < queries.nbytes / 4


def test_a_tests_result_pickles_without_the_distances():
    settings = {"space": "euclidean", "depth": "mean-distance", "statistic": "permanova"}
    result = md.group_test(POINTS[:1000], [*"ab"] * 500, **settings)
    stored = pickle.dumps(result)
    assert len(stored) < 20_000
    assert pickle.loads(stored).deepest["b"].position == result.deepest["b"].position
