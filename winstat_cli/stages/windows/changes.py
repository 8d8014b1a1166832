"""The operator for pct-change: each row against its base row."""

from collections.abc import Callable, Iterator

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name
from winstat_cli.numeric import changes
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import Lag
from winstat_cli.stages.groups.rows import Rows, Stretch, as_array
from winstat_cli.stages.windows.carrying import Carrying
from winstat_cli.stages.windows.indexers import LagIndexer

CHANGE_KERNELS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "difference": np.subtract,
    "fraction": changes.fraction,
    "fraction of size": changes.fraction_of_size,
    "logarithm": changes.log_return,
    "base": lambda current, base: base,
}


class Changes(Carrying):
    indexer: LagIndexer
    window: Lag

    @staticmethod
    def can_compute(task: Task) -> bool:
        return task.statistic.kernel in CHANGE_KERNELS

    def compute(self, rows: Rows, todo: Stretch) -> Iterator[tuple[Name, Floats]]:
        # Where gaps are only filled, each row is its own base.
        bounds = self.indexer.bounds(rows, todo) if self.window.periods else None
        for (name,), tasks in self.tasks.items():
            x = self.indexer.filled(rows.columns[name], rows)
            current = todo.pick(x)
            base = self.indexer.bases(x, bounds) if bounds else current.copy()
            for task in tasks:
                divides = self.window.warns_of_base and CHANGE_KERNELS[task.statistic.kernel] is not np.subtract
                if divides and self.context.is_news("base") and (doubtful := (base <= 0) & ~np.isnan(current)).any():
                    row = int(doubtful.argmax())
                    place = f"{self.place(int(as_array(todo.of(rows.positions))[row]))}, column {quoted(str(name))}"
                    self.context.warn(
                        f"{place}: the base is {base[row]:g}, so the change misleads; see --diff and --abs-base", "base"
                    )
                with np.errstate(all="ignore"):
                    found = CHANGE_KERNELS[task.statistic.kernel](current, base)
                yield task.output, found
