"""The pages of --help. Each opens with one screen of examples and common options, and the rest follows."""

import os
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from winstat_cli.cli.flags import COMMON, TOP_OPTIONS, WITH_STATS, Flag, arguments_of, flags_of
from winstat_cli.messages import wants_colour
from winstat_cli.spec.statistics import OHLC, STATISTICS, statistics_of

# A term and what it means.
Row = tuple[str, str]

_WIDEST_PAGE = 120
_WIDEST_TERM = 22
_LONGEST_FORM = 50


@dataclass(frozen=True, eq=False)
class Intro:
    summary: str
    # They run in sample_data, and each fits in 80 columns.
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
        ),
    ),
    "calc": Intro(
        "Formulas over columns and windows, typed as in pandas.",
        (
            "winstat calc 'gap = close - close.rolling(20).mean()' prices.csv",
            "winstat calc 'r = close.pct_change(); vol = r.ewm(span=20).std()' prices.csv",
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
ARGUMENT_NAMES = {"calc": "FORMULAS", "every": "EVERY", "stats": "STATS"}
_ARGUMENTS = {
    "calc": "NAME = EXPRESSION, separated by ; or line breaks. @FILE reads them from a file.",
    "every": "The length of a bin: 30s, 5min, 1h, 1d, 1w, 1mo, 1q or 1y.",
    "stats": "A comma list of statistics, such as mean,std.",
}
_MORE_IN_FULL_PAGE = dict.fromkeys(WITH_STATS, " and statistics") | {"calc": " and functions"}
_FILES = "Files, globs or folders. Default: standard input."


def _bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m" if wants_colour(os.isatty(1)) else text


class _HelpPage:
    def __init__(self, intro: Intro, usage: str) -> None:
        self.width = min(shutil.get_terminal_size().columns, _WIDEST_PAGE)
        self.lines = [*self._wrapped(intro.summary, "", ""), f"{_bold('Usage:')} {usage}"]

    def _wrapped(self, text: str, opening: str, indent: str) -> list[str]:
        """A no-break space keeps words on one line, and is shown as a plain one."""
        width = max(self.width, len(indent) + 20)
        lines = textwrap.wrap(
            text,
            width,
            initial_indent=opening,
            subsequent_indent=indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
        return [line.replace("\xa0", " ") for line in lines]

    def heading(self, title: str) -> None:
        self.lines += ["", _bold(f"{title}:")]

    def examples(self, intro: Intro) -> None:
        """Never wrapped, so that they can be copied."""
        self.heading("Examples")
        self.lines += [f"  {example}" for example in intro.examples]

    def paragraph(self, text: str) -> None:
        self.lines += self._wrapped(text, "  ", "  ")

    def listing(self, items: Iterable[str]) -> None:
        self.lines += [line for item in items for line in self._wrapped(item, "  ", "      ")]

    def rows(self, rows: Iterable[Row], term_width: int = _WIDEST_TERM) -> None:
        indent = " " * (term_width + 4)
        for term, text in rows:
            if len(term) > term_width:
                self.lines += [f"  {term}", *self._wrapped(text, indent, indent)]
            else:
                self.lines += self._wrapped(text, f"  {term}".ljust(len(indent)), indent)


def _option_row(flag: Flag) -> Row:
    short_first = sorted(flag.names, key=lambda name: name.startswith("--"))
    return f"{', '.join(short_first)} {flag.metavar}".rstrip(), flag.help


def _statistic_rows(command: str) -> Iterator[Row]:
    for name in statistics_of(command):
        if not (statistic := STATISTICS.get(name)):
            yield name, f"first, max, min and last, named {', '.join(OHLC)}"
        elif statistic.kernel == "listing" or (command == "expanding" and not statistic.is_mergeable):
            yield name, f"{statistic.help}; holds all rows"
        else:
            yield name, statistic.help


def _describe_formulas(page: _HelpPage) -> None:
    from winstat_cli.spec.formulas.catalogue import forms_by_topic

    page.heading("Names and values")
    page.paragraph('close http.ms `Adj\xa0Close` 1.5 nan inf True False "text" [1,\xa02]')
    page.paragraph("A formula may use the names before it. A name that starts with _ is not printed.")
    for topic, forms in forms_by_topic().items():
        page.heading(topic.capitalize())
        # Forms run on in a paragraph, unless one of them is too long for that to be read.
        if max(map(len, forms)) > _LONGEST_FORM:
            page.listing(forms)
        else:
            page.paragraph(" ".join(form.replace(" ", "\xa0") for form in forms))


def command_page(command: str, is_brief: bool) -> str:
    intro, fields = COMMANDS[command], arguments_of(command)
    usage = ["winstat", command, intro.needs, "[OPTIONS]", *(ARGUMENT_NAMES[field] for field in fields), "[FILE]..."]
    page = _HelpPage(intro, " ".join(filter(None, usage)))
    page.rows([*((ARGUMENT_NAMES[field], _ARGUMENTS[field]) for field in fields), ("FILE", _FILES)], 8)
    page.examples(intro)
    for panel, members in groupby(flags_of(command), key=lambda each: each[0]):
        page.heading(panel)
        page.rows(_option_row(flag) for _, flag in members)
        if is_brief:
            page.lines += ["", f"winstat {command} --help has all options{_MORE_IN_FULL_PAGE.get(command, '')}."]
            break
        if panel == COMMON and command in WITH_STATS:
            page.heading("Statistics")
            page.rows(_statistic_rows(command), 11)
            page.paragraph("COLUMN:STAT ties one to a column, as in close:mean,volume:sum.")
        elif panel == COMMON and command == "calc":
            _describe_formulas(page)
    if not is_brief:
        page.rows([("-h, --help", "Show the first screen of this page, or all of it.")])
    return "\n".join(page.lines)


def overview_page() -> str:
    page = _HelpPage(OVERVIEW, "winstat COMMAND [OPTIONS] [ARGUMENTS] [FILE]...")
    page.examples(OVERVIEW)
    page.heading("Commands")
    page.rows(((name, intro.summary) for name, intro in COMMANDS.items()), 10)
    page.heading("Options")
    page.rows(
        [
            ("-h, --help", "Show this page. After a command, -h shows its first screen, and --help all."),
            *TOP_OPTIONS.items(),
        ],
        20,
    )
    return "\n".join(page.lines)
