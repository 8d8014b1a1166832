"""The stage that decides which way time runs. The stages after it learn that from their schema."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.core.names import READINGS, Names, cells_of
from winstat_cli.core.schema import Order, Schema
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.stages.order_watch import (
    OrderRules,
    OrderWatch,
    explaining_label,
    series_labels,
    time_steps,
    undecided,
)
from winstat_cli.stages.plan import Plan, Stage
from winstat_cli.stages.step import Step


def runs_newest_first(sample: Batch) -> bool:
    """Fail if that depends on whether the day or the month comes first."""

    def only_falls(times: Integers) -> bool:
        steps = time_steps(times, sample.codes)
        return bool(len(steps) and steps.max() <= 0 and steps.min() < 0)

    if len(verdicts := set(map(only_falls, sample.readings))) > 1:
        raise undecided(sample.place(0))
    return any(verdicts)


def _outruns(sample: Batch, lateness: Duration, calendar: Calendar) -> bool:
    """Return whether it runs newest first, for longer than --lateness mends. One step back is just a late line."""
    if not runs_newest_first(sample):
        return False
    times = sample.readings[0][sample.readings[0] != NO_TIME]
    is_too_late = times < calendar.shift(np.maximum.accumulate(times), lateness, -1)
    return bool(is_too_late.any() and np.count_nonzero(time_steps(times, None) < 0) > 1)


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

    def bind(self, schema: Schema, plan: Plan) -> Schema:
        if self._rules.matters and schema.clock:
            schema = replace(schema, order=self._decide(schema, plan))
        self._schema = schema
        return schema

    def steps(self, wanted: Names) -> Sequence[Step]:
        return [OrderWatch(self._schema, self._rules)] if self._watches else []

    def _decide(self, schema: Schema, plan: Plan) -> Order:
        rules, lacks_time_of_day = self._rules, self._point_out_doubts(schema, plan.messages)
        if not self._watches:
            return "file"
        labels = series_labels(schema) if rules.has_labels and not (schema.keys or lacks_time_of_day) else []
        kept = plan.sample({READINGS, *map(cells_of, labels)})
        # Interleaved series never step back in time, so nothing else would give them away.
        is_mostly_repeated = kept.rows >= 4 and 2 * (np.diff(kept.readings[0]) == 0).sum() >= kept.rows - 1
        if is_mostly_repeated and (flag := explaining_label(kept, labels, ())):
            plan.messages.note(
                f"most times stand on several rows, which share their windows; {flag} would keep them apart"
            )
        if rules.asked != "auto":
            return "time" if rules.asked == "time" else "file"
        # --where may leave too few rows to tell, or pick one series of several that each run newest first.
        unfiltered = [stage for stage in plan.stages if not stage.drops_rows]
        whole = plan.sample({READINGS}, unfiltered) if len(unfiltered) < len(plan.stages) else kept
        if rules.lateness and _outruns(whole, rules.lateness, plan.calendar):
            raise self._newest_first(schema, "--lateness")
        if rules.lateness or rules.counts_file_rows or not (runs_newest_first(whole) or runs_newest_first(kept)):
            return "file"
        if rules.streamed_by:
            raise self._newest_first(schema, rules.streamed_by)
        printed = "" if rules.prints_bins else " and printed in file order"
        plan.messages.note(
            f"{schema.source} runs newest first, so it is computed from its end{printed} (--order overrides)"
        )
        return "reverse"

    def _newest_first(self, schema: Schema, flag: str) -> UsageError:
        rules, has_state = self._rules, self._rules.streamed_by == "--state"
        if rules.lateness:
            other_way = "" if has_state else ", or leave out --lateness"
            other_way += ". If these are just late lines, --order file --bad-rows skip leaves them out"
        elif rules.is_timed:
            other_way = ". If these are just late lines, pass --lateness" if rules.allows_lateness else ""
        else:
            other_way = ", or pass --order file"
        return UsageError(
            f"{schema.source} runs newest first, which {flag} cannot follow", f"Sort it oldest first{other_way}."
        )

    def _point_out_doubts(self, schema: Schema, messages: Messages) -> bool:
        """Return whether the time is a date, beside a column of times of day that may belong to it."""
        rules, clock = self._rules, schema.clock
        assert clock
        if rules.is_timed and clock.has_short_years:
            place = "" if clock.format else ", and as the last part of a date (--time-format overrides)"
            messages.note(f"two-digit years are taken as 1969 to 2068{place}")
        time_of_day = next((column.title for column in schema.columns if column.is_time_of_day), None)
        if not (clock.dates_only and time_of_day and (rules.in_hours or not rules.is_time_named)):
            return False
        advice = f"-t {quoted(f'{clock.columns[0]},{time_of_day}')} adds the time of day"
        if rules.in_hours:
            messages.warn(f"the time is the date alone, so every row counts as midnight; {advice}")
        elif rules.is_timed:
            messages.note(f"the time is the date alone; {advice}")
        return True


def split_at_ordering(stages: Sequence[Stage]) -> tuple[Sequence[Stage], Sequence[Stage]]:
    """Return the stages that work on each row alone, and those from the first that remembers rows."""
    first = next((number for number, stage in enumerate(stages) if isinstance(stage, Ordering)), 0)
    return stages[:first], stages[first:]
