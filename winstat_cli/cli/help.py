"""The words of --help. Typer lays them out, with the options in panels below."""

from collections.abc import Iterator
from typing import NamedTuple

from winstat_cli.spec.declaring import Flag
from winstat_cli.spec.options import WITH_STATS, arguments_of
from winstat_cli.spec.statistics import OHLC, STATISTICS, statistics_of

# The title of the one panel that -h shows.
BRIEF_PANEL = "Common options; --help has all"


class Intro(NamedTuple):
    summary: str
    # They run in sample_data, and each fits on a page of 80 columns.
    examples: tuple[str, ...]
    # The options that the command cannot do without.
    needs: str = ""


OVERVIEW = Intro(
    "Moving statistics over CSV, Parquet, JSON Lines and workbooks.",
    (
        "winstat ewm --halflife 10 var prices.csv",
        "winstat rolling -w 7d -g region mean,p95 cases.csv -o out.parquet",
        "winstat calc 'gap = close - close.rolling(20).mean()' prices.csv",
        "winstat pct-change --log prices.csv | winstat ewm --lambda 0.94 std",
    ),
)
COMMANDS = {
    "rolling": Intro(
        "Statistics of a window that slides along the rows.",
        (
            "winstat rolling -w 20 mean,std prices.csv",
            "winstat rolling -w 20,50,200 mean -c close prices.csv",
            "winstat rolling -w 7d -g region mean,p95 cases.csv",
            "winstat rolling -w 5 close:mean,volume:sum prices.csv",
        ),
        "-w SIZE",
    ),
    "expanding": Intro(
        "Statistics of all rows so far.",
        (
            "winstat expanding max,drawdown -c close prices.csv",
            "winstat expanding sum -g region cases.csv",
            "winstat expanding volume:sum --reset 1y prices.csv",
        ),
    ),
    "ewm": Intro(
        "Exponentially weighted statistics.",
        (
            "winstat ewm --halflife 10 var prices.csv",
            "winstat ewm --halflife 4d mean,std prices.csv",
            "winstat ewm --span 12,26 mean -c close prices.csv",
        ),
        "--halflife SIZE",
    ),
    "resample": Intro(
        "Statistics of regular bins of time, a row for each.",
        (
            "winstat resample 1h size,ms:p95 latency.csv",
            "winstat resample 1mo close:ohlc,volume:sum prices.csv",
            "winstat resample 1w sum -g region cases.csv",
            "winstat resample 1d increase --fill linear meter.csv",
        ),
    ),
    "calc": Intro(
        "Formulas over columns and windows, typed as in pandas.",
        (
            "winstat calc 'gap = close - close.rolling(20).mean()' prices.csv",
            "winstat calc 'r = close.pct_change(); v = r.ewm(span=20).std()' prices.csv",
            "winstat calc 'close / usd' --join rates.csv --asof 4d prices.csv",
            "winstat calc 'r = close / open - 1' --only 'abs(r) > 0.03' prices.csv",
            "winstat calc 'week = cases.rolling(\"7d\").sum()' -g region cases.csv",
        ),
    ),
    "pct-change": Intro(
        "Each row's change against an earlier one, as a fraction.",
        (
            "winstat pct-change -c close prices.csv",
            "winstat pct-change --periods 1y prices.csv",
            "winstat pct-change --diff -g region cases.csv",
        ),
    ),
    "corr": Intro(
        "The correlation matrix of the columns.",
        (
            "winstat corr prices.csv",
            "winstat corr --method kendall --with close prices.csv",
            "winstat corr --pivot region cases.csv",
        ),
    ),
    "cov": Intro(
        "The covariance matrix of the columns.",
        ("winstat cov -c open,close prices.csv", "winstat pct-change prices.csv | winstat cov"),
    ),
    "rank": Intro(
        "Each value's rank in its column. Holds all rows in memory.",
        ("winstat rank --descending -c volume prices.csv", "winstat rank -g date cases.csv"),
    ),
    "inspect": Intro(
        "How a file is read, and the flag that overrides each guess.",
        ("winstat inspect prices.csv", "winstat inspect access.jsonl"),
    ),
}
_STATS = Flag("STATS", "STATS", "A comma list, such as mean,std. The last panel has them all.", WITH_STATS)
_FILES = "Files, globs or folders. Default: standard input."


def arguments(command: str) -> dict[str, Flag]:
    """Return the arguments that come before FILE, by name."""
    return arguments_of(command) | ({"stats": _STATS} if command in WITH_STATS else {})


def _opening(intro: Intro) -> str:
    return "\n".join([intro.summary, "", "Examples:", *intro.examples])


def overview_text() -> str:
    return _opening(OVERVIEW)


def command_text(command: str, is_brief: bool) -> str:
    """Return the summary and the examples, and on the full page what each argument means."""
    if is_brief:
        return _opening(COMMANDS[command])
    texts = {flag.metavar: flag.help for flag in arguments(command).values()} | {"FILE": _FILES}
    lines = (f"{name:{max(map(len, texts))}}  {text}" for name, text in texts.items())
    return "\n".join([_opening(COMMANDS[command]), "", "Arguments:", *lines])


def _statistic_rows(command: str) -> Iterator[tuple[str, str]]:
    for name in statistics_of(command):
        if not (statistic := STATISTICS.get(name)):
            yield name, f"first, max, min and last, named {', '.join(OHLC)}"
        elif statistic.kernel == "listing" or (command == "expanding" and not statistic.is_mergeable):
            yield name, f"{statistic.help}; holds all rows"
        else:
            yield name, statistic.help
    yield "COLUMN:STAT", "ties one to a column, as in close:mean,volume:sum"


def _formula_rows() -> Iterator[tuple[str, str]]:
    from winstat_cli.spec.formulas.catalogue import forms_by_topic

    yield "columns", "close  http.ms  `Adj Close`"
    yield "values", '1.5  nan  inf  True  False  "text"  [1, 2]'
    yield "names", "A formula may use those before it. One that starts with _ is not printed."
    for topic, forms in forms_by_topic().items():
        # Forms run on in a paragraph, unless one of them is too long for that to be read.
        yield topic, ("\n" if max(map(len, forms)) > 50 else "  ").join(forms)


def print_reference(command: str) -> None:
    """Print a last panel with the statistics or the formulas that the command takes, if it takes any."""
    if command != "calc" and command not in WITH_STATS:
        return
    from rich.console import Console
    from rich.panel import Panel
    from rich.table import Column, Table
    from rich.text import Text

    title, rows = ("Formulas", _formula_rows()) if command == "calc" else ("Statistics", _statistic_rows(command))
    table = Table.grid(Column(style="bold cyan", max_width=12), Column(overflow="fold"), padding=(0, 2))
    for term, text in rows:
        table.add_row(Text(term), Text(text))
    Console().print(Panel(table, title=title, title_align="left", border_style="dim"))
