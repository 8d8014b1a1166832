"""The stage that decides which way time runs. The stages after it learn that from their schema."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import FILES, READINGS, Names, cells_of
from winstat_cli.core.schema import Order, Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.series import lie_in_blocks, ranked
from winstat_cli.stages.order import series
from winstat_cli.stages.order.clock_changes import RepeatedHour
from winstat_cli.stages.order.files import check_files
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.order.steps_back import TimeFollower
from winstat_cli.stages.order.watch import OrderWatch
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step

# Series that share no times are taken for such only if most have this many rows.
_ROWS_OF_A_SERIES = 3


def _with_times(sample: Batch) -> Batch:
    """Return the rows that have a time, which is then as the file has it."""
    return replace(sample, times=sample.readings[0]).where(sample.readings[0] != NO_TIME)


def _outruns(sample: Batch, lateness: Duration, calendar: Calendar) -> bool:
    """Return whether it goes back for longer than --lateness mends. One step back is just a late line."""
    times = sample.readings[0]
    is_too_late = times < calendar.shift(np.maximum.accumulate(times), lateness, -1)
    return bool(is_too_late.any() and np.count_nonzero(np.diff(times) < 0) > 1)


class Ordering(Stage):
    """It is the first stage that remembers earlier rows. Those before it work on each row alone."""

    def __init__(self, rules: OrderRules) -> None:
        self._rules = rules
        self._watches = bool(
            rules.is_timed
            or rules.lateness
            or rules.streamed_by == "--state"
            or (rules.matters and rules.asked != "file")
        )
        self._mostly_falls = False

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        self._schema, rules, clock = schema, self._rules, schema.clock
        self._follower = TimeFollower(clock, is_local=not clock.aware or rules.doubts_utc) if clock else None
        if not (rules.matters and clock):
            return schema
        self._check_clock(plan.messages)
        if not self._watches:
            return schema
        sample = _with_times(plan.sample({READINGS, FILES}))
        order, earliest = self._decide(sample, plan), None
        if order == "file" and schema.keys and sample.rows and not rules.is_filtered_later:
            first = sample.readings[0].min(keepdims=True)
            earliest = int((first if clock.aware else plan.calendar.to_instant(first))[0])
        self._schema = replace(schema, order=order, earliest=earliest)
        return self._schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        rules, schema = self._rules, self._schema
        if not self._watches:
            return []
        is_sorted, clock = schema.order == "time", schema.clock
        follower = self._follower and self._follower._replace(newest_first=schema.order == "reverse")
        is_local = schema.zone and clock and not clock.aware and clock.has_dates and not clock.dates_only
        if not (is_local and (rules.needs_steady_time or is_sorted)):
            return [OrderWatch(schema, rules, follower)]
        repeated_hour = RepeatedHour(
            is_newest_first=schema.order == "reverse" or (is_sorted and self._mostly_falls),
            takes_late_rows=is_sorted or bool(rules.lateness),
            refuses_strays=is_sorted and rules.asked == "auto" and rules.in_hours,
        )
        return [repeated_hour, OrderWatch(schema, rules, follower, has_instants=True)]

    def _order_of(self, sample: Batch) -> Order:
        assert self._follower
        return self._follower.order_of(sample)

    def _decide(self, sample: Batch, plan: Plan) -> Order:
        rules, times = self._rules, sample.readings[0]
        if rules.asked == "file":
            return "file"
        found = "time" if rules.asked == "time" else self._order_of(sample)
        if found == "time" and self._schema.zone:
            self._mostly_falls = np.sign(np.diff(times)).sum() < 0
        if not rules.is_filtered_later:
            self._check_series(sample, found, plan)
        if rules.asked == "time":
            return "time"
        if found != "file" and FILES in sample.labels and len(sample.readings) == 1:
            check_files(sample, self._schema, rules, plan.calendar)
        # --where may leave too few rows to tell which way they run.
        unfiltered = [stage for stage in plan.stages if not stage.drops_rows]
        if found == "file" and len(unfiltered) < len(plan.stages):
            whole = _with_times(plan.sample({READINGS, FILES}, unfiltered))
            found = "reverse" if self._order_of(whole) == "reverse" else found
        if found == "reverse" and rules.lateness and _outruns(sample, rules.lateness, plan.calendar):
            raise self._newest_first("--lateness")
        if found == "file" or rules.lateness or rules.counts_file_rows:
            return "file"
        if found == "reverse" and rules.streamed_by:
            raise self._newest_first(rules.streamed_by)
        # Where the rows cannot be sorted, the watch names the first that is out of order.
        if found == "time" and (rules.streamed_by or sample.live or not self._can_sort(sample)):
            return "file"
        cause = "runs newest first" if found == "reverse" else "is out of order"
        way = "from its end" if found == "reverse" else "in time order"
        printed = "" if rules.prints_bins else " and printed in file order"
        plan.messages.note(f"{self._schema.source} {cause}, so it is computed {way}{printed} (--order overrides)")
        return found

    def _can_sort(self, sample: Batch) -> bool:
        """Sorting would shuffle days that have no dates, and the two passes through an hour that has no zone."""
        assert self._follower
        if self._follower.clock.holds_times and not self._follower.clock.has_dates:
            return False
        changes = self._follower.steps_back_in(sample.readings[0], sample.codes).is_of_clock
        return bool(self._schema.zone) or not changes.any()

    def _check_series(self, sample: Batch, order: Order, plan: Plan) -> None:
        """Windows of rows need one series. Others may pool several, unless those lie one after another."""
        rules, schema, is_shuffled = self._rules, self._schema, order == "time" and self._rules.asked == "auto"
        if not (rules.needs_one_series or is_shuffled) or not series.key_candidates(schema):
            return
        if not is_shuffled and not series.share_times(series.thinned(sample)):
            return
        # A column that cannot be read is reported if the job needs it.
        with suppress(DataError):
            sample = _with_times(
                plan.sample({READINGS, FILES, *(cells_of(each.name) for each in series.compared_columns(schema))})
            )
        can_be_one = not (rules.is_timed and order != "file")
        if keys := series.parting_keys(some := series.thinned(sample), schema, rules.is_resumed):
            several = series.SeveralSeries(schema, list(keys))
            if rules.asked == "time":
                several.warn(plan.messages)
            elif rules.needs_one_series or lie_in_blocks(ranked(some.codes_or_zeros, *keys.values())):
                raise several.error(can_be_one)
        elif is_shuffled and rules.needs_one_series:
            labels = series.keys_in(sample, (each for each in series.key_candidates(schema) if each.kind == "label"))
            if title := series.block_key(sample.readings[0], sample.codes_or_zeros, labels, _ROWS_OF_A_SERIES):
                merging = "" if rules.streamed_by else "If they are one series, --order time merges them."
                raise series.SeveralSeries(schema, [title]).error(can_be_one, merging)

    def _newest_first(self, flag: str) -> UsageError:
        rules, has_state = self._rules, self._rules.streamed_by == "--state"
        if rules.lateness:
            other_way = "" if has_state else ", or leave out --lateness"
            other_way += ". If these are just late lines, --order file --bad-rows skip leaves them out"
        elif rules.is_timed:
            other_way = ". If these are just late lines, pass --lateness" if rules.allows_lateness else ""
        else:
            other_way = ", or pass --order file"
        return UsageError(
            f"{self._schema.source} runs newest first, which {flag} cannot follow", f"Sort it oldest first{other_way}."
        )

    def _check_clock(self, messages: Messages) -> None:
        """Point out what the time column leaves open, and refuse dates alone where the job needs their hours."""
        rules, schema, clock = self._rules, self._schema, self._schema.clock
        assert clock
        if rules.is_timed and clock.has_short_years:
            place = "" if clock.format else ", and as the last part of a date (--time-format overrides)"
            messages.note(f"two-digit years are taken as 1969 to 2068{place}")
        time_of_day = next((column.title for column in schema.columns if column.is_time_of_day), None)
        if not (clock.dates_only and time_of_day):
            return
        advice = f"-t {shlex.quote(f'{clock.columns[0]},{time_of_day}')} adds the time of day"
        cause = "the time is the date alone, so every row counts as midnight"
        if rules.in_hours and (rules.is_time_named or rules.is_resumed):
            messages.warn(f"{cause}; {advice}")
        elif rules.in_hours:
            raise DataError(f"{schema.source}: {cause}", f"{advice}, and -t {shlex.quote(clock.columns[0])} does not.")
        elif rules.is_timed and not rules.is_time_named:
            messages.note(f"the time is the date alone; {advice}")


def split_at_ordering(stages: Sequence[Stage]) -> tuple[Sequence[Stage], Sequence[Stage]]:
    """Return the stages that work on each row alone, and those from the first that remembers rows."""
    first = next((number for number, stage in enumerate(stages) if isinstance(stage, Ordering)), 0)
    return stages[:first], stages[first:]
