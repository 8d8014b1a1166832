"""What to compute, apart from any data. Flags, Python's keywords and saved states all become a Request here."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any

from winstat_cli.frozen import comparable
from winstat_cli.spec.checks import at_most_one, refuse
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.functions import UserFunction
from winstat_cli.spec.options import Options, Sizes, parse_options
from winstat_cli.spec.statistic_options import Asked, check_fit, parse_parameters, parse_statistics
from winstat_cli.spec.statistics import LISTING, Parameters, Statistic, find_statistic
from winstat_cli.spec.window_options import WINDOWS_OF
from winstat_cli.spec.windows import WholeColumn, WholeRow, Window


@comparable
class Matrix:
    """What corr and cov compute, over whole columns or, with `of_rows`, over each row of two tables."""

    # "cov" or "corr".
    name: str
    method: str | UserFunction
    min_periods: int
    ddof: int
    complete: bool
    of_rows: bool

    @property
    def is_correlation(self) -> bool:
        """Whether its values lie between -1 and 1."""
        return self.name == "corr" and isinstance(self.method, str)


@comparable
class Request:
    """Two requests are equal if they give the same results, however they were spelt."""

    command: str
    windows: tuple[Window, ...]
    statistics: tuple[Asked, ...]
    parameters: Parameters
    matrix: Matrix | None
    pairwise: bool
    # The bins that replace the rows first, and what sums up each.
    freq: Duration | None
    how: Statistic | None
    tz: str | None
    step: int
    options: Options = field(compare=False)

    @property
    def has_window_list(self) -> bool:
        """Whether results are named by their window too."""
        return any(isinstance(value, Sizes) and value.is_list for value in self.options.values())

    @property
    def functions(self) -> list[UserFunction]:
        return [*self.options.get("func", ()), *filter(None, [self.options.get("bounds_func")])]

    @property
    def lists_windows(self) -> bool:
        return any(statistic == LISTING for _, statistic in self.statistics)

    @property
    def follows_time(self) -> bool:
        """Whether the order of the rows bears on the results."""
        return any(not isinstance(window, WholeColumn | WholeRow) for window in self.windows)

    @property
    def _durations(self) -> list[tuple[str, Duration]]:
        return [each for window in self.windows for each in window.durations.items()]

    @property
    def timed_flag(self) -> str | None:
        """The first option that measures time, if any does."""
        return f"--freq {self.freq}" if self.freq else next((f"{flag} {span}" for flag, span in self._durations), None)

    @property
    def measures_within_days(self) -> bool:
        return any(span and span.unit == "nanosecond" for span in (self.freq, *(span for _, span in self._durations)))

    @property
    def needs_calendar(self) -> bool:
        """Whether the dates themselves bear on the results, and not only the time between rows."""
        units = {span.unit for _, span in self._durations}
        return bool(self.freq or units - {"nanosecond", "day"} or (units and self.tz))


def _matrix(command: str, options: Options) -> Matrix:
    functions, least = options.get("func", ()), options.get("min_periods", 1)
    refuse(len(functions) > 1, f"{command} takes one --func")
    refuse(isinstance(least, Duration), f"--min-periods of {command} is a number of rows, not {least}")
    at_most_one(options, "method", "func")
    method = functions[0] if functions else options.get("method", "pearson")
    return Matrix(
        command, method, least, options.get("ddof", 1), options.get("complete", False), options.get("axis") == 1
    )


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


def parse_request(
    command: str, given: Mapping[str, Any], stats: str | Sequence[tuple[str | None, str]] = ()
) -> Request:
    """`given` has the options by the names of Python's keywords, as text or as values."""
    options = parse_options(given)
    statistics = parse_statistics(command, stats, options)
    windows = tuple(WINDOWS_OF[command](options)) if command in WINDOWS_OF else ()
    for window in windows:
        for _, statistic in statistics:
            check_fit(statistic, window)
    return Request(
        command,
        windows,
        tuple(statistics),
        parse_parameters(command, options),
        _matrix(command, options) if command in ("corr", "cov") else None,
        options.get("pairwise", False),
        options.get("freq"),
        _how(options),
        options.get("tz"),
        options.get("step", 1),
        options,
    )
