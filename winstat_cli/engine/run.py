"""Runs a job from its files to its output: read, compute, write."""

import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from winstat_cli.engine import moving
from winstat_cli.engine.alerts import Alerts
from winstat_cli.engine.blocks import Block, Feed
from winstat_cli.engine.feeding import Feeder
from winstat_cli.engine.filters import row_filters
from winstat_cli.engine.joining import Join
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.names import find_columns
from winstat_cli.engine.ordering import OrderWatch, decide_order, point_out_doubts
from winstat_cli.engine.plan import Plan, make_plan
from winstat_cli.engine.progress import Progress
from winstat_cli.engine.roles import assign_roles, require_numbers
from winstat_cli.engine.shaping import as_matrices, frames_of
from winstat_cli.errors import UsageError
from winstat_cli.kernels.numeric.calendar import find_zone
from winstat_cli.kernels.numeric.functions import UserFunction
from winstat_cli.memory import MemoryGuard
from winstat_cli.messages import Messages
from winstat_cli.reading.dataset import Dataset
from winstat_cli.spec.job import Job
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.output import format_of, write_frames

if TYPE_CHECKING:
    from winstat_cli.engine.cluster.client import Cluster
    from winstat_cli.engine.state.resuming import Resumer

ALERT_FIRED = 3


def _check_surroundings(job: Job) -> None:
    """What can be refused before any data is read, but needs more than the flags to tell."""
    settings = job.settings
    if settings.tz:
        find_zone(settings.tz)
    for function in map(UserFunction, settings.func):
        function.compile(settings.engine_option) if settings.engine == "numba" else function.load()
    if settings.bounds_func:
        UserFunction(settings.bounds_func, "--bounds-func").load()
    if job.draws:
        from winstat_cli.engine.charts import require_libraries

        require_libraries(job)
    if job.state and (path := job.write.path):
        from winstat_cli.writing.destinations import holds_data

        if holds_data(path) or os.path.realpath(path) == os.path.realpath(job.state):
            raise UsageError(
                f"{path} exists, and with --state it would be replaced by the new rows alone",
                "Append with >> and --omit-header, or give -o a dated name.",
            )


def run(job: Job, messages: Messages) -> int:
    """Returns the exit status."""
    _check_surroundings(job)
    with ExitStack() as stack:
        resumer = cluster = None
        if job.state:
            from winstat_cli.engine.state.file import locked
            from winstat_cli.engine.state.resuming import Resumer

            stack.enter_context(locked(job.state))
            resumer = Resumer(job, messages)
        rows_on_terminal = not job.write.path and job.write.named_format and os.isatty(1)
        progress = stack.enter_context(Progress(not messages.quiet and not rows_on_terminal))
        if job.scheduler:
            from winstat_cli.engine.cluster.client import Cluster

            cluster = stack.enter_context(Cluster(job, messages, progress))
        work = Run(job, messages, progress, resumer)
        return work.matrix(cluster) if job.is_matrix and not job.settings.axis else work.rows(cluster)


class Run:
    def __init__(self, job: Job, messages: Messages, progress: Progress, resumer: "Resumer | None") -> None:
        self.job, self.messages, self.progress, self.resumer = job, messages, progress, resumer
        dataset = self.dataset = Dataset(
            job.paths, job.read, messages, resumer.facts.get("decimal") if resumer else None
        )
        if resumer:
            resumer.fix_columns(dataset)
        roles = assign_roles(job, dataset, messages, resumer.clock if resumer else None)
        require_numbers(roles, dataset)
        self.join = Join(job, roles, dataset, messages) if job.with_file else None
        partners = (
            self.join.columns
            if self.join
            else find_columns(job.with_, [column.name for column in dataset.columns], "--with")
        )
        self.format = format_of(job.write, dataset.is_text)
        plan = make_plan(job, roles, dataset, partners, self.format)
        plan = replace(plan, selection=self.join.widened(plan.selection)) if self.join else plan
        self.sample = dataset.sample(plan.selection)
        self.plan = self._ordered(plan) if job.follows_time else plan
        self.keys = resumer.keys if resumer else Keys()
        self.watch = OrderWatch(self.plan, messages)

    def _ordered(self, plan: Plan) -> Plan:
        job = self.job
        point_out_doubts(plan, self.sample, self.dataset.columns, self.messages)
        order = decide_order(
            "file" if job.order == "auto" and job.settings.has_custom_bounds else job.order,
            self.sample,
            plan.roles.groups,
        )
        if order == "reverse":
            if job.state or job.scheduler:
                flag = "--state" if job.state else "--scheduler"
                raise UsageError(
                    f"{self.dataset.name} runs newest first, which {flag} cannot follow",
                    "Sort it oldest first, or pass --order file.",
                )
            self.messages.note(
                f"{self.dataset.name} runs newest first, "
                "so it is computed from its end and printed in file order (--order overrides)"
            )
        return replace(plan, order=order)

    @property
    def write_options(self) -> WriteOptions:
        is_bare = not self.dataset.has_header and self.format in ("csv", "tsv")
        return replace(self.job.write, omit_header=True) if is_bare else self.job.write

    def _sample_feed(self, keys: Keys, inputs: Collection[int]) -> Feed:
        silent = Messages(show=lambda line: None)
        return Feeder(self.plan, keys, silent, self.join.uncounted() if self.join else None, inputs).feed(self.sample)

    def _feeds(self, inputs: Collection[int] = ()) -> Iterator[Feed]:
        job, plan, dataset = self.job, self.plan, self.dataset
        reason = "newest-first input" if plan.order == "reverse" else job.needs_all_rows()
        guard = MemoryGuard(reason, len(plan.series), len(plan.tasks), dataset.expected_rows) if reason else None
        batches = self.progress.track(
            dataset.batches(plan.selection, job.threads),
            "winstat",
            lambda batch: (batch.rows, batch.progress),
            lambda batch: batch.live,
        )
        feeds = Feeder(plan, self.keys, self.messages, self.join, inputs).feeds(batches)
        for feed in self.resumer.fresh(feeds, dataset.name) if self.resumer else feeds:
            if job.follows_time:
                self.watch.check(feed)
            if guard:
                guard.add(feed.block.rows)
            yield feed
        self.watch.finish(dataset.name)

    def _write(self, frames: Iterable[Frame]) -> None:
        write_frames(frames, self.write_options, self.format, self.job.threads, durable=bool(self.job.state))

    def matrix(self, cluster: "Cluster | None") -> int:
        from winstat_cli.engine.matrices import Matrices

        empty = self._sample_feed(Keys(), ()).block[:0]
        gathered = Matrices(self.plan, empty)
        if cluster:
            cluster.gather_matrices(self.plan, self.dataset, gathered, self.keys, empty)
        else:
            deque(map(gathered.add, self._feeds()), 0)
        matrices = gathered.result(self.messages)
        frame = gathered.frame(matrices)
        if self.job.plot_file:
            from winstat_cli.writing.plot_file import save_heat_map

            rows = [" ".join([*key, name]) for key in self.keys.known or [()] for name in gathered.row_names]
            save_heat_map(
                matrices.reshape(-1, matrices.shape[2]),
                rows,
                gathered.column_names,
                frame.correlations,
                self.job.plot_file,
            )
        if self.job.write.path or not self.job.plot:
            self._write([frame])
        if self.job.plot:
            write_frames([frame], WriteOptions(format="table"), "table")
        return 0

    def rows(self, cluster: "Cluster | None") -> int:
        job, plan, alerts, charter = self.job, self.plan, Alerts(self.plan), None
        if job.draws:
            from winstat_cli.engine.charts import Charter

            charter = Charter(plan, self.messages)
        inputs = {*alerts.inputs, *(charter.inputs if charter else ())}
        sample = self._sample_feed(Keys(self.keys.known), inputs)
        empty, feeds, computation = sample.block[:0], self._feeds(inputs), None
        if job.lists_windows:
            self._write(frames_of(moving.window_rows(plan, feeds, empty), ["window", *plan.output_names], None, None))
            return 0
        if job.settings.freq:
            from winstat_cli.engine.binning import Binner

            binner = Binner(plan, empty, inputs, self.messages)
            empty, feeds = binner.empty(), binner.feeds(feeds)
        empty = replace(empty, results=[np.empty(0)] * (len(plan.tasks) or 1))
        blocks: Iterable[Block]
        if cluster and job.write.is_folder:
            cluster.write_parts(plan, self.dataset, self.write_options, self.format, empty)
            return 0
        if cluster:
            blocks = cluster.blocks(plan, self.dataset, self.keys, inputs)
        elif job.is_matrix:
            from winstat_cli.engine.matrices import compare_rows

            blocks = compare_rows(plan, feeds)
        elif job.settings.axis:
            blocks = moving.rank_across(plan, feeds)
        else:
            computation = plan.computation(job.threads)
            if self.resumer:
                self.resumer.restore(plan, sample, computation, self.watch)
            blocks = moving.compute(plan, feeds, computation, self.messages)
        blocks = row_filters(plan, blocks, self.resumer.rows_before if self.resumer else None)
        blocks = charter.watch(blocks) if charter else blocks
        if job.pairwise:
            blocks, empty = (as_matrices(plan, block) for block in blocks), as_matrices(plan, empty)
        blocks = alerts.matching(blocks) if job.alert else blocks
        if job.plot and not job.write.path:
            deque(blocks, 0)
        else:
            self._write(
                frames_of(blocks, plan.output_names, job.round, None if job.alert and not job.write.path else empty)
            )
        if charter:
            charter.draw(self.keys)
        if self.resumer and computation:
            self.resumer.save(self.dataset, computation, self.watch)
        return ALERT_FIRED if alerts.fired else 0
