"""Dynamic time warping beside dtaidistance's C code, on one thread."""

from functools import partial

import numpy as np
from dtaidistance import dtw, dtw_ndim
from harness import race, table

import metricdepth as md

rng = np.random.default_rng(0)
SAMPLES = {  # the number of series, their shortest and longest length, their channels, the window
    "250 of 150 steps": (250, 150, 150, 1, None),
    "the same, in a window of 15": (250, 150, 150, 1, 15),
    "64 of 600 steps": (64, 600, 600, 1, None),
    "200 of 80 to 200 steps": (200, 80, 200, 1, None),
    "200 tracks of 80 to 200 steps, in 3 channels": (200, 80, 200, 3, None),
    "200 of 80 to 200 steps, in a window of 15": (200, 80, 200, 1, 15),
}


def row(name, n, shortest, longest, channels, window):
    lengths = rng.integers(shortest, longest + 1, n)
    series = [rng.normal(size=(length, channels)).cumsum(axis=0).squeeze() for length in lengths]
    peer = dtw if channels == 1 else dtw_ndim
    space = md.get_space("series", window=window)
    theirs, ours = race(
        partial(peer.distance_matrix_fast, series, window=window, parallel=False),
        partial(md.pairwise_distances, series, space=space, n_jobs=1),
        rounds=1,
    )
    return [name, theirs, ours, theirs / ours]


if __name__ == "__main__":
    header = ["All pairs among", "dtaidistance, s", "Ours, s", "Times as fast"]
    table("Dynamic time warping", header, (row(name, *own) for name, own in SAMPLES.items()))
