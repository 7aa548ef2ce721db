"""The rows that a study has finished, kept in a file so that it can go on after a stop."""

import inspect
import json
import linecache
import os
import zlib
from pathlib import Path
from types import FunctionType

import numpy as np

from metricdepth._analyses.benchmark.runner import Summary
from metricdepth._base.disk import write_whole
from metricdepth._base.errors import DataError
from metricdepth._base.protocols import Seed

_KIND = "metricdepth benchmark, format 1"


def checksum_of_code(plugin: object) -> int:
    """Return a number that changes when a plugin's code is edited, so that its rows are run again.

    It covers the source of the class's module; or in a notebook, the class's own methods.
    """
    own_class = type(plugin)
    try:
        code = inspect.getsource(inspect.getmodule(own_class) or own_class)
    except (OSError, TypeError):
        methods = filter(inspect.isfunction, vars(own_class).values())
        code = "".join(map(inspect.getsource, filter(_has_source, methods)))
    return zlib.crc32(code.encode())


def _has_source(function: FunctionType) -> bool:
    return bool(linecache.getlines(function.__code__.co_filename))


class ProgressFile:
    """Summaries by a key for each row. Without a path, they stay in memory."""

    def __init__(self, path: str | os.PathLike[str] | None, rng: Seed, replications: int) -> None:
        self._path = None if path is None else os.fspath(path)
        self._replications = replications
        self.seed = int(np.random.default_rng(rng).integers(2**63))
        self.rows: dict[str, Summary] = {}
        if self._path is not None and os.path.exists(self._path):
            self._read(self._path, is_seeded=rng is not None)
        self.save()  # a path that cannot be written fails before the work

    def _read(self, path: str, is_seeded: bool) -> None:
        try:
            stored = json.loads(Path(path).read_bytes())
            if stored["kind"] != _KIND:
                raise ValueError
            seed, replications = int(stored["seed"]), stored["replications"]
            self.rows = {key: Summary(**row) for key, row in stored["rows"].items()}
        except (ValueError, LookupError, TypeError, AttributeError):
            raise DataError(f"{path} holds no state of a benchmark; name another file") from None
        if replications != self._replications or (is_seeded and seed != self.seed):
            raise DataError(
                f"{path} holds a study of {replications} replications, whose number or seed "
                "differs from this one's; give the same, or name another file"
            )
        self.seed = seed

    def save(self) -> None:
        """A row that failed is not kept, so that a mended depth is tried again."""
        if self._path is None:
            return
        rows = {key: row._asdict() for key, row in self.rows.items() if not row.reason}
        state = {"kind": _KIND, "seed": self.seed, "replications": self._replications, "rows": rows}
        write_whole(self._path, lambda stream: stream.write(json.dumps(state).encode()))
