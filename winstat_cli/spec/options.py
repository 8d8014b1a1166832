"""Every option, declared once. Help shows the panels in this order.

Typer's parameters, Python's keywords, the words of their errors, the saved state and docs/options.md follow from these.
"""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from winstat_cli.core.origins import parse_distance_origin, parse_origin
from winstat_cli.spec import parsers
from winstat_cli.spec.checks import MOST_ROWS
from winstat_cli.spec.declaring import COMPUTES, Flag, Option, Panel, as_json, choice, switch, value, values, windows
from winstat_cli.spec.functions import UserFunction
from winstat_cli.spec.parsers import as_distance, as_duration, parse_formulas, parse_text, parse_texts
from winstat_cli.spec.statistics import INTERPOLATIONS, NA_OPTIONS, STATISTICS, TIES
from winstat_cli.spec.writing import FORMATS

# The commands that take all of STATS, and those that take any.
WINDOWED = ("rolling", "expanding", "resample")
WITH_STATS = (*WINDOWED, "ewm")
# Those that make a result of each column for each row, in the order of the rows.
SERIAL = ("rolling", "expanding", "ewm", "pct-change")
ORDERED = (*SERIAL, "calc", "resample")
# Those that print rows, and those of them whose rows are the input's.
BY_ROW = (*ORDERED, "rank")
BY_INPUT_ROW = (*SERIAL, "calc", "rank")
MATRIX = ("corr", "cov")
COMPUTING = (*BY_ROW, *MATRIX)
ALL = (*COMPUTING, "inspect")
# These go with no command.
TOP_OPTIONS = ("--version", "--install-completion", "--show-completion")
_ROLLING, _EWM, _CHANGE = ("rolling",), ("ewm",), ("pct-change",)
_BUT_CALC = tuple(command for command in ALL if command != "calc")


def _whole(low: int, high: int = MOST_ROWS) -> Callable[[Any, str], int]:
    return partial(parsers.parse_whole_number, low=low, high=high)


# fmt: off
class Arguments(Panel):
    """These have no flag, and stand before STATS or FILE."""

    every = value(
        "EVERY", "EVERY", partial(parsers.parse_length_or_test, as_duration), ("resample",),
        "The length of a bin: 30s, 5min, 1h, 1d, 1w, 1mo, 1q or 1y. Or a test, which each bin's first row passes.",
        along=partial(parsers.parse_length_or_test, as_distance), **COMPUTES,
    )
    calc = value(
        "calc", "FORMULAS", parse_formulas, ("calc",), "NAME = EXPRESSION, with ; or line breaks between. Or @FILE.",
    )


class Common(Panel):
    panel = "Common options"

    window = windows(
        "--window -w", "SIZE", partial(parsers.parse_rows_or_duration, low=1), _ROLLING,
        "Rows (20), a duration (7d) or a list (20,7d). Units: ms, s, min, h, d, w, mo, q, y, B (business days).",
        along=as_distance,
    )
    halflife = windows(
        "--halflife", "SIZE", parsers.parse_halflife, _EWM,
        "The half-life in rows (10) or in time (4d). Give this or one of the next four.", along=as_distance,
    )
    span = windows(
        "--span", "N", partial(parsers.parse_number, low=1), _EWM, "alpha = 2 / (N + 1). All five take a list (12,26).",
    )
    com = windows("--com", "N", partial(parsers.parse_number, low=0), _EWM, "The centre of mass: alpha = 1 / (1 + N).")
    alpha = windows("--alpha", "A", parsers.parse_alpha, _EWM, "The newest value's weight, such as 0.1 or 1/14.")
    lambda_ = windows("--lambda", "L", parsers.parse_lambda, _EWM, "1 - alpha, such as RiskMetrics' 0.94.")
    periods = windows(
        "--periods", "SIZE", partial(parsers.parse_rows_or_duration, low=-MOST_ROWS), _CHANGE,
        "How far back: rows (5), time (1y) or a list (1,5). Default: 1. A negative count looks ahead.",
    )
    diff = switch("--diff", _CHANGE, "The difference instead of the fraction.", **COMPUTES)
    log = switch("--log", _CHANGE, "The log return instead of the fraction.", **COMPUTES)
    method = choice(
        "--method", ("pearson", "spearman", "kendall"), ("corr",),
        "The coefficient, by default pearson. The others hold all rows in memory.", **COMPUTES,
    )
    columns = values(
        "--columns -c", "A,B", parse_texts, _BUT_CALC, "Columns to compute on. Default: all numeric ones.",
        names_columns=True, saved=as_json,
    )
    group_by = values(
        "--group-by -g", "A,B", parse_texts, ALL, "Compute apart for each key in these columns.",
        names_columns=True, **COMPUTES,
    )
    min_periods = value(
        "--min-periods", "N", partial(parsers.parse_rows_or_duration, low=0), _ROLLING,
        "Valid values needed for a result. Or a duration of history. Default: a row window's size, else 1.",
        along=partial(parsers.parse_whole_number, low=0, wanted="a whole number with --along"), **COMPUTES,
    ).also(
        ("expanding", "ewm"), "Valid values needed for a result. Or a duration of history. Default: 1.",
    ).also(
        ("resample",), "Valid values that a bin needs for a result.",
    ).also(
        MATRIX, "Rows with both values that a pair needs.",
    )
    drop_empty = switch("--drop-empty", ("resample",), "Leave out bins that have no row.", **COMPUTES)
    output = value("--output -o", "PATH", parse_text, COMPUTING, "Write to this file, or to part files in DIR/.")


class Filters(Panel):
    panel = "Filters and formulas"

    where = values("--where", "TEST", parse_formulas, COMPUTING, "Keep only these input rows: 'status < 500'.")
    let = values("--let", "FORMULAS", parse_formulas, COMPUTING, "Add columns to the input: 'spread = ask - bid'.")
    only = values("--only", "TEST", parse_formulas, BY_ROW, "Print only these rows. Windows still see the others.")


class WindowShape(Panel):
    panel = "Window"

    reset = value(
        "--reset", "PERIOD", partial(parsers.parse_length_or_test, as_duration), BY_INPUT_ROW,
        "Start every window afresh in each calendar period (1d, 1mo, 1y), or at each row that passes a test.",
        formula="--reset", **COMPUTES,
    )
    origin = value(
        "--origin", "TIME", parse_origin, BY_ROW, "Where bins and --reset count from: 2023-10-01, 09:30 or sunday.",
        along=parse_distance_origin, formula="--origin", **COMPUTES,
    )
    along = value(
        "--along", "COL", parse_text, (*WITH_STATS, "calc"),
        "Measure windows along this numeric column, such as a depth.",
        names_columns=True, formula="--along", **COMPUTES,
    )
    center = switch("--center", _ROLLING, "Centre the window on its row.", **COMPUTES)
    forward = switch("--forward", _ROLLING, "Start the window at its row.", **COMPUTES)
    closed = choice(
        "--closed", ("right", "left", "both", "neither"), _ROLLING,
        "Which ends of the window belong to it. Default: right. left leaves out the current row.", **COMPUTES,
    ).also(
        ("expanding", "ewm"), "left leaves out the current row.", choices=("right", "left"),
    ).also(
        ("resample",), "right takes each bin's end and not its start, and labels it by that. Default: left.",
        choices=("left", "right"),
    )
    skip_missing = switch(
        "--skip-missing", _ROLLING, "The window holds the last N valid values.", **COMPUTES,
    ).also(
        _CHANGE, "Pass over gaps: compare with the Nth valid value before.",
    )
    win_type = choice(
        "--win-type", tuple(map(parsers.shape_usage, parsers.SHAPE_PARAMETERS)), _ROLLING,
        "Weigh the window's rows by a shape.", parse=parse_text, **COMPUTES,
    )
    weights = value(
        "--weights", "1,2,1", parsers.parse_weights, _ROLLING, "Your own weights, oldest first.", **COMPUTES,
    )
    bounds = value(
        "--bounds", "START,END", parse_text, _ROLLING,
        "Two columns that give each row's window as row numbers from 0, END excluded. Holds all rows.",
        names_columns=True, python=True,
    )
    bounds_func = value(
        "--bounds-func", "FILE.py:NAME", UserFunction.parse, _ROLLING,
        "A function that gives those bounds. Holds all rows.", python=True,
    )
    adjust = switch(
        "--adjust/--no-adjust", _EWM, "Divide by the sum of weights (default), or use the plain recurrence.",
        default=True, **COMPUTES,
    )
    ignore_na = switch("--ignore-na", _EWM, "Missing rows do not age the weights.", **COMPUTES)


class OfStatistics(Panel):
    panel = "Options of statistics"

    ddof = value(
        "--ddof", "N", parsers.parse_ddof, (*WINDOWED, "cov"),
        "Divide var, std, sem and cov by count - N. Default: 1.", **COMPUTES,
    )
    bias = switch("--bias", _EWM, "Do not correct var, std and cov for bias.", **COMPUTES)
    zero_mean = switch("--zero-mean", _EWM, "Take moments about 0, as RiskMetrics does.", **COMPUTES)
    annualize = value(
        "--annualize", "N", partial(parsers.parse_number, low=0, open_low=True), WITH_STATS,
        "Scale mean, var and cov by N, and std by its root.", **COMPUTES,
    )
    quantile = value(
        "--quantile", "Q", parsers.parse_quantile_level, WINDOWED, "The level of quantile and tailmean, from 0 to 1.",
        formula="q", **COMPUTES,
    )
    interpolation = choice(
        "--interpolation", INTERPOLATIONS, WINDOWED,
        "How to take a quantile that lies between two values. Default: linear.", **COMPUTES,
    )
    ties = choice(
        "--ties", TIES[:3], WINDOWED, "The rank of equal values. Default: average.",
        parse=parse_text, formula="method", **COMPUTES,
    ).also(
        ("rank",), "The rank of equal values. Default: average.",
        spellings="--ties --method", choices=TIES, panel=Common.panel,
    )
    descending = switch("--descending", (*WINDOWED, "rank"), "The largest value has rank 1.", **COMPUTES)
    pct = switch("--pct", (*WINDOWED, "rank"), "Ranks as a fraction of the count.", **COMPUTES)
    na_option = choice(
        "--na-option", NA_OPTIONS, ("rank",), "Missing values get no rank, the first ranks or the last.", **COMPUTES,
    )
    axis = value(
        "--axis", "0|1", partial(parsers.parse_one_choice, choices=(0, 1)), ("rank",), "1 ranks across each row.",
        **COMPUTES,
    ).also(
        MATRIX, "1 compares each row with its match in --with-file.", panel="Several series",
    )
    per = value(
        "--per", "DURATION", as_duration, WINDOWED,
        "The unit of time of slope and integral, such as 1h. Default: a row for slope, and 1s for integral.",
        along=as_distance, **COMPUTES,
    )
    func = values(
        "--func", "FILE.py:NAME", parsers.parse_functions, WINDOWED,
        "Your function, which gets each window as an array. MODULE:NAME works too.",
        python=True, formula="--func", saved=lambda functions: [function.name for function in functions],
    ).also(
        ("corr",), "Your function of two arrays, in place of the correlation. Holds all rows.",
    )
    engine = choice("--engine", ("python", "numba"), WINDOWED, "What runs --func.", python=True)
    engine_option = values(
        "--engine-option", "K=V", parsers.parse_engine_options, WINDOWED,
        "An option for numba.jit, such as fastmath=true.", python=True,
    )
    abs_base = switch("--abs-base", _CHANGE, "Divide by the earlier value's absolute value.", **COMPUTES)
    fill = value(
        "--fill", "HOW", parsers.parse_fill, ("rolling", "expanding", "ewm", "calc"),
        "Fill the blank bins of --freq: pad, backfill, linear or a number.", choices=parsers.FILL_METHODS, **COMPUTES,
    ).also(
        ("resample",), "Fill blank results: pad, backfill, linear or a number. linear also joins values by lines for "
        "increase, integral and twmean.",
    ).also(
        _CHANGE, "Fill gaps first: pad or backfill, and with --freq also linear or a number.",
    )
    fill_limit = value(
        "--fill-limit", "N", _whole(1), ORDERED, "Fill at most N rows or bins of a gap.", formula="limit", **COMPUTES,
    )
    complete = switch("--complete", MATRIX, "Use only rows that have no missing value.", **COMPUTES)


class SeveralSeries(Panel):
    panel = "Several series"

    join = values(
        "--join", "[NAME=]FILE", parse_texts, COMPUTING,
        "Add this file's columns, as NAME.column, matching rows by time and by the keys of -g.", python=True,
    )
    asof = value(
        "--asof", "DURATION", as_duration, COMPUTING, "Join the last row at or before each time, if at most this old.",
        along=as_distance, **COMPUTES,
    )
    with_ = values(
        "--with", "COL", parse_texts, (*WITH_STATS, *MATRIX),
        "Pair each column with this one, or fit it on these with ols. Default: every pair.",
        names_columns=True, python="other", saved=as_json,
    )
    with_file = value(
        "--with-file", "FILE", parse_text, (*WITH_STATS, *MATRIX),
        "Pair with the like-named columns of this file, or with its --with.", saved=bool,
    )
    pivot = value(
        "--pivot", "COL", parse_text, COMPUTING, "Make a column of each key, matching rows by time. Holds all rows.",
        names_columns=True,
    )
    pairwise = switch(
        "--pairwise", (*WITH_STATS, *MATRIX), "Print the full matrix, with every pair both ways.", **COMPUTES,
    )


class Time(Panel):
    panel = "Time"

    times = value(
        "--times -t --on", "COL", parse_text, ALL,
        "The time column, or its parts, such as DATE,TIME. Default: found by its values.",
        names_columns=True, **COMPUTES,
    )
    order = choice(
        "--order", ("auto", "time", "file"), COMPUTING,
        "The order to compute in. auto follows the times, and refuses several series. time always sorts, and holds all "
        "rows. file takes the rows as they come.",
        default="auto", python=True,
    )
    tz = value(
        "--tz", "ZONE", parse_text, COMPUTING,
        "The zone whose calendar days and longer units follow, such as Europe/Paris.", formula="--tz", **COMPUTES,
    )
    freq = value(
        "--freq", "DURATION", as_duration, (*SERIAL, "calc"), "Resample to bins of this length first.",
        formula="--freq", **COMPUTES,
    )
    how = value(
        "--how", "STAT", parse_text, (*SERIAL, "calc"),
        "The statistic that sums up a bin of --freq. Default: each bin's min for min, and so too for max, median, "
        "first and last; its last for pct-change and increase; else its mean.",
        choices=[name for name, statistic in STATISTICS.items() if statistic.sums_up_a_bin], **COMPUTES,
    )
    time_format = value(
        "--time-format", "FORMAT", parse_text, ALL, "How times are written, as for strptime: '%d.%m.%Y %H:%M'.",
        saved=as_json,
    )
    dayfirst = switch(
        "--dayfirst/--monthfirst", ALL, "How to read 01/02/2024. Default: as the other dates show.", default=None,
    )
    time_unit = choice(
        "--time-unit", ("s", "ms", "us", "ns"), ALL, "The unit of times that count from 1970.", saved=as_json,
    )


class Output(Panel):
    panel = "Output"

    format = choice(
        "--format", FORMATS, COMPUTING,
        "Default: by the extension of -o; without that, table on a terminal and csv in a pipe.",
    )
    keep = values(
        "--keep -k", "A,B", parse_texts, BY_INPUT_ROW, "Pass these columns through as well.", names_columns=True,
    )
    keep_all = switch("--keep-all -a", BY_INPUT_ROW, "Pass every column through.")
    round = value("--round", "N", _whole(-15, 300), COMPUTING, "Round results to N decimal places.")
    name_format = value(
        "--name-format", "TEXT", parse_text, (*SERIAL, "rank", "resample"),
        "How results are named. Default: {column}_{stat}, or for a list of windows {column}_{stat}_{window}.",
    )
    step = value(
        "--step", "N", _whole(1), (*WITH_STATS, "calc"), "Print every Nth row of each group, from the first.",
        **COMPUTES,
    )
    last = value("--last", "N", _whole(1), BY_ROW, "Print each group's newest N rows.")
    omit_header = switch("--omit-header", COMPUTING, "No header, for appending with >>.")
    for_excel = switch(
        "--for-excel", COMPUTING, "Add a byte-order mark, and keep text that looks like a formula as text.",
    )
    plot = switch("--plot", COMPUTING, "Draw in the terminal instead of printing rows.")
    plot_file = value(
        "--plot-file", "FILE", parse_text, COMPUTING, "Save a chart as well: .png, .svg, .pdf, or .html for a report.",
    )
    title = value("--title", "TEXT", parse_text, COMPUTING, "The heading of the chart or the report.")


class Cron(Panel):
    panel = "Cron"

    alert = values(
        "--alert", "TEST", parse_formulas, BY_ROW,
        "Print only rows that pass, and exit with 3 if any does: 'abs(x_zscore) > 3'.",
    )
    since = value(
        "--since", "TIME", parsers.parse_since, BY_ROW,
        "Print only rows from a time (2024-03-01) or a duration before now (15min).",
    )
    max_age = value(
        "--max-age", "DURATION", as_duration, BY_ROW,
        "Exit with 3 if a group's newest row is older than this, or there is no row.",
    )
    lateness = value(
        "--lateness", "DURATION", as_duration, ORDERED, "Take rows that come up to this much late, and sort them in.",
    )
    state = value(
        "--state", "FILE", parse_text, ORDERED,
        "Go on from the run that saved this file, rotated logs included, and print only new rows. -o then appends.",
    )
    state_input = choice(
        "--state-input", ("all", "new", "overlap"), ORDERED,
        "Say outright that the input repeats all the rows of earlier runs, none, or some.",
    )


class Reading(Panel):
    panel = "Reading"

    delimiter = value(
        "--delimiter -d", "CHAR", parse_text, ALL,
        "One character, tab, or space for any run of blanks. Default: detected.",
    )
    encoding = value("--encoding", "NAME", parse_text, ALL, "Default: UTF-8, UTF-16 or Windows-1252, detected.")
    skip_rows = value("--skip-rows", "N", _whole(0), ALL, "Skip the first N lines.")
    quotes = switch(
        "--quotes/--no-quotes", ALL, "Whether quotes wrap cells, or are text. Default: detected.", default=None,
    )
    header = switch("--header/--no-header", ALL, "Whether the first row has names. Default: detected.", default=None)
    column_names = value("--column-names", "A,B", parsers.parse_names, ALL, "Name all the columns yourself.")
    sheet = value(
        "--sheet", "NAME|N", parse_text, ALL, "A workbook's sheet, by name or from 1. Default: the first with a table.",
    )
    table_number = value("--table-number", "N", _whole(1), ALL, "Read the Nth table of a file or a JSON document.")
    pattern = value(
        "--pattern", "REGEX", parse_text, ALL, "Read the lines that match, in RE2. Named groups are the columns.",
    )
    melt = switch("--melt", ALL, "Turn columns that are named by times into rows, with the columns time and value.")
    na = values(
        "--na", "TEXT", parsers.parse_markers, ALL, "One more marker of a missing value, such as -999.", saved=sorted,
    )
    no_na_codes = switch("--no-na-codes", ALL, "Take far-off values such as -9999 as numbers, and not as missing.")
    decimal = value("--decimal", "CHAR", parse_text, ALL, "The decimal mark: a point or a comma. Default: detected.")
    thousands = value(
        "--thousands", "CHAR", parse_text, ALL,
        "The mark between thousands: point, comma, ', space or none. Default: detected.",
    )
    bad_values = choice("--bad-values", ("error", "missing"), ALL, "What to make of a cell that cannot be read.")
    bad_rows = choice(
        "--bad-rows", ("error", "skip"), ALL, "What to do with a row of the wrong width, or with no usable time.",
    )
    file_order = choice(
        "--file-order", ("name", "given", "time"), ALL,
        "The order of several files. time goes by each file's first time. Default: as listed, and by time if need be.",
    )
    union_by_name = switch("--union-by-name", ALL, "Take all columns of all files, with gaps where a file lacks one.")


class Running(Panel):
    panel = "Running"

    threads = value(
        "--threads", "N", _whole(1, 1024), ALL,
        "Threads, or workers of --scheduler local. Default: the cores, within a container's quota, up to 8.",
    )
    scheduler = value("--scheduler", "ADDRESS", parse_text, COMPUTING, "Run on Dask: local, or tcp://HOST:PORT.")
    quiet = switch("--quiet", ALL, "No notes and no progress bar. Warnings stay.")
    debug = switch("--debug", ALL, "Show the traceback of an error.")
# fmt: on


class Options(
    Arguments, Common, Filters, WindowShape, OfStatistics, SeveralSeries, Time, Output, Cron, Reading, Running
):
    """The values of a job's options. Only those that were given are keys, but all are attributes."""


OPTIONS: dict[str, Option[Any]] = {
    name: option for panel in Options.__bases__ for name, option in vars(panel).items() if isinstance(option, Option)
}
PANELS = [panel.panel for panel in Options.__bases__ if issubclass(panel, Panel) and panel.panel]


def parse_options(given: Mapping[str, Any]) -> Options:
    """Check each option on its own. A value may be a flag's text, one from Python or one from a saved state."""
    is_along, options = given.get("along") is not None, Options()
    for name, raw in given.items():
        if raw is not None:
            option = OPTIONS[name]
            options[name] = (option.parse_along if is_along else option.parse)(raw, option.flags[0].names[0])
    return options


def flags_of(*commands: str) -> list[tuple[Option[Any], Flag]]:
    """Return the flags that any of these commands takes, in the order of help."""
    flags = [(option, flag) for option in OPTIONS.values() for flag in option.flags if {*commands} & {*flag.commands}]
    return [(option, flag) for panel in PANELS for option, flag in flags if flag.panel == panel]


def arguments_of(command: str) -> dict[str, Flag]:
    """Return the options that stand before STATS or FILE, by name."""
    flags = {name: option.flags[0] for name, option in OPTIONS.items()}
    return {name: flag for name, flag in flags.items() if command in flag.commands and not flag.panel}


def commands_with(spelling: str) -> list[str]:
    return [command for command in ALL if any(spelling in flag.names for _, flag in flags_of(command))]


def with_keywords(text: str, keyword_of: Callable[[Option[Any]], str | None]) -> str:
    """Name the options in a message as Python or a formula does. What stands in quotes is the user's, and stays."""
    words: dict[str, str] = {}
    for option in OPTIONS.values():
        spellings, _, negation = option.flags[0].spellings.partition("/")
        if (keyword := keyword_of(option)) and option.name != "calc":
            words |= dict.fromkeys(spellings.split(), keyword) | {negation: f"{keyword}=False"}

    def reworded(found: re.Match[str]) -> str:
        word = found[0].rstrip()
        return found[0] if word not in words else words[word] + "=" * (word != found[0])

    # A short flag stands only in examples, with its value.
    return re.sub(r'"[^"]*"|(?<![\w-])(--[a-z][a-z-]*|-[a-z] (?=\d)|-[a-z]\b|EVERY)', reworded, text)
