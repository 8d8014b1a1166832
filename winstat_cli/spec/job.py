"""Everything that a command line asks for: a request, and the files and columns that it is about."""

import os
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, fields
from string import Formatter
from typing import Any

from winstat_cli.core.cgroups import usable_cores
from winstat_cli.core.durations import Duration
from winstat_cli.core.names import FILENAME, folded
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.computation import Stats
from winstat_cli.spec.options import OPTIONS, Options, parse_options
from winstat_cli.spec.reading import ReadOptions
from winstat_cli.spec.request import FORMULA_ROLES, Request, parse_request
from winstat_cli.spec.writing import WriteOptions

_MOST_DEFAULT_THREADS = 8


@dataclass(frozen=True, eq=False)
class Job:
    """Lists of columns stay as typed, since only the file can tell whether a comma is part of a name."""

    request: Request
    paths: tuple[str, ...]
    read: ReadOptions
    write: WriteOptions
    threads: int
    # A report shows the command line. It may hold secrets.
    arguments: tuple[str, ...]

    @property
    def options(self) -> Options:
        return self.request.options

    @property
    def draws(self) -> bool:
        return self.options.plot or bool(self.options.plot_file)

    @property
    def writes_report(self) -> bool:
        return (self.options.plot_file or "").lower().endswith(".html")

    @property
    def picks_rows(self) -> bool:
        return self.request.has("only") or self.request.has("alert")

    @property
    def follows_time(self) -> bool:
        """Whether it matters which way time runs."""
        return self.request.follows_time or bool(self.options.last and self.request.has("calc"))

    @property
    def places_rows(self) -> str | None:
        """The first option that places each row by its time, so that a row with none is a bad one."""
        flags = {
            "--lateness": self.options.lateness,
            "--since": self.options.since,
            "--order time": self.options.order == "time",
        }
        return self.request.timed_flag or next(filter(flags.get, flags), None)

    @property
    def measures_within_days(self) -> bool:
        spans = (self.options.lateness, self.options.max_age, self.options.since)
        return self.request.measures_within_days or any(
            isinstance(span, Duration) and span.unit == "nanosecond" for span in spans
        )

    @property
    def dated_flag(self) -> str | None:
        """The first option that compares the rows' times with a date, or with the present."""
        return "--since" if self.options.since else "--max-age" if self.options.max_age else None

    def check(self) -> None:
        """Refuses flags that have no meaning together. What --state and --scheduler can run follows from its stages."""
        request, options, from_stdin = self.request, self.options, self.paths in ((), ("-",))
        self.read.checked()
        self.write.check()
        self._check_drawing()
        refuse(
            request.freq and (options.keep or options.keep_all),
            "--freq replaces the rows with bins, so there are none to keep",
        )
        refuse(options.axis and options.group_by, "--axis 1 works within each row, so -g does not apply")
        refuse(
            request.lists_windows and (self.picks_rows or self.draws),
            "windows has no results for --only, --alert or a chart",
        )
        refuse(options.along and options.times, "--along and --times cannot be used together", "Give one of them.")
        refuse(
            options.pivot and options.with_file,
            "--pivot and --with-file cannot be used together",
            "Pivot one file first.",
        )
        refuse(
            options.along and (options.lateness or self.dated_flag),
            f"--along has no times for {self.dated_flag or '--lateness'}",
        )
        refuse(
            options.lateness and options.order == "time",
            "--lateness and --order time cannot be used together",
            "Give one of them.",
        )
        refuse(options.lateness and options.pivot, "--pivot sorts all rows by time, so --lateness does not apply")
        refuse(
            options.max_age and options.pivot,
            "--max-age cannot tell which key of --pivot is silent",
            "Name the key with -g.",
        )
        refuse(
            options.along and options.state_input == "overlap",
            "--state-input overlap needs dates, and the column of --along holds distances",
            "Pass --state-input all or new.",
        )
        refuse(options.state == "", "--state needs a file's name, and got an empty one")
        refuse(options.state_input and not options.state, "--state-input needs --state")
        others = [options.with_file, *(text.rpartition("=")[2] for text in options.join)]
        refuse(others.count("-") + from_stdin > 1, "only one table can come from standard input")
        if options.scheduler:
            refuse(options.state, "--state and --scheduler cannot be used together", "Give one of them.")
            refuse(from_stdin, "--scheduler needs files that workers can open, not standard input")
        self._check_name_format()
        self._check_pairs()

    def _check_drawing(self) -> None:
        options = self.options
        refuse(
            options.plot_file is not None and not options.plot_file.lower().endswith((".png", ".svg", ".pdf", ".html")),
            "--plot-file must end in .png, .svg, .pdf or .html",
        )
        refuse(
            options.plot_file
            and self.write.path
            and os.path.realpath(options.plot_file) == os.path.realpath(self.write.path),
            "-o and --plot-file name the same file",
            "Give one of them another name.",
        )
        refuse(options.title is not None and not self.draws, "--title heads a chart", "Add --plot or --plot-file.")
        refuse(
            options.plot and self.write.format and not self.write.path,
            "--plot takes the place of the rows, so --format needs -o",
        )

    def _check_name_format(self) -> None:
        if not (text := self.options.name_format):
            return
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
        request, options = self.request, self.options
        paired = [statistic.of_pair for _, statistic in request.statistics] or [bool(request.matrix)]
        has_fit = any(statistic.is_fit for _, statistic in request.statistics)
        refuse(has_fit and not options.with_, "ols needs the columns to fit on", "Name them with --with A,B.")
        refuse(
            not (any(paired) or has_fit) and (options.with_ or options.with_file or request.pairwise),
            "--with, --with-file and --pairwise need cov, corr, beta or ols",
        )
        if request.pairwise:
            refuse(
                not all(paired) or any(column for column, _ in request.statistics),
                "--pairwise takes only cov, corr and beta, tied to no column",
            )
            tests = any(map(request.formulas.has_windows, ("only", "alert")))
            refuse(tests, "--pairwise gives a matrix for each row, so --only and --alert cannot hold a window")
            refuse(self.draws and not request.matrix, "--pairwise gives a matrix for each row, which cannot be drawn")
        if request.matrix and request.matrix.of_rows:
            refuse(
                not options.with_file or options.with_ or request.pairwise,
                "--axis 1 compares the rows of two files",
                "Pass --with-file, without --with or --pairwise.",
            )
            refuse(self.draws, "--axis 1 gives no matrix to draw")


def named_columns(request: Request, roles: Container[str] = FORMULA_ROLES, but: Container[str] = ()) -> list[str]:
    """Return the names of columns in the options, and in the formulas of those roles. `but` leaves options out."""
    given = (value for name, value in request.options.items() if OPTIONS[name].names_columns and name not in but)
    lists = (text for value in given for text in ([value] if isinstance(value, str) else value))
    names = [*(name for text in lists for name in text.split(",")), *(column for column, _ in request.statistics)]
    return list(dict.fromkeys(name.strip() for name in (*names, *request.formulas.names_in(roles)) if name))


def input_names(request: Request) -> tuple[str, ...]:
    """Return the names that no formula or result can account for. --pivot names columns by values."""
    made = set(map(folded, request.formulas.let_names))
    names = named_columns(request, ("where", "episodes", "let", "calc"), ["with_"] if request.options.with_file else [])
    return () if request.options.pivot else tuple(name for name in names if folded(name) not in made)


def _part(kind: Any, options: Options, **more: Any) -> Any:
    """Make the reader's or the writer's options, whose fields have the names of the declared ones."""
    return kind(**{field.name: options[field.name] for field in fields(kind) if field.name in options} | more)


def make_job(
    command: str, given: Mapping[str, Any], stats: Stats = (), paths: Sequence[str] = (), arguments: Sequence[str] = ()
) -> Job:
    """Parse and check a command line's options, which `given` has by name."""
    options = parse_options(given)
    request = parse_request(command, options, stats)
    read = _part(
        ReadOptions,
        options,
        bad_values_missing=options.bad_values == "missing",
        skips_bad_rows=options.bad_rows == "skip",
        named_fields=tuple(name for name in named_columns(request) if "." in name),
        # The files of --join may account for some names.
        named_keys=() if options.join else input_names(request),
        labels_files=FILENAME in map(folded, named_columns(request)),
        # Where every row is new, no line comes a second time.
        hold_unfinished_line=bool(options.state) and options.state_input != "new",
    )
    write = _part(WriteOptions, options, path=None if options.output == "-" else options.output)
    threads = options.threads or min(usable_cores(), _MOST_DEFAULT_THREADS)
    job = Job(request, tuple(paths), read, write, threads, tuple(arguments))
    job.check()
    return job
