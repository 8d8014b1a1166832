"""Everything that the command line asks for, frozen and picklable. Imports neither NumPy nor pyarrow."""

import operator
import re
from dataclasses import dataclass, field
from string import Formatter

from winstat_cli.errors import UsageError
from winstat_cli.frozen import frozen
from winstat_cli.spec.checks import at_most_one, check, one_of, refuse, within
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.settings import Settings
from winstat_cli.spec.statistics import Statistic
from winstat_cli.spec.writing import WriteOptions

COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
_ALERT = re.compile(
    r"\s*(?:abs\((?P<size>.+)\)|(?P<column>.+?))\s*(?P<sign>[<>=!]=|[<>])\s*(?P<number>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf))\s*"
)


@frozen
class Alert:
    column: str
    absolute: bool
    comparison: str
    threshold: float

    @classmethod
    def parse(cls, text: str) -> "Alert":
        if not (found := _ALERT.fullmatch(text)):
            raise UsageError(
                f'--alert: cannot read "{text}"',
                "Write a column or abs(column), one of > >= < <= == !=, and a number: 'abs(x_zscore)>3'",
            )
        return cls(found["size"] or found["column"], bool(found["size"]), found["sign"], float(found["number"]))


@dataclass(frozen=True)
class Job:
    """Lists of columns are as typed: only the file can tell whether a comma is part of a name."""

    settings: Settings
    paths: tuple[str, ...] = ()
    # Each statistic, with the column that it is tied to, if any.
    stats: tuple[tuple[str | None, Statistic], ...] = ()
    read: ReadOptions = field(default_factory=ReadOptions)
    write: WriteOptions = field(default_factory=WriteOptions)
    columns: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    keep_all: bool = False
    group_by: tuple[str, ...] = ()
    times: str | None = None
    order: str = "auto"
    bounds: str | None = None
    with_: tuple[str, ...] = ()
    with_file: str | None = None
    pairwise: bool = False
    name_format: str = "{column}_{stat}"
    round: int | None = None
    last: int | None = None
    alert: tuple[Alert, ...] = ()
    state: str | None = None
    state_input: str | None = None
    plot: bool = False
    plot_file: str | None = None
    threads: int = 1
    scheduler: str | None = None

    @property
    def is_matrix(self) -> bool:
        return self.settings.command in ("corr", "cov")

    @property
    def lists_windows(self) -> bool:
        return any(statistic.name == "windows" and not statistic.is_function for _, statistic in self.stats)

    @property
    def follows_time(self) -> bool:
        """Whether the order of the rows bears on the results."""
        return self.settings.command in ("rolling", "expanding", "ewm", "pct-change")

    @property
    def draws(self) -> bool:
        return self.plot or bool(self.plot_file)

    def needs_all_rows(self) -> str | None:
        """What makes this job hold every row, if anything does."""
        settings = self.settings
        reasons = {
            "rank": settings.command == "rank" and not settings.axis,
            "--order time": self.order == "time",
            "--bounds": settings.has_custom_bounds,
            "windows": self.lists_windows,
            f"--method {settings.method}": settings.method in ("spearman", "kendall") and not settings.axis,
            "--func": self.is_matrix and settings.func and not settings.axis,
        }
        if settings.command == "expanding":
            reasons |= {f"expanding {statistic.name}": statistic.holds_all_rows for _, statistic in self.stats}
        return next((reason for reason, applies in reasons.items() if applies), None)

    def check(self) -> None:
        """Refuses what has no meaning, before any data is read."""
        check(self.settings, [statistic for _, statistic in self.stats])
        self.read.checked()
        self.write.check()
        one_of("--order", self.order, ("auto", "time", "file"))
        one_of("--state-input", self.state_input, ("all", "new"))
        within("--round", self.round, -15, 300)
        within("--last", self.last, 1)
        within("--threads", self.threads, 1, 1024)
        try:
            fields = {
                name
                for _, name, spec, conversion in Formatter().parse(self.name_format)
                for name in (name, spec, conversion)
                if name is not None
            }
        except ValueError:
            fields = {"{"}
        refuse(
            fields - {"column", "stat", ""} or "{}" in self.name_format,
            "--name-format may hold only {column} and {stat}",
        )
        refuse(
            self.plot_file and not self.plot_file.lower().endswith((".png", ".svg")),
            "--plot-file must end in .png or .svg",
        )
        refuse(
            self.plot and self.write.format and not self.write.path,
            "--plot takes the place of the rows, so --format needs -o",
        )
        refuse(
            self.settings.freq and (self.keep or self.keep_all),
            "--freq replaces the rows with bins, so there are none to keep",
        )
        refuse(self.settings.axis and self.group_by, "--axis 1 works within each row, so -g does not apply")
        refuse(self.state_input and not self.state, "--state-input needs --state")
        if self.lists_windows:
            at_most_one({"windows": True, "--alert": bool(self.alert), "--plot": self.draws})
        self._check_pairs()
        if self.state:
            self._check_state()
        if self.scheduler:
            self._check_scheduler()

    def _check_pairs(self) -> None:
        paired = [statistic.of_pair for _, statistic in self.stats] or [self.is_matrix]
        refuse(
            not any(paired) and (self.with_ or self.with_file or self.pairwise),
            "--with, --with-file and --pairwise need cov, corr or beta",
        )
        refuse(
            self.with_file == "-" and self.paths in ((), ("-",)),
            "only one of the two tables can come from standard input",
        )
        if self.pairwise:
            refuse(
                not all(paired) or any(column for column, _ in self.stats),
                "--pairwise takes only cov, corr and beta, tied to no column",
            )
            refuse(self.draws and not self.is_matrix, "--pairwise gives a matrix for each row, which cannot be drawn")
        if self.is_matrix and self.settings.axis:
            refuse(
                not self.with_file or self.with_ or self.pairwise,
                "--axis 1 compares the rows of two files",
                "Pass --with-file, without --with or --pairwise.",
            )
            refuse(self.draws, "--axis 1 gives no matrix to draw")

    def _check_state(self) -> None:
        settings = self.settings
        future = {
            "--center": settings.center,
            "--forward": settings.forward,
            "--freq": settings.freq,
            "--fill backfill": settings.fill == "backfill",
            "a negative --periods": isinstance(settings.periods, int) and settings.periods < 0,
        }
        for flag, given in future.items():
            refuse(given, f"--state cannot go with {flag}, which needs rows that are still to come")
        refuse(self.needs_all_rows(), f"--state cannot go with {self.needs_all_rows()}, which needs all history")
        at_most_one({"--state": self.state, "--scheduler": self.scheduler})

    def _check_scheduler(self) -> None:
        settings = self.settings
        refuse(
            self.needs_all_rows(),
            f"--scheduler cannot go with {self.needs_all_rows()}, which needs all rows in one place",
        )
        refuse(settings.freq, "--scheduler cannot go with --freq, because a bin could span partitions")
        refuse(self.with_file, "--scheduler cannot go with --with-file, which every worker would have to hold")
        refuse(settings.axis, "--scheduler does not cover --axis 1")
        refuse(self.paths in ((), ("-",)), "--scheduler needs files that workers can open, not standard input")
        refuse(
            settings.closed == "left" and isinstance(settings.halflife, Duration),
            "--scheduler cannot go with --closed left and a half-life in time, "
            "because rows of one time could span partitions",
        )
        if self.write.is_folder and not self.is_matrix:
            for flag, given in {
                "--step": settings.step,
                "--last": self.last,
                "--alert": self.alert,
                "--plot": self.draws,
            }.items():
                refuse(
                    given,
                    f"{flag} needs the rows in one place, but workers write the parts of -o DIR/",
                    "Write to a file instead.",
                )
