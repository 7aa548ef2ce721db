"""What a page may hold. It is sent to others, so it has no personal name and no folder unasked."""

import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

import metricdepth as md
from metricdepth._report.study import is_personal


def refuse_personal_names(table: md.Table, arguments: Namespace) -> None:
    """The objects' names are on the page, so a column of personal data must be asked for."""
    title = table.labels.index.name
    if is_personal(title) and title not in (arguments.id, *arguments.show):
        raise md.DataError(
            f"the page would call each object by its {title!r}. Name another column with --id, or "
            f"add --ignore {shlex.quote(str(title))}; if the page may hold it, add --id "
            f"{shlex.quote(str(title))}"
        )


def without_folders(text: str, arguments: Namespace) -> str:
    """Replace each path that the command was given by its last part."""
    for path in sorted(_paths(arguments), key=len, reverse=True):
        for spelling in (path, str(Path(path))):
            pattern = rf"(?<![\w/]){re.escape(spelling)}"
            text = re.sub(pattern, lambda found: Path(found[0]).name, text)
    return text


def public_summary(summary: str, arguments: Namespace) -> str:
    """Return how the files were read, without the names of the columns that were passed over."""
    lines = [line for line in summary.splitlines() if not line.lstrip().startswith("ignored:")]
    return without_folders("\n".join(lines), arguments)


def _paths(arguments: Namespace) -> set[str]:
    """Find the paths among the arguments, also within options such as tree=FILE or in JSON."""
    candidates = set()
    for word in arguments.argv:
        candidates |= {word, *re.findall(r'"([^"]+)"', word)}
        candidates |= {word[found.end() :] for found in re.finditer("=@?", word)}
    paths = {text for text in candidates if os.path.exists(text)} | {arguments.output}
    return {path for path in paths if Path(path).name and Path(path).name != path}
