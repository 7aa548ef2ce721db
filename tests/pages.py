"""Running the manual's snippets. As a script, this redraws the pictures in docs/img.

A ``python`` block is code, and a ``console`` block holds commands. A ``text`` block right after
either is what it shows on a terminal; after several commands, what the last one shows.
"""

import contextlib
import importlib.util
import io
import re
import shlex
import shutil
import sys
import tempfile
import types
from pathlib import Path

from matplotlib import pyplot

from metricdepth._cli.main import main

ROOT = Path(__file__).parents[1]
SNIPPET = re.compile(r"```(python|console)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

REAL_DATA = {  # of the studies; the project holds none of it
    "study-microbiome": ROOT.parent / "shared" / "reference" / "ecam",
    "study-connectomes": Path(sys.prefix, "data", "graspologic", "datasets", "mice"),
}


class Terminal(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


def output_of(call, *arguments):
    with contextlib.redirect_stdout(Terminal()) as terminal:
        call(*arguments)
    return terminal.getvalue()


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert (program, main(arguments)) == ("metricdepth", 0), line


def run_page(page, folder):
    """Return what each snippet printed, with what the page shows. Files go to the folder."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    if data := REAL_DATA.get(page.stem):
        (folder / data.name).symlink_to(data)
    results, names = [], vars(sys.modules["snippets"])
    with contextlib.chdir(folder):
        for language, code, shown in SNIPPET.findall(page.read_text("utf-8")):
            if language == "console":
                lines = code.replace("\\\n", "").splitlines()
                results.append(([output_of(run_command, line) for line in lines][-1], shown))
            elif "# needs geomstats" not in code or importlib.util.find_spec("geomstats"):
                results.append((output_of(exec, compile(code, page.name, "exec"), names), shown))
    pyplot.close("all")
    return results


if __name__ == "__main__":
    pyplot.rcParams["savefig.dpi"] = 110
    for page in PAGES:
        if pictures := re.findall(r"img/([\w-]+\.png)", page.read_text("utf-8")):
            sys.modules["snippets"] = types.ModuleType("snippets")
            with tempfile.TemporaryDirectory() as folder:
                run_page(page, Path(folder))
                for name in pictures:
                    shutil.copy(Path(folder, name), ROOT / "docs" / "img")
