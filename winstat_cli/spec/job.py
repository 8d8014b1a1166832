"""Everything that a command line asks for: a request, and the files and columns that it is about."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from winstat_cli.spec.checks import one_of, refuse, within
from winstat_cli.spec.durations import Duration
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.request import Request
from winstat_cli.spec.writing import WriteOptions

if TYPE_CHECKING:
    from winstat_cli.spec.instants import Instant


@dataclass(frozen=True, eq=False)
class Job:
    """Lists of columns are as typed: only the file can tell whether a comma is part of a name."""

    request: Request
    paths: tuple[str, ...] = ()
    read: ReadOptions = field(default_factory=ReadOptions)
    write: WriteOptions = field(default_factory=WriteOptions)
    columns: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    keep_all: bool = False
    group_by: tuple[str, ...] = ()
    times: str | None = None
    along: str | None = None
    pivot: str | None = None
    order: str = "auto"
    bounds: str | None = None
    with_: tuple[str, ...] = ()
    with_file: str | None = None
    name_format: str | None = None
    round: int | None = None
    last: int | None = None
    lateness: Duration | None = None
    since: "Duration | Instant | None" = None
    max_age: Duration | None = None
    state: str | None = None
    state_input: str | None = None
    plot: bool = False
    plot_file: str | None = None
    title: str | None = None
    threads: int = 1
    scheduler: str | None = None
    # The command line, for a report to show. It may hold secrets.
    arguments: tuple[str, ...] = ()

    @property
    def draws(self) -> bool:
        return self.plot or bool(self.plot_file)

    @property
    def writes_report(self) -> bool:
        return (self.plot_file or "").lower().endswith(".html")

    @property
    def picks_rows(self) -> bool:
        return self.request.has("only") or self.request.has("alert")

    @property
    def follows_time(self) -> bool:
        """Whether it matters which way time runs."""
        return self.request.follows_time or bool(self.last and self.request.has("calc"))

    @property
    def places_rows(self) -> str | None:
        """The first option that places each row by its time, so that a row with none is a bad one."""
        flags = {"--lateness": self.lateness, "--since": self.since, "--order time": self.order == "time"}
        return self.request.timed_flag or next(filter(flags.get, flags), None)

    @property
    def measures_within_days(self) -> bool:
        spans = (self.lateness, self.max_age, self.since)
        return self.request.measures_within_days or any(
            isinstance(span, Duration) and span.unit == "nanosecond" for span in spans
        )

    @property
    def dated_flag(self) -> str | None:
        """The first option that compares the rows' times with a date, or with the present."""
        return "--since" if self.since else "--max-age" if self.max_age else None

    def check(self) -> None:
        """Refuses flags that have no meaning together. What --state and --scheduler can run follows from the steps."""
        request, from_stdin = self.request, self.paths in ((), ("-",))
        self.read.checked()
        self.write.check()
        one_of("--order", self.order, ("auto", "time", "file"))
        one_of("--state-input", self.state_input, ("all", "new", "overlap"))
        within("--round", self.round, -15, 300)
        within("--last", self.last, 1)
        within("--threads", self.threads, 1, 1024)
        self._check_drawing()
        refuse(
            request.freq and (self.keep or self.keep_all),
            "--freq replaces the rows with bins, so there are none to keep",
        )
        refuse(request.options.get("axis") and self.group_by, "--axis 1 works within each row, so -g does not apply")
        refuse(
            request.lists_windows and (self.picks_rows or self.draws),
            "windows has no results for --only, --alert or a chart",
        )
        refuse(self.along and self.times, "--along and --times cannot be used together", "Give one of them.")
        refuse(
            self.pivot and self.with_file, "--pivot and --with-file cannot be used together", "Pivot one file first."
        )
        refuse(
            self.along and (self.lateness or self.dated_flag),
            f"--along has no times for {self.dated_flag or '--lateness'}",
        )
        refuse(
            self.lateness and self.order == "time",
            "--lateness and --order time cannot be used together",
            "Give one of them.",
        )
        refuse(self.lateness and self.pivot, "--pivot sorts all rows by time, so --lateness does not apply")
        refuse(
            self.max_age and self.pivot, "--max-age cannot tell which key of --pivot is silent", "Name the key with -g."
        )
        refuse(self.state == "", "--state needs a file's name, and got an empty one")
        refuse(self.state_input and not self.state, "--state-input needs --state")
        refuse(self.with_file == "-" and from_stdin, "only one of the two tables can come from standard input")
        if self.scheduler:
            refuse(self.state, "--state and --scheduler cannot be used together", "Give one of them.")
            refuse(self.with_file, "--scheduler cannot go with --with-file, which every worker would have to hold")
            refuse(from_stdin, "--scheduler needs files that workers can open, not standard input")
        self._check_name_format()
        self._check_pairs()

    def _check_drawing(self) -> None:
        refuse(
            self.plot_file is not None and not self.plot_file.lower().endswith((".png", ".svg", ".pdf", ".html")),
            "--plot-file must end in .png, .svg, .pdf or .html",
        )
        refuse(
            self.plot_file
            and self.write.path
            and os.path.realpath(self.plot_file) == os.path.realpath(self.write.path),
            "-o and --plot-file name the same file",
            "Give one of them another name.",
        )
        refuse(self.title is not None and not self.draws, "--title heads a chart", "Add --plot or --plot-file.")
        refuse(
            self.plot and self.write.format and not self.write.path,
            "--plot takes the place of the rows, so --format needs -o",
        )

    def _check_name_format(self) -> None:
        if not (text := self.name_format):
            return
        from string import Formatter

        try:
            used = {part for _, *parts in Formatter().parse(text) for part in parts if part}
        except ValueError:
            used = {"{"}
        refuse(
            used - {"column", "stat", "window"} or "{}" in text,
            "--name-format may hold only {column}, {stat} and {window}",
        )
        refuse(
            "window" in used and not all(window.label for window in self.request.windows),
            "--name-format holds {window}, but this job's window has no size to put there",
        )

    def _check_pairs(self) -> None:
        request = self.request
        paired = [statistic.of_pair for _, statistic in request.statistics] or [bool(request.matrix)]
        refuse(
            not any(paired) and (self.with_ or self.with_file or request.pairwise),
            "--with, --with-file and --pairwise need cov, corr or beta",
        )
        if request.pairwise:
            refuse(
                not all(paired) or any(column for column, _ in request.statistics),
                "--pairwise takes only cov, corr and beta, tied to no column",
            )
            tests = request.formulas.only(("only", "alert")).tasks if request.formulas else ()
            refuse(tests, "--pairwise gives a matrix for each row, so --only and --alert cannot hold a window")
            refuse(self.draws and not request.matrix, "--pairwise gives a matrix for each row, which cannot be drawn")
        if request.matrix and request.matrix.of_rows:
            refuse(
                not self.with_file or self.with_ or request.pairwise,
                "--axis 1 compares the rows of two files",
                "Pass --with-file, without --with or --pairwise.",
            )
            refuse(self.draws, "--axis 1 gives no matrix to draw")
