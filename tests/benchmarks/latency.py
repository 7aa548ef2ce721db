"""What a user waits for besides the arithmetic: compiling, starting, checking and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import gaussian_distances, race, seconds, table

import metricdepth as md
from metricdepth._reference.opening import open_distances

EXAMPLE = Path(__file__).parents[2] / "examples" / "simulated_correlations.csv"


def command(cache, *arguments):
    line = [sys.executable, "-m", "metricdepth", *map(str, arguments)]
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return seconds(partial(subprocess.run, line, env=env, check=True, capture_output=True))


def first_call_rows(folder):
    """A sample of 200 is large enough for the kernels that rank distances."""
    np.save(folder / "points.npy", np.random.default_rng(0).standard_normal((200, 5)))
    for depth in md.list_depths():
        line = ["depth", folder / "points.npy", "--space", "euclidean", "--depth", depth]
        yield f"`{depth}`, 200 points", line
    yield "`oja`, the example's correlation matrices", ["depth", EXAMPLE, "--space", "correlation"]


def command_rows():
    with tempfile.TemporaryDirectory() as folder:
        for number, (title, line) in enumerate(first_call_rows(Path(folder))):
            first, *later = (command(Path(folder) / str(number), *line) for _ in range(6))
            yield [title, f"{max(first - min(later), 0):.1f}", min(later)]


def check_rows():
    d = gaussian_distances(1000)

    def check_matrix(triangles):
        distances = open_distances(d, "precomputed")
        return distances.check_metric() if triangles else distances.matrix

    for depth in ("oja2", "lens", "halfspace", "spatial"):
        checks = partial(check_matrix, getattr(md.get_depth(depth), "needs_metric", False))
        call = partial(md.depth_values, d, space="precomputed", depth=depth)
        yield f"`{depth}`, distances given", checks, call
    samples = {"correlation": md.datasets.correlation_sample, "sphere": md.datasets.sphere_sample}
    for space, draw in samples.items():
        sample = draw(1000, 5, rng=0)
        call = partial(md.depth_values, sample, space=space, depth="lens")
        yield f"`lens`, `{space}`", partial(open_distances, sample, space), call


def overhead_rows():
    for title, checks, call in check_rows():
        checking, whole = race(checks, call, rounds=15)
        yield [title, 1e3 * checking, 1e3 * whole, f"{checking / (whole - checking):.1%}"]


def reference_rows():
    """The floor is the space's own work on one new object, and the depth's scorer."""
    matrices, space = md.datasets.correlation_sample(301, 10, rng=0), md.get_space("correlation")
    reference, new = md.Reference(matrices[1:], space=space, depth="spatial"), matrices[:1]
    batch, scorer = space.prepare(matrices[1:]), reference.depth.fit(reference.distances)

    def floor():
        return scorer(space.pairwise_prepared(space.prepare(space.validate(new)), batch))

    for name in ("values", "pvalues"):
        least, ours = race(floor, partial(getattr(reference, name), new), rounds=500)
        yield [f"`{name}`", 1e3 * least, 1e3 * ours, f"{ours / least:.2f}"]


def flag_rows():
    for width in (5, 384):
        points = np.random.default_rng(0).standard_normal((5001, width))
        reference, new = md.Reference(points[1:], space="euclidean"), points[:1]
        calls = partial(reference.pvalues, new), partial(md.outliers, new, reference=reference)
        yield [width, *(1e3 * race(*calls, rounds=50))]


def start_rows():
    with tempfile.TemporaryDirectory() as folder:
        command(folder, "example", "-o", days := Path(folder) / "days.csv")
        line = "outliers", days, "--space", "histogram"
        bare = partial(subprocess.run, [sys.executable, "-c", "import pandas"], check=True)
        pairs = [(seconds(bare), command(Path(folder) / str(k), *line)) for k in range(5)]
        yield [*np.min(pairs, axis=0)]


def interrupt_rows():
    points = np.random.default_rng(0).standard_normal((1500, 5))
    matrices = md.datasets.correlation_sample(2000, 28, rng=0)
    calls = {
        "`oja`, n = 1500": partial(
            md.depth_values, points, space="euclidean", depth=md.get_depth("oja", exact=True)
        ),
        "distances, 2000 of 28×28": partial(md.pairwise_distances, matrices, space="spd"),
        "`rank_test`, n = 200": partial(
            md.rank_test, points[:200], [0, 1] * 100, space="euclidean"
        ),
        "a radius, 200 of 28×28": partial(
            md.deepest, matrices[:200], space="spd", method="optimize", confidence=0.95
        ),
    }
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for title, call in calls.items():
        due = time.perf_counter() + 4
        threading.Timer(4, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            call(progress=False)
            raise RuntimeError(f"{title} ended before the signal")
        except KeyboardInterrupt:
            yield [title, time.perf_counter() - due]


if __name__ == "__main__":
    table("A whole command", ["Work", "Compiling, s", "Once cached, s"], command_rows())
    table("Checks at n = 1000", ["Call", "Checks, ms", "Whole, ms", "Added"], overhead_rows())
    header = ["Call", "Distances and scorer, ms", "Whole call, ms", "Ratio"]
    table("One new object against 300 matrices of 10×10, `spatial`", header, reference_rows())
    table(
        "One new object against 5,000",
        ["Numbers in each", "`pvalues`, ms", "`outliers`, ms"],
        flag_rows(),
    )
    table(
        "An empty cache", ["Python with pandas, s", "`outliers` on the departures, s"], start_rows()
    )
    table("Ctrl-C", ["Call", "Seconds to return"], interrupt_rows())
