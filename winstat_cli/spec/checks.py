"""Refuses settings that are out of range or have no meaning together, before any data is seen. Imports no NumPy."""

import math
from collections.abc import Sequence
from dataclasses import replace

from winstat_cli.errors import UsageError
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.settings import Settings, function_name
from winstat_cli.spec.statistics import INTERPOLATIONS, STATISTICS, Statistic, find_statistic

LONGEST_WINDOW = 10**9
MOST_WEIGHTS = 100_000
MOST_SLEPIAN_WEIGHTS = 2_000

_OTHER_NAMES = {"avg": "mean", "average": "mean", "variance": "var", "stddev": "std", "stdev": "std", "sd": "std"}


def refuse(condition: object, message: str, hint: str = "") -> None:
    if condition:
        raise UsageError(message, hint)


def at_most_one(given: dict[str, object]) -> None:
    chosen = [flag for flag, value in given.items() if value is not None and value is not False]
    refuse(len(chosen) > 1, f"{' and '.join(chosen)} cannot be used together", "Give one of them.")


def one_of(flag: str, value: object, choices: Sequence[object]) -> None:
    refuse(
        value is not None and value not in choices,
        f'{flag} must be one of {", ".join(map(str, choices))}, not "{value}"',
    )


def within(flag: str, value: object, low: float, high: float = LONGEST_WINDOW, open_low: bool = False) -> None:
    if isinstance(value, int | float) and not ((low < value if open_low else low <= value) and value <= high):
        limit = f" and at most {high:,}" if high < 1e300 else " and finite"
        raise UsageError(f"{flag} must be {'above' if open_low else 'at least'} {low:,}{limit}, not {value}")


def statistics_named(settings: Settings, name: str) -> list[Statistic]:
    """What a name in STATS stands for. `apply` stands for each function, by its own name where there are several."""
    functions = [function_name(source) for source in settings.func]
    if name == "apply":
        refuse(not functions, "apply needs a function", "Pass --func FILE.py:NAME or --func MODULE:NAME.")
        return [replace(STATISTICS["apply"], name=each) for each in (functions if len(functions) > 1 else ["apply"])]
    if name in functions:
        return [replace(STATISTICS["apply"], name=name)]
    if statistic := find_statistic(name.lower()):
        return [statistic]
    from difflib import get_close_matches

    offered = [each.name for each in STATISTICS.values() if each.in_ewm or settings.command != "ewm"]
    near = [_OTHER_NAMES[name]] if name in _OTHER_NAMES else get_close_matches(name, offered + functions, 1)
    hint = (
        f"Did you mean {near[0]}?" if near else f"STATS comes before FILE, and is a comma list of: {' '.join(offered)}"
    )
    raise UsageError(f'no statistic is called "{name}"', hint)


def check(settings: Settings, statistics: Sequence[Statistic] = ()) -> None:
    _check_ranges(settings)
    if settings.command == "rolling":
        _check_window(settings, statistics)
    elif settings.command in ("expanding", "ewm"):
        refuse(
            settings.closed in ("both", "neither"),
            f"--closed {settings.closed} has no meaning for {settings.command}, whose window has no earlier end",
            "--closed left leaves out the current row.",
        )
    if settings.command == "ewm":
        _check_decay(settings, statistics)
    if statistics:
        _check_statistics(settings, statistics)
    at_most_one({"--diff": settings.diff, "--log": settings.log, "--abs-base": settings.abs_base})
    at_most_one({"--method": settings.method, "--func": bool(settings.func)})
    refuse(settings.fill_limit is not None and not settings.fill, "--fill-limit needs --fill")
    refuse(settings.how and not settings.freq, "--how needs --freq")
    if settings.how:
        how = find_statistic(settings.how)
        usable = how and not how.of_pair and not how.formula and (how.needs or how.level is not None)
        refuse(not usable, f'--how: "{settings.how}" does not sum up a bin', "Use one such as mean, sum, last or p95.")


def _check_ranges(settings: Settings) -> None:
    within("--window", settings.window, 1)
    within("--min-periods", settings.min_periods, 0)
    within("--step", settings.step, 1)
    within("--ddof", settings.ddof, 0)
    within("--quantile", settings.quantile, 0, 1)
    within("--annualize", settings.annualize, 0, 1e300, open_low=True)
    within("--periods", settings.periods, -LONGEST_WINDOW)
    within("--fill-limit", settings.fill_limit, 1)
    one_of("--closed", settings.closed, ("right", "left", "both", "neither"))
    one_of("--interpolation", settings.interpolation, INTERPOLATIONS)
    one_of(
        "--ties", settings.ties, ("average", "min", "max", "first", "dense")[: 5 if settings.command == "rank" else 3]
    )
    one_of("--engine", settings.engine, ("python", "numba"))
    one_of("--fill", settings.fill, ("pad", "backfill"))
    one_of("--method", settings.method, ("pearson", "spearman", "kendall"))
    one_of("--axis", settings.axis, (0, 1))


def _check_window(settings: Settings, statistics: Sequence[Statistic]) -> None:
    custom = {"--bounds": settings.bounds, "--bounds-func": settings.bounds_func}
    at_most_one({"--center": settings.center, "--forward": settings.forward})
    at_most_one({"--win-type": settings.win_type, "--weights": settings.weights, **custom})
    for flag, value in {"--window": settings.window, "--forward": settings.forward, "--freq": settings.freq}.items():
        at_most_one({flag: value, **custom})
    refuse(
        settings.bounds and (settings.center or settings.closed),
        "--bounds fixes both ends, so --center and --closed do not apply",
    )
    refuse(settings.weights == (), "--weights needs at least one number")
    size = settings.size
    refuse(
        size is None and not settings.has_custom_bounds,
        "rolling needs a window",
        "Pass -w 20 for rows, or -w 7d for a duration.",
    )
    refuse(
        settings.skip_missing and not isinstance(size, int),
        "--skip-missing needs a window of rows",
        "Other windows skip gaps already.",
    )
    if isinstance(size, int) and isinstance(settings.min_periods, int):
        low, high = settings.offsets
        refuse(
            settings.min_periods > high - low,
            f"--min-periods {settings.min_periods} is more than the window's {high - low} rows",
        )
    if not settings.is_weighted:
        return
    if not isinstance(size, int):
        raise UsageError(
            "weights need a window of rows, not a duration", "To weigh by time, use ewm --halflife, or --freq first."
        )
    refuse(settings.window not in (None, size), f"--weights has {size} numbers, but --window is {settings.window}")
    most = MOST_SLEPIAN_WEIGHTS if settings.win_type and settings.shape[0] == "slepian" else MOST_WEIGHTS
    refuse(size > most, f"this window has {size:,} weights, and the limit is {most:,}")
    refuse(
        settings.closed in ("both", "neither"),
        f"--closed {settings.closed} changes the number of rows, which weights fix",
    )
    refuse(settings.degrees > 1, "with weights, --ddof is 0 (biased) or 1 (corrected)")
    weights = settings.weights or (1,)
    refuse(not all(map(math.isfinite, weights)) or not any(weights), "--weights must be finite, and not all 0")
    for statistic in statistics:
        name = statistic.name
        refuse(
            not statistic.weighted, f"{name} has no weighted form", "Weights work with sum, mean, var, std and zscore."
        )
        refuse(name not in ("sum", "mean") and min(weights) < 0, f"{name} has no meaning with negative weights")
        refuse(name == "mean" and math.fsum(weights) == 0, "the weights add up to 0, so there is no mean", "Use sum.")


def _check_decay(settings: Settings, statistics: Sequence[Statistic]) -> None:
    given: dict[str, object] = {"--com": settings.com, "--span": settings.span, "--halflife": settings.halflife}
    given |= {"--alpha": settings.alpha, "--lambda": settings.lambda_}
    at_most_one(given)
    refuse(
        all(value is None for value in given.values()),
        f"ewm needs one of {', '.join(given)}",
        "For example: --halflife 10",
    )
    within("--com", settings.com, 0, 1e300)
    within("--span", settings.span, 1, 1e300)
    within("--halflife", settings.halflife, 0, 1e300, open_low=True)
    within("--alpha", settings.alpha, 0, 1, open_low=True)
    lambda_ = settings.lambda_
    refuse(lambda_ is not None and not 0 <= lambda_ < 1, f"--lambda must be at least 0 and below 1, not {lambda_}")
    refuse(
        isinstance(settings.halflife, Duration) and settings.halflife.unit in ("month", "business day"),
        f"--halflife {settings.halflife} has no fixed length",
        "Give it in days, such as 30d.",
    )
    for statistic in statistics:
        refuse(not statistic.in_ewm, f"ewm has no {statistic.name}", "It is a statistic of rolling and expanding.")
        refuse(
            statistic.name == "sum" and not settings.adjust,
            "sum has no meaning with --no-adjust, whose weights add up to 1",
        )


def _check_statistics(settings: Settings, statistics: Sequence[Statistic]) -> None:
    names = {statistic.name for statistic in statistics}
    has_function = any(statistic.is_function for statistic in statistics)
    refuse(
        "windows" in names and len(statistics) > 1, "windows lists rows, so it cannot stand beside another statistic"
    )
    refuse(
        "windows" in names and (settings.skip_missing or settings.freq),
        "windows lists the input's rows, so --skip-missing and --freq do not apply",
    )
    has_quantile = any(each.name == "quantile" and not each.is_function for each in statistics)
    refuse(has_quantile and settings.quantile is None, "quantile needs a level", "Pass --quantile 0.95, or write p95.")
    refuse(settings.quantile is not None and not has_quantile, "--quantile needs the statistic quantile")
    refuse(
        "rank" not in names and (settings.ties or settings.descending or settings.pct),
        "--ties, --descending and --pct need the statistic rank",
    )
    refuse(settings.func and not has_function, "--func needs apply, or the function's name, in STATS")
    functions = [function_name(source) for source in settings.func]
    refuse(len(set(functions)) < len(functions), "two functions of --func have the same name")
    refuse(settings.engine and not has_function, "--engine needs --func")
    refuse(settings.engine_option and settings.engine != "numba", "--engine-option needs --engine numba")
    scalable = any(statistic.annual_power for statistic in statistics)
    refuse(settings.annualize is not None and not scalable, "--annualize scales only mean, var, std and cov")
