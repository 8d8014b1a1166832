"""The step for rank --axis 1. Ranks down a column are a window's work."""

from collections.abc import Iterable, Sequence

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.numeric.ranks import rank_segments
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.step import Step


class RankAcross(Step):
    """Ranks the inputs of all the tasks against each other, within each row."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self._tasks, self.reads = tasks, {task.inputs[0] for task in tasks}

    def prepare(self, template: Batch) -> Batch:
        return template.select(self.keep).with_numbers({task.output: np.empty(0) for task in self._tasks})

    def push(self, batch: Batch) -> Iterable[Batch]:
        matrix = np.stack([batch.numbers[task.inputs[0]] for task in self._tasks], axis=1)
        edges, given = np.arange(batch.rows + 1) * len(self._tasks), self._tasks[0].parameters
        ranks = rank_segments(matrix.ravel(), edges, given.ties, given.descending, given.pct, given.na_option)
        outputs, columns = (task.output for task in self._tasks), np.ascontiguousarray(ranks.reshape(matrix.shape).T)
        return [batch.select(self.keep).with_numbers(dict(zip(outputs, columns, strict=True)))]
