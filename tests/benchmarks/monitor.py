"""The monitor: its run length, its delay beside MMD in a window, and its speed."""

import sys

import numpy as np
from covariates import objects
from harness import race, table
from scipy.signal import lfilter
from scipy.spatial.distance import cdist, pdist

import metricdepth as md

RUN, MEMBERS, WINDOW = 300, 300, 20


def points(rng, n, p, kind=""):
    X = rng.standard_normal((n + 50, p))
    if "memory" in kind:
        X = lfilter([1], [1, -float(kind.split()[-1])], X, axis=0)
    if "heavy" in kind:
        X /= np.sqrt(rng.chisquare(3, (len(X), 1)) / 3)
    if "clusters" in kind:
        X[:, 0] += 8 * rng.choice(3, len(X), p=[0.6, 0.3, 0.1])
    return X[50:]


def monitor_of(X, space="euclidean"):
    return md.Monitor(md.Reference(X, space=space, depth="mean-distance"), RUN, rng=0)


def run_lengths(references=40):
    """Each reference watches until its first alarm, or for ten times the run length."""

    def mean(space, p, kind):
        seen = alarms = 0
        for rng in map(np.random.default_rng, range(references)):
            X = points(rng, MEMBERS + 10 * RUN, p, kind)
            X = objects(space, X if space == "euclidean" else np.clip(0.3 * X, -6, 6))
            monitor, stream = monitor_of(X[:MEMBERS], space), X[MEMBERS:]
            for piece in np.split(stream, 12):
                seen += (~(alarm := monitor.update(piece).alarm)).sum() + alarm.any()
                if alarm.any():
                    break
            alarms += alarm.any()
        return round(seen / alarms)

    spaces = [
        ("euclidean", 1),
        ("euclidean", 3),
        ("euclidean", 1000),
        ("spd", 16),
        ("sphere", 5),
        ("wasserstein", 2),
    ]
    for space, p in spaces:
        yield [
            f"`{space}`, {p}",
            *(
                mean(space, p, kind)
                for kind in ("", "heavy", "clusters", "memory 0.5", "memory 0.9")
            ),
        ]


def mmd(X, stream):
    """The unbiased MMD² of the last objects, under a Gaussian kernel of the median distance."""
    width = 2 * np.median(pdist(X, "sqeuclidean"))
    across = np.exp(-cdist(stream, X, "sqeuclidean") / width).mean(axis=1)
    values = -2 * np.convolve(across, np.ones(WINDOW) / WINDOW, "valid")
    for lag in range(1, WINDOW):
        near = np.exp(-((stream[lag:] - stream[:-lag]) ** 2).sum(axis=1) / width)
        values += 2 * np.convolve(near, np.ones(WINDOW - lag), "valid") / (WINDOW * (WINDOW - 1))
    return values + np.exp(-pdist(X, "sqeuclidean") / width).mean()


def ours(monitor, stream):
    monitor.reset()
    return monitor.update(stream).iloc[WINDOW - 1 :]


def delays(references=40):
    """Both thresholds are set on fresh normal streams, to give the same run length."""
    for kind, p in [("normal", 3), ("normal", 50), ("heavy tails", 3), ("heavy tails", 50)]:
        changes = {
            "shift": lambda X, p=p: X + (1 if p == 3 else 1.6) * np.eye(p)[0],
            "wider": lambda X, p=p: X * (1.6 if p == 3 else 1.3) ** (1.5 if "heavy" in kind else 1),  # noqa: B023
        }
        changes["narrower"] = lambda X, wider=changes["wider"]: X / wider(1)
        paths, kinds = {name: [] for name in ["", *changes]}, {name: [] for name in changes}
        for rng in map(np.random.default_rng, range(references)):
            monitor = monitor_of(X := points(rng, MEMBERS, p, kind))
            for name in paths:
                stream = points(rng, 300 if name else 5 * RUN, p, kind)
                if name:
                    stream[WINDOW - 1 :] = changes[name](stream[WINDOW - 1 :])
                own = ours(monitor, stream)
                paths[name].append([own.drift, mmd(X, stream)])
                kinds.get(name, []).append(own.kind.iloc[-1] == name)
        highest = {name: np.maximum.accumulate(own, axis=2) for name, own in paths.items()}
        limits = []
        for own in highest[""].swapaxes(0, 1):
            trials = np.quantile(own, np.linspace(0.02, 0.9, 200))
            means = [(own < t).sum() / (own[:, -1] >= t).sum() for t in trials]
            limits.append([trials[np.argmin(abs(np.subtract(means, RUN)))]])
        medians = {
            name: np.median((highest[name] < limits).sum(axis=2) + 1, axis=0) for name in changes
        }
        cells = ("{:.0f} against {:.0f}".format(*own) for own in medians.values())
        yield [f"{kind}, {p}", *cells, f"{100 * np.mean([*kinds.values()]):.0f}"]


def departures(draws=40):
    days = md.datasets.departures()
    is_weekday = (days.groups == "weekday").to_numpy()
    weekdays, weekends = days.data[is_weekday], days.data[~is_weekday]
    for title, keep_order in {"in order of date": True, "shuffled": False}.items():
        quiet, waits = [], []
        for rng in map(np.random.default_rng, range(draws)):
            known, new = np.split(rng.permutation(len(weekdays)), [180])
            reference = weekdays.iloc[np.sort(known) if keep_order else known]
            monitor = md.Monitor(
                md.Reference(reference, space="histogram", depth="mean-distance"), rng=rng
            )
            quiet.append(not monitor.update(weekdays.iloc[new]).alarm.any())
            start = rng.integers(len(weekends) - 40)
            waits.append(1 + (~monitor.update(weekends[start : start + 40]).alarm).sum())
        yield [title, 100 * np.mean(quiet), np.median(waits), 100 * np.mean(np.array(waits) <= 10)]


def speed():
    X = np.random.default_rng(0).standard_normal((1100, 384))
    monitor = monitor_of(X[:1000])
    yield [10 * race(lambda: [monitor.update(own[None]) for own in X[1000:]])[0]]


TABLES = {
    run_lengths: ["Space", "Normal", "Heavy tails", "Clusters", "Memory 0.5", "Memory 0.9"],
    delays: ["Data", "Shift", "Wider", "Narrower", "Kind right, %"],
    departures: ["Reference", "Quiet on weekdays, %", "Median wait", "Within ten days, %"],
    speed: ["One update, ms"],
}

if __name__ == "__main__":
    for rows, header in TABLES.items():
        if rows.__name__ in (sys.argv[1:] or rows.__name__):
            table(rows.__name__, header, rows())
