"""Memory and time as the input grows, and the work of a cluster."""

import pickle
import shlex
import shutil
import time

import numpy as np
import polars as pl

from benchmarks import data
from benchmarks.processes import WINSTAT, measure, race
from benchmarks.report import heading, row
from winstat_cli.cli.app import run_app
from winstat_cli.core.messages import Messages
from winstat_cli.engine.cluster import worker
from winstat_cli.engine.execution import Execution
from winstat_cli.engine.planning import make_plan
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.step import Context
from winstat_cli.writing.layout import Layout

MANY_ROWS = 10 * data.ROWS
TARGET = data.FOLDER / "scale.parquet"
STREAMING = [
    "ewm --halflife 10 var",
    "rolling -w 20 std",
    "rolling -w 1000 --center median",
    "rolling -w 1h mean",
    "rolling -w 20 -g key std",
    "rolling -w 20 -g key --forward std",
    "expanding kurt",
    "pct-change",
    "corr",
    "calc 'close.diff().rolling(20).std().ewm(span=9).mean()'",
    "resample 1y close:ohlc",
    "resample 1h p95 -g key",
    "rolling -w 100 close:ols --with open,high",
    "rolling -w 100 tailmean --quantile 0.05",
    "resample 1min twmean,increase --fill linear",
    """resample 'time.diff() > "2s"' close:max""",
    "calc 'close - close.groupby(time.dt.hour).expanding().mean()'",
    "calc 'close - bid' --join QUOTES --asof 1d --quiet",
]
HOLDING = [
    "rank",
    "rank -c close",
    "corr --method spearman",
    "corr --method kendall",
    "expanding median",
    "rolling -w 20 std --order time",
    "calc 'close.groupby(time.dt.date).rank()'",
]


def command(arguments, rows):
    if "QUOTES" in arguments:
        arguments = arguments.replace("QUOTES", shlex.quote(str(data.quotes_file(rows))))
    return [WINSTAT, *shlex.split(arguments), data.parquet_file(rows, keyed=" -g " in arguments), "-o", TARGET]


def planned(arguments):
    """Return the job's source, its open steps, and what a worker gets of it."""
    jobs = []
    run_app(list(map(str, command(arguments, data.ROWS)[1:])), lambda job, messages: jobs.append(job))
    source, plan = make_plan(jobs[0], Messages(quiet=True))
    layout, stages = Layout(plan.schema), pickle.dumps(plan.stages)
    execution = Execution(plan.stages, layout.wanted)
    execution.open(template := source.template(execution.needs), Context(plan.calendar))
    return source, execution, (stages, source.loader(execution.needs), template, plan.calendar, layout)


def first_results(path):
    return pl.scan_parquet(path).head(1_000_000).select(pl.selectors.float()).collect().to_numpy()


def streaming():
    heading("Streaming jobs, Parquet", "job", "5 million rows", "50 million rows", "times as long")
    for arguments in STREAMING:
        (small,), opening = race([command(arguments, data.ROWS)], 3), first_results(TARGET)
        large = measure(command(arguments, MANY_ROWS))
        # The long file starts with the rows of the short one.
        found = first_results(TARGET)
        if "resample" in arguments:
            # The bins that are open at the short file's end get more rows.
            found, opening = (each[: len(opening) // 2] for each in (found, opening))
        np.testing.assert_allclose(found, opening, rtol=1e-2 if arguments == "corr" else 1e-12)
        row(f"`{arguments}`", small, large, f"{large.seconds / small.seconds:.1f}")
    heading("The main job, CSV", "500,000 rows", "5 million rows", "times the memory")
    target = TARGET.with_suffix(".csv")
    runs = [
        [WINSTAT, *STREAMING[0].split(), data.csv_file(rows), "-o", target] for rows in (data.ROWS // 10, data.ROWS)
    ]
    small, large = race(runs, 3)
    row(small, large, f"{large.megabytes / small.megabytes:.2f}")


def holding():
    heading("Jobs that hold all rows, from 5 to 15 million", "job", "bytes a row", "what the check assumes")
    for arguments in HOLDING:
        small, large = (measure(command(arguments, rows)) for rows in (data.ROWS, 3 * data.ROWS))
        row(
            f"`{arguments}`",
            round((large.megabytes - small.megabytes) * 1e6 / (2 * data.ROWS)),
            planned(arguments)[1].held_bytes,
        )


def workers():
    heading("`rolling -w 1000 median --scheduler local`, 50 million rows", "1 worker", "2 workers", "times as fast")
    arguments, parts = "rolling -w 1000 median", data.FOLDER / "parts"
    measure(command(arguments, data.ROWS))
    seconds = []
    for count in (1, 2):
        shutil.rmtree(parts, ignore_errors=True)
        line = [*command(f"{arguments} --scheduler local --threads {count}", MANY_ROWS)[:-1], f"{parts}/"]
        seconds.append(measure(line).seconds)
        np.testing.assert_array_equal(
            first_results(parts / "part-000001.parquet"), pl.read_parquet(TARGET)[1_000_000:2_000_000, -4:]
        )
    shutil.rmtree(parts)
    row(f"{seconds[0]:.1f} s", f"{seconds[1]:.1f} s", f"{seconds[0] / seconds[1]:.2f}")


def _timed(work, *arguments):
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def _partition_cost(arguments):
    source, execution, job = planned(arguments)
    leader, options = execution.tail, WriteOptions(str(TARGET))
    assignment = worker.Assignment(*job, source.dataset.partitions()[1])
    report, summarising = _timed(worker.summarise, assignment, worker.Start((), np.arange(0), worker.Reading()))

    def chain():
        groups = Keys().codes_of(report.keys)
        state = leader.save(groups)
        leader.absorb(report.content, groups)
        return state, groups

    (state, groups), chaining = _timed(chain)
    _, computing = _timed(
        worker.write_part, assignment, worker.Start((state,), groups, report.reading), options, "parquet"
    )
    # Later partitions are sent the tails that this one leaves.
    start = worker.Start((leader.save(groups),), groups, report.reading)
    travelling = len(pickle.dumps(report)) + len(pickle.dumps(start))
    return f"{summarising:.2f}", f"{chaining * 1000:.1f}", f"{computing:.2f}", f"{travelling / 1000:,.0f}"


def partition_costs():
    heading("A partition of a million rows, on one core", "job", "summarise, s", "chain, ms", "compute, s", "kB sent")
    for arguments in (STREAMING[0], "rolling -w 1000 median", STREAMING[4]):
        _partition_cost(arguments)
        row(f"`{arguments}`", *_partition_cost(arguments))


def main():
    streaming()
    holding()
    workers()
    partition_costs()
