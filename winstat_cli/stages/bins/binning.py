"""The ways to tell which bin a row belongs to."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Integers
from winstat_cli.core.names import GROUPS
from winstat_cli.numeric.grid import BinGrid
from winstat_cli.spec.windows import EPISODE, Bin
from winstat_cli.stages.groups.rows import Rows
from winstat_cli.stages.step import Step
from winstat_cli.stages.windows.periods import split_by


class Binning(Step):
    """Gives each bin a floor: a number that tells it from its group's others. As a step, it lets the rows pass."""

    window: Bin
    # Regular bins have a grid once the step is open.
    grid: BinGrid | None = None

    @abstractmethod
    def split(self, rows: Rows) -> tuple[Rows, Integers]:
        """Return the rows with a segment for each bin, and the floors of the bins."""

    def push(self, batch: Batch) -> Iterable[Batch]:
        return [batch]


class Episodes(Binning):
    """An earlier stage has numbered each group's episodes."""

    reads = frozenset({GROUPS, EPISODE})

    def __init__(self, window: Bin) -> None:
        self.window = window

    def split(self, rows: Rows) -> tuple[Rows, Integers]:
        bins = split_by(rows, numbers := rows.columns[EPISODE].astype(np.int64))
        return bins, numbers[bins.starts]
