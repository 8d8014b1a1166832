"""A job is a list of stages. A plan binds each to the schema of the one before it, and then makes their steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from winstat_cli.core.bad_rows import BadRows
from winstat_cli.core.batch import Batch
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import GROUPS, LABELS, TIMES, Names, in_order
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.calendar import Calendar, calendar_of
from winstat_cli.spec.formulas.graph import Program
from winstat_cli.stages.formulas.digits import digit_needs, without_own_needs
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.step import Context, Step


class Source(Protocol):
    """The rows that a plan starts from. It gives those of the needed columns that are its own."""

    schema: Schema

    def sample(self, needs: Names) -> Batch:
        """Return the first rows, which `batches` gives again."""

    def template(self, needs: Names) -> Batch:
        """Return a batch with no rows. That may cost less than a sample."""

    def batches(self, needs: Names) -> Iterator[Batch]: ...


class Stage(ABC):
    """A stage is made from options, as plain data. It is bound once, and makes steps for each run over rows."""

    # These are its formulas or statistics, once it is bound.
    program: Program | None = None
    drops_rows = False
    # If it has no program, these are its requests for the digits of long integers.
    digits: Names = frozenset()

    def bind(self, schema: Schema, plan: "Plan") -> Schema:
        """Find its columns in the schema of its input, and return that of its output. `plan` has the earlier stages."""
        return schema

    @abstractmethod
    def steps(self, wanted: Names) -> Sequence[Step]:
        """Return new steps that do its work, given the columns that later stages want."""

    def finish(self) -> None:
        """Do what waits until the output is written, as a chart does."""
        return


class Barrier(Stage):
    """A stage whose columns depend on the rows. It reads them all, and is the source of the stages after it."""

    @abstractmethod
    def collect(self, plan: "Plan") -> Source: ...

    def steps(self, wanted: Names) -> Sequence[Step]:
        return ()


def steps_of(stages: Sequence[Stage], wanted: Names) -> tuple[Pipeline, Names]:
    """Return the steps of bound stages, and what those need from their source. Needs pass backward."""
    steps: list[Step] = []
    for stage in reversed(stages):
        digits = digit_needs(stage.program, wanted) if stage.program else stage.digits
        for step in reversed(stage.steps(wanted)):
            wanted = step.needs(wanted)
            steps.append(step)
        wanted = in_order(without_own_needs(stage.program, wanted) if stage.program else wanted, digits)
    return Pipeline(steps[::-1]), wanted


class Plan:
    """The stages that are bound so far, and the schema that they give."""

    def __init__(self, source: Source, messages: Messages, bad_rows: BadRows | None = None) -> None:
        """`bad_rows` takes the rows that stages skip. Without it, a bad row is an error."""
        self.source, self.messages, self.bad_rows = source, messages, bad_rows
        self.stages, self.schema = list[Stage](), source.schema

    def add(self, *stages: Stage) -> "Plan":
        for stage in stages:
            self.schema = stage.bind(self.schema, self)
            self.stages.append(stage)
            if isinstance(stage, Barrier):
                self.source = stage.collect(self)
                self.stages, self.schema = [], self.source.schema
        return self

    @property
    def calendar(self) -> Calendar:
        return calendar_of(self.schema.clock, self.schema.zone)

    @property
    def programs(self) -> dict[str, Program]:
        """Return the stages' programs by their roles."""
        return {stage.program.graph.role: stage.program for stage in self.stages if stage.program}

    def sample(self, wanted: Names, stages: Sequence[Stage] | None = None, context: Context | None = None) -> Batch:
        """Run the source's first rows through stages that need no other row. That says nothing and leaves no trace."""
        pipeline, needs = steps_of(self.stages if stages is None else stages, wanted)
        rows, skipped = self.source.sample(needs), self.bad_rows and BadRows(Messages.silent())
        context = replace(context or Context(self.calendar), bad_rows=skipped)
        template = pipeline.open(rows[:0], {*wanted, LABELS, GROUPS, TIMES}, context)
        return Batch.drain(list(pipeline.push(rows)) or [template])

    def batches(self, wanted: Names) -> Iterator[Batch]:
        """Run all the rows through the stages so far."""
        pipeline, needs = steps_of(self.stages, wanted)
        context = Context(self.calendar, self.messages, bad_rows=self.bad_rows)
        pipeline.open(self.source.template(needs), {*wanted, LABELS, GROUPS, TIMES}, context)
        return pipeline.run(self.source.batches(needs))
