"""The tests of --alert."""

import math
import operator
import re

from winstat_cli.errors import UsageError
from winstat_cli.frozen import frozen
from winstat_cli.names import Name
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import DecayWindow, RowWindow

COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
_ALERT = (
    r"\s*(?:abs\((?P<size>.+)\)|(?P<column>.+?))\s*(?P<sign>[<>=!]=|[<>])"
    r"\s*(?P<number>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf))\s*"
)


@frozen
class Alert:
    column: Name
    absolute: bool
    comparison: str
    threshold: float

    @classmethod
    def parse(cls, text: str) -> "Alert":
        if not (found := re.fullmatch(_ALERT, text)):
            raise UsageError(
                f'--alert: cannot read "{text}"',
                "Write a column or abs(column), one of > >= < <= == !=, and a number: 'abs(x_zscore)>3'",
            )
        return cls(found["size"] or found["column"], bool(found["size"]), found["sign"], float(found["number"]))

    def refuse_if_unreachable(self, task: Task) -> None:
        highest, passes = _highest_score(task) if task.statistic.is_score else math.inf, COMPARISONS[self.comparison]
        outward = self.comparison[0] == ">" or (self.comparison[0] == "<" and not self.absolute)
        if outward and highest < math.inf and not (passes(highest, self.threshold) or passes(-highest, self.threshold)):
            raise UsageError(
                "--alert could never fire: with the current row inside this window, "
                f"a z-score is at most {highest:.3g} in size",
                "Pass --closed left to score each row against the rows before it.",
            )


def _highest_score(task: Task) -> float:
    """A value inside its own window drags the mean and the deviation after it."""
    window, parameters = task.window, task.parameters
    if isinstance(window, DecayWindow) and window.has_current_row and not window.halflife:
        factor = window.factor
        share = 1 if parameters.zero_mean else factor if parameters.bias else 2 * factor**2 / (1 + factor)
        return math.sqrt(share / window.alpha)
    if isinstance(window, RowWindow) and not window.is_weighted:
        low, high = window.offsets
        if low <= 0 < high:
            return math.sqrt(max((high - low - 1) * (high - low - parameters.ddof), 0) / (high - low))
    return math.inf
