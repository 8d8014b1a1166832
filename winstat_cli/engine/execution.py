"""The steps of a bound job, in two parts: those that work on each row alone, and those that remember earlier rows.

Resuming from a state and the cluster both wrap the second part.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from winstat_cli.core.batch import Batch
from winstat_cli.core.memory import MemoryGuard
from winstat_cli.core.names import GROUPS, LABELS, TIMES, Names, in_order
from winstat_cli.stages.order.stage import split_at_ordering
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.plan import Stage, steps_of
from winstat_cli.stages.step import Context, Step


class Execution:
    def __init__(self, stages: Sequence[Stage], wanted: Names, also_between: Names = frozenset()) -> None:
        """`wanted` is what the output needs, and `also_between` what else the first part must give."""
        head_stages, self._tail_stages = split_at_ordering(stages)
        self.tail, needs = steps_of(self._tail_stages, wanted)
        self.between, self._wanted = in_order(needs, also_between), wanted
        self.head, self.needs = steps_of(head_stages, self.between)
        assert not any(step.needs_history for step in self.head.steps)

    def open(self, template: Batch, context: Context, arrange: Callable[[Batch], Batch] | None = None) -> None:
        """Open the steps on the source's template. `arrange` may change the one between the two parts."""
        middle = self.head.open(template, {*self.between, LABELS, GROUPS, TIMES}, context)
        self.middle = arrange(middle) if arrange else middle
        self.output = self.tail.open(self.middle, self._wanted, context)

    @property
    def held_bytes(self) -> int:
        """Return what a row takes in a job that holds all rows. Each input is copied once, to sort it."""
        programs = [stage.program for stage in self._tail_stages if stage.program]
        made = sum(len(each.results) + (0 if each.graph.is_command else 2 * len(each.tasks)) for each in programs)
        return 16 * len(self.middle.numbers) + 8 * made + self.tail.working_bytes

    def run(self, batches: Iterable[Batch], expected_rows: int | None = None) -> Iterator[Batch]:
        """Run both parts as one, so that a pause of a live pipe reaches every step."""
        reason = self.tail.holds_all_rows
        guards = [_Guard(MemoryGuard(reason, self.held_bytes, expected_rows))] if reason else []
        return Pipeline([*self.head.steps, *guards, *self.tail.steps]).run(batches)


class _Guard(Step):
    def __init__(self, guard: MemoryGuard) -> None:
        self._guard = guard

    def push(self, batch: Batch) -> Iterable[Batch]:
        self._guard.add(batch.rows)
        return [batch]
