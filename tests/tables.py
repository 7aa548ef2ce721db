"""The manual's tables that come from the code. As a script, this writes them into their pages."""

import re
from pathlib import Path

from metricdepth._base.capabilities import CAPABILITIES, default_of, methods_of
from metricdepth._cli.reading_flags import LAYOUT, ROLES

DOCS = Path(__file__).parents[1] / "docs"


def purpose(protocol):
    """Take "checks its objects" from the docstring "A space that checks its objects."."""
    return re.match(r"A [a-z ]+? that (.+?)\.(\s|$)", protocol.__doc__)[1]


def requirement(name, protocol):
    methods = methods_of(protocol)
    if methods:
        return " and ".join(f"`{method}`" for method in methods)
    if default_of(name) is False:
        return f"`{name} = True`"
    return f"`{name} = N`"


def capabilities():
    yield "Plugin", "Capability", "Takes", "The plugin then"
    for kind, protocols in CAPABILITIES.items():
        for name, protocol in protocols.items():
            yield kind, name, requirement(name, protocol), purpose(protocol)


def options():
    yield "Flag", "In `md.read_table`", "Gives"
    for name, flag in (ROLES | LAYOUT).items():
        words = " ".join(filter(None, [f"--{name.replace('_', '-')}", flag.metavar]))
        yield f"`{words}`", f"`{name}`", flag.help.replace("'*_relmat.tsv'", "`'*_relmat.tsv'`")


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
