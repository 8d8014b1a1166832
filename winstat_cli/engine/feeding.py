"""Turns the reader's batches into those that a plan's steps take: with group codes, instants and the other file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from winstat_cli import arrow
from winstat_cli.bad_rows import SKIP_HINT, BadRows
from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Floats, Integers
from winstat_cli.engine.joining import Join
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.engine.time_cells import typed_times
from winstat_cli.errors import DataError
from winstat_cli.messages import quoted
from winstat_cli.names import LINES, Name, fingerprint_of, text_of
from winstat_cli.spec.windows import END, START
from winstat_cli.writing.text import texts_of

if TYPE_CHECKING:
    from winstat_cli.spec.formulas.graph import Program


def as_cells(values: Floats) -> pa.Array:
    return arrow.from_numpy(values, valid=~np.isnan(values))


class Feeder:
    def __init__(self, plan: Plan, keys: Keys, join: Join | None = None, bad_rows: BadRows | None = None) -> None:
        """Only a sample has no `bad_rows`, since its rows come again."""
        self.plan, self.keys, self.join, self._calendar = plan, keys, join, plan.calendar
        job, roles, programs = plan.job, plan.roles, plan.work.programs
        self._needs_times = (
            job.places_rows or job.max_age or job.state or plan.order == "time" or job.draws or plan.formulas_read_times
        )
        self._bad_rows, self._refuses_future = bad_rows, bool(job.state and (job.lateness or job.max_age))
        made_keys = [name for name in roles.groups if name in roles.made]
        self._key_formulas = self._evaluator(programs["let"].only(made_keys)) if made_keys else None
        self._test = self._evaluator(programs["where"]) if plan.filters_early else None
        later = (program for role, program in programs.items() if role != "where" or not self._test)
        self._passed_texts = dict.fromkeys(text_of(name) for each in later for name in each.tested_labels)

    def _evaluator(self, program: "Program") -> Callable[[Batch], dict[Name, Floats]]:
        """For formulas with no window, on the reader's batches."""
        from winstat_cli.kernels.steps.arithmetic import evaluator

        evaluate = evaluator(program, self._calendar)
        if not program.reads_times:
            return evaluate
        return lambda batch: evaluate(replace(batch, times=self._instants(batch.times)))

    def feed_all(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """A batch is empty only if it is live, so that steps still learn of the pause."""
        opens_file = False
        for batch in map(self.feed, batches):
            # --where may leave a file's first batches no row.
            opens_file |= batch.opens_file
            if batch.rows:
                yield batch if batch.opens_file == opens_file else replace(batch, opens_file=True)
                opens_file = False
            elif batch.live and not self.plan.job.state:
                yield batch
        if self.join:
            self.join.report()

    def with_labels(self, batch: Batch) -> Batch:
        """The reader's batch, with the texts that formulas test and the keys that they make."""
        if self.plan.tested:
            texts: dict[Name, pa.Array] = {text_of(name): texts_of(batch.labels[name]) for name in self.plan.tested}
            batch = replace(batch, labels=batch.labels | texts)
        if self._key_formulas:
            keys = {name: as_cells(values + 0.0) for name, values in self._key_formulas(batch).items()}
            batch = replace(batch, labels=batch.labels | keys)
        return batch

    def filtered(self, batch: Batch) -> Batch:
        if not self._test:
            return batch
        from winstat_cli.kernels.numeric.arithmetic import is_true

        return batch.where(is_true(*self._test(batch).values()))

    def feed(self, batch: Batch) -> Batch:
        plan, roles = self.plan, self.plan.roles
        joined = self.join.columns_for(batch) if self.join else {}
        batch = self.filtered(self.with_labels(batch.with_numbers(joined) if joined else batch))
        if self._refuses_future:
            batch = self._without_future_rows(batch)
        numbers: dict[Name, Floats] = {name: batch.numbers[name] for name in (*plan.inputs, *joined)}
        if roles.bounds:
            numbers |= {START: batch.numbers[roles.bounds[0]], END: batch.numbers[roles.bounds[1]]}
        for name, markers in plan.fingerprinted.items():
            from winstat_cli.label_values import label_values

            numbers[fingerprint_of(name)] = label_values(texts_of(batch.labels[name]), "fingerprint", markers)
        labels: dict[Name, pa.Array] = {
            name: self._label(batch, name) for name in roles.passed if name not in plan.made_labels
        }
        if LINES in batch.labels:
            labels[LINES] = batch.labels[LINES]
        return replace(
            batch,
            numbers=numbers,
            labels=labels | {name: batch.labels[name] for name in self._passed_texts},
            times=self._instants(batch.times) if self._needs_times else None,
            codes=self.keys.encode([batch.labels[name] for name in roles.groups]) if roles.groups else None,
        )

    def _without_future_rows(self, batch: Batch) -> Batch:
        """In a state, such a time would make all later rows too late, and keep --max-age quiet."""
        from winstat_cli.engine.recency import FUTURE_FAULT, are_in_future

        clock, times = self.plan.roles.clock, self._instants(batch.times)
        if not clock or times is None or not (is_bad := are_in_future(times, clock, self._calendar)).any():
            return batch
        if self._bad_rows:
            place = batch.place(int(is_bad.argmax()))
            if not self.plan.job.read.skips_bad_rows:
                raise DataError(f"{place}: {FUTURE_FAULT}", f"Check the line, and this machine's clock. {SKIP_HINT}")
            self._bad_rows.add(int(is_bad.sum()), place, FUTURE_FAULT)
        return batch.where(~is_bad)

    def _instants(self, times: Integers | None) -> Integers | None:
        clock = self.plan.roles.clock
        if times is None or not self._calendar.zone or (clock and clock.aware):
            return times
        return np.where(times == NO_TIME, NO_TIME, self._calendar.to_instant(times))

    def _label(self, batch: Batch, name: str) -> pa.Array:
        clock = self.plan.roles.clock
        if name in self.plan.as_floats:
            return as_cells(batch.numbers[name])
        if not (self.plan.as_times and clock and name == clock.columns[0] and batch.times is not None):
            return batch.labels[name]
        if clock.dates_only and (timed := (batch.times % self._calendar.day != 0) & (batch.times != NO_TIME)).any():
            raise DataError(
                f"{batch.place(int(timed.argmax()))}, column {quoted(name)}: a time of day, "
                "though the first rows hold dates alone",
                "Write CSV instead, or give every row a time.",
            )
        return typed_times(batch.times, clock, clock.dates_only)
