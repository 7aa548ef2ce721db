"""The snippets in the docs run. A ``text`` block right after one is what it prints."""

import doctest
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest

import metricdepth as md

ROOT = Path(__file__).parents[2]
SNIPPET = re.compile(r"```(python|console)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))],
    ids=lambda p: p.stem,
)
def test_the_snippets_run_as_shown(page, tmp_path, monkeypatch, capsys, cli, register):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "snippets", module := types.ModuleType("snippets"))
    for language, code, shown in SNIPPET.findall(page.read_text("utf-8")):
        if language == "console":
            for command in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(command, comments=True)
                done = cli(*arguments)
                assert (program, done.status) == ("metricdepth", 0), done.err
            printed = done.out
        else:
            if "# needs geomstats" in code:
                pytest.importorskip("geomstats")
            exec(compile(code, page.name, "exec"), vars(module))
            printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split(), printed


@pytest.mark.parametrize("name", [n for n in md.__all__ if ">>>" in getattr(md, n).__doc__])
def test_the_examples_in_docstrings_hold(name):
    (examples,) = doctest.DocTestFinder().find(getattr(md, name), name)
    assert doctest.DocTestRunner().run(examples).failed == 0
