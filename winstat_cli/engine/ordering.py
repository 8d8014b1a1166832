"""Decides which way time runs, and watches that it keeps to that."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from winstat_cli.bad_rows import SKIP_HINT
from winstat_cli.batch import Batch
from winstat_cli.dtypes import NO_TIME, Integers
from winstat_cli.engine.keys import Keys
from winstat_cli.engine.plan import Plan
from winstat_cli.errors import DataError, UsageError
from winstat_cli.kernels.numeric.grouping import follow_times, sort_by_group
from winstat_cli.kernels.steps.group_tables import GroupTables
from winstat_cli.kernels.steps.state import State
from winstat_cli.kernels.steps.step import Step
from winstat_cli.messages import Messages, quoted
from winstat_cli.names import GROUPS, LABELS, Name
from winstat_cli.reading.files import is_pipe
from winstat_cli.reading.model import Column
from winstat_cli.reading.values.reader import DAY_ORDER_HINT
from winstat_cli.spec.tasks import Order

_LABELS_TRIED = 8


def time_steps(times: Integers, codes: Integers | None) -> Integers:
    """The sign of each step within a group, passing over empty times."""
    known = times != NO_TIME
    times, same_group = times[known], slice(None)
    if codes is not None and len(times):
        order = sort_by_group(codes[known])[0]
        times, same_group = times[order], np.diff(codes[known][order]) == 0
    return np.asarray(((times[1:] > times[:-1]).astype(np.int64) - (times[1:] < times[:-1]))[same_group])


def _runs_newest_first(times: Integers, codes: Integers | None) -> bool:
    steps = time_steps(times, codes)
    return bool(len(steps)) and steps.max() <= 0 and steps.min() < 0


def _undecided(place: str) -> DataError:
    return DataError(
        f"{place}: the order of the rows depends on whether the day or the month comes first", DAY_ORDER_HINT
    )


def decide_order(order: str, sample: Batch, groups: Sequence[str]) -> Order:
    if order != "auto" or not sample.readings or not sample.rows:
        return "time" if order == "time" else "file"
    codes = Keys().encode([sample.labels[name] for name in groups]) if groups else None
    verdicts = {_runs_newest_first(times, codes) for times in sample.readings}
    if len(verdicts) > 1:
        raise _undecided(sample.place(0))
    return "reverse" if verdicts.pop() else "file"


def outruns_lateness(plan: Plan, sample: Batch) -> bool:
    """Whether it runs newest first, for longer than --lateness mends. One step back is just a late line."""
    assert plan.job.lateness
    if not sample.readings or decide_order("auto", sample, plan.roles.groups) != "reverse":
        return False
    times = sample.readings[0][sample.readings[0] != NO_TIME]
    is_too_late = times < plan.calendar.shift(np.maximum.accumulate(times), plan.job.lateness, -1)
    return bool(is_too_late.any() and np.count_nonzero(time_steps(times, None) < 0) > 1)


def newest_first(plan: Plan, flag: str) -> UsageError:
    job = plan.job
    if job.lateness:
        other_way = "" if job.state else ", or leave out --lateness"
        other_way += ". If these are just late lines, --order file --bad-rows skip leaves them out"
    elif job.request.timed_flag:
        other_way = ". If these are just late lines, pass --lateness" if job.state and not job.along else ""
    else:
        other_way = ", or pass --order file"
    return UsageError(
        f"{plan.source} runs newest first, which {flag} cannot follow", f"Sort it oldest first{other_way}."
    )


def explaining_label(times: Integers, labels: Mapping[str, pa.Array], groups: Sequence[str]) -> str | None:
    """The -g under which time would run one way, if some label gives one."""
    for name in [name for name in labels if name not in groups][:_LABELS_TRIED]:
        steps = time_steps(times, Keys().encode([labels[each] for each in (*groups, name)]))
        if 2 * len(steps) >= len(times) and abs(steps.sum()) == len(steps):
            return f"-g {quoted(','.join([*groups, name]))}"
    return None


def _labels(plan: Plan, cells: Mapping[Name, pa.Array]) -> dict[str, pa.Array]:
    return {name: cells[name] for name in plan.roles.labels if name in cells and name not in plan.roles.time_columns}


def point_out_doubts(plan: Plan, sample: Batch, columns: Sequence[Column], messages: Messages) -> None:
    clock, timed = plan.roles.clock, plan.job.request.timed_flag
    if not clock:
        return
    if timed and clock.has_short_years:
        place = "" if clock.format else ", and as the last part of a date (--time-format overrides)"
        messages.note(f"two-digit years are taken as 1969 to 2068{place}")
    time_of_day = next((column.name for column in columns if column.is_time_of_day), None)
    if clock.dates_only and time_of_day and (plan.job.measures_within_days or not plan.job.times):
        both = quoted(f"{clock.columns[0]},{time_of_day}")
        if plan.job.measures_within_days:
            messages.warn(
                f"the time is the date alone, so every row counts as midnight; -t {both} adds the time of day"
            )
        elif timed:
            messages.note(f"the time is the date alone; -t {both} adds the time of day")
        return
    # Interleaved series never step back in time, so nothing else would give them away.
    if sample.times is None or sample.rows < 4 or plan.roles.groups:
        return
    mostly_repeated = 2 * (np.diff(sample.times) == 0).sum() >= sample.rows - 1
    if mostly_repeated and (flag := explaining_label(sample.times, _labels(plan, sample.labels), ())):
        messages.note(f"most times stand on several rows, which share their windows; {flag} would keep them apart")


class OrderWatch(Step):
    """Passes rows on as they are, and warns or fails where their times break the order that was decided.

    With --lateness a later step sees to the order, and this one only notes the times.
    """

    saved_as, reads = "order", frozenset({GROUPS, LABELS})

    def __init__(self, plan: Plan) -> None:
        self.plan, self.strict = plan, bool(plan.job.request.timed_flag or plan.job.lateness)
        # Each group's first and latest time, the latter under each reading of day and month.
        self.tables = GroupTables()
        for name in ("first", "last", "other last"):
            self.tables.add(name, NO_TIME)
        self._stepped_back: set[str] = set()
        self._shift: int | None = None
        self._held: list[tuple[Integers, Integers]] = []
        # On a cluster: where each group's first time stands in this partition.
        self._first_places: dict[int, str] = {}

    def push(self, batch: Batch) -> Iterable[Batch]:
        if not batch.readings:
            return [batch]
        times = batch.readings[0]
        if (self.strict or self.plan.order == "time") and times.min() == NO_TIME:
            raise DataError(
                f"{batch.place(int(times.argmin()))}: the {'distance' if self.plan.job.along else 'time'} is empty",
                f"Fill it in: neither a window nor --order time can place the row. {SKIP_HINT}",
            )
        if self.strict:
            self._require_same_distances(batch)
        if self.plan.order != "time":
            self._check_order(batch)
        elif len(batch.readings) > 1 or self._held:
            self._held.append((times, batch.readings[-1]))
        return [batch]

    def _check_order(self, batch: Batch) -> None:
        times, codes = batch.readings[0], batch.codes
        row = self._first_step_back("last", times, codes)
        if len(batch.readings) > 1:
            other = self._first_step_back("other last", batch.readings[1], codes)
            self._stepped_back |= {name for name, found in (("last", row), ("other last", other)) if found is not None}
            row = None if len(self._stepped_back) < 2 else other if row is None else row
            if self._stepped_back == {"last"}:
                # Should later rows settle the question, they are compared with the reading that kept the order.
                groups = np.zeros(1, np.int64) if codes is None else codes
                self.tables.put("last", groups, self.tables.get("other last", groups))
        if row is not None and not self.plan.job.lateness:
            batch, row = batch.file_of(row)
            labels, is_news = _labels(self.plan, batch.labels), self.context.is_news("order")
            grouping = explaining_label(batch.readings[0], labels, self.plan.roles.groups) if is_news else None
            is_first_of_group = batch.codes_or_zeros[row] not in batch.codes_or_zeros[:row]
            self._report(batch.place(row), batch.opens_file and is_first_of_group, grouping, batch.live)

    def _require_same_distances(self, batch: Batch) -> None:
        """Within one day, say, it does not matter whether the day or the month comes first."""
        shifts = batch.readings[0] - batch.readings[1] if len(batch.readings) > 1 else np.zeros(1, np.int64)
        self._shift = int(shifts[0]) if self._shift is None else self._shift
        if (differs := shifts != self._shift).any():
            place = batch.place(int(differs.argmax()))
            raise DataError(f"{place}: cannot tell whether the day or the month comes first", DAY_ORDER_HINT)

    def close(self) -> Iterable[Batch]:
        orders = [np.argsort(np.concatenate(times), kind="stable") for times in zip(*self._held, strict=True)]
        if orders and not np.array_equal(orders[0], orders[1]):
            raise _undecided(self.plan.source)
        return ()

    def save(self, groups: Integers) -> State:
        return {name: self.tables.get(name, groups) for name in ("first", "last")}

    def load(self, state: State, groups: Integers) -> None:
        for name in ("first", "last"):
            self.tables.put(name, groups, state[name])

    def summarise(self, batch: Batch) -> Iterable[Batch]:
        if batch.readings:
            codes = batch.codes_or_zeros
            rows = np.flatnonzero((self.tables.get("first", codes) == NO_TIME) & (batch.readings[0] != NO_TIME))
            groups, firsts = np.unique(codes[rows], return_index=True)
            self._first_places |= zip(groups.tolist(), map(batch.place, rows[firsts].tolist()), strict=True)
        return self.push(batch)

    def summary(self, groups: Integers) -> State:
        return self.save(groups) | {
            "places": np.array([self._first_places.get(each) for each in groups.tolist()], object)
        }

    def absorb(self, summary: State, groups: Integers) -> None:
        before = self.tables.get("last", groups)
        if (back := (summary["first"] < before) & (summary["first"] != NO_TIME)).any():
            self._report(summary["places"][back.argmax()], self.plan.has_several_files)
        self.tables.put("last", groups, np.where(summary["last"] == NO_TIME, before, summary["last"]))

    def _report(self, place: str, is_between_files: bool, grouping: str | None = None, is_live: bool = False) -> None:
        """A step back in time fails where results would be wrong, and otherwise gets a warning."""
        advice = f"if the rows are several series, pass {grouping}; " if grouping else ""
        job = self.plan.job
        if is_between_files and any(is_pipe(path) for path in job.paths):
            advice += "if the files are out of order, list them oldest first; "
        elif is_between_files and job.read.file_order != "time":
            advice += "if the files are out of order, pass --file-order time or given; "
        ways = [] if job.state or job.scheduler or is_live else ["--order time sorts the rows"]
        if job.request.follows_time and not (job.scheduler or job.along or self.plan.order == "reverse"):
            ways.append("--lateness DURATION takes rows that come up to that much late")
        advice += ", and ".join(ways) or "sort the rows by time first"
        hint = advice[0].upper() + advice[1:]
        if self.plan.order == "reverse":
            raise DataError(
                f"{place}: time steps forward, though the first rows run newest first",
                f"{hint}, and --order file takes them as they come.",
            )
        if self.strict and job.along:
            column = quoted(self.plan.roles.time_columns[0])
            raise DataError(f"{place}: column {column} falls, which --along cannot follow", f"{hint}.")
        if self.strict:
            raise DataError(f"{place}: time steps backward", f"{hint}.")
        if job.order != "file" and job.follows_time:
            self.context.warn(f"{place}: time steps backward, and rows are taken in file order; {advice}", "order")

    def _first_step_back(self, table: str, times: Integers, codes: Integers | None) -> int | None:
        groups = 1 if codes is None else int(codes.max()) + 1
        firsts, lasts = (self.tables.whole(name, groups)[:groups] for name in ("first", table))
        return follow_times(times, codes, self.plan.order == "reverse", firsts, lasts)
