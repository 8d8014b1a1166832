"""Every option, declared once, with the commands that take it. Help shows the panels in this order."""

from dataclasses import dataclass
from typing import Any

from winstat_cli.spec.options import SHAPE_PARAMETERS, WINDOW_LISTS, shape_usage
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


@dataclass(frozen=True, eq=False)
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
    def summary(self) -> str:
        """The help's first sentence, which -h and shell completion show."""
        return self.help.partition(". ")[0].removesuffix(".") + "."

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

COMMON = "Common options"
PANELS: dict[str, list[Flag]] = {
    COMMON: [
        Flag(
            "--window -w",
            str,
            "SIZE",
            "Rows (20), a duration (7d) or a list (20,7d). Units: ms, s, min, h, d, w, mo, q, y, B (business days).",
            _ROLLING,
        ),
        Flag(
            "--halflife",
            str,
            "SIZE",
            "The half-life in rows (10) or in time (4d). Give this or one of the next four.",
            _EWM,
        ),
        Flag("--span", str, "N", "alpha = 2 / (N + 1). All five take a list (12,26).", _EWM),
        Flag("--com", str, "N", "The centre of mass: alpha = 1 / (1 + N).", _EWM),
        Flag("--alpha", str, "A", "The newest value's weight, such as 0.1 or 1/14.", _EWM),
        Flag("--lambda", str, "L", "1 - alpha, such as RiskMetrics' 0.94.", _EWM),
        Flag(
            "--periods",
            str,
            "SIZE",
            "How far back: rows (5), time (1y) or a list (1,5). Default: 1. A negative count looks ahead.",
            _CHANGE,
        ),
        _switch("--diff", "The difference instead of the fraction.", _CHANGE),
        _switch("--log", "The log return instead of the fraction.", _CHANGE),
        _choice(
            "--method",
            ("pearson", "spearman", "kendall"),
            "The coefficient, by default pearson. The others hold all rows in memory.",
            ("corr",),
        ),
        _choice("--ties --method", TIES, "The rank of equal values. Default: average.", ("rank",)),
        Flag("--columns -c", list[str], "A,B", "Columns to compute on. Default: all numeric ones.", _BUT_CALC),
        Flag("--group-by -g", list[str], "A,B", "Compute apart for each key in these columns.", ALL),
        Flag(
            "--min-periods",
            str,
            "N",
            "Valid values needed for a result. Or a duration of history. Default: a row window's size, else 1.",
            _ROLLING,
        ),
        Flag(
            "--min-periods",
            str,
            "N",
            "Valid values needed for a result. Or a duration of history. Default: 1.",
            ("expanding", "ewm"),
        ),
        Flag("--min-periods", int, "N", "Valid values that a bin needs for a result.", ("resample",)),
        _switch("--drop-empty", "Leave out bins that have no row.", ("resample",)),
        Flag("--min-periods", int, "N", "Rows with both values that a pair needs.", MATRIX),
        Flag("--output -o", str, "PATH", "Write to this file, or to part files in DIR/.", COMPUTING),
    ],
    "Filters and formulas": [
        Flag("--where", list[str], "TEST", "Keep only these input rows: 'status < 500'.", COMPUTING),
        Flag("--let", list[str], "FORMULAS", "Add columns to the input: 'spread = ask - bid'.", COMPUTING),
        Flag("--only", list[str], "TEST", "Print only these rows. Windows still see the others.", BY_ROW),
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
            "Which ends of the window belong to it. Default: right. left leaves out the current row.",
            _ROLLING,
        ),
        _choice("--closed", ("right", "left"), "left leaves out the current row.", ("expanding", "ewm")),
        _switch("--skip-missing", "The window holds the last N valid values.", _ROLLING),
        _choice(
            "--win-type", tuple(map(shape_usage, SHAPE_PARAMETERS)), "Weigh the window's rows by a shape.", _ROLLING
        ),
        Flag("--weights", str, "1,2,1", "Your own weights, oldest first.", _ROLLING),
        Flag(
            "--bounds",
            str,
            "START,END",
            "Two columns that give each row's window as row numbers from 0, END excluded. Holds all rows.",
            _ROLLING,
        ),
        Flag("--bounds-func", str, "FILE.py:NAME", "A function that gives those bounds. Holds all rows.", _ROLLING),
        _switch("--adjust/--no-adjust", "Divide by the sum of weights (default), or use the plain recurrence.", _EWM),
        _switch("--ignore-na", "Missing rows do not age the weights.", _EWM),
    ],
    "Options of statistics": [
        Flag("--ddof", int, "N", "Divide var, std, sem and cov by count - N. Default: 1.", (*WINDOWED, "cov")),
        _switch("--bias", "Do not correct var, std and cov for bias.", _EWM),
        _switch("--zero-mean", "Take moments about 0, as RiskMetrics does.", _EWM),
        Flag("--annualize", float, "N", "Scale mean, var and cov by N, and std by its root.", WITH_STATS),
        Flag("--quantile", float, "Q", "The level of quantile, from 0 to 1.", WINDOWED),
        _choice(
            "--interpolation",
            INTERPOLATIONS,
            "How to take a quantile that lies between two values. Default: linear.",
            WINDOWED,
        ),
        _choice("--ties", TIES[:3], "The rank of equal values. Default: average.", WINDOWED),
        _switch("--descending", "The largest value has rank 1.", (*WINDOWED, "rank")),
        _switch("--pct", "Ranks as a fraction of the count.", (*WINDOWED, "rank")),
        _choice("--na-option", NA_OPTIONS, "Missing values get no rank, the first ranks or the last.", ("rank",)),
        Flag("--axis", int, "0|1", "1 ranks across each row.", ("rank",)),
        Flag("--per", str, "DURATION", "Give slope per this much time, such as 1h, instead of per row.", WINDOWED),
        Flag(
            "--func",
            list[str],
            "FILE.py:NAME",
            "Your function, which gets each window as an array. MODULE:NAME works too.",
            WINDOWED,
        ),
        Flag(
            "--func",
            list[str],
            "FILE.py:NAME",
            "Your function of two arrays, in place of the correlation. Holds all rows.",
            ("corr",),
        ),
        _choice("--engine", ("python", "numba"), "What runs --func.", WINDOWED),
        Flag("--engine-option", list[str], "K=V", "An option for numba.jit, such as fastmath=true.", WINDOWED),
        _switch("--skip-missing", "Pass over gaps: compare with the Nth valid value before.", _CHANGE),
        _switch("--abs-base", "Divide by the earlier value's absolute value.", _CHANGE),
        _choice("--fill", ("pad", "backfill"), "Fill gaps first, with the value before or after.", _CHANGE),
        Flag("--fill-limit", int, "N", "Fill at most N rows of a gap.", _CHANGE),
        _switch("--complete", "Use only rows that have no missing value.", MATRIX),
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
        _switch("--pairwise", "Print the full matrix, with every pair both ways.", (*WITH_STATS, *MATRIX)),
        Flag("--axis", int, "0|1", "1 compares each row with its match in --with-file.", MATRIX),
    ],
    "Time": [
        Flag(
            "--times -t --on",
            str,
            "COL",
            "The time column, or its parts, such as DATE,TIME. Default: found by its values.",
            ALL,
        ),
        _choice(
            "--order",
            ("auto", "time", "file"),
            "The order to compute in. auto turns newest-first input round. time sorts, and holds all rows.",
            COMPUTING,
        ),
        Flag(
            "--tz",
            str,
            "ZONE",
            "The zone whose calendar days and longer units follow, such as Europe/Paris.",
            COMPUTING,
        ),
        Flag("--freq", str, "DURATION", "Resample to bins of this length first.", SERIAL),
        Flag(
            "--how",
            str,
            "STAT",
            "The statistic that sums up a bin of --freq. Default: the mean, but each bin's min for min, "
            "and so too for max and median.",
            SERIAL,
            tuple(name for name, statistic in STATISTICS.items() if statistic.sums_up_a_bin),
        ),
        Flag("--time-format", str, "FORMAT", "How times are written, as for strptime: '%d.%m.%Y %H:%M'.", ALL),
        _switch("--dayfirst/--monthfirst", "How to read 01/02/2024. Default: as the other dates show.", ALL),
        _choice("--time-unit", ("s", "ms", "us", "ns"), "The unit of times that count from 1970.", ALL),
    ],
    "Output": [
        _choice(
            "--format",
            FORMATS,
            "Default: by the extension of -o; without that, table on a terminal and csv in a pipe.",
            COMPUTING,
        ),
        Flag("--keep -k", list[str], "A,B", "Pass these columns through as well.", BY_INPUT_ROW),
        _switch("--keep-all -a", "Pass every column through.", BY_INPUT_ROW),
        Flag("--round", int, "N", "Round results to N decimal places.", COMPUTING),
        Flag(
            "--name-format",
            str,
            "TEXT",
            "How results are named. Default: {column}_{stat}, or for a list of windows {column}_{stat}_{window}.",
            (*SERIAL, "rank", "resample"),
        ),
        Flag("--step", int, "N", "Print every Nth row of each group, from the first.", (*WITH_STATS, "calc")),
        Flag("--last", int, "N", "Print each group's newest N rows.", BY_ROW),
        _switch("--omit-header", "No header, for appending with >>.", COMPUTING),
        _switch("--for-excel", "Add a byte-order mark, and keep text that looks like a formula as text.", COMPUTING),
        _switch("--plot", "Draw in the terminal instead of printing rows.", COMPUTING),
        Flag("--plot-file", str, "FILE", "Save a chart as well: .png, .svg, .pdf, or .html for a report.", COMPUTING),
        Flag("--title", str, "TEXT", "The heading of the chart or the report.", COMPUTING),
    ],
    "Cron": [
        Flag(
            "--alert",
            list[str],
            "TEST",
            "Print only rows that pass, and exit with 3 if any does: 'abs(x_zscore) > 3'.",
            BY_ROW,
        ),
        Flag(
            "--since", str, "TIME", "Print only rows from a time (2024-03-01) or a duration before now (15min).", BY_ROW
        ),
        Flag(
            "--max-age",
            str,
            "DURATION",
            "Exit with 3 if a group's newest row is older than this, or there is no row.",
            BY_ROW,
        ),
        Flag("--lateness", str, "DURATION", "Take rows that come up to this much late, and sort them in.", ORDERED),
        Flag("--state", str, "FILE", "Go on from the run that saved this file, and print only new rows.", ORDERED),
        _choice(
            "--state-input",
            ("all", "new", "overlap"),
            "Whether the input repeats all the rows of earlier runs, none, or some.",
            ORDERED,
        ),
    ],
    "Reading": [
        Flag(
            "--delimiter -d", str, "CHAR", "One character, tab, or space for any run of blanks. Default: detected.", ALL
        ),
        Flag("--encoding", str, "NAME", "Default: UTF-8, UTF-16 or Windows-1252, detected.", ALL),
        Flag("--skip-rows", int, "N", "Skip the first N lines.", ALL),
        _switch("--quotes/--no-quotes", "Whether quotes wrap cells, or are text. Default: detected.", ALL),
        _switch("--header/--no-header", "Whether the first row has names. Default: detected.", ALL),
        Flag("--column-names", str, "A,B", "Name all the columns yourself.", ALL),
        Flag("--sheet", str, "NAME|N", "A workbook's sheet, by name or from 1. Default: the first with a table.", ALL),
        Flag("--table-number", int, "N", "Read the Nth of several stacked tables, from 1.", ALL),
        Flag("--na", list[str], "TEXT", "One more marker of a missing value, such as -999.", ALL),
        Flag("--decimal", str, "CHAR", "The decimal mark: a point or a comma. Default: detected.", ALL),
        Flag(
            "--thousands",
            str,
            "CHAR",
            "The mark between thousands: point, comma, ', space or none. Default: detected.",
            ALL,
        ),
        _choice("--bad-values", ("error", "missing"), "What to make of a cell that cannot be read.", ALL),
        _choice(
            "--bad-rows", ("error", "skip"), "What to do with a row of the wrong width, or with no usable time.", ALL
        ),
        _choice(
            "--file-order",
            ("name", "given", "time"),
            "The order of several files. Default: name. time goes by each file's first time.",
            ALL,
        ),
        _switch("--union-by-name", "Take all columns of all files, with gaps where a file lacks one.", ALL),
    ],
    "Running": [
        Flag(
            "--threads",
            int,
            "N",
            "Threads, or workers of --scheduler local. Default: the cores, within a container's quota, up to 8.",
            ALL,
        ),
        Flag("--scheduler", str, "ADDRESS", "Run on Dask: local, or tcp://HOST:PORT.", COMPUTING),
        _switch("--quiet", "No notes and no progress bar. Warnings stay.", ALL),
        _switch("--debug", "Show the traceback of an error.", ALL),
    ],
}


def flags_of(command: str) -> list[tuple[str, Flag]]:
    return [(panel, flag) for panel, flags in PANELS.items() for flag in flags if command in flag.commands]


def arguments_of(command: str) -> tuple[str, ...]:
    """The fields of those that come before FILE."""
    return {"calc": ("calc",), "resample": ("every", "stats")}.get(command, ("stats",) if command in WITH_STATS else ())


def commands_with(option: str) -> list[str]:
    return [command for command in ALL if any(option in flag.names for _, flag in flags_of(command))]
