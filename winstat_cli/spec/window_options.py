"""Makes each command's windows from its options, and refuses options that have no meaning together."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.origins import MIDNIGHT, Origin
from winstat_cli.spec.checks import at_most_one, flag_of, refuse
from winstat_cli.spec.options import Options
from winstat_cli.spec.parsers import parse_shape
from winstat_cli.spec.windows import (
    Bin,
    ByTest,
    CustomWindow,
    DecayWindow,
    ExpandingWindow,
    Fill,
    Lag,
    Placement,
    RowWindow,
    TimeWindow,
    WholeColumn,
    WholeRow,
    Window,
)

MOST_WEIGHTS = 100_000
MOST_SLEPIAN_WEIGHTS = 2_000
_DECAYS = ("com", "span", "halflife", "alpha", "lambda_")


def _minimum(options: Options, default: int = 1) -> dict[str, Any]:
    """Return the fields of a window that --min-periods sets."""
    given = options.get("min_periods", default)
    return {"min_history": given} if isinstance(given, Duration) else {"min_periods": given}


def _rolling(options: Options) -> Iterator[Window]:
    at_most_one(options, "center", "forward")
    at_most_one(options, "win_type", "weights", "bounds", "bounds_func")
    for name in ("window", "forward", "freq", "reset", "along"):
        at_most_one(options, name, "bounds", "bounds_func")
    if "bounds" in options or "bounds_func" in options:
        windows = [_custom(options)]
    elif "window" in options:
        windows = [_sliding(options, label, size) for label, size in options["window"].by_label.items()]
    elif "weights" in options:
        windows = [_sliding(options, str(len(options["weights"])), len(options["weights"]))]
    else:
        raise UsageError("rolling needs a window", "Pass -w 20 for rows, or -w 7d for a duration.")
    refuse(
        options.skip_missing and not all(isinstance(window, RowWindow) for window in windows),
        "--skip-missing needs a window of rows",
        "Other windows skip gaps already.",
    )
    yield from windows


def _custom(options: Options) -> Window:
    center, closed, least = options.center, options.closed, options.min_periods
    refuse(
        "bounds" in options and (center or closed), "--bounds fixes both ends, so --center and --closed do not apply"
    )
    arguments = (("min_periods", least if isinstance(least, int) else None), ("center", center), ("closed", closed))
    return CustomWindow(options.bounds_func, arguments, **_minimum(options))


def _sliding(options: Options, label: str, size: int | Duration) -> Window:
    placement: Placement = "center" if options.center else "forward" if options.forward else "trailing"
    closed = options.get("closed", "left" if placement == "forward" else "right")
    ends = closed in ("left", "both"), closed in ("right", "both")
    weights, shape = options.weights, parse_shape(options["win_type"]) if "win_type" in options else None
    if isinstance(size, Duration):
        refuse((weights or shape) and "along" in options, "weights need a window of rows, so --along does not apply")
        refuse(
            weights or shape,
            "weights need a window of rows, not a duration",
            "To weigh by time, use ewm --halflife, or --freq first.",
        )
        return TimeWindow(placement, *ends, size, label=label, **_minimum(options))
    least = _minimum(options, size - (closed == "neither"))
    skips = options.skip_missing
    window = RowWindow(placement, *ends, size, weights, shape, label=label, skip_missing=skips, **least)
    low, high = window.offsets
    refuse(
        "min_history" not in least and window.min_periods > high - low,
        f"--min-periods {window.min_periods} is more than the window's {high - low} rows",
    )
    if weights:
        refuse(len(weights) != size, f"--weights has {len(weights)} numbers, but --window is {size}")
    if window.is_weighted:
        most = MOST_SLEPIAN_WEIGHTS if shape and shape[0] == "slepian" else MOST_WEIGHTS
        refuse(size > most, f"this window has {size:,} weights, and the limit is {most:,}")
        refuse(high - low != size, f"--closed {closed} changes the number of rows, which weights fix")
        refuse(options.get("ddof", 1) > 1, "with weights, --ddof is 0 (biased) or 1 (corrected)")
    return window


def _has_current_row(options: Options, command: str) -> bool:
    closed: str = options.get("closed", "right")
    refuse(
        closed in ("both", "neither"),
        f"--closed {closed} has no meaning for {command}, whose window has no earlier end",
        "--closed left leaves out the current row.",
    )
    return closed == "right"


def _expanding(options: Options) -> Iterator[Window]:
    yield ExpandingWindow(_has_current_row(options, "expanding"), **_minimum(options))


def _alpha_and_factor(option: str, value: float) -> tuple[float, float]:
    """Return alpha and 1 - alpha, each without the other's rounding."""
    if option == "alpha":
        return value, 1 - value
    if option == "lambda_":
        return 1 - value, value
    if option == "halflife":
        return -math.expm1(-math.log(2) / value), 0.5 ** (1 / value)
    com = (value - 1) / 2 if option == "span" else value
    return 1 / (1 + com), com / (1 + com)


def _ewm(options: Options) -> Iterator[Window]:
    window = DecayWindow(_has_current_row(options, "ewm"), options.adjust, **_minimum(options))
    at_most_one(options, *_DECAYS)
    if not (option := next((name for name in _DECAYS if name in options), None)):
        raise UsageError(f"ewm needs one of {', '.join(map(flag_of, _DECAYS))}", "For example: --halflife 10")
    window = replace(window, option=option)
    for label, value in options[option].by_label.items():
        if isinstance(value, Duration):
            yield replace(window, label=label, halflife=value)
        else:
            alpha, factor = _alpha_and_factor(option, value)
            yield replace(window, label=label, alpha=alpha, factor=factor, ignore_na=options.ignore_na)


def _fill_of_lags(options: Options) -> tuple[str, int | None] | None:
    """pct-change carries values into gaps by itself, with or without bins."""
    return (str(options.fill), options.fill_limit) if options.fill in ("pad", "backfill") else None


def parse_fill(command: str, options: Options) -> Fill | None:
    """Return how the blank bins of resample or --freq are filled."""
    refuse("fill_limit" in options and "fill" not in options, "--fill-limit needs --fill")
    if options.fill is None or (command == "pct-change" and _fill_of_lags(options)):
        return None
    refuse(
        "every" not in options and "freq" not in options,
        "--fill needs --freq" + (", unless it is pad or backfill" if command == "pct-change" else ""),
        "To fill the gaps of the rows themselves, use .ffill(), .interpolate() or .fillna() in --let.",
    )
    at_most_one(options, "fill", "drop_empty")
    return Fill(options.fill, options.fill_limit)


def origin_for(length: Duration, options: Options) -> Origin:
    origin = options.origin or MIDNIGHT
    refuse(
        origin.weekday is not None and length.unit == "month",
        f"--origin {origin} is a weekday, and {length} counts months",
        "Give a date, such as 2023-10-01.",
    )
    return origin


def _lags(options: Options) -> Iterator[Window]:
    at_most_one(options, "fill", "skip_missing")
    skips, (fill, limit) = options.skip_missing, _fill_of_lags(options) or (None, None)
    for label, periods in (options["periods"].by_label if "periods" in options else {"1": 1}).items():
        yield Lag(periods, fill, limit, label=label, skip_missing=skips)


def _bins(options: Options) -> Iterator[Window]:
    least = options.get("min_periods", 0)
    refuse(isinstance(least, Duration), f"--min-periods of resample is a number of values, not {least}")
    every, closed = options["every"], options.get("closed", "left")
    refuse(closed not in ("left", "right"), f"--closed of resample is left or right, not {closed}")
    if isinstance(every, Duration):
        yield Bin(
            every, not options.drop_empty, closed == "right", min_periods=least, origin=origin_for(every, options)
        )
    else:
        refuse(closed == "right", "--closed right needs a duration, since a row that passes the test starts its bin")
        yield Bin(ByTest(), keeps_empty=False, min_periods=least)


def _ranked(options: Options) -> Iterator[Window]:
    refuse(options.axis and "reset" in options, "--axis 1 works within each row, so --reset does not apply")
    yield WholeRow() if options.axis else WholeColumn()


_WINDOWS_OF: dict[str, Callable[[Options], Iterator[Window]]] = {
    "rolling": _rolling,
    "expanding": _expanding,
    "ewm": _ewm,
    "pct-change": _lags,
    "rank": _ranked,
    "resample": _bins,
}


def parse_windows(command: str, options: Options) -> tuple[Window, ...]:
    reset = options.reset
    for name in ("freq", "tz", *(["reset"] if isinstance(reset, Duration) else [])):
        at_most_one(options, "along", name)
    windows = tuple(_WINDOWS_OF[command](options)) if command in _WINDOWS_OF else ()
    if isinstance(reset, Duration):
        return tuple(replace(each, reset=reset, origin=origin_for(reset, options)) for each in windows)
    refuse(
        reset and "freq" in options,
        "--reset tests the input's rows, and --freq replaces those with bins",
        "Make the bins with resample, and pipe them into a second command.",
    )
    return tuple(replace(each, reset=ByTest()) for each in windows) if reset else windows
