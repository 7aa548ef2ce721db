"""The state of `watch` keeps every row and alarm that was printed, however the process ends."""

import os
import signal
import stat
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import metricdepth as md

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these need signals and modes")

USUAL, FAR = "0.1,-0.2\n", "9.5,9.5\n"
WATCH = ["watch", "normal.ref", "--state", "state", "--seed", "0"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    members = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["a", "b"])
    md.Reference(members, space="euclidean").save("normal.ref")
    (tmp_path / "empty.csv").write_text("a,b\n")
    (tmp_path / "far.csv").write_text("a,b\n" + 20 * FAR)
    return tmp_path


@pytest.fixture
def watcher():
    """A process that has answered one row, and waits for more."""
    command = [sys.executable, "-m", "metricdepth", *WATCH]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write("a,b\n" + USUAL)
        assert process.stdout.readline().startswith("id,")
        assert process.stdout.readline().startswith("0,")
        yield process
        process.kill()


def answer(process, row):
    process.stdin.write(row)
    return process.stdout.readline()


def rows_in_state():
    return md.Monitor.load("state").update([[0.0, 0.0]]).index[0]


@pytest.mark.slow
def test_a_second_watch_on_one_state_is_refused_until_the_first_has_ended(cli, watcher):
    os.symlink("state", "alias")
    for name in ("state", "alias"):
        second = cli("watch", "normal.ref", "far.csv", "--state", name)
        assert (second.status, second.out) == (2, "")
        assert "another watch is using" in second.err
    assert cli("watch", "normal.ref", "far.csv", "--state", "its-own").status == 1
    watcher.kill()
    watcher.wait()
    assert cli(*WATCH[:2], "far.csv", *WATCH[2:]).status == 1
    assert rows_in_state() == 21


def test_an_alarm_that_was_printed_survives_a_kill(cli, watcher):
    assert any(",True," in answer(watcher, FAR) for _ in range(20))
    watcher.kill()
    watcher.wait()
    assert md.Monitor.load("state").alarm
    assert cli(*WATCH[:2], "empty.csv", *WATCH[2:]).status == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGKILL"])
def test_rows_that_were_answered_survive_a_signal(watcher, folder, name):
    for number in (1, 2):
        assert answer(watcher, USUAL).startswith(f"{number},")
    watcher.send_signal(getattr(signal, name))
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # inherited, as under nohup
        watcher.kill()
    watcher.wait()
    assert rows_in_state() == 3
    assert not [*folder.glob("*.partial")]


def test_a_standing_alarm_sets_the_exit_status_until_it_is_reset(cli, folder):
    def status(file, *flags):
        return cli(*WATCH[:2], file, *WATCH[2:], *flags).status

    (folder / "other.csv").write_text("x,y\n1,2\n")
    assert [status("empty.csv"), status("far.csv"), status("empty.csv")] == [0, 1, 1]
    assert status("other.csv") == 1
    assert [status("empty.csv", "--reset"), status("empty.csv"), status("other.csv")] == [0, 0, 2]


def test_a_new_state_is_as_private_as_its_reference(cli):
    os.chmod("normal.ref", 0o400)
    for _ in range(2):
        assert cli(*WATCH[:2], "empty.csv", *WATCH[2:]).status == 0
        assert stat.S_IMODE(os.stat("state").st_mode) == 0o600


@pytest.mark.slow
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_what_a_killed_write_leaves_has_the_mode_of_its_target(python, folder, mode):
    os.chmod("normal.ref", mode)
    before = (folder / "normal.ref").read_bytes()
    code = """if True:
        import os, signal, metricdepth as md
        os.fsync = lambda _: signal.raise_signal(signal.SIGKILL)
        md.Reference(range(9), space="euclidean").save("normal.ref")
    """
    assert python("-c", code, check=False).returncode == -signal.SIGKILL
    (partial,) = folder.glob(".*.partial")
    assert stat.S_IMODE(partial.stat().st_mode) == mode
    assert (folder / "normal.ref").read_bytes() == before


def test_a_header_without_data_is_refused(python, tmp_path):
    points = np.random.default_rng(0).standard_normal((60, 2))
    md.Reference(points, space="euclidean").save(tmp_path / "bare.ref")
    done = python("-m", "metricdepth", "watch", "bare.ref", input="id\na\n", check=False)
    assert (done.returncode, "no column of data" in done.stderr) == (2, True)
