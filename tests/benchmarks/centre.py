"""The speed of distances and searches at the size of real data, and the coverage of the radius."""

import sys
from functools import partial

import numpy as np
import ot
from group_tests import correlations, directions
from harness import CORES, connectomes, race, seconds, table
from pyriemann.geometry.distance import pairwise_distance
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import metricdepth as md

rng = np.random.default_rng(0)


def scans(n, p, times=None, shared=0.0):
    series = rng.standard_normal((n, p, times or 3 * p))
    return np.array(
        [*map(np.corrcoef, series + shared * rng.standard_normal((n, 1, series.shape[2])))]
    )


def matrices():
    def row(p, n):
        X = scans(n, p, shared=0.5)
        with threadpool_limits(1):
            theirs, ours = race(
                partial(pairwise_distance, X),
                partial(md.pairwise_distances, X, space="spd", n_jobs=1),
                rounds=2,
            )
        return [f"{n} of {p}×{p}", theirs, theirs / ours]

    # The last job is brief enough to do without the compiler.
    sizes = [(10, 400), (28, 160), (64, 40), (72, 60), (100, 50), (200, 30), (400, 24), (28, 40)]
    table(
        "Affine-invariant distances, one thread",
        ["Matrices", "pyRiemann, s", "Times as fast"],
        (row(*own) for own in sizes),
    )


def transport():
    def loop(solve, objects):
        return [solve(x, y) for i, x in enumerate(objects) for y in objects[:i]]

    even, uneven = (
        rng.standard_normal((250, 200)),
        [rng.standard_normal(100 + 2 * i) for i in range(80)],
    )
    clouds = list(rng.standard_normal((40, 64, 2)))
    cases = {
        "250 samples of 200, against a sort and `pdist`": (even, lambda: pdist(np.sort(even))),
        "80 of unequal sizes, against POT": (
            uneven,
            partial(loop, partial(ot.wasserstein_1d, p=2), uneven),
        ),
        "40 clouds of 64 in the plane, against POT": (
            clouds,
            partial(loop, lambda x, y: ot.emd2([], [], ot.dist(x, y)), clouds),
        ),
    }
    times = {
        k: race(peer, partial(md.pairwise_distances, X, space="wasserstein"), rounds=3)
        for k, (X, peer) in cases.items()
    }
    table(
        f"Wasserstein, {CORES} threads",
        ["Objects", "Peer, s", "Times as fast"],
        ([k, a, a / b] for k, (a, b) in times.items()),
    )


def searches():
    X, real = scans(60, 100, shared=0.5), connectomes()[0]
    search = partial(md.deepest, space="correlation", method="optimize", rng=0)
    base, found, other = race(
        partial(md.pairwise_distances, X, space="correlation"),
        partial(search, X),
        partial(search, real),
        rounds=1,
    )
    radius = seconds(partial(search, X, confidence=0.95))
    member = partial(md.deepest, md.datasets.sphere_sample(4000, 3, rng=0), space="sphere")
    plain, screened = race(partial(member, depth="mean-distance"), rounds=1)[0], seconds(member)
    rows = [
        ["`optimize`, 60 of 100×100", found, f"{found / base:.1f} times their distances"],
        ["its 95% radius", radius, f"{radius / base:.0f} times"],
        ["`optimize`, the 86 connectomes", other, ""],
        [
            "`deepest`, `oja`, 4,000 directions",
            screened,
            f"{screened / plain:.0f} times `mean-distance`",
        ],
    ]
    table("Searches", ["Work", "Seconds", "Ratio"], rows)


def bias():
    """Compare the mean correlation in the centre with those of the subjects."""
    X = scans(40, 30, times=45, shared=0.75)
    means = (X.sum(axis=(1, 2)) - 30) / (30 * 29)
    rows = []
    for metric in (
        "affine-invariant",
        "log-euclidean",
        "log-cholesky",
        "bures-wasserstein",
        "euclidean",
    ):
        centre = md.deepest(
            X, space=md.get_space("correlation", metric=metric), method="optimize"
        ).object
        rows.append([f"`{metric}`", f"{(centre.sum() - 30) / (30 * 29):.2f}"])
    title = f"True correlation 0.36; subjects {means.min():.2f} to {means.max():.2f}"
    table(title, ["Metric", "Mean correlation of the centre"], rows)


def histograms(z, rng):
    """Each moves and stretches one shape, so that their quantile functions average to it."""
    return [([1, 3, 2], a + (1 + np.tanh(b / 4) / 2) * np.array([-6, -2, 1, 7])) for a, b in z]


DESIGNS = {
    "correlation": (correlations, 6),
    "sphere": (directions, 2),
    "histogram": (histograms, 2),
}


def coverage(samples=200):
    """A tenth of the objects are outliers: five times as far out, or moved by 8 SD to one side."""

    def outcome(name, n, is_sided):
        make, size = DESIGNS[name]
        z = rng.standard_normal((n, size))
        z[: n // 10] = z[: n // 10] + 8 * np.eye(size)[0] if is_sided else 5 * z[: n // 10]
        found = md.deepest(
            make(z, rng),
            space=name,
            method="optimize",
            confidence=0.95,
            n_resamples=59,
            rng=rng,
            n_jobs=1,
        )
        return md.get_space(name).distance(found.object, make(0 * z[:1], rng)[0]), found.radius

    def row(name, n, is_sided):
        errors, radii = np.transpose([outcome(name, n, is_sided) for _ in range(samples)])
        return [
            f"`{name}`",
            n,
            "one side" if is_sided else "all sides",
            f"{100 * np.mean(errors <= radii):.1f}",
            np.median(radii) / np.quantile(errors, 0.95),
        ]

    cases = [(name, *own) for name in DESIGNS for own in [(20, False), (60, False), (60, True)]]
    table(
        f"The 95% radius, {samples} samples",
        ["Space", "n", "Outliers", "Covers, %", "Over the ideal"],
        (row(*own) for own in cases),
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["matrices", "transport", "searches", "bias", "coverage"]:
        globals()[part]()
