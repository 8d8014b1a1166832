"""The kinds of window, as data. Each has only its own fields, with defaults resolved, so equal windows are equal."""

import re
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple

from winstat_cli.core.durations import Duration
from winstat_cli.core.messages import counted
from winstat_cli.core.names import Derived, Name
from winstat_cli.core.origins import MIDNIGHT, Origin
from winstat_cli.spec.functions import UserFunction

Placement = Literal["trailing", "center", "forward"]
# These columns hold the values of --bounds.
START, END = Derived("start", "bounds"), Derived("end", "bounds")
# This column numbers each group's episodes.
EPISODE = Derived("episode", "test")


@dataclass(frozen=True)
class ByTest:
    """Stands in place of a duration where each row that passes a test starts a new bin or period."""


class Fill(NamedTuple):
    """How blank bins are filled: by "pad", "backfill" or "linear", or with a number."""

    method: str | float
    limit: int | None


@dataclass(frozen=True)
class Window:
    _: KW_ONLY
    # The label is the size as it was typed, and goes into the names of results.
    label: str = field(default="", compare=False)
    min_periods: int = 1
    # Rows stay blank until their group is this old.
    min_history: Duration | None = None
    # The window restarts in each calendar period of this length, or in each episode.
    reset: Duration | ByTest | None = None
    # Those periods count from here, and so do bins.
    origin: Origin = MIDNIGHT
    # True if the window passes over rows whose value is missing, as if they were not there.
    skip_missing: bool = False

    @property
    def durations(self) -> dict[str, Duration]:
        """Return the window's sizes that measure time, by their flags."""
        spans = {"--min-periods": self.min_history, "--reset": self.reset}
        return {flag: span for flag, span in spans.items() if isinstance(span, Duration)}

    @property
    def follows_time(self) -> bool:
        """True if the order of the rows affects the results."""
        return True

    @property
    def pools_series(self) -> bool:
        """True if it goes by time alone, so that it may hold the rows of several series."""
        return False

    @property
    def columns(self) -> tuple[Name, ...]:
        """Return the columns that say where the window lies."""
        return (EPISODE,) if isinstance(self.reset, ByTest) else ()

    @property
    def looks_ahead(self) -> str | None:
        """Return the option that makes the window need later rows, if one does."""
        return None

    @property
    def holds_all_rows(self) -> str | None:
        """Return the option that makes the window need every row at once, if one does."""
        return None

    def describe(self, row: str) -> str:
        """Return the window's size for a chart's legend, if it has one. `row` is the word for a row."""
        return ""


@dataclass(frozen=True)
class Sliding(Window):
    placement: Placement
    # These say whether the earlier and the later end belong to the window.
    closed_early: bool
    closed_late: bool

    @property
    def looks_ahead(self) -> str | None:
        return None if self.placement == "trailing" else f"--{self.placement}"


@dataclass(frozen=True)
class RowWindow(Sliding):
    size: int
    # Weights run oldest first. A shape, which is a name and its parameters, may give them instead.
    weights: tuple[float, ...] | None = None
    shape: tuple[str, tuple[float, ...]] | None = None

    @property
    def is_weighted(self) -> bool:
        return bool(self.weights or self.shape)

    @property
    def offsets(self) -> tuple[int, int]:
        """Return (low, high), such that the window of row i holds the rows i + low : i + high."""
        last = {"trailing": 0, "center": (self.size - 1) // 2, "forward": self.size}[self.placement]
        return last - self.size + 1 - self.closed_early, last + self.closed_late

    def describe(self, row: str) -> str:
        return counted(self.size, row)


@dataclass(frozen=True)
class TimeWindow(Sliding):
    span: Duration

    @property
    def pools_series(self) -> bool:
        return True

    @property
    def durations(self) -> dict[str, Duration]:
        return {"--window": self.span} | super().durations

    def describe(self, row: str) -> str:
        return str(self.span)


@dataclass(frozen=True)
class CustomWindow(Window):
    """A window whose bounds come from the columns START and END, or else from a function, which gets `arguments`."""

    function: UserFunction | None
    arguments: tuple[tuple[str, object], ...]

    @property
    def columns(self) -> tuple[Name, ...]:
        return () if self.function else (START, END)

    @property
    def holds_all_rows(self) -> str:
        return "--bounds-func" if self.function else "--bounds"


@dataclass(frozen=True)
class ExpandingWindow(Window):
    has_current_row: bool


@dataclass(frozen=True)
class DecayWindow(Window):
    """Weights fade by `alpha` a row, or else halve every `halflife`. `factor` is 1 - alpha, less alpha's rounding."""

    has_current_row: bool
    adjust: bool
    alpha: float = 0.0
    factor: float = 1.0
    ignore_na: bool = False
    halflife: Duration | None = None
    # `label` is the value of this option, such as "span".
    option: str = field(default="alpha", compare=False)

    @property
    def pools_series(self) -> bool:
        # Without adjustment, a row of the same time as the one before it has no weight.
        return bool(self.halflife) and self.adjust

    @property
    def durations(self) -> dict[str, Duration]:
        return ({"--halflife": self.halflife} if self.halflife else {}) | super().durations

    def describe(self, row: str) -> str:
        # A formula works out a fraction such as 1/14, which then has many digits.
        size = re.sub(r"(?<![\d.])(\d+\.0*\d{4})\d+", r"\1…", self.label)
        return f"{self.option.rstrip('_').replace('halflife', 'half-life')} {size}"


@dataclass(frozen=True)
class Lag(Window):
    """One base row, which lies a number of rows or a duration before the current one."""

    periods: int | Duration
    fill: str | None
    fill_limit: int | None
    # True if the base must lie at exactly that time. Otherwise it is the last row at or before it.
    is_exact: bool = False
    # True if dividing by a base at or below 0 gets a warning.
    warns_of_base: bool = field(default=True, compare=False)

    @property
    def durations(self) -> dict[str, Duration]:
        return ({"--periods": self.periods} if isinstance(self.periods, Duration) else {}) | super().durations

    @property
    def looks_ahead(self) -> str | None:
        if self.fill == "backfill":
            return "--fill backfill"
        return "a negative --periods" if isinstance(self.periods, int) and self.periods < 0 else None

    def describe(self, row: str) -> str:
        if isinstance(self.periods, Duration):
            return str(self.periods)
        return counted(self.periods, row) if self.periods else ""


@dataclass(frozen=True)
class Bin(Window):
    """All the rows of a group in one regular stretch of time or distance, or in one episode. It gives one row."""

    every: Duration | ByTest
    keeps_empty: bool = True
    # True if it holds its end and not its start.
    is_closed_right: bool = False
    # Messages call the bin's length by this name.
    flag: str = field(default="resample", compare=False)

    @property
    def pools_series(self) -> bool:
        return isinstance(self.every, Duration)

    @property
    def durations(self) -> dict[str, Duration]:
        return {self.flag: self.every} if isinstance(self.every, Duration) else {}

    @property
    def columns(self) -> tuple[Name, ...]:
        return (EPISODE,) if isinstance(self.every, ByTest) else ()

    def describe(self, row: str) -> str:
        return str(self.every) if isinstance(self.every, Duration) else "episode"


class WholeColumn(Window):
    """All the rows of the group, in any order."""

    @property
    def follows_time(self) -> bool:
        return bool(self.reset)

    @property
    def holds_all_rows(self) -> str:
        return "rank"


class WholeRow(Window):
    """The current row's values in all the computed columns."""

    @property
    def follows_time(self) -> bool:
        return False
