"""Whole calls against what the machine can do: square roots and matrix products."""

import math
from functools import partial

from harness import CORES, gaussian_distances, matrix_product, race, square_roots, table

import metricdepth as md


def rows():
    for depth, n in [
        ("oja", 100),
        ("oja", 300),
        ("oja2", 2000),
        ("lens", 2000),
        ("halfspace", 2000),
        ("spatial", 2000),
    ]:
        d = gaussian_distances(n)
        row = [f"`{depth}`", n]
        for threads in (1, CORES):
            ours = partial(md.depth_values, d, space="precomputed", depth=depth, n_jobs=threads)
            if depth.startswith("oja"):
                terms = n * math.comb(n, 3 if depth == "oja" else 2)
                rounds = 40 if n == 100 else 5
                own, limit = race(ours, partial(square_roots, terms, threads), rounds=rounds)
                row += [own, f"{limit / own:.0%} of the square-root rate"]
            else:
                own, limit = race(ours, partial(matrix_product, d, d.copy(), threads))
                row += [own, f"{own / limit:.2f} matrix products"]
        yield row


if __name__ == "__main__":
    header = [
        "Depth",
        "n",
        "1 thread, s",
        "Against the limit",
        f"{CORES} threads, s",
        "Against the limit",
    ]
    table("Against the machine's limits", header, rows())
