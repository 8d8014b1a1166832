"""Watches that the rows keep to the order that was decided, and says what to do where they do not."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import DAY_ORDER_HINT
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.durations import Duration
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import GROUPS, LABELS, READINGS, Name
from winstat_cli.core.schema import Schema
from winstat_cli.numeric.grouping import follow_times, sort_by_group
from winstat_cli.stages.groups.keys import Keys
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step

_LABELS_TRIED = 8


class OrderRules(NamedTuple):
    """What a job asks of the order of its rows, and which ways out a message may offer."""

    # This is the value of --order.
    asked: str = "auto"
    # The results depend on the order, and perhaps on the time between rows, down to hours or less.
    matters: bool = True
    is_timed: bool = False
    in_hours: bool = False
    lateness: Duration | None = None
    # Windows count the file's own rows, so newest-first input stays as it is.
    counts_file_rows: bool = False
    # This is --state or --scheduler, neither of which can hold all rows.
    streamed_by: str | None = None
    is_time_named: bool = False
    prints_bins: bool = False
    # The rows' labels are printed, so one of them may be offered as a key.
    has_labels: bool = True
    allows_lateness: bool = True
    # This says what to do if files are out of order.
    files_advice: str = ""


def time_steps(times: Integers, codes: Integers | None) -> Integers:
    """The sign of each step within a group, passing over empty times."""
    known = times != NO_TIME
    times, same_group = times[known], slice(None)
    if codes is not None and len(times):
        order = sort_by_group(codes[known])[0]
        times, same_group = times[order], np.diff(codes[known][order]) == 0
    return np.asarray(((times[1:] > times[:-1]).astype(np.int64) - (times[1:] < times[:-1]))[same_group])


def undecided(place: str) -> DataError:
    return DataError(
        f"{place}: the order of the rows depends on whether the day or the month comes first", DAY_ORDER_HINT
    )


def series_labels(schema: Schema) -> list[Name]:
    """Return the first few labels that might tell several series apart."""
    names = [each.name for each in schema.columns if each.is_shown and each.kind != "key"]
    return [name for name in names if name not in schema.time_columns][:_LABELS_TRIED]


def explaining_label(batch: Batch, labels: Iterable[Name], keys: Sequence[str]) -> str | None:
    """Return the -g under which time would run one way, if one of these labels gives one."""
    times = batch.readings[0]
    for name in filter(batch.labels.__contains__, labels):
        steps = time_steps(times, Keys().encode([batch.labels[each] for each in (*keys, name)]))
        if 2 * len(steps) >= len(times) and abs(steps.sum()) == len(steps):
            return f"-g {quoted(','.join([*keys, str(name)]))}"
    return None


class OrderWatch(Step):
    """Passes rows on as they are, and warns or fails where their times break the order that was decided.

    With --lateness a later step sees to the order, and this one only notes the times.
    """

    saved_as, reads = "order", frozenset({GROUPS, LABELS, READINGS})

    def __init__(self, schema: Schema, rules: OrderRules) -> None:
        self._schema, self._rules, self._is_strict = schema, rules, rules.is_timed or bool(rules.lateness)
        self._is_along = bool(schema.clock and schema.clock.is_distance)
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
        if (self._is_strict or self._schema.order == "time") and times.min() == NO_TIME:
            raise DataError(
                f"{batch.place(int(times.argmin()))}: the {'distance' if self._is_along else 'time'} is empty",
                f"Fill it in: neither a window nor --order time can place the row. {SKIP_HINT}",
            )
        if self._is_strict:
            self._require_same_distances(batch)
        if self._schema.order != "time":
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
        if row is not None and not self._rules.lateness:
            batch, row = batch.file_of(row)
            labels = series_labels(self._schema) if self._rules.has_labels and self.context.is_news("order") else []
            grouping = explaining_label(batch, labels, self._schema.keys)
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
            raise undecided(self._schema.source)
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
            self._report(summary["places"][back.argmax()], is_between_files=True)
        self.tables.put("last", groups, np.where(summary["last"] == NO_TIME, before, summary["last"]))

    def _report(self, place: str, is_between_files: bool, grouping: str | None = None, is_live: bool = False) -> None:
        """A step back in time fails where results would be wrong, and otherwise gets a warning."""
        advice = f"if the rows are several series, pass {grouping}; " if grouping else ""
        rules = self._rules
        if is_between_files and rules.files_advice:
            advice += f"if the files are out of order, {rules.files_advice}; "
        ways = [] if rules.streamed_by or is_live else ["--order time sorts the rows"]
        if rules.allows_lateness and self._schema.order != "reverse":
            ways.append("--lateness DURATION takes rows that come up to that much late")
        advice += ", and ".join(ways) or "sort the rows by time first"
        hint = advice[0].upper() + advice[1:]
        if self._schema.order == "reverse":
            raise DataError(
                f"{place}: time steps forward, though the first rows run newest first",
                f"{hint}, and --order file takes them as they come.",
            )
        if self._is_strict and self._is_along:
            column = quoted(self._schema.time_columns[0])
            raise DataError(f"{place}: column {column} falls, which --along cannot follow", f"{hint}.")
        if self._is_strict:
            raise DataError(f"{place}: time steps backward", f"{hint}.")
        if rules.asked != "file" and rules.matters:
            self.context.warn(f"{place}: time steps backward, and rows are taken in file order; {advice}", "order")

    def _first_step_back(self, table: str, times: Integers, codes: Integers | None) -> int | None:
        groups = 1 if codes is None else int(codes.max()) + 1
        firsts, lasts = (self.tables.whole(name, groups)[:groups] for name in ("first", table))
        return follow_times(times, codes, self._schema.order == "reverse", firsts, lasts)
