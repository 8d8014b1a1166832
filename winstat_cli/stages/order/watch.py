"""Watches that the rows keep to the order that was decided, and says what to do where they do not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.batch import Batch
from winstat_cli.core.clock import DAY_ORDER_HINT
from winstat_cli.core.dtypes import NO_TIME, Integers
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import quoted, sentence
from winstat_cli.core.names import GROUPS, LABELS, READINGS
from winstat_cli.core.schema import Schema
from winstat_cli.stages.groups.tables import GroupTables
from winstat_cli.stages.order import series
from winstat_cli.stages.order.clock_changes import doubled_hour, repeated_hour_error
from winstat_cli.stages.order.files import overlap_advice
from winstat_cli.stages.order.rules import OrderRules
from winstat_cli.stages.order.steps_back import StepsBack, TimeFollower, undecided
from winstat_cli.stages.stateful import State
from winstat_cli.stages.step import Step

# So many rows on each side of a step back are searched for a label that explains it.
_ROWS_AROUND = 1000


class OrderWatch(Step):
    """Passes rows on as they are, and fails where their times break the order that was decided.

    With --lateness a later step sees to the order, and this one only notes the times.
    """

    saved_as, reads = "order", frozenset({GROUPS, LABELS, READINGS})

    def __init__(
        self, schema: Schema, rules: OrderRules, follower: TimeFollower | None, has_instants: bool = False
    ) -> None:
        """With `has_instants`, an earlier step has told apart the two passes through an hour that the clocks repeat."""
        self._schema, self._rules, self._is_strict = schema, rules, rules.is_timed or bool(rules.lateness)
        self._follower, self._has_instants = follower, has_instants
        self._is_along = bool(schema.clock and schema.clock.is_distance)
        self._refuses = not rules.lateness and (rules.is_timed or (rules.matters and rules.asked != "file"))
        # These are each group's first time, and its latest: under each reading of day and month, and as an instant.
        self.tables = GroupTables()
        for name in ("first", "last", "other last", "last instant"):
            self.tables.add(name, NO_TIME)
        self._stepped_back: set[str] = set()
        self._shift: int | None = None
        self._held: list[tuple[Integers, Integers]] = []
        self._candidates = series.key_candidates(schema)
        self._latest_rows: list[Batch] = []
        # On a cluster, this says where each group's first time stands in this partition.
        self._first_places: dict[int, str] = {}

    def push(self, batch: Batch) -> Iterable[Batch]:
        if not batch.readings:
            return [batch]
        times = batch.readings[0]
        if (self._is_strict or self._schema.order == "time") and times.min() == NO_TIME:
            raise self._empty_time(batch.place(int(times.argmin())))
        if self._is_strict:
            self._require_same_distances(batch)
        if self._schema.order != "time":
            self._check_order(batch)
        elif len(batch.readings) > 1 or self._held:
            self._held.append((times, batch.readings[-1]))
        return [batch]

    def _empty_time(self, place: str) -> DataError:
        cause = f"{place}: the {'distance' if self._is_along else 'time'} is empty"
        if self._is_strict or self._rules.asked == "time":
            return DataError(cause, f"Fill it in: neither a window nor --order time can place the row. {SKIP_HINT}")
        return DataError(
            f"{cause}, and the rows are out of order",
            "--order time --bad-rows skip sorts the others, and --order file takes all as they come.",
        )

    def _steps_back(self, table: str, times: Integers, codes: Integers | None) -> StepsBack:
        assert self._follower
        groups = 1 if codes is None else int(codes.max()) + 1
        firsts, lasts = (self.tables.whole(name, groups)[:groups] for name in ("first", table))
        follower = self._follower._replace(
            is_local=self._follower.is_local and self._refuses and table != "last instant"
        )
        return follower.steps_back(times, codes, firsts, lasts)

    def _first_fault(self, table: str, times: Integers, codes: Integers | None) -> tuple[int, bool] | None:
        """Return the first row at which time steps back in a way that matters, and whether the clock went back."""
        rows, is_of_clock = self._steps_back(table, times, codes)
        faults = np.flatnonzero(~is_of_clock | self._minds_clock)
        return (int(rows[faults[0]]), bool(is_of_clock[faults[0]])) if len(faults) else None

    @property
    def _minds_clock(self) -> bool:
        has_dates = self._schema.clock and self._schema.clock.has_dates
        return (self._rules.needs_steady_time and not self._has_instants) or (self._is_strict and not has_dates)

    def _check_order(self, batch: Batch) -> None:
        times, codes = batch.readings[0], batch.codes
        fault = self._first_fault("last", times, codes)
        if len(batch.readings) > 1:
            other = self._first_fault("other last", batch.readings[1], codes)
            self._stepped_back |= {name for name, found in (("last", fault), ("other last", other)) if found}
            fault = None if len(self._stepped_back) < 2 else fault or other
            if self._stepped_back == {"last"}:
                # Should later rows settle the question, they are compared with the reading that kept the order.
                groups = np.zeros(1, np.int64) if codes is None else codes
                self.tables.put("last", groups, self.tables.get("other last", groups))
        elif self._has_instants and batch.times is not None:
            fault = fault or self._first_fault("last instant", batch.times, codes)
        if not self._refuses:
            return
        if fault:
            row, is_of_clock = fault
            raise (
                repeated_hour_error(batch.place(row), self._rules.doubts_utc)
                if is_of_clock and self._has_hours
                else self._explained(batch, row)
            )
        minds_hours = self._rules.in_hours and self._minds_clock and self._has_hours
        if minds_hours and (doubled := doubled_hour(times, self.context.calendar.ticks_per_second)) is not None:
            raise repeated_hour_error(batch.place(doubled), self._rules.doubts_utc)
        self._latest_rows = [self._for_explaining(batch)[np.array([batch.rows - 1])].without_places()]

    @property
    def _has_hours(self) -> bool:
        """Return whether the times are local ones, with dates and hours."""
        clock = self._schema.clock
        return bool(self._follower and self._follower.is_local and clock and clock.has_dates and not clock.dates_only)

    def _for_explaining(self, batch: Batch) -> Batch:
        return replace(series.only_columns(batch, [each.name for each in self._candidates]), times=batch.readings[0])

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
        before, first = self.tables.get("last", groups), summary["first"]
        back = np.flatnonzero((first < before) & (first != NO_TIME))
        if len(back) and self._refuses and self._follower:
            is_of_clock = self._follower.are_of_clock(before[back], first[back])
            if len(faults := np.flatnonzero(~is_of_clock | self._minds_clock)):
                place = summary["places"][back[faults[0]]]
                is_repeated = is_of_clock[faults[0]] and self._has_hours
                raise (
                    repeated_hour_error(place, self._rules.doubts_utc)
                    if is_repeated
                    else self._out_of_order(place, is_between_files=True)
                )
        self.tables.put("last", groups, np.where(summary["last"] == NO_TIME, before, summary["last"]))

    def _explained(self, batch: Batch, row: int) -> DataError:
        """Return the error for a step back. Where a new series starts there, sorting would be the wrong advice."""
        near = self._for_explaining(batch)[max(row - _ROWS_AROUND, 0) : row + _ROWS_AROUND]
        rows = Batch.drain([*(self._latest_rows if row == 0 else ()), near])
        assert rows.times is not None
        at = len(self._latest_rows) if row == 0 else min(row, _ROWS_AROUND)
        keys = series.keys_in(rows, self._candidates)
        # The key that starts there must go on.
        starting = {
            title: codes
            for title, codes in keys.items()
            if codes[at] not in codes[:at] and np.count_nonzero(codes == codes[at]) > 1
        }
        if title := series.block_key(rows.times, rows.codes_or_zeros, starting, fewest_rows=1):
            return series.SeveralSeries(self._schema, [title]).error(can_be_one=not self._is_strict)
        # The sample may have held only one time of very many series.
        whole = series.thinned(self._for_explaining(batch))
        if self._rules.needs_one_series and (parting := series.parting_keys(whole, self._schema, must_be_sure=True)):
            return series.SeveralSeries(self._schema, list(parting)).error(can_be_one=not self._is_strict)
        unread = [each.title for each in self._candidates if each.kind == "label" and each.title not in keys]
        own, row_in_file = batch.file_of(row)
        is_between_files = own.opens_file and own.codes_or_zeros[row_in_file] not in own.codes_or_zeros[:row_in_file]
        first = self.tables.get("first", batch.codes_or_zeros[row : row + 1])[0]
        if unread and batch.readings[0][row] == first and not is_between_files:
            return DataError(
                f"{batch.place(row)}: time starts over, so the rows seem to be several series",
                f"Pass the label that tells them apart, as in {series.grouping_by(self._schema, unread[:1])}.",
            )
        return self._out_of_order(batch.place(row), is_between_files, batch.live, unread[:1])

    def _out_of_order(
        self, place: str, is_between_files: bool, is_live: bool = False, labels: Sequence[str] = ()
    ) -> DataError:
        rules, schema, ways = self._rules, self._schema, list[str]()
        if labels:
            ways.append(f"if the rows are several series, pass a key such as {series.grouping_by(schema, labels)}")
        if is_between_files:
            ways += [f"if the files are out of order, {advice}" for advice in [rules.files.sorting_advice] if advice]
            ways.append(overlap_advice(schema, rules))
        else:
            if not (rules.streamed_by or is_live):
                ways.append("--order time sorts the rows")
            if rules.allows_lateness and schema.order != "reverse":
                ways.append("--lateness DURATION takes rows that come up to that much late")
        ways = ways or ["sort the rows by time first"]
        if not self._is_strict:
            ways.append("--order file takes the rows as they come")
        if schema.order == "reverse":
            cause = "time steps forward, though the first rows run newest first"
        elif self._is_along:
            cause = f"column {quoted(schema.time_columns[0])} falls, which --along cannot follow"
        else:
            cause = "time steps backward"
        return DataError(f"{place}: {cause}", sentence("; ".join(ways)))
