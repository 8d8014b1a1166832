"""The statistics and windows that a command, or one window of a formula, asks for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from winstat_cli.core.durations import SECOND, Duration
from winstat_cli.spec.options import Options
from winstat_cli.spec.parsers import Sizes
from winstat_cli.spec.statistic_options import Asked, check_fit, parse_parameters, parse_statistics
from winstat_cli.spec.statistics import Parameters
from winstat_cli.spec.window_options import parse_windows
from winstat_cli.spec.windows import Window

# This is the text of STATS, or its (column, name) pairs.
Stats = str | Sequence[tuple[str | None, str]]


class Computation(NamedTuple):
    statistics: tuple[Asked, ...]
    windows: tuple[Window, ...]
    parameters: Parameters


def has_window_list(options: Options) -> bool:
    return any(isinstance(value, Sizes) and value.is_list for value in options.values())


def parse_computation(command: str, options: Options, stats: Stats) -> Computation:
    statistics, windows = parse_statistics(command, stats, options), parse_windows(command, options)
    for window in windows:
        for _, statistic in statistics:
            check_fit(statistic, window)
    parameters = parse_parameters(command, options)
    if "along" in options and not parameters.per and any(statistic.is_rate for _, statistic in statistics):
        parameters = replace(parameters, per=Duration(SECOND, "nanosecond", "1"))
    return Computation(tuple(statistics), windows, parameters)
