"""Finds the column that a job's times come from, and refuses one that the job cannot use."""

import re
from collections.abc import Sequence
from dataclasses import replace

from winstat_cli.core.clock import Clock
from winstat_cli.core.errors import UsageError
from winstat_cli.core.lookup import find_columns
from winstat_cli.core.messages import Messages, listed, quoted
from winstat_cli.engine.uses import ClockUse, ColumnUse
from winstat_cli.reading.cells.time_grammar import ZONE_HOURS, hours_in_zone
from winstat_cli.reading.cells.times import offset_name
from winstat_cli.reading.combine.dataset import Dataset
from winstat_cli.spec.checks import refuse


def find_clock(
    dataset: Dataset, use: ClockUse, columns: ColumnUse, messages: Messages, saved: Clock | None = None
) -> tuple[Clock | None, list[Clock]]:
    """Return the clock, and those that it was chosen from. A saved state keeps its first run's."""
    if not use.is_wanted:
        return None, []
    finder = dataset.clock_finder()
    if saved:
        return replace(finder.with_day_order(saved), tz=use.zone), []
    kinds = {column.name: column.kind for column in dataset.columns}
    named = find_columns(use.named, kinds, "--times")
    refuse(len(named) > 6, "--times takes at most six columns: year, month, day, hour, minute and second")
    skipped = {*_never_times(dataset, columns), *(name for name in columns.values if kinds[name] != "time")}
    clock, candidates = finder.find(named, skipped, use.for_finding)
    if clock and use.sorts_rows and not named and (finer := finder.finer(clock, skipped, use.for_finding)):
        finer_clock, reorders_rows = finer
        clock = finer_clock if reorders_rows else clock
    if clock and not named and (len(candidates) > 1 or len(clock.columns) > 1):
        _explain_choice(clock, candidates, use.is_timed, messages)
    if clock and clock.numbers == "serial" and not (candidates and candidates[0].numbers == "serial"):
        messages.note(
            f"column {quoted(clock.columns[0])} is taken as the time ({clock.description})", "time of numbers"
        )
    if named and clock and not clock.holds_times and use.suggests_along:
        messages.note(
            f"column {quoted(named[0])} holds no times, so it only orders the rows; --along measures windows along it"
        )
    if clock and (name := clock.unclear_zone_name) and hours_in_zone(name, use.zone) is None:
        usual = offset_name(int(60 * ZONE_HOURS[name][0]))
        messages.note(f"{name.upper()} is taken as {usual} (--tz with a zone that goes by that name overrides)")
    return clock and replace(clock, tz=use.zone), candidates


def _never_times(dataset: Dataset, columns: ColumnUse) -> set[str]:
    """Return the keys, and the durations that the job computes on."""
    return {*columns.keys, *(each.name for each in dataset.columns if each.has_durations and each.was_numbers)}


def columns_refining(clock: Clock | None, dataset: Dataset, use: ClockUse, columns: ColumnUse) -> Sequence[str]:
    """Return the columns that tell the rows of one date apart. They are no keys of series."""
    finer = (
        clock
        and use.sorts_rows
        and dataset.clock_finder().finer(clock, _never_times(dataset, columns), use.for_finding)
    )
    return [name for name in finer[0].columns if name not in clock.columns] if clock and finer else []


def _explain_choice(clock: Clock, candidates: Sequence[Clock], is_timed: bool, messages: Messages) -> None:
    others = [each.columns[0] for each in candidates if each.columns[0] not in clock.columns and each.has_dates]
    if len(clock.columns) > 1 or clock.columns != candidates[0].columns or (is_timed and others):
        first, *later = map(quoted, clock.columns)
        parts = f" with {listed(later)}" if later else ""
        instead = f", and not {quoted(others[0])}" if others else ""
        messages.note(f"the time is {first}{parts}{instead} (-t overrides)")


def require_clock(clock: Clock | None, use: ClockUse, source: str) -> None:
    if not clock:
        refuse(
            use.is_wanted and use.needed_by,
            f"{use.needed_by} needs a time column, and {source} shows none",
            "Name it with -t, and if need be describe it with --time-format or --time-unit.",
        )
        return
    column = quoted(clock.columns[0])
    if clock.numbers == "count" and use.measured_by:
        raise UsageError(
            f"{use.measured_by}: the unit of column {column} is unknown",
            "Pass --time-unit s, ms, us or ns, or measure along its numbers with --along in place of -t.",
        )
    lacks_year = not clock.has_dates and re.search("%-?[dej]", clock.format or "")
    if lacks_year and use.follows_wall_clock and use.for_finding.in_hours:
        raise UsageError(
            f"bins need whole dates, and column {column} has no year",
            "Put one into each line, as sed 's/^/2024 /' does, and add %Y to --time-format.",
        )
    if not clock.has_dates and use.dated_by:
        raise UsageError(
            f"{use.dated_by} needs dates, and column {column} has only times of day",
            "Name the date too, with -t DATE,TIME.",
        )
