"""Reads STATS, and refuses statistics that do not fit the windows or the options."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.spec.checks import at_most_one, one_of, refuse
from winstat_cli.spec.functions import UserFunction
from winstat_cli.spec.options import Options
from winstat_cli.spec.slips import likely_meant
from winstat_cli.spec.statistics import (
    APPLY,
    CHANGES,
    LISTING,
    OHLC,
    OLS,
    RANK,
    STATISTICS,
    TIES,
    Parameters,
    Statistic,
    find_statistic,
    statistics_of,
)
from winstat_cli.spec.windows import Bin, DecayWindow, RowWindow, Window

# This pairs the column that a statistic is tied to, if any, with the statistic.
Asked = tuple[str | None, Statistic]


def _split(text: str, functions: Sequence[UserFunction]) -> Iterator[tuple[str | None, str]]:
    """Split STATS into (column, name) pairs.

    A piece that is no statistic, before one with a colon, is the start of a column's name.
    """
    pieces, start = text.split(","), ""
    for number, piece in enumerate(pieces):
        column, colon, name = (start + piece).rpartition(":")
        word = piece.strip().lower()
        is_known = find_statistic(word) or word == "ohlc" or any(each.name == piece.strip() for each in functions)
        if not colon and not is_known and any(":" in later for later in pieces[number + 1 :]):
            start += piece + ","
            continue
        start = ""
        yield column if colon else None, name.strip()


def _named(name: str, command: str, functions: Sequence[UserFunction]) -> list[Statistic]:
    """Return the statistics that a name stands for.

    A function's name wins over a built-in's. `apply` stands for each function, by its name if there are several.
    """
    # A function that is called max stands for that, so it gets the maxima of bins too.
    applied = [
        replace(APPLY, name=each.name, function=each, how=STATISTICS.get(each.name, APPLY).how) for each in functions
    ]
    if own := [statistic for statistic in applied if statistic.name == name]:
        return own
    if (statistic := find_statistic(name.lower())) == APPLY:
        refuse(not functions, "apply needs a function", "Pass --func FILE.py:NAME or --func MODULE:NAME.")
        return applied if len(functions) > 1 else [replace(APPLY, function=functions[0])]
    if statistic:
        return [statistic]
    if name.lower() == "ohlc" or (command == "resample" and name in OHLC):
        refuse(command != "resample", "ohlc is a statistic of resample", "Here, write first,max,min,last.")
        return [OHLC[name]] if name in OHLC else list(OHLC.values())
    if name[:1].isdigit() and (flag := {"rolling": "-w", "ewm": "--span"}.get(command)):
        raise UsageError(f'no statistic is called "{name}"', f"If that is the window, write {flag} {name}.")
    offered = statistics_of(command)
    if near := likely_meant(name, [*offered, *(function.name for function in functions)]):
        hint = f"Did you mean {' or '.join(near)}?"
    else:
        hint = f"STATS comes before FILE, and is a comma list of: {' '.join(offered)}."
    raise UsageError(
        f'no statistic is called "{name}"',
        f"{hint} For another, write a formula with calc, or pass a function to --func of rolling or expanding.",
    )


def parse_statistics(command: str, stats: str | Sequence[tuple[str | None, str]], options: Options) -> list[Asked]:
    """Return the statistics asked for. `stats` is the text of STATS, or its (column, name) pairs."""
    if command == "rank":
        return [(None, RANK)]
    if command == "pct-change":
        at_most_one(options, "diff", "log", "abs_base")
        return [(None, CHANGES[next((name for name in CHANGES if name and options.get(name)), None)])]
    functions = options.func
    names = _split(stats, functions) if isinstance(stats, str) else stats
    asked = dict.fromkeys((column, each) for column, name in names for each in _named(name, command, functions))
    if asked:
        _check_options([statistic for _, statistic in asked], options)
    return [(column, replace(each, level=options["quantile"]) if each.lacks_level else each) for column, each in asked]


def _check_options(statistics: Sequence[Statistic], options: Options) -> None:
    if LISTING in statistics:
        refuse("reset" in options, "windows does not take --reset", "Make the period a key, with --let and -g.")
        refuse("every" in options, "windows lists the rows of rolling and expanding, and not those of bins")
        refuse(len(statistics) > 1, "windows lists rows, so it cannot stand beside another statistic")
        refuse(
            options.skip_missing or "freq" in options,
            "windows lists the input's rows, so --skip-missing and --freq do not apply",
        )
        refuse("window" in options and options["window"].is_list, "windows lists the rows of one --window, not several")
    leveled = [statistic for statistic in statistics if statistic.lacks_level]
    if leveled and "quantile" not in options:
        hint = "Pass --quantile 0.95, or write p95." if leveled[0].kernel == "quantile" else "Pass --quantile 0.05."
        raise UsageError(f"{leveled[0].name} needs a level", hint)
    refuse("quantile" in options and not leveled, "--quantile needs the statistic quantile or tailmean")
    refuse(OLS in statistics and options.zero_mean, "ols has an intercept, so --zero-mean does not apply")
    refuse(
        RANK not in statistics and any(options.get(name) for name in ("ties", "descending", "pct")),
        "--ties, --descending and --pct need the statistic rank",
    )
    has_function = any(statistic.function for statistic in statistics)
    refuse(options.func and not has_function, "--func needs apply, or the function's name, in STATS")
    refuse("engine" in options and not has_function, "--engine needs --func")
    refuse(options.engine_option and options.engine != "numba", "--engine-option needs --engine numba")
    scalable = any(statistic.annual_power for statistic in statistics)
    refuse("annualize" in options and not scalable, "--annualize scales only mean, var, std and cov")
    if "along" not in options:
        _check_rates(statistics, options)


def _check_rates(statistics: Sequence[Statistic], options: Options) -> None:
    rates, has_area = (
        [each for each in statistics if each.is_rate],
        any(each.stretches == "area" for each in statistics),
    )
    refuse("per" in options and not (rates or has_area), "--per needs the statistic slope or integral")
    sizes = [options.every, *(options["window"].by_label.values() if "window" in options else ())]
    if rates and "per" not in options and any(isinstance(size, Duration) for size in sizes):
        raise UsageError(f"{rates[0].name} over a duration needs --per", "Pass --per 1h for the change in an hour.")


def check_fit(statistic: Statistic, window: Window) -> None:
    name, needs = statistic.name, set(statistic.summary_results)
    refuse(
        statistic.takes_area and not (isinstance(window, Bin) and window.durations),
        f"{name} needs bins of time",
        f"Write, say, resample 1h {name}.",
    )
    if isinstance(window, DecayWindow):
        refuse(not statistic.in_ewm, f"ewm has no {name}", "It is a statistic of rolling and expanding.")
        refuse(
            "sum" in needs and not window.adjust, f"{name} has no meaning with --no-adjust, whose weights add up to 1"
        )
    elif isinstance(window, RowWindow) and window.is_weighted:
        weights = window.weights or (1,)
        refuse(
            not statistic.weighted, f"{name} has no weighted form", "Weights work with sum, mean, var, std and zscore."
        )
        refuse(needs - {"sum", "mean"} and min(weights) < 0, f"{name} has no meaning with negative weights")
        refuse("mean" in needs and math.fsum(weights) == 0, "the weights add up to 0, so there is no mean", "Use sum.")


def parse_parameters(command: str, options: Options) -> Parameters:
    one_of("--ties", options.ties, TIES if command == "rank" else TIES[:3])
    numba = options.engine_option if options.engine == "numba" else None
    return Parameters(
        **{each.name: options[each.name] for each in fields(Parameters) if each.name in options}, numba=numba
    )
