"""--alert: keeps the rows that cross a threshold."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from winstat_cli.engine.blocks import Block, input_key
from winstat_cli.engine.names import find_column
from winstat_cli.engine.plan import Plan
from winstat_cli.errors import UsageError
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.job import COMPARISONS, Alert
from winstat_cli.spec.settings import Settings


def highest_zscore(settings: Settings) -> float:
    """A value inside its own window drags the mean and the deviation after it."""
    if settings.command == "ewm" and settings.closed != "left" and not isinstance(settings.halflife, Duration):
        alpha, factor = settings.alpha_and_factor
        return math.sqrt(
            (1 if settings.zero_mean else factor if settings.bias else 2 * factor**2 / (1 + factor)) / alpha
        )
    if settings.command == "rolling" and isinstance(settings.size, int) and not settings.is_weighted:
        low, high = settings.offsets
        if low <= 0 < high:
            return math.sqrt(max((high - low - 1) * (high - low - settings.degrees), 0) / (high - low))
    return math.inf


def _refuse_unreachable(alert: Alert, settings: Settings) -> None:
    highest, passes = highest_zscore(settings), COMPARISONS[alert.comparison]
    outward = alert.comparison[0] == ">" or (alert.comparison[0] == "<" and not alert.absolute)
    if outward and highest < math.inf and not (passes(highest, alert.threshold) or passes(-highest, alert.threshold)):
        raise UsageError(
            "--alert could never fire: with the current row inside this window, "
            f"a z-score is at most {highest:.3g} in size",
            "Pass --closed left to score each row against the rows before it.",
        )


class Alerts:
    def __init__(self, plan: Plan) -> None:
        self.fired = False
        # Each alert, with the number of its result, or else of its input series.
        self._tests: list[tuple[Alert, int, bool]] = []
        names = [*plan.result_names, *plan.roles.computed]
        for alert in plan.job.alert:
            number = names.index(find_column(alert.column, names, "--alert"))
            is_result = number < len(plan.result_names)
            if is_result and number < len(plan.tasks) and plan.tasks[number].statistic.name == "zscore":
                _refuse_unreachable(alert, plan.job.settings)
            self._tests.append((alert, number if is_result else number - len(plan.result_names), is_result))
        self.inputs = {number for _, number, is_result in self._tests if not is_result}

    def matching(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            matches = np.zeros(block.rows, bool)
            for alert, number, is_result in self._tests:
                values = block.results[number] if is_result else block.extras[input_key(number)]
                matches |= COMPARISONS[alert.comparison](
                    np.abs(values) if alert.absolute else values, alert.threshold
                ) & (values == values)
            if matches.any():
                self.fired = True
                yield block[np.flatnonzero(matches)]
