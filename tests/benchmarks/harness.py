"""Timing, the machine's limits, and tables of results."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numba
import numpy as np
from scipy.spatial.distance import squareform
from threadpoolctl import threadpool_limits

import metricdepth as md

CORES = joblib.cpu_count()


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def race(*calls, rounds=5):
    """Return each call's best warm time. They take turns, so that noise hits all alike."""
    return np.min([[seconds(call) for call in calls] for _ in range(rounds + 1)][1:], axis=0)


@numba.njit(nogil=True, fastmath=True, error_model="numpy")
def _roots(values, repeats):
    total = 0.0
    for k in range(repeats):
        for i in range(len(values)):
            total += math.sqrt(values[i] + k)
    return total


def square_roots(count, threads):
    """Take this many vectorised square roots of numbers in the cache, and nothing else."""
    values = np.arange(1.0, 2049)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: _roots(values, count // 2048 // threads), range(threads)))


def matrix_product(matrix, other, threads):
    with threadpool_limits(threads):
        matrix @ other


def gaussian_distances(n):
    """Return the distances between n normal points in five dimensions."""
    points = np.random.default_rng(0).standard_normal((n, 5))
    return md.pairwise_distances(points, space="euclidean")


def table(title, header, rows):
    """Print a Markdown table, a row as soon as it is known."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def connectomes():
    """Return the 86 correlation matrices that geomstats ships, and which are patients'."""
    from geomstats.datasets.utils import load_connectomes

    triangles, _, labels = load_connectomes(as_vectors=True)
    return np.array([squareform(row) for row in triangles]) + np.eye(28), labels
