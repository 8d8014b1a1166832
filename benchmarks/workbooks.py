"""Reading and writing a workbook, against pandas with its default engines."""

import sys

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.processes import WINSTAT, race
from benchmarks.report import heading, row

ROWS = 100_000
# With a window of one row, the answer is the input.
JOB = [WINSTAT, "rolling", "-w", "1", "max", "--name-format", "{column}"]


def check(frame, expected):
    np.testing.assert_array_equal(frame[data.PRICES], expected[data.PRICES])
    np.testing.assert_array_equal(pd.to_datetime(frame["time"]).dt.round("ms"), expected["time"])


def main():
    source = data.parquet_file(ROWS)
    expected, book = pd.read_parquet(source), data.FOLDER / f"prices-{ROWS}.xlsx"
    if not book.exists():
        expected.to_excel(unfinished := data.FOLDER / "unfinished.xlsx", index=False)
        unfinished.rename(book)
    heading("A workbook of 100,000 rows and 5 columns", "job", "winstat", "pandas", "times as fast")
    for title, path, suffix, load, program in [
        ("read, to Parquet", book, "parquet", pd.read_parquet, "pd.read_excel(source).to_parquet(target)"),
        ("write, from Parquet", source, "xlsx", pd.read_excel, "pd.read_parquet(source).to_excel(target, index=False)"),
    ]:
        outputs = [data.FOLDER / f"{who}.{suffix}" for who in ("winstat", "pandas")]
        program = f"import sys, pandas as pd; source, target = sys.argv[1:]; {program}"
        commands = [[*JOB, path, "-o", outputs[0]], [sys.executable, "-c", program, path, outputs[1]]]
        race(commands, rounds=1)
        for output in outputs:
            check(load(output), expected)
        ours, theirs = race(commands, rounds=3)
        row(title, ours, theirs, f"{theirs.seconds / ours.seconds:.1f}")
        for output in outputs:
            output.unlink()
