"""The library in other people's processes."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import metricdepth as md
import metricdepth_depths
import metricdepth_spaces
from metricdepth._running.progress import Progress

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
WORK = """
import numpy as np, metricdepth as md
points = np.random.default_rng(0).standard_normal((400, 3))
def work(_=None):
    depths = ("oja2", "spatial", "lens")
    return [md.depth_values(points, space="euclidean", depth=d, n_jobs=2).tolist() for d in depths]
"""

pytestmark = pytest.mark.slow  # each starts a process


def test_importing_loads_no_heavy_package(python):
    code = "import sys, metricdepth as md; md.list_spaces(); print(*sys.modules)"
    heavy = {"numba", "ot", "pandas", "sklearn", "matplotlib", "geomstats", "scipy", "joblib"}
    assert not heavy & set(python("-c", code).stdout.split())


def test_an_install_with_nowhere_to_write_works(tmp_path, python):
    """Files stand where the cache's folders would go, which stops even the root user."""
    for package in (md, metricdepth_depths, metricdepth_spaces):
        copy = tmp_path / package.__name__
        shutil.copytree(package.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
        for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
            (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    code = "import metricdepth as md; print(md.__file__, md.deepest([0, 1, 5], space='euclidean', "
    where, index = python("-c", code + "depth='lens').index)", env=env).stdout.split()
    assert (Path(where).parent.parent, index) == (tmp_path, "1")
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_cached_kernels_give_the_same_bits_as_fresh_ones(tmp_path, python):
    code = "import metricdepth as md; x = md.datasets.correlation_sample(60, 4, rng=0); "
    code += "print(md.depth_values(x, space='correlation').tolist())"
    fresh, cached = (python("-c", code, env={"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert fresh.stdout == cached.stdout


def test_first_calls_from_several_threads_agree(python):
    code = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(4) as pool:
    print(list(pool.map(work, range(8))) == [work()] * 8)
"""
    assert python("-c", WORK + code).stdout == "True\n"


@posix
def test_a_fork_after_a_first_call_agrees(python):
    code = """
import multiprocessing
first = work()
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(work, range(2)) == [first] * 2)
"""
    assert python("-c", WORK + code).stdout == "True\n"


@posix
def test_ctrl_c_ends_a_long_call_and_leaves_the_old_output(tmp_path):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).standard_normal((1600, 3)))
    (tmp_path / "out.csv").write_text("old")
    command = ["depth", "x.npy", "--space", "euclidean", "--progress", "--output", "out.csv"]
    with subprocess.Popen(
        [sys.executable, "-m", "metricdepth", *command],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        shown = b""
        while b"depths:" not in shown:  # the bar of a stage that takes many minutes
            chunk = process.stderr.read1()
            assert chunk
            shown += chunk
        process.send_signal(signal.SIGINT)
        try:
            rest = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in rest
    assert {path.name for path in tmp_path.iterdir()} == {"x.npy", "out.csv"}
    assert (tmp_path / "out.csv").read_text() == "old"


def test_progress_is_silent_unless_asked_for(capsys):
    md.depth_values([0, 1, 5, 7], space="euclidean")
    assert capsys.readouterr() == ("", "")
    md.depth_values([0, 1, 5, 7], space="euclidean", progress=True)
    assert "depths: 100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("is_terminal", "seconds", "is_shown"), [(True, 0, False), (True, 3, True), (False, 3, False)]
)
def test_a_bar_appears_unasked_only_on_a_terminal_and_after_a_wait(
    capsys, monkeypatch, is_terminal, seconds, is_shown
):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    with Progress("depths", 2, None, started=time.monotonic() - seconds) as bar:
        bar.advance()
    assert ("depths:" in capsys.readouterr().err) == is_shown


def test_a_short_call_on_a_terminal_leaves_the_start_method_to_the_host(python):
    code = """
import multiprocessing, sys
from metricdepth._running import progress
progress._PATIENCE_SECONDS = 1e6  # so that the call is short on any machine
sys.stderr.isatty = lambda: True
work()
print(multiprocessing.get_start_method(allow_none=True))
"""
    assert python("-c", WORK + code).stdout == "None\n"


def test_a_distance_function_may_call_the_library(python):
    code = """if True:
        import metricdepth as md
        def inner(a, b):
            return md.pairwise_distances([a, b], space="euclidean")[0, 1]
        print(md.pairwise_distances(range(60), space=inner, n_jobs=2)[3, 59])
    """
    assert python("-c", code, timeout=120).stdout == "56.0\n"


def test_a_damaged_or_full_kernel_cache_is_done_without(tmp_path, python):
    code = "import metricdepth as md; print(md.deepest([0, 1, 5], space='euclidean', "
    code += "depth='spatial').index)"
    env = {"NUMBA_CACHE_DIR": str(tmp_path)}
    full = "import os\ndef full(*_): raise OSError(28, 'full')\nos.replace = full\n"
    assert python("-c", full + code, env=env).stdout == "1\n"
    assert python("-c", code, env=env).stdout == "1\n"
    for pattern in ("*.nbi", "*.nbc"):
        assert [path.write_bytes(b"") for path in tmp_path.rglob(pattern)]
        assert python("-c", code, env=env).stdout == "1\n"
        assert all(path.stat().st_size for path in tmp_path.rglob(pattern))
