"""Which columns a command computes on, and which others pass through."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.lookup import find_columns, unknown_names
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Names
from winstat_cli.core.schema import Column, Schema
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.request import Request
from winstat_cli.spec.statistics import Statistic
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


class Keep(Stage):
    """Marks the columns that -k and -a pass through to the output."""

    def __init__(self, columns: Sequence[str], keeps_all: bool) -> None:
        self._typed, self._keeps_all = columns, keeps_all

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        visible = [column for column in schema.columns if not column.is_helper]
        kept = visible if self._keeps_all else schema.find_all(self._typed, "--keep")
        return schema.updating(column._replace(is_kept=True) for column in kept)

    def steps(self, wanted: Names) -> Sequence[Step]:
        return ()


class Choice(NamedTuple):
    """The columns that a command's options name, or that it takes by default."""

    # These are the columns of -c, and each statistic with the column that STATS ties it to.
    chosen: list[Column]
    statistics: list[tuple[Column | None, Statistic]]
    # These are the columns of the statistics that are tied to none, and those of all statistics.
    untied: list[Column]
    computed: list[Column]
    # These are the columns of --with, or those that are taken from --with-file.
    partners: list[Column]
    bounds: list[Column]


def default_columns(schema: Schema) -> list[Column]:
    return [column for column in schema.columns if column.kind == "number" and not column.is_helper]


def choose_columns(request: Request, schema: Schema) -> Choice:
    options = request.options
    chosen = schema.find_all(
        unknown_names(options.columns, schema.pivoted) if schema.pivoted else options.columns, "--columns"
    )
    asked = [(None if title is None else schema.find(title, "STATS"), each) for title, each in request.statistics]
    bounds = [] if options.bounds is None else schema.find_all([options.bounds], "--bounds")
    refuse(options.bounds is not None and len(bounds) != 2, "--bounds takes two columns: START,END")
    untied = chosen or [column for column in default_columns(schema) if column not in bounds]
    untied = untied if request.has_untied_statistics else []
    tied = [column for column, statistic in asked if column and not statistic.of_rows]
    computed = list(dict.fromkeys([*untied, *tied]))
    partners = [] if options.with_file else schema.find_all(options.with_, "--with")
    for column in (*chosen, *tied, *partners):
        owners = (None, column) if column in untied or column in partners else (column,)
        takes_any = [statistic.takes_labels for own, statistic in asked if own in owners and not statistic.of_rows]
        is_time = column.holds_times or (column.is_clock and not column.has_numbers)
        refuse(
            is_time and not (takes_any and all(takes_any)), f"column {quoted(column.title)} holds times, not numbers"
        )
    if schema.partners:
        partners = _in_other_file(request, computed, schema)
    return Choice(chosen, asked, untied, computed, partners, bounds)


def _in_other_file(request: Request, computed: Iterable[Column], schema: Schema) -> list[Column]:
    theirs = {column.title: column for column in schema.partners}
    titles = find_columns(request.options.with_, theirs, f"--with, in {schema.partners_source}")
    if not titles and request.pairwise:
        titles = [title for title, column in theirs.items() if column.kind == "number"]
    elif not titles:
        titles = [column.title for column in computed if column.title in theirs]
    refuse(
        not titles,
        f"{schema.partners_source} has no column of numbers named like one of {schema.source}",
        "Name one of its columns with --with.",
    )
    for column in computed:
        if column.is_replacement and column.title in titles:
            raise UsageError(
                f"--let changes {quoted(column.title)} of {schema.source}, but not its partner in --with-file",
                "Pass --join NAME=FILE instead, so that --let can make both sides, and pair them with --with.",
            )
    return [theirs[title] for title in titles]


def require_numbers(computed: Sequence[Column], schema: Schema) -> None:
    if not computed:
        listed = ", ".join(f"{quoted(column.title)} ({column.description[:30]})" for column in schema.columns[:4])
        raise DataError(
            f"{schema.source}: there is no column of numbers to compute on, "
            f"only {listed}{' and more' if len(schema.columns) > 4 else ''}",
            "winstat inspect shows how the file is read; -c names columns, "
            "and --delimiter or --skip-rows change the layout. --pattern takes fields from any line.",
        )
