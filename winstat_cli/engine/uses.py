"""What a job's options say of its input's columns. The reader needs that before any stage can be bound."""

import re
from collections.abc import Collection
from typing import NamedTuple

from winstat_cli.core.lookup import known_columns
from winstat_cli.core.names import folded
from winstat_cli.reading.model import TimeUse
from winstat_cli.spec.job import Job


class ColumnUse(NamedTuple):
    """A name that the input lacks is in none of these. The stage that needs it reports that."""

    # These part the rows into groups, or measure along them.
    keys: Collection[str] = ()
    # These are computed on by name, and the numeric ones by a statistic that takes only numbers.
    values: Collection[str] = ()
    numeric: Collection[str] = ()
    # These are made by --let.
    made: Collection[str] = ()
    # These names are folded.
    compared_with_text: Collection[str] = ()
    # The job computes on all the numbers, or keeps all the columns.
    takes_defaults: bool = False
    keeps_all: bool = False
    # --where tests these columns, and some formula tests for equality with these numbers.
    filtered: Collection[str] = ()
    compared_values: Collection[float] = ()


class ClockUse(NamedTuple):
    """What a job does with the rows' times."""

    # These are the comma lists of -t.
    named: tuple[str, ...] = ()
    # With --along the job has no time column.
    is_wanted: bool = True
    zone: str | None = None
    for_finding: TimeUse = TimeUse()
    # The order of the rows bears on the results, and perhaps the time between them.
    follows_time: bool = False
    is_timed: bool = False
    # Rows that are out of order would be sorted.
    sorts_rows: bool = False
    # A row with no time is a bad row.
    places_rows: bool = False
    # Day and month must be told apart: always, or if the times have dates.
    is_exact: bool = False
    is_exact_if_dated: bool = False
    follows_wall_clock: bool = False
    suggests_along: bool = False
    # These are the first options that need a time column, one with a known unit, and one with dates.
    needed_by: str | None = None
    measured_by: str | None = None
    dated_by: str | None = None


def _optional(text: str | None) -> tuple[str, ...]:
    return () if text is None else (text,)


def column_use(job: Job, names: Collection[str]) -> ColumnUse:
    request, options = job.request, job.options
    chosen = known_columns(options.columns, names)
    always = known_columns([*(() if options.with_file else options.with_), *_optional(options.bounds)], names)
    values, numeric = [*chosen, *always], [*always, *(() if request.statistics else chosen)]
    for title, statistic in request.statistics:
        own = [] if statistic.of_rows else chosen if title is None else known_columns([title], names)
        values += own
        numeric += () if statistic.takes_labels else own
    texts = (each.text for formulas in request.formulas.texts.values() for each in formulas)
    return ColumnUse(
        known_columns([*options.group_by, *_optional(options.pivot), *_optional(options.along)], names),
        set(values),
        set(numeric),
        request.formulas.let_names,
        set(map(folded, request.formulas.text_names)),
        takes_defaults=not chosen if options.pivot else request.has_untied_statistics and not options.columns,
        keeps_all=options.keep_all,
        filtered=known_columns(request.formulas.names_in(("where",)), names),
        compared_values=[float(number) for text in texts for number in re.findall(r"[=!]=\s*(-?\d+\.?\d*)", text)],
    )


def clock_use(job: Job, keys: Collection[str]) -> ClockUse:
    request, options = job.request, job.options
    sorts = options.order == "time" or bool(options.pivot) or request.command == "inspect"
    drafts = request.formulas.drafts.values()
    reads_times = any(draft.reads_times for draft in drafts)
    needs_finest = bool(sorts or options.lateness or job.dated_flag or reads_times)
    places_rows = bool(job.places_rows or options.pivot)
    state_input = f"--state-input {options.state_input}" if options.state_input in ("new", "overlap") else None
    return ClockUse(
        named=_optional(options.times),
        is_wanted=not options.along,
        zone=request.tz,
        for_finding=TimeUse(
            tuple(keys),
            measures=needs_finest or bool(request.timed_flag),
            within_days=needs_finest or request.measures_within_days,
            in_hours=job.measures_within_days,
            is_needed=places_rows or bool(job.dated_flag),
        ),
        follows_time=job.follows_time,
        is_timed=bool(request.timed_flag),
        sorts_rows=job.follows_time and options.order != "file",
        places_rows=places_rows,
        is_exact=bool(request.needs_calendar or (request.timed_flag and options.scheduler) or job.dated_flag),
        is_exact_if_dated=bool(options.state),
        # Formulas ask for this themselves, but those after --pivot come too late.
        follows_wall_clock=request.has_periods or bool(options.pivot and any(each.reads_wall_clock for each in drafts)),
        suggests_along=request.command in ("rolling", "ewm", "calc", "resample"),
        needed_by=job.places_rows or job.dated_flag or state_input,
        measured_by=request.timed_flag or ("--lateness" if options.lateness else None) or job.dated_flag,
        dated_by=state_input if options.state_input == "overlap" else job.dated_flag,
    )
