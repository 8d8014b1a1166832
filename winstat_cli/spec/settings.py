"""What to compute, apart from any data: the options of the moving statistics. Imports no NumPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from winstat_cli.errors import UsageError
from winstat_cli.spec.durations import Duration

Command = Literal["rolling", "expanding", "ewm", "rank", "pct-change", "corr", "cov"]
FunctionSource = str | Callable[..., Any]

SHAPE_PARAMETERS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("boxcar", "triang", "blackman", "hamming", "hann", "bartlett", "parzen", "bohman"), ()),
    **dict.fromkeys(("blackmanharris", "nuttall", "barthann"), ()),
    "kaiser": ("BETA",),
    "gaussian": ("STD",),
    "general_gaussian": ("POWER", "WIDTH"),
    "slepian": ("WIDTH",),
    "exponential": ("TAU",),
}


def shape_usage(name: str) -> str:
    return f"{name}:{','.join(SHAPE_PARAMETERS[name])}".rstrip(":")


def function_name(source: FunctionSource) -> str:
    return source.rpartition(":")[2] if isinstance(source, str) else getattr(source, "__name__", "func")


@dataclass(frozen=True)
class Settings:
    """Fields are named as the flags. None stands for a default that depends on the others."""

    command: Command
    window: int | Duration | None = None
    min_periods: int | Duration | None = None
    center: bool = False
    forward: bool = False
    closed: str | None = None
    step: int | None = None
    skip_missing: bool = False
    win_type: str | None = None
    weights: tuple[float, ...] | None = None
    # Whether the last two series hold each row's start and end.
    bounds: bool = False
    bounds_func: FunctionSource | None = None
    freq: Duration | None = None
    how: str | None = None
    tz: str | None = None
    ddof: int | None = None
    quantile: float | None = None
    interpolation: str | None = None
    ties: str | None = None
    descending: bool = False
    pct: bool = False
    func: tuple[FunctionSource, ...] = ()
    engine: str | None = None
    engine_option: tuple[tuple[str, object], ...] = ()
    com: float | None = None
    span: float | None = None
    halflife: float | Duration | None = None
    alpha: float | None = None
    lambda_: float | None = None
    adjust: bool = True
    ignore_na: bool = False
    bias: bool = False
    zero_mean: bool = False
    annualize: float | None = None
    periods: int | Duration = 1
    fill: str | None = None
    fill_limit: int | None = None
    diff: bool = False
    log: bool = False
    abs_base: bool = False
    method: str | None = None
    complete: bool = False
    axis: int = 0

    @property
    def degrees(self) -> int:
        return 1 if self.ddof is None else self.ddof

    @property
    def size(self) -> int | Duration | None:
        return len(self.weights) if self.weights else self.window

    @property
    def is_weighted(self) -> bool:
        return self.weights is not None or self.win_type is not None

    @property
    def has_custom_bounds(self) -> bool:
        return self.bounds or self.bounds_func is not None

    @property
    def ends(self) -> tuple[bool, bool]:
        """Whether the window's earlier and later ends are closed."""
        closed = self.closed or ("left" if self.forward else "right")
        return closed in ("left", "both"), closed in ("right", "both")

    @property
    def offsets(self) -> tuple[int, int]:
        """A row window holds the rows i + low : i + high."""
        assert isinstance(self.size, int)
        last = self.size if self.forward else (self.size - 1) // 2 if self.center else 0
        return last - self.size + 1 - self.ends[0], last + self.ends[1]

    @property
    def least_values(self) -> int:
        if isinstance(self.min_periods, int):
            return self.min_periods
        if self.min_periods is None and isinstance(self.size, int):
            return self.size - (self.closed == "neither")
        return 1

    @property
    def timed_flag(self) -> str | None:
        """The first option that measures time, if any does."""
        timed = {"--freq": self.freq, "--window": self.window, "--halflife": self.halflife}
        timed |= {"--periods": self.periods, "--min-periods": self.min_periods}
        return next((f"{flag} {value}" for flag, value in timed.items() if isinstance(value, Duration)), None)

    @property
    def needs_calendar(self) -> bool:
        """Whether the dates themselves bear on the results, and not only the time between rows."""
        spans = (self.window, self.halflife, self.periods, self.min_periods)
        units = {span.unit for span in spans if isinstance(span, Duration)}
        return bool(self.freq or units - {"nanosecond", "day"} or (units and self.tz))

    @property
    def change_name(self) -> str:
        return "diff" if self.diff else "log_return" if self.log else "pct_change"

    @property
    def alpha_and_factor(self) -> tuple[float, float]:
        """Alpha and 1 - alpha, each without the other's rounding."""
        if self.alpha is not None:
            return self.alpha, 1 - self.alpha
        if self.lambda_ is not None:
            return 1 - self.lambda_, self.lambda_
        if isinstance(self.halflife, int | float):
            return -math.expm1(-math.log(2) / self.halflife), 0.5 ** (1 / self.halflife)
        com = (self.span - 1) / 2 if self.span is not None else self.com or 0
        return 1 / (1 + com), com / (1 + com)

    @property
    def shape(self) -> tuple[str, tuple[float, ...]]:
        name, _, listed = (self.win_type or "").partition(":")
        if name not in SHAPE_PARAMETERS:
            choices = " ".join(map(shape_usage, SHAPE_PARAMETERS))
            raise UsageError(f'--win-type: no shape is called "{name}"', f"Choose from: {choices}")
        try:
            parameters = tuple(map(float, listed.split(","))) if listed else ()
        except ValueError:
            parameters = (math.nan,)
        highest = 2 if name == "slepian" else math.inf
        in_range = all(0 < value < highest or (name, value) == ("kaiser", 0) for value in parameters)
        if len(parameters) != len(SHAPE_PARAMETERS[name]) or not in_range:
            limits = ", with WIDTH between 0 and 2" if name == "slepian" else ", with positive numbers"
            usage = shape_usage(name) + (limits if SHAPE_PARAMETERS[name] else "")
            raise UsageError(f'--win-type: cannot read "{self.win_type}"', f"Write {usage}.")
        return name, parameters
