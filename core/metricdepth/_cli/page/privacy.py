"""What a page may hold. It is sent to others, so it has no column and no folder unasked."""

import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

from metricdepth._analyses.groups.formulas import plain_columns
from metricdepth._base.errors import DataError
from metricdepth._data.column_names import names_personal_data
from metricdepth._reading.table import Table


def named_columns(given: Namespace) -> list[str]:
    """Return the columns that the command uses or shows. The first is the map's colour."""
    terms = plain_columns(given.formula) if given.formula else []
    roles = [given.color, given.group, given.strata, given.subject, given.time]
    return [name for name in dict.fromkeys([*roles, *terms, *given.covariate, *given.show]) if name]


def refuse_personal_names(table: Table, given: Namespace) -> None:
    """The objects' names are on the page, so a column of personal data must be asked for."""
    title = getattr(getattr(table.data, "index", None), "name", None)
    if names_personal_data(title) and title not in (given.id, *given.show):
        raise DataError(
            f"the page would call each object by its {title!r}. Name another column with --id, or "
            f"add --ignore {shlex.quote(str(title))}; if the page may hold it, add --id "
            f"{shlex.quote(str(title))}"
        )


def without_folders(text: str, given: Namespace) -> str:
    """Replace each path that the command was given by its last part."""
    for path in sorted(_paths(given), key=len, reverse=True):
        for spelling in (path, str(Path(path))):
            text = re.sub(
                rf"(?<![\w/]){re.escape(spelling)}", lambda found: Path(found[0]).name, text
            )
    return text


def public_summary(summary: str, given: Namespace) -> str:
    """Return how the files were read, without the names of the columns that were passed over."""
    lines = [line for line in summary.splitlines() if not line.lstrip().startswith("ignored:")]
    return without_folders("\n".join(lines), given)


def _paths(given: Namespace) -> set[str]:
    """Find the paths among the arguments, also within options such as tree=FILE or in JSON."""
    candidates = set()
    for word in given.argv:
        candidates |= {word, *re.findall(r'"([^"]+)"', word)}
        candidates |= {word[found.end() :] for found in re.finditer("=@?", word)}
    paths = {text for text in candidates if os.path.exists(text)} | {given.output}
    return {path for path in paths if Path(path).name and Path(path).name != path}
