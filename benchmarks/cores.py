"""How much of a job more cores cannot share, and the speed-up that follows for 8 of them. It needs Linux and py-spy.

Each job runs twice, with `ordered_map` wrapped, since all work on threads goes through that or through Arrow's pool.
Only CPU time from the first batch on counts, so start-up is left out.

1. With --threads 8, the threads' own CPU clocks time the work that is handed to several threads. Arrow's pool is
   read from /proc. All the rest of the process's CPU time is serial. Of that, fetching the items of the reader's map
   is reading, fetching those of the writer's is computing, and what is left counts as writing.
2. With --threads 1, so that no thread waits, py-spy samples how much of the handed work holds the GIL.

The speed-ups are estimates, not measurements. The lower is Amdahl's, from the sum of all four shares. The higher
supposes that the three serial parts, which run on different threads, overlap fully, so that only the largest share
counts. Neither knows of disks, memory bandwidth or the allocator's lock, nor that the work on a batch's columns can use
only as many cores as there are columns.
"""

import inspect
import json
import os
import re
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

CORES = 8
SAMPLES_A_SECOND = 500
ROUNDS = 3


def _seconds_of_arrows_threads():
    own = {str(thread.native_id) for thread in threading.enumerate()}
    nanoseconds = 0
    for task in Path("/proc/self/task").iterdir():
        try:
            nanoseconds += 0 if task.name in own else int((task / "schedstat").read_text().split()[0])
        except OSError:
            continue  # It has just ended.
    return nanoseconds / 1e9


class _Watch:
    """Sums each thread's time by what it is doing. A nested span's time is its own, and not also the outer one's."""

    def __init__(self, clock):
        self._clock, self._local, self.spans = clock, threading.local(), []

    def timed(self, part, function, *arguments):
        outer, self._local.nested = getattr(self._local, "nested", 0), 0
        start = self._clock()
        try:
            return function(*arguments)
        finally:
            seconds = self._clock() - start
            self.spans.append((part, seconds - self._local.nested))
            self._local.nested = outer + seconds

    def shared_work(self, work, item):
        return self.timed("shared", work, item)

    def fetched(self, part, items):
        items, end = iter(items), object()
        while (item := self.timed(part, next, items, end)) is not end:
            yield item

    def seconds(self, part):
        return sum(seconds for each, seconds in self.spans if each == part)


def run_watched():
    """Runs in a process of its own: REPORT THREADS ARGUMENT..."""
    report, threads, *arguments = sys.argv[1:]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from winstat_cli.core import parallel

    real_map, began = parallel.ordered_map, []
    # py-spy samples by the wall clock.
    watch = _Watch(time.thread_time if int(threads) > 1 else time.perf_counter)

    def watched_map(work, items, own_threads):
        if not began or (own_threads > 1) != (int(threads) > 1):
            return real_map(work, items, own_threads)
        is_reader = ".reading." in inspect.currentframe().f_back.f_globals["__name__"]
        items = watch.fetched("reading" if is_reader else "computing", items)
        return real_map(partial(watch.shared_work, work), items, own_threads)

    parallel.ordered_map = watched_map
    from winstat_cli.cli import entry
    from winstat_cli.engine.source import FileSource

    real_batches = FileSource.batches

    def batches(*given):
        began.extend([time.process_time(), _seconds_of_arrows_threads()])
        return real_batches(*given)

    FileSource.batches = batches
    if status := entry.run([*arguments, "--threads", threads]):
        sys.exit(status)
    seconds = {"total": time.process_time() - began[0], "in_arrow": _seconds_of_arrows_threads() - began[1]}
    seconds |= {part: watch.seconds(part) for part in ("shared", "reading", "computing")}
    if not all(seconds[part] for part in ("shared", "reading", "computing")):
        sys.exit("some part of the job did not go through the wrapped ordered_map")
    Path(report).write_text(json.dumps(seconds))


def _watched(arguments, threads, folder, launcher=()):
    report, code = folder / "cores.json", "from benchmarks.cores import run_watched; run_watched()"
    report.unlink(missing_ok=True)
    command = [*launcher, sys.executable, "-c", code, report, threads, *arguments]
    # py-spy's own exit status says nothing of the job, whose report does.
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if not report.exists():
        sys.exit(done.stderr)
    return json.loads(report.read_text())


def _share_under_gil(arguments, folder):
    """Of the work that can go to threads."""
    samples = folder / "cores.samples"
    samples.unlink(missing_ok=True)
    spy = [Path(sys.executable).with_name("py-spy"), "record", "--gil", "--nonblocking", "--format", "raw"]
    seconds = _watched(arguments, 1, folder, [*spy, "--rate", SAMPLES_A_SECOND, "--output", samples, "--"])["shared"]
    # Stacks are read while the job runs on, so a few are garbled.
    counts = re.findall(rb"shared_work.* (\d+)$", samples.read_bytes(), re.MULTILINE)
    return sum(map(int, counts)) / SAMPLES_A_SECOND / seconds


def shares(arguments, folder):
    """CPU seconds past start-up, and the shares of serial reading, computing and writing, and of the GIL."""
    runs = [_watched(arguments, CORES, folder) for _ in range(ROUNDS)]
    mean = {name: sum(run[name] for run in runs) / ROUNDS for name in runs[0]}
    total = mean.pop("total")
    held = _share_under_gil(arguments, folder) * mean["shared"]
    return total, [each / total for each in (mean["reading"], mean["computing"], total - sum(mean.values()), held)]


def main():
    # The watched process imports this module too, and must not load polars and its threads.
    from benchmarks import data
    from benchmarks.report import heading, row

    jobs = [
        ("ewm --halflife 10 var", "CSV", data.csv_file()),
        ("ewm --halflife 10 var", "Parquet", data.parquet_file()),
        ("rolling -w 1000 median", "Parquet", data.parquet_file()),
        ("rolling -w 20 std -g key", f"Parquet, {data.KEYS:,} keys", data.parquet_file(keyed=True)),
    ]
    heading(
        "Many cores",
        "job",
        "file",
        "CPU past start-up",
        "serial: reading",
        "computing",
        "writing",
        "on threads, but holds the GIL",
        "all four",
        f"speed-up on {CORES} cores (estimate)",
    )
    for job, title, source in jobs:
        total, parts = shares([*job.split(), source, "-o", data.FOLDER / f"winstat{source.suffix}"], data.FOLDER)
        lower, higher = 1 / (sum(parts) + (1 - sum(parts)) / CORES), 1 / max(*parts, 1 / CORES)
        percentages = (f"{share:.1%}" for share in (*parts, sum(parts)))
        row(f"`{job}`", title, f"{total:.2f} s", *percentages, f"{lower:.1f} to {higher:.1f}")
