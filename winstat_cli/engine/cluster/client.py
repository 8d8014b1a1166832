"""--scheduler: runs a job's partitions as plain Dask tasks, in rounds.

First each partition is summarised. The summaries are chained here, in order, which gives each partition the state
that one run would have reached it in. Windows of windows take one more such round for each level. Then each partition
is computed from its states.
"""

import logging
import os
import pickle
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

import numpy as np

from winstat_cli import __version__
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.errors import DataError, UsageError, cause_of, missing_extra
from winstat_cli.core.memory import keep_freed_memory
from winstat_cli.core.messages import Messages, guard_standard_error
from winstat_cli.core.remote import is_remote
from winstat_cli.engine.cluster import worker
from winstat_cli.engine.execution import Execution
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.source import FileSource
from winstat_cli.spec.job import Job
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.plan import Plan
from winstat_cli.stages.stateful import State
from winstat_cli.writing.folders import shared_folder
from winstat_cli.writing.layout import Layout
from winstat_cli.writing.parts import part_path

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 30
# Sent as text, since a pickled function would need winstat, or this very Python, at the other end.
_RELEASE = (
    "__import__('importlib.util').util.find_spec('winstat_cli')"
    " and getattr(__import__('winstat_cli'), '__version__', None)"
)

Call = tuple[worker.Assignment, worker.Start]


def _anywhere(path: str) -> str:
    """Workers have another working folder."""
    return path if is_remote(path) else os.path.abspath(path)


class Cluster(ExitStack):
    def __init__(self, job: Job, messages: Messages, progress: Progress) -> None:
        super().__init__()
        self.job, self.messages, self.progress = job, messages, progress
        self._address = job.options.scheduler
        self._client: Any = None
        self._has_read = False

    def __enter__(self) -> Self:
        try:
            import distributed
        except ImportError:
            raise missing_extra("--scheduler", "cluster") from None
        self._dask = distributed
        logging.disable()
        self.callback(logging.disable, logging.NOTSET)
        return self

    def take(self, source: FileSource, plan: Plan, layout: Layout, keys: Keys, head: Pipeline) -> None:
        """Take the job, before its steps are opened. `keys` gets those of all partitions, and `head` their counts."""
        self._source, self._layout, self._calendar, self._head = source, layout, plan.calendar, head
        self._stages, self._keys = pickle.dumps(plan.stages), keys if plan.schema.keys else Keys()

    def _connect(self) -> Any:
        import dask

        address: Any = self._address
        settings = {"distributed.worker.profile.enabled": False, "logging.distributed": "critical"}
        # Each task brings the tables of --join along.
        self.enter_context(dask.config.set(settings | {"distributed.admin.large-graph-warning-threshold": "1PB"}))
        try:
            if address == "local":
                address = self.enter_context(
                    self._dask.LocalCluster(
                        n_workers=self.job.threads,
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address="127.0.0.1:0",
                        worker_dashboard_address="127.0.0.1:0",
                        scheduler_kwargs={"dashboard": False},
                        memory_limit=0,
                        silence_logs=logging.CRITICAL + 1,
                        local_directory=self.enter_context(tempfile.TemporaryDirectory()),
                    )
                )
            client = self.enter_context(self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
            if self._address == "local":
                client.run(keep_freed_memory)
                client.run(guard_standard_error)
            return client
        except ValueError as error:
            raise UsageError(
                f'--scheduler: cannot read "{self._address}"', "Write local, or tcp://HOST:PORT."
            ) from error
        except (OSError, RuntimeError) as error:
            raise DataError(
                f"cannot reach the scheduler at {self._address}: {cause_of(error)}",
                "Start one with dask scheduler, or pass --scheduler local.",
            ) from error

    def _await_worker(self) -> None:
        deadline = time.monotonic() + WORKER_WAIT_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise DataError(
                    f"the scheduler at {self._address} has had no worker for {WORKER_WAIT_SECONDS} seconds",
                    "Start one with dask worker.",
                )
            time.sleep(0.2)

    def _check_releases(self) -> None:
        """The scheduler unpickles the tasks too, so it needs winstat as the workers do."""

        def require(releases: dict[str, str | None]) -> None:
            faults = [
                f"{place} has " + (f"winstat {found}" if found else "no winstat")
                for place, found in sorted(releases.items())
                if found != __version__
            ]
            if faults:
                raise DataError(
                    ", ".join(faults[:3]) + (f", and {len(faults) - 3} more differ" if faults[3:] else ""),
                    f"Install winstat {__version__}, as here, for the scheduler and every worker, and restart them.",
                )

        require({f"the scheduler at {self._address}": self._client.run_on_scheduler(eval, _RELEASE, {})})
        self._await_worker()
        on_workers = self._client.run(eval, _RELEASE, {}, on_error="ignore")
        require({f"the worker at {address}": found for address, found in on_workers.items()})

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                self._await_worker()

    def _map(
        self,
        title: str,
        task: Callable[..., worker.Report[Any]],
        calls: Sequence[tuple[Any, ...]],
        are_large: bool = False,
    ) -> Iterator[worker.Report[Any]]:
        """In order. Large results are fetched a few at a time, to bound the client's memory."""
        self._client = self._client or self._connect()

        def reports() -> Iterator[tuple[int, worker.Report[Any]]]:
            self._check_releases()
            ahead = max(sum(self._client.nthreads().values()), 1) * (2 if are_large else 16)
            futures: deque[Any] = deque()
            for done in range(len(calls)):
                for number in range(done + len(futures), min(done + ahead, len(calls))):
                    futures.append(self._client.submit(_Call(task, calls[number]), pure=False, priority=-number))
                yield done + 1, self._result(futures.popleft())
            # Workers may have joined since.
            self._check_releases()

        try:
            for _, report in self.progress.track(
                reports(), title, lambda pair: (pair[1].reading.rows, pair[0] / len(calls))
            ):
                for topic, (level, text) in report.said.items():
                    self.messages.say(level, text, topic)
                yield report
        except (self._dask.KilledWorker, CancelledError, OSError) as error:
            raise DataError(f"the cluster at {self._address} failed: {cause_of(error)}") from error

    def _round(
        self,
        title: str,
        task: Callable[..., worker.Report[Any]],
        calls: Sequence[tuple[Any, ...]],
        are_large: bool = False,
    ) -> Iterator[worker.Report[Any]]:
        """Every round drops the same rows and cells, so only the first counts them."""
        is_first, self._has_read = not self._has_read, True
        for report in self._map(title, task, calls, are_large):
            if is_first:
                self._source.dataset.bad_rows.absorb(report.dropped)
                self._head.absorb(report.counts, np.arange(0))
            yield report
        deque(self._head.close(), 0)
        self._source.dataset.bad_rows.report_all(self._source.dataset.name)

    def _assignments(self, execution: Execution) -> list[Call]:
        source, needs = self._source, execution.needs
        # A slice would take all of its source's buffers along.
        template = source.template(needs)[np.arange(0)].without_places()
        job = self._stages, source.loader(needs), template, self._calendar, self._layout
        parts = (
            replace(part, location=replace(part.location, path=_anywhere(part.location.path)))
            for part in self._source.dataset.partitions()
        )
        return [(worker.Assignment(*job, part), worker.Start((), np.arange(0), worker.Reading())) for part in parts]

    def _summaries(
        self, calls: Sequence[Call], are_large: bool = False
    ) -> Iterator[tuple[State, Integers, worker.Reading]]:
        """Each partition's summary, the codes here of its groups, and what was read."""
        for report in self._round("summarising", worker.summarise, calls, are_large):
            yield report.content, self._keys.codes_of(report.keys), report.reading

    def _starts(self, execution: Execution, rounds: Sequence[Pipeline]) -> list[Call]:
        """The steps of each round go through all the summaries in place of the rows."""
        calls = self._assignments(execution)
        for steps in rounds:
            starts, summaries = [], []
            for summary, groups, reading in self._summaries(calls):
                starts.append((steps.state_before(summary, groups), groups, reading))
                steps.absorb(summary, groups)
                summaries.append((summary, groups))
            aheads = [steps.absorb_ahead(*each) for each in reversed(summaries)][::-1]
            calls = [
                (assignment, worker.Start((*before.states, state | ahead), groups, reading))
                for (assignment, before), (state, groups, reading), ahead in zip(calls, starts, aheads, strict=True)
            ]
        return calls

    def run(self, execution: Execution) -> Iterator[Batch]:
        """Return what a single run would give for all the rows."""
        on_workers, here = execution.tail.split()
        rounds = on_workers.rounds()
        if on_workers.reduces:
            for summary, groups, _ in self._summaries(self._starts(execution, rounds[:-1]), are_large=True):
                rounds[-1].absorb(summary, groups)
            return execution.tail.close()
        reports = self._round("computing", worker.compute, self._starts(execution, rounds), are_large=True)
        return here.run(batch for report in reports for batch in report.content)

    def write_parts(self, execution: Execution, options: WriteOptions) -> None:
        assert options.path
        with shared_folder(options.path, self.messages) as staging:
            calls = [
                (
                    *start,
                    replace(options, path=part_path(staging, number, self._source.output_format)),
                    self._source.output_format,
                )
                for number, start in enumerate(self._starts(execution, execution.tail.rounds()))
            ]
            try:
                deque(self._round("computing", worker.write_part, calls), 0)
            except BaseException:
                # Workers must stop writing before the staged parts are removed.
                self.close()
                raise


class _Call:
    """Hides the arguments from Dask, which would search every tuple and dataclass in them for tasks."""

    def __init__(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.task, self.arguments, self.__name__ = task, arguments, task.__name__

    def __call__(self) -> Any:
        return self.task(*self.arguments)
