"""The snippets in the docs run, print what the pages show, and draw the pages' pictures."""

import doctest
import inspect
import pkgutil
import re
import sys
import types

import pytest
import tables
from matplotlib import pyplot
from pages import PAGES, REAL_DATA, ROOT, SNIPPET, run_page
from samples import HAS_GEOMSTATS

import metricdepth as md

EXPORTED = [
    getattr(module, name)
    for module in (md, md.plot, md.datasets, md.testing, md.estimators)
    for name in module.__all__
]
PUBLIC = [own for own in EXPORTED if inspect.isfunction(own) or hasattr(own, "get_params")]
PUBLIC += [md.Reference, md.plugin.LinearFit]
PUBLIC += [type(md.get_depth(name)) for name in md.list_depths()]
PUBLIC += [
    pkgutil.resolve_name(path)
    for path in re.findall(
        r"::: (metricdepth_spaces\S+)", (ROOT / "docs" / "api.md").read_text("utf-8")
    )
    if HAS_GEOMSTATS or not re.search("geomstats|manifolds", path)
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))],
    ids=lambda p: p.stem,
)
def test_the_snippets_run_as_shown(page, tmp_path, monkeypatch, register):
    if not REAL_DATA.get(page.stem, ROOT).is_dir():
        pytest.skip("the study's data are not installed")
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


@pytest.mark.xdist_group("browser")
def test_the_manual_works_from_disk(visit):
    if not (site := ROOT / "site" / "index.html").exists():
        pytest.skip("make docs has not run")
    page = visit(site, width=900)
    page.get_by_role("main").get_by_role("link", name="Testing groups").click()
    assert page.inner_text("h1").startswith("Testing groups")
    is_cut = "boxes => boxes.some(own => own.scrollWidth > own.clientWidth + 1)"
    assert not page.locator(".wy-table-responsive").evaluate_all(is_cut)
    page = visit(site.with_name("search.html"))
    words = "fMRI EEG OTU 16S DNA GPS spectra cosine survey Likert scRNA-seq"
    first_hits = dict.fromkeys(words.split(), "kinds.html#") | {"embedding": "audit.html#"}
    for word, wanted in first_hits.items():
        page.fill("#mkdocs-search-query", word)
        links = page.locator("#mkdocs-search-results article a")
        assert wanted in links.first.get_attribute("href"), word
    assert visit(site.with_name("report.html")).locator("pre span[style*=color]").count()
