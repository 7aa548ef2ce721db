"""The manual's tables that come from the code. As a script, this writes them into their pages."""

import re
from pathlib import Path

from metricdepth._base.capabilities import CAPABILITIES
from metricdepth._reading.request import OPTIONS

DOCS = Path(__file__).parents[1] / "docs"


def capabilities():
    yield "Plugin", "Capability", "Takes", "The plugin then"
    for kind, table in CAPABILITIES.items():
        for name, own in table.items():
            fact = f"`{name} = {'True' if own.default is False else 'N'}`"
            yield kind, name, " and ".join(f"`{m}`" for m in own.methods) or fact, own.purpose


def options():
    yield "Flag", "In `md.read_table`", "Gives"
    for name, own in OPTIONS.items():
        words = [f"--{name.replace('_', '-')}", own.metadata["metavar"]]
        flag = "" if name == "text" else f"`{' '.join(filter(None, words))}`"
        yield flag, f"`{name}`", own.metadata["help"].replace("'*_relmat.tsv'", "`'*_relmat.tsv'`")


TABLES = {"capabilities.md": capabilities, "formats.md": options}


def with_table(page):
    """Return a page with today's table in place of the one that has the same header."""
    header, *rows = (f"| {' | '.join(cells)} |\n" for cells in TABLES[page]())
    table = "".join([header, "|---" * header.count(" |") + "|\n", *rows])
    text, count = re.subn(
        re.escape(header) + r"(\|.*\n)*", lambda _: table, (DOCS / page).read_text("utf-8")
    )
    assert count == 1
    return text


if __name__ == "__main__":
    for page in TABLES:
        (DOCS / page).write_text(with_table(page), "utf-8")
