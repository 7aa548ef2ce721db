"""The snippets in the docs run, print what the pages show, and draw the pages' pictures."""

import doctest
import inspect
import re
import sys
import types

import pytest
import tables
from matplotlib import pyplot
from pages import PAGES, ROOT, SNIPPET, run_page

import metricdepth as md

EXPORTED = [
    getattr(module, name)
    for module in (md, md.plot, md.datasets, md.testing, md.estimators)
    for name in module.__all__
]
PUBLIC = [own for own in EXPORTED if inspect.isfunction(own) or hasattr(own, "get_params")]
PUBLIC += [md.Reference]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))],
    ids=lambda p: p.stem,
)
def test_the_snippets_run_as_shown(page, tmp_path, monkeypatch, register):
    monkeypatch.setitem(sys.modules, "snippets", types.ModuleType("snippets"))
    for printed, shown in run_page(page, tmp_path):
        assert not shown or printed.split() == shown.split(), printed
    for picture in re.findall(r"img/([\w-]+\.png)", page.read_text("utf-8")):
        assert (tmp_path / picture).exists()
        assert (ROOT / "docs" / "img" / picture).exists()


@pytest.mark.parametrize("function", PUBLIC, ids=lambda own: own.__qualname__)
def test_each_public_function_has_an_example_that_holds(function, register):
    examples = doctest.DocTestParser().get_doctest(function.__doc__, {}, "", None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    pyplot.close("all")
    assert (failed, attempted > 1) == (0, True)


@pytest.mark.parametrize("page", tables.TABLES)
def test_the_tables_are_those_of_the_code(page):
    assert (tables.DOCS / page).read_text("utf-8") == tables.with_table(page)
