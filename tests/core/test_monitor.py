"""The monitor, and the command that feeds it."""

import io
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import metricdepth as md


def normal(n, seed, p=6):
    values = np.random.default_rng(seed).standard_normal((n, p))
    return pd.DataFrame(values, [f"t{i}" for i in range(n)]).add_prefix("x")


def reference(members=None, **settings):
    members = normal(300, 0) if members is None else members
    return md.Reference(members, space="euclidean", depth="mean-distance", **settings)


REFERENCE = reference()
SHIFTED = pd.concat([normal(80, 1)[:40], normal(80, 1)[40:] + np.eye(6)[2] * 2.5])


@pytest.mark.parametrize(
    ("factors", "shift", "kind", "words"),
    [
        (1, 2.5, "shift", "x2 +"),
        (1, -900, "shift", "x2 -"),
        ([1, 1, 12, 1, 1, 1], 0, "wider", "x2 ×"),
        (0.3, 0, "narrower", ""),
    ],
)
def test_it_says_what_changed_since_when_and_where(factors, shift, kind, words):
    stream = normal(80, 2)
    stream[40:] = stream[40:] * factors + np.eye(6)[2] * shift
    found = (monitor := md.Monitor(REFERENCE, rng=0)).update(stream)
    assert_allclose(found.pvalue, REFERENCE.pvalues(stream))
    assert found.alarm.tolist() == (found.drift.cummax() >= 1).tolist()
    assert 40 <= found.alarm.to_numpy().argmax() < 55
    last = found.iloc[-1]
    assert (last.kind, last.why[: len(words)]) == (kind, words)
    assert abs(int(last.since[1:]) - 40) <= 5
    monitor.reset()
    assert not monitor.update(stream[:20]).alarm.any()
    assert md.plot.control_chart(found, ax=Figure().add_subplot()).get_title().startswith("1 alarm")


@pytest.mark.slow
@pytest.mark.parametrize("run_length", [50, 400])
def test_false_alarms_come_as_often_as_asked(run_length):
    waits = []
    for seed in range(25):
        monitor = md.Monitor(reference(normal(200, seed).to_numpy()), run_length, rng=0)
        waits.append(np.sum(~monitor.update(normal(6 * run_length, 99 + seed).to_numpy()).alarm))
    assert run_length / 2 < np.mean(waits) < 2 * run_length


def test_batches_single_objects_and_a_saved_state_give_the_same(tmp_path):
    wanted, monitor = md.Monitor(REFERENCE, rng=0).update(SHIFTED), md.Monitor(REFERENCE, rng=0)
    rows = []
    for k in range(len(SHIFTED)):
        if k in (0, 42, 70):
            monitor.save(tmp_path / "state")
            monitor = pickle.loads(pickle.dumps(md.Monitor.load(tmp_path / "state")))
        with pytest.raises(md.DataError):
            monitor.update(pd.concat([SHIFTED[:1] + 50, SHIFTED[1:2] * np.nan]))
        rows.append(monitor.update(SHIFTED[k : k + 1]))
    pd.testing.assert_frame_equal(pd.concat(rows), wanted, check_dtype=False)


def test_the_state_does_not_grow():
    monitor, sizes = md.Monitor(REFERENCE, 10**6, rng=0), []
    for count in (500, 5000):
        assert not monitor.update(normal(count, 2).to_numpy()).alarm.any()
        sizes.append(len(pickle.dumps(monitor)))
    assert sizes[1] < 1.001 * sizes[0]


def test_with_covariates_a_change_of_age_is_no_drift():
    ages = np.random.default_rng(0).uniform(0, 10, 2000)
    members = normal(2000, 0).to_numpy() + ages[:, None]
    monitor = md.Monitor(reference(members, covariates={"age": ages}, landmarks=300, rng=0), rng=0)
    old = normal(100, 2).to_numpy() + 8
    assert not monitor.update(old, covariates={"age": 8}).alarm.any()
    assert monitor.update(old, covariates={"age": 7}).alarm.any()


def test_neighbours_that_are_alike_raise_the_thresholds():
    walk = normal(900, 0).ewm(alpha=0.3).mean().to_numpy()[20:]
    shuffled = np.random.default_rng(0).permutation(walk[:600])
    shares = [
        np.mean(md.Monitor(reference(own), rng=0).update(walk[600:]).drift >= 1)
        for own in (walk[:600], shuffled)
    ]
    assert shares[0] < shares[1] / 5


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    REFERENCE.save("ref")
    SHIFTED.iloc[:, ::-1].to_csv("all.csv")
    SHIFTED[:42].to_csv("first.csv", sep=";", decimal=",")
    SHIFTED[42:].to_csv("second.csv", header=False)
    return tmp_path


def test_watch_goes_on_from_its_state(cli, folder):
    wanted = md.Monitor(REFERENCE, 500, rng=0).update(SHIFTED)
    flags = ["--seed", 0, "--run-length", 500]
    runs = [
        cli("watch", "ref", own, "--state", "state", *flags) for own in ("first.csv", "second.csv")
    ]
    assert [own.status for own in runs] == [0, 1]
    assert_allclose(
        pd.concat(pd.read_csv(io.StringIO(own.out)) for own in runs).drift, wanted.drift
    )
    assert cli("watch", "ref", "first.csv", "--state", "state").status == 1
    assert cli("watch", "ref", "first.csv", "--state", "state", "--reset").status == 0
    run = cli("watch", "ref", "all.csv", "--json", "--plot", "chart.png", *flags)
    assert json.loads(run.out.splitlines()[-1])["since"] == wanted.since.iloc[-1]


@pytest.mark.slow
def test_watch_answers_a_pipe_at_once_skips_a_bad_row_and_ends_at_an_alarm(folder):
    header, *lines = (folder / "all.csv").read_text().splitlines(keepends=True)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-m", "metricdepth", "watch", "ref", "--seed", "0"]
    with subprocess.Popen(command, text=True, bufsize=1, **pipes) as process:
        process.stdin.write(header + "bad,1,2,x,4,5,6\n" + lines[0])
        assert [process.stdout.readline()[:3] for _ in range(2)] == ["id,", "t0,"]
        process.stdin.write("".join(lines[1:]))
        assert process.wait(120) == 1
        assert len(process.stdout.readlines()) == 79
        assert "row 1 is refused" in process.stderr.read()


def test_check_and_fdr_set_the_status_of_outliers(cli, folder):
    (SHIFTED[40:] + 1).to_csv("far.csv")
    assert cli("outliers", "first.csv", "--reference", "ref", "--check").status == 0
    assert cli("outliers", "far.csv", "--reference", "ref", "--fdr", 0.1).status == 0
    run = cli("outliers", "far.csv", "--reference", "ref", "--fdr", 0.1, "--check")
    assert (run.status, "qvalue" in run.out) == (1, True)


def test_the_part_that_moved_most_is_named_first_however_far():
    found = md.Monitor(REFERENCE, rng=0).update(normal(30, 1) + np.array([15, 15, 15, 15, 500, 0]))
    assert found.why.iloc[-1].startswith("x4 +10 sd or more")


def test_a_step_in_a_column_that_never_varied_is_a_shift():
    monitor = md.Monitor(reference(normal(300, 0).assign(errors=0)), rng=0)
    last = monitor.update(normal(40, 1).assign(errors=5)).iloc[-1]
    assert (last.kind, last.why[:8]) == ("shift", "errors +")


def test_watch_takes_a_later_header_in_another_order(cli, folder):
    text = SHIFTED[:20].to_csv() + SHIFTED[20:40].iloc[:, ::-1].to_csv()
    (folder / "both.csv").write_text(text)
    run = cli("watch", "ref", "both.csv", "--seed", 0)
    assert run.status == 0
    assert_allclose(pd.read_csv(io.StringIO(run.out)).pvalue, REFERENCE.pvalues(SHIFTED[:40]))


def test_alpha_is_refused_beside_fdr():
    with pytest.raises(md.DataError, match="give one of them"):
        md.outliers(SHIFTED, reference=REFERENCE, fdr=0.1, alpha=0.01)


@pytest.mark.slow
def test_in_many_dimensions_neighbours_do_not_make_all_later_objects_look_far(tmp_path):
    waits = []
    for seed in range(5):
        walk = normal(500, seed, 1000).ewm(alpha=0.1).mean().to_numpy()[100:]
        (monitor := md.Monitor(reference(walk[:300]), rng=0)).save(tmp_path / "state")
        found = monitor.update(walk[300:])
        waits.append((~found.alarm).sum())
    assert found.pvalue[30:].median() < 0.05
    assert np.median(waits) > 20  # twice the time in which an object is forgotten
    assert_allclose(md.Monitor.load(tmp_path / "state").update(walk[300:]).drift, found.drift)
