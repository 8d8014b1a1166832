"""A list of steps, run as one. Commands, Python's functions, saved states and a cluster's workers all use it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import TypeVar

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.stages.stateful import State, nested, part_of
from winstat_cli.stages.step import Step

Kind = TypeVar("Kind", bound=Step)


class Pipeline(Step):
    """It is a step itself, and has the traits of its steps."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self.reads = frozenset().union(*(step.reads for step in steps))
        self.looks_ahead = first_reason(step.looks_ahead for step in steps)
        self.holds_all_rows = first_reason(step.holds_all_rows for step in steps)
        self.working_bytes = max((step.working_bytes for step in steps if step.holds_all_rows), default=0)
        self.cannot_split = first_reason(step.cannot_split for step in steps)
        self.needs_one_place = first_reason(step.needs_one_place for step in steps)
        self.reduces = any(step.reduces for step in steps)
        self.remembers_all = any(step.remembers_all for step in steps)
        saved = [step for step in steps if step.saved_as]
        self.parts = {step.saved_as: step for step in saved}
        assert len(self.parts) == len(saved)

    def prepare(self, template: Batch) -> Batch:
        for step, following in pairwise(self.steps):
            if following.keeps_only:
                step.keep_only_last(*following.keeps_only)
        for number, step in enumerate(self.steps):
            template = step.open(
                template, {*self.keep}.union(*(later.reads for later in self.steps[number + 1 :])), self.context
            )
        return template

    def run(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        return _with_rows(self.run_with_pauses(batches))

    def run_with_pauses(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Yield the batches with no rows too, for more steps to follow."""
        yield from _through(self.steps, batches)
        yield from self._closed()

    def push(self, batch: Batch) -> Iterable[Batch]:
        return _with_rows(_through(self.steps, [batch]))

    def close(self) -> Iterator[Batch]:
        return _with_rows(self._closed())

    def _closed(self) -> Iterator[Batch]:
        for number, step in enumerate(self.steps):
            yield from _through(self.steps[number + 1 :], step.close())

    def find(self, kind: type[Kind]) -> Kind | None:
        return next((step for step in self.steps if isinstance(step, kind)), None)

    def split(self) -> "tuple[Pipeline, Pipeline]":
        """The steps that a cluster's workers run, and those that are left for its client."""
        first = next((number for number, step in enumerate(self.steps) if step.needs_one_place), len(self.steps))
        return Pipeline(self.steps[:first]), Pipeline(self.steps[first:])

    def rounds(self) -> "list[Pipeline]":
        """Cut it where a step's input depends on the history of an earlier one. Each part takes a cluster a round."""
        ends = [number + 1 for number, step in enumerate(self.steps) if step.needs_history or step.reduces]
        return [Pipeline(self.steps[first:stop]) for first, stop in pairwise([0, *ends[:-1], len(self.steps)])]

    def state_before(self, summary: State, groups: Integers) -> State:
        return nested({name: part.state_before(part_of(name, summary), groups) for name, part in self.parts.items()})

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        """The work is done before it returns, since callers want only the summary."""
        batches: Iterable[Batch] = [batch]
        for step in self.steps:
            batches = [output for each in _with_rows(batches) for output in step.summarise(each)]
        return batches


def first_reason(reasons: Iterable[str | None]) -> str | None:
    return next(filter(None, reasons), None)


def _with_rows(batches: Iterable[Batch]) -> Iterator[Batch]:
    return filter(lambda batch: batch.rows, batches)


def _through(steps: Sequence[Step], batches: Iterable[Batch]) -> Iterator[Batch]:
    for step in steps:
        batches = chain.from_iterable(map(partial(_pushed, step), batches))
    return iter(batches)


def _pushed(step: Step, batch: Batch) -> Iterable[Batch]:
    if batch.rows:
        return step.push(batch)
    if step.looks_ahead or step.holds_all_rows:
        # The rows that such a step holds are still to come.
        batch = replace(batch, watermark=None)
    return step.pause(batch) if batch.live or batch.watermark else ()
