import gzip
import io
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
        md.depth_values(POINTS[:n], space=distance)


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


@pytest.mark.parametrize("depth", ["lens", "halfspace", "spatial", "oja2", "fermat-lens"])
def test_memory_stays_within_four_matrices(depth):
    settings = {"space": "euclidean", "depth": depth, "n_jobs": 1}
    md.depth_values(POINTS[:200], **settings)
    assert peak_bytes(md.depth_values, POINTS[:1200], **settings) < 4 * 8 * 1200**2
