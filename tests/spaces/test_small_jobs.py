"""A small job waits for no compiler, and gets the very numbers that a large job gets."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import BRIDGED, HAS_GEOMSTATS, newick

import metricdepth as md
from metricdepth_spaces._merging import Routes

SMALL_JOBS = """
import sys
import numpy as np
import metricdepth as md
from samples import newick, sample

rng = np.random.default_rng(0)
jobs = [sample(name, 30) for name in sys.argv[1:]] + [
    (md.get_space("histogram", edges=range(25)), rng.poisson(30, (365, 24))),
    (md.get_space("tree"), [newick(rng, 20) for _ in range(100)]),
    (md.get_space("wasserstein"), rng.normal(size=(30, 50))),
    (md.get_space("wasserstein", p=3), [rng.normal(size=size) for size in range(500, 530)]),
    (md.get_space("wasserstein"), rng.normal(size=(30, 10, 2))),
]
for space, objects in jobs:
    md.outliers(objects, space=space, depth="mean-distance")
    assert "numba" not in sys.modules, space
"""
SPACES = """circle composition curves euclidean graph grassmann histogram hyperbolic kendall-shape
    product rotations sphere string tree vector wasserstein"""


@pytest.mark.slow
def test_small_jobs_do_not_import_numba():
    spaces = [name for name in SPACES.split() if HAS_GEOMSTATS or name not in BRIDGED]
    command = [sys.executable, "-c", SMALL_JOBS, *spaces]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(1, (40, 12)) + np.eye(40, 12) + np.eye(12)[5]
WEIGHTS = np.vstack([COUNTS, COUNTS / 7, COUNTS + 1e-15])
SAMPLES = [RNG.normal(size=size).round(1) for size in RNG.integers(1, 300, 40)]
JOBS = {
    "empty bins": ("histogram", {"edges": np.arange(13) ** 2}, WEIGHTS),
    "tiny bins": ("histogram", {"edges": np.arange(13) * 1e-310}, COUNTS),
    "own bins": ("histogram", {}, [np.histogram(x, 1 + len(x) // 3) for x in SAMPLES]),
    "weights": ("wasserstein", {"support": RNG.normal(size=12)}, WEIGHTS),
    **{
        f"p={p}, unit={unit}": ("wasserstein", {"p": p}, [unit * x for x in SAMPLES])
        for p in (1, 2, 2.5, 400)
        for unit in (1, 1e-200, 1e200)
    },
    "trees": ("tree", {"metric": "branch-score"}, [newick(RNG, 9, 4) for _ in range(40)]),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_two_routes_agree_in_every_bit(job, monkeypatch):
    name, options, objects = JOBS[job]
    space, found = md.get_space(name, **options), []
    for route in (Routes.plain, lambda self, *batches: self.compiled(*batches)):
        monkeypatch.setattr(Routes, "__call__", route)
        found += [space.pairwise(objects, objects), space.distance(*objects[:2])]
    assert_array_equal(found[0], found[2])
    assert found[0][0, 1] == found[1] == found[3] > 0
    assert not np.diag(found[0]).any()


@pytest.mark.parametrize("p", [1, 2, 2.5, 400])
@pytest.mark.parametrize("shift", [1e-200, 1, 1e200])
def test_a_shift_is_the_distance_in_any_unit(p, shift):
    sample = shift * np.arange(3)
    distance = md.get_space("wasserstein", p=p).distance(sample, np.repeat(sample + shift, 2))
    assert_allclose(distance, shift, rtol=1e-13)


def marked_routes():
    """Return routes that give 0 by NumPy, and 1 by the kernel."""
    return Routes(lambda xs, ys: 0, lambda xs, ys: np.ones((len(xs), len(ys))))


def test_the_kernel_takes_over_at_the_first_block_of_a_large_job():
    routes, batch = marked_routes(), np.zeros((1000, 25))
    assert not routes(batch[:1], batch[:365]).any()
    assert routes(batch[:1], batch).all()
    assert routes(batch[:1], batch[:365]).all()


def test_the_kernel_takes_over_a_long_series_of_small_calls():
    routes, batch = marked_routes(), np.zeros((1, 25))
    assert 1000 < sum(routes(batch, batch).item() == 0 for _ in range(20_000)) < 10_000
