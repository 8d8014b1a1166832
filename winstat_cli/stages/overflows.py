"""Reports results that are blank or infinite because finite values overflowed them.

Such results have other causes too, such as a window that is not full yet. So it speaks only where the values seen
are large enough to pass the statistic's own limit.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import DataError
from winstat_cli.core.extents import Extent, extents
from winstat_cli.core.messages import quoted, sentence
from winstat_cli.core.names import Name
from winstat_cli.numeric.overflow import MOST_IN_LEVEL, MOST_IN_SPREAD, largest_size, smallest_size
from winstat_cli.spec.statistics import Statistic
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import DecayWindow, ExpandingWindow
from winstat_cli.stages.step import Context

# Values up to this size add nothing that matters to a sum or a sum of squares, in a trillion rows.
_ORDINARY = 1e68
# Weights and --annualize can scale a sum, so an infinite one is suspect from this size on.
_LARGE_TERM = 1e290
_UNIT = "use a larger unit, or remove them"
_WAYS_OUT = {"product": "sum their logarithms instead, or remove them", "ratio": "remove the extreme ones"}


class _Sizes:
    """What is known of a column's finite values, and whether it had infinite ones."""

    def __init__(self) -> None:
        self.causes: set[str] = set()
        self.largest = self.total = self.squares = 0.0
        self.smallest, self.has_infinity = math.inf, False

    def add(self, x: Floats, extent: Extent) -> None:
        largest = extent.bound
        if largest == math.inf:
            self.has_infinity, largest = True, largest_size(x)
        self.largest = max(self.largest, largest)
        if "ratio" in self.causes:
            self.smallest = min(self.smallest, extent.least if extent.least > 0 else smallest_size(x))
        if largest > _ORDINARY:
            sizes = np.abs(x[np.isfinite(x)])
            with np.errstate(all="ignore"):
                self.total += float(sizes.sum())
                self.squares += float(np.square(sizes).sum())


def _has_overflowed(statistic: Statistic, inputs: Sequence[_Sizes], found: Floats, decays: bool) -> bool:
    own, largest, limit = inputs[0], max(each.largest for each in inputs), statistic.overflow_limit
    # These say whether the result may have been blanked at a limit, and whether it may have run up to an infinity.
    blanked = infinite = False
    match statistic.overflows_by:
        case "sum":
            blanked = decays and statistic.adds_up and largest > MOST_IN_LEVEL
            infinite = largest > _LARGE_TERM and (decays or not own.has_infinity or own.total == math.inf)
        case "squares":
            blanked = largest > MOST_IN_SPREAD if decays else sum(each.squares for each in inputs) >= limit
        case "size":
            blanked = largest > limit
        case "product":
            # Ordinary factors can overflow too, so their size does not tell that from an infinite one.
            infinite = largest > 1 and not own.has_infinity
        case "ratio":
            infinite = largest / own.smallest == math.inf
    return not np.isfinite(found).all() if blanked else infinite and bool(np.isinf(found).any())


def _lasts(task: Task) -> bool:
    """Return whether an overflow would spoil results that fit, since a running total cannot drop it again."""
    if isinstance(task.window, DecayWindow):
        return task.statistic.adds_up or task.statistic.overflows_by == "squares"
    return isinstance(task.window, ExpandingWindow) and task.statistic.overflows_by in ("sum", "product")


class OverflowWatch:
    """Fails at an overflow that would last, and warns of any other. Ordinary data costs only each batch's extremes."""

    def __init__(self, context: Context, tasks: Iterable[Task]) -> None:
        self._context = context
        self._results = {
            task.output: task for task in tasks if task.statistic.overflows_by and (context.messages or _lasts(task))
        }
        self._sizes: dict[Name, _Sizes] = defaultdict(_Sizes)
        for task in self._results.values():
            for name in task.inputs:
                self._sizes[name].causes.add(task.statistic.overflows_by)

    def add_input(self, columns: Mapping[Name, Floats]) -> None:
        for name, extent in extents(columns, self._sizes).items():
            self._sizes[name].add(columns[name], extent)

    def may_hold_infinity(self, column: Name) -> bool:
        """Return whether the column may have held an infinity so far. This spares callers a pass of their own."""
        return column not in self._sizes or self._sizes[column].has_infinity

    def add_results(self, results: Iterable[tuple[Name, Floats]]) -> None:
        for name, found in results:
            if (task := self._results.get(name)) and (_lasts(task) or self._context.is_news("overflow")):
                sizes = [self._sizes[each] for each in task.inputs]
                if _has_overflowed(task.statistic, sizes, found, isinstance(task.window, DecayWindow)):
                    self._report(task)

    def _report(self, task: Task) -> None:
        statistic, column = task.statistic, max(task.inputs, key=lambda each: self._sizes[each].largest)
        sizes, advice = self._sizes[column], _WAYS_OUT.get(statistic.overflows_by, _UNIT)
        start = f"from {sizes.smallest:g} " if statistic.overflows_by == "ratio" else ""
        cause = f"column {quoted(str(column))}: values {start}up to {sizes.largest:g} in size overflow {statistic.name}"
        advice += " if they stand for missing values"
        if _lasts(task):
            raise DataError(f"{cause}, for all later rows", sentence(advice))
        self._context.warn(f"{cause}, which is then blank or infinite; {advice}", "overflow")
