import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import metricdepth as md
from metricdepth._cli.main import main

os.environ["MPLBACKEND"] = "Agg"
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that may not be copied into the project."""
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("REQUIRE_AGE_PYRAMIDS") else pytest.skip)("no shared data")
    return folder


@pytest.fixture(scope="session")
def pyramids(shared):
    """The paper's real data, with HistDAWass's distances and the R code's results."""
    import pandas as pd

    folder = shared
    frame = pd.read_csv(folder / "age_pyramids.csv", index_col=0)
    return SimpleNamespace(
        path=folder / "age_pyramids.csv",
        shares=frame.drop(columns="continent"),
        continents=frame["continent"],
        distances=pd.read_csv(folder / "age_pyramids_distances.csv", index_col=0),
        expected=json.loads((folder / "age_pyramids_expected.json").read_text()),
    )


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def python(tmp_path):
    """Run Python in a new process, which must succeed unless ``check`` is False."""

    def run(*arguments, env=None, check=True, **settings):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ | (env or {}),
            **{"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 600} | settings,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def register(monkeypatch):
    """Return `register_plugin`, with an effect that ends with the test."""
    monkeypatch.setattr("metricdepth._registry.table._registered", {})
    return md.register_plugin


@pytest.fixture
def report(cli, tmp_path, monkeypatch):
    """Write report.html in a folder of its own, and return its text without Plotly's."""
    monkeypatch.chdir(tmp_path)

    def write(*arguments):
        done = cli("report", *arguments, "-o", "report.html")
        assert done.status == 0, done.err
        page = (tmp_path / "report.html").read_text("utf-8")
        return re.sub('<script id="plotly">.*?</script>', "", page, flags=re.DOTALL)

    return write


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if (program := shutil.which("chromium")) is None:
        (pytest.fail if os.environ.get("REQUIRE_CHROMIUM") else pytest.skip)("no chromium")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open a file with no network. A fault in its scripts fails the test, as any request does."""
    faults, context = [], browser.new_context(offline=True, has_touch=True)

    def open_page(path, width=1280):
        page = context.new_page()
        page.on("pageerror", lambda own: faults.append(own))
        page.on("request", lambda own: own.url.startswith("http") and faults.append(own.url))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(Path(path).resolve().as_uri())
        return page

    yield open_page
    context.close()
    assert not faults
