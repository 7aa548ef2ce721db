"""Reading text tables, against pandas; and how soon oversized input is refused in 3 GB."""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import race, table

import metricdepth as md

warnings.filterwarnings("ignore", "The .float_precision")  # from pandas 3.1 on, it is the default
rng = np.random.default_rng(0)
KINDS = {  # columns, bytes for a cell, and how cells are drawn
    "100 columns": (100, 19.6, rng.standard_normal),
    "5,000 columns": (5000, 19.6, rng.standard_normal),
    "500 columns of counts": (500, 2.6, partial(rng.poisson, 10)),
}
GROWTH = """
import io, sys, metricdepth as md
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
md.read_table(io.StringIO("id,x\\na,0.5\\nb,0.1"))
before, data = peak(), md.read_table(sys.argv[1]).data
print((peak() - before) / (8 * data.size))
"""


def tables(folder):
    for kind, (columns, size, draw) in KINDS.items():
        for megabytes in (10, 100):
            frame = pd.DataFrame(draw((int(megabytes * 1e6 / size / columns), columns)))
            frame.add_prefix("v").rename("s{}".format).to_csv(path := folder / "x.csv")
            peer = partial(pd.read_csv, path, index_col=0, float_precision="round_trip")
            theirs, ours = race(peer, partial(md.read_table, path), rounds=4)
            growth = float(subprocess.check_output([sys.executable, "-c", GROWTH, path]))
            yield [kind, megabytes, theirs, ours / theirs, growth]


def oversized(folder):
    (folder / "x.gz").write_bytes(gzip.compress(b"0,1\n" * 2**24) * 80)
    (folder / "x.csv").write_bytes(b"x,y\n" + b"0.5,0.25\n" * 10**7)
    with zipfile.ZipFile(folder / "x.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", b" " * 500_000_000)
    cases = {
        "a gzip that unpacks to 5 GiB": ["x.gz"],
        "a sample of ten million rows": ["x.csv"],
        "a workbook that unpacks to 500 MB": ["x.xlsx"],
        "an option nested 5,000 deep": ["x.csv", "--space-option", "a=" + "[" * 5000 + "]" * 5000],
    }
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (3 * 10**9,) * 2)
    for name, arguments in cases.items():
        command = [sys.executable, "-m", "metricdepth", "depth", *arguments, "--space", "euclidean"]
        started = time.perf_counter()
        done = subprocess.run(command, cwd=folder, preexec_fn=cap, capture_output=True, text=True)
        yield [name, done.returncode, time.perf_counter() - started, done.stderr.strip()[:90]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        header = ["Table", "MB", "`read_csv`, s", "Our time over that", "Memory over the numbers"]
        table("Reading", header, tables(Path(name)))
        table("Refusing", ["Input", "Status", "Seconds", "Message"], oversized(Path(name)))
