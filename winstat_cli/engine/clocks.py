"""Finds the column that a job's times or distances come from, and refuses one that the job cannot use."""

from collections.abc import Collection, Sequence

from winstat_cli.engine.lookup import find_column, find_columns
from winstat_cli.errors import UsageError
from winstat_cli.messages import Messages, listed, quoted
from winstat_cli.reading.dataset import Dataset
from winstat_cli.reading.model import Clock, Selection, TimeUse
from winstat_cli.spec.checks import refuse
from winstat_cli.spec.job import Job


def _time_use(job: Job, groups: Sequence[str]) -> TimeUse:
    formulas = job.request.formulas
    needs_finest = bool(job.order == "time" or job.request.command == "inspect" or job.lateness or job.dated_flag)
    needs_finest |= bool(formulas and any(draft.reads_times for draft in formulas.drafts.values()))
    measures = needs_finest or bool(job.request.timed_flag)
    within_days, is_needed = needs_finest or job.request.measures_within_days, bool(job.places_rows or job.dated_flag)
    return TimeUse(tuple(groups), measures, within_days, job.measures_within_days, is_needed)


def _distance(job: Job, along: str, dataset: Dataset) -> Clock:
    from winstat_cli.distances import decimals_for

    kinds = {column.name: column.kind for column in dataset.columns}
    name = find_column(along, list(kinds), "--along")
    refuse(
        kinds[name] == "time", f"--along: column {quoted(name)} holds times", "Name it with -t, and give a duration."
    )
    decimals = decimals_for(dataset.sample(Selection((name,))).numbers[name], job.request.distances)
    return Clock((name,), "a distance", has_dates=False, decimals=decimals)


def find_clock(
    job: Job, dataset: Dataset, groups: Sequence[str], skipped: Collection[str], messages: Messages
) -> tuple[Clock | None, list[Clock]]:
    """The clock, and those that it was chosen from."""
    if job.along:
        return _distance(job, job.along, dataset), []
    named = find_columns([job.times], [column.name for column in dataset.columns], "--times") if job.times else []
    refuse(len(named) > 6, "--times takes at most six columns: year, month, day, hour, minute and second")
    clock, candidates = dataset.find_clock(named, skipped, _time_use(job, groups))
    if clock and not named and (len(candidates) > 1 or len(clock.columns) > 1):
        _explain_choice(clock, candidates, bool(job.request.timed_flag), messages)
    if clock and clock.numbers == "serial" and not (candidates and candidates[0].numbers == "serial"):
        messages.note(
            f"column {quoted(clock.columns[0])} is taken as the time ({clock.description})", "time of numbers"
        )
    if named and clock and not clock.holds_times and job.request.command in ("rolling", "ewm", "calc", "resample"):
        messages.note(
            f"column {quoted(named[0])} holds no times, so it only orders the rows; --along measures windows along it"
        )
    return clock, candidates


def _explain_choice(clock: Clock, candidates: Sequence[Clock], is_timed: bool, messages: Messages) -> None:
    others = [each.columns[0] for each in candidates if each.columns[0] not in clock.columns and each.has_dates]
    if len(clock.columns) > 1 or clock.columns != candidates[0].columns or (is_timed and others):
        first, *later = map(quoted, clock.columns)
        parts = f" with {listed(later)}" if later else ""
        instead = f", and not {quoted(others[0])}" if others else ""
        messages.note(f"the time is {first}{parts}{instead} (-t overrides)")


def require_clock(job: Job, clock: Clock | None, dataset: Dataset) -> None:
    state_input = f"--state-input {job.state_input}" if job.state_input in ("new", "overlap") else None
    if not clock:
        refuse(
            reason := job.places_rows or job.dated_flag or state_input,
            f"{reason} needs a time column, and {dataset.name} shows none",
            "Name it with -t, and if need be describe it with --time-format or --time-unit.",
        )
        return
    column, measuring = quoted(clock.columns[0]), job.request.timed_flag or ("--lateness" if job.lateness else None)
    if clock.numbers == "count" and (reason := measuring or job.dated_flag):
        raise UsageError(
            f"{reason}: the unit of column {column} is unknown",
            "Pass --time-unit s, ms, us or ns, or measure along its numbers with --along in place of -t.",
        )
    if not clock.has_dates and (reason := state_input if job.state_input == "overlap" else job.dated_flag):
        lack = "holds distances" if clock.is_distance else "has only times of day"
        raise UsageError(f"{reason} needs dates, and column {column} {lack}", "Name the date too, with -t DATE,TIME.")
