"""Every option, declared once, with the commands that take it. Panels appear in help in this order."""

from typing import Any

from winstat_cli.frozen import frozen
from winstat_cli.spec.options import SHAPE_PARAMETERS, WINDOW_LISTS, shape_usage
from winstat_cli.spec.statistics import INTERPOLATIONS, NA_OPTIONS, TIES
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


@frozen
class Flag:
    # The long spelling first. It gives the name of the field that the value goes to.
    spellings: str
    kind: Any
    metavar: str
    help: str
    commands: tuple[str, ...]
    choices: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return self.spellings.replace("/", " ").split()

    @property
    def takes_windows(self) -> bool:
        return self.field in WINDOW_LISTS

    @property
    def field(self) -> str:
        name = self.names[0][2:].replace("-", "_")
        return name + "_" if name in ("with", "lambda") else name


def _choice(spellings: str, choices: tuple[str, ...], help: str, commands: tuple[str, ...]) -> Flag:
    return Flag(spellings, str, "NAME", f"{help} One of: {', '.join(choices)}.", commands, choices)


def _switch(spellings: str, help: str, commands: tuple[str, ...]) -> Flag:
    return Flag(spellings, bool, "", help, commands)


_ROLLING, _EWM, _CHANGE = ("rolling",), ("ewm",), ("pct-change",)
_BUT_CALC = tuple(command for command in ALL if command != "calc")

PANELS: dict[str, list[Flag]] = {
    "Common": [
        Flag(
            "--window -w",
            str,
            "SIZE",
            "Rows (20), a duration (500ms 30s 5min 2h 7d 2w 1mo 1q 1y 3B), or a list (20,50,7d).",
            _ROLLING,
        ),
        Flag(
            "--halflife",
            str,
            "SIZE",
            "Weights halve every so many rows, or every duration (4d). This and the next four take a list (12,26).",
            _EWM,
        ),
        Flag("--span", str, "N", "Or: alpha = 2 / (span + 1).", _EWM),
        Flag("--com", str, "N", "Or: alpha = 1 / (1 + com).", _EWM),
        Flag("--alpha", str, "A", "Or: the newest value's weight, above 0 and up to 1, as 0.1 or 1/14.", _EWM),
        Flag("--lambda", str, "L", "Or: 1 - alpha, as RiskMetrics' 0.94.", _EWM),
        Flag(
            "--periods",
            str,
            "SIZE",
            "Rows back (default 1; negative looks ahead), a duration (1y), or a list (1,5,21).",
            _CHANGE,
        ),
        _switch("--diff", "The difference instead of the fraction.", _CHANGE),
        _switch("--log", "The log return instead of the fraction.", _CHANGE),
        _choice(
            "--method", ("pearson", "spearman", "kendall"), "Spearman and Kendall hold all rows in memory.", ("corr",)
        ),
        _choice("--ties --method", TIES, "The rank of equal values.", ("rank",)),
        Flag("--columns -c", list[str], "A,B", "Columns to compute on. Default: all numeric ones.", _BUT_CALC),
        Flag("--group-by -g", list[str], "A,B", "Treat each key's rows apart.", ALL),
        Flag(
            "--min-periods",
            str,
            "N",
            "Valid values needed, or a duration of history. Default: a row window's size, else 1.",
            _ROLLING,
        ),
        Flag(
            "--min-periods",
            str,
            "N",
            "Valid values needed (default 1), or a duration of history.",
            ("expanding", "ewm"),
        ),
        Flag("--min-periods", int, "N", "Valid values that a bin needs.", ("resample",)),
        _switch("--drop-empty", "Leave out bins that have no row.", ("resample",)),
        Flag("--min-periods", int, "N", "Rows that a pair needs.", MATRIX),
        Flag("--output -o", str, "PATH", "Write to this file, or parts to DIR/, once all is whole.", COMPUTING),
    ],
    "Formulas": [
        Flag("--where", list[str], "TEST", "Keep only these input rows: 'status < 500'.", COMPUTING),
        Flag("--let", list[str], "FORMULAS", "Add columns to the input: 'spread = ask - bid'.", COMPUTING),
        Flag("--only", list[str], "TEST", "Print only these rows. Windows see them all.", BY_ROW),
    ],
    "Window": [
        Flag(
            "--reset", str, "DURATION", "Start every window afresh in each calendar period: 1d, 1mo, 1y.", BY_INPUT_ROW
        ),
        Flag(
            "--along", str, "COL", "Measure windows along this numeric column, such as a depth.", (*WITH_STATS, "calc")
        ),
        _switch("--center", "Centre the window on its row.", _ROLLING),
        _switch("--forward", "Start the window at its row.", _ROLLING),
        _choice(
            "--closed",
            ("right", "left", "both", "neither"),
            "The ends that count; left leaves out the current row.",
            _ROLLING,
        ),
        _choice("--closed", ("right", "left"), "left leaves out the current row.", ("expanding", "ewm")),
        _switch("--skip-missing", "The window holds the last N valid values.", _ROLLING),
        _choice("--win-type", tuple(map(shape_usage, SHAPE_PARAMETERS)), "Weigh the window's rows.", _ROLLING),
        Flag("--weights", str, "1,2,1", "Your own weights, oldest first.", _ROLLING),
        Flag(
            "--bounds",
            str,
            "START,END",
            "Columns with each row's window, from 0, END excluded. Holds all rows.",
            _ROLLING,
        ),
        Flag("--bounds-func", str, "FILE.py:NAME", "A function that gives those bounds. Holds all rows.", _ROLLING),
        _switch("--adjust/--no-adjust", "Divide by the sum of weights (default), or use the plain recurrence.", _EWM),
        _switch("--ignore-na", "Missing rows do not age the weights.", _EWM),
    ],
    "Statistic": [
        Flag("--ddof", int, "N", "Divide var, std, sem and cov by count - N. Default: 1.", (*WINDOWED, "cov")),
        _switch("--bias", "Leave var, std and cov uncorrected.", _EWM),
        _switch("--zero-mean", "Take moments about 0, as RiskMetrics does.", _EWM),
        Flag("--annualize", float, "N", "Scale mean, var and cov by N, and std by its root.", WITH_STATS),
        Flag("--quantile", float, "Q", "The level of quantile, from 0 to 1.", WINDOWED),
        _choice("--interpolation", INTERPOLATIONS, "For a quantile between two values.", WINDOWED),
        _choice("--ties", TIES[:3], "The rank of equal values.", WINDOWED),
        _switch("--descending", "The largest value has rank 1.", (*WINDOWED, "rank")),
        _switch("--pct", "Ranks as a fraction of the count.", (*WINDOWED, "rank")),
        _choice("--na-option", NA_OPTIONS, "Missing values get no rank, the first ranks or the last.", ("rank",)),
        Flag("--axis", int, "0|1", "1 ranks across each row.", ("rank",)),
        Flag("--per", str, "DURATION", "Give slope against time, for each such span. Default: for each row.", WINDOWED),
        Flag(
            "--func", list[str], "FILE.py:NAME", "A function of each window's array. MODULE:NAME works too.", WINDOWED
        ),
        Flag(
            "--func",
            list[str],
            "FILE.py:NAME",
            "A function of two arrays, as the correlation. Holds all rows.",
            ("corr",),
        ),
        _choice("--engine", ("python", "numba"), "What runs --func.", WINDOWED),
        Flag("--engine-option", list[str], "K=V", "An option for numba.jit, such as fastmath=true.", WINDOWED),
        _switch("--skip-missing", "Count only valid values, and pass over gaps.", _CHANGE),
        _switch("--abs-base", "Divide by the size of the base.", _CHANGE),
        _choice("--fill", ("pad", "backfill"), "Fill gaps first.", _CHANGE),
        Flag("--fill-limit", int, "N", "Fill at most N rows of a gap.", _CHANGE),
        _switch("--complete", "Use only rows with no gap.", MATRIX),
    ],
    "Two series": [
        Flag(
            "--with", list[str], "COL", "Pair each column with this one. Default: every pair.", (*WITH_STATS, *MATRIX)
        ),
        Flag(
            "--with-file",
            str,
            "FILE",
            "Pair with the like-named columns of this file, or with its --with.",
            (*WITH_STATS, *MATRIX),
        ),
        Flag("--pivot", str, "COL", "Make a column of each key, matching rows by time. Holds all rows.", COMPUTING),
        _switch("--pairwise", "Print the full matrix.", (*WITH_STATS, *MATRIX)),
        Flag("--axis", int, "0|1", "1 compares each row with its match in --with-file.", MATRIX),
    ],
    "Time": [
        Flag("--times -t --on", str, "COL", "The time column, or DATE,TIME. Default: found by its values.", ALL),
        _choice("--order", ("auto", "time", "file"), "time sorts first, and holds all rows.", COMPUTING),
        Flag("--tz", str, "ZONE", "Days and longer follow this zone's calendar.", COMPUTING),
        Flag("--freq", str, "DURATION", "Resample to regular bins first.", SERIAL),
        Flag("--how", str, "STAT", "What sums up a bin. Default: mean; min, max and median use themselves.", SERIAL),
        Flag("--time-format", str, "FORMAT", "As for strptime: '%d.%m.%Y %H:%M'.", ALL),
        _switch("--dayfirst/--monthfirst", "How to read 01/02/2024. Default: by evidence.", ALL),
        _choice("--time-unit", ("s", "ms", "us", "ns"), "For times since 1970.", ALL),
    ],
    "Output": [
        _choice("--format", FORMATS, "Default: by -o's extension, a table on a terminal, else csv.", COMPUTING),
        Flag("--keep -k", list[str], "A,B", "Pass these columns through as well.", BY_INPUT_ROW),
        _switch("--keep-all -a", "Pass every column through.", BY_INPUT_ROW),
        Flag("--round", int, "N", "Round results to N decimal places.", COMPUTING),
        Flag(
            "--name-format",
            str,
            "TEXT",
            "Result names. Default: {column}_{stat}, and then _{window} with a list of windows.",
            (*SERIAL, "rank", "resample"),
        ),
        Flag("--step", int, "N", "Print every Nth row of each group, from the first.", (*WITH_STATS, "calc")),
        Flag("--last", int, "N", "Print each group's newest N rows.", BY_ROW),
        _switch("--omit-header", "No header, for appending with >>.", COMPUTING),
        _switch("--for-excel", "Add a BOM, and keep text that looks like a formula as text.", COMPUTING),
        _switch("--plot", "Draw in the terminal instead of printing rows.", COMPUTING),
        Flag("--plot-file", str, "FILE", "Save a chart as well: .png, .svg, .pdf, or .html for a report.", COMPUTING),
        Flag("--title", str, "TEXT", "The heading of the chart or the report.", COMPUTING),
    ],
    "Cron": [
        Flag("--alert", list[str], "TEST", "Print only rows where 'abs(x_zscore)>3', and then exit 3.", BY_ROW),
        Flag("--since", str, "TIME", "Print only rows from then on: 2024-03-01, or 15min before now.", BY_ROW),
        Flag("--max-age", str, "DURATION", "Exit 3 if a group's newest row is older, or there is no row.", BY_ROW),
        Flag("--lateness", str, "DURATION", "Take rows that come up to this much late, and sort them in.", ORDERED),
        Flag("--state", str, "FILE", "Go on from the last run, and print only new rows.", ORDERED),
        _choice("--state-input", ("all", "new", "overlap"), "Whether the input repeats saved rows.", ORDERED),
    ],
    "Reading": [
        Flag(
            "--delimiter -d", str, "CHAR", "One character, tab, or space for any run of blanks. Default: detected.", ALL
        ),
        Flag("--encoding", str, "NAME", "Default: UTF-8, UTF-16 or Windows-1252, detected.", ALL),
        Flag("--skip-rows", int, "N", "Skip the first N lines.", ALL),
        _switch("--quotes/--no-quotes", "Whether quotes wrap cells, or are text. Default: by evidence.", ALL),
        _switch("--header/--no-header", "Whether the first row has names. Default: detected.", ALL),
        Flag("--column-names", str, "A,B", "Name all the columns yourself.", ALL),
        Flag("--sheet", str, "NAME|N", "A workbook's sheet, by name or from 1. Default: the first with a table.", ALL),
        Flag("--table-number", int, "N", "Read the Nth of several stacked tables, from 1.", ALL),
        Flag("--na", list[str], "TEXT", "One more marker of a missing value, such as -999.", ALL),
        Flag("--decimal", str, "CHAR", "The decimal mark: . or ,", ALL),
        Flag("--thousands", str, "CHAR", "The mark between thousands: . , ' space or none.", ALL),
        _choice("--bad-values", ("error", "missing"), "What a cell that cannot be read is.", ALL),
        _choice("--bad-rows", ("error", "skip"), "What a torn row is, or one with no usable time.", ALL),
        _choice(
            "--file-order", ("name", "given", "time"), "The order of several files; time is each one's first.", ALL
        ),
        _switch("--union-by-name", "Take all columns of all files, with gaps where a file lacks one.", ALL),
    ],
    "Running": [
        Flag("--threads", int, "N", "Threads, or workers of --scheduler local. Default: the cores, up to 8.", ALL),
        Flag("--scheduler", str, "ADDRESS", "Run on Dask: local, or tcp://HOST:PORT.", COMPUTING),
        _switch("--quiet", "No notes and no progress bar. Warnings stay.", ALL),
        _switch("--debug", "Show the traceback of an error.", ALL),
    ],
}


def flags_of(command: str) -> list[tuple[str, Flag]]:
    return [(panel, flag) for panel, flags in PANELS.items() for flag in flags if command in flag.commands]


def commands_with(option: str) -> list[str]:
    return [command for command in ALL if any(option in flag.names for _, flag in flags_of(command))]
