"""What it costs to guess how a file is written, and to read amounts of money."""

import time

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import data
from benchmarks.report import fastest, heading, row
from winstat_cli.core.memory import keep_freed_memory
from winstat_cli.core.messages import Messages
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.reading.model import Selection, TimeUse
from winstat_cli.spec.reading import ReadOptions


def read(path):
    """As a job reads: every guess, then all numbers and times. Gives the last column."""
    dataset = Dataset([str(path)], ReadOptions(), Messages(quiet=True))
    numbers, clock = (
        tuple(each.name for each in dataset.columns if each.kind == "number"),
        dataset.clock_finder().find((), (), TimeUse())[0],
    )
    selection = Selection(numbers, clock.columns if clock else (), clock)
    dataset.sample(selection)
    return [batch.numbers[numbers[-1]] for batch in dataset.batches(selection, threads=1)]


def read_told(path):
    types = pyarrow.csv.ConvertOptions(
        column_types={"time": pa.timestamp("us")} | dict.fromkeys(data.PRICES, pa.float64())
    )
    reader = pyarrow.csv.open_csv(path, pyarrow.csv.ReadOptions(use_threads=False), convert_options=types)
    return [batch["close"].to_numpy() for batch in reader]


def main():
    keep_freed_memory()
    heading("Reading, in CPU time", "file", "winstat, ms", "against", "times as long")
    clean, amounts, money = data.csv_file(), data.amounts_file(1_000_000, False), data.amounts_file(1_000_000, True)
    for title, ours, peer, theirs in [
        ("5 million clean rows", lambda: read(clean), "pyarrow alone, told every type", lambda: read_told(clean)),
        ('a million of `"$1,234.50"`', lambda: read(money), "winstat on `1234.50`", lambda: read(amounts)),
    ]:
        np.testing.assert_array_equal(np.concatenate(ours()), np.concatenate(theirs()))
        # Not the time on the clock, because pyarrow reads ahead on a thread of its own.
        seconds, peer_seconds = fastest(ours, theirs, rounds=15, clock=time.process_time)
        row(title, f"{seconds * 1000:.0f}", peer, f"{seconds / peer_seconds:.2f}")
