"""A real Dask cluster, with worker processes on loopback."""

import os
from dataclasses import dataclass
from pathlib import Path

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.model_selection import cross_val_score

import metricdepth as md

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]
MATRICES = md.datasets.correlation_sample(120, 4, rng=0)


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),  # it moves data by chance
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def study():
    design = md.datasets.sphere_sample, md.datasets.sphere_center
    table = md.location_study(*design, space="sphere", settings={"n": 20, "p": 3}, rng=0)
    return table.mean_error


@pytest.mark.parametrize(
    "call",
    [
        lambda: md.pairwise_distances(MATRICES, space="correlation"),
        lambda: md.depth_values(MATRICES, space="correlation"),
        lambda: (
            md.permutation_test(MATRICES[:30], [0, 1] * 15, space="spd", rng=0).null_distribution
        ),
        study,
        lambda: (
            md.group_test(
                MATRICES, [0, 1] * 60, space="spd", statistic="any", rng=0
            ).null_distribution
        ),
        lambda: (
            md.deepest(
                MATRICES[:30],
                space="correlation",
                method="optimize",
                confidence=0.95,
                n_resamples=39,
                rng=0,
            ).replicates
        ),
    ],
    ids=["distances", "depths", "permutations", "study", "group test", "bootstrap"],
)
def test_results_are_identical_to_local_ones(client, call):
    before = tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        remote = call()
    assert tasks_done(client) > before + 2
    assert_array_equal(remote, call())


def test_calls_within_the_clusters_own_tasks_wait_for_no_thread(client):
    points = np.random.default_rng(0).standard_normal((900, 30))
    classes = [0, 1] * 450
    classifier = md.estimators.DDClassifier(space="euclidean", depth="spatial")
    with joblib.parallel_config(backend="dask"):
        remote = cross_val_score(classifier, points, classes, cv=2, n_jobs=-1)
    assert_array_equal(remote, cross_val_score(classifier, points, classes, cv=2))


def test_the_command_takes_a_scheduler(client, python, tmp_path):
    np.save(tmp_path / "x.npy", MATRICES)
    command = ["-m", "metricdepth", "depth", "x.npy", "--space", "spd"]
    before = tasks_done(client)
    remote = python(*command, "--scheduler", client.scheduler.address).stdout
    assert tasks_done(client) > before
    assert remote == python(*command).stdout


def test_data_is_sent_once_and_a_killed_worker_changes_nothing(client, tmp_path):
    sent = []

    @dataclass
    class Deadly:
        """Ends the first worker that reaches the middle of the sample."""

        mark: Path | None

        def __getstate__(self):
            sent.append(1)
            return self.__dict__

        def distance(self, x, y):
            if self.mark and x == 100 and y == 101 and not self.mark.exists():
                self.mark.touch()
                os._exit(1)
            return abs(x - y) ** 0.5

    with joblib.parallel_config(backend="dask"):
        remote = md.pairwise_distances(range(200), space=Deadly(tmp_path / "killed"))
    assert (tmp_path / "killed").exists()
    assert len(sent) == 1
    assert_array_equal(remote, md.pairwise_distances(range(200), space=Deadly(None)))
    client.wait_for_workers(2)


def test_a_dask_array_stays_on_its_workers_and_gives_the_same(client):
    import dask.array as da

    whole = np.random.default_rng(0).standard_normal((60_000, 40))
    groups = np.arange(60_000) % 2
    owners = np.repeat([*client.nthreads()], 5).tolist()
    chunks = []
    for rows, owner in zip(np.split(whole, range(7_000, 60_000, 7_000)), owners, strict=False):
        chunks.append(da.from_delayed(client.scatter(rows, [owner]), rows.shape, rows.dtype))
    array = da.concatenate(chunks)
    settings = {"space": "euclidean", "depth": "mean-distance", "landmarks": 256, "rng": 0}
    remote, local = (md.Reference(data, **settings) for data in (array, whole))
    assert md.outliers(remote).equals(md.outliers(local))
    assert md.deepest(remote).index == md.deepest(local).index
    on_cluster = md.group_test(remote, groups, rng=0, n_resamples=99)
    on_this_machine = md.group_test(local, groups, rng=0, n_resamples=99)
    assert on_cluster.statistic == pytest.approx(on_this_machine.statistic, rel=1e-9)
    held = client.run(
        lambda dask_worker: sum(getattr(v, "nbytes", 0) for v in dask_worker.data.values())
    )
    assert max(held.values()) < whole.nbytes
