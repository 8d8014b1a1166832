"""Notices results that the gaps in their series leave mostly blank."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.extents import extents
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import CustomWindow, Sliding, Window
from winstat_cli.stages.step import Context


def _suffers_from_gaps(window: Window) -> bool:
    is_plain = not (window.skip_missing or window.reset)
    return isinstance(window, Sliding | CustomWindow) and window.min_periods > 1 and is_plain


class GapTally:
    def __init__(self, tasks: Sequence[Task]) -> None:
        self._tasks = [task for task in tasks if _suffers_from_gaps(task.window)]
        self._inputs = {name for task in self._tasks for name in task.inputs}
        self._outputs = {task.output for task in self._tasks}
        self._rows = self._groups = 0
        self._missing: Counter[Name] = Counter()

    def add_input(self, batch: Batch) -> None:
        if self._tasks:
            self._rows += batch.rows
            self._groups = max(self._groups, 1 if batch.codes is None else int(batch.codes.max()) + 1)
            self._count(batch.numbers, self._inputs)

    def add_results(self, batch: Batch) -> Batch:
        self._count(batch.numbers, self._outputs)
        return batch

    def add_result(self, name: Name, values: Floats) -> None:
        if name in self._outputs:
            self._count({name: values}, [name])

    def _count(self, columns: Mapping[Name, Floats], names: Collection[Name]) -> None:
        for name, extent in extents(columns, names).items():
            self._missing[name] += extent.gaps

    def report(self, context: Context) -> None:
        for task in self._tasks:
            least, blanks = task.window.min_periods, self._missing[task.output]
            column = max(task.inputs, key=self._missing.__getitem__)
            gaps, filled, possible = self._missing[column], self._rows - blanks, self._rows - (least - 1) * self._groups
            if gaps and filled < possible / 2 and filled < 0.9 * (possible - gaps):
                context.warn(
                    f"gaps in {quoted(str(column))} leave {blanks:,} of {self._rows:,} results blank; "
                    f"lower --min-periods (now {least}), or pass --skip-missing",
                    "blanks",
                )
