"""What to compute, apart from any data. Flags, Python's keywords and saved states all become a Request here."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from winstat_cli.core.durations import SECOND, Duration
from winstat_cli.core.origins import MIDNIGHT, Origin
from winstat_cli.spec.checks import at_most_one, refuse
from winstat_cli.spec.computation import Stats, has_window_list, parse_computation
from winstat_cli.spec.formulas.graph import Node, Program
from winstat_cli.spec.formulas.programs import Formulas
from winstat_cli.spec.formulas.text import FormulaText
from winstat_cli.spec.functions import UserFunction
from winstat_cli.spec.options import Options
from winstat_cli.spec.statistic_options import Asked
from winstat_cli.spec.statistics import LISTING, MEAN, STATISTICS, Parameters, Statistic, find_statistic
from winstat_cli.spec.window_options import origin_for, parse_fill
from winstat_cli.spec.windows import Bin, Fill, WholeColumn, Window

# These options take formulas, and run in this order. "episodes" is the test of resample or --reset.
FORMULA_ROLES = ("where", "episodes", "let", "calc", "only", "alert")


@dataclass(frozen=True)
class Matrix:
    """What corr and cov compute, over whole columns or, with `of_rows`, over each row of two tables."""

    # The name is "cov" or "corr".
    name: str
    method: str | UserFunction
    min_periods: int
    ddof: int
    complete: bool
    of_rows: bool

    @property
    def is_correlation(self) -> bool:
        """True if its values lie between -1 and 1."""
        return self.name == "corr" and isinstance(self.method, str)


class Use(NamedTuple):
    """A statistic over a window."""

    statistic: Statistic
    parameters: Parameters
    window: Window
    # A .groupby() with a plain column for a key says which rows belong together, so winstat need not doubt that.
    has_groupby: bool = False

    @classmethod
    def of(cls, node: Node, program: Program) -> "Use":
        call = node.detail
        has_groupby = any(program.nodes[key].is_input for key in program.keys_of(node))
        return cls(call.statistic, call.parameters, call.window, has_groupby)

    @property
    def follows_time(self) -> bool:
        return self.window.follows_time or self.statistic.follows_time

    @property
    def needs_one_series(self) -> bool:
        """Return whether it goes from row to row. A stretch of time may pool the rows of several series."""
        if self.has_groupby:
            return False
        if isinstance(self.window, WholeColumn):
            return self.statistic.follows_time
        return self.follows_time and (bool(self.statistic.stretches) or not self.window.pools_series)

    @property
    def needs_time_of_day(self) -> bool:
        """Return whether a row's time of day bears on it, even if its window is made of whole days."""
        is_closed_right = isinstance(self.window, Bin) and self.window.is_closed_right
        return bool(self.window.origin.nanoseconds) or is_closed_right or self.statistic.takes_area

    @property
    def needs_steady_time(self) -> bool:
        """Return whether it measures times. Bins and periods of whole days ask only for each row's date."""
        by_date = ("--reset", self.window.flag if isinstance(self.window, Bin) else "")
        spans = self.window.durations.items()
        measures = any(flag not in by_date or span.unit == "nanosecond" for flag, span in spans)
        return measures or self.statistic.gives_time or self.statistic.takes_area or bool(self.parameters.per)


@dataclass(frozen=True)
class Request:
    """Two requests are equal if they give the same results, however they were written."""

    command: str
    windows: tuple[Window, ...]
    statistics: tuple[Asked, ...]
    parameters: Parameters
    matrix: Matrix | None
    pairwise: bool
    # Bins of length `freq` replace the rows first, and `how` sums up each bin.
    freq: Duration | None
    how: Statistic | None
    # Those bins count from here. `fill` fills the blank ones, or the blank results of resample.
    origin: Origin
    fill: Fill | None
    as_of: Duration | None
    tz: str | None
    step: int
    options: Options = field(compare=False)
    formulas: Formulas = field(compare=False)
    # This part of the formulas must stay the same for a saved state to be used.
    formula_history: Hashable

    def has(self, role: str) -> bool:
        return role in self.formulas.texts

    @cached_property
    def _own_uses(self) -> list[Use]:
        return [Use(statistic, self.parameters, window) for _, statistic in self.statistics for window in self.windows]

    def uses_in(self, *roles: str) -> list[Use]:
        drafts = (draft for role, draft in self.formulas.drafts.items() if role in roles)
        return [Use.of(node, draft) for draft in drafts for node in draft.nodes.values() if node.operation == "window"]

    @cached_property
    def _uses(self) -> list[Use]:
        """Return each statistic over each window, including those of formulas."""
        return self._own_uses + self.uses_in(*FORMULA_ROLES)

    @cached_property
    def order_uses(self) -> list[Use]:
        """Return the uses that depend on the order of the input's rows. Those that come after bins see only bins."""
        uses = self._uses
        if self.bins:
            own = [Use(self.how or MEAN, Parameters(), self.bins)] if self.freq else self._own_uses
            uses = self.uses_in("where", "episodes", "let") + own
        return [use for use in uses if use.follows_time]

    @property
    def needs_one_series(self) -> bool:
        """Under --freq, some statistics take one row from each bin by default, which pools nothing."""
        picks = self.freq and not self.how and any(STATISTICS[each.how].follows_time for _, each in self.statistics)
        return bool(picks) or any(use.needs_one_series for use in self.order_uses)

    @cached_property
    def has_window_list(self) -> bool:
        """True if results are named by their window too."""
        return has_window_list(self.options)

    @property
    def functions(self) -> list[UserFunction]:
        return [*self.options.func, *filter(None, [self.options.bounds_func])]

    @property
    def resamples(self) -> bool:
        """True if the results are those of bins."""
        return any(isinstance(window, Bin) for window in self.windows)

    @property
    def bins(self) -> Bin | None:
        """Return the bins that replace the rows, either before the windows or as the windows."""
        own = next((window for window in self.windows if isinstance(window, Bin)), None)
        return Bin(self.freq, flag="--freq", origin=self.origin) if self.freq else own

    @property
    def lists_windows(self) -> bool:
        return any(statistic == LISTING for _, statistic in self.statistics)

    @property
    def has_untied_statistics(self) -> bool:
        """Return whether it computes on columns that STATS does not name: those of -c, or else all numbers."""
        if not self.statistics:
            return not self.has("calc")
        return any(column is None and not statistic.of_rows for column, statistic in self.statistics)

    @property
    def follows_time(self) -> bool:
        """True if the order of the rows affects the results."""
        return any(use.follows_time for use in self._uses)

    @cached_property
    def durations(self) -> list[tuple[str, Duration]]:
        """Return the durations that windows measure, with their flags."""
        return list(dict.fromkeys(each for use in self._uses for each in use.window.durations.items()))

    @property
    def distances(self) -> list[float]:
        """Return the sizes of the windows as distances, for --along."""
        return [span.typical_nanoseconds / SECOND for _, span in self.durations]

    @cached_property
    def timed_flag(self) -> str | None:
        """Return the first option that measures time, if any does."""
        spans = [("--freq", self.freq), *self.durations, *(("--per", use.parameters.per) for use in self._uses)]
        needing = (use.statistic.name for use in self._uses if use.statistic.gives_time)
        return next((f"{flag} {span}" for flag, span in spans if span), None) or next(needing, None)

    @property
    def tells_values_apart(self) -> bool:
        return any(use.statistic.kernel == "distinct" for use in self._uses)

    @property
    def has_periods(self) -> bool:
        """True if results depend on where the calendar's days and hours begin."""
        has_grid = self.bins and isinstance(self.bins.every, Duration)
        return bool(has_grid or any(isinstance(use.window.reset, Duration) for use in self._uses))

    @property
    def measures_within_days(self) -> bool:
        spans = (self.freq, *(span for _, span in self.durations))
        needs_hours = self.origin.nanoseconds or any(use.needs_time_of_day for use in self._uses)
        return bool(needs_hours) or any(span and span.unit == "nanosecond" for span in spans)

    @property
    def needs_calendar(self) -> bool:
        """True if the dates themselves affect the results, and not only the time between rows."""
        units = {span.unit for _, span in self.durations}
        gives_times = any(use.statistic.gives_time for use in self._uses)
        return bool(self.has_periods or gives_times or units - {"nanosecond", "day"} or (units and self.tz))


def _matrix(command: str, options: Options) -> Matrix:
    functions, least = options.func, options.get("min_periods", 1)
    refuse(len(functions) > 1, f"{command} takes one --func")
    refuse(isinstance(least, Duration), f"--min-periods of {command} is a number of rows, not {least}")
    at_most_one(options, "method", "func")
    method = functions[0] if functions else options.get("method", "pearson")
    return Matrix(command, method, least, options.get("ddof", 1), options.complete, options.axis == 1)


def _how(options: Options) -> Statistic | None:
    if "how" not in options:
        return None
    refuse("freq" not in options, "--how needs --freq")
    how = find_statistic(options["how"])
    refuse(
        not (how and how.sums_up_a_bin),
        f'--how: "{options["how"]}" does not sum up a bin',
        "Use one such as mean, sum, last or p95.",
    )
    return how


def parse_request(command: str, options: Options, stats: Stats = ()) -> Request:
    statistics, windows, parameters = parse_computation(command, options, stats)
    texts = {role: options[role] for role in FORMULA_ROLES if options.get(role)}
    periods = [each for each in (options.every, options.reset, options.freq) if each]
    if tests := [each for each in periods if isinstance(each, FormulaText)]:
        texts["episodes"] = tests
    refuse(
        options.origin and not any(isinstance(each, Duration) for each in periods),
        "--origin needs a duration to count: that of resample, --freq or --reset",
    )
    refuse(options.asof and not (options.join or options.with_file), "--asof needs --join")
    formulas = Formulas(texts, {name: options[name] for name in ("reset", "origin", "along") if name in options})
    for period in periods:
        refuse(
            isinstance(period, Duration) and str(period) in formulas.let_names,
            f'"{period}" is both a length of time and a column of --let',
            f"Write 1{period} for the length, or give the column another name.",
        )
    return Request(
        command,
        windows,
        statistics,
        parameters,
        _matrix(command, options) if command in ("corr", "cov") else None,
        options.pairwise,
        options.freq,
        _how(options),
        origin_for(options.freq, options) if options.freq else MIDNIGHT,
        parse_fill(command, options),
        options.asof,
        options.tz,
        options.step or 1,
        options,
        formulas,
        formulas.history,
    )
