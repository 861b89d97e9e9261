"""The time and memory that read_life_data takes on a million rows, beside pandas.read_csv."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from designs import weibull_table

from survfitpy import read_life_data

ROWS = 1_000_000
# A child's ru_maxrss starts at its parent's, so a bare interpreter stands between the two.
PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-c", sys.argv[1]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(code):
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK, code]))
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def files():
    """Each file's name, its simulated table, and how pandas writes and reads it."""
    clean = weibull_table(ROWS)
    yield "clean", clean, {}, {}
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=1500).strftime("%d.%m.%Y")
    export = clean.round(2).assign(
        x2=lambda table: table["x2"].mask(rng.random(ROWS) < 0.1),
        plant=rng.choice(["Köln", "Lyon", "Leeds"], ROWS),
        sold=rng.choice(days, ROWS),
    )
    dialect = {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"}
    yield "spreadsheet export", export, dialect | {"lineterminator": "\r\n"}, dialect
    serials = [f"SN{number:07}" for number in range(ROWS)]
    yield "serial numbers", clean.round(2).assign(serial=serials), {}, {}


def compare(name, path, table, dialect):
    ours, theirs = [], []
    for _ in range(5):
        began = time.process_time()
        frame = read_life_data(path)
        between = time.process_time()
        peer = pd.read_csv(path, **dialect)
        ours.append(between - began)
        theirs.append(time.process_time() - between)
    pd.testing.assert_frame_equal(frame, table, check_exact=True)
    # Before version 3.1, pandas' default parser misses the last digits.
    pd.testing.assert_frame_equal(frame, peer, rtol=1e-9, atol=0)
    our_time, their_time = np.median(ours), np.median(theirs)
    our_peak = peak_megabytes(f"import survfitpy; survfitpy.read_life_data({str(path)!r})")
    their_peak = peak_megabytes(f"import pandas; pandas.read_csv({str(path)!r}, **{dialect})")
    print(
        f"{name}, {path.stat().st_size / 1e6:.0f} MB: {our_time:.2f} s against {their_time:.2f} s, "
        f"{our_time / their_time:.1f}x as long; the process peaks at {our_peak:.0f} MB against "
        f"{their_peak:.0f} MB"
    )


if __name__ == "__main__":
    print(f"read_life_data against read_csv of pandas {pd.__version__}, {ROWS:,} rows, CPU time")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lives.csv")
        for name, table, writing, reading in files():
            table.to_csv(path, index=False, **writing)
            compare(name, path, table, reading)
