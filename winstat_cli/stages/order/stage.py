"""The stage that decides which way time runs. The stages after it learn that from their schema."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.core.messages import Messages
from winstat_cli.core.names import FILES, INSTANTS, READINGS, Names, cells_of
from winstat_cli.core.schema import BY_TIME, Order, Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.numeric.series import GroupTimes, factorize, lie_in_blocks
from winstat_cli.stages.order import series
from winstat_cli.stages.order.clock_changes import (
    DoubledHour,
    RepeatedHour,
    mostly_falls,
    repeated_hour_error,
    repeats_hours,
)
from winstat_cli.stages.order.files import check_files
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.order.steps_back import TimeFollower, with_times
from winstat_cli.stages.order.watch import OrderWatch
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step

# Series that share no times are taken for such only if most have this many rows.
_ROWS_OF_A_SERIES = 3


def _exceeds_lateness(sample: Batch, lateness: Duration, calendar: Calendar) -> bool:
    times = sample.readings[0]
    return bool((times < calendar.shift(np.maximum.accumulate(times), lateness, -1)).any())


class Ordering(Stage):
    """It is the first stage whose memory of earlier rows a state saves and a cluster passes on.

    The order does not bear on ranks, matrices, or formulas within a row.
    """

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
        is_local = rules.doubts_utc or not (clock and clock.aware)
        self._follower = TimeFollower(clock, is_local, calendar=plan.calendar) if clock else None
        if not (rules.matters and clock):
            return schema
        self._check_clock(plan.messages)
        if not self._watches:
            return schema
        sample = with_times(plan.sample({READINGS, FILES}))
        order, earliest = self._decide(sample, plan), None
        if order == "file" and schema.keys and sample.rows and not rules.is_filtered_later:
            first = sample.readings[0].min(keepdims=True)
            earliest = int((first if clock.aware else plan.calendar.to_instant(first))[0])
        self._schema = replace(schema, order=order, earliest=earliest)
        if (
            schema.keys
            and order not in BY_TIME
            and rules.asked != "file"
            and (clock.has_dates or not clock.holds_times)
        ):
            is_streamed = rules.streamed_by or sample.live
            self._schema = replace(self._schema, across_groups="check" if is_streamed else "sort")
        return self._schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        rules, schema = self._rules, self._schema
        if not self._watches:
            return []
        is_sorted = schema.order in BY_TIME
        follower = self._follower and self._follower._replace(newest_first=schema.order == "reverse")
        counts_hours = follower and follower.has_local_hours and rules.in_hours and rules.needs_steady_time
        doubled = [DoubledHour(rules.doubts_utc)] if counts_hours and not (is_sorted or rules.lateness) else []
        if not (repeats_hours(schema) and (rules.needs_steady_time or INSTANTS in wanted or is_sorted)):
            return [OrderWatch(schema, rules, follower), *doubled]
        repeated_hour = RepeatedHour(
            is_newest_first=schema.order == "reverse" or (is_sorted and self._mostly_falls),
            takes_late_rows=is_sorted or bool(rules.lateness),
            refuses_strays=is_sorted and rules.asked == "auto" and rules.in_hours,
        )
        return [repeated_hour, OrderWatch(schema, rules, follower, has_instants=True), *doubled]

    def _decide(self, sample: Batch, plan: Plan) -> Order:
        """Return the order to compute in. With "file", the rows are taken as they come, and the watch checks them."""
        rules = self._rules
        if rules.asked == "file":
            return "file"
        self._mostly_falls = mostly_falls(sample)
        if rules.asked == "time":
            self._check_series(sample, "time", plan)
            return "time"
        found = self._observed_order(sample, plan)
        # One step back is just a late line.
        keeps_falling = found == "reverse" and np.count_nonzero(np.diff(sample.readings[0]) < 0) > 1
        if keeps_falling and rules.lateness and _exceeds_lateness(sample, rules.lateness, plan.calendar):
            raise self._newest_first("--lateness")
        if found == "file" or rules.lateness or rules.counts_file_rows:
            return "file"
        if found == "reverse" and rules.streamed_by:
            raise self._newest_first(rules.streamed_by)
        if found == "time" and (rules.streamed_by or sample.live or not self._can_sort(sample)):
            return "file"
        self._note_order(found, plan.messages)
        return "time from the end" if found == "time" and self._mostly_falls else found

    def _observed_order(self, sample: Batch, plan: Plan) -> Order:
        """Return how the sample runs, unless several series or files that overlap explain that."""
        assert self._follower
        rules, found = self._rules, self._follower.order_of(sample)
        self._check_series(sample, found, plan)
        is_mended = found == "file" or (rules.lateness and not _exceeds_lateness(sample, rules.lateness, plan.calendar))
        if not (is_mended or rules.has_groupby) and FILES in sample.labels and len(sample.readings) == 1:
            check_files(sample, self._schema, rules, plan.calendar)
        if found == "time" and rules.needs_one_series and not (rules.is_filtered_later or rules.lateness):
            self._refuse_stacked_series(sample)
        # --where may leave too few rows to tell which way they run.
        unfiltered = [stage for stage in plan.stages if not stage.drops_rows]
        if found == "file" and len(unfiltered) < len(plan.stages):
            whole = with_times(plan.sample({READINGS, FILES}, unfiltered))
            return "reverse" if self._follower.order_of(whole) == "reverse" else found
        return found

    def _note_order(self, order: Order, messages: Messages) -> None:
        cause = "runs newest first" if order == "reverse" else "is out of order"
        way = "from its end" if order == "reverse" else "in time order"
        printed = "" if self._rules.prints_bins else " and printed in file order"
        messages.note(f"{self._schema.source} {cause}, so it is computed {way}{printed} (--order overrides)")

    def _can_sort(self, sample: Batch) -> bool:
        """Sorting would shuffle days that have no dates, and the two passes through an hour that has no zone."""
        assert self._follower
        if self._follower.clock.holds_times and not self._follower.clock.has_dates:
            return False
        steps = self._follower.steps_back_in(sample.readings[0], sample.codes)
        if steps.is_clock_change.any() and not self._schema.zone:
            place = sample.place(int(steps.rows[steps.is_clock_change.argmax()]))
            raise repeated_hour_error(place, self._rules.doubts_utc)
        return True

    def _check_series(self, sample: Batch, order: Order, plan: Plan) -> None:
        """Windows of rows need one series. Others may pool several, unless those lie one after another."""
        rules, schema, is_shuffled = self._rules, self._schema, order == "time" and self._rules.asked == "auto"
        if rules.is_filtered_later or rules.has_groupby:
            return
        if not (rules.needs_one_series or is_shuffled) or not series.key_candidates(schema):
            return
        if not is_shuffled and not series.share_times(series.thinned(sample)):
            return
        # A column that cannot be read is reported if the job needs it.
        with suppress(DataError):
            sample = with_times(
                plan.sample({READINGS, FILES, *(cells_of(each.name) for each in series.compared_columns(schema))})
            )
        can_be_one = not (rules.is_timed and order != "file")
        if keys := series.parting_keys(some := series.thinned(sample), schema, rules.is_resumed):
            several = series.SeveralSeries(schema, list(keys))
            if rules.asked == "time":
                several.warn(plan.messages)
            elif rules.needs_one_series or lie_in_blocks(factorize(some.codes_or_zeros, *keys.values())):
                turning = "If they are one series, sort them oldest first and pass --order file."
                raise several.error(can_be_one, turning if order == "reverse" else "")
        elif is_shuffled and rules.needs_one_series:
            labels = series.keys_in(sample, (each for each in series.key_candidates(schema) if each.kind == "label"))
            if title := series.block_key(sample.readings[0], sample.codes_or_zeros, labels, _ROWS_OF_A_SERIES):
                raise series.SeveralSeries(schema, [title]).error(can_be_one, self._merging)

    @property
    def _merging(self) -> str:
        return "" if self._rules.streamed_by else "If they are one series, --order time merges them."

    def _refuse_stacked_series(self, sample: Batch) -> None:
        """Time may start over, and pass through the same times again, with no column to say why."""
        times = sample.readings[0]
        starts_over = (np.diff(times, prepend=times[0]) * (-1 if self._mostly_falls else 1)) < 0
        runs = np.cumsum(starts_over, dtype=np.int64)
        has_long_runs = 0 < runs[-1] <= sample.rows // _ROWS_OF_A_SERIES - 1
        if has_long_runs and GroupTimes(sample.codes_or_zeros, times).parting_keys({"run": runs}):
            raise DataError(
                f"{sample.place(int(starts_over.argmax()))}: time starts over, so the rows seem to be several series",
                f"Pass -g with a column that tells them apart. {self._merging}".rstrip(),
            )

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
